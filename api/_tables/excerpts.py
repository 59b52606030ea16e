"""The lines of a file that the user has chosen."""

from __future__ import annotations

from typing import Any

from frazil._tables.column_units import Setting, with_unit
from frazil._tables.layout import find_layout, remark
from frazil._tables.rows import DIGITS, is_header, offset, split_rows
from frazil._tables.source import Source
from frazil._tables.strays import states_new_unit
from frazil._tables.time_columns import find_time
from frazil.blocks.errors import DataError


def between(text: bytes, lines: Any) -> bytes:
    """The text with the lines before the first made blank, so that the rest keep their numbers."""
    match lines:
        case (int(first), int() | None as last) if 1 <= first <= (last or first):
            kept = text.split(b"\n")[first - 1 : last]
            return b"\n" * (first - 1 if kept else 0) + b"\n".join(kept) + b"\n"
    raise DataError(f"lines={lines!r} must be (first, last), counted from 1. last may be None.")


def under_header(source: Source, lines: Any) -> Source | None:
    """Rows from the midst of a table, with its names and units. None if they are not from there."""
    layout, text = find_layout(source), between(source.text, lines)
    if lines[0] <= layout.first_line and source.clock is None:
        return None
    if not layout.header_rows or text.isspace():
        return None
    find_time(layout, source, None, False)
    end = len(source.text) if lines[1] is None else offset(source.text, lines[1] + 1)
    rows = source.text[offset(source.text, layout.first_line) : end].decode()
    known = {
        layout.delimiter.join(row).translate(DIGITS).strip(layout.delimiter)
        for row in layout.header_rows
    }
    for line in set(rows.translate(DIGITS).split("\n")):
        row = split_rows([line], layout.delimiter)[0]
        again = layout.delimiter.join(row.cells).strip(layout.delimiter) in known
        if is_header(row, layout.kinds, layout.lead) and not again:
            return None
        if "n" not in row.kinds and states_new_unit(remark(row, layout.delimiter), layout):
            return None
    setting = Setting(layout.headings, layout.remarks)
    headings = [
        with_unit(each, setting)._replace(aliases=(*each.aliases, str(k)))
        for k, each in enumerate(layout.headings)
    ]
    return source._replace(
        text=text, delimiter=layout.delimiter, headings=headings, first_line=lines[0]
    )
