"""Times and values as pandas and numpy hold them: clock times, durations and gaps."""

from __future__ import annotations

import datetime
import sys
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.units import element_kind


def is_timed(value: Any) -> bool:
    """Whether a value is a pandas Series whose index is a time."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series):
        return False
    kinds = pandas.DatetimeIndex, pandas.TimedeltaIndex, pandas.PeriodIndex
    return isinstance(value.index, kinds) or value.index.name in ("time", "time [s]")


def readings(column: Any) -> tuple[Any, Any]:
    """The index and the values of a pandas Series. A gap is no reading, and is left out."""
    if not is_timed(column):
        raise ModelError(
            "A series needs times and values, or one pandas Series whose index holds dates or "
            f"durations. This is a {type(column).__name__} without such an index."
        )
    present = column.dropna()
    if present.empty:
        raise ModelError(f"The column {column.name} holds no readings.")
    return present.index, present.to_numpy()


def elapsed(times: Any) -> tuple[Any, datetime.datetime | None]:
    """Clock times as durations from the first, and that first. Other times pass as they are."""
    first = times[0] if isinstance(times, list | tuple) and times else times
    is_period = element_kind(first) == "O" and str(first.dtype).startswith("period")
    if not (isinstance(first, datetime.date) or element_kind(first) == "M" or is_period):
        return times, None
    import pandas

    try:
        stamps = pandas.Index(np.atleast_1d(times) if np.ndim(times) == 0 else times)
        stamps = stamps.to_timestamp() if is_period else pandas.DatetimeIndex(stamps)
    except (TypeError, ValueError) as error:
        raise ModelError(f"A series' times are not all dates in one time zone: {error}") from None
    if not len(stamps) or stamps.hasnans or np.ma.is_masked(times):
        raise ModelError("A series needs a date for each value.")
    return stamps - stamps[0], stamps[0]
