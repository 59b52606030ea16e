"""Graphtec's GL loggers: a table of amplifier settings, then a row of names and one of units."""

from __future__ import annotations

import re

from frazil._tables.headers import headings
from frazil._tables.rows import SAMPLE_LINES, first_rows
from frazil._tables.source import Source

_NO_UNIT = re.compile(r"NO\.|Time|A\d+")  # under the row's number, its stamp and the alarms


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(r"(Number|No\.)¦Date&Time¦", SAMPLE_LINES)
    if len(rows) < 2 or rows[1].cells[0] != "NO.":
        return {}
    settings = first_rows(source.text, delimiter, rows[0].line)
    signals = {row.cells[0]: row.cell(1) for row in settings if row.line < rows[0].line}
    units = ["" if _NO_UNIT.fullmatch(cell) else cell for cell in rows[1].cells]
    found = [
        each._replace(aliases=(signals.get(each.name, ""),))
        for each in headings(rows[0].cells, units)
    ]
    return {"": source._replace(delimiter=delimiter, headings=found, first_line=rows[1].line + 1)}
