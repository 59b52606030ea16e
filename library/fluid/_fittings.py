"""Pumps and valves, which hold no liquid."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import power_law, share
from frazil.library.fluid._port import FluidPort, _Line, _Wetted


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


class _Plug(_Wetted):
    """How a control valve's flow follows its stroke and its pressure drop."""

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

    def _flow(self, stroke: Any, dp: Any) -> Any:
        passing = stroke
        if self.characteristic == "equal_percentage":
            passing = self.rangeability ** (stroke - 1) * sympy.Min(10 * stroke, 1)
        capacity = self.m_flow_rated * (self.leakage + (1 - self.leakage) * passing)
        return capacity * power_law(dp / self.dp_rated, 0.5, 1e-3)


class Valve(_Plug, _Fitting):
    """A control valve, whose flow goes with the square root of the pressure drop.

    The root is rounded off around zero, which changes the flow by under 0.3 % wherever the drop
    is above 1 % of `dp_rated`. An equal-percentage valve passes rangeability**(opening - 1) of
    its capacity, and closes linearly over the last tenth of its stroke. A little `leakage` keeps
    the pressure defined between two shut valves. For water, `m_flow_rated` at 1 bar is Kv / 3.6.
    """

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.m_flow, self._flow(share(self.opening), self.dp))


class ThreeWayValve(_Plug):
    """Two `Valve`s on one stem, from `port_a` and `port_b` to `port_ab`. It mixes or diverts.

    An `opening` of 1 opens the way through `port_a`, and 0 that through `port_b`.
    """

    port_a = FluidPort(medium="medium")
    port_b = FluidPort(medium="medium")
    port_ab = FluidPort(medium="medium")

    def equations(self) -> fz.Equations:
        a, b, ab = ports = self.port_a, self.port_b, self.port_ab
        stroke = share(self.opening)
        yield fz.Eq(a.m_flow, self._flow(stroke, a.p - ab.p))
        yield fz.Eq(b.m_flow, self._flow(1 - stroke, b.p - ab.p))
        yield fz.Eq(a.m_flow + b.m_flow + ab.m_flow, 0)
        trickle = 1e-9 * self.m_flow_rated  # keeps the mixture defined when nothing enters
        for port in ports:
            others = [each for each in ports if each is not port]
            first, second = (sympy.Max(each.m_flow, trickle) for each in others)
            h_first, h_second = (fz.in_stream(each.h) for each in others)
            yield fz.Eq(port.h, (first * h_first + second * h_second) / (first + second))
