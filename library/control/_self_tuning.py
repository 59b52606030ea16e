"""Self-tuning minimum variance: estimate a model, design for it as if true, act, and repeat."""

from typing import Any

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.library.control._design import (
    ControlLaw,
    _checked,
    generalized_minimum_variance,
    minimum_variance,
)
from frazil.library.control._least_squares import _Forgetting
from frazil.library.control._nonlinear import _Limited
from frazil.library.control._polynomials import ARMAX, _pushed


def _coefficients(model: ARMAX) -> np.ndarray:
    return np.concatenate([model.A[1:], model.B, model.C[1:], [model.offset]])


def _unknowns(block: Any) -> int:
    return len(_coefficients(block.model))


def _depth(block: Any) -> int:
    return max(len(block.model.A), len(block.model._delayed_B), len(block.model.C))


class SelfTuningMinimumVariance(_Limited, _Forgetting):
    """Extended least squares with MV0, or with generalised minimum variance if given a weight.

    `model` gives the orders, the delay, the period and the first guess. While the estimate is one
    that the design refuses, the last accepted law stays in force. It suits plants whose response to
    one sample stands clear of the noise; for slow plants with noisy sensors use SelfTuningLQG.
    """

    model: ARMAX = fz.option(converter=_checked, doc="Structure and first guess")
    weight: fz.Parameter = fz.parameter(default=0.0, at_least=0, doc="Cost of the command squared")
    pin_b0: bool = fz.option(default=False, choices=(False, True), doc="Keep b0 at its first guess")
    bias: fz.Parameter = fz.parameter(default=0.0, doc="Command before the start")
    setpoint: fz.Input = fz.Input(like="u", doc="Wanted value of the measurement")
    u: fz.Input = fz.Input(doc="Measurement")
    y = fz.Output(start="bias", doc="Command")
    theta = fz.Output(
        shape=_unknowns,
        start=lambda self: _coefficients(self.model),
        doc="Estimate of a1..., b0..., c1... and the offset",
    )
    refused = fz.Output(start=0, doc="Number of estimates that the design refused")
    accepted = fz.discrete(
        shape=_unknowns, start=lambda self: _coefficients(self.model), doc="Estimate in force"
    )
    root = fz.discrete(
        shape=lambda self: (_unknowns(self),) * 2, start=0.0, doc="Root of the information matrix"
    )
    history = fz.discrete(
        shape=lambda self: (_depth(self), 4), start=0.0, doc="Past u, y, residual and set point"
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._design(_coefficients(self.model))

    def equations(self) -> fz.Equations:
        memory = self.theta, self.accepted, self.refused, self.root, self.history
        step = fz.call(self._step, *map(fz.pre, memory), self.setpoint, self.u)
        yield fz.when(fz.sample(self.model.period), {(self.y, *memory): step})

    def _step(
        self, theta: Any, accepted: Any, refused: Any, root: Any, history: Any, w: Any, u: Any
    ) -> tuple[Any, ...]:
        model = self.model
        if not root.any():
            history = np.tile([u, self.bias, 0.0, w], (len(history), 1))
        readings, commands, residuals, setpoints = history.T
        delayed = commands[model.delay - 1 :][: len(model.B)]
        regressors = np.concatenate(
            [-readings[: len(model.A) - 1], delayed, residuals[: len(model.C) - 1], [1.0]]
        )
        free = regressors.copy()
        if self.pin_b0:
            free[len(model.A) - 1] = 0
        theta, root = self._update(theta, root, free, u - (regressors - free) @ theta)
        try:
            law, accepted = self._design(theta), theta
        except fz.ModelError:
            law, refused = self._design(accepted), refused + 1
        drive = law.T @ _pushed(setpoints, w)[: len(law.T)] + law.offset
        drive -= law.S @ _pushed(readings, u)[: len(law.S)] + law.R[1:] @ commands[: len(law.R) - 1]
        y = np.clip(drive / law.R[0], self.y_min, self.y_max)
        history = _pushed(history, [u, y, u - regressors @ theta, w])
        return y, theta, accepted, refused, root, history

    def _design(self, theta: np.ndarray) -> ControlLaw:
        a, b, c = np.split(theta[:-1], np.cumsum([len(self.model.A) - 1, len(self.model.B)]))
        model = attrs.evolve(self.model, A=np.r_[1, a], B=b, C=np.r_[1, c], offset=theta[-1])
        if self.weight:
            return generalized_minimum_variance(model, weight=self.weight)
        return minimum_variance(model)
