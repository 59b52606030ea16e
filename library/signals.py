"""Sources, arithmetic and sensors for signals.

These blocks declare no unit. A value may carry one, such as "-40 degC", which then becomes the
unit of the output and is checked against whatever that is connected to.
"""

import math
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.series import as_series, repeated
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import Measured, si_unit
from frazil.library._values import number

__all__ = [
    "Constant",
    "Delay",
    "Gain",
    "Integrator",
    "Multiplier",
    "Quotient",
    "Ramp",
    "Schedule",
    "Sensor",
    "Sine",
    "Step",
    "Sum",
    "Table",
]


class Constant(fz.Block):
    """A signal that never changes."""

    value: fz.Parameter = fz.parameter(shape=..., doc="Value, a number or an array")
    y = fz.Output(shape=lambda self: np.shape(self.value), doc="Signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.value)


def _has_own_zero(value: Any) -> bool:
    return isinstance(value, Measured) and parse_unit(value.unit).offset != 0


class _Change(fz.Block):
    """A signal that goes from one level to another."""

    before: fz.Parameter = fz.parameter(default=0.0, doc="Level before the change")
    after: fz.Parameter = fz.parameter(default=1.0, doc="Level after the change")
    at: fz.Parameter = fz.parameter("s", default=0.0, doc="Time at which the change begins")
    y = fz.Output(doc="Signal")

    def __attrs_post_init__(self) -> None:
        # A default or bare level beside one in degrees would be read as kelvin without a word.
        for name, other in ("before", self.after), ("after", self.before):
            level = getattr(self, name)
            if _has_own_zero(other) and not isinstance(level, Measured) and level <= 1:
                si = si_unit(other.unit)
                difference = "delta_K" if si == "K" else si
                raise fz.ModelError(
                    f"{type(self).__name__}.{name} = {level:g} would mean {level:g} {si}, beside a "
                    f'level in {other.unit}. Write {name}="{level:g} {other.unit}", or give a '
                    f"difference in {difference!r}."
                )


class Step(_Change):
    """Jumps from `before` to `after`. At the time `at` itself the signal is `after`."""

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, sympy.Piecewise((self.before, fz.time < self.at), (self.after, True)))


class Ramp(_Change):
    """Goes from `before` to `after` along a straight line, and stays there."""

    duration: fz.Parameter = fz.parameter("s", above=0, doc="Time that the change takes")

    def equations(self) -> fz.Equations:
        between = self.before + (self.after - self.before) * (fz.time - self.at) / self.duration
        level = sympy.Piecewise(
            (self.before, fz.time < self.at),
            (between, fz.time < self.at + self.duration),
            (self.after, True),
        )
        yield fz.Eq(self.y, level)


class Sine(fz.Block):
    """y = mean + amplitude sin(2 pi time / period + phase)."""

    amplitude: fz.Parameter = fz.parameter("delta", default=1.0, doc="Largest swing from the mean")
    period: fz.Parameter = fz.parameter("s", above=0, doc="Time of one cycle")
    mean: fz.Parameter = fz.parameter(default=0.0, doc="Mean level")
    phase: fz.Parameter = fz.parameter("rad", default=0.0, doc="Phase at time zero")
    y = fz.Output(doc="Signal")

    def equations(self) -> fz.Equations:
        angle = 2 * math.pi * fz.time / self.period + self.phase
        yield fz.Eq(self.y, self.mean + self.amplitude * sympy.sin(angle))


def _series(value: Any) -> fz.Series:
    if not isinstance(value := as_series(value), fz.Series):
        raise fz.ModelError(
            f"The series is a {type(value).__name__}. Write series=fz.Series(times, values)."
        )
    return value


class Table(fz.Block):
    """Plays an `fz.Series`. The solver stops at every knot, so it misses no short pulse.

    The first value applies before the first knot, and the last value from the last knot on.
    """

    series: fz.Series = fz.option(converter=_series, doc="Times and values")
    y = fz.Output(shape=lambda self: self.series.values.shape[1:], doc="Signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.series(fz.time))


class Schedule(Table):
    """Plays an `fz.Series` over and over, such as a day's tariff or the opening hours.

    The series is taken as a ring: its last value is held until, or leads in a straight line to,
    its first value in the next period.
    """

    period: Any = fz.option(
        converter=lambda value: number(value, "s", "Schedule.period", above=0),
        doc="Time after which it repeats",
    )

    def __attrs_post_init__(self) -> None:
        first, last = self.series.times[[0, -1]]
        if last - first > self.period * (1 + 1e-12):
            raise fz.ModelError(
                f"Schedule.series runs from {first:g} s to {last:g} s, which is longer than its "
                f"period of {self.period:g} s."
            )

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, repeated(self.series, self.period, fz.time))


def _shape(block: Any) -> Any:
    return block.shape


class _Elementwise(fz.Block):
    """Acts on a scalar signal, or on each element of an array alike."""

    shape: int | tuple[int, ...] = fz.option(
        default=(), doc="Shape of the signals, if they are arrays"
    )
    y = fz.Output(shape=_shape, doc="Result")


