"""Sampled models as polynomials in the backward shift q^-1, lowest power first."""

import math
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import frazil.blocks as fz
from frazil.library._values import quantity, si, whole


def _polynomial(coefficients: ArrayLike, name: str) -> np.ndarray:
    values = np.atleast_1d(si(coefficients, None, name))
    if values.ndim != 1 or not values.size:
        raise fz.ModelError(f"{name} must be a list of coefficients, not {coefficients!r}.")
    values.flags.writeable = False
    return values


def _padded(coefficients: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([coefficients, np.zeros(length - len(coefficients))])


def _pushed(history: np.ndarray, newest: Any) -> np.ndarray:
    """A history, which has the newest sample first, one sample later."""
    return np.concatenate([[newest], history[:-1]])


def _sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    length = max(len(a), len(b))
    return _padded(a, length) + _padded(b, length)


def _polynomial_field(name: str, default: Any = attrs.NOTHING) -> Any:
    converter = partial(_polynomial, name=name)
    return attrs.field(default=default, converter=converter, eq=np.ndarray.tobytes)


def _samples_of_delay(value: Any) -> int:
    return whole(value, "ARMAX.delay", 1)


@attrs.frozen(kw_only=True)
class ARMAX:
    """A y(t) = B u(t - delay) + C e(t) + offset, where e is white noise of the given variance.

    A and C start with 1. Time counts samples, which are `period` seconds apart. With C = [1] this
    is an ARX model.
    """

    A: Any = _polynomial_field("ARMAX.A")
    B: Any = _polynomial_field("ARMAX.B")
    C: Any = _polynomial_field("ARMAX.C", default=(1.0,))
    delay: int = attrs.field(default=1, converter=_samples_of_delay)
    offset: Any = quantity(None, 0.0)
    variance: Any = quantity(None, 0.0, at_least=0)
    period: Any = quantity("s", 1.0, above=0)

    def __attrs_post_init__(self) -> None:
        for name, first in ("A", self.A[0]), ("C", self.C[0]):
            if not math.isclose(first, 1):
                raise fz.ModelError(f"ARMAX.{name} must start with 1, not with {first:g}.")

    @property
    def poles(self) -> np.ndarray:
        """The roots of A in the z plane. Those inside the unit circle are stable."""
        return np.roots(self.A)

    @property
    def zeros(self) -> np.ndarray:
        """The roots of B in the z plane."""
        return np.roots(self.B)

    @property
    def _delayed_B(self) -> np.ndarray:
        return np.concatenate([np.zeros(self.delay), self.B])


def diophantine(A: ArrayLike, B: ArrayLike, C: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials X and Y that solve A X + B Y = C, with X of lower degree than B.

    With B = q^-k, which is k zeros and a 1, they are the G and S of the k-step predictor: G has
    degree k - 1, and S degree max(na - 1, nc - k). With a plant's A and B they place poles.
    """
    a, b, c = _polynomial(A, "A"), _polynomial(B, "B"), _polynomial(C, "C")
    a, b = np.trim_zeros(a, "b"), np.trim_zeros(b, "b")
    if not (len(a) and len(b)):
        raise fz.ModelError("A X + B Y = C needs an A and a B that are not zero.")
    in_x = len(b) - 1
    in_y = max(len(a) - 1, len(c) - in_x, 1)
    # A plant's B may be millions of times smaller than its A, which is no sign of a common factor.
    size_a, size_b = abs(a).max(), abs(b).max()
    sylvester = np.zeros((in_x + in_y, in_x + in_y))
    for i in range(in_x):
        sylvester[i : i + len(a), i] = a / size_a
    for i in range(in_y):
        sylvester[i : i + len(b), in_x + i] = b / size_b
    wanted = _padded(c, len(sylvester))
    solution = np.linalg.lstsq(sylvester, wanted, rcond=1e-13)[0]
    if abs(sylvester @ solution - wanted).max() > 1e-7 * abs(c).max():
        raise fz.ModelError(
            "A X + B Y = C has no solution: A and B share a factor that C lacks. "
            "Cancel it, or fit a model of lower order."
        )
    return (solution[:in_x] / size_a if in_x else np.zeros(1)), solution[in_x:] / size_b
