"""Tanks and pipes, which hold liquid."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import power_law
from frazil.library.fluid._port import _Line
from frazil.library.thermal import HeatPort


class _Holdup(_Line):
    """A line that holds liquid."""

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Volume of liquid")
    T_start: fz.Parameter = fz.parameter("K", default=293.15, doc="Start temperature")

    def _heat_capacity(self) -> Any:
        return self.volume * self.medium.density * self.medium.cp


class Volume(_Holdup):
    """A full, well-stirred tank with no pressure drop. `port` touches the liquid."""

    port = HeatPort()
    T = fz.Output("K", start="T_start", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.inlet.p, self.outlet.p)
        yield fz.Eq(self.port.T, self.T)
        carried = 0
        for end in self.inlet, self.outlet:
            yield fz.Eq(end.h, self.medium.enthalpy(self.T))
            carried += end.carried()["energy"]
        yield fz.Eq(self._heat_capacity() * fz.der(self.T), carried + self.port.Q_flow)
        yield from self._liquid(self.T)

    def stored(self) -> Mapping[str, Any]:
        mass = self.volume * self.medium.density
        return {"mass": mass, "energy": mass * self.medium.enthalpy(self.T)}


class Pipe(_Holdup):
    """An insulated pipe, as a row of well-mixed cells. More cells keep a front sharper.

    The drop goes with the flow to the power `exponent`: 1 if laminar, 1.75 in a smooth pipe and 2
    in a rough one. Below 1 % of the rated flow it turns linear. The liquid has no inertia.
    """

    cells: int = fz.size(default=1, doc="Number of cells")
    m_flow_rated: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    dp_rated: fz.Parameter = fz.parameter("Pa", at_least=0, doc="Pressure drop at that flow")
    exponent: fz.Parameter = fz.parameter(
        "1", default=2.0, at_least=1, at_most=2, doc="Exponent of the friction law"
    )
    T = fz.variable("K", start="T_start", shape="cells", doc="Temperatures, from the inlet on")
    H_flow = fz.variable(
        "W", shape=lambda self: self.cells + 1, nominal=1e4, doc="Enthalpy flow at each cell face"
    )
    T_outlet = fz.Output("K", doc="Temperature of the last cell")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        friction = power_law(self.m_flow / self.m_flow_rated, self.exponent)
        yield fz.Eq(self.dp, self.dp_rated * friction)
        h, H = self.medium.enthalpy(self.T), self.H_flow
        forward, backward = sympy.Max(self.m_flow, 0), sympy.Min(self.m_flow, 0)
        yield fz.Eq(H[0], forward * fz.in_stream(self.inlet.h) + backward * h[0])
        yield fz.Eq(H[1:-1], forward * h[:-1] + backward * h[1:])
        yield fz.Eq(H[-1], forward * h[-1] + backward * fz.in_stream(self.outlet.h))
        warming = self._heat_capacity() / self.cells * fz.der(self.T)
        yield fz.Eq(warming, H[:-1] - H[1:] + self._heat_to_cells())
        yield fz.Eq(self.inlet.h, h[0])
        yield fz.Eq(self.outlet.h, h[-1])
        yield fz.Eq(self.T_outlet, self.T[-1])
        yield from self._liquid(self.T)

    def _heat_to_cells(self) -> Any:
        return 0

    def stored(self) -> Mapping[str, Any]:
        mass = self.volume * self.medium.density
        return {"mass": mass, "energy": mass / self.cells * self.medium.enthalpy(self.T)}


class HeatedPipe(Pipe):
    """A pipe that is heated or cooled by a wall at one temperature, that of `port`."""

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from wall to liquid, in all")
    port = HeatPort()

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port.Q_flow, fz.sum(self._heat_to_cells()))

    def _heat_to_cells(self) -> Any:
        return self.G / self.cells * (self.port.T - self.T)


class Channel(Pipe):
    """One side of a heat exchanger: a pipe with a heat port for each cell.

    Join `port` cell by cell to the other side: `other.port[::-1]` gives counterflow.
    """

    cells: int = fz.size(default=10, doc="Number of cells")
    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from wall to liquid, in all")
    port = HeatPort(shape="cells")
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat taken up")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port.Q_flow, self.G / self.cells * (self.port.T - self.T))
        yield fz.Eq(self.Q_flow, fz.sum(self.port.Q_flow))

    def _heat_to_cells(self) -> Any:
        return self.port.Q_flow
