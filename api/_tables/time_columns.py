"""Which columns of a table hold its time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from frazil._tables.headers import folded, names_date, names_time, seconds_in, time_scale
from frazil._tables.layout import Layout
from frazil._tables.stamps import stamp_kind
from frazil._tables.table import position
from frazil.blocks.errors import DataError, listing

_PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{4}|\d{6})?")
# A spreadsheet writes a date as a stamp at midnight.
MIDNIGHT = re.compile(r"(?<=\d)[ T](0?0:00(:00)?|12:00(:00)? AM)$")
_PLAIN = re.compile(r"\d+([.,]\d*)?")
_PARTS = ("year|yr|yyyy|yy", "month|mon?|mm", "day|dy|dd", "hours?|hr|hh", "min(ute)?s?|mm|mn")
_PARTS_OF_A_DATE = (*_PARTS, "sec(ond)?s?|ss")


class TimeColumns(NamedTuple):
    """`form` is "number", "text" for cells that join to a stamp, or "parts" for year, month..."""

    form: str
    columns: list[int]
    added: tuple[int, ...] = ()  # columns of hours, minutes and so on that complete the time
    unread: int | None = None  # a column of days that is not understood, and so must not change


def find_time(layout: Layout, wanted: str | int | Sequence[str | int] | None) -> TimeColumns:
    kinds = [_kind(layout, k) for k in range(len(layout.headings))]
    if wanted is not None:
        keys = [wanted] if isinstance(wanted, str | int) else wanted
        columns = [position(layout.headings, key) for key in keys]
        if any(kinds[k] in ("stamp", "date", "clock") for k in columns):
            return _as_text(layout, columns)
        if len(columns) not in (1, 3, 4, 5, 6):
            raise DataError("time= takes one column, a date and a time, or year, month, day...")
        return TimeColumns("number" if len(columns) == 1 else "parts", columns)
    numeric = [k for k, own in enumerate(kinds) if own == "number"]
    if parts := _date_parts(layout):
        return TimeColumns("parts", parts)
    named = [k for k in numeric if names_time(layout.headings[k]) == 2]
    stamped = _stamp_columns(layout, kinds)
    timed = any(kinds[k] != "date" and _changes(layout, k) for k in stamped)
    elapsed = named and time_scale(layout.headings[named[0]]) is not None
    if stamped and not (elapsed and (named[0] < stamped[0] or not timed)):
        return _completed(layout, kinds, _as_text(layout, stamped))
    likely = [k for k in numeric if names_time(layout.headings[k]) == 1]
    if not layout.header_rows:
        epochs = [
            k for k in numeric[:2] if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", _first(layout, k))
        ]
        likely = epochs or [
            k for k in numeric if k == len(layout.kinds) - len(layout.kinds.lstrip())
        ]
    if len(named) > 1 and names_date(layout.headings[named[0]]):
        raise DataError(
            f"its time is spread over {listing(layout.headings[k].name for k in named)}, all plain "
            "numbers. Save them as a date and a clock time, or choose one with time=."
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
    twins = [
        k for k, each in enumerate(headings) if each.text and each.text == headings[first].text
    ]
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


def _kind(layout: Layout, column: int) -> str | None:
    cells, heading = _cells(layout, column), layout.headings[column]
    counts = Counter(row.kinds[column : column + 1] for row in layout.sample)
    if counts["s"] > counts["t"] + counts["n"]:
        kinds = {stamp_kind(MIDNIGHT.sub("", cell)) for cell in cells}
        return "stamp" if "stamp" in kinds else "date" if "date" in kinds else "clock"
    is_time = names_time(heading) or not (heading.text or column)
    if cells and is_time and not time_scale(heading) and all(map(_PACKED.fullmatch, cells)):
        return stamp_kind(cells[0])
    return "number" if counts["n"] > counts["t"] else None


def _stamp_columns(layout: Layout, kinds: list[str | None]) -> list[int]:
    def best(kind: str) -> list[int]:
        own = [k for k, each in enumerate(kinds) if each == kind]
        # A column that never changes is when the log was started or exported.
        changing = [k for k in own if _changes(layout, k)]
        return (changing or own)[:1]

    stamp, date, clock = best("stamp"), best("date"), best("clock")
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


def _as_text(layout: Layout, columns: list[int]) -> TimeColumns:
    """Add the columns that carry on a stamp: AM or PM, the offset, the milliseconds."""
    for after in range(columns[-1] + 1, len(layout.headings)):
        cells, name = _cells(layout, after), folded(layout.headings[after].text)
        if name in ("ms", "msec", "millitm", "millisecond", "milliseconds"):
            small = all(re.fullmatch(r"\d{1,3}", cell) for cell in cells)
            return TimeColumns("text", columns, (after,) if small else ())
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
