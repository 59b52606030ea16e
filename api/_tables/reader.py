"""`read_table`: from a path to a table."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from frazil._tables import formats, plain, workbook
from frazil._tables.body import Body, read_body
from frazil._tables.channel_times import with_cautions
from frazil._tables.columns import Columns
from frazil._tables.days import DATE_ORDERS
from frazil._tables.encoding import plain_text
from frazil._tables.excerpts import between, under_header
from frazil._tables.headers import position
from frazil._tables.layout import find_layout
from frazil._tables.marks import marks_of, quality_columns, word
from frazil._tables.source import Source
from frazil._tables.table import Table
from frazil._tables.time_columns import find_time
from frazil._tables.timeline import read_timeline
from frazil._tables.times import Hints
from frazil._tables.zones import named_zone
from frazil.blocks.errors import DataError, listing, suggestion, warn

Codes = str | float | Sequence[str | float]


class _Request(NamedTuple):
    """The file's name, and the arguments that apply to each of its tables."""

    name: str
    time: str | int | Sequence[str | int] | None
    hints: Hints
    delimiter: str | None
    decimal: str | None
    missing: Mapping[Any, Codes]
    where: Mapping[str, Codes]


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
    missing: Codes | Mapping[str | int, Codes] = (),
    sheet: str | None = None,
    lines: tuple[int, int | None] | None = None,
    where: Mapping[str, Codes] | None = None,
) -> Table:
    """Read a log saved as text or as an xlsx workbook, an instrument's export or a weather year.

    The keywords are for files that are ambiguous, and the error then names the one to give.

    time: the column of times, or the columns of a date and a clock time.
    time_unit: the unit of numeric times, such as "min", or "10 s" for a count of samples.
    date_order: "DMY", "MDY" or "YMD".
    timezone: the zone of local times that cross a change of the clocks, such as "Europe/Oslo".
    sort: put rows that are out of order in order of time.
    delimiter, decimal, encoding: the mark between cells, the decimal mark and the code page.
    missing: further words or numbers that stand for no reading, in all columns or by column.
    sheet: the sheet of a workbook, or one of several tables in a text.
    lines: the first and last line to read, counted from 1.
    where: keep only the rows with these values, such as {"Tag": "TT101", "Quality": [192, 216]}.
    """
    path = Path(path)
    hints = Hints(time_unit, date_order and date_order.upper(), timezone, sort)
    codes = missing if isinstance(missing, Mapping) else {None: missing}
    request = _Request(path.name, time, hints, delimiter, decimal, codes, where or {})
    try:
        _check_arguments(hints, delimiter, decimal)
        found = None
        if not (encoding or sheet or lines or where):
            with contextlib.suppress(DataError):  # which the long way then puts into words
                found = _read_plain(path, request)
        table, notes = found or _choose(_sources(path, encoding, sheet), sheet, lines, request)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    for note in notes:
        warn(f"{path.name}: {note}")
    return table


def _check_arguments(hints: Hints, delimiter: str | None, decimal: str | None) -> None:
    if hints.date_order not in (None, *DATE_ORDERS):
        raise DataError(f"date_order={hints.date_order!r} must be 'DMY', 'MDY' or 'YMD'.")
    if hints.timezone is not None:
        named_zone(hints.timezone)
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} must be '.' or ','.")
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n\0'):
        raise DataError(f"delimiter={delimiter!r} must be one character, such as ';' or ' '.")


def _read_plain(path: Path, request: _Request) -> tuple[Table, list[str]] | None:
    source = Source(plain_text(plain.start_of(path), None), file=path)
    return None if formats.tables(source, None) else _read(source, request)


def _sources(path: Path, encoding: str | None, sheet: str | None) -> dict[str, Source]:
    """The sheets of a workbook by title, or a text without one."""
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"cannot read {str(path)!r}: {reason}.") from None
    if workbook.is_workbook(raw):
        return workbook.sheets(raw, sheet)
    text = plain_text(raw, encoding)
    if not text or text.isspace():
        raise DataError("it is empty.")
    return {"": Source(text)}


