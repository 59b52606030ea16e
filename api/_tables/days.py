"""The fields of dates, to days: whether the day or the month is first, and whether years count."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frazil._tables.instants import DAY, HOUR, Instants, Places, usual_step
from frazil._tables.stamps import Fields, full_year
from frazil._tables.typical_year import running_days
from frazil.blocks.errors import listing

DATE_ORDERS = ("DMY", "MDY", "YMD")
# What a record leaps by at each midnight, if its days are read as months or as years.
_MONTH, _YEAR = 27 * DAY, 360 * DAY
_STARTS = np.arange("1800-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)


class Calendar(NamedTuple):
    """What is known of a file's dates."""

    order: str | None = None  # given by the user
    stated: str | None = None  # in the header, which a spreadsheet may since have made untrue
    typical_year: bool = False


class _Reading(NamedTuple):
    days: np.ndarray  # since 1970
    ticks: np.ndarray
    exists: np.ndarray


def with_dates(
    clock: np.ndarray, fields: Fields, places: Places, calendar: Calendar, notes: list[str]
) -> Instants:
    """The instants of clock times on their dates."""
    is_loose = "first" in fields
    tried = {order: _read(clock, fields, order) for order in (DATE_ORDERS if is_loose else ["YMD"])}
    given = calendar.order if is_loose else None
    orders = [each for each in tried if given in (None, each) and tried[each].exists.all()]
    if not orders:
        best = tried[given].exists if given else max((e.exists for e in tried.values()), key=np.sum)
        hint = f" in the order {given}" if given else " in the order of the other rows"
        places.refuse(~best, f"which is not a date{hint if is_loose else ''}.")
    if len(orders) > 1:
        is_day_first = (
            "day_first" in fields and (fields["day_first"] > 0)[fields["first"] >= 0].all()
        )
        possible = orders
        orders = _likely(possible, tried, calendar.stated or ("DMY" if is_day_first else None))
        if len(orders) == 1:
            _note_smoother(orders[0], possible, tried, places, notes)
    first, *others = (tried[order] for order in orders)
    for other in others:
        choices = listing(f"date_order={order!r}" for order in orders).replace(" and ", " or ")
        places.refuse(
            other.ticks - other.ticks[0] != first.ticks - first.ticks[0],
            f"which may have the day or the month first, and no other row settles it. "
            f"Give {choices}.",
        )
    shifts = {int(tried[order].ticks[0] - first.ticks[0]) for order in orders}
    ticks = _in_one_year(first, places, calendar, notes)
    if ticks is first.ticks and abs(np.diff(ticks)).max(initial=0) >= _MONTH:
        if is_loose:
            _check_no_leap(orders[0], tried, places, given, notes)
        else:
            swapped = fields | {"month": fields["day"], "day": fields["month"]}
            leaps = _needless_leaps("YMD", tried | {"YDM": _read(clock, swapped, "YMD")})
            if leaps.any() and _pace(ticks) < DAY:
                notes.append(
                    f"{places.at(np.argmax(leaps))}, a month or more off the row before it. "
                    "It is read as written, but its day and month may have been swapped."
                )
    return Instants(ticks, len(shifts) == 1, shifts=tuple(shifts))


def _read(clock: np.ndarray, fields: Fields, order: str) -> _Reading:
    year, month, day = (fields.get(name, np.array([-1])) for name in ("year", "month", "day"))
    if "first" in fields:
        first, second = fields["first"], fields["second_field"]
        own = dict(zip(order, (first, second, fields.get("third", np.array([-1]))), strict=True))
        if order == "MDY" and "month_named" in fields:
            named = fields["month_named"] > 0
            own["M"], own["D"] = np.where(named, second, first), np.where(named, first, second)
        year = np.where(year >= 0, year, full_year(own["Y"]))
        month, day = np.where(first >= 0, own["M"], month), np.where(first >= 0, own["D"], day)
    months = (year - 1800) * 12 + month - 1
    index = np.clip(months, 0, len(_STARTS) - 2)
    days = _STARTS[index] + np.clip(day, 0, 32) - 1
    exists = (months == index) & (month >= 1) & (month <= 12) & (day >= 1)
    return _Reading(days, days * DAY + clock, exists & (days < _STARTS[index + 1]))


