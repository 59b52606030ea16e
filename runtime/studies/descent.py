"""The two searches of `optimal_control` by SciPy's SLSQP: to feasibility, then to least cost."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.runtime.studies.shooting import Shooting

TOLERANCE = 1e-4  # of a terminal constraint, as a share of how far its variable moves
COST_TOLERANCE = 1e-6  # as a share of how far the inputs move the cost
ROUNDS = 6
_AT_REST = (0, 8)  # SLSQP's codes for converged, and for no direction that leads down
_HOPELESS = 1e6  # in place of the outcome of a failed run, so that the line search backs off


class _Arrived(Exception):
    """Ends the search for a feasible point as soon as there is one."""


class Descent:
    """A problem in shares from 0 to 1, with `low <= finals <= high` and `|steps @ x| <= most`."""

    def __init__(
        self,
        shooting: Shooting,
        limits: tuple[np.ndarray, np.ndarray],
        sizes: np.ndarray,
        rate_limits: tuple[np.ndarray, np.ndarray],
        iterations: int,
        progress: Callable[[float], Any] | None,
    ) -> None:
        self.shooting, (self.low, self.high), self.sizes = shooting, limits, sizes
        steps, most = rate_limits
        self._steps, self._most = np.vstack([steps, -steps]), np.tile(most, 2)
        self._bounded = np.isfinite(np.concatenate(limits))
        self._allowed, self._progress, self.iterations = iterations, progress, 0

    @property
    def is_spent(self) -> bool:
        return self.iterations >= self._allowed

    def excess(self, x: np.ndarray) -> np.ndarray:
        """How far each final value lies outside its range, as a share of its size."""
        finals = self.shooting(x)[1]
        return np.maximum(np.maximum(self.low - finals, finals - self.high), 0) / self.sizes

    def keeps_rates(self, x: np.ndarray) -> bool:
        return bool((self._steps @ x <= self._most * (1 + 1e-6) + 1e-10).all())

    def is_feasible(self, x: np.ndarray, tolerance: float = TOLERANCE) -> bool:
        return self.keeps_rates(x) and self.excess(x).max(initial=0) <= tolerance

    def _margins(self, x: np.ndarray) -> np.ndarray:
        try:
            finals = self.shooting(x)[1]
        except (SimulationError, ModelError):
            return np.full(self._bounded.sum(), -_HOPELESS)
        margins = np.append(finals - self.low, self.high - finals) / np.tile(self.sizes, 2)
        return margins[self._bounded]

    def _margin_slopes(self, x: np.ndarray) -> np.ndarray:
        slopes = self.shooting.slopes(x)[1:] / self.sizes[:, None]
        return np.vstack([slopes, -slopes])[self._bounded]

    def reach(self, x: np.ndarray) -> np.ndarray:
        """The shares near `x` with the least sum of squared excesses."""
        for _ in range(ROUNDS):
            before = float(np.linalg.norm(self.excess(x)))
            if self.is_spent or self.is_feasible(x):
                break
            x = self._reach_once(x, 30 / before)
            if np.linalg.norm(self.excess(x)) > 0.99 * before:
                break
        return x

    def _reach_once(self, x: np.ndarray, gain: float) -> np.ndarray:
        # With a slack for each excess, SLSQP's first steps are those of Levenberg and Marquardt.
        n, count, best = len(x), len(self.low), x
        by_slack = np.vstack([np.eye(count)] * 2)[self._bounded]

        def margins(z: np.ndarray) -> np.ndarray:
            nonlocal best
            found = self._margins(x := np.clip(z[:n], 0, 1))
            if found.min() > -_HOPELESS and self.keeps_rates(x):
                best = min(best, x, key=lambda each: float(np.linalg.norm(self.excess(each))))
                if self.is_feasible(x):
                    best = x
                    raise _Arrived
            return gain * found + by_slack @ z[n:]

        with contextlib.suppress(_Arrived):
            self._minimise(
                lambda z: z[n:] @ z[n:] / 2,
                lambda z: np.append(np.zeros(n), z[n:]),
                margins,
                lambda z: np.hstack([gain * self._margin_slopes(np.clip(z[:n], 0, 1)), by_slack]),
                np.append(x, gain * self.excess(x)),
                accuracy=0.05,
            )
        return best

    def improve(self, x: np.ndarray, reach: float) -> tuple[np.ndarray, bool]:
        """The feasible shares of least cost from a feasible `x`, and whether they are settled.

        `reach` is how far the inputs move the cost. Each round starts afresh from the best point,
        because noise in the slopes can spoil SLSQP's estimate of the curvature.
        """
        size, has_converged = reach, False
        for _ in range(ROUNDS):
            before = self.shooting(x)[0]
            x, converges = self._improve_once(x, size)
            after = self.shooting(x)[0]
            if self.is_spent:
                break
            # Wide bounds make `reach` far larger than the cost near the optimum.
            finer = min(size, max(abs(after), 1e-6 * reach))
            is_still = before - after <= 100 * COST_TOLERANCE * size
            has_converged = converges or (has_converged and is_still)
            if is_still and finer > size / 10:
                return x, has_converged
            size = finer
        return x, False

    def _improve_once(self, x: np.ndarray, size: float) -> tuple[np.ndarray, bool]:
        best, origin = x, self.shooting(x)[0]
        # SLSQP first assumes unit curvature, and has one accuracy for cost and constraints.
        weight = 10 * self.shooting.count
        accuracy = weight * COST_TOLERANCE
        gain = accuracy / (TOLERANCE / 10)
        # Constraints that can only just be met are asked no more than `x` gives.
        relief = np.maximum(-self._margins(x), 0)

        def cost(x: np.ndarray) -> float:
            nonlocal best
            try:
                value = self.shooting(x := np.clip(x, 0, 1))[0]
            except (SimulationError, ModelError):
                return weight * _HOPELESS
            if value < self.shooting(best)[0] and self.is_feasible(x):
                best = x
            return weight * (value - origin) / size

        converges = self._minimise(
            cost,
            lambda x: weight * self.shooting.slopes(np.clip(x, 0, 1))[0] / size,
            lambda x: gain * (self._margins(np.clip(x, 0, 1)) + 0.9 * relief),
            lambda x: gain * self._margin_slopes(np.clip(x, 0, 1)),
            x,
            accuracy,
        )
        return best, converges

    def _minimise(
        self, cost: Any, slope: Any, margins: Any, margin_slopes: Any, z: Any, accuracy: float
    ) -> bool:
        from scipy import optimize

        slacks = len(z) - self._steps.shape[1]
        steps = np.pad(self._steps, ((0, 0), (0, slacks)))
        constraints = [
            {"type": "ineq", "fun": margins, "jac": margin_slopes},
            {"type": "ineq", "fun": lambda z: self._most - steps @ z, "jac": lambda z: -steps},
        ]

        def count(_: Any) -> None:
            self.iterations += 1
            if self._progress:
                self._progress(1 - math.exp(-self.iterations / 20))

        # A failure in the slopes means that SLSQP went where no run succeeds: keep the best so far.
        with warnings.catch_warnings(), contextlib.suppress(SimulationError):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            outcome = optimize.minimize(
                cost,
                z,
                jac=slope,
                method="SLSQP",
                bounds=[(0, 1)] * (len(z) - slacks) + [(0, None)] * slacks,
                constraints=constraints,
                callback=count,
                options={"maxiter": max(self._allowed - self.iterations, 1), "ftol": accuracy},
            )
            return outcome.status in _AT_REST
        return False
