"""The branch of solutions that the loops are on: its latest point and slope, which give guesses."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.orientation import Orientation


class Branch(Record):
    values: Values
    unknowns: Ints
    orientation: Orientation
    time: float
    point: Floats
    slopes: Floats
    peaks: Floats
    noise: Floats  # changes that have proved to mean nothing
    rescue_time: float  # at which Newton's method needs the guess `rescued`
    rescued: Floats

    def bind(self, unknowns: np.ndarray, orientation: Orientation) -> None:
        self._fill(unknowns=unknowns, orientation=orientation, rescue_time=-inf)
        self.point, self.slopes, self.peaks, self.noise, self.rescued = np.zeros((5, len(unknowns)))

    def keep_rescued(self, t: float) -> None:
        self.rescue_time, self.rescued[:] = t, self.values[self.unknowns]


@native
def forget_branch(branch: Branch) -> None:
    branch.rescue_time = -inf
    for i in range(len(branch.unknowns)):
        branch.slopes[i] = branch.peaks[i] = branch.noise[i] = 0.0


@native
def begin_branch(branch: Branch, t: float) -> None:
    """At the present values. The old slopes remain, as the best guess there is."""
    branch.time, branch.rescue_time = t, -inf
    for i in range(len(branch.unknowns)):
        branch.point[i] = branch.values[branch.unknowns[i]]
        branch.peaks[i] = max(branch.peaks[i], abs(branch.point[i]))


@native
def extend_branch(branch: Branch, t: float, point: Floats, span: float) -> None:
    """By a straight line to a point. After a jump `span` is infinite, which gives no slope."""
    last, slopes, peaks, pace = branch.point, branch.slopes, branch.peaks, 1 / span
    branch.time = t
    for i in range(len(last)):
        slopes[i], last[i] = (point[i] - last[i]) * pace, point[i]
        peaks[i] = max(peaks[i], abs(point[i]))


@native
def note_noise(branch: Branch, i: int, change: float) -> None:
    branch.noise[i] = max(branch.noise[i], change)


@native
def guess_on_branch(branch: Branch, t: float) -> None:
    for i in range(len(branch.unknowns)):
        branch.values[branch.unknowns[i]] = branch.point[i] + (t - branch.time) * branch.slopes[i]


@native
def guess_if_rescued(branch: Branch, t: float) -> None:
    for i in range(len(branch.unknowns) if t == branch.rescue_time else 0):
        branch.values[branch.unknowns[i]] = branch.rescued[i]
