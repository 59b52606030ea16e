"""Which of the rows above the data hold its names and units."""

from __future__ import annotations

import re
from typing import NamedTuple

from frazil._tables import headers
from frazil._tables.numbers import is_number
from frazil._tables.rows import SPACES, Row, kind
from frazil._tables.stamps import stamp_kind
from frazil._tables.units import UNIT_LABEL, is_unit
from frazil.blocks.errors import DataError

_NEAR = 5  # rows between the names and the data, at most
_COMMENT = re.compile(r"\s*(#+|%+|//)\s*")
# What stands among units without being in the vocabulary: brackets, a date's form, a level.
_LIKE_A_UNIT = re.compile(r"\[.*\]|\(.*\)|-|1|ts|rn|(yy|dd|mm|hh).*|.*[°%º℃℉].*|dbm?", re.I)


class Header(NamedTuple):
    names: list[str]
    units: list[str]
    groups: list[str]
    further: list[list[str]]  # other rows with a word for each column


def has_time(cells: list[str]) -> bool:
    return any(headers.names_time(headers.heading(cell)) == 2 for cell in cells)


def is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if filled and (UNIT_LABEL.fullmatch(filled[0]) or re.fullmatch(r"s|ms|sec|h", cells[0])):
        return True
    # In a row such as time,T,P the letters are not teslas and poise.
    symbols = ("T", "P", "H", "S", "a", "d", "t") if has_time(cells) else ()
    units = sum(
        bool(_LIKE_A_UNIT.fullmatch(cell) or headers.seconds_in(cell) or is_unit(cell))
        for cell in filled
        if cell not in symbols
    )
    return units > 0 and units >= len(filled) / 2


def header_cells(row: Row, line: str, delimiter: str, sample: list[Row]) -> list[str]:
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


def find_header(above: list[list[str]], kinds: str, lead: int, width: int) -> Header:
    above = [row for row in above if not re.fullmatch(r"[-=_+*: ]*", "".join(row))]
    used = [k for k, each in enumerate(kinds) if each != " "]

    def fills(row: list[str]) -> bool:
        filled = [row[k] for k in used if k < len(row) and row[k]]
        labelled = len(filled) == 2 and filled[0].endswith(":")
        is_setting = any(
            kind(cell) == "s" or cell == "=" or re.match(r"=\d", cell) for cell in filled
        )
        if labelled or (is_setting and (len(filled) == 2 or not has_time(row))):
            return False
        unlabelled_index = len(row) >= len(kinds) and not row[0] and len(filled) == len(used) - 1
        is_aligned = len(kinds) <= len(row) <= width or row is above[-1] or has_time(row)
        return (len(filled) >= max(len(used) / 2, 2) or unlabelled_index) and is_aligned

    near = range(max(len(above) - _NEAR, 0), len(above))
    with_units = [
        k - 1
        for k in near
        if k
        and fills(above[k - 1])
        and len(above[k]) > 1
        and (
            has_time(above[k - 1])
            or not has_time([c for c in above[k] if not headers.seconds_in(c)])
        )
        and is_unit_row(above[k])
    ]
    full = [k for k in near if fills(above[k])]
    timed = [k for k in full if has_time(above[k]) and len(above[k]) >= len(kinds)]
    timed = [k for k in timed if k - 1 not in with_units]
    if timed and not (with_units and with_units[-1] >= timed[-1]):
        at = timed[-1]
    elif with_units or full:
        at = (with_units or full)[-1]
    else:
        return Header([], [], [], [])
    units = next((above[k + 1] for k in with_units if k >= at), [])
    units = units or next((row for row in above[:at][::-1] if _gives_units(row, kinds, lead)), [])
    groups = above[at - 1] if at and sum(map(bool, above[at - 1][1:])) else []
    further = [above[k] for k in full if k != at and k - 1 not in with_units]
    return Header(above[at], units, groups, [row for row in further if len(row) >= len(kinds)])


def _gives_units(row: list[str], kinds: str, lead: int) -> bool:
    """Whether a row above the names has a unit over each column of numbers."""
    if len(row) < len(kinds):
        return False
    cells = [row[k] for k, each in enumerate(kinds) if each == "n" and k != lead and row[k]]
    if any(map(UNIT_LABEL.fullmatch, row[: lead + 1])):
        return len(cells) > 1 and is_unit_row(cells)
    is_aligned = not row[lead] or headers.seconds_in(row[lead])
    return bool(is_aligned and any(len(cell) > 1 for cell in cells) and all(map(is_unit, cells)))
