"""Controllers, signal conditioning, identification and controller design."""

from frazil.library.control._design import (
    ControlLaw,
    generalized_minimum_variance,
    lqg,
    minimum_variance,
)
from frazil.library.control._identification import identify
from frazil.library.control._least_squares import RecursiveLeastSquares
from frazil.library.control._linear import Feedforward, LowPass, StateSpace, TransferFunction
from frazil.library.control._logic import Sequence, Timer
from frazil.library.control._nonlinear import (
    DeadBand,
    GainSelector,
    Hold,
    Hysteresis,
    Limiter,
    RateLimit,
    Selector,
)
from frazil.library.control._pid import PI, PID, P, SampledPID, TriggeredPID
from frazil.library.control._polynomials import ARMAX, diophantine
from frazil.library.control._sampled import ARMAXPlant, PolynomialController
from frazil.library.control._self_tuning import SelfTuningMinimumVariance
from frazil.library.control._self_tuning_lqg import SelfTuningLQG

__all__ = [
    "ARMAX",
    "PI",
    "PID",
    "ARMAXPlant",
    "ControlLaw",
    "DeadBand",
    "Feedforward",
    "GainSelector",
    "Hold",
    "Hysteresis",
    "Limiter",
    "LowPass",
    "P",
    "PolynomialController",
    "RateLimit",
    "RecursiveLeastSquares",
    "SampledPID",
    "Selector",
    "SelfTuningLQG",
    "SelfTuningMinimumVariance",
    "Sequence",
    "StateSpace",
    "Timer",
    "TransferFunction",
    "TriggeredPID",
    "diophantine",
    "generalized_minimum_variance",
    "identify",
    "lqg",
    "minimum_variance",
]
