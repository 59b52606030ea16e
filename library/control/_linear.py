"""Linear blocks in continuous time."""

from typing import Any

import numpy as np

import frazil.blocks as fz


class LowPass(fz.Block):
    """A filter of `order` equal first-order lags, which never overshoots. It starts at rest."""

    lag: fz.Parameter = fz.parameter("s", at_least=0, doc="Time constant of each stage")
    order: int = fz.size(default=1, doc="Number of stages")
    u: fz.Input = fz.Input(doc="Signal")
    x = fz.variable(shape="order", doc="Output of each stage")
    y = fz.Output(like="u", doc="Filtered signal")

    def equations(self) -> fz.Equations:
        yield fz.Eq(fz.der(self.x[0]), (self.u - self.x[0]) / self.lag)
        if self.order > 1:
            yield fz.Eq(fz.der(self.x[1:]), (self.x[:-1] - self.x[1:]) / self.lag)
        yield fz.Eq(self.y, self.x[-1])

    def initial(self) -> fz.Equations:
        yield fz.Eq(self.x, self.u)


class TransferFunction(fz.Block):
    """y = numerator(s) / denominator(s) u, with the highest power of s first, as in scipy.signal.

    It starts from zero, or with `start_at_rest` in the steady state of its first input.
    """

    numerator: fz.Parameter = fz.parameter(shape=..., doc="Coefficients, highest power first")
    denominator: fz.Parameter = fz.parameter(shape=..., doc="Coefficients, highest power first")
    start_at_rest: bool = fz.option(
        default=False, choices=(False, True), doc="Start in the steady state"
    )
    u: fz.Input = fz.Input(doc="Signal in")
    x = fz.variable(shape=lambda self: np.size(self.denominator) - 1, start=0.0, doc="State")
    y = fz.Output(doc="Signal out")

    def __attrs_post_init__(self) -> None:
        numerator, denominator = self.numerator, self.denominator
        if np.ndim(numerator) != 1 or np.ndim(denominator) != 1 or not len(numerator):
            raise fz.ModelError("TransferFunction takes two lists, such as [2] and [30, 1].")
        if len(denominator) < 2 or not np.any(denominator):
            raise fz.ModelError(
                "TransferFunction.denominator needs two coefficients or more, not all zero. "
                "For a plain factor use signals.Gain."
            )
        # A first-order lag can have a time constant of zero. Other leading zeros lower the order.
        poles = len(np.trim_zeros(denominator, "f")) - 1
        vars(self)["denominator"] = denominator[-max(poles + 1, 2) :]
        if not poles:
            vars(self)["numerator"] = numerator[-1:]
        if np.any(numerator[: -poles - 1]):
            raise fz.ModelError(
                "TransferFunction has more zeros than poles, so it would differentiate its input. "
                "Add a short lag to the denominator."
            )
        if self.start_at_rest and denominator[-1] == 0:
            raise fz.ModelError("TransferFunction integrates, so it cannot start_at_rest.")

    def equations(self) -> fz.Equations:
        # In the observer form x[0] has the size of y, which is what the tolerances should see.
        order, lead = len(self.x), self.denominator[0]
        b = ([0] * order + list(self.numerator))[-order - 1 :]
        yield fz.Eq(self.y, self.x[0] + b[0] * self.u / lead if b[0] != 0 else self.x[0])
        for i in range(order):
            drive = (b[i + 1] * self.u - self.denominator[i + 1] * self.y) / lead
            yield fz.Eq(fz.der(self.x[i]), drive + (self.x[i + 1] if i + 1 < order else 0))

    def initial(self) -> fz.Equations:
        if self.start_at_rest:
            yield fz.Eq(fz.der(self.x), 0)


def _length(matrix: Any, axis: int) -> int:
    return np.shape(matrix)[axis] if np.ndim(matrix) == 2 else 1


class StateSpace(fz.Block):
    """dx/dt = A x + B u and y = C x + D u, where u and y are vectors."""

    A: fz.Parameter = fz.parameter(shape=..., doc="States by states")
    B: fz.Parameter = fz.parameter(shape=..., doc="States by inputs")
    C: fz.Parameter = fz.parameter(shape=..., doc="Outputs by states")
    D: fz.Parameter = fz.parameter(default=0.0, shape=..., doc="Outputs by inputs, if not zero")
    x_start: fz.Parameter = fz.parameter(
        default=0.0, shape=lambda self: _length(self.A, 0), doc="Start state"
    )
    u: fz.Input = fz.Input(shape=lambda self: _length(self.B, 1), doc="Inputs")
    x = fz.variable(shape=lambda self: _length(self.A, 0), start="x_start", doc="State")
    y = fz.Output(shape=lambda self: _length(self.C, 0), doc="Outputs")

    def __attrs_post_init__(self) -> None:
        states, inputs, outputs = _length(self.A, 0), _length(self.B, 1), _length(self.C, 0)
        shapes = {"A": (states, states), "B": (states, inputs), "C": (outputs, states)}
        if np.ndim(self.D) or self.D:
            shapes["D"] = (outputs, inputs)
        for name, wanted in shapes.items():
            if (shape := np.shape(getattr(self, name))) != wanted:
                raise fz.ModelError(
                    f"StateSpace.{name} has shape {shape}, but must be a matrix of shape {wanted}."
                )

    def equations(self) -> fz.Equations:
        yield fz.Eq(fz.der(self.x), self.A @ self.x + self.B @ self.u)
        yield fz.Eq(self.y, self.C @ self.x + (self.D @ self.u if self.D.shape else 0))


class Feedforward(fz.Block):
    """y = the sum of K (u - reference) over n measured disturbances.

    The references are what the disturbances measure at the time `at`. Until then y is zero.
    Connect y to a controller's `feedforward`, whose limits and anti-windup then include it.
    """

    n: int = fz.size(default=1, doc="Number of disturbances")
    K: fz.Parameter = fz.parameter("delta", shape="n", doc="Command per unit of disturbance")
    at: fz.Parameter = fz.parameter("s", default=0.0, doc="Time at which the references are taken")
    u: fz.Input = fz.Input(shape="n", doc="Measured disturbances")
    reference = fz.discrete(shape="n", start=0.0, doc="Disturbances at the time `at`")
    active = fz.discrete(start=0, doc="1 from the time `at` on")
    y = fz.Output(doc="Contribution to the command")

    def equations(self) -> fz.Equations:
        yield fz.when(fz.time >= self.at, {self.reference: fz.pre(self.u), self.active: 1})
        yield fz.Eq(self.y, self.active * fz.sum(self.K * (self.u - self.reference)))
