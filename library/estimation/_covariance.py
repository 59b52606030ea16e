"""The Kalman filter's arithmetic, on square roots of covariances.

A covariance P is held as a root S with P = S S'. Orthogonal transformations update the root, so
P stays symmetric and positive semidefinite whatever the rounding (Kailath, Sayed and Hassibi's
array algorithm).
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz

_ROUNDING = 1e-9
# Over a step of this length times the norm of A, a Taylor series of so many terms and a Gauss rule
# of so many nodes are right to 2e-14.
_SHORT, _TERMS, _NODES = 0.125, 9, 4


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


@functools.cache
def _lapack() -> Any:
    """Called directly, since at a filter's sizes the usual wrappers cost more than the work."""
    from scipy.linalg import lapack

    return lapack


@functools.cache
def _lower(n: int) -> np.ndarray:
    return np.tri(n, dtype=bool)


def _correlation(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    deviation = np.sqrt(np.abs(matrix.diagonal()))
    scale = np.where(deviation > 0, deviation, 1.0)
    return deviation, matrix / (scale[:, None] * scale)


def square_root(matrix: np.ndarray) -> np.ndarray:
    """A root of a covariance, which may be singular and mix very different sizes."""
    if not np.isfinite(matrix).all():
        return matrix
    deviation, correlation = _correlation(matrix)
    factor, pivots, rank, _ = _lapack().dpstrf(correlation, lower=True)
    root = np.zeros(matrix.shape)
    root[pivots - 1, :rank] = (factor * _lower(len(matrix)))[:, :rank]
    return deviation[:, None] * root


def whitener(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a definite covariance's triangular root."""
    return _lapack().dtrtri(_lapack().dpotrf(matrix, lower=True)[0], lower=True)[0]


def deviations(root: np.ndarray) -> np.ndarray:
    """The standard deviations of a covariance, from its root."""
    return np.sqrt(np.vecdot(root, root))


def triangular(wide: np.ndarray) -> np.ndarray:
    """A square root of the same covariance as a root with no fewer columns than rows."""
    n = len(wide)
    return np.where(_lower(n), _lapack().dgeqrf(wide.T)[0][:n].T, 0.0)


def propagate(root: np.ndarray, transition: np.ndarray, noise_root: np.ndarray) -> np.ndarray:
    """The root of F P F' + Q."""
    return triangular(np.concatenate([transition @ root, noise_root], axis=1))


def update(root: np.ndarray, C: np.ndarray, R_root: np.ndarray, innovation: np.ndarray) -> Update:
    """Condition on readings C x + noise. Those whose innovation is NaN are left out."""
    seen = ~np.isnan(innovation)
    n, m = len(root), int(seen.sum())
    gain = np.zeros((n, len(seen)))
    if not m:
        return Update(np.zeros(n), root, gain, 0.0)
    before = np.zeros((m + n, len(seen) + n))
    before[:m, :-n], before[:m, -n:], before[m:, -n:] = R_root[seen], C[seen] @ root, root
    after = triangular(before)
    inverse, cross = _lapack().dtrtri(after[:m, :m], lower=True)[0], after[m:, :m]
    whitened, gain[:, seen] = inverse @ innovation[seen], cross @ inverse
    return Update(cross @ whitened, after[m:, m:], gain, float(whitened @ whitened))


def discretise(A: np.ndarray, Q: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The transition of dx/dt = A x + noise over `span`, and the root of the noise gathered."""
    transition, noise = gather(A, Q, span)
    return transition, square_root(noise)


def gather(A: np.ndarray, Q: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The same transition, and the noise's covariance: for a short step, which is doubled."""
    n = len(A)
    if not np.isfinite(A).all():
        raise fz.SimulationError("The slopes of the filter's model are not finite.")
    norm = np.abs(_lapack().dgebal(A, scale=True)[0]).sum(axis=0).max()  # whatever the units
    doublings = math.ceil(math.log2(max(norm * span / _SHORT, 1.0)))
    step, powers = span / 2**doublings, np.zeros((_TERMS, n, n))
    powers[0].flat[:: n + 1], powers[1], known = 1.0, A * step, 1
    while count := min(known, _TERMS - 1 - known):
        np.matmul(powers[1 : count + 1], powers[known], out=powers[known + 1 : known + count + 1])
        known += count
    series = (_taylor() @ powers.reshape(_TERMS, -1)).reshape(-1, n, n)
    transition, inside = series[0], series[1:]
    noise = ((inside.reshape(-1, n) @ (Q * step)).reshape(-1, n, n) @ inside.mT).sum(axis=0)
    for _ in range(doublings):
        noise += transition @ noise @ transition.T
        transition = transition @ transition
    return transition, noise


@functools.cache
def _taylor() -> np.ndarray:
    """The exponential's coefficients at 1, and at each Gauss node times the root of its weight."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    series = np.r_[1, (nodes + 1) / 2][:, None] ** np.arange(_TERMS)
    factorials = [math.factorial(k) for k in range(_TERMS)]
    return series / factorials * np.sqrt(np.r_[1, weights / 2])[:, None]
