"""EnergyPlus results: stamps without a year, and the design days and run periods end to end."""

from __future__ import annotations

import calendar
import re

import numpy as np

from frazil._tables import typical_year
from frazil._tables.headers import Heading, distinct
from frazil._tables.source import Clock, Source
from frazil.blocks.errors import DataError

_VARIABLE = re.compile(r"(?P<key>(?P<name>.*?) ?\[(?P<unit>[^\[\]]*)\]) ?\([^()]*\)")
_STAMP = re.compile(r'[ "]*(\d\d?)/(\d\d?)(?: +(\d\d?):(\d\d)(?::(\d\d))?)?[ "]*')
_MONTHS = "January February March April May June July August September October November December"
_DAY = 86400


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(
        r"Date/Time¦.*\] ?\((?:Time[Ss]tep|Each Call|Hourly|Daily|Monthly|RunPeriod|Annual)"
    )
    if not rows:
        return {}
    first, headings = rows[0].line + 1, distinct([_heading(cell) for cell in rows[0].cells])
    table = source._replace(delimiter=delimiter, headings=headings, first_line=first, time=(0,))
    if len(rows) > 1 and re.match(r"\d+[-/.]\d+[-/.]\d", rows[1].cells[0]):
        return {"": table}  # whole dates
    lines = source.text.decode().split("\n")
    numbers = np.array([k for k in range(first - 1, len(lines)) if lines[k].strip(f" {delimiter}")])
    if not len(numbers):
        raise DataError("it has no rows of results.")
    month, day, clock = np.transpose(
        [_stamp(lines[k].partition(delimiter)[0], k + 1) for k in numbers]
    )
    if not (exists := typical_year.exists(month, day)).all():
        raise DataError(f"line {numbers[np.argmin(exists)] + 1} has a day that does not exist.")
    days = typical_year.running_days(month, day)
    seconds = days * _DAY + clock
    periods: dict[str, np.ndarray] = {}
    for period in _periods(days, seconds, 31 if lines[numbers[0]][:1].isalpha() else 1):
        ends = dict.fromkeys(f"{month[k]:02}/{day[k]:02}" for k in period[[0, -1]])
        title = "-".join(ends)
        periods[title if title not in periods else f"{title} #{len(periods) + 1}"] = period
    runs = [title for title, period in periods.items() if np.ptp(days[period])]
    found = {}
    for title, period in periods.items():
        times = np.full(numbers[period[-1]] + 2, np.nan)
        times[numbers[period]] = seconds[period]
        begin, end = numbers[period[[0, -1]]]
        found[title] = table._replace(
            text=("\n" * begin + "\n".join(lines[begin : end + 1]) + "\n").encode(),
            first_line=begin + 1,
            clock=Clock(times),
            aside=len(runs) == 1 and title not in runs,
            note=f"its run period {title} is read. Each of its design days is a sheet=, such as "
            f"{next(each for each in periods if each != title)!r}."
            if runs == [title] and len(periods) > 1
            else "",
        )
    return found if len(found) > 1 else {"": found.popitem()[1]}


def _periods(days: np.ndarray, seconds: np.ndarray, step: int) -> list[np.ndarray]:
    """The rows of each period. One ends where time falls, and a single day also at a gap."""
    starts = [0]
    for row in np.flatnonzero((np.diff(days) > step) | (np.diff(seconds) < 0)) + 1:
        if seconds[row] < seconds[row - 1] or days[starts[-1]] == days[row - 1]:
            starts.append(int(row))
    return np.split(np.arange(len(days)), starts[1:])


def _heading(text: str) -> Heading:
    variable = _VARIABLE.fullmatch(text[:500])
    if not variable:
        return Heading(text, None, text)
    aliases = variable["name"], variable["key"], variable["name"].partition(":")[2]
    return Heading(variable["name"], variable["unit"] or None, text, aliases)


def _stamp(cell: str, line: int) -> tuple[int, int, int]:
    """The month, the day and the seconds since its start. A row is stamped at its period's end."""
    if stamp := _STAMP.fullmatch(cell):
        month, day, hour, minute, second = (int(each or 0) for each in stamp.groups())
        return month, day, (hour * 60 + minute) * 60 + second if stamp[3] else _DAY
    if cell.strip() in _MONTHS.split():
        month = _MONTHS.split().index(cell.strip()) + 1
        return month, calendar.monthrange(2001, month)[1], _DAY
    raise DataError(f"line {line} has {cell.strip()!r} where its month, day and time should be.")
