"""Vessels, which set the pressures of a plant. Their states are mass and internal energy."""

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz
from frazil.library.refrigeration._port import RefrigerantPort, _Filled
from frazil.library.thermal import HeatPort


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
        yield fz.Eq(self.T, self.refrigerant.T_dew(self.p))
        yield self.refrigerant.check(self.p)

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

    def equations(self) -> fz.Equations:
        yield from self._balances(self.inlet, self.outlet)
        yield fz.Eq(self.p, self.refrigerant.state(self.M / self.volume, self.U / self.M)[0])
        yield fz.Eq(self.outlet.h, (self.U + self.p * self.volume) / self.M)
        yield fz.Eq(self.inlet.h, self.outlet.h)

    def _p_start(self) -> Any:
        return self.p_start

    def _at_start(self) -> tuple[Any, Any]:
        return self._contents(self.p_start, 0)


class _TwoPhase(_Vessel):
    """Liquid and vapour in equilibrium. The shell's heat capacity is left out."""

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
    """A condenser with its receiver. Saturated liquid leaves, and `port` is the air or water.

    All heat, that of desuperheating too, leaves at the condensing temperature.
    """

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from refrigerant to port")
    port = HeatPort()
    Q_flow = fz.Output("W", doc="Heat rejected")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._balances(self.inlet, self.outlet, Q_flow=-self.Q_flow)
        yield fz.Eq(self.outlet.h, self.refrigerant.h_liquid(self.p))
        yield fz.Eq(self.Q_flow, self.G * (self.T - self.port.T))
        yield fz.Eq(self.port.Q_flow, -self.Q_flow)
