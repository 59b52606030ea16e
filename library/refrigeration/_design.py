"""Design-point blocks: a cycle given by its temperatures, superheat and duty, with no states.

Each evaporator sets its own flow, each compressor its suction pressure, and the one condenser or
gas cooler of a circuit the high pressure.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._functions import least, most
from frazil.library.refrigeration._port import RefrigerantPort, _Filled, _Through
from frazil.library.thermal import HeatPort

NO_FLOW = 1e-9  # kg/s; with less a part is idle, and nothing that is asked of it is impossible
LEAST_EFFECT = 1.0  # J/kg; keeps a flow finite until the run refuses it
ROUNDING = 1e-6  # the share by which two pressures or flows may differ, and count as one
_BACK_FLOW = 1.0  # W; the solver's error, where a room has come to the evaporating temperature
_TABLE_ERROR = 0.01  # K, within which a temperature is taken for a boiling point
_WETTEST = 0.9  # the quality that a compressor may draw; throttled flash gas has 0.95 or more


def in_use(m_flow: Any, condition: Any) -> Any:
    """A condition that need hold only while something flows."""
    return sympy.Or(m_flow < NO_FLOW, condition)


def require_forward(*flows: Any) -> Any:
    return fz.require(
        functools.reduce(least, flows) > -NO_FLOW, "Refrigerant flows backwards. Check the wiring."
    )


def require_drop(m_flow: Any, high: Any, low: Any, what: str, remedy: str) -> Any:
    return fz.require(
        in_use(m_flow, high >= low * (1 - ROUNDING)),
        f"{what}, at {{high:.4g}} bar, cannot flow into {{low:.4g}} bar. {remedy}",
        high=high / 1e5,
        low=low / 1e5,
    )


def require_liquid(m_flow: Any, effect: Any, T: Any) -> Any:
    return fz.require(
        in_use(m_flow, effect > LEAST_EFFECT),
        "No liquid is left after the valve, so there is no refrigerating effect. Cool the feed "
        "below its {T:.4g} degC, or raise the gas cooler's pressure.",
        T=T - ZERO_CELSIUS,
    )


def cooled_to(fluid: Any, p: Any, T: Any, phase: str) -> Any:
    """The enthalpy at a pressure and temperature. Where those are a boiling point, `phase`'s."""
    boils_at = fluid.T_bubble(p) if phase == "liquid" else fluid.T_dew(p)
    is_boiling = sympy.And(abs(T - boils_at) < _TABLE_ERROR, p < fluid.p_range[1])
    return sympy.Piecewise((fluid.enthalpy(p, T, phase), is_boiling), (fluid.enthalpy(p, T), True))


def _holding_dew_point(fluid: Any, p: Any, T: Any, name: str, remedy: str) -> fz.Equations:
    """The pressure stays within the tables, so that no other part complains of it first."""
    low, high = fluid.T_dew(np.array(fluid.p_range)) + np.array([1, -1]) * _TABLE_ERROR
    yield fz.Eq(p, fluid.p_dew(least(most(T, low), high)))
    yield fz.require(
        sympy.And(low <= T, high >= T),
        f"{name} is {{T:.4g}} degC, but {fluid} is known to boil only from "
        f"{low - ZERO_CELSIUS:.4g} to {high - ZERO_CELSIUS:.4g} degC. {remedy}",
        T=T - ZERO_CELSIUS,
    )


