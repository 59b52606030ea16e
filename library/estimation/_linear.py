"""The Kalman filter for a linear plant in discrete time."""

from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library.estimation._covariance import deviations, propagate, square_root, update
from frazil.library.estimation._filter import Belief, Filter, Finding
from frazil.library.estimation._layout import Layout

# How far from a whole number of periods two rows of a log may lie, in periods.
_JITTER = 0.1


class KalmanFilter(Filter):
    """Estimates the state of x[k+1] = A x[k] + B u[k] + w from readings C x[k] + D u[k] + v.

    Q and R are the covariances of w and v in one sample. `x` includes the present reading, and
    `y` is C x + D u. Over a log, rows must lie whole periods apart.
    """

    A: fz.Parameter = fz.parameter(shape=..., doc="Transition matrix over one period")
    B: fz.Parameter = fz.parameter(default=None, shape=..., doc="Input matrix, if there are inputs")
    C: fz.Parameter = fz.parameter(shape=..., doc="Output matrix")
    D: fz.Parameter = fz.parameter(default=None, shape=..., doc="Feedthrough matrix, if any")
    x_start: fz.Parameter = fz.parameter(default=0.0, shape=..., doc="First estimate")

    @property
    def _layout(self) -> Layout:
        for name in "ABCD":
            matrix = getattr(self, name)
            if matrix is not None and (np.ndim(matrix) != 2 or not np.size(matrix)):
                raise fz.ModelError(
                    f"KalmanFilter.{name} must be a matrix, like [[1.0, 0.0]], "
                    f"but has shape {np.shape(matrix)}."
                )
        n, m = np.shape(self.A)[0], np.shape(self.C)[0]
        p = next((np.shape(each)[1] for each in (self.B, self.D) if each is not None), 0)
        return Layout(x=[1] * n, u=[1] * p, reading=[1] * m, y=[1] * m)

    def __attrs_post_init__(self) -> None:
        n, p, m = map(len, self._layout[:3])
        for name, shape in {"A": (n, n), "B": (n, p), "C": (m, n), "D": (m, p)}.items():
            if (matrix := getattr(self, name)) is not None and matrix.shape != shape:
                raise fz.ModelError(
                    f"KalmanFilter.{name} has shape {matrix.shape}, but needs {shape} "
                    f"for {n} states, {p} inputs and {m} readings."
                )
        if np.shape(self.x_start) not in ((), (n,)):
            raise fz.ModelError(f"KalmanFilter.x_start needs one number, or a list of {n}.")
        super().__attrs_post_init__()

    def _has_feedthrough(self) -> bool:
        return self.D is not None

    def _begin(self, u: np.ndarray) -> Belief:
        x = np.broadcast_to(self.x_start, len(self.A))
        return Belief(x, square_root(self._covariance("P_start")), np.empty(0))

    def _predict(
        self, belief: Belief, span: tuple[float, float], u: tuple[Any, Any], Q: np.ndarray
    ) -> Belief:
        periods = (span[1] - span[0]) / self.period
        if abs(periods - round(periods)) > _JITTER:
            raise fz.SimulationError(
                f"{span[1] - span[0]:g} s between rows is not a whole number of periods of "
                f"{self.period:g} s. An ExtendedKalmanFilter takes rows at any times."
            )
        x, root, noise_root = belief.x, belief.root, square_root(Q)
        for _ in range(round(periods)):
            x = self.A @ x if self.B is None else self.A @ x + self.B @ u[0]
            root = propagate(root, self.A, noise_root)
        return belief._replace(x=x, root=root)

    def _correct(self, belief: Belief, u: np.ndarray, reading: np.ndarray, R_root: Any) -> Finding:
        direct = 0.0 if self.D is None else self.D @ u
        innovation = reading - self.C @ belief.x - direct
        shift, root, gain, nis = update(belief.root, self.C, R_root, innovation)
        x = belief.x + shift
        y, y_std = self.C @ x + direct, deviations(self.C @ root)
        return Finding(belief._replace(x=x, root=root), y, y_std, innovation, gain, nis)
