"""The figures of a run in engineering units, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from frazil.blocks.display_units import engineering_unit, number_text

HEADINGS = ("variable", "final", "unit", "min", "max")
NUMERIC = ("final", "min", "max")
MOST_OUTPUTS = 24
_ROUNDING = 1e-11


def summary(result: Any, names: Sequence[str]) -> list[tuple[str, ...]]:
    """A row of text for each variable. An array's final value is the range of its elements."""
    rows: list[tuple[str, ...]] = []
    for name in names:
        values, unit = result[name], result.unit(name)
        shown = engineering_unit(unit, values)
        values = values if shown == unit else result.get(name, unit=shown)
        if values.size:
            figures = np.array([values[-1].min(), values[-1].max(), values.min(), values.max()])
            figures[abs(figures) < _ROUNDING * abs(figures).max()] = 0
            *final, least, most = (number_text(each, shown) for each in figures)
            label = "" if shown is None or shown in ("1", "delta") else shown
            rows.append((name, " to ".join(dict.fromkeys(final)), label, least, most))
    return rows
