"""A heat exchanger between two liquids."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import most, power_law, step
from frazil.library.fluid._media import named
from frazil.library.fluid._port import FluidPort, warn_of_ice

_MOST_UNITS = 1e9  # transfer units of a stream that stands still


class HeatExchanger(fz.Block):
    """Two streams in counterflow, by the exact effectiveness at a constant `G`. It stores nothing.

    If one stream is reversed they are in parallel flow, and if one stops no heat passes. The
    pressure drops are quadratic. For an exchanger with dynamics, join two `Channel`s.
    """

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance between the streams: U A")
    medium_a: Any = fz.option(default="water", converter=named, doc="A medium, or its name")
    medium_b: Any = fz.option(default="water", converter=named, doc="A medium, or its name")
    m_flow_rated_a: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    m_flow_rated_b: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    dp_rated_a: fz.Parameter = fz.parameter("Pa", default=2e4, at_least=0, doc="Drop at that flow")
    dp_rated_b: fz.Parameter = fz.parameter("Pa", default=2e4, at_least=0, doc="Drop at that flow")
    inlet_a = FluidPort(medium="medium_a")
    outlet_a = FluidPort(medium="medium_a")
    inlet_b = FluidPort(medium="medium_b")
    outlet_b = FluidPort(medium="medium_b")
    T_outlet_a = fz.Output("K", doc="Of stream a, at whichever end it leaves")
    T_outlet_b = fz.Output("K", doc="Of stream b, at whichever end it leaves")
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat from stream a to stream b")

    def equations(self) -> fz.Equations:
        (m_a, N_a, T_a), (m_b, N_b, T_b) = self._stream("a"), self._stream("b")
        # One form serves both directions and equal streams: x coth(x) is even, and 1 at 0.
        x = most(abs(N_a - (2 * step(m_a * m_b) - 1) * N_b) / 2, 1e-6)
        resistance = (N_a + N_b) / 2 + x / sympy.tanh(x)
        yield from self._side("a", N_a / resistance, T_a, T_b)
        yield from self._side("b", N_b / resistance, T_b, T_a)
        yield fz.Eq(self.Q_flow, abs(m_a) * self.medium_a.cp * (T_a - self.T_outlet_a))

    def _of(self, side: str, *names: str) -> list[Any]:
        return [getattr(self, f"{name}_{side}") for name in names]

    def _stream(self, side: str) -> tuple[Any, Any, Any]:
        """Its flow, its number of transfer units, and the temperature at which it enters."""
        inlet, outlet, medium = self._of(side, "inlet", "outlet", "medium")
        forward = step(inlet.m_flow)
        h = forward * fz.in_stream(inlet.h) + (1 - forward) * fz.in_stream(outlet.h)
        units = 1 / most(abs(inlet.m_flow) * medium.cp / self.G, 1 / _MOST_UNITS)
        return inlet.m_flow, units, medium.temperature(h)

    def _side(self, side: str, approach: Any, T: Any, T_other: Any) -> fz.Equations:
        """`approach` is the share of the way that this stream goes towards the other's inlet."""
        inlet, outlet, medium, T_outlet = self._of(side, "inlet", "outlet", "medium", "T_outlet")
        m_flow_rated, dp_rated = self._of(side, "m_flow_rated", "dp_rated")
        yield fz.Eq(inlet.m_flow + outlet.m_flow, 0)
        yield fz.Eq(inlet.p - outlet.p, dp_rated * power_law(inlet.m_flow / m_flow_rated))
        for start, end in (inlet, outlet), (outlet, inlet):
            h = fz.in_stream(start.h)
            yield fz.Eq(end.h, h + approach * (medium.enthalpy(T_other) - h))
        yield fz.Eq(T_outlet, T + approach * (T_other - T))
        yield from warn_of_ice(medium, T_outlet)

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": 0}
