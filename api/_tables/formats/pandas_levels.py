"""A pandas frame with several levels of columns: a row for each, then one for the index's name."""

from __future__ import annotations

from frazil._tables.header_rows import is_unit_row
from frazil._tables.headers import heading, headings, names_time
from frazil._tables.rows import first_rows
from frazil._tables.source import Source
from frazil._tables.units import UNIT_LABEL


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(r"[^\d,;\t][^,;\t]*+¦[,;\t \"]*+$", 8)
    if len(rows) < 2 or rows[1].kinds[:1] not in ("n", "s"):
        return {}
    index, width = rows[0], len(rows[0].cells)
    above = [row for row in first_rows(source.text, delimiter, 8) if row.line < index.line]
    is_level = [
        len(row.cells) == width and all(row.cells[1:]) and "t" in row.kinds[1:] for row in above
    ]
    if len(above) < 2 or not all(is_level) or len(rows[1].cells) != width:
        return {}
    if any(names_time(heading(row.cells[0])) for row in above):
        return {}  # a header, and a message under it
    levels = [["", *row.cells[1:]] for row in above]
    labelled = [k for k, row in enumerate(above) if UNIT_LABEL.fullmatch(row.cells[0])]
    at = max(labelled or [k for k, each in enumerate(levels) if is_unit_row(each)], default=0)
    units = levels.pop(at) if at or labelled else []
    names = next((each for each in levels if len(set(each)) == width), levels[-1])
    groups = levels[-2] if len(levels) > 1 else []
    found = [
        each._replace(aliases=(*each.aliases, *cells, " ".join(cells)))
        for each, *cells in zip(headings(names, units, groups), *levels, strict=True)
    ]
    found[0] = heading(index.cells[0])
    return {"": source._replace(delimiter=delimiter, headings=found, first_line=rows[1].line)}
