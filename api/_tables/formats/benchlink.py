"""Keysight's BenchLink and BenchVue: a table of channel settings, then a row for each scan."""

from __future__ import annotations

import re

from frazil._tables.headers import Heading, distinct, heading
from frazil._tables.rows import last_mark
from frazil._tables.source import Source

_HEADER = (
    r"Scan¦(?:Time|\d{3,4} ?(?:<[^>]*>)? ?\((?:Time stamp|Seconds)\))|Scan Sweep Time \(Sec\)¦"
)
_SETTINGS = 400  # lines, for a few hundred channels
# 101 <Inlet> (C) in BenchLink, and 101 (°C)- Inlet in BenchVue.
_CHANNEL = re.compile(
    r"(?P<number>\d{3,4}) ?(?:<(?P<label>[^>]*)>)? ?\((?P<unit>[^()]*)\)(?:- ?(?P<name>.*))?"
)


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(f"(?:{_HEADER})", _SETTINGS)
    if not rows:
        return {}
    cells = rows[0].cells
    table = source._replace(
        delimiter=delimiter,
        decimal=last_mark(rows[1:]),
        headings=distinct([_heading(cell) for cell in cells]),
        first_line=rows[0].line + 1,
        # Without a column for the scan's time, that of its first channel serves.
        time=(int(cells[0] == "Scan"),),
    )
    return {"": table}


def _heading(text: str) -> Heading:
    general, channel = heading(text), _CHANNEL.fullmatch(text)
    if not channel:
        return general
    if channel["unit"] in ("Time stamp", "Seconds"):
        return general._replace(name=text)
    label = channel["label"] or channel["name"] or ""
    unit = "A" if channel["unit"] == "ADC" else channel["unit"]  # direct current, not a count
    return general._replace(unit=unit or None, aliases=(channel["number"], label))
