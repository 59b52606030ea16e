"""Evaporators. The warm side is a heat port, so that any wall, coil or plate can be joined."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import exp, least, log, most, share
from frazil.library.refrigeration._port import RefrigerantPort, _Filled, _Through, has_states
from frazil.library.thermal import HeatPort

# Liquid above its boiling point flashes with this lag, in s. It is short beside every other time
# constant, and it keeps the rate of change of pressure, and so a loop, out of the mass balance.
_FLASH_TIME = 0.1
_SPILL_TIME = 1.0  # s; the lag with which a charge above M_max is carried out
_TRACE = 1e-6  # of a charge or a flow; keeps a quotient finite where there is none


class Evaporator(_Filled):
    """A dry-expansion evaporator: only the part that its liquid charge wets boils it.

    After Christensen (2009), eq. 4, 5 and 63 to 67, with flash gas and the charge's sensible heat
    added. The dry part superheats the vapour, and what exceeds `M_max` leaves as liquid; with
    `R134a_fits` the vapour leaves saturated, and `superheat` is only what a sensor would read.
    Vapour never flows back to condense in a cold evaporator.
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
        dT, wetted = most(self.port.T - self.T_evap, 0), least(self.fill, 1)
        superheat = dT * (1 - sympy.exp(wetted - 1))
        yield fz.Eq(inlet.p, p)
        yield fz.Eq(inlet.h, fluid.h_liquid(p))
        yield fz.Eq(self.T_evap, fluid.T_dew(p))
        yield fz.Eq(self.fill, self.M / self.M_max)
        yield fz.Eq(self.port.Q_flow, self.Q_flow)
        yield fz.Eq(fz.der(self.M), inlet.m_flow + outlet.m_flow)
        balance = self._in_any_state if has_states(fluid) else self._saturated
        yield from balance(self.G * wetted * dT, self.G * (1 - wetted) * dT, superheat)
        yield fluid.check(p)
        yield fz.warn_unless(
            self.fill < 1.001, "The charge exceeds M_max, so liquid would reach the suction line."
        )

    def _saturated(self, wet: Any, dry: Any, superheat: Any) -> fz.Equations:
        """The liquid has one enthalpy, so M is the only state."""
        inlet, outlet = self.inlet, self.outlet
        boiling = wet + inlet.m_flow * (fz.actual_stream(inlet.h) - inlet.h)
        yield fz.Eq(self.Q_flow, wet)
        yield fz.Eq(self.superheat, superheat)
        yield fz.Eq(self.H, self.M * inlet.h)
        yield fz.Eq(outlet.h, self.refrigerant.h_vapour(outlet.p))
        yield fz.Eq(outlet.m_flow, -boiling / (outlet.h - inlet.h))

    def _in_any_state(self, wet: Any, dry: Any, superheat: Any) -> fz.Equations:
        """`wet` is the heat to the charge, and `dry` the most that the vapour can get."""
        fluid, inlet, outlet, p = self.refrigerant, self.inlet, self.outlet, self.outlet.p
        trace = _TRACE * self.M_max
        excess = (self.H - self.M * inlet.h) / most(self.M, trace)
        latent = most(fluid.latent_heat(p), excess)  # more only when it is fed with hot gas
        vapour = most(self.H - self.M * inlet.h, 0) / (_FLASH_TIME * latent)
        spill = most(self.M - self.M_max, 0) / _SPILL_TIME
        warming = most(fluid.enthalpy(p, self.T_evap + superheat, "vapour") - inlet.h - latent, 0)
        warming = least(warming, dry / most(vapour, trace * _TRACE))
        liquid_share = spill / most(vapour + spill, trace * _TRACE)
        gain = (1 - liquid_share) * (latent + warming) + liquid_share * least(excess, 0)
        yield fz.Eq(outlet.m_flow, -vapour - spill)
        yield fz.Eq(outlet.h, inlet.h + gain)
        yield fz.Eq(self.Q_flow, wet + vapour * warming)
        yield fz.Eq(self.superheat, most(fluid.temperature(p, outlet.h) - self.T_evap, 0))
        fed = inlet.m_flow * fz.actual_stream(inlet.h)
        yield fz.Eq(fz.der(self.H), self.Q_flow + fed + outlet.m_flow * outlet.h)

    def initial(self) -> fz.Equations:
        if has_states(self.refrigerant):
            yield fz.Eq(self.H, self.M * self.inlet.h)

    def stored(self) -> Mapping[str, Any]:
        return {"mass": self.M, "energy": self.H}


class FloodedEvaporator(_Through):
    """An evaporator fed by a pump with more liquid than it boils, such as a freezer plate.

    It stores nothing. The pressure drop is quadratic and lies in the inlet orifice. A subcooled
    feed is first warmed, and with too little flow the dry end superheats it; each zone has its
    share of `G`. It gives off no heat.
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
    gain = fz.variable("J/kg", nominal=1e5, doc="Heat to each kilogram")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p, h_in = self.refrigerant, self.outlet.p, fz.in_stream(self.inlet.h)
        load = self.m_flow / self.m_flow_rated
        flow = most(self.m_flow, 1e-3 * _TRACE * self.m_flow_rated)
        yield fz.Eq(self.inlet.p, p + self.dp_rated * load * abs(load))
        yield fz.Eq(self.T_evap, fluid.T_dew(p))
        yield fz.Eq(self.gain, self._gain(p, h_in, self.G / flow))
        yield fz.Eq(self.Q_flow, most(self.m_flow, 0) * self.gain)
        yield fz.Eq(self.port.Q_flow, self.Q_flow)
        yield fz.Eq(self.outlet.h, h_in + self.gain)
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))
        yield fz.Eq(self.quality, share((self.outlet.h - fluid.h_liquid(p)) / fluid.latent_heat(p)))
        yield fluid.check(p)

    def _gain(self, p: Any, h_in: Any, G: Any) -> Any:
        """The heat to each kilogram, zone by zone. `G` is the conductance over the flow."""
        fluid, dT = self.refrigerant, self.port.T - self.T_evap
        liquid, vapour = fluid.h_liquid(p), fluid.h_vapour(p)
        if not has_states(fluid):
            return least(G * most(dT, 0), most(vapour - h_in, 0))
        drive, lack = most(dT, _TRACE), most(liquid - h_in, 0)
        subcooling = most(fluid.T_bubble(p) - fluid.temperature(p, h_in), 1)
        cp = (liquid - fluid.enthalpy(p, fluid.T_bubble(p) - subcooling, "liquid")) / subcooling
        warming = least(most(cp * dT + lack, 0) * (1 - exp(-G / cp)), lack)
        G = most(G - cp * log(1 + lack / (cp * drive)), 0)
        to_dry = most(vapour - most(h_in, liquid), 0)
        boiling = least(G * most(dT, 0), to_dry)
        G = most(G - to_dry / drive, 0)  # with `boiling` here, a wet coil would sit on the kink
        span = fluid.enthalpy(p, self.port.T, "vapour") - vapour
        room = most(span - most(h_in - vapour, 0), 0)
        return warming + boiling + room * (1 - exp(-G * drive / most(span, 1e-3)))
