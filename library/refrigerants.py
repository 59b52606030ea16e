"""Saturation properties of refrigerants, for equations and for plain numbers alike."""

from __future__ import annotations

import csv
import functools
import warnings
from importlib import resources
from typing import Any

import attrs
import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.errors import suggestion
from frazil.blocks.units import to_si
from frazil.library._coolprop import COLUMNS, MAX_PRESSURE_RATIO, tabulate

__all__ = ["R290", "R404A", "R717", "R744", "R134a", "R134a_fits", "Refrigerant", "refrigerant"]

_BAR = 1e5
_FORMAT = "# frazil saturation table, version 1"


def _symbolic(*values: Any) -> bool:
    return any(isinstance(value, sympy.Basic) for value in values)


def _log(x: Any) -> Any:
    return sympy.log(x) if _symbolic(x) else np.log(x)


def _exp(x: Any) -> Any:
    return sympy.exp(x) if _symbolic(x) else np.exp(x)


def _extrapolate(at: Any, x: np.ndarray, y: np.ndarray) -> Any:
    """Interpolate, and go on straight past the ends, so that a solver finds its way back."""

    def extended(a: np.ndarray) -> np.ndarray:
        return np.r_[a[0] - 40 * (a[1] - a[0]), a, a[-1] + 40 * (a[-1] - a[-2])]

    return fz.interpolate(at, extended(x), extended(y))


