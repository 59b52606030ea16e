"""A refrigerant's properties, on its saturation line and in any state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.errors import warn
from frazil.blocks.nesting import once
from frazil.blocks.operators import spline_at
from frazil.blocks.splines import Axis, through
from frazil.library._functions import exp, least, log, most, share, symbolic
from frazil.library._values import choice, si
from frazil.library.refrigerants._chart import Chart
from frazil.library.refrigerants._tables import Tables

_BAR = 1e5
_BUBBLE, _DEW = 1, 2  # among the edges of the chart by pressure
_VACUUM = 1e-3  # Pa; keeps a logarithm finite where a solver tries a pressure below zero
_CHECK_THE_CHARGE = (
    "Check the charge, and whether a compressor runs against a shut valve, where a pressure switch "
    "would stop it."
)


@attrs.frozen(repr=False)
class Refrigerant:
    """A fluid, as liquid, vapour or both. Get one from `refrigerants.named`.

    Each method takes numbers or arrays in SI, text with a unit, or expressions in a block's
    equations. Numbers outside the tables give a warning; a block gets the same by yielding `check`.
    """

    name: str
    _load: Callable[[], Tables] = attrs.field(eq=False)

    def __repr__(self) -> str:
        return self.name

    @property
    def p_range(self) -> tuple[float, float]:
        """The lowest and highest pressure of the saturation line, in Pa."""
        low, high = self._chart.rows.knots[[0, self._load().saturated_rows - 1]]
        return float(low), float(high)

    @property
    def p_max(self) -> float:
        """The highest pressure of any state, in Pa. For a pure fluid it is supercritical."""
        return float(self._chart.rows.knots[-1])

    # The saturation line. Liquid is at its bubble point, and vapour at its dew point.

    def T_dew(self, p: Any) -> Any:
        """The temperature of saturated vapour: the evaporating temperature, in K."""
        return spline_at(self._chart.line("T", _DEW), self._boiling(p))

    def T_bubble(self, p: Any) -> Any:
        """The temperature of saturated liquid, in K. Only in a blend is it below `T_dew`."""
        return spline_at(self._chart.line("T", _BUBBLE), self._boiling(p))

    def p_dew(self, T: Any) -> Any:
        """The pressure of saturated vapour, in Pa."""
        return self._p_where(self._kelvin(T), _DEW)

    def p_bubble(self, T: Any) -> Any:
        """The pressure of saturated liquid, in Pa."""
        return self._p_where(self._kelvin(T), _BUBBLE)

    def h_liquid(self, p: Any) -> Any:
        """The enthalpy of saturated liquid, in J/kg."""
        return self._chart.edge(_BUBBLE, self._boiling(p))

    def h_vapour(self, p: Any) -> Any:
        """The enthalpy of saturated vapour, in J/kg."""
        return self._chart.edge(_DEW, self._boiling(p))

    def latent_heat(self, p: Any) -> Any:
        """The heat that evaporates the liquid at constant pressure, in J/kg."""
        p = self._boiling(p)
        return self._chart.edge(_DEW, p) - self._chart.edge(_BUBBLE, p)

    def density_liquid(self, p: Any) -> Any:
        """The density of saturated liquid, in kg/m3."""
        p = self._floored(self._boiling(p))
        return p / spline_at(self._chart.line("pv", _BUBBLE), p)

    def density_vapour(self, p: Any) -> Any:
        """The density of saturated vapour, in kg/m3."""
        p = self._boiling(p)
        return p / spline_at(self._chart.line("pv", _DEW), p)

    def p_of_vapour(self, density: Any) -> Any:
        """The pressure of saturated vapour of a given density, in Pa."""
        density, line = self._positive(density, "kg/m3", "density"), self._chart.line("pv", _DEW)
        rows = self._chart.rows.knots[: self._load().saturated_rows]
        p = density * spline_at(through([Axis(rows / line.at(rows))], line.at(rows)), density)
        miss = p - density * spline_at(line, p)
        return self._boiling(p - miss / (1 - density * spline_at(line.slope(0), p)))

    # Any state

    def temperature(self, p: Any, h: Any) -> Any:
        """The temperature, in K."""
        p, h = self._state(p, h)
        return self._chart.at("T", self._floored(p), h)

    def density(self, p: Any, h: Any) -> Any:
        """The density in kg/m3. Liquid and vapour that are both present count as mixed."""
        p, h = self._state(p, h)
        return p / self._chart.at("pv", self._floored(p), h)

    def entropy(self, p: Any, h: Any) -> Any:
        """The specific entropy, in J/(kg K)."""
        p, h = self._state(p, h)
        return self._chart.at("s", self._floored(p), h) + self._thinning(p)

    def quality(self, p: Any, h: Any) -> Any:
        """How far the enthalpy is from the bubble to the dew point: 0 for liquid, 1 for vapour."""
        p, h = self._state(p, h)
        bubble, dew = (self._chart.edge(each, p) for each in (_BUBBLE, _DEW))
        return share((h - bubble) / (dew - bubble))

    def enthalpy(self, p: Any, T: Any, phase: str | None = None) -> Any:
        """The specific enthalpy at a pressure and temperature, in J/kg.

        With `phase`, "liquid" or "vapour", it goes no further than the bubble or the dew point.
        """
        choice(phase, (None, "liquid", "vapour"), "phase")
        p, T = self._pressure(p), self._positive(T, "K", "temperature")
        row, inverse = self._floored(p), self._chart.inverse("T")
        coldest, bubble, dew, hottest = (inverse.edge(number, row) for number in range(4))
        if phase == "liquid":
            column = least((T - coldest) / (bubble - coldest), 1)
        elif phase == "vapour":
            column = 2 + most((T - dew) / (hottest - dew), 0)
        else:
            column = inverse.column(row, T)
            if not symbolic(p, T) and np.any(
                (np.maximum(abs(T - bubble), abs(T - dew)) < 1e-4) & (p < self.p_range[1])
            ):
                raise fz.ModelError(
                    f"{self.name} boils at that pressure and temperature, so they do not decide "
                    "its enthalpy. Give phase='liquid' or 'vapour'."
                )
        if not symbolic(p, T):
            self._warn_outside(T, coldest, hottest, " K")
        return spline_at(inverse.surface("along"), row, column)

    def isentropic_work(self, p_in: Any, p_out: Any, h_in: Any = None) -> Any:
        """The least work that compresses it from `p_in` to `p_out`, in J/kg.

        Without `h_in` it starts as saturated vapour.
        """
        p_in, p_out = self._pressure(p_in), self._pressure(p_out)
        s = self.entropy(p_in, self.h_vapour(p_in) if h_in is None else h_in)
        before, after = (self._isentrope(p, s) for p in (p_in, p_out))
        if not symbolic(after):
            self._state(p_out, after)
        return after - before  # exactly 0 where the pressures are equal

    def state(self, density: Any, energy: Any) -> tuple[Any, Any]:
        """The pressure and temperature in a volume, from its density and its energy in J/kg."""
        density = self._positive(density, "kg/m3", "density")
        chart, energy = self._load().by_density, si(energy, "J/kg", f"The energy of {self.name}")
        column = once(most(chart.column(density, energy), 0))
        pv, T = (spline_at(chart.surface(name), density, column) for name in ("pv", "T"))
        if not symbolic(pv):
            self._state(density * pv, energy + pv)
        return density * pv, T

    def internal_energy(self, density: Any, T: Any) -> Any:
        """The specific internal energy at a density and temperature, in J/kg."""
        density, T = (
            self._positive(density, "kg/m3", "density"),
            self._positive(T, "K", "temperature"),
        )
        chart = self._load().by_density
        first = chart.inverse("T").at("along", density, T)
        # Going there and back shows the error of the inverse table, so it can be taken off.
        energy = 2 * first - chart.inverse("T").at("along", density, chart.at("T", density, first))
        if not symbolic(energy):
            self.state(density, energy)
        return energy

    def check(self, p: Any, h: Any = None, remedy: str = _CHECK_THE_CHARGE) -> Any:
        """A statement for a block to yield, which warns once in a run outside the tables.

        Without `h`, it is the saturation line that must be known at `p`.
        """
        low, high = self.p_range[0], self.p_range[1] if h is None else self.p_max
        pressures = f"{low / _BAR:.4g} to {high / _BAR:.4g} bar"
        if h is None:
            message = f"{self.name} is used at {{p:.4g}} bar, outside its range of {pressures}."
            return fz.warn_unless(sympy.And(p >= low, p <= high), message, p=p / _BAR)
        coldest, hottest = self._h_range(p)
        return fz.warn_unless(
            sympy.And(p >= low, p <= high, h >= coldest, h <= hottest),
            f"{self.name} is at {{p:.4g}} bar and {{h:.4g}} kJ/kg, outside its tables, which hold "
            f"{pressures} and {self._T_range()[0]:.4g} K to {hottest / 1e3:.4g} kJ/kg. {remedy}",
            p=p / _BAR,
            h=h / 1e3,
        )

    @property
    def _chart(self) -> Chart:
        return self._load().by_pressure

    def _h_range(self, p: Any) -> tuple[Any, float]:
        """The lowest enthalpy is about that of the coldest liquid, pumped up to `p`."""
        low, edges = self.p_range[0], self._chart.edges
        volume = float(self._chart.values["pv"][0, 0] / low)
        return float(edges[0, _BUBBLE]) + 0.8 * volume * (most(p, low) - low), float(edges[0, -1])

    def _T_range(self) -> tuple[float, float]:
        low, high = self.p_range
        return self.T_bubble(low), self.T_dew(high)

    def _p_where(self, T: Any, edge: int) -> Any:
        line, rows = (
            self._chart.line("T", edge),
            self._chart.rows.knots[: self._load().saturated_rows],
        )
        p = exp(spline_at(through([Axis(line.at(rows))], np.log(rows)), T))
        # A step of Newton's method makes it the exact inverse. Outside the table it is held back.
        step = (spline_at(line, p) - T) / (spline_at(line.slope(0), p) * p)
        return p * (1 - least(most(step, -1e-3), 1e-3))

    def _holds(self, density: float, T: float) -> bool:
        """Whether the tables reach the pressure of a volume."""
        chart = self._load().by_density
        pv = chart.at("pv", density, chart.inverse("T").at("along", density, T))
        return bool(density <= chart.rows.knots[-1] and density * pv <= self.p_max)

    def _entropy_or_nan(self, p: Any, h: Any) -> Any:
        coldest, hottest = self._h_range(p)
        is_known = (p >= self.p_range[0]) & (p <= self.p_max) & (h >= coldest) & (h <= hottest)
        return np.where(
            is_known, self._chart.at("s", *np.nan_to_num([*np.broadcast_arrays(p, h)])), np.nan
        )

    def _isentrope(self, p: Any, s: Any) -> Any:
        return self._chart.inverse("s").at("along", self._floored(p), s - self._thinning(p))

    def _floored(self, p: Any) -> Any:
        """Below its tables a vapour is an ideal gas, whose T and pv do not depend on pressure."""
        return most(p, self.p_range[0])

    def _thinning(self, p: Any) -> Any:
        """The entropy that such a gas gains below the tables."""
        R = float(self._chart.values["pv"][0, -1] / self._chart.values["T"][0, -1])
        return -R * log(1e-3 * least(most(p, _VACUUM), self.p_range[0]) / (1e-3 * self.p_range[0]))

    def _boiling(self, p: Any) -> Any:
        p = self._positive(p, "Pa", "pressure")
        if not symbolic(p):
            low, high = self.p_range
            self._warn_outside(p / _BAR, low / _BAR, high / _BAR, " bar")
        return p

    def _pressure(self, p: Any) -> Any:
        p = self._positive(p, "Pa", "pressure")
        if not symbolic(p):
            self._warn_outside(p / _BAR, self.p_range[0] / _BAR, self.p_max / _BAR, " bar")
        return p

    def _state(self, p: Any, h: Any) -> tuple[Any, Any]:
        h = si(h, "J/kg", f"The enthalpy of {self.name}")
        p = self._pressure(p)
        if not symbolic(p, h):
            low, high = self._h_range(p)
            self._warn_outside(h / 1e3, low / 1e3, high / 1e3, " kJ/kg")
        return p, h

    def _kelvin(self, T: Any) -> Any:
        T = self._positive(T, "K", "temperature")
        if not symbolic(T):
            self._warn_outside(T, *self._T_range(), " K")
        return T

    def _positive(self, value: Any, unit: str, quantity: str) -> Any:
        return si(value, unit, f"The {quantity} of {self.name}", above=0)

    def _warn_outside(self, value: Any, low: Any, high: Any, unit: str) -> None:
        value, low, high = (np.ravel(each) for each in np.broadcast_arrays(value, low, high))
        margin = 1e-6 * abs(value)
        for i in np.flatnonzero((value < low - margin) | (value > high + margin))[:1]:
            warn(
                f"{self.name} is used at {value[i]:.4g}{unit}, outside its range of "
                f"{low[i]:.4g} to {high[i]:.4g}{unit}."
            )
