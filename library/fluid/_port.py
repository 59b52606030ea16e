"""The liquid port, what all blocks with such ports share, and the boundary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE, ROOM_TEMPERATURE
from frazil.library.fluid._media import LIKELY, named


class FluidPort(fz.Port):
    """The end of a liquid line."""

    p = fz.potential("Pa", start=ATMOSPHERE, nominal=1e5, doc="Pressure")
    m_flow = fz.flow("kg/s", doc="Mass flow into the block")
    h = fz.stream("J/kg", nominal=1e5, doc="Specific enthalpy of what leaves the block")

    held_by = {"T": fz.Input("K", above=0)}
    trial_media = LIKELY

    def carried(self) -> Mapping[str, Any]:
        return {"mass": self.m_flow, "energy": self.m_flow * fz.actual_stream(self.h)}

    def carried_entropy(self, medium: Any) -> Any:
        # Friction warms no liquid here, so what it produces is counted at a fixed temperature.
        liquid = named(medium)
        T = np.maximum(liquid.temperature(0.0) + self.h / liquid.cp, 0)
        compression = (self.p - ATMOSPHERE) / (liquid.density * ROOM_TEMPERATURE)
        return self.m_flow * (liquid.cp * np.log(T / ROOM_TEMPERATURE) - compression)

    def held_values(self, medium: Any, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"h": named(medium).enthalpy(given["T"])}

    @classmethod
    def trial_states(cls, medium: Any) -> Sequence[Mapping[str, float]]:
        return [{"h": named(medium).enthalpy(T)} for T in (ROOM_TEMPERATURE, 315.0, 279.0)]


def warn_of_ice(medium: Any, T: Any) -> fz.Equations:
    # The margin lets ice water stand at exactly 0 degC.
    if freezing := medium.T_freeze:
        message = "the liquid is below its freezing point of {T:g} K, and ice is not modelled"
        yield fz.warn_unless(freezing - 0.01 < T, message, T=freezing)


class _Wetted(fz.Block):
    medium: Any = fz.option(default="water", converter=named, doc="A medium, or the name of one")

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": 0}

    def _liquid(self, T: Any) -> fz.Equations:
        return warn_of_ice(self.medium, T)


class Boundary(_Wetted):
    """A reservoir or expansion vessel: it holds a pressure, and what leaves it is at `T`."""

    p: fz.Input = fz.Input("Pa", default=ATMOSPHERE, at_least=0, doc="Pressure")
    T: fz.Input = fz.Input("K", default=293.15, doc="Temperature of the liquid supplied")
    port = FluidPort(medium="medium")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.port.p, self.p)
        yield fz.Eq(self.port.h, self.medium.enthalpy(self.T))

    def supplied(self) -> Mapping[str, Any]:
        return {name: -rate for name, rate in self.port.carried().items()}


class _Line(_Wetted):
    """As much liquid leaves as enters."""

    inlet = FluidPort(medium="medium")
    outlet = FluidPort(medium="medium")
    m_flow = fz.Output("kg/s", doc="Mass flow from inlet to outlet")
    dp = fz.variable("Pa", nominal=1e4, doc="Pressure at the inlet less that at the outlet")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.inlet.m_flow, self.m_flow)
        yield fz.Eq(self.outlet.m_flow, -self.m_flow)
        yield fz.Eq(self.dp, self.inlet.p - self.outlet.p)
