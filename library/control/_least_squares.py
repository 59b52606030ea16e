"""Recursive least squares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import frazil.blocks as fz
from frazil.library.control._identification import _samples


class _Forgetting(fz.Block):
    """Holds an estimate, and the triangular root of its information matrix."""

    forgetting: fz.Parameter = fz.parameter(
        "1", default=1.0, above=0, at_most=1, doc="Weight that the past keeps at each sample"
    )
    P_start: fz.Parameter = fz.parameter(
        default=1e6, above=0, doc="Covariance of the first guess, and the most it may return to"
    )

    def _update(
        self, theta: np.ndarray, root: np.ndarray, regressors: np.ndarray, measured: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and the root after one sample. A root of zeros stands for the first guess.

        What is forgotten is replaced by the first guess's information. So where the data say
        nothing the covariance returns to `P_start`, instead of growing until the estimate bursts.
        """
        if not (np.isfinite(measured) and np.isfinite(regressors).all()):
            return theta, root
        n = len(theta)
        renewed = 1 - self.forgetting if root.any() else 1
        rows = np.zeros((2 * n + 1, n + 1))
        rows[:n, :n] = np.sqrt(self.forgetting) * root
        rows[n:-1, :n] = np.sqrt(renewed / self.P_start) * np.eye(n)
        rows[-1] = *regressors, measured - regressors @ theta
        triangle: Any = np.linalg.qr(rows, mode="r")
        root = triangle[:n, :n]
        return theta + np.linalg.solve(root, triangle[:n, n]), root


class RecursiveLeastSquares(_Forgetting):
    """Estimates theta in u = regressors . theta + noise, one sample at a time.

    It remembers about 1 / (1 - forgetting) samples, and its covariance never exceeds `P_start`,
    however long the data stay quiet. Covariances are per unit of the noise's variance.
    """

    n: int = fz.size(doc="Number of coefficients")
    period: fz.Parameter = fz.parameter("s", default=1.0, above=0, doc="Sample period")
    theta_start: fz.Parameter = fz.parameter(default=0.0, shape="n", doc="First guess")
    regressors: fz.Input = fz.Input(shape="n", doc="What the coefficients multiply")
    u: fz.Input = fz.Input(doc="Measurement")
    theta = fz.Output(shape="n", start="theta_start", doc="Estimate")
    P = fz.Output(shape=("n", "n"), start=0.0, doc="Covariance of the estimate")
    root = fz.discrete(shape=("n", "n"), start=0.0, doc="Root of the information matrix")

    def equations(self) -> fz.Equations:
        step = fz.call(self._step, fz.pre(self.theta), fz.pre(self.root), self.regressors, self.u)
        yield fz.when(fz.sample(self.period), {(self.theta, self.root, self.P): step})

    def _step(self, *arguments: Any) -> tuple[np.ndarray, ...]:
        theta, root = self._update(*arguments)
        if not root.any():
            return theta, root, self.P_start * np.eye(self.n)
        inverse = np.linalg.inv(root)
        return theta, root, inverse @ inverse.T

    def run(self, regressors: ArrayLike, u: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its covariance after each row of logged data."""
        regressors, u = _samples(regressors, "regressors"), _samples(u, "u")
        if u.ndim != 1 or regressors.shape != (len(u), self.n):
            raise fz.ModelError(
                f"regressors needs a row of {self.n} for each value in the list u, but their "
                f"shapes are {regressors.shape} and {u.shape}."
            )
        theta, root = np.zeros(self.n) + self.theta_start, np.zeros((self.n, self.n))
        estimates, covariances = np.empty((len(u), self.n)), np.empty((len(u), self.n, self.n))
        for i, (row, measured) in enumerate(zip(regressors, u, strict=True)):
            theta, root, covariances[i] = self._step(theta, root, row, measured)
            estimates[i] = theta
        return estimates, covariances
