"""Design-point blocks that stand between the two sides of a cycle, or between its stages."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import least, most
from frazil.library.refrigeration._design import (
    LEAST_EFFECT,
    cooled_to,
    in_use,
    require_drop,
    require_forward,
    require_liquid,
)
from frazil.library.refrigeration._port import RefrigerantPort, _Filled, _Through

_TRICKLE = 1e-15  # kg/s, added to two flows so that their ratio is 1 at a standstill


class DesignFlashTank(_Filled):
    """A tank at a set pressure, behind a valve that keeps its level: a receiver or an intercooler.

    Saturated liquid leaves by `outlet`. Saturated vapour leaves by `vapour`, through a valve if the
    pressure there is lower. A lower stage may blow into `discharge`. A feed that is colder than the
    tank passes as it is, and a blend keeps its composition.
    """

    p: fz.Input = fz.Input("Pa", above=0, doc="Absolute pressure")
    inlet = RefrigerantPort(medium="refrigerant")._drawing()
    outlet = RefrigerantPort(medium="refrigerant")
    discharge = RefrigerantPort(medium="refrigerant")
    vapour = RefrigerantPort(medium="refrigerant")
    T = fz.Output("K", doc="Dew point")
    quality = fz.Output("1", doc="Vapour fraction after the inlet valve")
    m_flow_vapour = fz.Output("kg/s", nominal=0.1, doc="Vapour that leaves")

    def equations(self) -> fz.Equations:
        fluid, p, h_in, dry = self.refrigerant, self.p, fz.in_stream(self.inlet.h), self.vapour.h
        fed, drawn, blown = self.inlet.m_flow, -self.outlet.m_flow, self.discharge.m_flow
        yield fz.Eq(self.outlet.p, p)
        yield fz.Eq(self.discharge.p, p)
        yield fz.Eq(dry, fluid.h_vapour(p))
        yield fz.Eq(self.discharge.h, dry)
        yield fz.Eq(self.inlet.h, fluid.h_liquid(p))
        yield fz.Eq(self.outlet.h, least(self.inlet.h, h_in))
        load = drawn * (dry - self.outlet.h) + blown * (fz.in_stream(self.discharge.h) - dry)
        yield fz.Eq(fed, load / most(dry - h_in, LEAST_EFFECT))
        yield fz.Eq(self.m_flow_vapour, fed + blown - drawn)
        yield fz.Eq(self.vapour.m_flow, -self.m_flow_vapour)
        yield fz.Eq(self.T, fluid.T_dew(p))
        yield fz.Eq(self.quality, fluid.quality(p, h_in))

        low, high = fluid.p_range
        yield fz.require(
            sympy.And(p >= low, p <= high),
            f"Its pressure is {{p:.4g}} bar, but {fluid} is known to boil only from "
            f"{low / 1e5:.4g} to {high / 1e5:.4g} bar. Change it, or the refrigerant.",
            p=p / 1e5,
        )
        remedy = "Put the tank's pressure between those of the high side and of the suction."
        yield require_drop(fed, self.inlet.p, p, "The feed", remedy)
        yield require_drop(self.m_flow_vapour, p, self.vapour.p, "The vapour", remedy)
        yield require_liquid(fed, dry - h_in, fluid.temperature(self.inlet.p, h_in))
        yield require_forward(fed, drawn, blown, self.m_flow_vapour)
        yield fz.warn_unless(
            in_use(blown, h_in > self.inlet.h - LEAST_EFFECT),
            "The feed is colder than the tank, and leaves without being warmed by the lower "
            "stage's gas. Lower the subcooling, or the tank's pressure.",
        )


class DesignSuctionExchanger(_Filled):
    """Warms the vapour, from `inlet` to `outlet`, with the liquid on its way to the valve.

    The vapour closes the share `effectiveness` of its gap to the liquid's inlet temperature, and
    that share of any mist dries. Where the liquid is the weaker stream, it is the one that does so.
    """

    effectiveness: fz.Input = fz.Input("1", at_least=0, at_most=1, doc="Share of the most heat")
    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    liquid_inlet = RefrigerantPort(medium="refrigerant")._drawing()
    liquid_outlet = RefrigerantPort(medium="refrigerant")
    T_vapour = fz.variable("K", doc="Temperature of the vapour that enters")
    T_liquid = fz.variable("K", doc="Temperature of the liquid that enters")
    gain = fz.variable("J/kg", nominal=1e4, doc="Heat that each kilogram of vapour takes up")
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat passed to the vapour")

    def equations(self) -> fz.Equations:
        fluid, share = self.refrigerant, self.effectiveness
        for a, b in (self.inlet, self.outlet), (self.liquid_inlet, self.liquid_outlet):
            yield fz.Eq(a.m_flow + b.m_flow, 0)
            yield fz.Eq(a.p, b.p)
            yield fz.Eq(a.h, fz.in_stream(b.h))
        low, vapour = self.inlet.p, fz.in_stream(self.inlet.h)
        high, liquid = self.liquid_inlet.p, fz.in_stream(self.liquid_inlet.h)
        yield fz.Eq(self.T_vapour, fluid.temperature(low, vapour))
        yield fz.Eq(self.T_liquid, fluid.temperature(high, liquid))

        warmed = self.T_vapour + share * (self.T_liquid - self.T_vapour)
        after, before = (fluid.enthalpy(low, T, "vapour") for T in (warmed, self.T_vapour))
        taken = after - before + share * most(fluid.h_vapour(low) - vapour, 0)
        flows = (most(port.m_flow, 0) + _TRICKLE for port in (self.inlet, self.liquid_inlet))
        ratio = next(flows) / next(flows)
        given = share * (liquid - fluid.enthalpy(high, self.T_vapour)) / ratio
        yield fz.Eq(self.gain, most(least(taken, given), least(most(taken, given), 0)))
        yield fz.Eq(self.outlet.h, vapour + self.gain)
        yield fz.Eq(self.liquid_outlet.h, liquid - self.gain * ratio)
        yield fz.Eq(self.Q_flow, self.inlet.m_flow * self.gain)
        yield require_forward(self.inlet.m_flow, self.liquid_inlet.m_flow)


class DesignCooler(_Through):
    """A desuperheater or subcooler. It cools a stream to `T_outlet`, and lets a colder one pass."""

    T_outlet: fz.Input = fz.Input("K", doc="The temperature that it cools to")
    inlet = RefrigerantPort(medium="refrigerant")._drawing()
    Q_flow = fz.Output("W", nominal=1e3, doc="Heat rejected")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        p, h_in = self.inlet.p, fz.in_stream(self.inlet.h)
        yield fz.Eq(self.outlet.p, p)
        yield fz.Eq(
            self.outlet.h, least(h_in, cooled_to(self.refrigerant, p, self.T_outlet, "vapour"))
        )
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))
        yield fz.Eq(self.Q_flow, most(self.m_flow, 0) * (h_in - self.outlet.h))
        yield require_forward(self.m_flow)
        yield self.refrigerant.check(p, self.outlet.h, "Check its pressure and temperature.")

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": -self.Q_flow}


class COPMeter(fz.Block):
    """Adds up duties and powers. `COP` is their ratio, and 0 while there is no power."""

    evaporators: int = fz.size(default=1, doc="Number of duties")
    compressors: int = fz.size(default=1, doc="Number of powers")
    duties: fz.Input = fz.Input("W", shape="evaporators", doc="Duty of each evaporator")
    powers: fz.Input = fz.Input("W", shape="compressors", doc="Power of each machine")
    duty = fz.Output("W", nominal=1e3, doc="Total duty")
    power = fz.Output("W", nominal=1e3, doc="Total power")
    COP = fz.Output("1", doc="Coefficient of performance")

    def equations(self) -> fz.Equations:
        ratio = sympy.Piecewise((self.duty / self.power, self.power > 0), (0, True))
        yield fz.Eq(self.duty, fz.sum(self.duties))
        yield fz.Eq(self.power, fz.sum(self.powers))
        yield fz.Eq(self.COP, fz.no_event(ratio))
