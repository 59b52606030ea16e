"""The file formats that are known by sight, each in a module of its own.

A module's `tables(source, wanted)` gives a file's tables by title, or nothing if the file is not
of its format. It may leave out those that are not wanted. A file's only table has the title "".
A workbook's sheet comes as text with tabs, so a format is known there too.
"""

from __future__ import annotations

from frazil._tables.formats import (
    benchlink,
    energyplus,
    epw,
    graphtec,
    hobo,
    labview,
    modelica,
    nsrdb,
    pandas_levels,
    tandd,
    tmy3,
    toa5,
)
from frazil._tables.source import Source

_FORMATS = (
    modelica,
    toa5,
    labview,
    epw,
    graphtec,
    tmy3,
    nsrdb,
    energyplus,
    tandd,
    hobo,
    benchlink,
    pandas_levels,
)


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    return next(filter(None, (each.tables(source, wanted) for each in _FORMATS)), {})
