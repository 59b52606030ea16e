"""The figures of a run in engineering units, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from frazil.blocks.display_units import number_text, shown

HEADINGS = ("variable", "final", "unit", "min", "max")
NUMERIC = ("final", "min", "max")
MOST_OUTPUTS = 24
_ROUNDING = 1e-11


def summary(result: Any, names: Sequence[str]) -> list[tuple[str, ...]]:
    """A row of text for each variable. An array's final value is the range of its elements."""
    rows: list[tuple[str, ...]] = []
    for name in names:
        values, label = shown(result[name], result.unit(name))
        if values.size:
            figures = np.array([values[-1].min(), values[-1].max(), values.min(), values.max()])
            figures[abs(figures) < _ROUNDING * abs(figures).max()] = 0
            *final, least, most = (number_text(each, label) for each in figures)
            rows.append((name, " to ".join(dict.fromkeys(final)), label, least, most))
    return rows
