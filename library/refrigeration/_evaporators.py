"""Evaporators. The warm side is a heat port, so that any wall, coil or plate can be joined."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import symbolic
from frazil.library.refrigeration._port import RefrigerantPort, _Filled, _Through
from frazil.library.thermal import HeatPort

# Liquid above its boiling point flashes with this lag, in s. It is short beside every other time
# constant, and it keeps the rate of change of pressure, and so a loop, out of the mass balance.
_FLASH_TIME = 0.1


class Evaporator(_Filled):
    """A dry-expansion evaporator: only the part that its liquid charge wets takes up heat.

    After Christensen (2009), eq. 4, 5 and 63 to 67, with flash gas and the charge's sensible heat
    added. The vapour leaves with its dew point's enthalpy: `superheat` is what a sensor would read,
    and its heat is neglected. Vapour never flows back to condense in a cold evaporator.
    """

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from port to a full charge")
    M_max: fz.Parameter = fz.parameter("kg", above=0, doc="The charge that wets all of it")
    fill_start: fz.Parameter = fz.parameter(
        "1", default=0.0, at_least=0, at_most=1, doc="Fill at the start"
    )
    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    port = HeatPort()
    M = fz.Output(
        "kg", start=lambda self: self.fill_start * self.M_max, nominal="M_max", doc="Liquid charge"
    )
    H = fz.variable("J", nominal=lambda self: 1e5 * self.M_max, doc="Enthalpy of the charge")
    fill = fz.Output("1", doc="Charge over M_max")
    T_evap = fz.Output("K", doc="Evaporating temperature")
    superheat = fz.Output("delta_K", doc="Superheat at the outlet")
    Q_flow = fz.Output("W", doc="Cooling duty")

    def equations(self) -> fz.Equations:
        fluid, inlet, outlet, p = self.refrigerant, self.inlet, self.outlet, self.outlet.p
        dT = sympy.Max(self.port.T - self.T_evap, 0)
        yield fz.Eq(inlet.p, p)
        yield fz.Eq(inlet.h, fluid.h_liquid(p))
        yield fz.Eq(outlet.h, fluid.h_vapour(p))
        yield fz.Eq(self.T_evap, fluid.T_dew(p))
        yield fz.Eq(self.fill, self.M / self.M_max)
        yield fz.Eq(self.Q_flow, self.G * self.fill * dT)
        yield fz.Eq(self.port.Q_flow, self.Q_flow)
        yield fz.Eq(self.superheat, dT * (1 - sympy.exp(sympy.Min(self.fill, 1) - 1)))
        yield fz.Eq(fz.der(self.M), inlet.m_flow + outlet.m_flow)
        h_feed = fz.actual_stream(inlet.h)
        if self._stores_heat():
            gain = self.Q_flow + inlet.m_flow * h_feed + outlet.m_flow * outlet.h
            yield fz.Eq(fz.der(self.H), gain)
            boiling = sympy.Max(self.H - self.M * inlet.h, 0) / _FLASH_TIME
        else:
            yield fz.Eq(self.H, self.M * inlet.h)
            boiling = self.Q_flow + inlet.m_flow * (h_feed - inlet.h)
        yield fz.Eq(outlet.m_flow, -boiling / (outlet.h - inlet.h))
        yield fluid.check(p)
        yield fz.warn_unless(
            self.fill < 1.001, "The charge exceeds M_max, so liquid would reach the suction line."
        )

    def initial(self) -> fz.Equations:
        if self._stores_heat():
            yield fz.Eq(self.H, self.M * self.inlet.h)

    def _stores_heat(self) -> bool:
        """Whether the liquid's enthalpy varies. If it does not, M is the only state."""
        return symbolic(self.refrigerant.h_liquid(self.outlet.p))

    def stored(self) -> Mapping[str, Any]:
        return {"mass": self.M, "energy": self.H}


class FloodedEvaporator(_Through):
    """An evaporator fed by a pump with more liquid than it boils, such as a freezer plate.

    It stores nothing. The pressure drop is quadratic and lies in the inlet orifice. With too little
    flow it runs dry, and takes up only the heat that evaporates all of the feed.
    """

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from port to refrigerant")
    m_flow_rated: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    dp_rated: fz.Parameter = fz.parameter(
        "Pa", default=1e5, at_least=0, doc="Pressure drop at the rated flow"
    )
    port = HeatPort()
    T_evap = fz.Output("K", doc="Evaporating temperature")
    Q_flow = fz.Output("W", doc="Cooling duty")
    quality = fz.Output("1", doc="Vapour fraction at the outlet: 1 over the circulation ratio")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p, h_in = self.refrigerant, self.outlet.p, fz.in_stream(self.inlet.h)
        load = self.m_flow / self.m_flow_rated
        wet = self.G * sympy.Max(self.port.T - self.T_evap, 0)
        dry = sympy.Max(self.m_flow, 0) * sympy.Max(fluid.h_vapour(p) - h_in, 0)
        trickle = 1e-9 * self.m_flow_rated
        yield fz.Eq(self.inlet.p, p + self.dp_rated * load * abs(load))
        yield fz.Eq(self.T_evap, fluid.T_dew(p))
        yield fz.Eq(self.Q_flow, sympy.Min(wet, dry))
        yield fz.Eq(self.port.Q_flow, self.Q_flow)
        yield fz.Eq(self.outlet.h, h_in + self.Q_flow / sympy.Max(self.m_flow, trickle))
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))
        yield fz.Eq(self.quality, (self.outlet.h - fluid.h_liquid(p)) / fluid.latent_heat(p))
        yield fluid.check(p)
