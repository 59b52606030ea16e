"""Tabulates a refrigerant's saturation line with CoolProp."""

from collections.abc import Callable

import numpy as np

COLUMNS = (
    "T",
    "p_bubble",
    "p_dew",
    "h_liquid",
    "h_vapour",
    "density_liquid",
    "density_vapour",
    "work_a",
    "work_b",
)
MAX_PRESSURE_RATIO = 25


def tabulate(name: str) -> np.ndarray:
    """A row of COLUMNS, in SI, for each temperature from -60 to 60 degC that the fluid allows."""
    from CoolProp.CoolProp import PropsSI

    T_critical = PropsSI("Tcrit", name)
    low, high = max(213.15, PropsSI("Tmin", name) + 1), min(333.15, T_critical - 0.5)
    if low >= high:
        raise ValueError("it does not boil between -60 and 60 degC")
    temperatures = [low]
    while temperatures[-1] < high:
        # Every property bends ever more sharply towards the critical point.
        step = min(2.0, (T_critical - temperatures[-1]) / 10)
        temperatures.append(min(temperatures[-1] + step, high))
    T = np.unique(np.round(temperatures, 3))
    columns = [PropsSI(key, "T", T, "Q", quality, name) for key in "PHD" for quality in (0, 1)]
    if not np.isfinite(columns).all():
        raise ValueError("CoolProp cannot compute all of its saturation line")
    p_max = columns[1][-1]
    work = [_fit_work(PropsSI, name, each, p_max) for each in T]
    return np.column_stack([T, *columns, work])


def _fit_work(props: Callable, name: str, T: float, p_max: float) -> np.ndarray:
    """a and b in w = p v ln(r) exp(a ln(r) + b (r - 1)), along the isentrope from the dew point."""
    p, h, s, rho = (props(key, "T", T, "Q", 1, name) for key in "PHSD")
    r = np.geomspace(1.05, np.clip(p_max / p, 1.3, MAX_PRESSURE_RATIO), 12)
    work = props("H", "P", p * r, "S", s, name) - h
    r, work = r[np.isfinite(work)], work[np.isfinite(work)]
    if len(r) < 2:
        raise ValueError(f"CoolProp cannot compress its vapour from {T:g} K")
    terms = np.column_stack([np.log(r), r - 1])
    return np.linalg.lstsq(terms, np.log(work * rho / (p * np.log(r))))[0]
