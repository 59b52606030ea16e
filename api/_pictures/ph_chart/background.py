"""A refrigerant's dome and isotherms, in kJ/kg and bar."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from matplotlib import ticker

from frazil.blocks.errors import ModelError
from frazil.library._constants import ZERO_CELSIUS
from frazil.library.refrigerants import Refrigerant

KILO, BAR = 1e3, 1e5
_POINTS = 120
_MARGIN, _HEADROOM = 0.1, 1.6  # a share of the range of enthalpy, and a factor on the pressure
_GREY = "0.55"


def draw_background(axes: Any, fluid: Refrigerant, h: np.ndarray, p: np.ndarray) -> None:
    """Also sets the limits, so that the states (h, p) and the top of the dome are in view."""
    least, top = fluid.p_range
    low, high = min(p.min(), top) / _HEADROOM, max(p.max(), top) * _HEADROOM**0.5
    # The dome bends most at its top.
    line = top * (max(low, least) / top) ** np.linspace(0, 1, _POINTS) ** 3
    sides = [np.broadcast_to(side(line), line.shape) for side in (fluid.h_liquid, fluid.h_vapour)]
    for side in sides:
        axes.plot(side / KILO, line / BAR, color="0.2", linewidth=1.2, gid="dome")
    if fluid.p_max > top:  # a blend's tables end short of its critical point
        axes.plot([side[0] / KILO for side in sides], [top / BAR] * 2, color="0.2", linewidth=1.2)
    every = np.concatenate([h, *sides])
    left, right = every.min() - np.ptp(every) * _MARGIN / 2, every.max() + np.ptp(every) * _MARGIN
    axes.set(xlim=(left / KILO, right / KILO), yscale="log", ylim=(low / BAR, high / BAR))
    steps = (1,) if high > 1e4 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set(major_locator=ticker.LogLocator(subs=steps), major_formatter="{x:g}")
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    with contextlib.suppress(ModelError):  # a fluid that is known only where it boils
        _draw_isotherms(axes, fluid, line[-1], min(high, fluid.p_max), right)


def _draw_isotherms(axes: Any, fluid: Refrigerant, low: float, high: float, right: float) -> None:
    ends = np.array([fluid.T_dew(low), fluid.temperature(high, right)]) - ZERO_CELSIUS
    for celsius in ticker.MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(*ends):
        if not ends[0] < celsius < ends[1]:
            continue
        T, name = celsius + ZERO_CELSIUS, f"{celsius:g} °C".replace("-", "−")
        h, p = _isotherm(fluid, T, low, high)
        axes.plot(h / KILO, p / BAR, color=_GREY, linewidth=0.6, gid=name)
        i = np.argmax(h < right)  # where it comes into view, unless that leaves no room
        if np.log(p[i] / low) > 0.85 * np.log(high / low):
            continue
        place = {"xytext": (-1, 3), "textcoords": "offset points", "rotation": 90, "ha": "right"}
        axes.annotate(name, (h[i] / KILO, p[i] * 1.0001 / BAR), color=_GREY, size=7, **place)


def _isotherm(fluid: Refrigerant, T: float, low: float, high: float) -> tuple[Any, Any]:
    if fluid.T_bubble(fluid.p_range[1]) <= T:
        p = np.geomspace(low, high, _POINTS)
        return fluid.enthalpy(p, T), p
    vapour = np.geomspace(low, fluid.p_dew(T), _POINTS)
    liquid = np.geomspace(fluid.p_bubble(T), high, _POINTS)
    h = np.r_[fluid.enthalpy(vapour, T, "vapour"), fluid.enthalpy(liquid, T, "liquid")]
    return h, np.r_[vapour, liquid]
