"""Where the table lies in a text, and how its cells are separated, judged from its first lines."""

from __future__ import annotations

import csv
import functools
import re
from collections import Counter
from typing import NamedTuple

from frazil._tables import headers
from frazil._tables.numbers import MISSING, decimal_marks, is_number, is_reading
from frazil._tables.stamps import stamp_kind
from frazil.blocks.errors import DataError

SPACES = " "
_SAMPLE_LINES = 400
_COMMENT = re.compile(r"\s*(#+|%+|//)\s*")
_DIGITS = str.maketrans("23456789", "1" * 8)


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]
    kinds: str  # a letter for each cell up to the last one filled: see `kind`


class Layout(NamedTuple):
    delimiter: str
    decimal: str | None
    headings: list[headers.Heading]
    header_rows: list[list[str]]  # empty where the columns have no names
    first_line: int
    sample: list[Row]  # the first rows of data
    kinds: str  # of a typical row
    lead: int  # the column that every row of data fills


def kind(cell: str) -> str:
    """n for a number, s for a date or clock time, t for text, and a space for nothing."""
    return " " if cell in MISSING else _kind(cell.translate(_DIGITS))


@functools.lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_number(cell) or cell.lstrip("+-").lower() in ("inf", "infinity"):
        return "n"
    return "s" if stamp_kind(cell) else "n" if is_reading(cell) else "t"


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


def find_layout(text: bytes, delimiter: str | None, decimal: str | None) -> Layout:
    blank = len(text) - len(text.lstrip(b"\n"))
    head = text[blank : blank + 2**22].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    lines = [line.decode(errors="replace") for line in head]
    if hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        delimiter, lines[0] = delimiter or hint[1], ""
    delimiter = delimiter or _find_delimiter(lines)
    rows = [row for row in split_rows(lines, delimiter, blank + 1) if any(row.cells)]
    kinds = _typical_kinds(rows)
    lead = kinds.find("s") if "s" in kinds else kinds.find("n")
    start = _first_data_row(rows, kinds, lead)
    sample = [row for row in rows[start:] if is_data(row, kinds, lead)]
    sample = sample or [row for row in rows if row.kinds == kinds]
    width = max(len(row.cells) for row in sample)
    above = [
        _header_cells(row, lines[row.line - blank - 1], delimiter, sample) for row in rows[:start]
    ]
    names, units, groups = _header(above, kinds, lead)
    if len(names) == len(kinds) - 1 and kinds[lead : lead + 2] == "ss":  # one name, date and time
        names, units, groups = (
            [*row[: lead + 1], "", *row[lead + 1 :]] for row in (names, units, groups)
        )
    elif len(names) == len(kinds) - 1 and kinds[:2] == "ns" and _names_time(names[:1]):
        names, units, groups = (["", *row] for row in (names, units, groups))  # numbered rows
    if names and delimiter == "," and len(names) < len(kinds) and "n" in kinds[len(names) :]:
        raise DataError(
            f"line {sample[0].line} and those after it have {len(kinds)} cells, but the header has "
            f"{len(names)}. If commas are also decimal marks, save the file with semicolons. "
            f"To read it without the header give lines=({sample[0].line}, None)."
        )
    if names and len(names) == len(kinds) - 1 and kinds[-1] == "n" and names[0]:
        raise DataError(
            f"the header has {len(names)} names for the {len(kinds)} cells of line "
            f"{sample[0].line}. Add the missing one, or give lines=({sample[0].line}, None)."
        )
    width = max(width, len(names))
    padded = ([*row, *[""] * width][:width] for row in (names, units, groups))
    decimal = decimal or _find_decimal(sample, delimiter)
    headings, above = headers.headings(*padded), above if names else []
    return Layout(delimiter, decimal, headings, above, rows[start].line, sample, kinds, lead)


