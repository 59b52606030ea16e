"""A table's rows in order of time, with their seconds."""

from __future__ import annotations

import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from frazil._tables.body import Body
from frazil._tables.counted_times import from_clock, from_numbers
from frazil._tables.instants import DAY, HOUR, SECOND, Instants, Places, usual_step
from frazil._tables.stamped_times import from_stamps
from frazil._tables.time_columns import TimeColumns
from frazil._tables.times import Hints
from frazil._tables.zones import in_standard_time, localised
from frazil.blocks.errors import DataError

_LATE = HOUR / 4  # a dated row that arrives no later than this is sorted unasked
_UNBROKEN = 10  # usual steps in the longest gap of a record that sorting has mended


class Timeline(NamedTuple):
    body: Body
    seconds: np.ndarray
    start: datetime.datetime | None


def read_timeline(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Timeline:
    if source.clock:
        body, times, places = from_clock(body, source.clock, hints)
    else:
        read = from_numbers if source.form == "number" else from_stamps
        body, times, places = read(body, source, hints, notes)
    ticks = times.ticks if isinstance(times, Instants) else times
    if isinstance(times, Instants) and int(ticks.max()) - int(ticks.min()) >= 2**63:
        raise DataError(
            f"{places.at(ticks.argmin())} and {places.at(ticks.argmax())}, centuries apart."
        )
    falls = np.count_nonzero(ticks[1:] < ticks[:-1])
    if len(ticks) > 2 and not falls and ticks[0] == ticks[-1]:
        raise DataError(
            f"{places.at(0)} as its time, and so has every other row. "
            "Name the column or columns that hold the whole time with time=."
        )
    # With no name and no dates, a column that falls is more likely a cooling curve than a time.
    may_fall = isinstance(times, Instants) or body.layout.header_rows
    if falls and may_fall and falls > np.count_nonzero(ticks[1:] > ticks[:-1]):
        body, ticks = body.take(slice(None, None, -1)), ticks[::-1]
        places = Places(places.cells[::-1], places.lines[::-1])
    if isinstance(times, Instants):
        times = times._replace(ticks=ticks)
        if source.clock or source.typical_year:
            times = in_standard_time(times, hints.timezone)
        else:
            times = localised(times, places, hints.timezone, notes)
        ticks = times.ticks
    if (falls or hints.timezone) and (fallen := np.flatnonzero(ticks[1:] < ticks[:-1]) + 1).size:
        if not hints.sort:
            is_dated = isinstance(times, Instants) and times.dated
            far = fallen[ticks[fallen - 1] - ticks[fallen] > _LATE] if is_dated else fallen
            _check_order(body, times, ticks, places, far)
            notes.append(f"{places.at(fallen[0])}, out of order. The rows are sorted by time.")
        order = np.argsort(ticks, kind="stable")
        body, ticks = body.take(order), ticks[order]
    if not isinstance(times, Instants):
        return Timeline(body, ticks, None)
    start = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=int(ticks[0]) // 1000)
    if times.zone is not None:
        start = start.replace(tzinfo=datetime.UTC).astimezone(times.zone)
    return Timeline(body, (ticks - ticks[0]) / SECOND, start if times.dated else None)


def _check_order(
    body: Body, times: Instants | np.ndarray, ticks: np.ndarray, places: Places, fallen: np.ndarray
) -> None:
    if not fallen.size:
        return
    row, lines = fallen[0], body.lines
    earlier, later = sorted(lines[row - 1 : row + 1])
    parts = f"read one part with lines=(1, {earlier}) or lines=({later}, None)"
    ordered = np.sort(ticks)
    if sensor := _sensor(body, fallen):
        advice = f"It lists several sensors, so choose one, such as where={sensor}."
    elif isinstance(times, Instants) and _lacks_afternoons(ticks, row):
        advice = f"Its clock seems to count 12 hours. Export it with AM and PM, or {parts}."
    elif (
        not body.layout.header_rows
        and not isinstance(times, Instants)
        and len(fallen) > len(ticks) / 2
    ):
        advice = "If another column is the time, give its position from 0 with time=."
    elif (
        _overlaps(ticks, fallen)
        or len(np.unique(ticks)) <= len(ticks) / 2
        or (
            len(fallen) < len(ticks) / 4 + 0.5
            and np.diff(ordered).max() > _UNBROKEN * usual_step(ordered)
        )
    ):
        advice = (
            f"The clock was set or started again, or a time is mistyped. Correct it, or {parts}."
        )
    else:
        advice = (
            "If the rows are only out of order, give sort=True. If the clock started again, "
            f"{parts}. If another column is the time, name it with time=."
        )
    raise DataError(f"time runs backwards: {places.at(row - 1)} and {places.at(row)}. {advice}")


def _sensor(body: Body, fallen: np.ndarray) -> dict[str, str] | None:
    """A column of tags that changes wherever time falls, and seldom elsewhere, with its first."""
    for k, cells in enumerate(body.columns):
        if body.layout.kinds[k : k + 1] == "t" and (cells == cells).all():
            changes = np.flatnonzero(cells[1:] != cells[:-1]) + 1
            if np.isin(fallen, changes).all() and len(set(cells)) <= len(cells) / 2:
                return {body.layout.headings[k].name: body.text(k, 0)}
    return None


def _lacks_afternoons(ticks: np.ndarray, row: int) -> bool:
    """Whether 12:59 is followed by 01:00, and no time is later in its day."""
    return bool(
        (ticks % DAY < 13 * HOUR).all()
        and ticks[row - 1] % DAY >= 12 * HOUR
        and ticks[row] % DAY <= 2 * HOUR
    )


def _overlaps(ticks: np.ndarray, fallen: np.ndarray) -> bool:
    """Whether, after a fall, a run of rows goes over the times of the run before it again."""
    runs = np.split(ticks, fallen)
    if len(fallen) > len(ticks) / 3:
        return False
    return any(
        np.count_nonzero((after >= before[0]) & (after <= before[-1])) > 1
        and np.count_nonzero((before >= after[0]) & (before <= after[-1])) > 1
        for before, after in pairwise(runs)
    )
