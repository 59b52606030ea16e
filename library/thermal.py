"""Lumped heat transfer. Heat flow is positive into a block."""

from collections.abc import Mapping
from typing import Any

import frazil.blocks as fz

__all__ = [
    "Conductor",
    "Convection",
    "HeatCapacitor",
    "HeatFlowSensor",
    "HeatPort",
    "HeatSource",
    "Mass",
    "Radiation",
    "TemperatureSensor",
    "TemperatureSource",
]

_STEFAN_BOLTZMANN = 5.670374419e-8


class HeatPort(fz.Port):
    """A surface at one temperature."""

    T = fz.potential("K", start=293.15, nominal=300, doc="Temperature")
    Q_flow = fz.flow("W", doc="Heat flow into the block")

    def carried(self) -> Mapping[str, Any]:
        return {"energy": self.Q_flow}


class HeatCapacitor(fz.Block):
    """A body at one uniform temperature. Without `T_start` it starts at 20 degC."""

    C: fz.Parameter = fz.parameter("J/K", at_least=0, doc="Heat capacity")
    T_start: fz.Parameter = fz.parameter("K", default=None, doc="Start temperature")
    port = HeatPort()
    T = fz.variable("K", start="T_start", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.T, self.port.T)
        yield fz.Eq(self.C * fz.der(self.T), self.port.Q_flow)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": self.C * self.T}


class Mass(fz.Block):
    """A `HeatCapacitor` that is given by its mass and specific heat."""

    mass: fz.Parameter = fz.parameter("kg", at_least=0, doc="Mass")
    cp: fz.Parameter = fz.parameter("J/(kg K)", above=0, doc="Specific heat")
    T_start: fz.Parameter = fz.parameter("K", default=None, doc="Start temperature")
    port = HeatPort()
    T = fz.variable("K", start="T_start", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.T, self.port.T)
        yield fz.Eq(self.mass * self.cp * fz.der(self.T), self.port.Q_flow)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": self.mass * self.cp * self.T}


class _TwoPort(fz.Block):
    """Passes heat from `port_a` to `port_b` and stores none."""

    port_a = HeatPort()
    port_b = HeatPort()
    dT = fz.variable("delta_K", doc="Temperature of port_a less that of port_b")
    Q_flow = fz.Output("W", doc="Heat flow from port_a to port_b")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.dT, self.port_a.T - self.port_b.T)
        yield fz.Eq(self.port_a.Q_flow, self.Q_flow)
        yield fz.Eq(self.port_b.Q_flow, -self.Q_flow)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": 0}


class Conductor(_TwoPort):
    """Conduction without storage. For a plane wall, G is conductivity x area / thickness."""

    G: fz.Parameter = fz.parameter("W/K", at_least=0, doc="Thermal conductance")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.Q_flow, self.G * self.dT)


class Convection(_TwoPort):
    """Newton's law of cooling. Still air gives about 5 W/(m2 K), and a blast freezer 20 to 80."""

    area: fz.Parameter = fz.parameter("m2", at_least=0, doc="Wetted area")
    h: fz.Input = fz.Input("W/(m2 K)", at_least=0, doc="Film coefficient")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.Q_flow, self.h * self.area * self.dT)


class Radiation(_TwoPort):
    """Radiation from a grey body at `port_a` to much larger surroundings at `port_b`."""

    area: fz.Parameter = fz.parameter("m2", at_least=0, doc="Area of the body")
    emissivity: fz.Parameter = fz.parameter(
        "1", default=0.9, at_least=0, at_most=1, doc="Emissivity"
    )

    def equations(self) -> fz.Equations:
        yield from super().equations()
        exchange = self.port_a.T**4 - self.port_b.T**4
        yield fz.Eq(self.Q_flow, _STEFAN_BOLTZMANN * self.emissivity * self.area * exchange)


class HeatFlowSensor(_TwoPort):
    """Measures the heat flow from `port_a` to `port_b`, with no resistance."""

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port_a.T, self.port_b.T)


class TemperatureSensor(fz.Block):
    """Measures a temperature and draws no heat."""

    port = HeatPort()
    T = fz.Output("K", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.T, self.port.T)
        yield fz.Eq(self.port.Q_flow, 0)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": 0}


class _Source(fz.Block):
    """A boundary: whatever heat leaves its port comes from outside the model."""

    port = HeatPort()

    def stored(self) -> Mapping[str, Any]:
        return {"energy": 0}

    def supplied(self) -> Mapping[str, Any]:
        return {"energy": -self.port.Q_flow}


class TemperatureSource(_Source):
    """Holds its port at a temperature, given as a number or connected as a signal."""

    T: fz.Input = fz.Input("K", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.port.T, self.T)


class HeatSource(_Source):
    """Delivers a heat flow, given as a number or connected as a signal."""

    Q_flow: fz.Input = fz.Input("W", doc="Heat flow delivered")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.port.Q_flow, -self.Q_flow)
