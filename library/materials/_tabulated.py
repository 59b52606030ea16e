"""A material given by a table against temperature."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE
from frazil.library._functions import symbolic
from frazil.library._values import number, si
from frazil.library.materials._material import T_DATUM, Material

# The specific heat of any food outside its freezing range lies between these, in J/(kg K).
_CP_LEAST, _CP_MOST = 100.0, 10_000.0
_REACH = 1000.0  # K by which the end segments are continued
_K_STEP = 0.04  # The largest change in log(k) over one segment of the Kirchhoff integral.


class Tabulated(Material):
    """A material from measured enthalpy and conductivity, each linear between the points.

    `T` rises, and runs from frozen to unfrozen. Beyond it the specific heat and conductivity keep
    their end values, with a warning. Enthalpy may have any datum. Unless `ice_fraction` is given,
    it is the point's place between the frozen and the unfrozen enthalpy line.
    """

    def __init__(
        self,
        *,
        T: fz.Value,
        enthalpy: fz.Value,
        conductivity: fz.Value,
        density: fz.Value,
        ice_fraction: fz.Value = None,
        name: str = "tabulated material",
    ) -> None:
        self.name = str(name)
        self.density = number(density, "kg/m3", "density", above=0)
        self._T = np.atleast_1d(si(T, "K", "T"))
        if self._T.ndim != 1 or len(self._T) < 2:
            raise fz.ModelError(f"{name}: T must be a list of two temperatures or more.")
        h = self._column(enthalpy, "J/kg", "enthalpy")
        self._k = self._column(conductivity, "W/(m K)", "conductivity", above=0)
        self._check(h)
        if ice_fraction is None:
            self._ice = _lever_rule(self._T, h)
        else:
            self._ice = self._column(ice_fraction, "1", "ice_fraction", at_least=0, at_most=1)
            if (np.diff(self._ice) > 0).any():
                raise fz.ModelError(f"{name}: ice_fraction must not rise with temperature.")
        self._wide_T = np.r_[self._T[0] - _REACH, self._T, self._T[-1] + _REACH]
        cp = np.diff(h) / np.diff(self._T)
        h = np.r_[h[0] - _REACH * cp[0], h, h[-1] + _REACH * cp[-1]]
        self._wide_h = h - np.interp(T_DATUM, self._wide_T, h)
        self._integral = _integral(self._wide_T, np.r_[self._k[0], self._k, self._k[-1]])

    def _column(self, values: Any, unit: str, title: str, **bounds: float) -> np.ndarray:
        column = si(values, unit, title, **bounds)
        if np.shape(column) not in ((), self._T.shape):
            raise fz.ModelError(
                f"{self.name}: {title} has {np.size(column)} values for {len(self._T)} in T."
            )
        return np.broadcast_to(column, self._T.shape)

    def _check(self, h: np.ndarray) -> None:
        T = self._T
        for i in np.flatnonzero(np.diff(T) <= 0):
            raise fz.ModelError(f"{self.name}: T must rise, but {T[i + 1]:g} K follows {T[i]:g} K.")
        for i in np.flatnonzero(np.diff(h) <= 0):
            raise fz.ModelError(
                f"{self.name}: enthalpy must rise with temperature, but it goes from {h[i]:g} J/kg "
                f"at {T[i]:g} K to {h[i + 1]:g} J/kg at {T[i + 1]:g} K."
            )
        for end, cp in zip(T[[0, -1]], (np.diff(h) / np.diff(T))[[0, -1]], strict=True):
            found = f"{self.name}: the table has a specific heat of {cp:g} J/(kg K) at {end:g} K."
            if cp < _CP_LEAST:
                raise fz.ModelError(f"{found} Give enthalpy in J/kg, or with its unit.")
            if cp > _CP_MOST:
                raise fz.ModelError(f"{found} It ends inside the freezing range: add a point.")

    @property
    def T_range(self) -> tuple[float, float]:
        return float(self._T[0]), float(self._T[-1])

    def _checked(self, T: Any, p: Any) -> Any:
        """A temperature in SI. In a run the product block watches the range instead."""
        T = si(T, "K", "T")
        si(p, "Pa", f"The pressure of {self.name}", at_least=0, at_most=self.p_max)
        low, high = self.T_range
        if not symbolic(T):
            for outside in np.extract((low - 1e-6 > T) | (high + 1e-6 < T), T)[:1]:
                message = f"{self.name} is known from {low:g} to {high:g} K, not at {outside:g} K."
                warnings.warn(message, fz.FrazilWarning, stacklevel=3)
        return T

    def enthalpy(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return fz.interpolate(self._checked(T, p), self._wide_T, self._wide_h)

    def temperature(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        T = fz.interpolate(si(enthalpy, "J/kg", "enthalpy"), self._wide_h, self._wide_T)
        return self._checked(T, p)

    def conductivity(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return fz.interpolate(self._checked(T, p), self._T, self._k)

    def kirchhoff(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return fz.interpolate(self._checked(T, p), *self._integral)

    def ice_fraction(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        return fz.interpolate(si(enthalpy, "J/kg", "enthalpy"), self._wide_h[1:-1], self._ice)

    def _identity(self) -> tuple:
        columns = self._T, self._wide_h, self._k, self._ice
        return self.name, self.density, *(column.tobytes() for column in columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tabulated) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<material {self.name!r}, {len(self._T)} points>"


def _lever_rule(T: np.ndarray, h: np.ndarray) -> np.ndarray:
    cp = np.diff(h) / np.diff(T)
    if cp.max() < 1.5 * max(cp[0], cp[-1]):  # no peak, so nothing freezes
        return np.zeros_like(T)
    frozen, unfrozen = h[0] + cp[0] * (T - T[0]), h[-1] + cp[-1] * (T - T[-1])
    ice = (unfrozen - h) / np.maximum(unfrozen - frozen, 1e-9)
    ice[:2] = 1
    return np.minimum.accumulate(ice.clip(0, 1))


def _integral(T: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integral of k, exact at points that lie closer together where k changes fast."""
    steps = np.ceil(np.abs(np.diff(np.log(k))) / _K_STEP).clip(1).astype(int)
    segments = (np.linspace(T[i], T[i + 1], int(n), endpoint=False) for i, n in enumerate(steps))
    fine = np.concatenate([*segments, T[-1:]])
    k = np.interp(fine, T, k)
    integral = np.r_[0, np.cumsum(np.diff(fine) * (k[1:] + k[:-1]) / 2)]
    bends = np.r_[True, k[2:] != k[:-2], True] | np.r_[True, k[2:] != k[1:-1], True]
    return fine[bends], (integral - integral[1])[bends]
