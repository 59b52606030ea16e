"""NREL's solar radiation database and SAM, which give the units among the site's particulars."""

from __future__ import annotations

from frazil._tables.headers import headings
from frazil._tables.source import Source


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find("Source¦Location ID¦")
    at = next((k for k, row in enumerate(rows) if row.cell(0).lower() == "year"), 0)
    if at < 2:
        return {}
    site = dict(zip(map(str.lower, rows[0].cells), rows[1].cells, strict=False))
    names = rows[at].cells
    units = [
        site.get(f"{name.lower()} units", "").replace("N/A", "").replace("w/", "W/")
        for name in names
    ]
    table = source._replace(
        delimiter=delimiter, headings=headings(names, units), first_line=rows[at].line + 1
    )
    return {"": table}
