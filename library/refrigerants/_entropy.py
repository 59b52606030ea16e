"""How well a check of the second law can know a refrigerant's entropy."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from frazil.library.refrigerants._refrigerant import Refrigerant

# So fine that interpolation is lost beside the small entropy that throttling a liquid produces.
_POINTS = 5000
_LEAST_CP = 2.5  # of any vapour, over p v / T: that of a monatomic gas


@functools.cache
def _liquid_line(fluid: Refrigerant) -> tuple[np.ndarray, np.ndarray]:
    """The entropy of a liquid with one enthalpy, against pressure, from T ds = -v dp."""
    p = np.geomspace(*fluid.p_range, _POINTS)
    slope = -1 / (fluid.density_liquid(p) * fluid.T_dew(p))
    return p, np.r_[0, np.cumsum(np.diff(p) * (slope[1:] + slope[:-1]) / 2)]


def entropy_bounds(fluid: Refrigerant, p: Any, h: Any) -> tuple[Any, Any]:
    """The least and the most specific entropy of a fitted fluid, or NaN outside its range.

    They agree while it boils. Superheated vapour is at least as warm as its dew point.
    """
    pressures, entropies = _liquid_line(fluid)
    s_liquid = np.interp(p, pressures, entropies, left=np.nan, right=np.nan)
    p = np.clip(np.nan_to_num(p), *fluid.p_range)
    T, superheat = fluid.T_dew(p), np.maximum(h - fluid.h_vapour(p), 0)
    cp = _LEAST_CP * p / (fluid.density_vapour(p) * T)
    high = s_liquid + (h - fluid.h_liquid(p)) / T
    return high - superheat / T + cp * np.log1p(superheat / (cp * T)), high


def glide_error(fluid: Refrigerant, p: Any, h: Any) -> Any:
    """How far the entropy is off in a model that boils a blend at its bubble or its dew point."""
    p = np.clip(np.nan_to_num(p), *fluid.p_range)
    boiled = np.clip(h - fluid.h_liquid(p), 0, fluid.latent_heat(p))
    return boiled * abs(1 / fluid.T_bubble(p) - 1 / fluid.T_dew(p))
