"""A vessel in which liquid and vapour part."""

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.library._functions import least, most, share
from frazil.library.refrigeration._charge import _Charged
from frazil.library.refrigeration._port import RefrigerantPort
from frazil.library.thermal import HeatPort

_COVER = 0.02  # the share of the volume over which an outlet goes from one phase to the other


class Receiver(_Charged):
    """A rigid vessel in equilibrium, in any state. Liquid leaves by `outlet`, and gas by `vapour`.

    It is a liquid receiver, a flash tank, an intercooler or, with the compressor on `vapour`, an
    accumulator. An outlet whose phase runs out draws the other. `port` touches the contents.
    Two lines on one port meet in a tee outside it, so keep a feed and a return on their own ports.
    """

    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    vapour = RefrigerantPort(medium="refrigerant")
    wet_return = RefrigerantPort(medium="refrigerant", doc="A second inlet")
    port = HeatPort()
    G: fz.Parameter = fz.parameter("W/K", default=100.0, above=0, doc="Conductance from port")
    M = fz.Output(
        "kg",
        start="charge",
        nominal=lambda self: 500 * self.volume,
        doc="Mass held",
    )
    U = fz.variable(
        "J",
        start=lambda self: self._energy_start(),
        nominal=lambda self: 1e8 * self.volume,
        doc="Internal energy",
    )
    p = fz.Output("Pa", nominal=1e6, doc="Pressure")
    T = fz.Output("K", doc="Temperature")
    h = fz.variable("J/kg", nominal=1e5, doc="Mean specific enthalpy")
    fill = fz.Output("1", doc="Share of the volume that is liquid")

    _pools_liquid = True

    def equations(self) -> fz.Equations:
        fluid, p, h = self.refrigerant, self.p, self.h
        ports = self.inlet, self.wet_return, self.outlet, self.vapour
        pressure, temperature = fluid.state(self.M / self.volume, self.U / self.M)
        yield fz.Eq(p, pressure)
        yield fz.Eq(self.T, temperature)
        yield fz.Eq(h, (self.U + p * self.volume) / self.M)
        carried = sum(port.carried()["energy"] for port in ports)
        yield fz.Eq(fz.der(self.M), sum(port.m_flow for port in ports))
        yield fz.Eq(fz.der(self.U), carried + self.port.Q_flow)
        yield fz.Eq(self.port.Q_flow, self.G * (self.port.T - self.T))
        yield from (fz.Eq(port.p, p) for port in ports)

        liquid, vapour = fluid.density_liquid(p), fluid.density_vapour(p)
        yield fz.Eq(self.fill, share((self.M / self.volume - vapour) / (liquid - vapour)))
        below, above = least(fluid.h_liquid(p) - h, 0), most(fluid.h_vapour(p) - h, 0)
        yield fz.Eq(self.outlet.h, h + below * least(self.fill / _COVER, 1))
        yield fz.Eq(self.vapour.h, h + above * least((1 - self.fill) / _COVER, 1))
        yield from (fz.Eq(port.h, self.vapour.h) for port in (self.inlet, self.wet_return))
        yield fluid.check(p, h)

    def stored(self) -> Mapping[str, Any]:
        return {"mass": self.M, "energy": self.U}
