"""`read_table`: from a path to a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from frazil._tables import modelica, workbook
from frazil._tables.body import Body, read_body
from frazil._tables.dates import DATE_ORDERS
from frazil._tables.encoding import plain_text
from frazil._tables.layout import SPACES, find_layout
from frazil._tables.table import Table, position
from frazil._tables.time_columns import find_time
from frazil._tables.timeline import Hints, read_timeline
from frazil.blocks.errors import DataError, listing, suggestion, warn


def read_table(
    path: str | os.PathLike[str],
    *,
    time: str | int | Sequence[str | int] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    sort: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    sheet: str | None = None,
    lines: tuple[int, int | None] | None = None,
    where: Mapping[str, str | float] | None = None,
) -> Table:
    """Read a log saved as delimited text, an xlsx workbook or a Modelica table.

    The keywords are for files that are ambiguous, and the error then names the one to give.

    time: the column of times, or the columns of a date and a clock time.
    time_unit: the unit of numeric times, such as "min", or "10 s" for a count of samples.
    date_order: "DMY", "MDY" or "YMD".
    timezone: the zone of local times that cross a change of the clocks, such as "Europe/Oslo".
    sort: put rows that are out of order in order of time.
    delimiter, decimal, encoding: the mark between cells, the decimal mark and the code page.
    missing: further words or numbers that stand for no reading.
    sheet: the sheet of a workbook, or the table of a Modelica file.
    lines: the first and last line to read, counted from 1.
    where: keep only the rows with these values, such as {"Tag": "TT101"}.
    """
    name = Path(path).name
    hints = Hints(time_unit, date_order and date_order.upper(), timezone, sort)
    absent = [str(each) for each in np.atleast_1d(np.array(missing, object))]

    def read(text: bytes, separator: str | None) -> tuple[Table, list[str]]:
        notes: list[str] = []
        text = _between(text, lines) if lines else text
        layout = find_layout(text, separator, decimal)
        source = find_time(layout, time)
        chosen = {position(layout.headings, key): each for key, each in (where or {}).items()}
        as_text = [*chosen, *(source.columns if source.form == "text" else ())]
        body = read_body(text, layout, as_text, absent, notes)
        for column, value in chosen.items():
            body = _only(body, column, value)
        body, seconds, start = read_timeline(body, source, hints, notes)
        body = _without_margins(body)
        return Table(name, seconds, start, body.layout.headings, body.values), notes

    try:
        _check_arguments(hints, delimiter, decimal)
        texts, separator = _texts(Path(path), encoding, sheet)
        found, errors = {}, {}
        for title, text in texts.items():
            try:
                found[title] = read(text, separator or delimiter)
            except DataError as error:
                errors[title] = error
        # A cover sheet is passed over, but never a longer sheet that only needs an argument.
        longest = max(texts, key=lambda title: len(texts) > 1 and _digits(texts[title]))
        if longest in errors:
            place = f"in sheet={longest!r}, " if len(texts) > 1 else ""
            raise DataError(f"{place}{errors[longest]}")
        if len(logs := [title for title in found if len(found[title][0]) > 1]) > 1:
            raise DataError(f"it holds the tables {listing(map(repr, logs))}. Choose with sheet=.")
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    table, notes = found[logs[0] if logs else longest]
    for note in notes:
        warn(f"{name}: {note}")
    return table


def _check_arguments(hints: Hints, delimiter: str | None, decimal: str | None) -> None:
    if hints.date_order not in (None, *DATE_ORDERS):
        raise DataError(f"date_order={hints.date_order!r} must be 'DMY', 'MDY' or 'YMD'.")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} must be '.' or ','.")
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise DataError(f"delimiter={delimiter!r} must be one character, such as ';' or ' '.")


def _texts(
    path: Path, encoding: str | None, sheet: str | None
) -> tuple[dict[str, bytes], str | None]:
    """The file's tables as text by title, and their delimiter where the format fixes it."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"cannot read {str(path)!r}: {error.strerror}.") from None
    if workbook.is_workbook(raw):
        return workbook.sheets(raw, sheet), "\t"
    text = plain_text(raw, encoding)
    if not text or text.isspace():
        raise DataError("it is empty.")
    if modelica.is_modelica(text):
        return modelica.tables(text, sheet), SPACES
    if sheet is not None:
        raise DataError(f"it is plain text and has no sheets, so drop sheet={sheet!r}.")
    return {"": text}, None


def _digits(text: bytes) -> int:
    return len(text) - len(text.translate(None, b"0123456789"))


def _between(text: bytes, lines: Any) -> bytes:
    """The text with the lines before the first made blank, so that the rest keep their numbers."""
    match lines:
        case (int(first), int() | None as last) if 1 <= first <= (last or first):
            return b"\n" * (first - 1) + b"\n".join(text.split(b"\n")[first - 1 : last]) + b"\n"
    raise DataError(f"lines={lines!r} must be (first, last), counted from 1. last may be None.")


def _only(body: Body, column: int, value: str | float) -> Body:
    cells = np.array([body.text(column, row) for row in range(len(body.lines))], object)
    if not (rows := cells == str(value)).any():
        name = body.layout.headings[column].name
        hint = suggestion(value, dict.fromkeys(cells))
        raise DataError(f"no row has {value!r} in the column {name!r}. {hint}")
    return body.take(rows)


def _without_margins(body: Body) -> Body:
    """Leave out the nameless, empty columns that delimiters at the ends of rows make."""
    headings, columns = body.layout.headings, body.columns
    used = [k for k, cells in enumerate(columns) if headings[k].text or (cells == cells).any()]
    kept = slice(used[0] if body.layout.header_rows else 0, used[-1] + 1)
    return attrs.evolve(
        body, layout=body.layout._replace(headings=headings[kept]), columns=columns[kept]
    )
