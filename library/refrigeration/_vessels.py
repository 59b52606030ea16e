"""Vessels, which set the pressures of a plant. Their states are mass and internal energy."""

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.library._functions import least, most
from frazil.library.refrigeration._port import RefrigerantPort, _Filled, has_states
from frazil.library.thermal import HeatPort

_EMPTY = 1e-6  # kg/m3; a density that the solver cannot tell from none


class _Vessel(_Filled):
    """A rigid, well mixed volume with one pressure at all its ports."""

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Inner volume")
    inlet = RefrigerantPort(medium="refrigerant")
    outlet = RefrigerantPort(medium="refrigerant")
    p = fz.Output("Pa", start=lambda self: self._p_start(), nominal=1e5, doc="Pressure")
    T = fz.Output("K", doc="Saturation temperature")
    M = fz.Output("kg", start=lambda self: self._at_start()[0], nominal="volume", doc="Mass held")
    U = fz.variable(
        "J",
        start=lambda self: self._at_start()[1],
        nominal=lambda self: 1e6 * self.volume,
        doc="Internal energy",
    )

    def _balances(self, *ports: Any, Q_flow: Any = 0) -> fz.Equations:
        for port in ports:
            yield fz.Eq(port.p, self.p)
        carried = sum(port.m_flow * fz.actual_stream(port.h) for port in ports)
        yield fz.Eq(fz.der(self.M), sum(port.m_flow for port in ports))
        yield fz.Eq(fz.der(self.U), carried + Q_flow)

    def _contents(self, p: Any, fill: Any) -> tuple[Any, Any]:
        """The mass and internal energy of saturated liquid and vapour that fill the vessel."""
        fluid = self.refrigerant
        liquid, vapour = fill * fluid.density_liquid(p), (1 - fill) * fluid.density_vapour(p)
        enthalpy = liquid * fluid.h_liquid(p) + vapour * fluid.h_vapour(p)
        return self.volume * (liquid + vapour), self.volume * (enthalpy - p)

    def stored(self) -> Mapping[str, Any]:
        return {"mass": self.M, "energy": self.U}


class SuctionManifold(_Vessel):
    """The vapour volume between evaporators and compressors. Join any number of each.

    It starts saturated. With `R134a_fits` it stays so, and superheat does not raise the pressure.
    """

    p_start: fz.Parameter = fz.parameter("Pa", above=0, doc="Pressure at the start")
    T = fz.Output("K", doc="Temperature")
    T_dew = fz.Output("K", doc="Dew point: the saturated suction temperature")

    def equations(self) -> fz.Equations:
        fluid, M = self.refrigerant, most(self.M, _EMPTY * self.volume)
        p, T = fluid.state(self.M / self.volume, self.U / M)
        yield from self._balances(self.inlet, self.outlet)
        yield fz.Eq(self.p, p)
        yield fz.Eq(self.T, T)
        yield fz.Eq(self.T_dew, fluid.T_dew(self.p))
        yield fz.Eq(self.outlet.h, (self.U + self.p * self.volume) / M)
        yield fz.Eq(self.inlet.h, self.outlet.h)
        yield fluid.check(self.p, self.outlet.h)

    def _p_start(self) -> Any:
        return self.p_start

    def _at_start(self) -> tuple[Any, Any]:
        return self._contents(self.p_start, 0)


class _TwoPhase(_Vessel):
    """Liquid and vapour in equilibrium. The shell's heat capacity is left out.

    Both phases must be present. A `Receiver` takes any state.
    """

    T_start: fz.Parameter = fz.parameter("K", doc="Saturation temperature at the start")
    fill_start: fz.Parameter = fz.parameter(
        "1", default=0.3, above=0, below=1, doc="Fill at the start"
    )
    fill = fz.Output("1", start="fill_start", doc="Share of the volume that is liquid")

    def equations(self) -> fz.Equations:
        fluid = self.refrigerant
        liquid, vapour = fluid.density_liquid(self.p), fluid.density_vapour(self.p)
        yield fz.Eq(self.fill, (self.M / self.volume - vapour) / (liquid - vapour))
        yield fz.Eq(self.U, self._contents(self.p, self.fill)[1])
        yield fz.Eq(self.inlet.h, fluid.h_vapour(self.p))
        yield fz.Eq(self.T, fluid.T_dew(self.p))
        yield fluid.check(self.p)
        yield fz.require(self.fill > 0, "It has run out of liquid. Raise the charge or the feed.")
        yield fz.require(self.fill < 1, "It is full of liquid. Lower the charge or the feed.")

    def _p_start(self) -> Any:
        return self.refrigerant.p_dew(self.T_start)

    def _at_start(self) -> tuple[Any, Any]:
        return self._contents(self._p_start(), self.fill_start)


class Separator(_TwoPhase):
    """The low-pressure vessel of a pumped system.

    Join the expansion valve and the wet return to `inlet`, the compressor to `outlet`, and the pump
    to `liquid`.
    """

    liquid = RefrigerantPort(medium="refrigerant")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._balances(self.inlet, self.outlet, self.liquid)
        yield fz.Eq(self.outlet.h, self.refrigerant.h_vapour(self.p))
        yield fz.Eq(self.liquid.h, self.refrigerant.h_liquid(self.p))


class Condenser(_TwoPhase):
    """A condenser with its receiver. Liquid leaves, and `port` is the air or water.

    Its heat, that of desuperheating too, leaves at the condensing temperature: for a blend, the
    middle of the glide. A `subcooling` is extra, and stops at the temperature of `port`.
    """

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from refrigerant to port")
    subcooling: fz.Parameter = fz.parameter(
        "delta_K", default=None, at_least=0, doc="Of the liquid; else it leaves saturated"
    )
    port = HeatPort()
    Q_flow = fz.Output("W", doc="Heat rejected")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._balances(self.inlet, self.outlet, Q_flow=-self.Q_flow)
        fluid, p = self.refrigerant, self.p
        bubble, saturated = fluid.T_bubble(p), fluid.h_liquid(p)
        dT, h = bubble - self.port.T, saturated
        if self.subcooling is not None:
            h = fluid.enthalpy(p, bubble - least(most(dT, 0), self.subcooling), "liquid")
        if has_states(fluid):  # the glide counts only while the coolant can condense all of it
            dT += least(most(dT, 0), (self.T - bubble) / 2)
        yield fz.Eq(self.outlet.h, h)
        yield fz.Eq(self.Q_flow, self.G * dT + most(-self.outlet.m_flow, 0) * (saturated - h))
        yield fz.Eq(self.port.Q_flow, -self.Q_flow)
