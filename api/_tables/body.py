"""The rows of data as columns. pandas does the bulk; only odd columns are read cell by cell."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

import attrs
import numpy as np

from frazil._tables.layout import Layout
from frazil._tables.numbers import MISSING, is_number, read_numbers
from frazil._tables.rows import SAMPLE_LINES, SPACES, is_data, offset, split_rows
from frazil._tables.strays import end_of_data, note_unit
from frazil.blocks.errors import DataError

NO_VALUE = sorted(MISSING - {"Bad", "BAD", "bad"})  # "Bad" may be a row's quality
_SPARSEST = 10  # cells for each byte; one very wide row must not widen all the others
_COMMENT_LINE = re.compile(rb"\n#(?![A-Z/0]+[!?]|N/A|NV|\d|#*[,;\t]).*")
_DIGITS = bytes.maketrans(b"123456789E", b"000000000e")


@attrs.frozen(eq=False)
class Body:
    """Columns as pandas gives them, numbers or text, with the line that each row is on."""

    layout: Layout
    columns: list[np.ndarray]
    lines: np.ndarray
    missing: Mapping[int | None, Sequence[str]]  # the user's words, by column or for all

    def take(self, rows: Any) -> Body:
        columns = [column[rows] for column in self.columns]
        return attrs.evolve(self, columns=columns, lines=self.lines[rows])

    def text(self, column: int, row: int | np.integer) -> str:
        cell = self.columns[column][row]
        return "" if cell != cell else str(cell).strip()

    def missing_in(self, column: int) -> list[str]:
        return [*self.missing.get(None, ()), *self.missing.get(column, ())]

    def numbers(self, column: int) -> tuple[np.ndarray, str | None]:
        """A column as floats, or as text if it is words, and the unit typed in its cells."""
        cells = self.columns[column]
        if cells.dtype == object:
            return read_numbers(cells, self.lines, self.layout.decimal, self.missing_in(column))
        return cells.astype(float, copy=False), None


def read_body(
    text: bytes,
    layout: Layout,
    as_text: Collection[int],
    marks: Collection[int],
    missing: Mapping[int | None, Sequence[str]],
    notes: list[str],
) -> Body:
    """`as_text` are columns not to be taken for numbers. In `marks`, `Comm Fail` is a word too.

    What is left out is added to `notes`.
    """
    first, start = layout.first_line, offset(text, layout.first_line)
    end, footer = end_of_data(text, start, layout, notes)
    layout, text = layout._replace(remarks=layout.remarks | footer), text[start:end]
    if b"#" in text and not layout.sample[0].cells[0].startswith("#"):
        for comment in islice(_COMMENT_LINE.finditer(text), SAMPLE_LINES):
            if re.search(rb"(?i)unit|deg|\xc2[\xb0\xba]", comment[0]):
                line = first + text.count(b"\n", 0, comment.start()) + 1
                note_unit(comment[0].decode().strip(), line, layout, notes)
        text = _COMMENT_LINE.sub(b"\n", text)
    width = len(layout.headings)
    gaps = {k: [""] if k in marks else words(missing) for k in range(width)}
    frame = _parse(text, layout, as_text, gaps if marks else words(missing))
    columns = [frame[k].to_numpy() for k in frame]
    body = Body(layout, columns, np.arange(first, first + len(frame)), missing)
    if b'"' in text and len(frame) < text.count(b"\n") + 1:
        body = _count_quoted_lines(body)
    if len(columns) > width or (layout.delimiter == SPACES and frame[width - 1].hasnans):
        _check_widths(text, layout)
    else:
        check_unnamed(layout)
    return attrs.evolve(body, columns=columns[:width])


def words(missing: Mapping[int | None, Sequence[str]]) -> list[str]:
    """What stands for no reading in any column. Numbers do not, since a time may be any of them."""
    return [*NO_VALUE, *(each for each in missing.get(None, ()) if not is_number(each))]


def _parse(text: bytes, layout: Layout, as_text: Collection[int], missing: object) -> Any:
    import pandas as pd

    options: dict[str, Any] = {
        "sep": r"\s+" if layout.delimiter == SPACES else layout.delimiter,
        "decimal": layout.decimal or ".",
        "header": None,
        "index_col": False,
        "skip_blank_lines": False,
        "skipinitialspace": b" " in text,  # which slows pandas by half
        "keep_default_na": False,
        "na_values": missing,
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
    options |= precision(text)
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
            lines = text.split(b"\n")
            width = max(width, *(len(line.split(mark)) for line in lines))
            if width * len(lines) > _SPARSEST * len(text) + 10**6:
                _check_widths(text, layout)
                break
    if opened := re.search(r"inside string starting at row (\d+)", reason):
        reason = (
            f"a quotation mark opens on line {layout.first_line + int(opened[1])} and never closes"
        )
    raise DataError(f"it cannot be split into cells: {reason}.")


def precision(text: bytes) -> dict[str, str]:
    """The option for numbers that the quick parser of older pandas does not read exactly."""
    import pandas as pd

    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):
        return {}
    shapes = text.translate(_DIGITS, b".")
    return {"float_precision": "round_trip"} if b"0" * 16 in shapes or b"0e" in shapes else {}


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


def check_unnamed(layout: Layout) -> None:
    """Refuse a stray comma, which pushes a number beyond the last column."""
    named = max((k + 1 for k, each in enumerate(layout.headings) if each.text), default=0)
    width = max(named, Counter(len(row.cells) for row in layout.sample).most_common(1)[0][0])
    for row in layout.sample if named and layout.delimiter == "," else ():
        if "n" in row.kinds[width:]:
            raise _misfit(row.line, len(row.cells), width)


def _misfit(line: int, cells: int, width: int) -> DataError:
    return DataError(
        f"line {line} has {cells} cells where other rows have {width}, so its values cannot be "
        "matched to columns. Correct it, or give lines=(first, last) to read a part of the file."
    )
