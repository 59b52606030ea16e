"""The rows of data as columns. pandas does the bulk; only odd columns are read cell by cell."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from frazil._tables.headers import Heading, folded
from frazil._tables.layout import SPACES, Layout, is_data, kind, split_rows
from frazil._tables.numbers import MISSING, read_numbers
from frazil.blocks.errors import DataError, listing

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum\w*|av(era)?ge?|mean|median|min\w*|max\w*|count|st\w*|mittel\w*|"
    r"gesamt|medel\w*|moyenne|end|mkt|range|varian\w+)\b",
    re.I,
)
_COMMENT_LINE = re.compile(rb"\n#(?![A-Z/0]+[!?]|N/A|NV|\d|#*[,;\t]).*")
_DIGITS = bytes.maketrans(b"123456789E", b"000000000e")


@attrs.frozen(eq=False)
class Body:
    """Columns as pandas gives them, numbers or text, with the line that each row is on."""

    layout: Layout
    columns: list[np.ndarray]
    lines: np.ndarray
    missing: Collection[str]

    def take(self, rows: Any) -> Body:
        columns = [column[rows] for column in self.columns]
        return attrs.evolve(self, columns=columns, lines=self.lines[rows])

    def text(self, column: int, row: int | np.integer) -> str:
        cell = self.columns[column][row]
        return "" if cell != cell else str(cell).strip()

    def values(self, column: int) -> tuple[np.ndarray, Heading]:
        """A column as floats, or as text if it is words, and its heading."""
        cells, heading = self.columns[column], self.layout.headings[column]
        if cells.dtype == object:
            values, unit = read_numbers(cells, self.lines, self.layout.decimal, self.missing)
        else:
            values, unit = cells.astype(float, copy=False), None
        return values, heading._replace(unit=unit or heading.unit or self._unit_beside(column))

    def _unit_beside(self, column: int) -> str | None:
        """The unit of a column of values that a column of units goes with."""
        names = [folded(each.text) for each in self.layout.headings]
        for k in (column + 1, column - 1):
            if 0 <= k < len(names) and names[k] in ("unit", "units", "uom", "einheit"):
                is_value = names[column] in ("value", "reading", "wert", "messwert")
                if not is_value and (k < column or "value" in names):
                    continue
                units = {str(each).strip() for each in set(self.columns[k]) if each == each}
                if len(units) > 1:
                    raise DataError(
                        f"its rows are in {listing(sorted(units))}. Choose among them with "
                        f"where={{{self.layout.headings[k].name!r}: {min(units)!r}}}."
                    )
                return min(units, default=None)
        return None


def read_body(
    text: bytes,
    layout: Layout,
    as_text: Collection[int],
    missing: Collection[str],
    notes: list[str],
) -> Body:
    """`as_text` are columns not to be taken for numbers. What is left out is added to `notes`."""
    first, start = layout.first_line, 0
    for _ in range(first - 1):
        start = text.index(b"\n", start) + 1
    text = text[start : _end_of_data(text, start, layout, notes)]
    if b"#" in text and not layout.sample[0].cells[0].startswith("#"):
        text = _COMMENT_LINE.sub(b"\n", text)
    frame = _parse(text, layout, as_text, missing)
    width = len(layout.headings)
    columns = [frame[k].to_numpy() for k in frame]
    body = Body(layout, columns, np.arange(first, first + len(frame)), missing)
    if b'"' in text and len(frame) < text.count(b"\n") + 1:
        body = _count_quoted_lines(body)
    if len(columns) > width or (layout.delimiter == SPACES and frame[width - 1].hasnans):
        _check_widths(text, layout)
    elif layout.delimiter == ",":
        _check_unnamed(body)
    return attrs.evolve(body, columns=columns[:width])


def _end_of_data(text: bytes, start: int, layout: Layout, notes: list[str]) -> int:
    """Where the footer starts. Leaving it out keeps the columns numeric, and so fast."""
    end = len(text)
    while (begin := text.rfind(b"\n", start, end) + 1) > start:
        line = text[begin:end].decode()
        if line.count('"') % 2:
            break
        row = split_rows([line], layout.delimiter)[0]
        key = "".join(row.cells[layout.lead : layout.lead + 1])
        shortest = min(len(each.cells) for each in layout.sample[:-1] or layout.sample)
        if end == len(text) and key[:1].isdigit() and len(row.cells) < shortest:
            notes.append(f"its last line, {line!r}, is cut short and is left out.")
        elif is_data(row, layout.kinds, layout.lead) or (
            _holds_readings(row.cells, layout) and not _is_summary(row.cells, layout)
        ):
            break
        end = begin - 1
    return end


def _parse(text: bytes, layout: Layout, as_text: Collection[int], missing: Collection[str]) -> Any:
    import pandas as pd

    options: dict[str, Any] = {
        "sep": r"\s+" if layout.delimiter == SPACES else layout.delimiter,
        "decimal": layout.decimal or ".",
        "header": None,
        "index_col": False,
        "skip_blank_lines": False,
        "skipinitialspace": b" " in text,  # which slows pandas by half
        "keep_default_na": False,
        "na_values": [*MISSING - {"Bad", "BAD", "bad"}, *missing],  # "Bad" may be a row's quality
    }
    if layout.decimal == layout.delimiter:
        options["decimal"], as_text = ".", range(len(layout.headings))
    # Without a known decimal mark, whole numbers are still safe to leave to pandas.
    elif layout.decimal is None:
        sample = [row.cells for row in layout.sample]
        dotted = {k for cells in sample for k, cell in enumerate(cells) if "." in cell}
        as_text = {*as_text, *dotted}
    worded = {k for k, each in enumerate(layout.kinds) if each in "st"}
    options["dtype"] = dict.fromkeys({*as_text, *worded}, object)
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) and _needs_every_digit(text):
        options["float_precision"] = "round_trip"
    width = len(layout.headings)
    for _ in range(3):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                warnings.simplefilter("error", pd.errors.DtypeWarning)
                return pd.read_csv(io.BytesIO(text), names=range(width), **options)
        except pd.errors.DtypeWarning:  # text in a column of numbers: read it in one piece
            options["low_memory"] = False
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            reason = str(error).strip()
            mark = None if layout.delimiter == SPACES else layout.delimiter.encode()
            width = max(width, *(len(line.split(mark)) for line in text.split(b"\n")))
    if opened := re.search(r"inside string starting at row (\d+)", reason):
        reason = (
            f"a quotation mark opens on line {layout.first_line + int(opened[1])} and never closes"
        )
    raise DataError(f"it cannot be split into cells: {reason}.")


def _needs_every_digit(text: bytes) -> bool:
    """Whether any number is beyond what the quick parser of older pandas reads exactly."""
    shapes = text.translate(_DIGITS, b".")
    return b"0" * 16 in shapes or b"0e" in shapes


def _count_quoted_lines(body: Body) -> Body:
    """Correct line numbers for cells that span lines, and refuse one that swallows rows."""
    extra = np.zeros(len(body.lines), int)
    layout = body.layout
    for column in (each for each in body.columns if each.dtype == object):
        for row, cell in enumerate(column):
            if isinstance(cell, str) and "\n" in cell:
                inner = split_rows(cell.split("\n")[1:], layout.delimiter)
                if any(is_data(each, layout.kinds, layout.lead) for each in inner):
                    raise DataError(
                        f"a quotation mark on line {body.lines[row] + extra[:row].sum()} is not "
                        "closed there, and takes in the rows after it. Close it."
                    )
                extra[row] += cell.count("\n")
    return attrs.evolve(body, lines=body.lines + np.cumsum(extra) - extra)


def _check_widths(text: bytes, layout: Layout) -> None:
    """Refuse a row whose cells may stand under the wrong names."""
    width, lines = len(layout.kinds), text.decode().split("\n")
    mark = None if layout.delimiter == SPACES else layout.delimiter
    for number, line in enumerate(lines, layout.first_line):
        if len(line.split(mark)) == width:
            continue
        row = split_rows([line], layout.delimiter)[0]
        short = mark is None and len(row.cells) < len(layout.kinds.rstrip("t"))
        if is_data(row, layout.kinds, layout.lead) and (
            short or "n" in row.kinds[len(layout.headings) :]
        ):
            raise _misfit(number, len(row.cells), width)


def _check_unnamed(body: Body) -> None:
    """Refuse a stray comma, which pushes a number beyond the last column."""
    layout = body.layout
    named = max((k + 1 for k, each in enumerate(layout.headings) if each.text), default=0)
    width = max(named, Counter(len(row.cells) for row in layout.sample).most_common(1)[0][0])
    for row in layout.sample if named else ():
        if "n" in row.kinds[width:]:
            raise _misfit(row.line, len(row.cells), width)


def _misfit(line: int, cells: int, width: int) -> DataError:
    return DataError(
        f"line {line} has {cells} cells where other rows have {width}, so its values cannot be "
        "matched to columns. Correct it, or give lines=(first, last) to read a part of the file."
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


def without_rows(body: Body, untimed: np.ndarray, column: int, notes: list[str]) -> Body:
    """Leave out rows that have no time: blanks, messages, totals and the header said again."""
    layout, dropped = body.layout, []
    for row in np.flatnonzero(untimed):
        cells = [body.text(k, row) for k in range(len(body.columns))]
        filled, line = [cell for cell in cells if cell], body.lines[row]
        if not filled or any(filled == [*filter(None, each)] for each in layout.header_rows):
            continue
        if _holds_readings(cells, layout._replace(lead=column)):
            if not cells[column] or cells[column].lower() in MISSING:
                dropped.append(line)
            elif not _SUMMARY.match(cells[column]):
                raise DataError(
                    f"line {line} has {cells[column]!r} where its time should be. Correct it, "
                    f"or give missing=[{cells[column]!r}] to leave the row out."
                )
        elif (layout.delimiter != SPACES or len(filled) == len(layout.kinds)) and _is_header(
            cells, layout
        ):
            raise DataError(
                f"line {line} starts a second table, with the columns {', '.join(filled)}. "
                f"Give lines=(1, {line - 1}) or lines=({line}, None) to choose one."
            )
    if dropped:
        notes.append(f"rows with values but no time are left out: line {listing(dropped)}.")
    return body.take(~untimed)


def _is_header(cells: list[str], layout: Layout) -> bool:
    numeric = [cell for cell, own in zip(cells, layout.kinds, strict=False) if own in "ns"]
    return len(numeric) > 1 and all(kind(cell) == "t" for cell in numeric)
