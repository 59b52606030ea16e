"""Which columns of a table hold its time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frazil._tables.clock_forms import packed_form
from frazil._tables.headers import (
    Heading,
    folded,
    names_date,
    names_time,
    position,
    seconds_in,
    time_scale,
)
from frazil._tables.layout import Layout
from frazil._tables.source import Clock, Source
from frazil._tables.stamps import stamp_kind
from frazil.blocks.errors import DataError, listing

_PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{4}|\d{6})?")
# A spreadsheet writes a date as a stamp at midnight.
MIDNIGHT = re.compile(r"(?<=\d)[ T](0?0:00(:00)?|12:00(:00)? AM)$")
# The time of something that a record reports, such as its maximum, and not of the record.
_OF_AN_EVENT = re.compile(
    r"(?<![a-z])(max|min(?!s?$)|maximum|minimum|peak|tmx|tmn|gust|alarm|last|next|sunrise|sunset|"
    r"calibra\w*|export\w*|upload\w*|download\w*|received|modified|since|due)(?![a-z])|of min$"
)
_EPOCH = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
_PLAIN = re.compile(r"\d+([.,]\d*)?")
_PARTS = ("year|yr|yyyy|yy", "month|mon?|mm", "day|dy|dd", "hours?|hr|hh", "min(ute)?s?|mm|mn")
_PARTS_OF_A_DATE = (*_PARTS, "sec(ond)?s?|ss")


class TimeColumns(NamedTuple):
    """`form` is "number", "text" for cells that join to a stamp, or "parts" for year, month..."""

    form: str
    columns: list[int]
    added: tuple[int, ...] = ()  # columns of hours, minutes and so on that complete the time
    unread: int | None = None  # a column of days that is not understood, and so must not change
    clock: Clock | None = None
    typical_year: bool = False


def find_time(
    layout: Layout, source: Source, wanted: str | int | Sequence[str | int] | None, has_unit: bool
) -> TimeColumns:
    """`has_unit` says that the user has given a unit of time, so that digits are no date."""
    kinds = [_kind(layout, k, has_unit) for k in range(len(layout.headings))]
    columns = [k for k in source.time if k < len(kinds)]
    if wanted is not None:
        keys = [wanted] if isinstance(wanted, str | int | np.integer) else wanted
        columns = [position(layout.headings, key) for key in keys]
    if source.clock and (
        wanted is None or (columns and tuple(columns) == source.time[: len(columns)])
    ):
        return TimeColumns("number", columns, clock=source.clock)
    if wanted is None and not columns:
        found = _plain_time(layout, kinds)
    elif any(kinds[k] in ("stamp", "date", "clock") for k in columns):
        found = _as_text(layout, columns)
    elif len(columns) in (1, 3, 4, 5, 6):
        found = TimeColumns("number" if len(columns) == 1 else "parts", columns)
    else:
        raise DataError("time= takes one column, a date and a time, or year, month, day...")
    return found._replace(typical_year=source.typical_year)


def is_of_an_event(heading: Heading) -> bool:
    return _OF_AN_EVENT.search(folded(heading.name)) is not None


def _plain_time(layout: Layout, kinds: list[str | None]) -> TimeColumns:
    titled = [k for k, each in enumerate(layout.headings) if names_time(each) == 2]
    events = {k for k, each in enumerate(layout.headings) if is_of_an_event(each)}
    stamps = [
        k for k, each in enumerate(layout.headings) if kinds[k] == "stamp" and names_time(each)
    ]
    if any(kinds[k] for k in {*titled, *stamps} - events):
        kinds = [None if k in events and own != "number" else own for k, own in enumerate(kinds)]
    numeric = [k for k, own in enumerate(kinds) if own == "number"]
    if parts := _date_parts(layout):
        return TimeColumns("parts", parts)
    named = [k for k in numeric if k in titled]
    stamped = _stamp_columns(layout, kinds)
    timed = any(kinds[k] != "date" and _changes(layout, k) for k in stamped)
    elapsed = named and time_scale(layout.headings[named[0]]) is not None
    # A machine's running time stands still while the record goes on.
    leads = (
        elapsed
        and stamped
        and named[0] < stamped[0]
        and "run" not in folded(layout.headings[named[0]].name)
    )
    if stamped and not (leads or (elapsed and not timed)):
        return _completed(layout, kinds, _as_text(layout, stamped))
    likely = [k for k in numeric if names_time(layout.headings[k]) == 1]
    nameless = [k for k in numeric[:2] if not layout.headings[k].text]
    epochs = [k for k in nameless if _EPOCH.fullmatch(_first(layout, k))]
    if not layout.header_rows:
        likely = [k for k in numeric if k == len(layout.kinds) - len(layout.kinds.lstrip())]
    likely = epochs or likely
    if not named and (unread := [k for k in titled if _first(layout, k)]):
        raise DataError(
            f"its column {layout.headings[unread[0]].name!r} holds {_first(layout, unread[0])!r}, "
            "which is no form of time that is known. Write it like 2024-01-31 23:59:00, or if "
            "another column holds the whole time, name that with time=."
        )
    if len(named) > 1 and names_date(layout.headings[named[0]]):
        raise DataError(
            f"its time is spread over {listing(layout.headings[k].name for k in named)}, all plain "
            "numbers. Save them as a date and a clock time. If one of them alone is the whole "
            "time, name it with time=."
        )
    if chosen := named or (likely if len(likely) == 1 or likely[:1] == [0] else []):
        return _completed(layout, kinds, TimeColumns("number", chosen[:1]))
    raise DataError(
        f"none of its columns, {listing(repr(each.name) for each in layout.headings)}, is plainly "
        "the time. Name it with time=, and give its time_unit= unless that is seconds."
    )


def _completed(layout: Layout, kinds: list[str | None], found: TimeColumns) -> TimeColumns:
    """Look at the other columns for a rival time, or for further parts of this one."""
    first, headings = found.columns[0], layout.headings
    twins = [k for k, each in enumerate(headings) if each.text == headings[first].text != ""]
    if len({tuple(_cells(layout, k)) for k in twins}) > 1:
        raise DataError(
            f"its columns {listing(repr(headings[k].name) for k in twins)} hold different times. "
            "Choose the one that goes with the values you need, with time=."
        )
    if kinds[first] == "clock":
        days = (k for k, h in enumerate(headings) if names_date(h) or time_scale(h) == 86400)
        return found._replace(unread=next((k for k in days if k != first), None))
    if len(found.columns) > 1 or kinds[first] == "stamp":
        return found
    # As in Day, Hour, Minute: whole numbers, each followed by what is less than one of it.
    scale = 86400.0 if kinds[first] == "date" else time_scale(headings[first]) or 0.0
    for k in range(first + 1, len(headings)):
        smaller, cells = seconds_in(headings[k].text), _cells(layout, k)
        whole = kinds[k - 1] == "date" or all(map(str.isdigit, _cells(layout, k - 1)))
        if not (whole and smaller and smaller < scale and all(map(_PLAIN.fullmatch, cells))):
            break
        if any(
            float(cell.replace(",", ".")) * smaller >= scale + (scale == 86400) for cell in cells
        ):
            break
        found, scale = found._replace(added=(*found.added, k)), smaller
    return found


def _cells(layout: Layout, column: int) -> list[str]:
    rows = layout.sample[:: len(layout.sample) // 40 + 1]
    return [row.cells[column] for row in rows if row.kinds[column : column + 1].strip()]


def _changes(layout: Layout, column: int) -> bool:
    return len(set(_cells(layout, column))) > 1


def _first(layout: Layout, column: int) -> str:
    return next(iter(_cells(layout, column)), "")


def _kind(layout: Layout, column: int, has_unit: bool) -> str | None:
    cells, heading = _cells(layout, column), layout.headings[column]
    counts = Counter(row.kinds[column : column + 1] for row in layout.sample)
    if (form := packed_form(heading)) and cells and form.fits(cells[0]) and not has_unit:
        return "clock"
    if counts["s"] > counts["t"] + counts["n"]:
        kinds = {stamp_kind(MIDNIGHT.sub("", cell)) for cell in cells}
        return "stamp" if "stamp" in kinds else "date" if "date" in kinds else "clock"
    is_time = names_time(heading) or not (heading.text or column)
    is_count = time_scale(heading) or (has_unit and not names_date(heading))
    if cells and is_time and not is_count and all(map(_PACKED.fullmatch, cells)):
        return stamp_kind(cells[0])
    return "number" if counts["n"] > counts["t"] else None


def _stamp_columns(layout: Layout, kinds: list[str | None]) -> list[int]:
    def best(kind: str) -> list[int]:
        own = [k for k, each in enumerate(kinds) if each == kind]
        # A column that never changes is when the log was started or exported.
        changing = [k for k in own if _changes(layout, k)]
        titled = [k for k in changing if names_time(layout.headings[k]) == 2]
        if (
            titled
            and layout.headings[changing[0]].text
            and not names_time(layout.headings[changing[0]])
        ):
            return titled[:1]
        return (changing or own)[:1]

    stamp, date, clock = best("stamp"), best("date"), best("clock")
    # A daily record is stamped with dates, whatever other stamps it holds.
    if stamp and date and not clock and _is_daily(layout, date[0]) and date < stamp:
        return date
    if (
        stamp
        and not (date and clock and date < stamp)
        and (_changes(layout, stamp[0]) or not clock)
    ):
        return stamp
    if date and not clock and date[0] + 1 < len(kinds):
        after = date[0] + 1
        packed = all(
            re.fullmatch(r"\d{6}|\d\d\.\d\d\.\d\d", cell) for cell in _cells(layout, after)
        )
        if packed and names_time(layout.headings[after]):
            clock = [after]
    if date and date[0] + 1 < len(kinds) and kinds[date[0] + 1] == "clock":
        clock = [date[0] + 1]
    return date + clock


def _is_daily(layout: Layout, column: int) -> bool:
    cells = [row.cell(column) for row in layout.sample]
    return names_time(layout.headings[column]) == 2 and len(set(cells)) == len(cells) > 1


def _as_text(layout: Layout, columns: list[int]) -> TimeColumns:
    """Add the columns that carry on a stamp: AM or PM, the offset, the milliseconds."""
    for after in range(columns[-1] + 1, len(layout.headings)):
        cells, name = _cells(layout, after), folded(layout.headings[after].text)
        if name in ("ms", "msec", "millitm", "millisecond", "milliseconds"):
            small = all(re.fullmatch(r"\d{1,3}", cell) for cell in cells)
            return TimeColumns("text", columns, (after,) if small else ())
        if (
            name in ("s", "sec")
            and cells
            and all(re.fullmatch(r"0[.,]\d+", cell) for cell in cells)
        ):
            return TimeColumns("text", columns, (after,))
        zone = r"[-+]\d\d:\d\d|[-+](0\d|1[0-4])[03]0|UTC|GMT|[CEMPW]E?[SD]?T"
        if not cells or not all(re.fullmatch(rf"[AaPp][Mm]|{zone}", cell) for cell in cells):
            break
        if name and cells[0][1:].isdigit() and not re.search("zone|offset|tz|utc", name):
            break
        columns = [*columns, after]
    return TimeColumns("text", columns)


def _date_parts(layout: Layout) -> list[int]:
    columns: list[int] = []
    for part in _PARTS_OF_A_DATE:
        names = ((k, folded(each.text)) for k, each in enumerate(layout.headings))
        own = [k for k, name in names if re.fullmatch(part, name) and k not in columns]
        if not own or layout.kinds[own[0] : own[0] + 1] != "n":
            break
        columns.append(own[0])
    return columns if len(columns) >= 3 and "s" not in layout.kinds else []


def joined(columns: list[np.ndarray]) -> np.ndarray:
    """The cells of a date, a clock time and so on, joined by spaces."""
    import pandas as pd

    if len(columns) == 1:
        return columns[0]
    # A date may be written once for a whole day.
    codes, days = pd.factorize(columns[0])
    codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
    days = [MIDNIGHT.sub("", str(day).strip()) for day in days]
    stamps = np.array([*days, ""], object)[codes]
    for column in columns[1:]:
        codes, cells = pd.factorize(column)
        stamps = (
            stamps + np.array([*(f" {str(cell).strip()}" for cell in cells), ""], object)[codes]
        )
    return stamps