class DesignEvaporator(_Through):
    """An expansion valve and its evaporator, which passes the flow that leaves with `superheat`.

    The load is `duty` plus whatever enters by `port`, which is at the evaporating temperature and
    may be left open. The compressor downstream decides that temperature.
    """

    duty: fz.Input = fz.Input("W", default=0.0, at_least=0, doc="Load, beside that at the port")
    superheat: fz.Input = fz.Input("delta_K", default=5.0, at_least=0, doc="Over the dew point")
    inlet = RefrigerantPort(medium="refrigerant")._drawing()
    port = HeatPort()
    T_evap = fz.Output("K", doc="Evaporating temperature, at the dew point")
    Q_flow = fz.Output("W", nominal=1e3, doc="Cooling duty, the superheat included")
    effect = fz.Output("J/kg", nominal=1e5, doc="Heat that each kilogram takes up")
    T_valve = fz.Output("K", doc="Temperature before the valve")
    quality = fz.Output("1", doc="Vapour fraction after the valve")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p, h_in = self.refrigerant, self.outlet.p, fz.in_stream(self.inlet.h)
        yield fz.Eq(self.T_evap, fluid.T_dew(p))
        yield fz.Eq(self.port.T, self.T_evap)
        yield fz.Eq(self.Q_flow, self.duty + self.port.Q_flow)
        yield fz.Eq(self.outlet.h, fluid.enthalpy(p, self.T_evap + self.superheat, "vapour"))
        yield fz.Eq(self.inlet.h, fluid.h_liquid(self.inlet.p))
        yield fz.Eq(self.effect, self.outlet.h - h_in)
        yield fz.Eq(self.m_flow, most(self.Q_flow, 0) / most(self.effect, LEAST_EFFECT))
        yield fz.Eq(self.T_valve, fluid.temperature(self.inlet.p, h_in))
        yield fz.Eq(self.quality, fluid.quality(p, h_in))

        remedy = "Raise the condensing temperature or the tank's pressure, or lower T_evap."
        yield require_drop(self.m_flow, self.inlet.p, p, "The liquid", remedy)
        yield require_liquid(self.m_flow, fluid.h_vapour(p) - h_in, self.T_valve)
        yield fz.require(
            self.Q_flow > -_BACK_FLOW,
            "Its load is {Q:.4g} W, but it cannot give heat. Lower the evaporating temperature, "
            "or cut off the port while what it cools is colder.",
            Q=self.Q_flow,
        )
        yield fz.warn_unless(
            in_use(self.m_flow, h_in >= fluid.h_liquid(p) - LEAST_EFFECT),
            "The liquid arrives at {T:.4g} degC, colder than it boils, which takes a heat sink "
            "that is colder than the load. Lower the subcooling.",
            T=self.T_valve - ZERO_CELSIUS,
        )
        yield fluid.check(p, self.outlet.h, "Lower the superheat.")

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": self.duty}


class DesignCompressor(_Through):
    """Takes whatever flow comes, and so holds its suction at `T_evap`, as a controlled rack does.

    It is adiabatic. Above a flash tank, connect the tank's `T` to `T_evap`.
    """

    T_evap: fz.Input = fz.Input("K", doc="Dew point at the suction pressure")
    efficiency: fz.Input = fz.Input(
        "1", default=0.7, above=0, at_most=1, doc="Isentropic over actual work"
    )
    work = fz.Output("J/kg", nominal=1e5, doc="Work on each kilogram")
    power = fz.Output("W", nominal=1e3, doc="Power")
    pressure_ratio = fz.Output("1", doc="Discharge over suction pressure")
    T_suction = fz.Output("K", doc="Temperature at the inlet")
    T_discharge = fz.Output("K", doc="Temperature at the outlet")
    V_flow = fz.Output("m3/s", nominal=0.01, doc="Volume flow at the inlet")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p_in, p_out = self.refrigerant, self.inlet.p, self.outlet.p
        h_in = fz.in_stream(self.inlet.h)
        remedy = "Change it, or the refrigerant."
        yield from _holding_dew_point(fluid, p_in, self.T_evap, "T_evap", remedy)
        yield fz.Eq(self.work, most(fluid.isentropic_work(p_in, p_out, h_in), 0) / self.efficiency)
        yield fz.Eq(self.outlet.h, h_in + self.work)
        yield fz.Eq(self.inlet.h, fluid.h_vapour(p_in))
        yield fz.Eq(self.power, self.m_flow * self.work)
        yield fz.Eq(self.pressure_ratio, p_out / p_in)
        yield fz.Eq(self.T_suction, fluid.temperature(p_in, h_in))
        yield fz.Eq(self.T_discharge, fluid.temperature(p_out, self.outlet.h))
        yield fz.Eq(self.V_flow, self.m_flow / fluid.density(p_in, h_in))

        yield fz.require(
            in_use(self.m_flow, p_out > p_in * (1 + ROUNDING)),
            "It draws at {low:.4g} bar and delivers at only {high:.4g} bar. Lower its T_evap, or "
            "raise the condensing temperature or the next stage's pressure.",
            low=p_in / 1e5,
            high=p_out / 1e5,
        )
        yield require_forward(self.m_flow)
        yield fz.warn_unless(
            in_use(self.m_flow, fluid.quality(p_in, h_in) > _WETTEST),
            "Only {x:.3g} of what it draws is vapour. Join it to an evaporator's outlet or to a "
            "tank's vapour.",
            x=fluid.quality(p_in, h_in),
        )
        yield fluid.check(p_out, self.outlet.h, "Lower the lift, or compress in two stages.")

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": self.power}


