"""NREL's TMY3 weather years: a row for the site, a header, and months from different years."""

from __future__ import annotations

import numpy as np

from frazil._tables.headers import headings
from frazil._tables.source import Source

_NO_READING = -9900
_NO_CEILING = 77777  # m, for a clear sky, and 88888 for cirrus


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(r"Date \(MM/DD/YYYY\)¦Time \(HH:MM\)¦ETR")
    if not rows:
        return {}
    found = [
        each._replace(is_fault=_is_no_height if each.name == "CeilHgt" else _is_no_reading)
        for each in headings(rows[0].cells)
    ]
    table = source._replace(
        delimiter=delimiter,
        headings=found,
        first_line=rows[0].line + 1,
        time=(0, 1),
        typical_year=True,
    )
    return {"": table}


def _is_no_reading(values: np.ndarray) -> np.ndarray:
    return values == _NO_READING


def _is_no_height(values: np.ndarray) -> np.ndarray:
    return _is_no_reading(values) | (values >= _NO_CEILING)
