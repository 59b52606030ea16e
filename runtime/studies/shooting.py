"""Single shooting: the cost and final values that piecewise-constant inputs give, with slopes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.blocks.series import Series
from frazil.runtime.results.result import Result
from frazil.runtime.studies.trials import Trials, Unknown

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
FIRST_PANELS = 128
MOST_PANELS = 8192


class Shooting:
    """Runs the model for `shares`: each input on each interval, as a share of its range.

    An outcome is one vector: the cost of each interval, and then the final values.
    """

    def __init__(
        self,
        trials: Trials,
        unknowns: Sequence[Unknown],
        edges: np.ndarray,
        integrand: Callable[[Result], np.ndarray],
        finals: Sequence[str],
        recorded: list[str] | None,
    ) -> None:
        self.trials, self.unknowns, self.edges = trials, unknowns, edges
        self.count = len(edges) - 1
        self._integrand, self._finals, self._recorded = integrand, finals, recorded
        # Central differences are best with the cube root of the error in what is differenced.
        self._step = min(5 * trials.tolerances["rtol"] ** (1 / 3), 0.1)
        self.use_panels(FIRST_PANELS)

    def use_panels(self, panels: int) -> None:
        """Lay out Gauss points. None falls on an edge, where the integrand has two values."""
        self.panels, lengths = panels, np.diff(self.edges)
        counts = np.ceil(panels * np.maximum(lengths / self.edges[-1], 0.25 / self.count))
        counts = counts.astype(int)
        widths = np.repeat(lengths / counts, counts)[:, None]
        lefts = np.cumsum(widths, axis=0) - widths
        self._times = np.append(lefts + widths * (_NODES + 1) / 2, self.edges[-1])
        self._weights = np.append(widths * _WEIGHTS / 2, 0.0)
        self._first = len(_NODES) * (np.cumsum(counts) - counts)
        self._outcomes: dict[bytes, np.ndarray] = {}
        self._slopes: tuple[bytes, np.ndarray] = b"", np.empty(0)

    def inputs(self, shares: np.ndarray) -> dict[Unknown, Series]:
        rows = zip(self.unknowns, shares.reshape(-1, self.count), strict=True)
        return {
            each: Series(
                self.edges[:-1],
                np.clip(each.low + row * (each.high - each.low), each.low, each.high),
                hold=True,
            )
            for each, row in rows
        }

    def __call__(self, shares: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost and the final values."""
        outcome = self._whole(shares)
        return float(outcome[: self.count].sum()), outcome[self.count :]

    def quadrature_error(self, shares: np.ndarray) -> float:
        """How much the cost changes on twice the panels, as a share of its size."""
        coarse, panels = self._whole(shares)[: self.count], self.panels
        self.use_panels(2 * panels)
        fine = self._whole(shares)[: self.count]
        self.use_panels(panels)
        return abs(fine.sum() - coarse.sum()) / (np.abs(fine).sum() or 1.0)

    def slopes(self, shares: np.ndarray) -> np.ndarray:
        """The derivatives of the cost (row 0) and of the final values by each share."""
        if self._slopes[0] != shares.tobytes():
            self._slopes = shares.tobytes(), self._differences(shares)
        return self._slopes[1]

    def _whole(self, shares: np.ndarray) -> np.ndarray:
        if (key := shares.tobytes()) not in self._outcomes:
            result = self.trials.run(self.inputs(shares), times=self._times, outputs=self._recorded)
            self._outcomes[key] = self._outcome(result, 0)
        return self._outcomes[key]

    def _outcome(self, result: Result, interval: int) -> np.ndarray:
        if result.stopped:
            raise SimulationError(
                f"The run ends at {result.time[-1]:g} s, before stop: {result.stopped}.", result
            )
        first, rate = self._first[interval], self._integrand(result)
        if not np.isfinite(rate).all():
            when = result.time[np.argmin(np.isfinite(rate))]
            raise SimulationError(f"The cost is not finite at t = {when:g} s.", result)
        costs = np.add.reduceat(rate * self._weights[first:], self._first[interval:] - first)
        return np.concatenate([costs, *(result[name][-1].ravel() for name in self._finals)])

    def _differences(self, shares: np.ndarray) -> np.ndarray:
        """A change cannot act on the past, so each run starts just before its interval."""
        base, trials = self._whole(shares), self.trials
        stepper = trials.model.stepper(**trials.settings(self.inputs(shares)), **trials.tolerances)
        checkpoints: list[Any] = [None]
        for first in self._first[1:]:
            stepper.advance(self._times[first - 1])
            checkpoints.append(stepper.save())

        def tail(index: int, share: float) -> tuple[float, np.ndarray]:
            interval, moved = index % self.count, shares.copy()
            moved[index], outcome = share, base[interval:]
            try:
                if share != shares[index] and interval == 0:
                    outcome = self._whole(moved)
                elif share != shares[index]:
                    trials.count += 1
                    stepper.restore(checkpoints[interval])
                    stepper.set(inputs={key.name: u for key, u in self.inputs(moved).items()})
                    times = self._times[self._first[interval] :]
                    result = stepper.simulate(times=times, outputs=self._recorded)
                    outcome = self._outcome(result, interval)
            except (SimulationError, ModelError):
                share = shares[index]  # the other side still gives a slope
            costs = self.count - interval
            return share, np.append(outcome[:costs].sum(), outcome[costs:])

        slopes = np.empty((1 + len(base) - self.count, len(shares)))
        for index, share in enumerate(shares):
            nudged = (share + way * self._step for way in (-1, 1))
            (a, below), (b, above) = (tail(index, x if 0 <= x <= 1 else share) for x in nudged)
            slopes[:, index] = (above - below) / ((b - a) or math.inf)
        return slopes
