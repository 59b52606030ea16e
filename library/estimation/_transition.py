"""Carries a covariance along a model's run, by its variational equation with error control."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.library.estimation import _covariance
from frazil.library.estimation._twin import Twin

# The share of a standard deviation by which a piece's second-order result may miss the one of
# fourth order that is kept. That is then right to about 1e-4, or to this share across a kink.
TOLERANCE = 0.01
INNER = 0.447  # where a piece is sampled and cut: near its middle, and in step with no cycle
SAME = 1e-6  # the relative change of the slopes in a piece that counts as none
MOST_STEPS = 100  # of the solver in one piece; with more, three points cannot describe it
SHORTEST = 1e-9  # of the whole span: a piece that is not cut again
FORGOTTEN = 1e-8  # of a standard deviation: below this, what is left of it need not be accurate


class Station(NamedTuple):
    """A point of the run. `slopes.rates` is its A, and `slopes.z` carries the noise into it."""

    time: float
    memory: np.ndarray
    slopes: Any


class Transition:
    """Advances a twin over a span, and cuts the span wherever the slopes change too much."""

    def __init__(self, twin: Twin, slopes_of: Callable[[Twin], Any], Q: np.ndarray) -> None:
        self._twin, self._slopes_of, self._Q = twin, slopes_of, Q
        self.first = self.last = self._here = self._station()

    def carry(self, root: np.ndarray, end: float) -> np.ndarray:
        """The root of the covariance at the end, where the twin is left."""
        begin = self.first
        shortest, ends = SHORTEST * (end - begin.time), [end]
        least = FORGOTTEN * _covariance.deviations(root)
        while ends:
            middle, last, is_plain = self._survey(begin, ends[-1])
            carried, is_accurate = self._across(root, (begin, middle, last), least)
            if (is_plain and is_accurate) or last.time - begin.time <= max(shortest, 1e-11 * end):
                root, begin = carried, last
                ends.pop()
            else:
                ends.append(middle.time)
        self.last = begin
        return root

    def _station(self) -> Station:
        return Station(self._twin.stepper.time, self._twin.park(), self._slopes_of(self._twin))

    def _survey(self, begin: Station, end: float) -> tuple[Station, Station, bool]:
        """The inner point and end of a piece, and whether no pulse or long story can hide in it."""
        twin, stations = self._twin, []
        if self._here is not begin:
            twin.resume(begin.memory, begin.time)
        steps, events = twin.effort()
        for time in begin.time + INNER * (end - begin.time), end:
            twin.stepper.advance(time)
            if twin.stepper.stopped:
                raise fz.SimulationError(f"The filter's model stopped: {twin.stepper.stopped}.")
            stations.append(self._station())
        middle, self._here = stations
        steps, events = np.subtract(twin.effort(), (steps, events))
        return middle, self._here, steps <= MOST_STEPS and events < 2

    def _across(
        self, root: np.ndarray, stations: tuple[Station, ...], least: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """By the trapezoidal rule, and by Blanes and Moan's commutator-free Magnus method."""
        span = stations[-1].time - stations[0].time
        A = np.array([each.slopes.rates for each in stations])
        noise = stations[0].slopes.z @ self._Q @ stations[0].slopes.z.T
        with np.errstate(all="ignore"):
            rough, gathered = _covariance.discretise((A[0] + A[2]) / 2, noise, span)
            coarse = _covariance.propagate(root, rough, gathered)
            if (np.ptp(A, axis=0) <= SAME * np.abs(A[0])).all():
                return coarse, True
            bulge = (A[1] - (1 - INNER) * A[0] - INNER * A[2]) / (4 * INNER * (1 - INNER))
            A[1], fine = (A[0] + A[2]) / 2 + bulge, root  # the parabola's value at the middle
            for weights in (3, 4, -1), (-1, 4, 3):
                half = _covariance.discretise(np.tensordot(weights, A, 1) / 6, noise, span / 2)
                fine = _covariance.propagate(fine, *half)
            sizes = np.maximum(_covariance.deviations(fine), least)
            miss = np.abs(fine @ fine.T - coarse @ coarse.T)
            is_accurate = bool((miss <= 2 * TOLERANCE * np.outer(sizes, sizes)).all())
        return (fine, True) if is_accurate and np.isfinite(miss).all() else (coarse, False)
