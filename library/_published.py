"""Two papers' own schemes, kept for comparison. Neither conserves energy."""

from __future__ import annotations

import math
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library import materials
from frazil.library._constants import ATMOSPHERE
from frazil.library._grid import middle
from frazil.library.product import Product
from frazil.library.thermal import HeatPort

_FISH: Any = materials.named("fish")
_SMALLEST_STEP = 1e5  # Pa, which moves the melting point by 0.013 K at most


def _cells(self: Any) -> tuple[int, ...]:
    return *self._layout, self.cells


class DifferenceSlab(fz.Block):
    """The fish block of Backi and Gravdahl (2013), by their equations 8, 9, 11 and 12.

    Temperature is the state, and the properties are their arctangent fits. Equation 11 has the
    minus sign that their text assumes. The heat flow at the ports is a one-sided estimate.
    """

    cells: int = fz.size(25, at_least=2, doc="Nodes from face to face")
    thickness: fz.Parameter = fz.parameter("m", above=0, doc="Whole thickness")
    area: fz.Parameter = fz.parameter("m2", default=2.0, above=0, doc="Surface of both faces")
    k_factor: fz.Parameter = fz.parameter("1", default=1.0, above=0, doc="Factor on conductivity")
    T_start: fz.Parameter = fz.parameter("K", default=283.0, doc="Start temperature")
    port = HeatPort(shape=lambda self: (*self._layout, 2))

    T = fz.variable("K", shape=_cells, start="T_start", nominal=10, doc="Temperature of each node")
    rise = fz.variable(
        "delta_K", shape=lambda self: (*self._layout, self.cells + 1), doc="From node to node"
    )
    mean_enthalpy = fz.variable("J/kg", nominal=1e5, doc="Specific enthalpy")
    T_core = fz.Output("K", doc="Temperature at the centre")
    T_equalised = fz.Output("K", doc="Uniform temperature of the same enthalpy")
    ice_fraction = fz.Output("1", doc="Share of the freezable water that is ice")
    heat_removed = fz.Output("J", nominal=1e6, doc="Fall in enthalpy so far")
    duty = fz.Output("W", nominal=1e3, doc="Heat flow out")

    def equations(self) -> fz.Equations:
        T, rise, dx = self.T, self.rise, self.thickness / self.cells
        yield fz.Eq(rise[..., 0], T[..., 0] - self.port.T[..., 0])
        yield fz.Eq(rise[..., 1:-1], T[..., 1:] - T[..., :-1])
        yield fz.Eq(rise[..., -1], self.port.T[..., 1] - T[..., -1])
        yield fz.Eq(fz.der(T), self.k_factor * self._warming())

        lines, outer = math.prod(self._layout), T[..., [0, -1]]
        flux = self.k_factor * _FISH.conductivity(outer) * (self.port.T - outer) / dx
        yield fz.Eq(self.port.Q_flow, self.area / (2 * lines) * flux)
        yield fz.Eq(self.duty, -self._heat_in)
        enthalpy, mass = _FISH.enthalpy(T), _FISH.density * self.area * self.thickness / 2
        yield fz.Eq(self.mean_enthalpy, fz.sum(enthalpy) / (lines * self.cells))
        yield fz.Eq(self.ice_fraction, fz.sum(_FISH.ice_fraction(enthalpy)) / (lines * self.cells))
        yield fz.Eq(self.T_equalised, _FISH.temperature(self.mean_enthalpy))
        yield fz.Eq(self.heat_removed, mass * (_FISH.enthalpy(self.T_start) - self.mean_enthalpy))
        yield fz.Eq(self.T_core, middle(T[-1] if self._layout else T, self.cells))

    def _warming(self) -> Any:
        return _difference_rate(self.T, self.rise, self.cells) / (self.thickness / self.cells) ** 2

    @property
    def _layout(self) -> tuple[int, ...]:
        return ()

    @property
    def _heat_in(self) -> Any:
        return fz.sum(self.port.Q_flow)