def _choose(
    sheets: dict[str, Source], wanted: str | None, lines: Any, request: _Request
) -> tuple[Table, list[str]]:
    """The file's one log. A cover sheet is passed over, but not one that only needs an argument."""
    sources, found, errors = {}, {}, {}
    for sheet, whole in sheets.items():
        for title, source in _tables(whole, None if sheet else wanted, lines, request).items():
            sources[" ".join(filter(None, [sheet, title]))] = source
    if wanted is not None and wanted not in sheets:
        if "" in sources:
            raise DataError(f"it holds one table and has no sheets, so drop sheet={wanted!r}.")
        if wanted not in sources:
            raise DataError(f"it has no table {wanted!r}. {suggestion(wanted, sources)}")
        sources = {wanted: sources[wanted]._replace(note="")}
    sources = {title: each for title, each in sources.items() if not each.aside} or sources
    for title, source in sources.items():
        try:
            found[title] = _read(source, request)
        except DataError as error:
            errors[title] = error
    longest = max(sources, key=lambda title: len(sources) > 1 and _digits(sources[title].text))
    if longest in errors:
        place = f"in sheet={longest!r}, " if len(sources) > 1 else ""
        raise DataError(f"{place}{errors[longest]}")
    logs = [title for title in found if len(found[title][0]) > 1 or sources[title].headings]
    if len(logs) > 1:
        raise DataError(f"it holds the tables {listing(map(repr, logs))}. Choose with sheet=.")
    return found[logs[0] if logs else longest]


def _tables(whole: Source, wanted: str | None, lines: Any, request: _Request) -> dict[str, Source]:
    """The tables in the lines that the user has chosen, as their format has them."""
    whole = whole._replace(delimiter=whole.delimiter or request.delimiter)
    part = whole if lines is None else whole._replace(text=between(whole.text, lines))
    if (known := formats.tables(part, wanted)) or lines is None:
        return known or {"": part}
    with contextlib.suppress(DataError):  # the lines left out need not make sense
        sources = formats.tables(whole, wanted) or {"": whole}
        excerpts = {title: under_header(each, lines) for title, each in sources.items()}
        known = {title: each for title, each in excerpts.items() if each}
    return known or {"": part}


def _read(source: Source, request: _Request) -> tuple[Table, list[str]]:
    notes = [source.note] if source.note else []
    delimiter, decimal = source.delimiter or request.delimiter, request.decimal or source.decimal
    layout = find_layout(source._replace(delimiter=delimiter, decimal=decimal))
    time = find_time(layout, source, request.time, request.hints.time_unit is not None)
    missing = {
        key if key is None else position(layout.headings, key): _words(codes)
        for key, codes in request.missing.items()
    }
    chosen = {position(layout.headings, key): each for key, each in request.where.items()}
    if source.file and time.form != "text":
        body = plain.read_body(source.file, source.text, layout, missing)
    elif source.file:
        raise plain.NotPlain
    else:
        as_text = [*chosen, *(time.columns if time.form == "text" else ())]
        marks = [*chosen, *quality_columns(layout.headings)]
        body = read_body(source.text, layout, as_text, marks, missing, notes)
    for column, value in chosen.items():
        body = _only(body, column, value)
    if source.clock and source.clock.doubt and not (request.hints.time_unit or request.time):
        notes.append(source.clock.doubt)
    body, seconds, start = read_timeline(body, time, request.hints, notes)
    if not source.time:
        body = with_cautions(body, time.columns)
    given = request.decimal if source.shown is None else None  # a workbook's numbers have none
    columns = Columns(body, [*time.columns, *time.added], source.shown or {}, given, [*chosen])
    return Table(request.name, seconds, start, columns), notes


def _words(codes: Codes) -> list[str]:
    if isinstance(codes, str) or not isinstance(codes, Iterable):
        return [str(codes)]
    return [str(each) for each in codes]


def _digits(text: bytes) -> int:
    return len(text) - len(text.translate(None, b"0123456789"))


def _only(body: Body, column: int, values: Codes) -> Body:
    marks, wanted = marks_of(body, column), [*map(word, _words(values))]
    if not (kept := [k for k, each in enumerate(marks.words) if each in wanted]):
        hint = suggestion("".join(wanted[:1]), marks.words)
        raise DataError(f"no row has {values!r} in the column {marks.name!r}. {hint}")
    return body.take(np.isin(marks.rows, kept))
