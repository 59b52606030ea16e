"""What the readers of counted and of stamped times share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frazil._tables.body import Body
from frazil._tables.headers import Heading, seconds_in, time_scale
from frazil._tables.instants import Instants, Places
from frazil._tables.numbers import is_reading, numbers_among
from frazil._tables.strays import loses_readings, note_unit
from frazil._tables.time_columns import TimeColumns
from frazil.blocks.errors import DataError, ModelError, listing
from frazil.blocks.units import to_si

ENDLESS = 1e30  # s; loggers write such a number for a fault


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


def given_scale(hints: Hints) -> float | None:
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


def overruled(heading: Heading, hints: Hints) -> str:
    return (
        f"{heading.text!r} is read in {hints.time_unit}, against the form that its header gives. "
        "Drop time_unit to follow the header."
    )


def timed_rows(body: Body, timed: np.ndarray, column: int, notes: list[str]) -> Body:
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
        # Where each run of rows without a time starts.
        blocks = np.maximum.accumulate(np.where(timed, rows + 1, 0))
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


def is_filled(cells: np.ndarray) -> np.ndarray:
    if cells.dtype != object:
        return np.isfinite(cells) if cells.dtype.kind == "f" else np.ones(len(cells), bool)
    return np.array([cell == cell and is_reading(str(cell)) for cell in cells], bool)


def numbers_in(body: Body, column: int) -> tuple[np.ndarray, str | None]:
    values, unit = body.numbers(column)
    if values.dtype == object:
        raise DataError(f"{Places(values, body.lines).at(0)}, which is no part of a time.")
    return values, unit


def added_seconds(body: Body, source: TimeColumns) -> np.ndarray:
    """The seconds in the columns that complete the time."""
    total = np.zeros(len(body.lines))
    for column in source.added:
        values, heading = numbers_in(body, column)[0], body.layout.headings[column]
        Places(values, body.lines).refuse(
            ~(abs(values) < ENDLESS), f"in the column {heading.name!r}, which is part of its time."
        )
        total += values * (time_scale(heading) or 1.0)
    return total
