"""A table's time columns as numbers or instants, in the order of the file."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

import numpy as np

from frazil._tables import dates
from frazil._tables.body import Body
from frazil._tables.clock_forms import as_clocks, leading_unit, packed_form
from frazil._tables.days import Calendar
from frazil._tables.headers import Heading, date_order, names_date, seconds_in, time_scale
from frazil._tables.instants import DAY, SECOND, Instants, Places, to_ticks
from frazil._tables.numbers import is_reading, numbers_among
from frazil._tables.remarks import unit_in_remarks
from frazil._tables.source import Clock
from frazil._tables.stamps import Fields, full_year, read_fields, stamp_kind
from frazil._tables.strays import loses_readings, note_unit
from frazil._tables.time_columns import TimeColumns, joined
from frazil.blocks.errors import DataError, ModelError, listing
from frazil.blocks.units import to_si

_UNIX_SECONDS = (6e8, 2e9)  # 1989 to 2033
_ENDLESS = 1e30  # s; loggers write such a number for a fault
_FIRST_ROWS = 200
_SPREADSHEET_DAYS = (25_569, 60_000)  # 1970 to 2064


class Hints(NamedTuple):
    """What the caller has said about the file's times."""

    time_unit: str | None
    date_order: str | None
    timezone: str | None
    sort: bool


class Times(NamedTuple):
    body: Body  # the rows that have a time
    times: Instants | np.ndarray  # the latter in seconds, from a zero of their own
    places: Places


