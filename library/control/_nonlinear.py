"""Limits, switches and selectors."""

import math
from typing import Any

import sympy

import frazil.blocks as fz


class _Limited(fz.Block):
    y_min: fz.Parameter = fz.parameter(default=-math.inf, doc="Lowest output")
    y_max: fz.Parameter = fz.parameter(default=math.inf, doc="Highest output")

    def __attrs_post_init__(self) -> None:
        if self.y_min > self.y_max:
            raise fz.ModelError(
                f"{type(self).__name__}.y_min = {self.y_min:g} is above y_max = {self.y_max:g}."
            )

    def _limit(self, value: Any) -> Any:
        return sympy.Min(self.y_max, sympy.Max(self.y_min, value))


class _Triggered(fz.Block):
    trigger: fz.Input = fz.Input(doc="A count of events from 0, or a signal that is 0 or 1")
    seen = fz.discrete(start=0, doc="The trigger's last level")

    def _at_each_trigger(self, assignments: dict[Any, Any]) -> fz.Equations:
        yield fz.when(self.trigger > self.seen + 0.5, assignments | {self.seen: self.trigger})
        yield fz.when(self.trigger < self.seen - 0.5, {self.seen: self.trigger})


class Hold(_Triggered):
    """Keeps what u was just before `trigger` last stepped up, and follows u until it first does."""

    u: fz.Input = fz.Input(doc="Signal")
    held = fz.discrete(start=0.0, doc="Latest sample")
    holding = fz.discrete(start=0, doc="1 from the first trigger on")
    y = fz.Output(like="u", doc="Held signal")

    def equations(self) -> fz.Equations:
        yield from self._at_each_trigger({self.held: fz.pre(self.u), self.holding: 1})
        yield fz.Eq(self.y, self.held + (1 - self.holding) * self.u)


class Limiter(_Limited):
    """Passes a signal on, within limits."""

    u: fz.Input = fz.Input(doc="Signal")
    y = fz.Output(like="u", doc="Limited signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self._limit(self.u))


class Hysteresis(fz.Block):
    """A relay: `y_high` once u rises above the band about `setpoint`, `y_low` once it falls below.

    As it stands it is a thermostat for cooling. For heating, swap the two levels.
    """

    band: fz.Parameter = fz.parameter("delta", above=0, doc="Whole width of the band")
    y_low: fz.Parameter = fz.parameter(default=0.0, doc="Output below the band")
    y_high: fz.Parameter = fz.parameter(default=1.0, doc="Output above the band")
    start_high: bool = fz.option(
        default=False, choices=(False, True), doc="State at a start in the band"
    )
    setpoint: fz.Input = fz.Input(like="u", doc="Middle of the band")
    u: fz.Input = fz.Input(doc="Measurement")
    y = fz.Output(start=lambda self: self.y_high if self.start_high else self.y_low, doc="Command")

    def equations(self) -> fz.Equations:
        yield fz.when(self.u > self.setpoint + self.band / 2, {self.y: self.y_high})
        yield fz.when(self.u < self.setpoint - self.band / 2, {self.y: self.y_low})


class DeadBand(fz.Block):
    """Zero while u is in a band about zero, and beyond it the distance from the band's edge."""

    band: fz.Parameter = fz.parameter("delta", at_least=0, doc="Whole width of the band")
    u: fz.Input = fz.Input("delta", doc="Signal, such as a control error")
    y = fz.Output(doc="What lies outside the band")

    def equations(self) -> fz.Equations:
        edge = self.band / 2
        yield fz.Eq(self.y, sympy.Max(self.u - edge, 0) + sympy.Min(self.u + edge, 0))


class Selector(fz.Block):
    """Passes on the highest, or the lowest, of several signals."""

    n: int = fz.size(default=2, doc="Number of signals")
    select: str = fz.option(
        default="highest", choices=("highest", "lowest"), doc="Which to pass on"
    )
    u: fz.Input = fz.Input(shape="n", doc="Signals")
    y = fz.Output(doc="Selected signal")

    def equations(self) -> fz.Equations:
        choose = sympy.Max if self.select == "highest" else sympy.Min
        yield fz.Eq(self.y, choose(*(self.u[i] for i in range(self.n))))


class GainSelector(fz.Block):
    """Magnifies a measurement's error while it is more than `threshold` above the set point.

    Put it between a sensor and a controller where too high is worse than too low. A negative
    threshold guards the low side instead. Source: Adamsson (1985), section 4.2.5.
    """

    threshold: fz.Parameter = fz.parameter("delta", doc="Error beyond which it acts")
    factor: fz.Parameter = fz.parameter("1", default=2.0, above=0, doc="Magnification")
    setpoint: fz.Input = fz.Input(like="u", doc="Wanted value of the measurement")
    u: fz.Input = fz.Input(doc="Measurement")
    y = fz.Output(doc="Measurement as the controller should see it")

    def equations(self) -> fz.Equations:
        error = self.u - self.setpoint
        side = sympy.Piecewise((-1, self.threshold < 0), (1, True))
        factor = sympy.Piecewise((self.factor, side * (error - self.threshold) > 0), (1, True))
        yield fz.Eq(self.y, self.setpoint + factor * error)


class RateLimit(fz.Block):
    """Follows u no faster than the given rates, from a start at u.

    Within the rates it is a first-order lag, so keep `lag` short beside the plant's response.
    """

    rising: fz.Parameter = fz.parameter("delta", above=0, doc="Fastest rise per second")
    falling: fz.Parameter = fz.parameter(
        "delta", default=lambda self: self.rising, above=0, doc="Fastest fall per second"
    )
    lag: fz.Parameter = fz.parameter("s", default=1e-3, above=0, doc="Lag within the rates")
    u: fz.Input = fz.Input(doc="Signal")
    y = fz.Output(like="u", doc="Rate-limited signal")

    def equations(self) -> fz.Equations:
        wanted = (self.u - self.y) / self.lag
        yield fz.Eq(fz.der(self.y), sympy.Min(self.rising, sympy.Max(-self.falling, wanted)))

    def initial(self) -> fz.Equations:
        yield fz.Eq(self.y, self.u)
