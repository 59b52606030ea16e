"""The air port, the properties of moist air, and the base of blocks that air flows through."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE, ROOM_TEMPERATURE, ZERO_CELSIUS
from frazil.library._functions import exp, least, power_law, symbolic
from frazil.library._values import si

DENSITY = 1.293
CP = 1000.0
SUBLIMATION = 2834e3
# In kg/s. Below this, laws that divide by the flow stop following it.
TRICKLE = 1e-6
_LEWIS = 0.9
_HOTTEST = 500.0  # K, beyond which a constant density says nothing of the work of a fan
_TRACE = 1e-7  # of humidity, by which a solver may miss zero


def enthalpy(T: Any, x: Any = 0.0) -> Any:
    """J per kg of dry air at humidity x, counted from dry air and ice at 0 degC."""
    return CP * (si(T, "K", "T") - ZERO_CELSIUS) + SUBLIMATION * si(x, "1", "x", at_least=0)


def temperature(enthalpy: Any, x: Any = 0.0) -> Any:
    """The inverse of `enthalpy`."""
    sensible = si(enthalpy, "J/kg", "enthalpy") - SUBLIMATION * si(x, "1", "x", at_least=0)
    return ZERO_CELSIUS + sensible / CP


def saturation_humidity(T: Any) -> Any:
    """kg of vapour per kg of dry air at one atmosphere, over ice below 0 degC and water above.

    Magnus's formula, good from -60 to 60 degC.
    """
    return humidity(si(T, "K", "T"), 1.0)


def humidity(T: Any, relative: Any) -> Any:
    """The humidity of air whose vapour pressure is a share of the saturation pressure."""
    t = T - ZERO_CELSIUS
    exponent = least(22.587 * t / (t + 273.86), 17.625 * t / (t + 243.04))
    vapour = least(relative * 611.2 * exp(exponent), 0.9 * ATMOSPHERE)
    return 0.622 * vapour / (ATMOSPHERE - vapour)


def mass_transfer_coefficient(h: Any) -> Any:
    """kg/(m2 s) per unit of humidity, from the film coefficient by the Lewis analogy."""
    return h / (CP * _LEWIS ** (2 / 3))


def fan_curve(flow: Any, speed: Any = 1) -> Any:
    """Pressure rise as a share of the shut-off rise, at shares of free delivery and full speed."""
    return speed * abs(speed) - power_law(flow)


@functools.cache
def _vapour_entropy() -> tuple[np.ndarray, np.ndarray]:
    """Against humidity: each gram that air takes up brings its latent heat at the dew point."""
    T_dew = np.arange(150.0, 368.0, 0.01)
    x = np.r_[0, humidity(T_dew, 1.0)]
    return x, np.r_[0, np.cumsum(np.diff(x) * SUBLIMATION / (T_dew - 0.005))]


class AirPort(fz.Port):
    """A cross-section of an air stream. Flow, enthalpy and humidity refer to the dry air in it."""

    p = fz.potential("Pa", start=ATMOSPHERE, nominal=1e5, doc="Pressure")
    m_flow = fz.flow("kg/s", doc="Dry air into the block")
    h = fz.stream("J/kg", start=0.0, nominal=1e5, doc="Enthalpy")
    x = fz.stream("1", start=0.0, nominal=1e-2, doc="Humidity, as kg of vapour per kg of dry air")

    held_by = {
        "T": fz.Input("K", above=0),
        "relative_humidity": fz.Input("1", at_least=0, at_most=1),
        "T_dew": fz.Input("K", above=0),
    }

    def carried(self) -> Mapping[str, Any]:
        return {
            "mass": self.m_flow,
            "water": self.m_flow * fz.actual_stream(self.x),
            "energy": self.m_flow * fz.actual_stream(self.h),
        }

    def carried_entropy(self, medium: Any) -> Any:
        T = ZERO_CELSIUS + (self.h - SUBLIMATION * self.x) / CP
        warmth = CP * np.log(np.where(T < _HOTTEST, np.maximum(T, 0), np.nan) / ZERO_CELSIUS)
        compression = ATMOSPHERE / (DENSITY * ROOM_TEMPERATURE) * np.log(self.p / ATMOSPHERE)
        vapour = np.interp(self.x, *_vapour_entropy(), right=np.nan)
        vapour = np.where(self.x < -_TRACE, -np.inf, vapour)
        return self.m_flow * (warmth - compression + vapour)

    def held_values(self, medium: Any, given: Mapping[str, Any]) -> Mapping[str, Any]:
        values = {}
        if "relative_humidity" in given:
            if "T_dew" in given:
                raise fz.ModelError("Both give the humidity. Hold one of them.")
            if "T" not in given:
                raise fz.ModelError("A relative humidity needs a temperature. Hold T with it.")
            values["x"] = humidity(given["T"], given["relative_humidity"])
        elif "T_dew" in given:
            if not symbolic(given["T_dew"]) and np.any(given["T_dew"] > given.get("T", np.inf)):
                raise fz.ModelError("The dew point cannot be above the temperature.")
            values["x"] = humidity(given["T_dew"], 1.0)
        if "T" in given:
            values["h"] = enthalpy(given["T"], values.get("x", given.get("x", 0.0)))
        return values

    @classmethod
    def trial_states(cls, medium: Any) -> Sequence[Mapping[str, float]]:
        states = (ROOM_TEMPERATURE, 3e-3), (305.0, 0.015), (255.0, 4e-4), (278.0, 0), (300.0, 0)
        return [{"h": enthalpy(T, x), "x": x} for T, x in states]


def entering(port: Any) -> tuple[Any, Any]:
    """The enthalpy and humidity of air that would enter through a port."""
    return fz.in_stream(port.h), fz.in_stream(port.x)


class Duct(fz.Block):
    """Passes air between `inlet` and `outlet`, either way, and stores none."""

    inlet = AirPort()
    outlet = AirPort()
    m_flow = fz.variable("kg/s", start=1.0, doc="Dry air from inlet to outlet")
    V_flow = fz.variable("m3/s", doc="Volume flow from inlet to outlet")
    dp = fz.variable("Pa", nominal=100, doc="Pressure at the inlet less that at the outlet")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.inlet.m_flow, self.m_flow)
        yield fz.Eq(self.outlet.m_flow, -self.m_flow)
        yield fz.Eq(self.V_flow, self.m_flow / DENSITY)
        yield fz.Eq(self.dp, self.inlet.p - self.outlet.p)

    def stored(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": 0, "energy": 0}

    def _treat(self, leaving: Callable[[Any, Any], Any] = lambda h, x: (h, x)) -> fz.Equations:
        """Air that enters either port with (h, x) leaves the other with `leaving(h, x)`."""
        for source, sink in (self.inlet, self.outlet), (self.outlet, self.inlet):
            h, x = leaving(*entering(source))
            yield fz.Eq(sink.h, h)
            yield fz.Eq(sink.x, x)

    def _carry(self, forward: Any, backward: Any) -> Any:
        """The flow times a quantity per kg, which has a value for each direction."""
        return sympy.Max(self.m_flow, 0) * forward + sympy.Max(-self.m_flow, 0) * backward

    def _gain(self, stream: str) -> Any:
        """The rate at which the air gains enthalpy ("h") or water ("x") on its way through."""
        inlet, outlet = getattr(self.inlet, stream), getattr(self.outlet, stream)
        return self._carry(outlet - fz.in_stream(inlet), inlet - fz.in_stream(outlet))

    def _flow(self) -> Any:
        """The size of the mass flow, safe to divide by."""
        return sympy.Max(abs(self.m_flow), TRICKLE)

    def _volume_flow_over(self, divisor: Any) -> Any:
        """The size of the volume flow over a section, for a velocity, or over a rated flow."""
        return self._flow() / (DENSITY * divisor)

    def _effectiveness(self, conductance: Any) -> Any:
        """How far the air approaches a surface, for a conductance in kg/s."""
        half = sympy.tanh(conductance / self._flow() / 2)
        return 2 * half / (1 + half)  # 1 - exp(-NTU), without cancellation at small NTU
