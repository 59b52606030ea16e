"""Local clock readings as instants, across the nights when clocks change."""

from __future__ import annotations

import datetime
import zoneinfo

import numpy as np

from frazil._tables.instants import HOUR, SECOND, Instants, Places, usual_step
from frazil.blocks.errors import DataError

# One zone for each of the common rules, to suggest the one that a record fits.
_EXAMPLES = (
    "Europe/Oslo",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def named_zone(timezone: str) -> datetime.tzinfo:
    try:
        return zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError, TypeError):
        raise DataError(f"timezone={timezone!r} is not a name like 'Europe/Oslo'.") from None


def localised(times: Instants, places: Places, timezone: str | None, notes: list[str]) -> Instants:
    """Times that run from oldest to newest, in the zone that they were logged in."""
    if times.zone is not None:
        return times._replace(zone=named_zone(timezone)) if timezone else times
    if not times.dated:
        for ticks in (times.ticks + shift for shift in times.shifts):
            places.refuse(
                _shifted(ticks, timezone) if timezone else _clock_changes(ticks),
                "on a night when clocks change, or not, as the day or the month is first. "
                "Give date_order='DMY' or date_order='MDY'.",
            )
        return times
    changes = _clock_changes(times.ticks)
    if timezone is None:
        if changes.any():
            advice = _advice(times.ticks, changes)
            places.refuse(
                changes, "an hour off the rows before it, on a night when clocks change. " + advice
            )
        return times
    ticks, skipped = _in_zone(times.ticks, timezone)
    places.refuse(
        skipped,
        f"a time that clocks in {timezone} skip. Check timezone=, or if the logger keeps no "
        "summer time, drop it.",
    )
    leaps = _hour_off(ticks) & (changes | _shifted(times.ticks, timezone))
    if timezone != "UTC" and leaps.any():
        notes.append(
            f"{places.at(np.argmax(leaps))}, which in {timezone} is an hour off the rows before "
            "it. Check that the logger changed its clock when that zone did."
        )
    return Instants(ticks, True, named_zone(timezone))


def in_standard_time(times: Instants, timezone: str | None) -> Instants:
    """The times of a weather year, which know no summer time."""
    if timezone is None or not times.dated:
        return times
    first = times.ticks[0].astype("M8[ns]").astype("M8[s]").item()
    local = first.replace(tzinfo=named_zone(timezone))
    offset = local.utcoffset() - local.dst()
    ticks = times.ticks - round(offset.total_seconds()) * SECOND
    return Instants(ticks, True, datetime.timezone(offset))


def _advice(ticks: np.ndarray, changes: np.ndarray) -> str:
    def fits(timezone: str) -> bool:
        try:
            own, skipped = _in_zone(ticks, timezone)
        except DataError:  # a system without a table of zones
            return False
        return not (skipped.any() or _hour_off(own)[changes].any())

    example = next(filter(fits, _EXAMPLES), None)
    advice = "Give the logger's zone with timezone=."
    if example:
        advice = f"Give the logger's zone, such as timezone={example!r}."
    if (np.diff(ticks)[changes[1:]] > HOUR).all():
        advice += " If it is a gap in the record, timezone='UTC' takes the times as written."
    return advice


def _in_zone(ticks: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """Local readings as UTC, and which of them the zone's clocks never show."""
    import pandas as pd

    local, zone = pd.DatetimeIndex(ticks.view("M8[ns]")), named_zone(timezone)
    summer, winter = (
        local.tz_localize(zone, ambiguous=np.full(len(local), early), nonexistent="NaT")
        for early in (True, False)
    )
    early, late = np.minimum(summer.asi8, winter.asi8), np.maximum(summer.asi8, winter.asi8)
    twice = np.flatnonzero(early != late)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        steps = np.diff(ticks[rows])
        if len(steps) and steps.min() <= 0:  # the hour's second passing starts where time falls
            early[rows[np.argmin(steps) + 1 :]] = late[rows[np.argmin(steps) + 1 :]]
        elif (
            len(rows) == 1
            and rows[0]
            and ticks[rows[0]] - ticks[rows[0] - 1] == usual_step(ticks) - HOUR
        ):
            early[rows] = late[rows]  # a slow log, whose one row in that hour is from its second
    return np.where(summer.isna(), ticks, early), summer.isna()


def _shifted(ticks: np.ndarray, timezone: str) -> np.ndarray:
    """The rows at which a zone's offset changes."""
    offsets = _in_zone(ticks, timezone)[0] - ticks
    return np.diff(offsets, prepend=offsets[0]) != 0


def _hour_off(ticks: np.ndarray) -> np.ndarray:
    """The rows that follow a step an hour longer or shorter than usual."""
    usual = usual_step(ticks)
    slack = min(max(usual, 60 * SECOND), HOUR / 4)
    return np.concatenate([[False], abs(abs(np.diff(ticks) - usual) - HOUR) <= slack])


def _clock_changes(ticks: np.ndarray) -> np.ndarray:
    """Those of them that are early on a Sunday in a month when clocks are changed."""
    changes, usual = _hour_off(ticks), usual_step(ticks)
    for row in np.flatnonzero(changes):
        moment = ticks[row].astype("M8[ns]").astype("M8[s]").item()
        forward = ticks[row] - ticks[row - 1] > usual
        months, hours = ((3, 9, 10), (2, 3, 4)) if forward else ((4, 10, 11), (1, 2, 3))
        changes[row] = moment.weekday() == 6 and moment.month in months and moment.hour in hours
    return changes
