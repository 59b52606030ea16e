"""Self-tuning LQG, for slow plants with noisy sensors."""

import contextlib
import math
from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library.control._design import (
    _DIFFERENCE,
    _optimal_feedback,
)
from frazil.library.control._least_squares import _Forgetting
from frazil.library.control._nonlinear import _Limited
from frazil.library.control._polynomials import _padded, _pushed


def _length(block: Any) -> int:
    """The number of coefficients in the polynomials of SelfTuningLQG's law."""
    return max(block.na + 1, block.delay + block.nb - 1, 2) + 2


class SelfTuningLQG(_Limited, _Forgetting):
    """Adaptive LQG with integral action, which starts with no model and not even the plant's sign.

    For the time `learning` it swings the command about `bias` and only estimates. Then it closes
    the loop, and goes on estimating under a small dither. It averages its signals over each period,
    and fits an ARX model to their changes after two lags of `lag`: the differences remove
    loads, and the lags the sensor noise that misleads plain least squares. The same two lags are
    the law's observer.
    """

    period: fz.Parameter = fz.parameter("s", above=0, doc="Sample period")
    weight: fz.Parameter = fz.parameter(above=0, doc="Cost of a squared change of the command")
    na: int = fz.size(default=2, doc="Number of poles to estimate")
    nb: int = fz.size(default=2, doc="Number of coefficients in B")
    delay: int = fz.size(default=1, doc="Delay in samples")
    lag: fz.Parameter = fz.parameter(
        "s", default=lambda self: 4 * self.period, above=0, doc="Lag of prefilter and observer"
    )
    learning: fz.Parameter = fz.parameter(
        "s", default=lambda self: 24 * self.period, above=0, doc="Time before the loop closes"
    )
    probe: fz.Parameter = fz.parameter(
        "1", default=0.4, above=0, at_most=1, doc="Swing while learning, as a share of the range"
    )
    dither: fz.Parameter = fz.parameter(
        "1", default=0.03, at_least=0, at_most=1, doc="Swing afterwards, as a share of the range"
    )
    hold: int = fz.size(default=3, doc="Samples for which each swing lasts")
    bias: fz.Parameter = fz.parameter(
        default=lambda self: (self.y_min + self.y_max) / 2, doc="Mean command while learning"
    )
    seed: fz.Parameter = fz.parameter("1", default=0, doc="Whole number that selects the swings")
    setpoint: fz.Input = fz.Input(like="u", doc="Wanted value of the measurement")
    u: fz.Input = fz.Input(doc="Measurement")
    applied: fz.Input = fz.Input(doc="What the plant really gets; else connect y here")
    y = fz.Output(start="bias", like="applied", doc="Command")
    A = fz.Output(shape=lambda self: self.na + 1, doc="Estimated A")
    B = fz.Output(shape="nb", doc="Estimated B")
    u_sum = fz.variable(start=0.0, doc="Mean of u in this period, building up")
    applied_sum = fz.variable(start=0.0, doc="Mean of applied in this period, building up")
    count = fz.discrete(start=0, doc="Number of samples so far")
    theta = fz.discrete(shape=lambda self: self.na + self.nb, start=0.0, doc="Scaled estimate")
    root = fz.discrete(
        shape=lambda self: (self.na + self.nb,) * 2, start=0.0, doc="Root of the information matrix"
    )
    law = fz.discrete(shape=lambda self: (2, _length(self)), start=0.0, doc="R and S in force")
    history = fz.discrete(
        shape=lambda self: (_length(self), 7), start=0.0, doc="Past signals, newest first"
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < self.y_max - self.y_min < math.inf:
            raise fz.ModelError(
                "SelfTuningLQG needs y_min and a higher y_max: it probes within that range."
            )
        needed = 2 * (self.na + self.nb + self.delay)
        if (self.learning or 24 * self.period) < needed * self.period:
            raise fz.ModelError(
                f"SelfTuningLQG.learning is too short for a model of this order. "
                f"Give it {needed * self.period:g} s or more."
            )

    def equations(self) -> fz.Equations:
        yield fz.Eq(fz.der(self.u_sum), self.u / self.period)
        yield fz.Eq(fz.der(self.applied_sum), self.applied / self.period)
        yield fz.Eq(self.A[0], 1)
        yield fz.Eq(self.A[1:], self.theta[: self.na])
        yield fz.Eq(self.B, self.theta[self.na :] * sympy.sqrt(self.weight))
        memory = self.count, self.theta, self.root, self.law, self.history
        pair = fz.no_event(sympy.floor((fz.pre(self.count) + 0.5) / (2 * self.hold)))
        signals = self.setpoint, fz.pre(self.u_sum), fz.pre(self.applied_sum)
        step = fz.call(self._step, *map(fz.pre, memory), signals, fz.noise(self.seed, pair))
        yield fz.when(
            fz.sample(self.period, start=self.period),
            {(self.y, *memory): step, self.u_sum: 0, self.applied_sum: 0},
        )
        yield fz.warn_unless(
            sympy.Or(self.count * self.period < self.learning, self.law[0, 0] > 0.5),
            "Learning found no effect of `applied` on `u`, so the loop stays open and the probing "
            "goes on. Check that both are connected, and that both move.",
        )

    def _step(
        self, count: Any, theta: Any, root: Any, law: Any, history: Any, signals: Any, draw: Any
    ) -> tuple[Any, ...]:
        # In these units the command's range is 1, and so is the weight.
        span = self.y_max - self.y_min
        w, u, applied = signals / (span * np.array([self.weight**0.5, self.weight**0.5, 1]))
        if count == 0:
            history = np.tile([u, applied, 0, 0, self.bias / span, 0, w], (len(history), 1))
        readings, inputs, reading_changes, input_changes, commands, cuts, setpoints = history.T
        pole = math.exp(-self.period / self.lag)
        observer = np.array([1, -2 * pole, pole**2])
        reading_change = u - readings[0] - observer[1:] @ reading_changes[:2]
        input_change = applied - inputs[0] - observer[1:] @ input_changes[:2]
        delayed = _pushed(input_changes, input_change)[self.delay - 1 :][: self.nb]
        regressors = np.concatenate([-reading_changes[: self.na], delayed])
        theta, root = self._update(theta, root, regressors, reading_change)

        if (count + 1) * self.period >= self.learning:
            with contextlib.suppress(fz.ModelError):  # the last law stays in force
                law = self._design(theta, observer)
        R, S = law
        wanted, swing = self.bias / span, self.probe
        if law.any():
            wanted = S.sum() / observer.sum() * observer @ _pushed(setpoints, w)[:3]
            wanted += observer[1:] @ cuts[:2] - S @ _pushed(readings, u) - R[1:] @ commands[:-1]
            swing = self.dither
        command = np.clip(wanted, self.y_min / span, self.y_max / span)
        # Each swing is undone by the next, so that an integrating plant does not wander off.
        swing *= math.copysign(1, draw) * (-1) ** (int(count) // self.hold)
        y = np.clip(span * (command + swing), self.y_min, self.y_max)
        newest = [u, applied, reading_change, input_change, command, command - wanted, w]
        return y, count + 1, theta, root, law, _pushed(history, newest)

    def _design(self, theta: np.ndarray, observer: np.ndarray) -> np.ndarray:
        A = np.convolve([1, *theta[: self.na]], _DIFFERENCE)
        B = np.concatenate([np.zeros(self.delay), theta[self.na :]])
        R, S = _optimal_feedback(A, B, observer)
        return np.array([np.convolve(R, _DIFFERENCE), _padded(S, _length(self))])
