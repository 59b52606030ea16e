"""Proportional, integral and derivative control, in the standard form of the textbooks."""

import math
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library.control._nonlinear import _Limited, _Triggered


class _Controller(_Limited):
    K: fz.Parameter = fz.parameter("delta", doc="Gain")
    action: str = fz.option(
        default="reverse",
        choices=("reverse", "direct"),
        doc="Direct raises the output with the measurement, as cooling needs: it negates K",
    )
    bias: fz.Parameter = fz.parameter(default=0.0, doc="Output at zero error and zero integral")
    setpoint: fz.Input = fz.Input(like="u", doc="Wanted value of the measurement")
    u: fz.Input = fz.Input(doc="Measurement")
    feedforward: fz.Input = fz.Input("delta", default=0.0, doc="Added to the output, within limits")
    y = fz.Output(start=lambda self: self._limit(self.bias), doc="Command")

    def _gain(self) -> Any:
        return -self.K if self.action == "direct" else self.K

    def _proportional(self) -> Any:
        return self.bias + self._gain() * (self.setpoint - self.u) + self.feedforward


class P(_Controller):
    """y = bias + K (setpoint - u) + feedforward, within limits."""

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self._limit(self._proportional()))


class PI(_Controller):
    """y = bias + K (e + integral of e / Ti) + feedforward, with e = setpoint - u, within limits.

    At a limit the integral tracks the output with time constant Ti and does not wind up: the output
    leaves the limit no later than the error changes sign.
    """

    Ti: fz.Parameter = fz.parameter("s", above=0, doc="Integral time")
    bumpless: bool = fz.option(
        default=False, choices=(False, True), doc="Start the output at `bias`"
    )
    integral = fz.variable(start=0.0, doc="Integral term")
    unlimited = fz.variable(doc="Command before the limits")

    def _derivative(self) -> Any:
        return 0

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.unlimited, self._proportional() + self.integral + self._derivative())
        yield fz.Eq(self.y, self._limit(self.unlimited))
        drive = self._gain() * (self.setpoint - self.u) + self.y - self.unlimited
        yield fz.Eq(fz.der(self.integral), drive / self.Ti)

    def initial(self) -> fz.Equations:
        if self.bumpless:
            yield fz.Eq(self.unlimited, self.bias)


class PID(PI):
    """PI, less K Td times the rate of the measurement, which is filtered with time constant Td / N.

    The derivative leaves the set point out, so that a step in it gives no kick.
    """

    Td: fz.Parameter = fz.parameter("s", at_least=0, doc="Derivative time")
    N: fz.Parameter = fz.parameter("1", default=10.0, above=0, doc="Limit of the derivative's gain")
    filtered = fz.variable(doc="Filtered measurement")

    def _derivative(self) -> Any:
        return -self._gain() * self.N * (self.u - self.filtered)

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield fz.Eq(fz.der(self.filtered), self.N * (self.u - self.filtered) / self.Td)

    def initial(self) -> fz.Equations:
        yield from super().initial()
        yield fz.Eq(self.filtered, self.u)


class _DiscretePID(_Controller):
    """PID by backward differences over the time since it last acted, which may vary."""

    Ti: fz.Parameter = fz.parameter("s", default=math.inf, above=0, doc="Integral time")
    Td: fz.Parameter = fz.parameter("s", default=0.0, at_least=0, doc="Derivative time")
    N: fz.Parameter = fz.parameter("1", default=10.0, above=0, doc="Limit of the derivative's gain")
    bumpless: bool = fz.option(
        default=False, choices=(False, True), doc="Make the first output `bias`"
    )
    enabled: fz.Input = fz.Input(default=1.0, doc="At 0 it gives `bias`, and starts afresh at 1")
    integral = fz.discrete(start=0.0, doc="Integral term")
    derivative = fz.discrete(start=0.0, doc="Derivative term")
    unlimited = fz.discrete(start="bias", doc="Command before the limits")
    reading = fz.discrete(start=0.0, doc="Measurement when it last acted")
    last_time = fz.discrete("s", start=0.0, doc="Time when it last acted")
    running = fz.discrete(start=0, doc="1 if it was enabled when it last acted")

    def _step(self) -> dict[Any, Any]:
        on = fz.no_event(sympy.Piecewise((1, self.enabled > 0.5), (0, True)))
        running, elapsed = fz.pre(self.running), fz.time - fz.pre(self.last_time)
        share, lag = elapsed / self.Ti, self.Td / self.N
        kick = running * self._gain() * self.Td * (self.u - fz.pre(self.reading))
        # Without derivative action, both the lag and the first step's length are zero.
        span = sympy.Max(lag + elapsed, 1e-300)
        integral = fz.pre(self.integral) + share * self._gain() * (self.setpoint - self.u)
        if self.bumpless:
            integral = running * integral + (1 - running) * (self.bias - self._proportional())
        command = self._proportional() + integral + self.derivative
        return {
            self.derivative: on * (lag * fz.pre(self.derivative) - kick) / span,
            self.unlimited: on * command + (1 - on) * self.bias,
            self.y: self._limit(self.unlimited),
            self.integral: on * (integral + share / (1 + share) * (self.y - self.unlimited)),
            self.reading: self.u,
            self.last_time: fz.time,
            self.running: on,
        }


class SampledPID(_DiscretePID):
    """PID that acts at 0, period, 2 period and so on, and holds its output between.

    It is P unless given `Ti`, and PI unless given `Td` too. Limits and anti-windup are as in PI.
    """

    period: fz.Parameter = fz.parameter("s", above=0, doc="Sample period")

    def equations(self) -> fz.Equations:
        yield fz.when(fz.sample(self.period), self._step())


class TriggeredPID(_Triggered, _DiscretePID):
    """SampledPID that acts each time `trigger` steps up, and gives `bias` until it first does."""

    def equations(self) -> fz.Equations:
        yield from self._at_each_trigger(self._step())
