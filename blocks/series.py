"""A signal given as values at points in time."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError, warn
from frazil.blocks.expressions import Formula, Ref, Source, as_number, refs_in, shape_of
from frazil.blocks.logged import elapsed, is_timed, readings
from frazil.blocks.numeric import compute
from frazil.blocks.primitives import Floor, Knots, Lookup, reduce_to_primitives
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import convert_to_si, element_kind, split_quantity, to_si

_same_array = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen(init=False)
class Series:
    """Values at times, joined by straight lines, or each held until the next with `hold=True`.

    Before the first time the first value applies, and after the last time the last value. A
    repeated time is a jump, and at that time the later value applies. `times` and `values` are
    stored in SI; `unit` is the unit that the values were given in, if any.

    A pandas Series with a time index may stand for both times and values. Dates count from the
    first, and the dated series of one run are put on one clock.
    """

    times: np.ndarray = attrs.field(eq=_same_array, hash=False)
    values: np.ndarray = attrs.field(eq=_same_array, hash=False)
    hold: bool
    unit: str | None
    _origin: datetime.datetime | None = attrs.field(default=None, repr=False)  # the date of time 0
    _period: float | None = attrs.field(default=None, repr=False)  # see `repeated`
    _logged_from: datetime.datetime | None = attrs.field(default=None, repr=False, eq=False)

    def __init__(self, times: Any, values: Any = None, hold: bool = False, unit: str | None = None):
        column, origin = times, None
        if values is None:
            times, values = readings(column)
            origin = elapsed(column.index[:1])[1]  # of the record, even if it begins with a gap
        times, first = elapsed(times)
        if origin is not None and first is not None:
            times = times + (first - origin)
        times = np.array(to_si(times, "s", "A series' time"), ndmin=1)
        if element_kind(values) == "O":
            values = values.tolist()
        example = values[0] if isinstance(values, list | tuple) and values else values
        given = split_quantity(example, "A series' value")[1]
        if given is not None and unit is not None:
            raise ModelError(
                f"The values of the series carry a unit already, so drop unit={unit!r}."
            )
        values = _in_si(values, given, unit)
        if times.ndim != 1 or not len(times) or len(times) != len(values):
            raise ModelError(
                f"A series needs one value for each time, but has {len(values)} for {times.size}."
            )
        if not (np.isfinite(times).all() and np.isfinite(values).all()):
            raise ModelError("A series must have finite times and values.")
        if (falls := np.flatnonzero(np.diff(times) < 0)).size:
            earlier, later = times[falls[0] : falls[0] + 2]
            raise ModelError(
                f"The times of a series must not fall, but {later:g} follows {earlier:g}."
            )
        times.flags.writeable = values.flags.writeable = False
        self.__attrs_init__(times, values, bool(hold), given or unit, origin or first)

    def __call__(self, time: Any) -> Any:
        """The value at a time or times in seconds, or in an equation at any expression."""
        if isinstance(time, Ref) and time.source.kind == "time":
            shape = self.values.shape[1:]
            return Source("series", "series", shape, definition=self, given_unit=self.unit).whole()
        if hasattr(time, "free_symbols"):
            at = reduce_to_primitives(as_number(time))
            return _read_at(self, at) if refs_in(at) else self(compute(at, float))
        if np.asarray(time).dtype.kind not in "fiu" or np.ma.is_masked(time):
            time = to_si(time, "s", "The time at which a series is read")
        after = np.searchsorted(self.times, time, side="right")
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(self.times) - 1)
        span = self.times[right] - self.times[left]
        share = 0.0 if self.hold else (time - self.times[left]) / np.where(span > 0, span, np.inf)
        return (self.values[left].T + share * (self.values[right] - self.values[left]).T).T


def repeated(series: Series, period: float, time: Any) -> Any:
    """In an equation: a series that begins again after each period, both ways in time."""
    return _changed(series, _period=period)(time)


def as_series(value: Any) -> Any:
    """A pandas Series with a time index as a `Series`. Anything else passes as it is."""
    return Series(value) if is_timed(value) else value


def earliest_date(values: Iterable[Any]) -> datetime.datetime | None:
    """The first date of the dated series among some values, if there are any."""
    dates = [each._origin for each in values if isinstance(each, Series) and each._origin]
    _require_comparable(dates)
    return min(dates, default=None)


def counted_from(date: datetime.datetime | None, value: Any) -> Any:
    """A dated series with its time 0 at `date`. Anything else passes as it is."""
    if date is None or not isinstance(value, Series) or value._origin is None:
        return value
    _require_comparable([date, value._origin])
    return _changed(value, times=value.times + (value._origin - date).total_seconds(), _origin=date)


def logged_from(date: datetime.datetime | None, series: Series) -> Series:
    """A column of a log. It keeps that log's own clock, and knows its date only to doubt it."""
    object.__setattr__(series, "_logged_from", date)
    return series


