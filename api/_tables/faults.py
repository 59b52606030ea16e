"""The numbers that instruments write when they have no reading."""

from __future__ import annotations

import numpy as np

_OVERLOAD = (9.9e37, 9.91e37)  # SCPI's infinity and its not-a-number
_BEYOND_MEASURE = 1e30  # as the largest single-precision float, and netCDF's filler
_LARGEST_READING = 1e20
# No quantity that stays far from these is likely to hit one exactly.
_CODES = (
    *(-888.88, -999, -999.9, -999.99, -3276.8, -6999, -7999, -9900, -9999, -9999.9, -9999.99),
    *(-32767, -32768, -99999, -99999.9, -999999),
)
# These are codes as often, but a status word or a set point may hold them.
_DOUBTFUL_CODES = (
    *(-99.9, -127, 999.9, 9999, 9999.9, 99999, 999999),
    *(-327.68, 327.66, 327.67, 3276.7, 6553.5, 32767, 65535),  # the ends of two bytes
    *(-1e9, 1e9, 9e9),  # Fluke's overload and open thermocouple
)
_ABSOLUTE_ZERO = {"degC": -273.15, "degF": -459.67}
_HOTTEST = 1e4  # degrees; no probe survives it
_FEW = 3  # different codes in a column
_FAR = 2 / 3  # of a code's size, between it and the nearest other value


def is_overload(values: np.ndarray) -> np.ndarray:
    return np.isin(abs(values), _OVERLOAD)


def has_room_for_codes(values: np.ndarray) -> bool:
    """A quick test that spares most columns the search."""
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return bool(least <= max(_CODES) or most >= _BEYOND_MEASURE)


def evident_codes(values: np.ndarray) -> list[float]:
    """The values that are taken for no reading."""
    sizes = abs(values[np.isfinite(values)])
    huge = sizes >= _BEYOND_MEASURE
    codes = _outlying(values, _CODES)
    if huge.any() and 0 < (~huge).sum() == (sizes < _LARGEST_READING).sum():
        found = np.unique(values[np.isfinite(values) & (abs(values) >= _BEYOND_MEASURE)])
        codes += found.tolist() if len(found) <= _FEW else []  # a run that blows up has many
    return codes


def doubtful_codes(values: np.ndarray, unit: str) -> list[float]:
    """The values that the user must rule on."""
    if unit in _ABSOLUTE_ZERO:
        impossible = (values < _ABSOLUTE_ZERO[unit]) | (values > _HOTTEST)
        if 0 < len(found := np.unique(values[impossible & np.isfinite(values)])) <= _FEW:
            return found.tolist()
    if np.isin(present := values[~np.isnan(values)], _CODES).all():
        return np.unique(present).tolist()
    return _outlying(values, _DOUBTFUL_CODES)


def _outlying(values: np.ndarray, codes: tuple[float, ...]) -> list[float]:
    """The codes that lie far outside the other values."""
    found = np.isin(values, codes)
    if not found.any():
        return []
    others = values[~found & (abs(values) < _BEYOND_MEASURE)]
    if not others.size:
        return []
    return [
        code
        for code in np.unique(values[found]).tolist()
        if max(others.min() - code, code - others.max()) > _FAR * abs(code)
    ]
