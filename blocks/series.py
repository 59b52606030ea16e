"""A signal given as values at points in time."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.expressions import Ref, Source
from frazil.blocks.units import convert_to_si, parse_unit, split_quantity, to_si

_same_array = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen(init=False)
class Series:
    """Values at times, joined by straight lines, or each held until the next with `hold=True`.

    Before the first time the first value applies, and after the last time the last value. A
    repeated time is a jump, and at that time the later value applies. `times` and `values` are
    stored in SI; `unit` is the unit that the values were given in, if any.
    """

    times: np.ndarray = attrs.field(eq=_same_array, hash=False)
    values: np.ndarray = attrs.field(eq=_same_array, hash=False)
    hold: bool
    unit: str | None

    def __init__(self, times: Any, values: Any, hold: bool = False, unit: str | None = None):
        times = np.array(to_si(times, "s", "A series' time"), ndmin=1)
        first = values[0] if isinstance(values, list | tuple) and values else values
        given = split_quantity(first, "A series' value")[1]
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
        self.__attrs_init__(times, values, bool(hold), given or unit)

    def __call__(self, time: Any) -> Any:
        """The value at a time or times in seconds, or in an equation at `fz.time`."""
        if isinstance(time, Ref) and time.source.kind == "time":
            shape = self.values.shape[1:]
            return Source("series", "series", shape, definition=self, given_unit=self.unit).whole()
        if hasattr(time, "free_symbols"):
            raise ModelError("A series is read at fz.time itself. Use fz.interpolate otherwise.")
        after = np.searchsorted(self.times, time, side="right")
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(self.times) - 1)
        span = self.times[right] - self.times[left]
        share = 0.0 if self.hold else (time - self.times[left]) / np.where(span > 0, span, np.inf)
        return (self.values[left].T + share * (self.values[right] - self.values[left]).T).T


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
