"""What pumps and compressors share, and the pump."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import most, share
from frazil.library.refrigeration._port import RefrigerantPort, _Through

THINNEST = 1e-9  # kg/m3; keeps the work on a kilogram finite in a vacuum


class _Machine(_Through):
    # Else machines side by side would mix what each draws from the flows that depend on it.
    inlet = RefrigerantPort(medium="refrigerant")._drawing()
    work = fz.variable("J/kg", nominal=1e5, doc="Work on each kilogram")
    power = fz.Output("W", nominal=1e3, doc="Electrical power")


class Pump(_Machine):
    """Delivers a volume flow against whatever pressure it meets. Its power warms the liquid."""

    V_flow_max: fz.Parameter = fz.parameter("m3/s", above=0, doc="Flow at full speed")
    efficiency: fz.Parameter = fz.parameter(
        "1", default=0.5, above=0, at_most=1, doc="Hydraulic over electrical power"
    )
    speed: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="Share of full speed")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        fluid, p, h = self.refrigerant, self.inlet.p, fz.in_stream(self.inlet.h)
        rho, lift = fluid.density(p, h), most(self.outlet.p - p, 0)
        yield fz.Eq(self.m_flow, share(self.speed) * self.V_flow_max * rho)
        yield fz.Eq(self.work, lift / (most(rho, THINNEST) * self.efficiency))
        yield fz.Eq(self.power, self.m_flow * self.work)
        yield fz.Eq(self.outlet.h, h + self.work)
        yield fz.Eq(self.inlet.h, fluid.h_liquid(p))
        yield fluid.check(p, h)
        yield fz.warn_unless(
            sympy.Or(self.speed <= 0, 2 * rho > fluid.density_liquid(p)),
            "It draws mostly gas, so its flow has collapsed. Feed it from a vessel's liquid.",
        )

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": self.power}
