"""Lines of text as rows of cells, and what kind of thing each cell is."""

from __future__ import annotations

import csv
import functools
import re
from typing import NamedTuple

from frazil._tables.numbers import MISSING, is_number, is_reading
from frazil._tables.stamps import stamp_kind
from frazil.blocks.errors import DataError

SPACES = " "
SAMPLE_LINES = 400
LONGEST_REMARK = 500  # characters that are searched for a unit
DIGITS = str.maketrans("23456789", "1" * 8)  # so that cells of one shape are judged once
_SAMPLE_BYTES = 2**22


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]
    kinds: str  # a letter for each cell up to the last one filled: see `kind`

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def kind(cell: str) -> str:
    """n for a number, s for a date or clock time, t for text, and a space for nothing."""
    return " " if cell in MISSING else _kind(cell.translate(DIGITS))


@functools.lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_number(cell) or cell.lstrip("+-").lower() in ("inf", "infinity"):
        return "n"
    return "s" if stamp_kind(cell) else "n" if is_reading(cell) else "t"


def offset(text: bytes, line: int) -> int:
    """Where a line starts, or the end of a text that is shorter."""
    start = 0
    for _ in range(line - 1):
        if not (start := text.find(b"\n", start) + 1):
            return len(text)
    return start


def first_lines(text: bytes, count: int = SAMPLE_LINES, line: int = 1) -> tuple[int, list[str]]:
    """The number of the first line from `line` on that is not empty, and the lines from there."""
    start = offset(text, line)
    empty = re.compile(rb"\n*").match(text, start).end() - start  # type: ignore[union-attr]
    start += empty
    end = start
    for _ in range(count):
        end = text.find(b"\n", end) + 1 or len(text)
    lines = text[start : min(end, start + _SAMPLE_BYTES)].decode(errors="replace").split("\n")
    return line + empty, lines[:count]


def first_rows(text: bytes, delimiter: str, count: int = SAMPLE_LINES, line: int = 1) -> list[Row]:
    """The rows in those lines that are not empty."""
    line, lines = first_lines(text, count, line)
    return [row for row in split_rows(lines, delimiter, line) if any(row.cells)]


def split_rows(lines: list[str], delimiter: str, first_line: int = 1) -> list[Row]:
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows, start = [], 0
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            rows.append(Row(first_line + start, cells, "".join(map(kind, cells)).rstrip()))
            start = reader.line_num
    except csv.Error as error:
        raise DataError(f"line {first_line + start} cannot be split into cells: {error}.") from None
    return rows


def is_data(row: Row, kinds: str, lead: int) -> bool:
    """Whether a row has the table's key and more than a title would."""
    if row.kinds[lead : lead + 1] != kinds[lead] or (kinds[0] != "t" and row.kinds[0] == "t"):
        return False
    return len(row.cells) >= len(kinds) or sum(each in "ns" for each in row.kinds) > 1


def is_header(row: Row, kinds: str, lead: int) -> bool:
    """Whether a row has words where the table has its key and most of its values."""
    if "t" not in row.kinds:
        return False
    values = [k for k, each in enumerate(kinds) if each in "ns"]
    words = sum(row.kinds[k : k + 1] == "t" for k in values)
    return row.kinds[lead : lead + 1] != kinds[lead] and words > max(len(values) / 2, 1)


def is_comment(text: str) -> bool:
    return re.match(r"\s*(#(?!\d)|%|//)", text) is not None


def last_mark(records: list[Row]) -> str | None:
    """The decimal mark of a format that always writes decimals, even if they are three."""
    cells = (
        cell
        for row in records
        for cell, kind in zip(row.cells, row.kinds, strict=False)
        if kind == "n"
    )
    marks = {mark[1] for cell in cells if (mark := re.search(r"([.,])\d+$", cell))}
    return marks.pop() if len(marks) == 1 else None
