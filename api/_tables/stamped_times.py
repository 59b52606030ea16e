"""Times that are dates and clock times, as text or in a column for each field."""

from __future__ import annotations

import re

import numpy as np

from frazil._tables import dates
from frazil._tables.body import Body
from frazil._tables.clock_forms import as_clocks, leading_unit
from frazil._tables.days import Calendar
from frazil._tables.headers import Heading, date_order, time_scale
from frazil._tables.instants import DAY, Instants, Places, to_ticks
from frazil._tables.stamps import Fields, full_year, read_fields, stamp_kind
from frazil._tables.time_columns import TimeColumns, joined
from frazil._tables.times import (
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


def from_stamps(body: Body, source: TimeColumns, hints: Hints, notes: list[str]) -> Times:
    headings = body.layout.headings
    last = source.columns[min(1, len(source.columns) - 1)]
    read = _from_parts if source.form == "parts" else _from_text
    body, cells, fields = read(body, source.columns, last, notes)
    places = Places(cells, body.lines)
    calendar = Calendar(
        hints.date_order, date_order(headings[source.columns[0]]), source.typical_year
    )
    scale = _first_field(headings[last], fields, places, hints, notes)
    times = dates.instants(fields, places, calendar, scale, notes)
    if source.added and "fraction" not in fields:
        times = times._replace(ticks=times.ticks + to_ticks(added_seconds(body, source), places))
    if source.unread is not None:
        _check_days(body, source.unread, last, times.ticks)
    if times.zone is None and times.ticks[0] % DAY == 0 == (times.ticks % DAY).max():
        _check_whole_days(times, places)
    return Times(body, times, places)


def _from_parts(
    body: Body, columns: list[int], last: int, notes: list[str]
) -> tuple[Body, np.ndarray, Fields]:
    timed = np.all([is_filled(body.columns[k]) for k in columns], axis=0)
    body = timed_rows(body, timed, last, notes)
    parts = [numbers_in(body, k)[0] for k in columns]
    cells = np.column_stack(parts)
    wrong = np.count_nonzero(~((cells >= 0) & (cells < 10**4)), axis=1)
    Places(cells, body.lines).refuse(wrong > 0, "which is not a date.")
    names = ("year", "month", "day", "hour", "minute", "second")
    fields = {name: part.astype(int) for name, part in zip(names, parts, strict=False)}
    fields["year"] = np.where(parts[0] < 100, full_year(fields["year"]), fields["year"])
    unit = (86400, 3600, 60, 1)[len(parts) - 3]
    fields["fraction"] = np.rint(parts[-1] % 1 * unit * 1e6).astype(int) * 1000
    return body, cells, fields


def _from_text(
    body: Body, columns: list[int], last: int, notes: list[str]
) -> tuple[Body, np.ndarray, Fields]:
    cells = joined([as_clocks(body.columns[k], body.layout.headings[k]) for k in columns])
    fields, timed = read_fields(cells)
    if len(columns) > 1 and "minute" in fields:
        timed &= fields["minute"] >= 0
    if not timed.all():
        for row in np.flatnonzero(~timed):
            if len(columns) > 1 and stamp_kind(body.text(last, row)):
                raise DataError(f"{Places(cells, body.lines).at(row)}, which is not a time.")
        body, cells = timed_rows(body, timed, last, notes), cells[timed]
        fields = {name: each[timed] for name, each in fields.items() if each[timed].max() >= 0}
    return body, cells, fields


def _first_field(
    heading: Heading, fields: Fields, places: Places, hints: Hints, notes: list[str]
) -> float | None:
    """The seconds in the first number of a time like 10:30, which counts hours or minutes."""
    given, form = given_scale(hints), leading_unit(heading)
    has_third = re.search(r"(?i)s:\w", f"{heading.text} {heading.unit}")  # as in mm:ss:ms
    if form == 60 and has_third and "hour" in fields:
        raise DataError(f"{places.at(0)}, which starts with minutes. Write it like 01:30.25.")
    if fields.keys() != {"hour", "minute"}:
        return None
    if given in (60, 3600):
        if form not in (None, given):
            notes.append(overruled(heading, hints))
        return given
    stated = form or time_scale(heading)
    if stated == 1:
        raise dates.hours_or_minutes(places)
    return stated if stated in (60, 3600) else None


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


def _check_whole_days(times: Instants, places: Places) -> None:
    """Several rows to a date mean that the time of day is in a column that was not understood."""
    repeats = np.diff(times.ticks, prepend=times.ticks[0] - 1) == 0
    if repeats.mean() >= 1 / 3:
        places.refuse(
            repeats,
            "like the row before it, and no column is plainly the time of day. Name the columns "
            "that hold the time with time=, or choose one sensor with where={column: value}.",
        )
