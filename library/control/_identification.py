"""ARX and ARMAX models from logged data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import frazil.blocks as fz
from frazil.library._values import whole
from frazil.library.control._design import _unstable_root
from frazil.library.control._polynomials import ARMAX, _polynomial


def identify(
    u: ArrayLike,
    y: ArrayLike,
    *,
    na: int,
    nb: int,
    nc: int = 0,
    delay: int = 1,
    offset: bool = True,
    prefilter: tuple[ArrayLike, ArrayLike] | None = None,
    period: fz.Value = 1.0,
) -> ARMAX:
    """The model that best predicts evenly sampled y from u, one sample ahead.

    `na`, `nb` and `nc` count the coefficients to find in A, B and C. With `nc=0` this is least
    squares; otherwise the prediction error is minimised from there. `prefilter` is a numerator and
    a denominator, as from `scipy.signal.butter`. It weights the fit towards the frequencies that it
    passes, and C and the variance then describe the filtered noise.
    """
    u, y = _samples(u, "u"), _samples(y, "y")
    if u.shape != y.shape or y.ndim != 1:
        raise fz.ModelError(f"u and y must be lists of one length, not {u.shape} and {y.shape}.")
    na, nb, nc = whole(na, "na", 0), whole(nb, "nb", 1), whole(nc, "nc", 0)
    first, unknowns = max(na, whole(delay, "delay", 1) + nb - 1), na + nb + 2 * nc + bool(offset)
    if len(y) <= first + unknowns:
        raise fz.ModelError(
            f"{len(y)} samples are too few for this model: it needs more than {first + unknowns}."
        )
    columns = [-y[first - i : len(y) - i] for i in range(1, na + 1)]
    columns += [u[first - i : len(u) - i] for i in range(delay, delay + nb)]
    columns += [np.ones(len(y) - first)] if offset else []
    table = np.column_stack([*columns, y[first:]])
    if prefilter is not None:
        # Filtering the equation rather than the signals leaves no start-up transient in it.
        table = _filtered(*_stable_filter(prefilter), table)
    # The noise before the first sample is unknown too, and a slow C would long remember it.
    table = np.column_stack([table[:, :-1], np.eye(len(table), nc), table[:, -1]])
    C = _noise_polynomial(table, nc) if nc else np.ones(1)
    theta, errors = _regress(_filtered([1.0], C, table) if nc else table)
    return ARMAX(
        A=[1.0, *theta[:na]],
        B=theta[na : na + nb],
        C=C,
        delay=delay,
        offset=theta[na + nb] if offset else 0.0,
        variance=errors @ errors / (len(errors) - unknowns),
        period=period,
    )


def _samples(values: ArrayLike, name: str) -> np.ndarray:
    try:
        samples: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        raise fz.ModelError(f"{name} must be an array of numbers.") from None
    if (bad := np.argwhere(~np.isfinite(np.atleast_1d(samples)))).size:
        raise fz.ModelError(
            f"{name} is missing or infinite at sample {bad[0, 0]}. "
            "Fill the gap, or use a stretch of data without one."
        )
    return samples


def _stable_filter(prefilter: Any) -> tuple[np.ndarray, np.ndarray]:
    if not (isinstance(prefilter, tuple | list) and len(prefilter) == 2):
        raise fz.ModelError("prefilter must be a numerator and a denominator: ([0.1], [1, -0.9]).")
    numerator, denominator = (_polynomial(each, "prefilter") for each in prefilter)
    if denominator[0] == 0 or _unstable_root(denominator) is not None:
        raise fz.ModelError("prefilter is unstable: its poles must lie inside the unit circle.")
    return numerator, denominator


def _filtered(numerator: ArrayLike, denominator: ArrayLike, table: np.ndarray) -> np.ndarray:
    from scipy.signal import lfilter

    return lfilter(numerator, denominator, table, axis=0)


def _regress(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares fit of the last column to the others, and its errors."""
    regressors, target = table[:, :-1], table[:, -1]
    sizes = np.linalg.norm(regressors, axis=0)
    sizes[sizes == 0] = 1
    scaled, _, rank, _ = np.linalg.lstsq(regressors / sizes, target, rcond=1e-12)
    if rank < len(sizes):
        raise fz.ModelError(
            "The data cannot tell the model's coefficients apart. u must vary, and not only as a "
            "fixed function of y; or the orders are higher than noise-free data can support."
        )
    theta = scaled / sizes
    return theta, target - regressors @ theta


def _noise_polynomial(table: np.ndarray, nc: int) -> np.ndarray:
    """The stable C that leaves the least prediction error. Given C, the rest is linear."""
    from scipy.optimize import least_squares

    size = np.linalg.norm(_regress(table)[1]) or 1.0

    def errors(angles: np.ndarray) -> np.ndarray:
        return _regress(_filtered([1.0], _from_reflections(np.tanh(angles)), table))[1] / size

    # White noise, and the slow roots that sensor noise on a slow plant brings, are separate minima.
    starts = np.zeros(nc), 1.5 * (-1.0) ** np.arange(1, nc + 1)
    fits = (least_squares(errors, start, bounds=(-5, 5)) for start in starts)
    return _from_reflections(np.tanh(min(fits, key=lambda fit: fit.cost).x))


def _from_reflections(reflections: np.ndarray) -> np.ndarray:
    """Levinson's recursion, whose polynomial is stable while each reflection is within -1..1."""
    polynomial = np.ones(1)
    for reflection in reflections:
        longer = np.append(polynomial, 0)
        polynomial = longer + reflection * longer[::-1]
    return polynomial
