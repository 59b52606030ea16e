"""Bodies of air, and the door between two."""

from collections.abc import Mapping
from typing import Any, ClassVar

import sympy

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE
from frazil.library._functions import power_law, share
from frazil.library.air._port import (
    DENSITY,
    AirPort,
    entering,
    enthalpy,
    humidity,
    temperature,
)
from frazil.library.thermal import HeatPort

_GRAVITY = 9.80665


class _Open(fz.Block):
    """Whatever crosses `port` comes from outside the model, or goes there."""

    port: ClassVar[Any]

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": 0, "energy": 0}

    def supplied(self) -> Mapping[str, Any]:
        return {name: -rate for name, rate in AirPort.carried(self.port).items()}


class Boundary(_Open):
    """Unlimited air at a given pressure, temperature and humidity."""

    p: fz.Input = fz.Input("Pa", default=ATMOSPHERE, above=0, doc="Pressure")
    T: fz.Input = fz.Input("K", default=293.15, doc="Temperature")
    x: fz.Input = fz.Input("1", default=0.0, at_least=0, doc="Humidity, in kg per kg of dry air")
    port = AirPort()

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.port.p, self.p)
        yield fz.Eq(self.port.h, enthalpy(self.T, self.x))
        yield fz.Eq(self.port.x, self.x)


class Room(fz.Block):
    """Well-mixed air, held at one pressure by its leaks. No fog forms in it.

    Air that the ports bring in excess leaks out, and a shortfall is made up with air like the
    room's own. Walls, goods and loads join at `port`, and any number of `Door` blocks at `doorway`.
    """

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Air volume")
    p: fz.Parameter = fz.parameter("Pa", default=ATMOSPHERE, above=0, doc="Pressure")
    T_start: fz.Parameter = fz.parameter("K", default=293.15, doc="Start temperature")
    x_start: fz.Parameter = fz.parameter("1", default=0.0, at_least=0, doc="Start humidity")
    inlet = AirPort()
    outlet = AirPort()
    doorway = AirPort(shape=2, doc="The streams in and out through doors")
    port = HeatPort()
    T = fz.Output("K", start="T_start", doc="Temperature")
    x = fz.Output("1", start="x_start", nominal=1e-2, doc="Humidity, in kg per kg of dry air")

    def equations(self) -> fz.Equations:
        h = enthalpy(self.T, self.x)
        heat, water = self.port.Q_flow, 0
        for port in self.inlet, self.outlet, self.doorway:
            yield fz.Eq(port.p, self.p)
            yield fz.Eq(port.h, h)
            yield fz.Eq(port.x, self.x)
            inflow, (h_in, x_in) = sympy.Max(port.m_flow, 0), entering(port)
            heat += fz.sum(inflow * (h_in - h))
            water += fz.sum(inflow * (x_in - self.x))
        yield fz.Eq(DENSITY * self.volume * fz.der(h), heat)
        yield fz.Eq(DENSITY * self.volume * fz.der(self.x), water)
        yield fz.Eq(self.port.T, self.T)

    def _per_kg(self) -> Mapping[str, Any]:
        return {"mass": 1, "water": self.x, "energy": enthalpy(self.T, self.x)}

    def stored(self) -> Mapping[str, Any]:
        return {name: DENSITY * self.volume * each for name, each in self._per_kg().items()}

    def supplied(self) -> Mapping[str, Any]:
        leak = self.inlet.m_flow + self.outlet.m_flow + self.doorway.m_flow.sum()
        return {name: -leak * each for name, each in self._per_kg().items()}


class Door(_Open):
    """A doorway to the outside, through which buoyancy swaps equal flows of air.

    Bernoulli's law about a neutral plane at half height gives each stream as
    discharge x area / 3 x sqrt(g height dT / T). There is no wind. Join `port` to a room's
    `doorway`. For steady infiltration, give a small `opening`.
    """

    width: fz.Parameter = fz.parameter("m", above=0, doc="Width")
    height: fz.Parameter = fz.parameter("m", above=0, doc="Height")
    discharge: fz.Parameter = fz.parameter(
        "1", default=0.6, at_least=0, at_most=1, doc="Discharge coefficient"
    )
    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="Open share")
    T_outside: fz.Input = fz.Input("K", default=293.15, doc="Temperature outside")
    relative_humidity: fz.Input = fz.Input(
        "1", default=0.5, at_least=0, at_most=1, doc="Relative humidity outside"
    )
    port = AirPort(shape=2, doc="The streams into the room and out of it")
    V_flow = fz.Output("m3/s", doc="Volume flow each way")

    def equations(self) -> fz.Equations:
        T = temperature(*entering(self.port[1]))
        contrast = 2 * (self.T_outside - T) / (self.T_outside + T)
        root = power_law(abs(contrast), 0.5, 1e-5)
        area = self.discharge * share(self.opening) * self.width * self.height
        x = humidity(self.T_outside, self.relative_humidity)
        yield fz.Eq(self.V_flow, area / 3 * sympy.sqrt(_GRAVITY * self.height) * root)
        yield fz.Eq(self.port.m_flow[0], -DENSITY * self.V_flow)
        yield fz.Eq(self.port.m_flow[1], DENSITY * self.V_flow)
        yield fz.Eq(self.port.h, enthalpy(self.T_outside, x))
        yield fz.Eq(self.port.x, x)