class Gain(_Elementwise):
    """y = k u."""

    k: fz.Parameter = fz.parameter("delta", doc="Factor")
    u: fz.Input = fz.Input(shape=_shape, doc="Signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.k * self.u)


class Sum(_Elementwise):
    """y = k1 u1 + k2 u2. `Sum(k2=-1)` subtracts, and `Sum(u2="5 K")` adds a constant."""

    k1: fz.Parameter = fz.parameter("1", default=1.0, doc="Weight of u1")
    k2: fz.Parameter = fz.parameter("1", default=1.0, doc="Weight of u2")
    u1: fz.Input = fz.Input(shape=_shape, doc="First term")
    u2: fz.Input = fz.Input(shape=_shape, doc="Second term")

    def __attrs_post_init__(self) -> None:
        # In a difference or a weighted mean both terms are temperatures. In a sum only one is.
        if round(self.k1 + self.k2, 9) in (0, 1):
            return
        for name, term in ("u1", self.u1), ("u2", self.u2):
            if _has_own_zero(term):
                si = si_unit(term.unit)
                kind = "temperature" if si == "K" else "pressure"
                raise fz.ModelError(
                    f"Sum.{name} in {term.unit} could be a {kind} of {term:g} {si} or a "
                    f"{kind} difference. Give it in {si}."
                )

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.k1 * self.u1 + self.k2 * self.u2)


class Multiplier(_Elementwise):
    """y = u1 u2."""

    u1: fz.Input = fz.Input(shape=_shape, doc="First factor")
    u2: fz.Input = fz.Input(shape=_shape, doc="Second factor")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.u1 * self.u2)


class Quotient(_Elementwise):
    """y = u1 / u2, and 0 while u2 is 0, as a COP is while the compressor stands still."""

    u1: fz.Input = fz.Input(shape=_shape, doc="Dividend")
    u2: fz.Input = fz.Input(shape=_shape, doc="Divisor")

    def equations(self) -> fz.Equations:
        yield fz.Eq(
            self.y, fz.no_event(sympy.Piecewise((self.u1 / self.u2, abs(self.u2) > 0), (0, True)))
        )


class Integrator(_Elementwise):
    """y = y_start + the integral of u over time."""

    y_start: fz.Parameter = fz.parameter(default=None, shape=_shape, doc="Start value, else 0")
    u: fz.Input = fz.Input(shape=_shape, doc="Rate")
    y = fz.Output(start="y_start", shape=_shape, doc="Integral")

    def equations(self) -> fz.Equations:
        yield fz.Eq(fz.der(self.y), self.u)


class Delay(_Elementwise):
    """A dead time: y is what u was `delay` ago, and until then what u was at the start."""

    delay: fz.Parameter = fz.parameter("s", at_least=0, doc="Dead time")
    u: fz.Input = fz.Input(shape=_shape, doc="Signal")
    y = fz.Output(shape=_shape, like="u", doc="Delayed signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, fz.delay(self.u, self.delay))


class Sensor(_Elementwise):
    """An instrument. The true value is delayed, lagged, sampled, made noisy and rounded, in turn.

    Leave an effect out and it costs nothing. The lag starts at rest. Noise is Gaussian and
    independent between samples and elements. The same seed gives the same noise, so give each
    sensor of a plant its own.
    """

    delay: fz.Parameter = fz.parameter("s", default=None, at_least=0, doc="Dead time")
    lag: fz.Parameter = fz.parameter("s", default=None, at_least=0, doc="First-order time constant")
    period: fz.Parameter = fz.parameter("s", default=None, above=0, doc="Time between samples")
    noise: fz.Parameter = fz.parameter("delta", default=None, at_least=0, doc="Standard deviation")
    seed: fz.Parameter = fz.parameter("1", default=0, doc="Whole number that selects the noise")
    resolution: fz.Parameter = fz.parameter("delta", default=None, above=0, doc="Rounding step")
    u: fz.Input = fz.Input(shape=_shape, doc="True value")
    sensed = fz.variable(shape=_shape, doc="Value after the delay and the lag")
    y = fz.Output(shape=_shape, like="u", doc="Reading")

    def __attrs_post_init__(self) -> None:
        if self.noise and self.period is None:
            raise fz.ModelError("Sensor.noise is drawn at each sample, so it needs a period too.")

    def equations(self) -> fz.Equations:
        arriving = self.u if self.delay is None else fz.delay(self.u, self.delay)
        if self.lag is None:
            yield fz.Eq(self.sensed, arriving)
        else:
            yield fz.Eq(fz.der(self.sensed), (arriving - self.sensed) / self.lag)
        if self.period is None:
            yield fz.Eq(self.y, self._rounded(self.sensed))
        else:
            yield fz.when(fz.sample(self.period), {self.y: self._rounded(self._noisy())})

    def initial(self) -> fz.Equations:
        if self.lag is not None:
            yield fz.Eq(self.sensed, self.u)

    def _noisy(self) -> Any:
        if self.noise is None:
            return self.sensed
        elements = np.arange(np.prod(self.shape, dtype=int)).reshape(self.shape)
        tick = sympy.floor(fz.time / self.period + 0.5)
        position = fz.no_event(tick) * elements.size + elements
        return self.sensed + self.noise * fz.noise(self.seed, position)

    def _rounded(self, value: Any) -> Any:
        if self.resolution is None:
            return value
        return self.resolution * sympy.floor(value / self.resolution + 0.5)
