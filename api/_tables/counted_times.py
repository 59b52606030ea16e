"""Times that are plain numbers: a count of some unit, a Unix time or a spreadsheet's day."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping

import numpy as np

from frazil._tables.body import Body
from frazil._tables.clock_forms import packed_form
from frazil._tables.headers import Heading, names_date, seconds_in, time_scale
from frazil._tables.instants import SECOND, Instants, Places, to_ticks
from frazil._tables.numbers import numbers_among
from frazil._tables.remarks import unit_in_remarks
from frazil._tables.source import Clock
from frazil._tables.time_columns import TimeColumns
from frazil._tables.times import (
    ENDLESS,
    Hints,
    Times,
    added_seconds,
    given_scale,
    is_filled,
    numbers_in,
    overruled,
    timed_rows,
)
from frazil.blocks.errors import DataError

_UNIX_SECONDS = (6e8, 2e9)  # 1989 to 2033
_SPREADSHEET_DAYS = (25_569, 60_000)  # 1970 to 2064
_FIRST_ROWS = 200


def from_clock(body: Body, clock: Clock, hints: Hints) -> Times:
    body = body.take(~np.isnan(clock.times[body.lines - 1]))
    if not len(body.lines):
        raise DataError("it has no rows of data.")
    seconds = clock.times[body.lines - 1]
    places = Places(seconds, body.lines)
    places.refuse(np.isinf(seconds), "which is out of range for a time.")
    if clock.scale:
        return Times(body, _scaled(seconds, given_scale(hints) or clock.scale, places), places)
    ticks = to_ticks(seconds, places)
    if clock.start is None:
        return Times(body, Instants(ticks, False), places)
    origin = np.datetime64(clock.start, "ns").astype(np.int64)
    return Times(body, Instants(ticks + origin, True), places)


def from_numbers(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Times:
    column = source.columns[0]
    body, values, unit = _counts(body, column, notes)
    heading, places = body.layout.headings[column], Places(body.columns[column], body.lines)
    heading = heading._replace(unit=unit or heading.unit)
    scale = _scale(heading, body.layout.remarks, hints, notes)
    if source.added:
        seconds = _scaled(values, scale or 1.0, places) + added_seconds(body, source)
        return Times(body, Instants(to_ticks(seconds, places), dated=False), places)
    if dated := _as_dates(values, scale, heading, places):
        return Times(body, dated, places)
    if scale is None:
        _check_seconds(values, places)
    # Whole numbers were copied when they became floats.
    is_ready = places.cells.dtype.kind == "i" and scale in (None, 1)
    return Times(body, values if is_ready else _scaled(values, scale or 1.0, places), places)


def _counts(body: Body, column: int, notes: list[str]) -> tuple[Body, np.ndarray, str | None]:
    """The rows that have a time, their numbers, and the unit typed beside those."""
    body = timed_rows(body, is_filled(body.columns[column]), column, notes)
    values, unit = numbers_in(body, column)
    if body.missing_in(column):
        # A code for no reading may as well be a time, if it stands where that time belongs.
        in_order = np.r_[values[0] >= 0, np.diff(values) > 0] & np.r_[np.diff(values) > 0, True]
        coded = np.isin(values, numbers_among(body.missing_in(column))) & ~in_order
        timed = ~(coded | np.isnan(values))
        body, values = timed_rows(body, timed, column, notes), values[timed]
    return body, values, unit


def _scale(
    heading: Heading, remarks: Mapping[int, str], hints: Hints, notes: list[str]
) -> float | None:
    """The seconds in the column's unit, if the user or the file gives one."""
    if given := given_scale(hints):
        if packed_form(heading):
            notes.append(overruled(heading, hints))
        return given
    if scale := time_scale(heading):
        return scale
    if not heading.unit:
        stated = unit_in_remarks(heading._replace(text=heading.text or "time"), remarks)
        return seconds_in(stated or "")
    if re.search(r"(?i)utc|unix|epoch|^-$", heading.unit):
        return None
    raise DataError(
        f"the unit {heading.unit!r} of {heading.name!r} is not a known unit of time. If the "
        "column is a plain count of one, give that as time_unit=. If another column is the "
        "time, name it with time=."
    )


def _as_dates(
    values: np.ndarray, scale: float | None, heading: Heading, places: Places
) -> Instants | None:
    least, most = float(values.min()), float(values.max())
    for size in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
        if _UNIX_SECONDS[0] < least * size and most * size < _UNIX_SECONDS[1] and size <= 1:
            if places.cells.dtype.kind == "i":
                return Instants(places.cells * round(size * SECOND), True, datetime.UTC)
            return Instants(to_ticks(values * size, places), True, datetime.UTC)
    if _SPREADSHEET_DAYS[0] < least and most < _SPREADSHEET_DAYS[1]:
        if scale == 86400 or (scale is None and (names_date(heading) or _counts_days(values))):
            milliseconds = np.rint((values - _SPREADSHEET_DAYS[0]) * 86400e3).astype(np.int64)
            return Instants(milliseconds * 10**6, True)
        if scale is None and len(values) > 1 and np.median(abs(np.diff(values))) <= 1:
            raise DataError(
                f"{places.at(0)} as its time, which may be seconds or a spreadsheet's date. "
                "Give time_unit='s' or time_unit='d'."
            )
    return None


def _check_seconds(values: np.ndarray, places: Places) -> None:
    """Refuse numbers without a unit that do not look like seconds."""
    if values.min() > 1e8:
        raise DataError(
            f"{places.at(0)} as its time, which is neither a Unix time nor plainly seconds. "
            "If it counts some unit of time, give that as time_unit=."
        )
    if _is_packed_clock(values[:_FIRST_ROWS]):
        raise DataError(
            f"{places.at(0)} as its time, and the rows after it count like a clock without "
            "colons. Put (hhmm) or (hhmmss) behind the name of its column."
        )


def _scaled(values: np.ndarray, scale: float, places: Places) -> np.ndarray:
    with np.errstate(over="ignore"):
        is_fraction = scale < 1 and (1 / scale) % 1 < 1e-6
        seconds = values / round(1 / scale) if is_fraction else values * scale
    if not max(-seconds.min(), seconds.max()) < ENDLESS:
        places.refuse(~(abs(seconds) < ENDLESS), "which is out of range for a time.")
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
