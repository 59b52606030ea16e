"""Controllers designed from an ARMAX model.

MV0 is as in Christensen (2009), eq. 15 and 18.
"""

from typing import Any

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.library._values import number, quantity
from frazil.library.control._polynomials import (
    ARMAX,
    _padded,
    _polynomial_field,
    _sum,
    diophantine,
)

_DIFFERENCE = np.array([1.0, -1.0])
_MARGIN = 1e-9  # a root this near the unit circle is on it


@attrs.frozen(kw_only=True)
class ControlLaw:
    """R u(t) = T w(t) - S y(t) + offset, for the command u, set point w and measurement y.

    `observer` is a stable polynomial that starts with 1. Its roots are the modes by which the
    controller forgets that its command was limited.
    """

    R: Any = _polynomial_field("ControlLaw.R")
    S: Any = _polynomial_field("ControlLaw.S")
    T: Any = _polynomial_field("ControlLaw.T")
    observer: Any = _polynomial_field("ControlLaw.observer", default=(1.0,))
    offset: Any = quantity(None, 0.0)
    period: Any = quantity("s", 1.0, above=0)

    def __attrs_post_init__(self) -> None:
        if self.R[0] == 0:
            raise fz.ModelError("ControlLaw.R starts with 0, so it leaves the command undecided.")
        if self.observer[0] != 1 or _unstable_root(self.observer) is not None:
            raise fz.ModelError("ControlLaw.observer must start with 1, and be stable.")

    def poles(self, model: ARMAX) -> np.ndarray:
        """The poles of the loop that this law closes around a model."""
        return np.roots(self._characteristic(model))

    def output_variance(self, model: ARMAX) -> float:
        """The variance of y that the model's noise causes in the loop; infinite if unstable."""
        from scipy.linalg import solve_discrete_lyapunov

        loop, noise = self._characteristic(model), np.convolve(model.C, self.R)
        if _unstable_root(loop) is not None:
            return np.inf
        F, K = _observer_form(loop / loop[0], noise / loop[0])
        return float(model.variance * (1 + solve_discrete_lyapunov(F, np.outer(K, K))[0, 0]))

    def _characteristic(self, model: ARMAX) -> np.ndarray:
        if not np.isclose(self.period, _checked(model).period):
            raise fz.ModelError(
                f"The law acts every {self.period:g} s, but the model's period is "
                f"{model.period:g} s."
            )
        return _sum(np.convolve(model.A, self.R), np.convolve(model._delayed_B, self.S))


def minimum_variance(model: ARMAX) -> ControlLaw:
    """MV0: the law that minimises the variance of y about the set point, whatever u it takes."""
    if (zero := _unstable_root(_designable(model).B)) is not None:
        raise fz.ModelError(
            f"The model has an unstable zero at z = {zero:.4g}, on or outside the unit circle. "
            "Minimum variance control cancels each zero with a pole, so its command would grow "
            "without bound. Use lqg or generalized_minimum_variance, or sample more slowly."
        )
    return generalized_minimum_variance(model, weight=0)


def generalized_minimum_variance(model: ARMAX, *, weight: float) -> ControlLaw:
    """The law that minimises the expected (y(t + delay) - w)^2 + weight u(t)^2 at each sample.

    u counts from its steady value, so the weight leaves no offset. The loop's poles are the roots
    of B + (weight / b0) A, and a weight that leaves one unstable is refused.
    """
    penalty = number(weight, None, "weight", at_least=0) / _leading(_designable(model))
    if (pole := _unstable_root(_sum(model.B, penalty * model.A))) is not None:
        raise fz.ModelError(
            f"With weight = {weight:g} the loop has an unstable pole at z = {pole:.4g}. A larger "
            "weight moves the loop's poles from the model's zeros to the model's poles. "
            "Use another weight, or lqg, which is stable with any."
        )
    G, S = diophantine(model.A, [0] * model.delay + [1], model.C)
    return _following(model, _sum(np.convolve(model.B, G), penalty * model.C), S)


