"""A table's time columns as seconds that never fall, and its rows in that order."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

import numpy as np

from frazil._tables import dates
from frazil._tables.body import Body, without_rows
from frazil._tables.dates import SECOND, Instants, Places
from frazil._tables.headers import names_date, seconds_in, time_scale
from frazil._tables.numbers import is_reading
from frazil._tables.stamps import full_year, read_fields, stamp_kind
from frazil._tables.time_columns import MIDNIGHT, TimeColumns
from frazil.blocks.errors import DataError, ModelError
from frazil.blocks.units import to_si

_UNIX_SECONDS = (6e8, 2e9)  # 1989 to 2033
_SPREADSHEET_DAYS = (25_569, 60_000)  # 1970 to 2064


class Hints(NamedTuple):
    """What the caller has said about the file's times."""

    time_unit: str | None
    date_order: str | None
    timezone: str | None
    sort: bool


class Timeline(NamedTuple):
    body: Body
    seconds: np.ndarray
    start: datetime.datetime | None


def read_timeline(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Timeline:
    read = _from_numbers if source.form == "number" else _from_stamps
    body, times, places = read(body, source, hints, notes)
    ticks = times.ticks if isinstance(times, Instants) else times
    steps = np.diff(ticks)
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if len(ticks) > 2 and not falls + rises:
        raise DataError(
            f"{places.at(0)} as its time, and so has every other row. "
            "Name the column or columns that hold the whole time with time=."
        )
    # With no name and no dates, a column that falls is more likely a cooling curve than a time.
    if falls > rises and (isinstance(times, Instants) or body.layout.header_rows):
        body, ticks = body.take(slice(None, None, -1)), ticks[::-1]
        places = Places(places.cells[::-1], places.lines[::-1])
    if isinstance(times, Instants):
        times = dates.localised(times._replace(ticks=ticks), places, hints.timezone)
        ticks = times.ticks
    if (fallen := np.flatnonzero(ticks[1:] < ticks[:-1]) + 1).size:
        if not hints.sort:
            _check_sortable(times, ticks, places, fallen)
            notes.append(f"{places.at(fallen[0])}, out of order. The rows are sorted by time.")
        order = np.argsort(ticks, kind="stable")
        body, ticks = body.take(order), ticks[order]
    if not isinstance(times, Instants):
        return Timeline(body, ticks, None)
    start = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=int(ticks[0]) // 1000)
    if times.zone is not None:
        start = start.replace(tzinfo=datetime.UTC).astimezone(times.zone)
    return Timeline(body, (ticks - ticks[0]) / SECOND, start if times.dated else None)


def _check_sortable(
    times: Instants | np.ndarray, ticks: np.ndarray, places: Places, fallen: np.ndarray
) -> None:
    """Only dated rows that arrived a little late are sorted unasked."""
    if isinstance(times, Instants) and times.dated:
        fallen = fallen[ticks[fallen - 1] - ticks[fallen] > dates.HOUR / 4]
    if fallen.size:
        raise DataError(
            f"time runs backwards: {places.at(fallen[0] - 1)} and {places.at(fallen[0])}. "
            "Give sort=True if the rows are only out of order, lines=(first, last) if the clock "
            "started again, where={column: value} if the file lists several sensors, or time= if "
            "another column is the time."
        )


def _scale(body: Body, column: int, hints: Hints) -> float | None:
    if hints.time_unit is None:
        return time_scale(body.layout.headings[column])
    if seconds := seconds_in(hints.time_unit):
        return seconds
    try:
        seconds = to_si(hints.time_unit, "s", "time_unit")
    except ModelError:
        seconds = 0
    if not 0 < seconds < np.inf:
        raise DataError(f"time_unit={hints.time_unit!r} is not like 'ms', 'min' or '10 s'.")
    return seconds


def _timed_rows(body: Body, timed: np.ndarray, column: int, notes: list[str]) -> Body:
    body = body if timed.all() else without_rows(body, ~timed, column, notes)
    if not len(body.lines):
        name = body.layout.headings[column].name
        raise DataError(f"its column {name!r} holds no times. Name another with time=.")
    return body


def _is_filled(cells: np.ndarray) -> np.ndarray:
    if cells.dtype != object:
        return np.isfinite(cells)
    return np.array([cell == cell and is_reading(str(cell)) for cell in cells])


def _from_numbers(
    body: Body, source: TimeColumns, hints: Hints, notes: list[str]
) -> tuple[Body, Instants | np.ndarray, Places]:
    column = source.columns[0]
    body = _timed_rows(body, _is_filled(body.columns[column]), column, notes)
    cells, (values, heading) = body.columns[column], body.values(column)
    places = Places(cells, body.lines)
    scale = _scale(body, column, hints) if hints.time_unit else time_scale(heading)
    if scale is None and heading.unit and not re.search(r"(?i)utc|unix|epoch|^-$", heading.unit):
        raise DataError(
            f"the unit {heading.unit!r} of {heading.name!r} is not a known unit of time. "
            "Give time_unit=, such as 'min', or name another column with time=."
        )
    if source.added:
        seconds = values * (scale or 1.0) + _added(body, source)
        return body, Instants(np.rint(seconds * SECOND).astype(np.int64), dated=False), places
    least, most = values.min(), values.max()
    for unit in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
        if _UNIX_SECONDS[0] < least * unit and most * unit < _UNIX_SECONDS[1] and unit <= 1:
            if cells.dtype.kind == "i":
                ticks = cells * round(unit * SECOND)
            else:  # a float near 1e9 s holds no more than microseconds
                ticks = np.rint(values * (unit * 1e6)).astype(np.int64) * 1000
            return body, Instants(ticks, True, datetime.UTC), places
    if _SPREADSHEET_DAYS[0] < least and most < _SPREADSHEET_DAYS[1]:
        if scale == 86400 or (scale is None and (names_date(heading) or _counts_days(values))):
            milliseconds = np.rint((values - _SPREADSHEET_DAYS[0]) * 86400e3).astype(np.int64)
            return body, Instants(milliseconds * 10**6, True), places
        if scale is None and len(values) > 1 and np.median(abs(np.diff(values))) <= 1:
            raise DataError(
                f"{places.at(0)} as its time, which may be seconds or a spreadsheet's date. "
                "Give time_unit='s' or time_unit='d'."
            )
    if scale is None and least > 1e8:
        raise DataError(
            f"{places.at(0)} as its time, which is neither a Unix time nor plainly seconds. "
            "Give its time_unit=."
        )
    if scale and scale < 1 and (1 / scale) % 1 < 1e-6:
        return body, values / round(1 / scale), places
    return body, values * (scale or 1.0), places


def _counts_days(values: np.ndarray) -> bool:
    """Whether numbers have long fractions that are all whole seconds of a day."""
    seconds = values * 86400
    long = np.count_nonzero(values != values.round(6))
    return bool(long > 1 and (abs(seconds - seconds.round()) < 1e-3).all())


def _from_stamps(
    body: Body, source: TimeColumns, hints: Hints, notes: list[str]
) -> tuple[Body, Instants, Places]:
    last = source.columns[min(1, len(source.columns) - 1)]
    if source.form == "parts":
        timed = np.all([_is_filled(body.columns[k]) for k in source.columns], axis=0)
        body = _timed_rows(body, timed, last, notes)
        parts = [body.values(k)[0] for k in source.columns]
        names = ("year", "month", "day", "hour", "minute", "second")
        fields = {name: part.astype(int) for name, part in zip(names, parts, strict=False)}
        fields["year"] = np.where(parts[0] < 100, full_year(fields["year"]), fields["year"])
        unit = (86400, 3600, 60, 1)[len(parts) - 3]
        fields["fraction"] = np.rint(parts[-1] % 1 * unit * 1e6).astype(int) * 1000
        cells = np.column_stack(parts)
    else:
        cells = _joined(body, source.columns)
        fields, timed = read_fields(cells)
        if len(source.columns) > 1 and "minute" in fields:
            timed &= fields["minute"] >= 0
        if not timed.all():
            for row in np.flatnonzero(~timed):
                if len(source.columns) > 1 and stamp_kind(body.text(last, row)):
                    raise DataError(f"{Places(cells, body.lines).at(row)}, which is not a time.")
            body, cells = _timed_rows(body, timed, last, notes), cells[timed]
            fields = {name: each[timed] for name, each in fields.items() if each[timed].max() >= 0}
    places = Places(cells, body.lines)
    times = dates.instants(fields, places, hints.date_order, _scale(body, last, hints))
    if source.added and "fraction" not in fields:
        ticks = times.ticks + np.rint(_added(body, source) * 1e6).astype(np.int64) * 1000
        times = times._replace(ticks=ticks)
    if (
        source.unread is not None
        and len({body.text(source.unread, k) for k in range(len(cells))} - {""}) > 1
    ):
        days, clock = (body.layout.headings[k].name for k in (source.unread, last))
        raise DataError(
            f"its column {days!r} does not hold whole dates. Add the year, or if no day is "
            f"skipped, give time={clock!r} to go by the clock alone."
        )
    if times.zone is None and times.ticks[0] % dates.DAY == 0 == (times.ticks % dates.DAY).max():
        _check_whole_days(times, places)
    return body, times, places


def _added(body: Body, source: TimeColumns) -> np.ndarray:
    """The seconds in the columns that complete the time."""
    total = np.zeros(len(body.lines))
    for values, heading in map(body.values, source.added):
        places = Places(values, body.lines)
        places.refuse(
            ~np.isfinite(values), f"in the column {heading.name!r}, which is part of its time."
        )
        total += values * (time_scale(heading) or 1.0)
    return total


def _check_whole_days(times: Instants, places: Places) -> None:
    """Several rows to a date mean that the time of day is in a column that was not understood."""
    repeats = np.diff(times.ticks, prepend=times.ticks[0] - 1) == 0
    if repeats.mean() >= 1 / 3:
        places.refuse(
            repeats,
            "like the row before it, and no column is plainly the time of day. Name the columns "
            "that hold the time with time=, or choose one sensor with where={column: value}.",
        )


def _joined(body: Body, columns: list[int]) -> np.ndarray:
    """The cells of a date, a clock time and so on, joined by spaces."""
    import pandas as pd

    if len(columns) == 1:
        return body.columns[columns[0]]
    # A date may be written once for a whole day.
    codes, days = pd.factorize(body.columns[columns[0]])
    codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
    days = [MIDNIGHT.sub("", str(day).strip()) for day in days]
    joined = np.array([*days, ""], object)[codes]
    for column in columns[1:]:
        codes, cells = pd.factorize(body.columns[column])
        joined = (
            joined + np.array([*(f" {str(cell).strip()}" for cell in cells), ""], object)[codes]
        )
    return joined