def is_data(row: Row, kinds: str, lead: int) -> bool:
    """Whether a row has the table's key and more than a title would."""
    if row.kinds[lead : lead + 1] != kinds[lead] or (kinds[0] != "t" and row.kinds[0] == "t"):
        return False
    return len(row.cells) >= len(kinds) or sum(each in "ns" for each in row.kinds) > 1


def _find_delimiter(lines: list[str]) -> str:
    """The one that leaves the most characters in cells that are numbers or stamps."""
    lines = [line for line in lines if line.strip() and not _is_comment(line)]
    lines = lines[:: len(lines) // 60 + 1]

    def understood(delimiter: str) -> int:
        rows = (row for line in lines for row in split_rows([line], delimiter))
        return sum(
            len(cell.replace(" ", ""))
            for row in rows
            for cell, own in zip(row.cells, row.kinds, strict=False)
            if own in "ns" and len(row.cells) > 1
        )

    scores = {mark: understood(mark) for mark in "\t;,|" if any(mark in line for line in lines)}
    best = max(scores, key=scores.__getitem__, default=SPACES)
    counts = {line.count(best) for line in lines}
    if len(counts) == 1 and 0 not in counts and not re.search(r"\d", lines[0]):
        return best  # a header and every row agree
    if understood(SPACES) > 1.3 * scores.get(best, 0):
        marked = sum(best in line for line in lines) > 0.8 * len(lines)
        return best if marked and best in "\t;" and scores[best] and _even(lines, best) else SPACES
    return best


def _even(lines: list[str], mark: str) -> bool:
    """Whether no cell between these marks is itself a run of numbers."""
    words = (cell.split() for cell in lines[-1].split(mark))
    return not any(len(each) > 1 and all(map(is_number, each)) for each in words)


def _typical_kinds(rows: list[Row]) -> str:
    # Settings look like rows of data, but each has a label of its own.
    counts = Counter(
        (row.kinds, row.cells[0].translate(_DIGITS) if row.kinds.startswith("t") else "")
        for row in rows
        if len(row.cells) > 1 and re.search("[ns]", row.kinds) and not _is_comment(row.cells[0])
    )

    def weight(key: tuple[str, str]) -> float:
        kinds, label = key
        return counts[key] ** 2 * (kinds.count("n") + 2 * kinds.count("s")) / (8 if label else 1)

    if not counts:
        raise DataError(
            f"it has no rows of data, each a time and a value, in its first {_SAMPLE_LINES} lines. "
            "If it should, give delimiter=, or lines=(first, last) for where the table is."
        )
    return max(reversed(counts), key=weight)[0]


def _is_comment(text: str) -> bool:
    return re.match(r"\s*(#(?!\d)|%|//)", text) is not None


def _is_header(row: Row, kinds: str, lead: int) -> bool:
    values = [k for k, each in enumerate(kinds) if each in "ns"]
    words = sum(row.kinds[k : k + 1] == "t" for k in values)
    return row.kinds[lead : lead + 1] != kinds[lead] and words > max(len(values) / 2, 1)


def _names_time(cells: list[str]) -> bool:
    return any(headers.names_time(headers.heading(cell)) == 2 for cell in cells)


def _first_data_row(rows: list[Row], kinds: str, lead: int) -> int:
    alike = [k for k, row in enumerate(rows) if row.kinds == kinds]
    candidates = [k for k in range(alike[-1]) if _is_header(rows[k], kinds, lead)]
    # A table of statistics or settings, with no time in its header, may stand above the log.
    timed = next((k for k in candidates if _names_time(rows[k].cells)), -1)
    typical = next(k for k in alike if k > timed or candidates[0] > alike[0])
    candidates = [k for k in candidates if k < typical]
    # A header that is repeated after a restart counts where it first stands.
    header = next((k for k in candidates if rows[k].cells == rows[candidates[-1]].cells), -1)
    for k in range(header + 1, typical):
        row = rows[k]
        readings = sum(a == b == "n" for a, b in zip(row.kinds, kinds, strict=False))
        key = "".join(row.cells[lead : lead + 1])
        in_table = header >= 0 or (k == typical - 1 and row.kinds[lead + 1 :] == kinds[lead + 1 :])
        damaged = in_table and readings and (key in MISSING or re.search(r"\d", key))
        if is_data(row, kinds, lead) or (damaged and readings >= kinds.count("n") / 2):
            return k
    return typical


def _header_cells(row: Row, line: str, delimiter: str, sample: list[Row]) -> list[str]:
    """The cells of a row above the data, without a comment's mark."""
    comment = _COMMENT.match(line)
    if delimiter != SPACES:
        first = row.cells[0]
        numbering = re.fullmatch(r"#|% ?\w{0,2}", first)
        return [_COMMENT.sub("", first, 1) if comment and not numbering else first, *row.cells[1:]]
    # Names may hold spaces, and one name may stand over a date and its clock time.
    data = sample[0].cells
    joined = [
        k
        for k in range(1, len(data))
        if stamp_kind(f"{data[k - 1]} {data[k]}") and not is_number(data[k])
    ]
    line = (line[comment.end() :] if comment else line).strip()
    splits = (
        re.split(r"\s{2,}|\t", line),
        re.findall(r"\S+(?: +(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))?", line),
        re.split(r"(?<=[\])])\s+", line),
        re.split(r"\s*[,;]\s*", line),
    )
    for cells in splits if '"' not in line else [row.cells]:
        if 0 <= (short := len(data) - len(cells)) <= len(joined):
            cells = list(cells)
            for k in joined[len(joined) - short :]:
                cells.insert(k, "")
            return cells
    if (
        len(row.cells) > 1
        and headers.names_time(headers.heading(row.cells[0])) == 2
        and ":" not in line
    ):
        raise DataError(
            f"the header on line {row.line} does not split into {len(data)} names. Put two spaces "
            f"between names, or read the file without it: lines=({sample[0].line}, None)."
        )
    return [line]


def _header(above: list[list[str]], kinds: str, lead: int) -> tuple[list[str], ...]:
    """The rows of names, units and groups among the rows above the data."""
    above = [row for row in above if not re.fullmatch(r"[-=_+*: ]*", "".join(row))]
    used = [k for k, each in enumerate(kinds) if each != " "]

    def fills(row: list[str]) -> bool:
        filled = [row[k] for k in used if k < len(row) and row[k]]
        labelled = len(filled) == 2 and (filled[0].endswith(":") or kind(filled[1]) == "s")
        unlabelled_index = len(row) >= len(kinds) and not row[0] and len(filled) == len(used) - 1
        return (len(filled) >= max(len(used) / 2, 2) or unlabelled_index) and not labelled

    near = range(max(len(above) - 5, 0), len(above))
    with_units = [
        k - 1
        for k in near
        if k
        and fills(above[k - 1])
        and len(above[k]) > 1
        and headers.is_unit_row(above[k])
        and (
            _names_time(above[k - 1])
            or not _names_time([c for c in above[k] if not headers.seconds_in(c)])
        )
    ]
    full = [k for k in near if fills(above[k])]
    timed = [k for k in full if _names_time(above[k]) and len(above[k]) >= len(kinds)]
    timed = [k for k in timed if k - 1 not in with_units]
    if timed and not (with_units and with_units[-1] >= timed[-1]):
        at = timed[-1]
    elif with_units or full:
        at = (with_units or full)[-1]
    else:
        return [], [], []
    units = next((above[k + 1] for k in with_units if k >= at), [])
    groups = above[at - 1] if at and sum(map(bool, above[at - 1][1:])) else []
    return above[at], units, groups


def _find_decimal(sample: list[Row], delimiter: str) -> str | None:
    cells = {
        cell.translate(_DIGITS)
        for row in sample
        for cell, own in zip(row.cells, row.kinds, strict=False)
        if own == "n"
    }
    if marks := decimal_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    has_comma, has_point = (any(mark in cell for cell in cells) for mark in ",.")
    if delimiter == ";":
        return None if has_point or not has_comma else ","
    return None if has_comma else "."