def _likely(orders: list[str], tried: dict[str, _Reading], usual: str | None) -> list[str]:
    """The orders that are worth a thought, among several in which every date exists."""
    steps = {order: abs(np.diff(tried[order].ticks)) for order in orders}
    gaps = {order: steps[order].max(initial=0) for order in orders}
    steadiest = min(orders, key=gaps.__getitem__)
    ticks, gap = tried[steadiest].ticks, gaps[steadiest]
    # A log does not leap a month at the very moment that its next sample is due.
    is_short_and_even = len(ticks) > 2 and gap <= min(2 * usual_step(ticks), HOUR)
    if gap < DAY / 2 and (len(ticks) >= 20 or is_short_and_even):
        orders = [order for order in orders if gaps[order] < _MONTH]
        return [usual] if usual in orders else orders
    if usual in orders:
        changes = steps[usual][np.diff(tried[usual].days) != 0]
        monthly = len(changes) > 1 and changes.min() >= _MONTH and _pace(tried[usual].ticks) < DAY
        is_yearly = gaps[usual] >= _YEAR and not _on_firsts(tried[usual])
        if not (gap < _MONTH and (monthly or is_yearly or _needless_leaps(usual, tried).any())):
            return [usual]
        return [order for order in orders if order == usual or gaps[order] < _MONTH]
    return [order for order in orders if gaps[order] <= max(_YEAR, gap)]


def _on_firsts(reading: _Reading) -> bool:
    """Whether every date is the first of a month, as in monthly and yearly figures."""
    return bool(np.isin(reading.ticks, _STARTS * DAY).all())


def _note_smoother(
    order: str, possible: list[str], tried: dict[str, _Reading], places: Places, notes: list[str]
) -> None:
    leaps = {each: abs(np.diff(tried[each].ticks)) >= _MONTH for each in possible}
    smooth = [each for each in possible if not leaps[each].any()]
    if smooth and order not in smooth and not _on_firsts(tried[order]):
        notes.append(
            f"{places.at(np.argmax(leaps[order]) + 1)}, which is read in the order {order}, a "
            f"month or more off the row before it. Confirm that with date_order={order!r}, or "
            f"give date_order={smooth[0]!r}, in which it is days."
        )


def _pace(ticks: np.ndarray) -> float:
    """The usual step between the leaps."""
    steps = np.diff(ticks)
    return usual_step(np.cumsum(np.r_[0, steps[abs(steps) < _MONTH]])) or np.inf


def _needless_leaps(order: str, tried: dict[str, _Reading]) -> np.ndarray:
    """The rows that lie a month off the one before, but would follow it if read otherwise."""
    ticks = tried[order].ticks
    needless = np.zeros(len(ticks), bool)
    rows = np.flatnonzero(abs(np.diff(ticks)) >= _MONTH) + 1
    if rows.size and (usual := _pace(ticks)) <= DAY:
        for before in tried.values():
            for after in tried.values():
                follows = abs(after.ticks[rows] - before.ticks[rows - 1]) <= 2 * usual
                needless[rows] |= follows & after.exists[rows] & before.exists[rows - 1]
    return needless


def _check_no_leap(
    order: str, tried: dict[str, _Reading], places: Places, given: str | None, notes: list[str]
) -> None:
    leaps = _needless_leaps(order, tried)
    # Nearly any two-digit date exists year first, and so also a mistyped one.
    if order == "YMD" and not given and abs(np.diff(tried[order].ticks)).max() >= _YEAR:
        best = max((tried[each].exists for each in ("DMY", "MDY")), key=np.sum)
        places.refuse(
            ~best, "which is no date. Correct it, or if years are first, give date_order='YMD'."
        )
    if not leaps.any() or _pace(tried[order].ticks) >= DAY:  # whole days may fit by chance
        return
    reason = (
        f"which in the order {order} is a month or more off the row before it. With the fields of "
        "either date in another order, the record is unbroken."
    )
    if given:
        notes.append(f"{places.at(np.argmax(leaps))}, {reason} Check date_order=.")
    else:
        places.refuse(
            leaps,
            f"{reason} A date is mistyped, or a spreadsheet has swapped some days and months. "
            f"Correct them, or if the record does leap there, give date_order={order!r}.",
        )


def _in_one_year(
    reading: _Reading, places: Places, calendar: Calendar, notes: list[str]
) -> np.ndarray:
    """The ticks without the leaps of a typical year, whose months are from different years."""
    steps = np.diff(reading.ticks)
    leaps = np.flatnonzero(abs(steps) >= _YEAR)
    if not (leaps.size or calendar.typical_year):
        return reading.ticks
    dates = reading.days.astype("M8[D]")
    months = dates.astype("M8[M]")
    days = running_days(months.astype(int) % 12 + 1, (dates - months).astype(int) + 1)
    joined = reading.ticks + (reading.days[0] + days - reading.days) * DAY
    if calendar.typical_year:
        return joined
    usual, seams = usual_step(reading.ticks), np.diff(joined)[leaps]
    at_month_start = (dates - months).astype(int)[leaps + 1] == 0
    if usual > DAY or not (at_month_start & (seams > 0) & (seams <= 2 * usual)).all():
        return reading.ticks
    place = f"{places.at(leaps[0] + 1)}, which follows the row before it but for its year."
    if len(leaps) == 1 and steps[leaps[0]] > 0:
        notes.append(f"{place} The years between them are kept as a gap.")
        return reading.ticks
    notes.append(f"{place} The months are joined into one typical year.")
    return joined