class _HighSide(_Filled):
    """Closes a circuit. The other parts leave it no mass to gain, so it only checks that."""

    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    m_flow = fz.Output("kg/s", nominal=0.1, doc="Mass flow")
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat rejected")

    def equations(self) -> fz.Equations:
        entering, leaving, p = self.inlet.m_flow, -self.outlet.m_flow, self.outlet.p
        yield fz.Eq(self.inlet.p, p)
        yield fz.Eq(self.inlet.h, self.outlet.h)
        yield fz.Eq(self.m_flow, entering)
        yield fz.Eq(self.Q_flow, entering * (fz.actual_stream(self.inlet.h) - self.outlet.h))
        yield fz.require(
            in_use(entering, fz.in_stream(self.inlet.h) >= self.outlet.h),
            "The gas arrives at {T:.4g} degC, so it would be heated here, not cooled. Lower the "
            "outlet temperature, or raise the pressure.",
            T=self.refrigerant.temperature(p, fz.in_stream(self.inlet.h)) - ZERO_CELSIUS,
        )
        yield fz.warn_unless(
            abs(entering - leaving) < NO_FLOW + ROUNDING * abs(entering),
            "{entering:.6g} kg/s enter and {leaving:.6g} kg/s leave. Close the circuit, and give "
            "it only one condenser or gas cooler.",
            entering=entering,
            leaving=leaving,
        )
        yield self.refrigerant.check(p, self.outlet.h, "Check its pressure and temperature.")

    def supplied(self) -> Mapping[str, Any]:
        made = -self.inlet.m_flow - self.outlet.m_flow
        leaving = self.outlet.m_flow * (self.outlet.h - fz.actual_stream(self.outlet.h))
        return {"mass": made, "energy": made * self.outlet.h + leaving - self.Q_flow}


class DesignCondenser(_HighSide):
    """Holds its pressure at the dew point `T_cond`, and delivers liquid with a set subcooling."""

    T_cond: fz.Input = fz.Input("K", doc="Condensing temperature, at the dew point")
    subcooling: fz.Input = fz.Input(
        "delta_K", default=0.0, at_least=0, doc="Under the bubble point"
    )
    T_outlet = fz.Output("K", doc="Temperature of the liquid")

    def equations(self) -> fz.Equations:
        fluid, p = self.refrigerant, self.outlet.p
        remedy = "Above the critical point, use a DesignGasCooler."
        yield from _holding_dew_point(fluid, p, self.T_cond, "T_cond", remedy)
        yield fz.Eq(self.T_outlet, fluid.T_bubble(p) - self.subcooling)
        yield fz.Eq(self.outlet.h, fluid.enthalpy(p, self.T_outlet, "liquid"))
        yield from super().equations()


class DesignGasCooler(_HighSide):
    """Holds a pressure and an outlet temperature. Below the critical pressure it condenses."""

    p: fz.Input = fz.Input("Pa", above=0, doc="Absolute pressure")
    T_outlet: fz.Input = fz.Input("K", doc="Temperature at the outlet")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.outlet.p, self.p)
        yield fz.Eq(self.outlet.h, cooled_to(self.refrigerant, self.p, self.T_outlet, "liquid"))
        yield from super().equations()