def doubt_clocks(values: Iterable[tuple[str, Any]]) -> None:
    """Warns if series that cover the same hours count them from different dates."""
    spans = [
        (date.replace(tzinfo=None), each.times[-1], name)
        for name, each in values
        if isinstance(each, Series) and (date := each._origin or each._logged_from)
    ]
    for (first, lasts, one), (second, _, other) in itertools.pairwise(sorted(spans)):
        if 0 < (lag := (second - first).total_seconds()) < lasts:
            warn(
                f"The record of {other} begins {lag:g} s after that of {one}, but a log counts "
                "time from its own first row. To line them up, give "
                f"fz.Series(s.times + {lag:g}, s.values)."
            )


def _require_comparable(dates: list[datetime.datetime]) -> None:
    if len({date.tzinfo is None for date in dates}) > 1:
        raise ModelError(
            "Some series have a time zone and others have none, so they cannot be put on one "
            "clock. Use tz_localize on those without."
        )


def _changed(series: Series, **fields: Any) -> Series:
    """A copy that skips the checks and the conversion to SI, and keeps no log's date."""
    names = "times", "values", "hold", "unit", "_origin", "_period"
    kept = {name: getattr(series, name) for name in names}
    copy = object.__new__(Series)
    copy.__attrs_init__(*(kept | fields).values())
    return copy


def _read_at(series: Series, at: Any) -> Any:
    clock, terms = refs_in(at)[0], at.as_coefficients_dict()
    if clock.source.kind == "time" and terms.keys() <= {clock, 1} and terms[clock] > 0:
        # Shifted or scaled time only moves the knots, which are then met exactly.
        times = (series.times - float(terms.get(1, 0))) / float(terms[clock])
        return _changed(series, times=times)(clock)
    if series.values.ndim == 1:
        return Formula(_curve(series, series.values, at))
    columns = series.values.reshape(len(series.times), -1).T
    stacked = as_number([_curve(series, column, at) for column in columns])
    index = np.moveaxis(stacked.index, 0, -1).reshape(*shape_of(at), *series.values.shape[1:])
    return Ref(stacked.source, index)


def _curve(series: Series, values: np.ndarray, at: Any) -> Any:
    """One column at an expression. If it jumps, a floor numbers its segments, and raises events."""
    times, firsts = np.unique(series.times, return_index=True)
    if not series.hold and 1 < len(times) == len(values):
        return Lookup(at, Knots(times, values))
    lasts = np.r_[firsts[1:], len(values)] - 1
    numbers = np.arange(len(times) + 1.0)
    begins = np.r_[times[0] - max(times[-1] - times[0], abs(times[0]), 1), times]
    segment = Floor(Lookup(at, Knots(begins, numbers)))
    level = Lookup(segment, Knots(numbers, np.r_[values[0], values[lasts]]))
    if series.hold:
        return level
    slopes = np.r_[0, (values[firsts[1:]] - values[lasts[:-1]]) / np.diff(times), 0]
    slope, begin = (Lookup(segment, Knots(numbers, each)) for each in (slopes, begins))
    return level + slope * (at - begin)


def values_for(series: Series, unit: str | None, subject: str) -> np.ndarray:
    """A series' values for a variable in `unit`. A difference drops the zero of degC."""
    if series.unit is None:
        return series.values
    own, wanted = (convert_to_si(0.0, series.unit, each, subject) for each in (None, unit))
    return series.values + (wanted - own)


def _in_si(values: Any, given: str | None, unit: str | None) -> np.ndarray:
    name = "A series' value"
    if given is not None and isinstance(values, list | tuple):
        for each in values:
            own = split_quantity(each, name)[1]
            # Mixed offsets, such as K and degC, could not be read as differences later.
            if own is None or parse_unit(own)[1:3] != parse_unit(given)[1:3]:
                raise ModelError(f"A series mixes units: {values[0]!r} and {each!r}.")
    si = np.array(to_si(values, None, name), float, ndmin=1)
    return si if unit is None else convert_to_si(si, unit, None, name)
