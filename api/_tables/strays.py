"""Rows that are not data: footers, totals, messages and the header said again."""

from __future__ import annotations

import re
from collections.abc import Collection

from frazil._tables.layout import Layout, remark
from frazil._tables.numbers import MISSING, is_number
from frazil._tables.rows import LONGEST_REMARK, SPACES, is_data, kind, split_rows
from frazil._tables.units import UNIT_LABEL, is_unit
from frazil.blocks.errors import DataError

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum\w*|av(era)?ge?|mean|median|min\w*|max\w*|count|st\w*|mittel\w*|"
    r"gesamt|medel\w*|moyenne|end|mkt|range|varian\w+)\b",
    re.I,
)
_LETTERS = re.compile(r"[^\W\d]+")
_AMID = "amid the data"
_LONGEST_FOOTER = 20  # lines, if all start with a digit; more are data that are not understood


def end_of_data(
    text: bytes, start: int, layout: Layout, notes: list[str]
) -> tuple[int, dict[int, str]]:
    """Where the footer starts, and its lines. Without it the columns are numeric, and so fast."""
    end, numbered = len(text), 0
    footer: list[str] = []
    shortest = min(len(each.cells) for each in layout.sample[:-1] or layout.sample)
    while (begin := text.rfind(b"\n", start, end) + 1) > start:
        if begin == end:
            footer.append("")
            end -= 1
            continue
        line = text[begin:end].decode()
        if line.count('"') % 2:
            break
        row = split_rows([line], layout.delimiter)[0]
        if end == len(text) and row.cell(layout.lead)[:1].isdigit() and len(row.cells) < shortest:
            notes.append(f"its last line, {line!r}, is cut short and is left out.")
        elif is_data(row, layout.kinds, layout.lead) or (
            _holds_readings(row.cells, layout) and not _is_summary(row.cells, layout)
        ):
            break
        footer.append(remark(row, layout.delimiter))
        end, numbered = begin - 1, numbered + line.lstrip()[:1].isdigit()
    if not any(footer):
        return end, {}
    first = text.count(b"\n", 0, end) + 2
    if numbered > _LONGEST_FOOTER and numbered == len([*filter(None, footer)]):
        unlike = (
            f"from line {first} on, {numbered} lines of numbers are unlike the rows before them"
        )
        if numbered > first:
            raise DataError(f"{unlike}. Save the file with a row of separate cells for each time.")
        notes.append(f"{unlike}, and are left out.")
    return end, {line: each for line, each in enumerate(footer[::-1], first) if each}


def loses_readings(
    cells: list[str], line: int, block: int, layout: Layout, missing: Collection[str]
) -> bool:
    """Whether a row without a time has values. Refuses one that cannot just be left out.

    `block` is the line after the last row that had a time.
    """
    filled, time = [cell for cell in cells if cell], cells[layout.lead]
    if not filled or any(filled == [*filter(None, each)] for each in layout.header_rows):
        return False
    if _holds_readings(cells, layout):
        if time.lower() in MISSING or time in missing:
            return True
        if not _SUMMARY.match(time):
            name = layout.headings[layout.lead].name
            # Said of all columns, a number would take readings with it.
            words = {name: [time]} if is_number(time) else [time]
            raise DataError(
                f"line {line} has {time!r} where its time should be. Correct it, "
                f"or give missing={words} to leave the row out."
            )
    elif (layout.delimiter != SPACES or len(filled) == len(layout.kinds)) and _is_header(
        cells, layout
    ):
        raise DataError(
            f"line {line} starts a second table, with the columns {', '.join(filled)}. "
            f"Give lines=(1, {block - 1}) or lines=({block}, None) to choose one."
        )
    return False


def states_new_unit(text: str, layout: Layout) -> bool:
    """Whether a row, with tabs between its cells, states a unit and is not in the header too."""
    words = re.split(r"\s*[:=\t]\s*", text[:LONGEST_REMARK].strip("# "))
    is_stated = re.search(r"(\bin |[(\[])([°º]|deg) ?[CF]", text) or UNIT_LABEL.fullmatch(words[0])
    if not (is_stated or all(map(is_unit, words))):
        return False
    known = [*layout.remarks.values(), *map(" ".join, layout.header_rows)]
    return all(_LETTERS.findall(text) != _LETTERS.findall(each) for each in known)


def note_unit(text: str, line: int, layout: Layout, notes: list[str]) -> None:
    """Tell of the first line amid the data that may change a unit."""
    if not any(_AMID in each for each in notes) and states_new_unit(text, layout):
        notes.append(
            f"line {line}, {_AMID}, has {' '.join(text.split())!r}. If the unit changes there, "
            f"read one part with lines=(1, {line - 1}) or lines=({line + 1}, None)."
        )


def _holds_readings(cells: list[str], layout: Layout) -> bool:
    pairs = [
        (a, b)
        for k, (a, b) in enumerate(zip(cells, layout.kinds, strict=False))
        if k != layout.lead
    ]
    readings = sum(own == "n" == kind(cell) for cell, own in pairs)
    words = sum(own == "n" and kind(cell) == "t" for cell, own in pairs)
    return readings > words


def _is_summary(cells: list[str], layout: Layout) -> bool:
    """Whether a row outside the data is labelled in words, like a total."""
    label = next((cell for cell in cells[: layout.lead + 1] if cell), "")
    return label not in MISSING and not re.search(r"\d", label)


def _is_header(cells: list[str], layout: Layout) -> bool:
    numeric = [cell for cell, own in zip(cells, layout.kinds, strict=False) if own in "ns"]
    return len(numeric) > 1 and all(kind(cell) == "t" for cell in numeric)
