"""Campbell Scientific's TOA5: rows of station, names, units and processing, then the records."""

from __future__ import annotations

import numpy as np

from frazil._tables.headers import Heading, distinct, heading, padded
from frazil._tables.source import Source

_FULL_SCALE = 7999  # of the two-byte float, which holds it for any value out of range
_NO_UNITS = ("TS", "RN")  # stamp and record number


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find("TOA5¦")
    if len(rows) < 2 or not rows[1].cell(1):
        return {}
    # The row of processing may be all empty.
    below = {row.line - rows[0].line: row.cells for row in rows}
    names = below.get(1, [])
    headings = list(map(_heading, names, padded(below.get(2, []), len(names))))
    time = tuple(k for k, name in enumerate(names) if name.upper() in ("TIMESTAMP", "TMSTAMP"))
    table = source._replace(
        delimiter=delimiter, headings=distinct(headings), first_line=rows[0].line + 4, time=time[:1]
    )
    return {"": table}


def _heading(name: str, unit: str) -> Heading:
    if unit in _NO_UNITS:
        return Heading(name, None, name)
    # T(1) is an element of an array.
    own = Heading(name, None, name) if name.endswith(")") and not unit else heading(name, unit)
    return own._replace(is_fault=_is_out_of_range)


def _is_out_of_range(values: np.ndarray) -> np.ndarray:
    sizes = abs(values)
    is_two_bytes = not (np.isfinite(sizes) & (sizes > _FULL_SCALE)).any()
    return np.isinf(values) | (is_two_bytes & (sizes == _FULL_SCALE))
