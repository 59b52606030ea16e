"""Refrigerant in a row of finite volumes, whose states are mass and internal energy."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import least, most, share
from frazil.library.refrigeration._charge import _Charged
from frazil.library.refrigeration._port import RefrigerantPort
from frazil.library.thermal import HeatPort

# With less than this share of the rated flow at its ends, the liquid lies still and only vapour
# passes between cells. Liquid that crept into a dry cell would cool it, and draw more, in gulps.
_STILL = 0.01
_BRIM = 100  # a wet cell passes liquid again once its quality is below one over this


def _faces(block: Any) -> int:
    return block.cells + 1


class Pipe(_Charged):
    """An insulated pipe, as a row of well-mixed cells. Flow may stop or reverse.

    Liquid and vapour are in equilibrium and move at one speed, without inertia or weight. The drop
    in pressure is in proportion to the mass flow: a square law between cells, whose drops are far
    below the error allowed in their pressures, stalls the solver at loose tolerances.
    """

    cells: int = fz.size(default=1, doc="Number of cells")
    m_flow_rated: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    dp_rated: fz.Parameter = fz.parameter("Pa", default=5e3, above=0, doc="Drop at that flow")
    end_losses: bool = fz.option(
        default=True,
        choices=(True, False),
        doc="Of the half cell at each end. False is faster, and needs a valve or machine there",
    )
    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    M_cell = fz.variable(
        "kg",
        shape="cells",
        start=lambda self: self.charge / self.cells,
        nominal=lambda self: 20 * self.volume / self.cells,
        doc="Mass in each cell, from the inlet on",
    )
    U_cell = fz.variable(
        "J",
        shape="cells",
        start=lambda self: self._energy_start() / self.cells,
        nominal=lambda self: 4e6 * self.volume / self.cells,
        doc="Internal energy in each cell",
    )
    p = fz.variable("Pa", shape="cells", nominal=1e6, doc="Pressure in each cell")
    T = fz.variable("K", shape="cells", doc="Temperature in each cell")
    h = fz.variable("J/kg", shape="cells", nominal=1e5, doc="Specific enthalpy in each cell")
    h_passed = fz.variable("J/kg", shape="cells", nominal=1e5, doc="Of what leaves for a neighbour")
    m_flow = fz.variable("kg/s", shape=_faces, nominal="m_flow_rated", doc="Flow at each face")
    H_flow = fz.variable("W", shape=_faces, nominal=1e4, doc="Enthalpy flow at each face")
    M = fz.Output("kg", doc="Mass held")
    T_outlet = fz.Output("K", doc="Temperature of the last cell")
    T_dew = fz.Output("K", doc="Dew point there, and at most the critical temperature")
    superheat = fz.Output("delta_K", doc="Of the last cell, over its dew point")
    subcooling = fz.Output("delta_K", doc="Of the last cell, under its bubble point")

    def equations(self) -> fz.Equations:
        fluid, p, h, m, H = self.refrigerant, self.p, self.h, self.m_flow, self.H_flow
        M, U, V = self.M_cell, self.U_cell, self.volume / self.cells
        pressure, temperature = fluid.state(M / V, U / M)
        yield fz.Eq(p, pressure)
        yield fz.Eq(self.T, temperature)
        yield fz.Eq(h, (U + p * V) / M)
        yield fz.Eq(fz.der(M), m[:-1] - m[1:])
        yield fz.Eq(fz.der(U), H[:-1] - H[1:] + self._heat_to_cells())

        R = self.dp_rated / self.m_flow_rated / self.cells
        yield fz.Eq(m[1:-1], (p[:-1] - p[1:]) / R)
        for face, dp in (0, self.inlet.p - p[0]), (-1, p[-1] - self.outlet.p):
            yield fz.Eq(m[face], 2 * dp / R) if self.end_losses else fz.Eq(dp, 0)
        yield fz.Eq(H[0], _upwind(m[0], fz.in_stream(self.inlet.h), h[0]))
        stillness = 1 / (1 + ((m[0] ** 2 + m[-1] ** 2) / (_STILL * self.m_flow_rated) ** 2) ** 2)
        to_vapour = most(least(fluid.h_vapour(p) - h, _BRIM * (h - fluid.h_liquid(p))), 0)
        yield fz.Eq(self.h_passed, h + stillness * to_vapour)
        yield fz.Eq(H[1:-1], _upwind(m[1:-1], self.h_passed[:-1], self.h_passed[1:]))
        yield fz.Eq(H[-1], _upwind(m[-1], h[-1], fz.in_stream(self.outlet.h)))
        for port, end, sign in (self.inlet, 0, 1), (self.outlet, -1, -1):
            yield fz.Eq(port.m_flow, sign * m[end])
            yield fz.Eq(port.h, h[end])

        boiling = least(p[-1], fluid.p_range[1])
        yield fz.Eq(self.M, fz.sum(M))
        yield fz.Eq(self.T_outlet, self.T[-1])
        yield fz.Eq(self.T_dew, fluid.T_dew(boiling))
        yield fz.Eq(self.superheat, sympy.Max(self.T[-1] - self.T_dew, 0))
        yield fz.Eq(self.subcooling, sympy.Max(fluid.T_bubble(boiling) - self.T[-1], 0))
        yield fluid.check(p, h)

    def _heat_to_cells(self) -> Any:
        return 0

    def stored(self) -> Mapping[str, Any]:
        return {"mass": self.M_cell, "energy": self.U_cell}


def _upwind(m_flow: Any, before: Any, after: Any) -> Any:
    return sympy.Max(m_flow, 0) * before + sympy.Min(m_flow, 0) * after


class Channel(Pipe):
    """One side of a heat exchanger: a pipe with a heat port for each cell.

    Join `port` to one port, such as a wall's, or cell by cell to the other side: `other.port[::-1]`
    gives counterflow.
    """

    cells: int = fz.size(default=10, doc="Number of cells")
    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from wall to fluid, in all")
    vapour_share: fz.Parameter = fz.parameter(
        "1", default=None, above=0, doc="Of G, for vapour alone"
    )
    liquid_share: fz.Parameter = fz.parameter(
        "1", default=None, above=0, doc="Of G, for liquid alone"
    )
    port = HeatPort(shape="cells")
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat taken up")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        G, quality = self.G / self.cells, self.refrigerant.quality(self.p, self.h)
        for own, beyond in (self.vapour_share, quality - 0.9), (self.liquid_share, 0.1 - quality):
            if own is not None:  # the film changes over the last tenth of the way
                G *= 1 + (own - 1) * share(10 * beyond)
        yield fz.Eq(self.port.Q_flow, G * (self.port.T - self.T))
        yield fz.Eq(self.Q_flow, fz.sum(self.port.Q_flow))

    def _heat_to_cells(self) -> Any:
        return self.port.Q_flow
