"""Air passing over product, station by station."""

from collections.abc import Generator, Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._functions import power_law
from frazil.library.air._port import (
    CP,
    SUBLIMATION,
    Duct,
    entering,
    enthalpy,
    fan_curve,
    humidity,
    mass_transfer_coefficient,
    temperature,
)
from frazil.library.thermal import HeatPort

# In m2. The least area of a station, so that an empty one still has a surface temperature.
_SPECK = 1e-12


def _levels(self: Any) -> int:
    return self.stations + 1


class Stack(Duct):
    """Air over product at stations in series, as on the tiers of a spiral or the racks of a tunnel.

    The air meets station 0 last, so it runs against a belt that is loaded there. The film
    coefficient's default, 20 w^0.8, is from Adamsson's thesis (Lund 1985). Still air takes no heat.
    No moisture moves, and the pressure drop is left to a resistance in series.
    """

    stations: int = fz.size(default=10, doc="Stations in series; the air passes the last one first")
    section: fz.Parameter = fz.parameter("m2", above=0, doc="Cross-section of the air stream")
    h_unit: fz.Parameter = fz.parameter(
        "W/(m2 K)", default=20.0, above=0, doc="Film coefficient at 1 m/s"
    )
    exponent: fz.Parameter = fz.parameter(
        "1",
        default=0.8,
        at_least=0,
        at_most=1,
        doc="The film coefficient goes with this power of w",
    )
    area: fz.Input = fz.Input(
        "m2", at_least=0, shape="stations", doc="Product area at each station"
    )
    surface = HeatPort(shape="stations", doc="The product's surface at each station")
    w = fz.variable("m/s", doc="Air velocity")
    h = fz.variable("W/(m2 K)", doc="Film coefficient")
    T_air = fz.variable("K", shape=_levels, start=250.0, nominal=300, doc="Air between stations")
    T_back = fz.variable("K", shape=_levels, start=250.0, nominal=300, doc="T_air in reversed flow")
    Q_flow = fz.Output("W", nominal=1e4, doc="Heat taken from the product")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(self.dp, 0)
        yield fz.Eq(self.w, self.V_flow / self.section)
        yield fz.Eq(self.h, self.h_unit * self._volume_flow_over(self.section) ** self.exponent)
        yield fz.Eq(self.T_air[-1], temperature(*entering(self.inlet)))
        yield fz.Eq(self.T_back[0], temperature(*entering(self.outlet)))
        warming = yield from self._approach(self.T_air, self.T_back, self.surface.T, self.h / CP)
        yield fz.Eq(self.outlet.h, enthalpy(self.T_air[0], self.outlet.x))
        yield fz.Eq(self.inlet.h, enthalpy(self.T_back[-1], self.inlet.x))
        yield fz.Eq(self.Q_flow, self.surface.Q_flow.sum())
        drying = yield from self._moisture()
        yield fz.Eq(self.surface.Q_flow, CP * warming + SUBLIMATION * drying)

    def _moisture(self) -> Generator[Any, None, Any]:
        """The equations of humidity. Returns the water that the air takes up at each station."""
        yield fz.Eq(self.outlet.x, fz.in_stream(self.inlet.x))
        yield fz.Eq(self.inlet.x, fz.in_stream(self.outlet.x))
        return 0

    def _approach(
        self, ahead: Any, back: Any, surface: Any, transfer: Any
    ) -> Generator[Any, None, Any]:
        """A property of the air approaches its value at each surface. Returns what is taken up."""
        effectiveness = self._effectiveness(transfer * sympy.Max(self.area, _SPECK))
        gains = effectiveness * (surface - ahead[1:]), effectiveness * (surface - back[:-1])
        yield fz.Eq(ahead[:-1], ahead[1:] + gains[0])
        yield fz.Eq(back[1:], back[:-1] + gains[1])
        return self._carry(*gains)


