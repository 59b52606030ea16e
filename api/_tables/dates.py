"""The fields of dates and clock times, to instants."""

from __future__ import annotations

import datetime

import numpy as np

from frazil._tables.days import Calendar, with_dates
from frazil._tables.instants import DAY, HOUR, LONGEST_SECONDS, SECOND, Instants, Places
from frazil._tables.stamps import Fields
from frazil.blocks.errors import DataError


def instants(
    fields: Fields, places: Places, calendar: Calendar, leading_unit: float | None, notes: list[str]
) -> Instants:
    """`leading_unit` is the seconds in the first field of a time like 10:30, if that is known."""
    absent = np.full(len(places.lines), -1)
    hour, minute, second, fraction, days = (
        np.maximum(fields[name], 0) if name in fields else np.zeros(1, int)
        for name in ("hour", "minute", "second", "fraction", "days")
    )
    has_date = (fields.get("day", absent) >= 0) | (fields.get("first", absent) >= 0)
    wrong = (second > 60) | ((minute > 59) & ("hour" in fields)) | (has_date & (hour > 24))
    wrong |= days * 86400.0 + hour * 3600.0 + minute * 60.0 > LONGEST_SECONDS
    places.refuse(wrong, "which is not a time of day.")
    clock = (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND + fraction
    offset = fields.get("offset")
    if offset is not None:
        places.refuse(offset < 0, "with no offset from UTC, but other rows have one. Add it.")
        clock = clock - (offset - 1440) * 60 * SECOND
    if not has_date.any():
        return Instants(_without_dates(clock, fields, places, leading_unit), dated=False)
    places.refuse(~has_date, "with no date, but other rows have one. Add it.")
    times = with_dates(clock, fields, places, calendar, notes)
    if offset is None:
        return times
    places.refuse(abs(offset - 1440) >= 1440, "whose offset from UTC is a day or more.")
    minutes = int(offset[np.argmin(times.ticks)]) - 1440
    return times._replace(zone=datetime.timezone(datetime.timedelta(minutes=minutes)))


def hours_or_minutes(places: Places) -> DataError:
    return DataError(
        f"{places.at(-1)}, which may be hours and minutes, or minutes and seconds. "
        "Give the unit of the first number, time_unit='h' or time_unit='min'."
    )


def _without_dates(
    clock: np.ndarray, fields: Fields, places: Places, leading_unit: float | None
) -> np.ndarray:
    cycle = DAY if "hour" in fields else HOUR
    if fields.keys() == {"hour", "minute"}:
        latest, from_zero = fields["hour"].max(), fields["hour"][0] == 0
        if leading_unit == 60:
            clock, cycle = clock // 60, HOUR
        elif leading_unit is None and (latest > 24 or (from_zero and latest < 23)):
            raise hours_or_minutes(places)
    if clock.max() - clock.min() > cycle or clock.max() > cycle * 1.5:
        return clock  # a stopwatch, which does not start again
    steps = np.diff(clock)
    # 12:59 to 01:00 falls by less than half a day, and so is not taken for midnight.
    newest_first = np.sign((steps + cycle // 2) % cycle - cycle // 2).sum() < 0
    turns = -1 * (steps > cycle / 2) if newest_first else 1 * (steps < -cycle / 2)
    return clock + cycle * np.concatenate([[0], np.cumsum(turns)])
