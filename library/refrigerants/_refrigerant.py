"""A refrigerant from a table of its saturation line."""

from __future__ import annotations

import warnings
from typing import Any

import attrs
import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library._functions import exp, log, symbolic
from frazil.library._values import si
from frazil.library.refrigerants._coolprop import MAX_PRESSURE_RATIO

_BAR = 1e5


def _extrapolate(at: Any, x: np.ndarray, y: np.ndarray) -> Any:
    """Interpolate, and go on straight past the ends, so that a solver finds its way back."""

    def extended(a: np.ndarray) -> np.ndarray:
        return np.r_[a[0] - 40 * (a[1] - a[0]), a, a[-1] + 40 * (a[-1] - a[-2])]

    return fz.interpolate(at, extended(x), extended(y))


@attrs.frozen(repr=False)
class Refrigerant:
    """A fluid on its saturation line. Get one from `refrigerants.named`.

    Each method takes a number or array in SI, text with a unit, or an expression in a block's
    equations. Liquid is at its bubble point and vapour at its dew point. Numbers outside the range
    give a warning; a block gets the same by yielding `check(p)`.
    """

    name: str
    _table: dict[str, np.ndarray] = attrs.field(eq=False)

    def __repr__(self) -> str:
        return self.name

    @property
    def p_range(self) -> tuple[float, float]:
        """The lowest and highest pressure at which the properties hold, in Pa."""
        return float(self._table["p_dew"][0]), float(self._table["p_bubble"][-1])

    def T_dew(self, p: Any) -> Any:
        """The temperature of saturated vapour: the evaporating temperature, in K."""
        return _extrapolate(log(self._in_bar(p)), self._log_bar("p_dew"), self._table["T"])

    def T_bubble(self, p: Any) -> Any:
        """The temperature of saturated liquid, in K. Only in a blend is it below `T_dew`."""
        return _extrapolate(log(self._in_bar(p)), self._log_bar("p_bubble"), self._table["T"])

    def p_dew(self, T: Any) -> Any:
        """The pressure of saturated vapour, in Pa."""
        return _BAR * exp(_extrapolate(self._kelvin(T), self._table["T"], self._log_bar("p_dew")))

    def p_bubble(self, T: Any) -> Any:
        """The pressure of saturated liquid, in Pa."""
        log_p = _extrapolate(self._kelvin(T), self._table["T"], self._log_bar("p_bubble"))
        return _BAR * exp(log_p)

    def h_liquid(self, p: Any) -> Any:
        """The enthalpy of saturated liquid, in J/kg."""
        return self._look_up("h_liquid", self._in_bar(p), "p_bubble")

    def h_vapour(self, p: Any) -> Any:
        """The enthalpy of saturated vapour, in J/kg."""
        return self._look_up("h_vapour", self._in_bar(p), "p_dew")

    def latent_heat(self, p: Any) -> Any:
        """The heat that evaporates the liquid at constant pressure, in J/kg."""
        bar = self._in_bar(p)
        return self._look_up("h_vapour", bar, "p_dew") - self._look_up("h_liquid", bar, "p_bubble")

    def density_liquid(self, p: Any) -> Any:
        """The density of saturated liquid, in kg/m3."""
        return self._look_up("density_liquid", self._in_bar(p), "p_bubble")

    def density_vapour(self, p: Any) -> Any:
        """The density of saturated vapour, in kg/m3."""
        log_rho = np.log(self._table["density_vapour"])
        return exp(_extrapolate(log(self._in_bar(p)), self._log_bar("p_dew"), log_rho))

    def p_of_vapour(self, density: Any) -> Any:
        """The pressure of saturated vapour of a given density, in Pa."""
        rho = self._positive(density, "kg/m3", "density")
        log_rho = np.log(self._table["density_vapour"])
        # The bare number makes the logarithm's argument fit any unit.
        log_p = _extrapolate(log(rho / 10), log_rho - np.log(10), self._log_bar("p_dew"))
        return _BAR * self._in_bar(_BAR * exp(log_p))

    def isentropic_work(self, p_in: Any, p_out: Any) -> Any:
        """The least work that compresses saturated vapour from `p_in` to `p_out`, in J/kg."""
        bar = self._in_bar(p_in)
        r = self._in_bar(p_out) / bar
        if not symbolic(r):
            self._warn_outside(r, 1, MAX_PRESSURE_RATIO, "a pressure ratio of ", "")
        a, b = (self._look_up(column, bar, "p_dew") for column in ("work_a", "work_b"))
        ideal = _BAR * bar / self.density_vapour(p_in) * log(r)
        return ideal * exp(a * log(r) + b * (r - 1))

    def check(self, p: Any) -> Any:
        """A statement for a block to yield: it warns once in a run if `p` leaves the range."""
        low, high = self.p_range
        return fz.warn_unless(
            sympy.And(p >= low, p <= high),
            f"{self.name} is used at {{p:.4g}} bar, outside its range of "
            f"{low / _BAR:.4g} to {high / _BAR:.4g} bar.",
            p=p / _BAR,
        )

    def _log_bar(self, column: str) -> np.ndarray:
        return np.log(self._table[column] / _BAR)

    def _look_up(self, column: str, bar: Any, along: str) -> Any:
        return fz.interpolate(log(bar), self._log_bar(along), self._table[column])

    def _in_bar(self, p: Any) -> Any:
        bar = self._positive(p, "Pa", "pressure") / _BAR
        if not symbolic(bar):
            low, high = self.p_range
            self._warn_outside(bar, low / _BAR, high / _BAR, "", " bar")
        return bar

    def _kelvin(self, T: Any) -> Any:
        T = self._positive(T, "K", "temperature")
        if not symbolic(T):
            self._warn_outside(T, *self._T_range(), "", " K")
        return T

    def _T_range(self) -> tuple[float, float]:
        return self._table["T"][0], self._table["T"][-1]

    def _positive(self, value: Any, unit: str, quantity: str) -> Any:
        return si(value, unit, f"The {quantity} of {self.name}", above=0)

    def _warn_outside(self, value: Any, low: float, high: float, what: str, unit: str) -> None:
        values = np.atleast_1d(value)
        outside = values[(values < low * (1 - 1e-9)) | (values > high * (1 + 1e-9))]
        if outside.size:
            warnings.warn(
                f"{self.name} is used at {what}{outside[0]:.4g}{unit}, outside its range of "
                f"{low:.4g} to {high:.4g}{unit}.",
                fz.FrazilWarning,
                stacklevel=4,
            )