class MoistStack(Stack):
    """A `Stack` whose product loses moisture to the air, and the latent heat with it.

    Moisture follows the Lewis analogy. The surface never dries out, and the loss is taken as too
    small to change the product's mass or properties.
    """

    water_activity: fz.Parameter = fz.parameter(
        "1",
        default=1.0,
        at_least=0,
        at_most=1,
        doc="Vapour pressure at the surface over saturation",
    )
    wrapping: fz.Parameter = fz.parameter(
        "m2 s/kg", default=0.0, at_least=0, doc="Resistance of skin or wrapping to moisture"
    )
    x_air = fz.variable("1", shape=_levels, nominal=1e-2, doc="Humidity between stations")
    x_back = fz.variable("1", shape=_levels, nominal=1e-2, doc="x_air in reversed flow")
    weight_loss = fz.Output("kg", start=0.0, doc="Water that the product has lost")

    def _moisture(self) -> Generator[Any, None, Any]:
        transfer = 1 / (1 / mass_transfer_coefficient(self.h) + self.wrapping)
        x_surface = humidity(self.surface.T, self.water_activity)
        drying = yield from self._approach(self.x_air, self.x_back, x_surface, transfer)
        yield fz.Eq(self.x_air[-1], fz.in_stream(self.inlet.x))
        yield fz.Eq(self.x_back[0], fz.in_stream(self.outlet.x))
        yield fz.Eq(self.outlet.x, self.x_air[0])
        yield fz.Eq(self.inlet.x, self.x_back[-1])
        yield fz.Eq(fz.der(self.weight_loss), drying.sum())
        return drying

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": -self.weight_loss, "energy": 0}


class StackResistance(Duct):
    """The resistance of a loaded belt stack, inferred from the flow that a known fan drives.

    With that fan at full speed and no other resistance, the flow is a + b cover + c cover^2, less
    `w_frost` x `section`. At other flows the pressure drop goes with the square of the flow.
    """

    flow_fit: fz.Parameter = fz.parameter("m3/s", shape=3, doc="The coefficients a, b and c")
    section: fz.Parameter = fz.parameter("m2", above=0, doc="Cross-section of the air stream")
    dp_max: fz.Parameter = fz.parameter("Pa", above=0, doc="dp_max of the fan in the fit")
    V_flow_max: fz.Parameter = fz.parameter("m3/s", above=0, doc="V_flow_max of the fan in the fit")
    cover_max: fz.Parameter = fz.parameter(
        "1", default=1.0, above=0, at_most=1, doc="Highest cover at which the fit is trusted"
    )
    cover: fz.Input = fz.Input("1", at_least=0, at_most=1, doc="Mean share of the belt covered")
    w_frost: fz.Input = fz.Input("m/s", default=0.0, at_least=0, doc="Air velocity lost to frost")
    V_flow_rated = fz.variable("m3/s", doc="Flow with that fan at full speed")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat()
        a, b, c = self.flow_fit
        fitted = a + b * self.cover + c * self.cover**2 - self.w_frost * self.section
        yield fz.require(
            sympy.And(fitted > 0, fitted < self.V_flow_max),
            "A cover of {cover:.3g} and w_frost of {w_frost:.3g} m/s give an air flow of "
            "{flow:.3g} m3/s, which must lie between 0 and the fan's {most:g} m3/s.",
            cover=self.cover,
            w_frost=self.w_frost,
            flow=fitted,
            most=self.V_flow_max,
        )
        yield fz.warn_unless(
            self.cover <= self.cover_max + 1e-9,
            "The mean cover is {cover:.3g}, but the flow's fit is trusted from 0 to {most:g}.",
            cover=self.cover,
            most=self.cover_max,
        )
        # The floor lets the solver reach the message above.
        yield fz.Eq(self.V_flow_rated, sympy.Max(fitted, 1e-3 * self.V_flow_max))
        dp_rated = self.dp_max * fan_curve(self.V_flow_rated / self.V_flow_max)
        yield fz.Eq(self.dp, dp_rated * power_law(self.V_flow / self.V_flow_rated))
