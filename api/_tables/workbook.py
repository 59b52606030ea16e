"""The sheets of an xlsx workbook, each as tab-separated text."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
from typing import Any

from frazil.blocks.errors import DataError, suggestion


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def sheets(raw: bytes, wanted: str | None) -> dict[str, bytes]:
    """The sheet that is wanted, or else every visible one. A row keeps its number as a line."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            found = {
                sheet.title: _text(sheet)
                for sheet in book.worksheets
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible")
            }
    except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
        raise DataError(f"it is not a whole xlsx workbook ({error}). Save it again.") from None
    if not found:
        raise DataError(f"it has no sheet {wanted!r}. {suggestion(wanted, book.sheetnames)}")
    return found


def _text(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # exporters often declare too few rows
    rows = [[_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        # A stored 1.234 is never a thousand and more, so it must not look as if it could be.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else " ".join(str(value).splitlines())