class DifferenceSlab2D(DifferenceSlab):
    """The same scheme with the height of their 2015 poster. The bottom is insulated."""

    rows: int = fz.size(5, at_least=2, doc="Nodes from top to bottom")
    height: fz.Parameter = fz.parameter("m", above=0, doc="Height")
    ends = HeatPort(shape=(1, "cells"))
    rise_down = fz.variable(
        "delta_K", shape=lambda self: (self.rows + 1, self.cells), doc="From row to row"
    )

    def equations(self) -> fz.Equations:
        yield from super().equations()
        T, rise, dy = self.T, self.rise_down, self.height / self.rows
        yield fz.Eq(rise[:1], T[:1] - self.ends.T)
        yield fz.Eq(rise[1:-1], T[1:] - T[:-1])
        yield fz.Eq(rise[-1], 0)
        top = self.area / (2 * self.height) * self.thickness / self.cells
        flux = -self.k_factor * _FISH.conductivity(T[:1]) * rise[:1] / dy
        yield fz.Eq(self.ends.Q_flow, top * flux)

    def _warming(self) -> Any:
        down = _difference_rate(self.T.T, self.rise_down.T, self.rows).T
        return super()._warming() + down / (self.height / self.rows) ** 2

    @property
    def _layout(self) -> tuple[int, ...]:
        return (self.rows,)

    @property
    def _heat_in(self) -> Any:
        return super()._heat_in + fz.sum(self.ends.Q_flow)


def _difference_rate(T: Any, rise: Any, n: int) -> Any:
    """Equation 12 times the square of the spacing, along the last axis."""
    pi, T_freeze = math.pi, _FISH.T_freeze
    lower, upper = T / (T_freeze - 0.5) - 1, T / (T_freeze + 0.5) - 1
    melting, melted = sympy.atan(50000 * pi * lower), sympy.atan(50000 * pi * upper)
    diffusivity = 7e-8 + 2.737e-7 * (pi / 2 - sympy.atan(20000 * pi * lower)) + 4.35e-8 * melted
    cp = -1.374e5 + 8.938e4 * (melting + pi / 2) - 8.888e4 * melted
    k_slope = -166 * pi / (T_freeze * (1 + (400 * pi * (T / T_freeze - 1)) ** 2))
    forward = rise[..., [0, *range(2, n + 1)]]  # The first node looks back at its plate.
    return forward**2 * k_slope / (_FISH.density * cp) + (
        (rise[..., 1:] - rise[..., :-1]) * diffusivity
    )


class JumpingProduct(Product):
    """A product with the pressure steps of Boillereaux, Fibrianto and Flaus (their equation 11).

    At a step each cell keeps its ice, and moves to the new melting point unless it is all ice and
    colder, or all water and warmer. A ramp is followed in steps of 0.1 MPa.
    """

    p_held = fz.discrete("Pa", start=ATMOSPHERE, doc="Pressure after the last step")
    enthalpy_created = fz.discrete("J/kg", start=0, doc="Specific enthalpy that the steps made")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not isinstance(self.material, materials.PhaseChange):
            raise fz.ModelError(
                f"The published scheme needs a melting point, and {self.material.name} has none."
            )

    def equations(self) -> fz.Equations:
        yield from super().equations()
        before, p_before = fz.pre(self.enthalpy), fz.pre(self.p_held)
        after = self.material._enthalpy_keeping_ice(before, p_before, self.pressure)
        created = fz.pre(self.enthalpy_created) + self._mean(after - before)
        yield fz.when(
            abs(self.pressure - self.p_held) > _SMALLEST_STEP,
            {self.enthalpy: after, self.p_held: self.pressure, self.enthalpy_created: created},
        )

    @property
    def _pressure(self) -> Any:
        return self.p_held

    @property
    def _enthalpy_given(self) -> Any:
        return super()._enthalpy_given + self.enthalpy_created
