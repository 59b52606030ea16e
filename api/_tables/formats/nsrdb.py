"""NREL's solar radiation database and SAM, which give the units among the site's particulars."""

from __future__ import annotations

from frazil._tables.headers import headings
from frazil._tables.source import Source


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find("Source¦Location ID¦", 1)
    if len(rows) < 4 or rows[2].cell(0) != "Year" or rows[3].kinds[:1] != "n":
        return {}
    site = dict(zip(rows[0].cells, rows[1].cells, strict=False))
    names = rows[2].cells
    units = [site.get(f"{name} Units", "").replace("N/A", "").replace("w/", "W/") for name in names]
    table = source._replace(
        delimiter=delimiter, headings=headings(names, units), first_line=rows[3].line
    )
    return {"": table}
