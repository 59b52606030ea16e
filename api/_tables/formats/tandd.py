"""T&D's recorders: rows of numbers, names and units, and each time also as a spreadsheet's day."""

from __future__ import annotations

from frazil._tables.headers import headings, padded
from frazil._tables.source import Source


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(r"[^,;\t]*+¦[^,;\t]*+¦No\. ?1\b")
    if len(rows) < 4 or any("s" in row.kinds for row in rows[:3]) or rows[3].kinds[:2] != "sn":
        return {}
    numbers, names, units = (padded(row.cells, len(rows[0].cells)) for row in rows[:3])
    found = [
        each._replace(aliases=(number,))
        for each, number in zip(headings(names, units, numbers), numbers, strict=True)
    ]
    table = source._replace(delimiter=delimiter, headings=found, first_line=rows[3].line, time=(0,))
    return {"": table}