def lqg(model: ARMAX, *, weight: float, integral: bool = False) -> ControlLaw:
    """The law that minimises the long-run mean of (y - w)^2 + weight u^2. Zeros may lie anywhere.

    With `integral` the weight is on the change of u at each sample, and the noise is taken to
    drift, as C e / (1 - q^-1). The law then removes any constant load.
    """
    weight = number(weight, None, "weight", above=0)
    A = np.convolve(_designable(model).A, _DIFFERENCE if integral else [1.0])
    R, S = _optimal_feedback(A, model._delayed_B / np.sqrt(weight), model.C)
    return _following(model, np.convolve(R, _DIFFERENCE) if integral else R, S / np.sqrt(weight))


def _optimal_feedback(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and S that minimise the mean of y^2 + u^2 for A y = B u + C e, where B starts with 0."""
    length = max(len(A), len(B), len(C))
    A, B, C = (_padded(each, length) for each in (A, B, C))
    F, K = _observer_form(A, C)
    G, H = B[1:], np.eye(length - 1)[0]
    X = _riccati(F, G, H)
    gain = G @ X / (1 + G @ X @ G)
    # u = -gain (F x + K e) with e = y - H x, so the newest reading acts at once.
    observer = F - np.outer(K, H)
    row, from_u, from_y = gain @ observer, [1.0], [gain @ K]
    for _ in range(length - 1):
        from_u.append(row @ G)
        from_y.append(row @ K)
        row = row @ observer
    return np.convolve(C, from_u)[:length], np.convolve(C, from_y)[:length]


def _riccati(F: np.ndarray, G: np.ndarray, H: np.ndarray) -> np.ndarray:
    """The cost matrix, by doubling the horizon until the loop has settled within it.

    SciPy's Schur method gives up on some plants with a double integrator and a small gain.
    """
    loop, reach, X = F, np.outer(G, G), np.outer(H, H)
    with np.errstate(all="ignore"):
        for _ in range(30):
            try:
                W = np.linalg.inv(np.eye(len(F)) + reach @ X)
            except np.linalg.LinAlgError:
                break
            X, reach = X + loop.T @ X @ W @ loop, reach + loop @ W @ reach @ loop.T
            loop = loop @ W @ loop
            if abs(loop).max() < 1e-12:
                # Round-off can make a mode seem within reach that is not.
                closed = F - np.outer(G, G @ X @ F) / (1 + G @ X @ G)
                if abs(X).max() < 1e14 and abs(np.linalg.eigvals(closed)).max() < 1:
                    return X
                break
    raise fz.ModelError(
        "No law can stabilise this model: A and B share an unstable factor, or u hardly moves y."
    )


def _observer_form(A: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and K in x(t + 1) = F x + K e, y = x[0] + e, which is A y = C e."""
    length = max(len(A), len(C))
    A, C = _padded(A, length), _padded(C, length)
    F = np.eye(length - 1, k=1)
    F[:, 0] = -A[1:]
    return F, (C - A)[1:]


def _following(model: ARMAX, R: np.ndarray, S: np.ndarray) -> ControlLaw:
    """Complete a feedback, so that y settles at the set point."""
    gain = model.B.sum()
    if abs(gain) <= _MARGIN * abs(model.B).max():
        raise fz.ModelError("The model's B sums to zero, so no constant u can hold a set point.")
    T = model.C * (model.A.sum() * R.sum() / gain + S.sum()) / model.C.sum()
    offset = -R.sum() * model.offset / gain
    return ControlLaw(R=R, S=S, T=T, observer=model.C, offset=offset, period=model.period)


def _checked(model: Any) -> ARMAX:
    if not isinstance(model, ARMAX):
        raise fz.ModelError(f"The model must be a control.ARMAX, not a {type(model).__name__}.")
    return model


def _designable(model: ARMAX) -> ARMAX:
    if (zero := _unstable_root(_checked(model).C)) is not None:
        raise fz.ModelError(
            f"The model's C has an unstable zero at z = {zero:.4g}, so its noise cannot be "
            "recovered from y. Move that zero to 1 / z, which keeps the shape of the spectrum."
        )
    return model


def _leading(model: ARMAX) -> float:
    if model.B[0] == 0:
        raise fz.ModelError("The model's B starts with 0. Drop that, and add 1 to the delay.")
    return model.B[0]


def _unstable_root(polynomial: np.ndarray) -> complex | None:
    """The largest root, if it is on or outside the unit circle."""
    root = max(np.roots(polynomial), key=abs, default=0)
    if abs(root) < 1 - _MARGIN:
        return None
    return root if root.imag else root.real
