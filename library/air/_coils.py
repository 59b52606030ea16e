"""Air coolers. The cold side of each is a heat port: an evaporator, or a given temperature."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._constants import FUSION, ZERO_CELSIUS
from frazil.library._functions import power_law
from frazil.library.air._port import (
    CP,
    DENSITY,
    Duct,
    enthalpy,
    humidity,
    mass_transfer_coefficient,
    temperature,
)
from frazil.library.thermal import HeatPort

# In metres. Frost thinner than this is patchy, so that melting and sublimation fade out with it.
_PATCHY = 1e-6
# The share of the fin gap that stays open however much frost there is.
_LEAST_OPEN = 0.02


class _Cooler(Duct):
    port = HeatPort(doc="The cold side")
    Q_flow = fz.Output("W", nominal=1e4, doc="Heat taken from the air")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.Q_flow, -self._gain("h"))


class FittedCoil(_Cooler):
    """A dry coil by the fit in Adamsson's thesis (Lund 1985), with no pressure drop.

    The air cools by factor / (density cp) x (T_in / w)^exponent x (T_in - T_cold - dT_metal), but
    never past the metal. `dT_metal` fades out once the air is within twice that of the cold side.
    """

    section: fz.Parameter = fz.parameter("m2", above=0, doc="Face area")
    factor: fz.Parameter = fz.parameter(
        default=255.0, above=0, doc="Factor of the fit, in SI units"
    )
    exponent: fz.Parameter = fz.parameter("1", default=0.34, at_least=0, doc="Exponent of the fit")
    dT_metal: fz.Parameter = fz.parameter(
        "delta_K", default=1.3, at_least=0, doc="Temperature of the metal above the cold side"
    )

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat(self._leaving)
        yield fz.Eq(self.dp, 0)
        yield fz.Eq(self.port.Q_flow, -self.Q_flow)

    def _leaving(self, h: Any, x: Any) -> tuple[Any, Any]:
        T, w = temperature(h, x), self._volume_flow_over(self.section)
        effectiveness = sympy.Min(self.factor / (DENSITY * CP) * (T / w) ** self.exponent, 1)
        dT = T - self.port.T
        dT_metal = sympy.Max(sympy.Min(dT / 2, self.dT_metal), -self.dT_metal)
        return h - CP * effectiveness * (dT - dT_metal), x


class _Finned(_Cooler):
    area: fz.Parameter = fz.parameter("m2", above=0, doc="Air-side area")
    h: fz.Parameter = fz.parameter(
        "W/(m2 K)", above=0, doc="Film coefficient at the rated flow, fin efficiency included"
    )
    V_flow_rated: fz.Parameter = fz.parameter("m3/s", above=0, doc="Rated volume flow")
    dp_rated: fz.Parameter = fz.parameter(
        "Pa", default=0.0, at_least=0, doc="Pressure drop of the clean coil at the rated flow"
    )
    exponent: fz.Parameter = fz.parameter(
        "1",
        default=0.6,
        at_least=0,
        at_most=1,
        doc="The film coefficient goes with this power of flow",
    )

    def _film(self) -> Any:
        return self.h * self._volume_flow_over(self.V_flow_rated) ** self.exponent

    def _cooled(self, T: Any, T_surface: Any) -> Any:
        return T + self._effectiveness(self._film() * self.area / CP) * (T_surface - T)

    def _clean_drop(self) -> Any:
        return self.dp_rated * power_law(self.V_flow / self.V_flow_rated)


class Coil(_Finned):
    """A dry finned coil whose metal is at its port's temperature: effectiveness 1 - exp(-NTU)."""

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat(
            lambda h, x: (enthalpy(self._cooled(temperature(h, x), self.port.T), x), x)
        )
        yield fz.Eq(self.dp, self._clean_drop())
        yield fz.Eq(self.port.Q_flow, -self.Q_flow)


class FrostingCoil(_Finned):
    """A finned coil on which the air's moisture settles as an even layer of frost.

    Moisture follows the Lewis analogy. The layer insulates (Yonko and Sepsy's conductivity), and
    the pressure drop grows with the inverse cube of the open fin gap. To defrost, warm the port
    above 0 degC: the frost melts and drains. The frost's own heat capacity is neglected.
    """

    fin_gap: fz.Parameter = fz.parameter("m", above=0, doc="Clear distance between fins")
    density_frost: fz.Parameter = fz.parameter(
        "kg/m3", default=200.0, above=0, at_most=917, doc="Density of the frost"
    )
    h_melt: fz.Parameter = fz.parameter(
        "W/(m2 K)", default=200.0, above=0, doc="Film coefficient from the metal to melting frost"
    )
    frost_start: fz.Parameter = fz.parameter(
        "kg", default=0.0, at_least=0, doc="Frost at the start"
    )
    frost = fz.Output("kg", start="frost_start", doc="Frost on the coil")
    drained = fz.Output("kg", start=0.0, doc="Melt water so far")
    thickness = fz.variable("m", nominal=1e-3, doc="Thickness of the frost")
    T_surface = fz.variable("K", start=250.0, nominal=300, doc="Temperature of the frost's surface")
    melting = fz.variable("kg/s", doc="Rate of melting")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat(self._leaving)
        density = self.density_frost
        conductivity = 0.02422 + 7.214e-4 * density + 1.1797e-6 * density**2
        open_share = sympy.Max(1 - 2 * self.thickness / self.fin_gap, _LEAST_OPEN)
        heat = self.h_melt * self.area * sympy.Max(self.port.T - ZERO_CELSIUS, 0)
        yield fz.Eq(self.thickness, self.frost / (density * self.area))
        yield fz.Eq(
            self.T_surface, self.port.T + self.Q_flow * self.thickness / (conductivity * self.area)
        )
        yield fz.Eq(self.dp, self._clean_drop() / open_share**3)
        yield fz.Eq(self.melting, self._frosted() * heat / FUSION)
        yield fz.Eq(fz.der(self.frost), -self._gain("x") - self.melting)
        yield fz.Eq(fz.der(self.drained), self.melting)
        yield fz.Eq(self.port.Q_flow, FUSION * self.melting - self.Q_flow)

    def _frosted(self) -> Any:
        return sympy.tanh(self.thickness / _PATCHY)

    def _leaving(self, h: Any, x: Any) -> tuple[Any, Any]:
        excess = x - humidity(self.T_surface, 1)
        settling = sympy.Max(excess, 0) + self._frosted() * sympy.Min(excess, 0)
        conductance = mass_transfer_coefficient(self._film()) * self.area
        dried = x - self._effectiveness(conductance) * settling
        return enthalpy(self._cooled(temperature(h, x), self.T_surface), dried), dried

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": self.frost + self.drained, "energy": FUSION * self.drained}