@attrs.frozen(repr=False)
class Refrigerant:
    """A fluid on its saturation line. Get one from `refrigerant(name)`.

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
        return _extrapolate(_log(self._in_bar(p)), self._log_bar("p_dew"), self._table["T"])

    def T_bubble(self, p: Any) -> Any:
        """The temperature of saturated liquid, in K. Only in a blend is it below `T_dew`."""
        return _extrapolate(_log(self._in_bar(p)), self._log_bar("p_bubble"), self._table["T"])

    def p_dew(self, T: Any) -> Any:
        """The pressure of saturated vapour, in Pa."""
        return _BAR * _exp(_extrapolate(self._kelvin(T), self._table["T"], self._log_bar("p_dew")))

    def p_bubble(self, T: Any) -> Any:
        """The pressure of saturated liquid, in Pa."""
        log_p = _extrapolate(self._kelvin(T), self._table["T"], self._log_bar("p_bubble"))
        return _BAR * _exp(log_p)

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
        return _exp(_extrapolate(_log(self._in_bar(p)), self._log_bar("p_dew"), log_rho))

    def p_of_vapour(self, density: Any) -> Any:
        """The pressure of saturated vapour of a given density, in Pa."""
        rho = self._positive(density, "kg/m3", "density")
        log_rho = np.log(self._table["density_vapour"])
        # The bare number makes the logarithm's argument fit any unit.
        log_p = _extrapolate(_log(rho / 10), log_rho - np.log(10), self._log_bar("p_dew"))
        return _BAR * self._in_bar(_BAR * _exp(log_p))

    def isentropic_work(self, p_in: Any, p_out: Any) -> Any:
        """The least work that compresses saturated vapour from `p_in` to `p_out`, in J/kg."""
        bar = self._in_bar(p_in)
        r = self._in_bar(p_out) / bar
        if not _symbolic(r):
            self._warn_outside(r, 1, MAX_PRESSURE_RATIO, "a pressure ratio of ", "")
        a, b = (self._look_up(column, bar, "p_dew") for column in ("work_a", "work_b"))
        ideal = _BAR * bar / self.density_vapour(p_in) * _log(r)
        return ideal * _exp(a * _log(r) + b * (r - 1))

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
        return fz.interpolate(_log(bar), self._log_bar(along), self._table[column])

    def _in_bar(self, p: Any) -> Any:
        bar = self._positive(p, "Pa", "pressure") / _BAR
        if not _symbolic(bar):
            low, high = self.p_range
            self._warn_outside(bar, low / _BAR, high / _BAR, "", " bar")
        return bar

    def _kelvin(self, T: Any) -> Any:
        T = self._positive(T, "K", "temperature")
        if not _symbolic(T):
            self._warn_outside(T, *self._T_range(), "", " K")
        return T

    def _T_range(self) -> tuple[float, float]:
        return self._table["T"][0], self._table["T"][-1]

    def _positive(self, value: Any, unit: str, quantity: str) -> Any:
        if _symbolic(value):
            return value
        subject = f"The {quantity} of {self.name}"
        si = to_si(value, unit, subject)
        if not np.all((si > 0) & np.isfinite(si)):
            raise fz.ModelError(f"{subject} must be finite and above 0 {unit}, not {value}.")
        return si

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


class _ChristensenFits(Refrigerant):
    """R134a by eq. 70, 72 and 74 of Christensen (2009). The liquid has no sensible heat."""

    _H_LIQUID = 177e3  # near the true value at 1.5 bar; only differences from it matter

    @property
    def p_range(self) -> tuple[float, float]:
        return 0.8 * _BAR, 2.3 * _BAR

    def _T_range(self) -> tuple[float, float]:
        return self.T_dew(self.p_range[0]), self.T_dew(self.p_range[1])

    def T_dew(self, p: Any) -> Any:
        bar = self._in_bar(p)
        return (-4.3544 * bar + 29.2240) * bar - 51.2005 + 273.15

    def p_dew(self, T: Any) -> Any:
        discriminant = 29.2240**2 - 4 * 4.3544 * (self._kelvin(T) - 273.15 + 51.2005)
        if not _symbolic(T) and np.any(discriminant < 0):
            raise fz.ModelError(f"{self.name} has no pressure for {T}. Use R134a.")
        return _BAR * (29.2240 - discriminant**0.5) / (2 * 4.3544)

    T_bubble = T_dew
    p_bubble = p_dew

    def h_liquid(self, p: Any) -> Any:
        return self._H_LIQUID

    def h_vapour(self, p: Any) -> Any:
        return self._H_LIQUID + self.latent_heat(p)

    def latent_heat(self, p: Any) -> Any:
        bar = self._in_bar(p)
        return ((0.0217 * bar - 0.1704) * bar + 2.2988) * 1e5

    def density_liquid(self, p: Any) -> Any:
        return R134a.density_liquid(p)

    def density_vapour(self, p: Any) -> Any:
        return 4.6073 * self._in_bar(p) + 0.3798

    def p_of_vapour(self, density: Any) -> Any:
        bar = (self._positive(density, "kg/m3", "density") - 0.3798) / 4.6073
        return _BAR * self._in_bar(_BAR * bar)

    def isentropic_work(self, p_in: Any, p_out: Any) -> Any:
        return R134a.isentropic_work(p_in, p_out)


def _from_rows(name: str, rows: Any) -> Refrigerant:
    return Refrigerant(name, dict(zip(COLUMNS, np.array(rows, float).T, strict=True)))


def _read_tables() -> dict[str, Refrigerant]:
    lines = (resources.files("frazil.library") / "refrigerants.csv").read_text("utf-8").splitlines()
    if not lines[0].startswith(_FORMAT):
        raise fz.DataError("refrigerants.csv is from another version of frazil. Reinstall it.")
    rows: dict[str, list[list[str]]] = {}
    for name, *row in csv.reader(lines[2:]):
        rows.setdefault(name, []).append(row)
    return {name: _from_rows(name, table) for name, table in rows.items()}


_SHIPPED = _read_tables()
R717, R744, R134a = _SHIPPED["R717"], _SHIPPED["R744"], _SHIPPED["R134a"]
R290, R404A = _SHIPPED["R290"], _SHIPPED["R404A"]
R134a_fits = _SHIPPED["R134a_fits"] = _ChristensenFits("R134a_fits", R134a._table)
_BY_NAME = {name.lower(): fluid for name, fluid in _SHIPPED.items()}
_BY_NAME |= {"ammonia": R717, "nh3": R717, "co2": R744, "propane": R290}


def refrigerant(name: str | Refrigerant) -> Refrigerant:
    """R717, R744, R134a, R290, R404A, R134a_fits or, with CoolProp installed, any of its fluids."""
    if isinstance(name, Refrigerant):
        return name
    if not isinstance(name, str):
        raise fz.ModelError(f"A refrigerant is given by its name, such as 'R717', not {name!r}.")
    return _BY_NAME.get(name.lower().replace("-", "")) or _from_coolprop(name)


@functools.cache
def _from_coolprop(name: str) -> Refrigerant:
    try:
        return _from_rows(name, tabulate(name))
    except ImportError:
        reason = "other fluids need CoolProp (pip install 'frazil[coolprop]')"
    except ValueError as error:
        reason = f"CoolProp gives no table for it ({error})"
    raise fz.ModelError(
        f"The refrigerant {name!r} is not built in, and {reason}. {suggestion(name, _SHIPPED)}"
    )
