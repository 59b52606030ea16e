"""A calendar without years, as in a weather year whose months were measured in different ones."""

from __future__ import annotations

import numpy as np

_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_DAY = 59


def exists(month: np.ndarray, day: np.ndarray) -> np.ndarray:
    index = np.clip(month, 1, 12)
    return (month == index) & (day >= 1) & (day <= np.diff(_MONTH_STARTS)[index - 1])


def running_days(month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days from the first row. 29 February counts if it is there, and January follows December."""
    days = _MONTH_STARTS[month - 1] + day - 1
    steps = np.diff(days)
    steps -= (days[:-1] < _LEAP_DAY) & (days[1:] > _LEAP_DAY)
    steps += _MONTH_STARTS[-1] * ((month[:-1] == 12) & (month[1:] == 1))
    return np.concatenate([[0], np.cumsum(steps)])
