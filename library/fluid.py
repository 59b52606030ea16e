"""Liquid circuits, such as cooling water and secondary brine. Mass flow is positive into a block.

The liquid is incompressible, with constant properties, and friction does not warm it. Flow may
stop or reverse anywhere. A closed loop needs one `Boundary` to set its pressure, just as a real
one needs an expansion vessel.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import sympy

import frazil.blocks as fz
from frazil.blocks.errors import suggestion
from frazil.library.thermal import HeatPort

__all__ = [
    "MEDIA",
    "Boundary",
    "FlowSource",
    "FluidPort",
    "HeatedPipe",
    "Medium",
    "Pipe",
    "Pump",
    "Valve",
    "Volume",
]

_ZERO_CELSIUS = 273.15
_ATMOSPHERE = 101325.0
_PROPERTIES = {
    "density": fz.parameter("kg/m3", above=0),
    "cp": fz.parameter("J/(kg K)", above=0),
    "T_freeze": fz.parameter("K"),
}


@attrs.frozen(kw_only=True)
class Medium:
    """A liquid of constant density and specific heat. A run warns if it goes below `T_freeze`."""

    name: str
    density: Any
    cp: Any
    T_freeze: Any = 0.0

    def __attrs_post_init__(self) -> None:
        for name, declaration in _PROPERTIES.items():
            si = declaration.convert(getattr(self, name), f"Medium.{name}")
            object.__setattr__(self, name, si)

    def enthalpy(self, T: Any) -> Any:
        """Specific enthalpy in J/kg, which is zero at 0 degC."""
        return self.cp * (T - _ZERO_CELSIUS)

    def temperature(self, h: Any) -> Any:
        """Temperature in K at a specific enthalpy."""
        return _ZERO_CELSIUS + h / self.cp


# From CoolProp 8.1: water at 20 degC, the glycols at -10 degC and the salt brine at -20 degC.
# The number in a name is the mass percentage in water.
MEDIA: Mapping[str, Medium] = {
    medium.name: medium
    for medium in (
        Medium(name="water", density=998.2, cp=4184, T_freeze=273.15),
        Medium(name="ethylene_glycol_40", density=1063.8, cp=3390, T_freeze=249.3),
        Medium(name="propylene_glycol_40", density=1046.4, cp=3609, T_freeze=252.6),
        Medium(name="calcium_chloride_25", density=1243.6, cp=2803, T_freeze=244.1),
    )
}


def _medium(value: Any) -> Medium:
    if isinstance(value, Medium):
        return value
    if isinstance(value, str) and value in MEDIA:
        return MEDIA[value]
    raise fz.ModelError(
        f"There is no medium {value!r}. {suggestion(value, MEDIA)} Make your own with fluid.Medium."
    )


def _power_law(x: Any, exponent: Any, band: float) -> Any:
    """sign(x) |x|**exponent, but straight within `band` of zero, and exactly 1 at 1.

    The plain law has no slope, or an infinite one, at zero, where a solver then stalls.
    """
    return x * ((x**2 + band**2) / (1 + band**2)) ** ((exponent - 1) / 2)


class FluidPort(fz.Port):
    """The end of a liquid line."""

    p = fz.potential("Pa", start=_ATMOSPHERE, nominal=1e5, doc="Pressure")
    m_flow = fz.flow("kg/s", doc="Mass flow into the block")
    h = fz.stream("J/kg", nominal=1e5, doc="Specific enthalpy of what leaves the block")

    def carried(self) -> Mapping[str, Any]:
        return {"mass": self.m_flow, "energy": self.m_flow * fz.actual_stream(self.h)}


class _Wetted(fz.Block):
    medium: Any = fz.option("water", converter=_medium, doc="A Medium, or a name in MEDIA")

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "energy": 0}

    def _liquid(self, T: Any) -> fz.Equations:
        # The margin lets ice water stand at exactly 0 degC.
        if freezing := self.medium.T_freeze:
            message = "the liquid is below its freezing point of {T:g} K, and ice is not modelled"
            yield fz.warn_unless(freezing - 0.01 < T, message, T=freezing)


class Boundary(_Wetted):
    """A reservoir or expansion vessel: it holds a pressure, and what leaves it is at `T`."""

    p: fz.Input = fz.Input("Pa", default=_ATMOSPHERE, at_least=0, doc="Pressure")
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


class _Fitting(_Line):
    """Holds no liquid, and passes it on unchanged in either direction."""

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h))
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))


class FlowSource(_Fitting):
    """An ideal pump, which drives a given flow against any pressure."""

    m_flow: fz.Input = fz.Input("kg/s", doc="Mass flow from inlet to outlet")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        message = "the flow needs over 1000 bar. Is a valve shut? A Pump would stall instead"
        yield fz.warn_unless(abs(self.dp) < 1e8, message)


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
        loss = (1 - self.curvature) * abs(n) * q + self.curvature * _power_law(q, 2, 0.01)
        yield fz.Eq(-self.dp, self.dp_max * (n * abs(n) - loss))
        hydraulic = -self.dp * self.m_flow / self.medium.density
        yield fz.Eq(self.power, sympy.Max(hydraulic, 0) / self.efficiency)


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
        "linear", choices=("linear", "equal_percentage"), doc="How capacity follows the opening"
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
        share = stroke = sympy.Min(sympy.Max(self.opening, 0), 1)
        if self.characteristic == "equal_percentage":
            share = self.rangeability ** (stroke - 1) * sympy.Min(10 * stroke, 1)
        capacity = self.m_flow_rated * (self.leakage + (1 - self.leakage) * share)
        yield fz.Eq(self.m_flow, capacity * _power_law(self.dp / self.dp_rated, 0.5, 1e-3))


class _Holdup(_Line):
    """A line that holds liquid."""

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Volume of liquid")
    T_start: fz.Parameter = fz.parameter("K", default=293.15, doc="Start temperature")

    def _heat_capacity(self) -> Any:
        return self.volume * self.medium.density * self.medium.cp


class Volume(_Holdup):
    """A full, well-stirred tank with no pressure drop. `port` touches the liquid."""

    port = HeatPort()
    T = fz.Output("K", start="T_start", doc="Temperature")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.inlet.p, self.outlet.p)
        yield fz.Eq(self.port.T, self.T)
        carried = 0
        for end in self.inlet, self.outlet:
            yield fz.Eq(end.h, self.medium.enthalpy(self.T))
            carried += end.carried()["energy"]
        yield fz.Eq(self._heat_capacity() * fz.der(self.T), carried + self.port.Q_flow)
        yield from self._liquid(self.T)

    def stored(self) -> Mapping[str, Any]:
        mass = self.volume * self.medium.density
        return {"mass": mass, "energy": mass * self.medium.enthalpy(self.T)}


class Pipe(_Holdup):
    """An insulated pipe, as a row of well-mixed cells. More cells keep a front sharper.

    The drop goes with the flow to the power `exponent`: 1 if laminar, 1.75 in a smooth pipe and 2
    in a rough one. Below 1 % of the rated flow it turns linear. The liquid has no inertia.
    """

    cells: int = fz.size(1, doc="Number of cells")
    m_flow_rated: fz.Parameter = fz.parameter("kg/s", above=0, doc="Rated mass flow")
    dp_rated: fz.Parameter = fz.parameter("Pa", at_least=0, doc="Pressure drop at that flow")
    exponent: fz.Parameter = fz.parameter(
        "1", default=2.0, at_least=1, at_most=2, doc="Exponent of the friction law"
    )
    T = fz.variable("K", start="T_start", shape="cells", doc="Temperatures, from the inlet on")
    H_flow = fz.variable(
        "W", shape=lambda self: self.cells + 1, nominal=1e4, doc="Enthalpy flow at each cell face"
    )
    T_outlet = fz.Output("K", doc="Temperature of the last cell")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        friction = _power_law(self.m_flow / self.m_flow_rated, self.exponent, 0.01)
        yield fz.Eq(self.dp, self.dp_rated * friction)
        h, H = self.medium.enthalpy(self.T), self.H_flow
        forward, backward = sympy.Max(self.m_flow, 0), sympy.Min(self.m_flow, 0)
        yield fz.Eq(H[0], forward * fz.in_stream(self.inlet.h) + backward * h[0])
        yield fz.Eq(H[1:-1], forward * h[:-1] + backward * h[1:])
        yield fz.Eq(H[-1], forward * h[-1] + backward * fz.in_stream(self.outlet.h))
        warming = self._heat_capacity() / self.cells * fz.der(self.T)
        yield fz.Eq(warming, H[:-1] - H[1:] + self._heat_to_cells())
        yield fz.Eq(self.inlet.h, h[0])
        yield fz.Eq(self.outlet.h, h[-1])
        yield fz.Eq(self.T_outlet, self.T[-1])
        yield from self._liquid(self.T)

    def _heat_to_cells(self) -> Any:
        return 0

    def stored(self) -> Mapping[str, Any]:
        mass = self.volume * self.medium.density
        return {"mass": mass, "energy": mass / self.cells * self.medium.enthalpy(self.T)}


class HeatedPipe(Pipe):
    """A pipe that is heated or cooled by a wall at one temperature, that of `port`."""

    G: fz.Parameter = fz.parameter("W/K", above=0, doc="Conductance from wall to liquid, in all")
    port = HeatPort()

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.port.Q_flow, fz.sum(self._heat_to_cells()))

    def _heat_to_cells(self) -> Any:
        return self.G / self.cells * (self.port.T - self.T)
