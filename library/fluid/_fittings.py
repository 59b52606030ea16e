"""Pumps and valves, which hold no liquid."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import power_law, share
from frazil.library.fluid._port import _Line


class _Fitting(_Line):
    """Holds no liquid, and passes it on unchanged in either direction."""

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h))
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))


class IdealPump(_Fitting):
    """Drives a given flow against any pressure."""

    m_flow: fz.Input = fz.Input("kg/s", doc="Mass flow from inlet to outlet")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        message = "the flow needs over 1000 bar. Is a valve shut? A Pump would stall instead"
        yield fz.warn_unless(abs(self.dp) < 1e8, message)

    def supplied(self) -> Mapping[str, Any]:
        return {"work": sympy.Max(-self.dp * self.m_flow / self.medium.density, 0)}


class Pump(_Fitting):
    """A centrifugal pump that follows the affinity laws.

    With n the speed and q = m_flow / m_flow_max, the pressure rises by
    dp_max (n^2 - (1 - curvature) n q - curvature q |q|). A stopped pump lets liquid through.
    To warm the liquid with its work, feed `power` to a heat source on a `Volume`.
    """

    dp_max: fz.Parameter = fz.parameter("Pa", above=0, doc="Rise at full speed and no flow")
    m_flow_max: fz.Parameter = fz.parameter("kg/s", above=0, doc="Flow at full speed and no rise")
    curvature: fz.Parameter = fz.parameter(
        "1", default=1.0, at_least=0, at_most=1, doc="0 for a straight curve, 1 for a parabola"
    )
    efficiency: fz.Parameter = fz.parameter(
        "1", default=0.7, above=0, at_most=1, doc="Hydraulic over electrical power"
    )
    speed: fz.Input = fz.Input("1", default=1.0, at_least=0, doc="Share of full speed")
    power = fz.Output("W", doc="Electrical power")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        n, q = self.speed, self.m_flow / self.m_flow_max
        loss = (1 - self.curvature) * abs(n) * q + self.curvature * power_law(q)
        yield fz.Eq(-self.dp, self.dp_max * (n * abs(n) - loss))
        hydraulic = -self.dp * self.m_flow / self.medium.density
        yield fz.Eq(self.power, sympy.Max(hydraulic, 0) / self.efficiency)

    def supplied(self) -> Mapping[str, Any]:
        return {"work": self.power}


class Valve(_Fitting):
    """A control valve, whose flow goes with the square root of the pressure drop.

    The root is rounded off around zero, which changes the flow by under 0.3 % wherever the drop
    is above 1 % of `dp_rated`. An equal-percentage valve passes rangeability**(opening - 1) of
    its capacity, and closes linearly over the last tenth of its stroke. A little `leakage` keeps
    the pressure defined between two shut valves. For water, `m_flow_rated` at 1 bar is Kv / 3.6.
    """

    m_flow_rated: fz.Parameter = fz.parameter("kg/s", above=0, doc="Flow when fully open")
    dp_rated: fz.Parameter = fz.parameter("Pa", default=1e5, above=0, doc="Drop at that flow")
    characteristic: str = fz.option(
        default="linear",
        choices=("linear", "equal_percentage"),
        doc="How capacity follows the opening",
    )
    rangeability: fz.Parameter = fz.parameter(
        "1", default=50.0, above=1, doc="Largest over smallest equal-percentage capacity"
    )
    leakage: fz.Parameter = fz.parameter(
        "1", default=1e-6, at_least=0, below=1, doc="Share of the capacity left when shut"
    )
    opening: fz.Input = fz.Input("1", default=1.0, at_least=0, at_most=1, doc="0 shut, 1 open")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        passing = stroke = share(self.opening)
        if self.characteristic == "equal_percentage":
            passing = self.rangeability ** (stroke - 1) * sympy.Min(10 * stroke, 1)
        capacity = self.m_flow_rated * (self.leakage + (1 - self.leakage) * passing)
        yield fz.Eq(self.m_flow, capacity * power_law(self.dp / self.dp_rated, 0.5, 1e-3))
