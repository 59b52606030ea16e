"""An ARMAX model and a control law as blocks."""

from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz
from frazil.library.control._design import ControlLaw, _checked
from frazil.library.control._nonlinear import _Limited
from frazil.library.control._polynomials import ARMAX, _padded


def _shift(state: Any, past: Any, terms: Any) -> dict[Any, Any]:
    """One step of a difference equation whose state holds what the past adds to coming samples."""
    return {state[:-1]: past[1:] + terms[:-1], state[-1]: terms[-1]}


def _plant_order(block: Any) -> int:
    model = block.model
    return max(len(model.A), len(model._delayed_B), len(model.C), 3) - 1


class ARMAXPlant(fz.Block):
    """Runs an ARMAX model from zero, with Gaussian noise, to try a controller on.

    It reads u just before each sample, so a controller that acts on y at the same instant makes no
    loop. The delay of one sample is that hold.
    """

    model: ARMAX = fz.option(converter=_checked, doc="Polynomials, noise and period")
    seed: fz.Parameter = fz.parameter("1", default=0, doc="Whole number that selects the noise")
    u: fz.Input = fz.Input(doc="Command")
    y = fz.Output(start=0.0, doc="Measurement")
    e = fz.discrete(start=0.0, doc="Latest noise")
    count = fz.discrete(start=0, doc="Number of samples so far")
    past = fz.discrete(shape=_plant_order, start=0.0, doc="What the past adds to coming samples")

    def equations(self) -> fz.Equations:
        model, length = self.model, len(self.past) + 1
        A, C = _padded(model.A, length), _padded(model.C, length)
        B = _padded(model._delayed_B[1:], length)
        held = sympy.Min(fz.pre(self.count), 1) * fz.pre(self.u)
        step = {
            self.count: fz.pre(self.count) + 1,
            self.e: np.sqrt(model.variance) * fz.noise(self.seed, fz.pre(self.count)),
            self.y: fz.pre(self.past[0]) + B[0] * held + self.e + model.offset,
        }
        terms = B[1:] * held + C[1:] * self.e - A[1:] * self.y
        yield fz.when(fz.sample(model.period), step | _shift(self.past, fz.pre(self.past), terms))


def _law(value: Any) -> ControlLaw:
    if not isinstance(value, ControlLaw):
        raise fz.ModelError(
            f"PolynomialController.law must be a control.ControlLaw, not a {type(value).__name__}. "
            "Design one with minimum_variance, generalized_minimum_variance or lqg."
        )
    return value


def _law_order(block: Any) -> int:
    law = block.law
    return max(len(law.R), len(law.S), len(law.T), len(law.observer), 3) - 1


class PolynomialController(_Limited):
    """Runs a ControlLaw, within limits.

    It remembers the limited command, so it does not wind up. It starts as if the set point and the
    measurement had always had their first values, and the command had been `bias`.
    """

    law: ControlLaw = fz.option(converter=_law, doc="Polynomials and period")
    bias: fz.Parameter = fz.parameter(default=0.0, doc="Command before the start")
    setpoint: fz.Input = fz.Input(like="u", doc="Wanted value of the measurement")
    u: fz.Input = fz.Input(doc="Measurement")
    y = fz.Output(start="bias", doc="Command")
    unlimited = fz.discrete(start="bias", doc="Command before the limits")
    running = fz.discrete(start=0, doc="1 once it has acted")
    past = fz.discrete(shape=_law_order, start=0.0, doc="What the past adds to coming commands")

    def equations(self) -> fz.Equations:
        law, length = self.law, len(self.past) + 1
        R, S, T = (_padded(each / law.R[0], length) for each in (law.R, law.S, law.T))
        observer = _padded(law.observer, length)
        R_rest, S_rest, T_rest = (np.cumsum(each[::-1])[::-1][1:] for each in (R, S, T))
        at_rest = T_rest * self.setpoint - S_rest * self.u - R_rest * self.bias
        past = fz.pre(self.past) + (1 - fz.pre(self.running)) * at_rest
        terms = T[1:] * self.setpoint - S[1:] * self.u - R[1:] * self.y
        terms += observer[1:] * (self.y - self.unlimited)
        step = {
            self.unlimited: past[0] + T[0] * self.setpoint - S[0] * self.u + law.offset / law.R[0],
            self.y: self._limit(self.unlimited),
            self.running: 1,
        }
        yield fz.when(fz.sample(law.period), step | _shift(self.past, past, terms))
