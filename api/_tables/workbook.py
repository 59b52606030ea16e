"""The sheets of an xlsx workbook, each as tab-separated text."""

from __future__ import annotations

import csv
import datetime
import functools
import io
import operator
import re
import warnings
from collections import defaultdict
from typing import Any

from frazil._tables.source import PERCENT, Source
from frazil.blocks.errors import DataError, suggestion

_MOST_ROWS = 2**20  # in a sheet
_WIDEST_GAP = 100  # empty columns; what lies beyond is moved up, so that rows stay short
_FIRST_DAYS = datetime.datetime(1900, 3, 1)  # before it, a date is a duration in a date's format
_DAY_ZERO = datetime.datetime(1899, 12, 31)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def sheets(raw: bytes, wanted: str | None) -> dict[str, Source]:
    """The sheet that is wanted, or else every visible one. A row keeps its number as a line."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            titles = [each.title for each in book.worksheets if each.sheet_state == "visible"]
            if wanted is not None:  # a sheet, or one of the tables in a sheet: "Results 07/21"
                within = [each for each in titles if wanted.startswith(f"{each} ")]
                titles = [wanted] if wanted in book.sheetnames else within
            found = {each.title: _source(each) for each in book.worksheets if each.title in titles}
    except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
        raise DataError(
            f"it is a binary file, but not a whole xlsx workbook ({error}). Save it as one."
        ) from None
    if not found:
        raise DataError(f"it has no sheet {wanted!r}. {suggestion(wanted, book.sheetnames)}")
    return found


def _source(sheet: Any) -> Source:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # exporters often declare too few rows
    is_stored = functools.partial(operator.is_not, EMPTY_CELL)
    rows: list[dict[int, str]] = []
    shown: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > _MOST_ROWS:
            raise ValueError(f"a row beyond {_MOST_ROWS}")
        cells = [cell for cell in filter(is_stored, row) if cell.value is not None]
        rows.append({cell.column: _cell(cell.value) for cell in cells})
        for cell in cells:
            if cell.data_type == "n" and (unit := _shown_unit(cell.number_format)):
                shown[cell.column][unit].append(line)
    places, place, before = {}, -1, 0
    for column in sorted({column for row in rows for column in row}):
        place += min(column - before, _WIDEST_GAP)
        places[column], before = place, column
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for filled in rows:
        texts = [""] * (place + 1 if filled else 0)
        for column, cell in filled.items():
            texts[places[column]] = cell
        writer.writerow(texts)
    units = {places[column]: each for column, each in shown.items()}
    return Source(text.getvalue().rstrip("\n").encode(errors="replace") + b"\n", "\t", shown=units)


@functools.lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> str | None:
    """What a format such as 0.0 "kW" writes behind a number, or PERCENT for one such as 0%."""
    first = re.sub(r"\[[^\]]*\]|[_*].", "", number_format).split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", first):
        return PERCENT
    behind = re.fullmatch(r"[#0?,. ]*[#0?]\.?(?:E[-+]0+)?([^#0?].*)", first)
    return (behind and re.sub(r'["\\]', "", behind[1]).strip()) or None


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value < _FIRST_DAYS:
        value -= _DAY_ZERO
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        # A stored 1.234 is never a thousand and more, so it must not look as if it could be.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return " ".join(str(value).splitlines())