def read_times(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Times:
    if source.clock:
        return _from_clock(body, source.clock, hints)
    read = _from_numbers if source.form == "number" else _from_stamps
    return read(body, source, hints, notes)


def _from_clock(body: Body, clock: Clock, hints: Hints) -> Times:
    body = body.take(~np.isnan(clock.times[body.lines - 1]))
    if not len(body.lines):
        raise DataError("it has no rows of data.")
    seconds = clock.times[body.lines - 1]
    places = Places(seconds, body.lines)
    places.refuse(np.isinf(seconds), "which is out of range for a time.")
    if clock.scale:
        return Times(body, _scaled(seconds, _given_scale(hints) or clock.scale, places), places)
    ticks = to_ticks(seconds, places)
    if clock.start is None:
        return Times(body, Instants(ticks, False), places)
    origin = np.datetime64(clock.start, "ns").astype(np.int64)
    return Times(body, Instants(ticks + origin, True), places)


def _given_scale(hints: Hints) -> float | None:
    if hints.time_unit is None:
        return None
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
    if not timed.any():
        name = body.layout.headings[column].name
        raise DataError(
            f"its column {name!r} holds no times of a known form: line {body.lines[0]} has "
            f"{body.text(column, 0)!r}. If another column is the time, name it with time=."
        )
    if not timed.all():
        layout, missing = body.layout._replace(lead=column), body.missing_in(column)
        missing += [str(each) for each in numbers_among(missing)]
        filled = np.any([cells == cells for cells in body.columns], axis=0)
        lost, rows = [], np.arange(len(timed))
        blocks = np.maximum.accumulate(
            np.where(timed, rows + 1, 0)
        )  # where each run of them starts
        for row in np.flatnonzero(~timed & filled):
            cells = [body.text(k, row) for k in range(len(body.columns))]
            line, block = body.lines[[row, blocks[row]]]
            if loses_readings(cells, line, block, layout, missing):
                lost.append(line)
            else:
                note_unit("\t".join(filter(None, cells)), line, layout, notes)
        if lost:
            notes.append(f"rows with values but no time are left out: line {listing(lost)}.")
        body = body.take(timed)
    return body


def _is_filled(cells: np.ndarray) -> np.ndarray:
    if cells.dtype != object:
        return np.isfinite(cells) if cells.dtype.kind == "f" else np.ones(len(cells), bool)
    return np.array([cell == cell and is_reading(str(cell)) for cell in cells], bool)


def _numbers(body: Body, column: int) -> tuple[np.ndarray, str | None]:
    values, unit = body.numbers(column)
    if values.dtype == object:
        raise DataError(f"{Places(values, body.lines).at(0)}, which is no part of a time.")
    return values, unit


def _from_numbers(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Times:
    column = source.columns[0]
    body = _timed_rows(body, _is_filled(body.columns[column]), column, notes)
    values, unit = _numbers(body, column)
    if body.missing_in(column):
        # A code for no reading may as well be a time, if it stands where that time belongs.
        in_order = np.r_[values[0] >= 0, np.diff(values) > 0] & np.r_[np.diff(values) > 0, True]
        coded = np.isin(values, numbers_among(body.missing_in(column))) & ~in_order
        timed = ~(coded | np.isnan(values))
        body, values = _timed_rows(body, timed, column, notes), values[timed]
    cells, heading = body.columns[column], body.layout.headings[column]
    places = Places(cells, body.lines)
    heading = heading._replace(unit=unit or heading.unit)
    if not (time_scale(heading) or heading.unit):
        stated = unit_in_remarks(heading._replace(text=heading.text or "time"), body.layout.remarks)
        heading = heading._replace(unit=stated if stated and seconds_in(stated) else None)
    scale = _given_scale(hints) or time_scale(heading)
    if hints.time_unit and packed_form(heading):
        notes.append(_overruled(heading, hints))
    if scale is None and heading.unit and not re.search(r"(?i)utc|unix|epoch|^-$", heading.unit):
        raise DataError(
            f"the unit {heading.unit!r} of {heading.name!r} is not a known unit of time. "
            "If the column is a plain count of one, give that as time_unit=. If another column is "
            "the time, name it with time=."
        )
    if source.added:
        seconds = _scaled(values, scale or 1.0, places) + _added(body, source)
        return Times(body, Instants(to_ticks(seconds, places), dated=False), places)
    least, most = float(values.min()), float(values.max())
    for size in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
        if _UNIX_SECONDS[0] < least * size and most * size < _UNIX_SECONDS[1] and size <= 1:
            whole = cells.dtype.kind == "i"
            ticks = cells * round(size * SECOND) if whole else to_ticks(values * size, places)
            return Times(body, Instants(ticks, True, datetime.UTC), places)
    if _SPREADSHEET_DAYS[0] < least and most < _SPREADSHEET_DAYS[1]:
        if scale == 86400 or (scale is None and (names_date(heading) or _counts_days(values))):
            milliseconds = np.rint((values - _SPREADSHEET_DAYS[0]) * 86400e3).astype(np.int64)
            return Times(body, Instants(milliseconds * 10**6, True), places)
        if scale is None and len(values) > 1 and np.median(abs(np.diff(values))) <= 1:
            raise DataError(
                f"{places.at(0)} as its time, which may be seconds or a spreadsheet's date. "
                "Give time_unit='s' or time_unit='d'."
            )
    if scale is None and least > 1e8:
        raise DataError(
            f"{places.at(0)} as its time, which is neither a Unix time nor plainly seconds. "
            "If it counts some unit of time, give that as time_unit=."
        )
    if scale is None and _is_packed_clock(values[:_FIRST_ROWS]):
        raise DataError(
            f"{places.at(0)} as its time, and the rows after it count like a clock without "
            "colons. Put (hhmm) or (hhmmss) behind the name of its column."
        )
    # Whole numbers were copied when they became floats.
    is_ready = cells.dtype.kind == "i" and scale in (None, 1)
    return Times(body, values if is_ready else _scaled(values, scale or 1.0, places), places)


def _scaled(values: np.ndarray, scale: float, places: Places) -> np.ndarray:
    with np.errstate(over="ignore"):
        is_fraction = scale < 1 and (1 / scale) % 1 < 1e-6
        seconds = values / round(1 / scale) if is_fraction else values * scale
    if not max(-seconds.min(), seconds.max()) < _ENDLESS:
        places.refuse(~(abs(seconds) < _ENDLESS), "which is out of range for a time.")
    return seconds


def _is_packed_clock(values: np.ndarray) -> bool:
    """Whether numbers such as 950, 955, 1000, 1005 are even only as hours and minutes."""
    if len(values) < 4 or not ((values >= 0) & (values <= 240000) & (values % 100 < 60)).all():
        return False
    clock = values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100
    return len(set(np.diff(clock))) == 1 < len(set(np.diff(values)))


def _counts_days(values: np.ndarray) -> bool:
    """Whether numbers have long fractions that are all whole seconds of a day."""
    seconds = values * 86400
    long = np.count_nonzero(values != values.round(6))
    return bool(long > 1 and (abs(seconds - seconds.round()) < 1e-3).all())


def _from_stamps(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Times:
    headings = body.layout.headings
    last = source.columns[min(1, len(source.columns) - 1)]
    if source.form == "parts":
        timed = np.all([_is_filled(body.columns[k]) for k in source.columns], axis=0)
        body = _timed_rows(body, timed, last, notes)
        parts = [_numbers(body, k)[0] for k in source.columns]
        cells = np.column_stack(parts)
        wrong = np.count_nonzero(~((cells >= 0) & (cells < 10**4)), axis=1)
        Places(cells, body.lines).refuse(wrong > 0, "which is not a date.")
        names = ("year", "month", "day", "hour", "minute", "second")
        fields = {name: part.astype(int) for name, part in zip(names, parts, strict=False)}
        fields["year"] = np.where(parts[0] < 100, full_year(fields["year"]), fields["year"])
        unit = (86400, 3600, 60, 1)[len(parts) - 3]
        fields["fraction"] = np.rint(parts[-1] % 1 * unit * 1e6).astype(int) * 1000
    else:
        cells = joined([as_clocks(body.columns[k], headings[k]) for k in source.columns])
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
    calendar = Calendar(
        hints.date_order, date_order(headings[source.columns[0]]), source.typical_year
    )
    scale = _first_field(headings[last], fields, places, hints, notes)
    times = dates.instants(fields, places, calendar, scale, notes)
    if source.added and "fraction" not in fields:
        times = times._replace(ticks=times.ticks + to_ticks(_added(body, source), places))
    if source.unread is not None:
        _check_days(body, source.unread, last, times.ticks)
    if times.zone is None and times.ticks[0] % DAY == 0 == (times.ticks % DAY).max():
        _check_whole_days(times, places)
    return Times(body, times, places)


def _first_field(
    heading: Heading, fields: Fields, places: Places, hints: Hints, notes: list[str]
) -> float | None:
    """The seconds in the first number of a time like 10:30, which counts hours or minutes."""
    given, form = _given_scale(hints), leading_unit(heading)
    has_third = re.search(r"(?i)s:\w", f"{heading.text} {heading.unit}")  # as in mm:ss:ms
    if form == 60 and has_third and "hour" in fields:
        raise DataError(f"{places.at(0)}, which starts with minutes. Write it like 01:30.25.")
    if fields.keys() != {"hour", "minute"}:
        return None
    if given in (60, 3600):
        if form not in (None, given):
            notes.append(_overruled(heading, hints))
        return given
    stated = form or time_scale(heading)
    if stated == 1:
        raise dates.hours_or_minutes(places)
    return stated if stated in (60, 3600) else None


def _overruled(heading: Heading, hints: Hints) -> str:
    return (
        f"{heading.text!r} is read in {hints.time_unit}, against the form that its header gives. "
        "Drop time_unit to follow the header."
    )


def _check_days(body: Body, column: int, clock: int, ticks: np.ndarray) -> None:
    """Refuse a column of days that is not understood, unless it stays the same."""
    days = [body.text(column, row) for row in range(len(ticks))]
    if len(set(days) - {""}) < 2:
        return
    name, clock_name = (body.layout.headings[k].name for k in (column, clock))
    midnights = np.diff(ticks // DAY) == 1
    skips = (
        not (at_midnight and _is_next_day(before, after)) if before != after else at_midnight
        for before, after, at_midnight in zip(days, days[1:], midnights, strict=False)
    )
    advice = "" if any(skips) else f", or give time={clock_name!r}, as no day is skipped"
    raise DataError(f"its column {name!r} does not hold whole dates. Write them in full{advice}.")


def _is_next_day(before: str, after: str) -> bool:
    old, new = ([int(each) for each in re.findall(r"\d{1,9}", day)] for day in (before, after))
    return any(b == a + 1 or (b == 1 and a >= 28) for a, b in zip(old, new, strict=False))


def _added(body: Body, source: TimeColumns) -> np.ndarray:
    """The seconds in the columns that complete the time."""
    total = np.zeros(len(body.lines))
    for column in source.added:
        values, heading = _numbers(body, column)[0], body.layout.headings[column]
        Places(values, body.lines).refuse(
            ~(abs(values) < _ENDLESS), f"in the column {heading.name!r}, which is part of its time."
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
