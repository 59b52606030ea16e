"""What the saturation line alone says about a refrigerant's entropy."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from frazil.library.refrigerants._refrigerant import Refrigerant

# So fine that interpolation is lost beside the small entropy that throttling a liquid produces.
_POINTS = 5000
_LEAST_CP = 2.5  # of any vapour, over p v / T: that of a monatomic gas


@functools.cache
def _line(fluid: Refrigerant) -> np.ndarray:
    """The saturation line, with the liquid's entropy from T ds = dh - v dp."""
    p = np.geomspace(*fluid.p_range, _POINTS)
    T, h = fluid.T_bubble(p), np.broadcast_to(fluid.h_liquid(p), p.shape)
    v, T_dew = 1 / fluid.density_liquid(p), fluid.T_dew(p)
    ds = (np.diff(h) - v[1:] * np.diff(p)) / ((T[1:] + T[:-1]) / 2)
    cp = _LEAST_CP * p / (fluid.density_vapour(p) * T_dew)
    return np.array([p, h, np.r_[0, np.cumsum(ds)], v / T, T, T_dew, fluid.h_vapour(p), cp])


def entropy_bounds(fluid: Refrigerant, p: Any, h: Any) -> tuple[Any, Any]:
    """The least and the most specific entropy, from an arbitrary zero, or NaN outside the table.

    They agree for liquid, and while a pure fluid boils. A blend boils somewhere between its bubble
    and dew points, and superheated vapour is at least as warm as its dew point.
    """
    line = _line(fluid)
    at_p = (np.interp(p, line[0], each, left=np.nan, right=np.nan) for each in line[1:])
    h_liquid, s_liquid, _, T_bubble, T_dew, h_vapour, cp = at_p
    p_boil, s_boil, slope = (np.interp(h, line[1], line[i], left=np.nan) for i in (0, 2, 3))
    subcooled = s_boil - slope * (p - p_boil)
    superheat = np.maximum(h - h_vapour, 0)
    low = s_liquid + (h - superheat - h_liquid) / T_dew + cp * np.log1p(superheat / (cp * T_dew))
    high = s_liquid + (h - h_liquid) / T_bubble
    is_subcooled = np.where(p > line[0, -1], h <= line[1, -1], h < h_liquid - 1e-6)
    return np.where(is_subcooled, subcooled, low), np.where(is_subcooled, subcooled, high)


def glide_error(fluid: Refrigerant, p: Any, h: Any) -> Any:
    """How far the entropy is off in a model that boils a blend at its bubble or its dew point."""
    line = _line(fluid)
    h_liquid, T_bubble, T_dew, h_vapour = (np.interp(p, line[0], line[i]) for i in (1, 4, 5, 6))
    return (np.clip(h, h_liquid, h_vapour) - h_liquid) * abs(1 / T_bubble - 1 / T_dew)
