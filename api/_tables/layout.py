"""Where the table lies in a text, and how its cells are separated, judged from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from frazil._tables import headers
from frazil._tables.header_rows import find_header, has_time, header_cells
from frazil._tables.numbers import MISSING, decimal_marks, is_number
from frazil._tables.rows import (
    DIGITS,
    LONGEST_REMARK,
    SAMPLE_LINES,
    SPACES,
    Row,
    first_lines,
    first_rows,
    is_comment,
    is_data,
    is_header,
    split_rows,
)
from frazil._tables.source import Source
from frazil._tables.units import UNIT_LABEL
from frazil.blocks.errors import DataError


class Layout(NamedTuple):
    delimiter: str
    decimal: str | None
    headings: list[headers.Heading]
    header_rows: list[list[str]]  # empty where the columns have no names
    first_line: int
    sample: list[Row]  # the first rows of data
    kinds: str  # of a typical row
    lead: int  # the column that every row of data fills
    remarks: dict[int, str]  # the lines around the table by number, with tabs between their cells


def remark(row: Row, delimiter: str) -> str:
    return (" " if delimiter == SPACES else "\t").join(filter(None, row.cells))[:LONGEST_REMARK]


def find_layout(source: Source) -> Layout:
    if source.headings and source.delimiter:
        return _known_layout(source, source.delimiter)
    first, lines = first_lines(source.text)
    delimiter = source.delimiter
    if hint := re.fullmatch(r'"?sep=([ -!#-~\t])"?\W*', lines[0]):
        delimiter, lines[0] = delimiter or hint[1], ""
    delimiter = delimiter or _find_delimiter(lines)
    rows = [row for row in split_rows(lines, delimiter, first) if any(row.cells)]
    kinds = _typical_kinds(rows)
    lead = kinds.find("s") if "s" in kinds else kinds.find("n")
    start = _first_data_row(rows, kinds, lead)
    _check_no_log_above(rows[:start], rows[start])
    sample = [row for row in rows[start:] if is_data(row, kinds, lead)]
    sample = sample or [row for row in rows if row.kinds == kinds]
    above = [header_cells(row, lines[row.line - first], delimiter, sample) for row in rows[:start]]
    width = max(len(row.cells) for row in sample)
    header = find_header(above, kinds, lead, width)
    remarks = dict(source.remarks) | {
        row.line: remark(row, delimiter)
        for row, cells in zip(rows, above, strict=False)
        if cells != header.names and cells != header.units
    }
    names, units, groups, *further = _aligned([*header[:3], *header.further], kinds, lead)
    units = ["" if UNIT_LABEL.fullmatch(cell) else cell for cell in units]
    _check_names(names, sample[0], kinds, delimiter)
    width = max(width, len(names))
    headings = [
        each._replace(aliases=(*each.aliases, *(row[k] for row in further if k < len(row))))
        for k, each in enumerate(headers.headings(headers.padded(names, width), units, groups))
    ]
    decimal, above = source.decimal or _find_decimal(sample, delimiter), above if names else []
    return Layout(
        delimiter, decimal, headings, above, rows[start].line, sample, kinds, lead, remarks
    )


def _known_layout(source: Source, delimiter: str) -> Layout:
    """The layout of a table whose format has said where its data start, and what they are."""
    rows = first_rows(source.text, delimiter, line=source.first_line)
    if source.clock is None:
        rows = [row for row in rows if len(row.cells) > 1 and re.search("[ns]", row.kinds)]
    if not rows or not any(row.kinds for row in rows):
        raise DataError(f"it has no rows of data from line {source.first_line} on.")
    kinds = Counter(row.kinds for row in rows if row.kinds).most_common(1)[0][0]
    lead = next((k for k in source.time if k < len(kinds)), max(kinds.find("s"), 0))
    sample = [row for row in rows if source.clock or is_data(row, kinds, lead)] or rows
    width = max(len(row.cells) for row in sample)
    headings = list(source.headings)
    headings += [headers.Heading(str(k), None, "") for k in range(len(headings), width)]
    above = first_rows(source.text, delimiter, min(source.first_line, SAMPLE_LINES))
    header_rows = [row.cells for row in above if row.line < source.first_line]
    header_rows.append([each.text for each in headings])
    decimal = source.decimal or _find_decimal(sample, delimiter)
    first = first_lines(source.text, 1, source.first_line)[0]
    return Layout(delimiter, decimal, headings, header_rows, first, sample, kinds, lead, {})


def _aligned(rows: list[list[str]], kinds: str, lead: int) -> list[list[str]]:
    """Rows of a header that is one name short, with a gap where that name is missing."""
    if len(rows[0]) != len(kinds) - 1:
        return rows
    if kinds[lead : lead + 2] == "ss":  # one name for date and time
        return [[*row[: lead + 1], "", *row[lead + 1 :]] for row in rows]
    if kinds[:2] == "ns" and has_time(rows[0][:1]):  # numbered rows
        return [["", *row] for row in rows]
    return rows


def _check_names(names: list[str], first: Row, kinds: str, delimiter: str) -> None:
    line = first.line
    if names and delimiter == "," and len(names) < len(kinds) and "n" in kinds[len(names) :]:
        advice = "If commas are also decimal marks, save the file with semicolons."
        if "." in decimal_marks(first.cells):
            advice = f"Add the missing names, or read it without any: lines=({line}, None)."
        raise DataError(
            f"line {line} and those after it have {len(kinds)} cells, but the header has "
            f"{len(names)}. {advice}"
        )
    if names and len(names) == len(kinds) - 1 and kinds[-1] == "n" and names[0]:
        raise DataError(
            f"the header has {len(names)} names for the {len(kinds)} cells of line "
            f"{line}. Add the missing one, or give lines=({line}, None)."
        )


def _check_no_log_above(above: list[Row], first: Row) -> None:
    """Refuse to pass over a shorter log, as if it were the settings of the longer one."""
    run: list[Row] = []
    for row in above:
        is_record = "s" in row.kinds[:2] and row.kinds[0] != "t" and "n" in row.kinds[1:]
        if is_record:
            run = [*run, row] if run and run[-1].line == row.line - 1 else [row]
        elif len(run) > 2:
            raise DataError(
                f"lines {run[0].line} to {run[-1].line} hold one table, and line {first.line} "
                f"is in another. Give lines=(1, {run[-1].line}) or lines=({row.line}, None)."
            )


def _find_delimiter(lines: list[str]) -> str:
    """The one that leaves the most characters in cells that are numbers or stamps."""
    lines = [line for line in lines if line.strip() and not is_comment(line)]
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
        (row.kinds, row.cells[0].translate(DIGITS) if row.kinds.startswith("t") else "")
        for row in rows
        if len(row.cells) > 1 and row.kinds.strip("t ") and not is_comment(row.cells[0])
    )

    def weight(key: tuple[str, str]) -> float:
        kinds, label = key
        return counts[key] ** 2 * (kinds.count("n") + 2 * kinds.count("s")) / (8 if label else 1)

    if not counts:
        raise DataError(
            f"it has no rows of data, each a time and a value, in its first {SAMPLE_LINES} lines. "
            "If it should, give delimiter=, or lines=(first, last) for where the table is."
        )
    best = max(reversed(counts), key=weight)
    # So have the channels in a table of them, which may be longer than the log below it.
    stamped = [
        key for key in counts if "s" in key[0] and "n" in key[0] and not key[1] and counts[key] > 1
    ]
    return (max(stamped, key=weight) if stamped and best[1] and "s" not in best[0] else best)[0]


def _first_data_row(rows: list[Row], kinds: str, lead: int) -> int:
    alike = [k for k, row in enumerate(rows) if row.kinds == kinds]
    candidates = [k for k in range(alike[-1]) if is_header(rows[k], kinds, lead)]
    # A table of statistics or settings, with no time in its header, may stand above the log.
    timed = next((k for k in candidates if has_time(rows[k].cells)), -1)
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


def _find_decimal(sample: list[Row], delimiter: str) -> str | None:
    cells = {
        cell.translate(DIGITS)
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
