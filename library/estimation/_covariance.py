"""The Kalman filter's arithmetic, on square roots of covariances.

A covariance P is held as a root S with P = S S'. Orthogonal transformations update the root, so
P stays symmetric and positive semidefinite whatever the rounding (Kailath, Sayed and Hassibi's
array algorithm).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz

_ROUNDING = 1e-9


class Update(NamedTuple):
    """What one set of readings teaches. The gain is zero for a reading that is missing."""

    shift: np.ndarray
    root: np.ndarray
    gain: np.ndarray
    nis: float


def covariance(value: Any, sizes: Sequence[int], name: str) -> np.ndarray:
    """The matrix meant by one variance, one for each group of `sizes` or element, or a matrix."""
    given, n = np.asarray(value, float), sum(sizes)
    if given.shape in ((), (n,)):
        matrix = np.diag(np.broadcast_to(given, n))
    elif given.shape == (len(sizes),):
        matrix = np.diag(np.repeat(given, sizes))
    elif given.shape == (n, n):
        matrix = given
    else:
        counts = " or ".join(map(str, sorted({len(sizes), n})))
        raise fz.ModelError(
            f"{name} has shape {given.shape}. Give one variance, a list of {counts}, "
            f"or a {n} x {n} matrix."
        )
    if (np.diag(matrix) < 0).any():
        raise fz.ModelError(f"{name} has the negative variance {np.diag(matrix).min():g}.")
    _, correlation = _correlation(matrix)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=_ROUNDING):
        raise fz.ModelError(f"{name} is a covariance, so it must be symmetric.")
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING * n:
        raise fz.ModelError(
            f"{name} is a covariance, so it must be positive semidefinite. "
            "Its off-diagonal elements are too large for its variances."
        )
    return matrix


def is_definite(matrix: np.ndarray) -> bool:
    """Whether a covariance leaves no combination of its variables exactly known."""
    return bool(np.linalg.eigvalsh(_correlation(matrix)[1])[0] > 1e-14 * len(matrix))


def _correlation(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    deviation = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(deviation > 0, deviation, 1.0)
    return deviation, matrix / np.outer(scale, scale)


def square_root(matrix: np.ndarray) -> np.ndarray:
    """A root of a covariance, which may be singular and mix very different sizes."""
    deviation, correlation = _correlation(matrix)
    values, vectors = np.linalg.eigh(correlation)
    return deviation[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def deviations(root: np.ndarray) -> np.ndarray:
    """The standard deviations of a covariance, from its root."""
    return np.linalg.norm(root, axis=-1)


def triangular(wide: np.ndarray) -> np.ndarray:
    """A square root of the same covariance as a root with more columns than rows."""
    return np.transpose(np.linalg.qr(wide.T, mode="r"))


def propagate(root: np.ndarray, transition: np.ndarray, noise_root: np.ndarray) -> np.ndarray:
    """The root of F P F' + Q."""
    return triangular(np.hstack([transition @ root, noise_root]))


def update(root: np.ndarray, C: np.ndarray, R_root: np.ndarray, innovation: np.ndarray) -> Update:
    """Condition on readings C x + noise. Those whose innovation is NaN are left out."""
    seen = ~np.isnan(innovation)
    n, m = len(root), int(seen.sum())
    gain = np.zeros((n, len(seen)))
    if not m:
        return Update(np.zeros(n), root, gain, 0.0)
    after = triangular(np.block([[R_root[seen], C[seen] @ root], [np.zeros((n, len(seen))), root]]))
    innovation_root, cross = after[:m, :m], after[m:, :m]
    whitened = np.linalg.solve(innovation_root, innovation[seen])
    gain[:, seen] = np.linalg.solve(innovation_root.T, cross.T).T
    return Update(cross @ whitened, after[m:, m:], gain, float(whitened @ whitened))


def discretise(A: np.ndarray, Q: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The transition of dx/dt = A x + noise over `span`, and the root of the noise gathered.

    Van Loan's formula holds exp(-A t), which overflows for a stiff model. So it is applied to a
    short step, and the step is doubled.
    """
    from scipy.linalg import expm, matrix_balance

    n = len(A)
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    Q = Q / np.outer(scale, scale)
    size = np.abs(Q).max() * span or 1.0
    doublings = math.ceil(math.log2(max(float(np.linalg.norm(A, 1)) * span, 1.0)))
    joint = expm(np.block([[-A, Q / size], [np.zeros((n, n)), A.T]]) * span / 2**doublings)
    transition = joint[n:, n:].T
    noise = transition @ joint[:n, n:] * size
    for _ in range(doublings):
        noise = transition @ noise @ transition.T + noise
        transition = transition @ transition
    root = square_root(noise) if np.isfinite(noise).all() else noise
    return transition * scale[:, None] / scale, scale[:, None] * root
