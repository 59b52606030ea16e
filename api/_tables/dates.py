"""The fields of dates and clock times, to instants: day or month first, midnight, summer time."""

from __future__ import annotations

import datetime
import zoneinfo
from typing import NamedTuple

import numpy as np

from frazil._tables.stamps import Fields, full_year
from frazil.blocks.errors import DataError, listing

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
DATE_ORDERS = ("DMY", "MDY", "YMD")


class Instants(NamedTuple):
    """Nanoseconds since 1970, or since any origin where `dated` is false."""

    ticks: np.ndarray
    dated: bool
    zone: datetime.tzinfo | None = None


class Places(NamedTuple):
    """The cells that times come from, to quote in errors."""

    cells: np.ndarray
    lines: np.ndarray

    def at(self, row: int | np.integer) -> str:
        return f"line {self.lines[row]} has {str(self.cells[row]).strip()!r}"

    def refuse(self, wrong: np.ndarray, reason: str) -> None:
        if wrong.any():
            raise DataError(f"{self.at(np.argmax(wrong))}, {reason}")


def instants(
    fields: Fields, places: Places, date_order: str | None, leading_unit: float | None
) -> Instants:
    """`leading_unit` is the seconds in the first field of a time like 10:30, if that is known."""
    absent = np.full(len(places.lines), -1)
    hour, minute, second, fraction, days = (
        np.maximum(fields[name], 0) if name in fields else np.zeros(1, int)
        for name in ("hour", "minute", "second", "fraction", "days")
    )
    has_date = (fields.get("day", absent) >= 0) | (fields.get("first", absent) >= 0)
    wrong = (second > 60) | ((minute > 59) & ("hour" in fields)) | (has_date & (hour > 24))
    places.refuse(wrong, "which is not a time of day.")
    clock = (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND + fraction
    offset = fields.get("offset")
    if offset is not None:
        places.refuse(offset < 0, "with no offset from UTC, but other rows have one. Add it.")
        clock = clock - (offset - 1440) * 60 * SECOND
    if not has_date.any():
        return Instants(_without_dates(clock, fields, places, leading_unit), dated=False)
    places.refuse(~has_date, "with no date, but other rows have one. Add it.")
    ticks, certain = _with_dates(clock, fields, places, date_order)
    if offset is None:
        return Instants(ticks, certain)
    places.refuse(abs(offset - 1440) >= 1440, "whose offset from UTC is a day or more.")
    minutes = int(offset[np.argmin(ticks)]) - 1440
    return Instants(ticks, certain, datetime.timezone(datetime.timedelta(minutes=minutes)))


def _without_dates(
    clock: np.ndarray, fields: Fields, places: Places, leading_unit: float | None
) -> np.ndarray:
    cycle = DAY if "hour" in fields else HOUR
    if fields.keys() == {"hour", "minute"}:
        latest, from_zero = fields["hour"].max(), fields["hour"][0] == 0
        if leading_unit == 60:
            clock, cycle = clock // 60, HOUR
        elif leading_unit is None and (latest > 24 or (from_zero and latest < 23)):
            raise DataError(
                f"{places.at(-1)}, which may be hours and minutes, or minutes and seconds. "
                "Give the unit of the first number, time_unit='h' or time_unit='min'."
            )
    if clock.max() - clock.min() > cycle or clock.max() > cycle * 1.5:
        return clock  # a stopwatch, which does not start again
    steps = np.diff(clock)
    # 12:59 to 01:00 falls by less than half a day, and so is not taken for midnight.
    newest_first = np.sign((steps + cycle // 2) % cycle - cycle // 2).sum() < 0
    turns = -1 * (steps > cycle / 2) if newest_first else 1 * (steps < -cycle / 2)
    return clock + cycle * np.concatenate([[0], np.cumsum(turns)])


def _days(fields: Fields, order: str) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970 with the date's fields in one order, and which rows then exist."""
    year, month, day = (fields.get(name, np.array([-1])) for name in ("year", "month", "day"))
    if "first" in fields:
        third = fields.get("third", np.array([-1]))
        own = dict(zip(order, (fields["first"], fields["second_field"], third), strict=True))
        loose = fields["first"] >= 0
        year = np.where(year >= 0, year, full_year(own["Y"]))
        month, day = np.where(loose, own["M"], month), np.where(loose, own["D"], day)
    starts = np.arange("1800-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
    index = np.clip((year - 1800) * 12 + month - 1, 0, len(starts) - 2)
    days = starts[index] + day - 1
    exists = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    return days, exists & (days < starts[index + 1])


def _with_dates(
    clock: np.ndarray, fields: Fields, places: Places, date_order: str | None
) -> tuple[np.ndarray, bool]:
    """The instants, and whether the dates are certain or only the time between them."""
    orders = [date_order] if date_order else DATE_ORDERS if "first" in fields else ["YMD"]
    tried = {order: _days(fields, order) for order in orders}
    readings = {
        order: days * DAY + clock for order, (days, exists) in tried.items() if exists.all()
    }
    if not readings:
        best = max((exists for _, exists in tried.values()), key=np.count_nonzero)
        hint = f" in the order {date_order}" if date_order else " in the order of the other rows"
        places.refuse(~best, f"which is not a date{hint if 'first' in fields else ''}.")
    if len(readings) > 1:
        gaps = {order: abs(np.diff(ticks)).max(initial=0) for order, ticks in readings.items()}
        # A log does not leap a year where a day would do, nor a month at each midnight of an
        # otherwise unbroken record.
        unbroken = len(clock) >= 20 and min(gaps.values()) < DAY / 2
        limit = 27 * DAY if unbroken else max(360 * DAY, min(gaps.values()))
        readings = {order: readings[order] for order in readings if gaps[order] <= limit}
    first, *others = readings.values()
    for other in others:
        if (differs := other - other[0] != first - first[0]).any():
            choices = listing(f"date_order={order!r}" for order in readings)
            places.refuse(
                differs,
                "which may have the day or the month first, and no other row settles it. "
                f"Give {choices.replace(' and ', ' or ')}.",
            )
    return first, all(other[0] == first[0] for other in others)


def localised(times: Instants, places: Places, timezone: str | None) -> Instants:
    """Local clock readings, oldest first, as instants in a time zone."""
    if times.zone is not None or not times.dated:
        return times
    if timezone is None:
        places.refuse(
            _clock_changes(times.ticks),
            "an hour off the rows before it, on a night when clocks change. Give the logger's "
            "zone, such as timezone='Europe/Oslo', or timezone='UTC' to take the times as written.",
        )
        return times
    import pandas as pd

    try:
        zone = zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise DataError(f"timezone={timezone!r} is not a name like 'Europe/Oslo'.") from None
    local = pd.DatetimeIndex(times.ticks.view("M8[ns]"))
    summer, winter = (
        local.tz_localize(zone, ambiguous=np.full(len(local), early), nonexistent="NaT")
        for early in (True, False)
    )
    places.refuse(summer.isna(), f"a time that clocks in {timezone} skip. Check timezone=.")
    ticks, late = np.minimum(summer.asi8, winter.asi8), np.maximum(summer.asi8, winter.asi8)
    twice = np.flatnonzero(ticks != late)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        steps = np.diff(times.ticks[rows])
        if len(steps) and steps.min() <= 0:  # the hour's second passing starts where time falls
            ticks[rows[np.argmin(steps) + 1 :]] = late[rows[np.argmin(steps) + 1 :]]
    return Instants(ticks, True, zone)


def _clock_changes(ticks: np.ndarray) -> np.ndarray:
    """Rows that follow a step an hour longer or shorter than usual, when clocks are changed."""
    steps, changes = np.diff(ticks), np.zeros(len(ticks), bool)
    rises = steps[steps > 0]
    usual = np.quantile(rises[:: len(rises) // 1000 + 1], 0.5, method="lower") if len(rises) else 0
    slack = min(max(usual, 60 * SECOND), HOUR / 4)
    for row in np.flatnonzero(abs(abs(steps - usual) - HOUR) <= slack) + 1:
        moment = ticks[row].astype("M8[ns]").astype("M8[s]").item()
        forward = steps[row - 1] > usual
        months, hours = ((3, 9, 10), (2, 3, 4)) if forward else ((4, 10, 11), (1, 2, 3))
        changes[row] = moment.weekday() == 6 and moment.month in months and moment.hour in hours
    return changes
