"""Blocks that move, resist, warm or measure an air stream."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE
from frazil.library._functions import power_law, share
from frazil.library.air._port import (
    CP,
    TRICKLE,
    AirPort,
    Duct,
    entering,
    enthalpy,
    fan_curve,
    temperature,
)


class Resistance(Duct):
    """A pressure drop that goes with the square of the flow, through one rated point."""

    dp_rated: fz.Parameter = fz.parameter("Pa", above=0, doc="Pressure drop at the rated flow")
    V_flow_rated: fz.Parameter = fz.parameter("m3/s", above=0, doc="Rated volume flow")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat()
        yield fz.Eq(self.dp, self.dp_rated * power_law(self.V_flow / self.V_flow_rated))


class _Heated(Duct):
    """Still air that stores nothing cannot take heat, so the temperature change has a limit."""

    dT_max: fz.Parameter = fz.parameter(
        "delta_K", default=50.0, above=0, doc="Largest change of air temperature"
    )

    def _rise(self, Q_flow: Any) -> Any:
        return Q_flow / sympy.Max(self._flow(), abs(Q_flow) / (CP * self.dT_max))

    def _heat(self, Q_flow: Any) -> fz.Equations:
        limit, rise = CP * self.dT_max, self._rise(Q_flow)
        yield from self._treat(lambda h, x: (h + rise, x))
        yield fz.warn_unless(
            abs(Q_flow) <= limit * self._flow(),
            "{m_flow:.3g} kg/s of air cannot carry {Q_flow:.4g} W within dT_max = {dT_max:g} K, so "
            "the rest of that heat is left out. To heat still air, put the load on a Room's port.",
            m_flow=abs(self.m_flow),
            Q_flow=Q_flow,
            dT_max=self.dT_max,
        )


class HeatLoad(_Heated):
    """Adds heat to passing air. It warns if the flow is too small to carry it within `dT_max`."""

    Q_flow: fz.Input = fz.Input("W", doc="Heat added")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._heat(self.Q_flow)
        yield fz.Eq(self.dp, 0)

    def supplied(self) -> Mapping[str, Any]:
        return {"energy": abs(self.m_flow) * self._rise(self.Q_flow)}


class Fan(_Heated):
    """A fan whose pressure rise falls as a parabola from shut-off to free delivery.

    By the affinity laws flow goes with speed, rise with its square and power with its cube. Power
    is level along the curve, roughly as in an axial fan, and all of it warms the air. A stopped
    fan is a resistance, and a negative speed blows backwards.
    """

    dp_max: fz.Parameter = fz.parameter("Pa", above=0, doc="Rise at full speed and no flow")
    V_flow_max: fz.Parameter = fz.parameter("m3/s", above=0, doc="Flow at full speed and no rise")
    power_rated: fz.Parameter = fz.parameter(
        "W",
        default=lambda self: 0.385 * self.dp_max * self.V_flow_max / 0.6,
        at_least=0,
        doc="Power at full speed, else that of a peak efficiency of 60 %",
    )
    speed: fz.Input = fz.Input("1", default=1.0, doc="Share of full speed")
    power = fz.Output("W", doc="Electrical power")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(-self.dp, self.dp_max * fan_curve(self.V_flow / self.V_flow_max, self.speed))
        yield fz.Eq(self.power, self.power_rated * abs(self.speed) ** 3)
        yield from self._heat(self.power)

    def supplied(self) -> Mapping[str, Any]:
        # With power_rated=0 its heat is left out, but it still works on the air.
        work = sympy.Piecewise((-self.dp * self.V_flow, self.power_rated <= 0), (0, True))
        return {"energy": abs(self.m_flow) * self._rise(self.power), "work": work}


class TemperatureSensor(Duct):
    """Reads the temperature of passing air. In still air it reads the mean of its two sides."""

    T = fz.Output("K", doc="Air temperature")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat()
        yield fz.Eq(self.dp, 0)
        forward = share(0.5 + self.m_flow / (1000 * TRICKLE))
        ahead, behind = temperature(*entering(self.inlet)), temperature(*entering(self.outlet))
        yield fz.Eq(self.T, forward * ahead + (1 - forward) * behind)


class PressureReference(fz.Block):
    """Closes a loop that stores no air, by fixing the pressure and humidity at one point in it.

    Nothing else in such a loop decides those two. Temperature passes unchanged. It warns if it has
    to add or take air or water: a loop in which moisture moves needs a `Room` instead.
    """

    p: fz.Parameter = fz.parameter("Pa", default=ATMOSPHERE, above=0, doc="Pressure")
    x: fz.Parameter = fz.parameter("1", default=0.0, at_least=0, doc="Humidity of leaving air")
    inlet = AirPort()
    outlet = AirPort()

    def equations(self) -> fz.Equations:
        for source, sink in (self.inlet, self.outlet), (self.outlet, self.inlet):
            yield fz.Eq(sink.p, self.p)
            yield fz.Eq(sink.x, self.x)
            yield fz.Eq(sink.h, enthalpy(temperature(*entering(source)), self.x))
        made = self.supplied()
        yield fz.warn_unless(
            sympy.And(abs(made["mass"]) < 1e-3, abs(made["water"]) < 1e-7),
            "It adds {air:.3g} kg/s of air and {water:.3g} kg/s of water to hold its pressure and "
            "humidity. Use a Boundary at an open end, and a Room in a loop where moisture moves.",
            air=made["mass"],
            water=made["water"],
        )

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": 0, "energy": 0}

    def supplied(self) -> Mapping[str, Any]:
        inlet, outlet = AirPort.carried(self.inlet), AirPort.carried(self.outlet)
        return {name: -inlet[name] - outlet[name] for name in inlet}
