"""Watches the values for what cannot be right: NaN, a value out of range, or a forced jump."""

from __future__ import annotations

from collections.abc import Collection
from math import inf

import numpy as np

from frazil.compiler.family import TIME
from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native

JUMP = 1e-5  # a share of a value's peak that is more than a solver's error
EXACT = 1e-13  # of its nominal size: the rounding in a value that no iteration has found
ROUNDING = 1e-9  # of a value's size: a change that an event's lateness may account for


class Range:
    low: float
    high: float


class Watch:
    """Of a value that must not jump. A `gap` across the instant at `time` awaits judgement."""

    before: float
    peak: float
    drift: float  # the sum of its jumps, since a fine staircase loses as much as one step
    gap: float
    time: float


class Monitor(Record):
    """Each of the two kinds of finding is made once in a run."""

    values: Values
    nominal: Floats
    named: Ints  # must be finite
    bounded: Ints
    ranges: Rows[Range]
    has_strayed: int
    stray: int  # which of `bounded`, until it is reported; else -1
    stray_time: float
    stray_value: float
    tied: Ints  # differentiated, but no states
    floors: Floats  # the share of its nominal size by which each is uncertain
    is_idle: Ints  # its rate is only ever multiplied by zero
    watches: Rows[Watch]
    assigned: Ints  # the states that a `when` may assign, and that some of `tied` follow from
    unassigned: Floats  # their values before the instant
    tied_parts: Ints  # both are numbered by the part of the model that they lie in
    assigned_parts: Ints
    moved: Floats  # by part
    is_excused: int
    has_jumped: int
    jumped: int  # which of `tied`, likewise
    jump_time: float

    @property
    def findings(self) -> list[str]:
        """The kinds that have been made, by their names in a checkpoint."""
        return [
            name for name, made in (("range", self.has_strayed), ("jump", self.has_jumped)) if made
        ]

    @property
    def watched(self) -> np.ndarray:
        """Those of `tied` whose rate counts."""
        return self.tied[self.is_idle == 0]

    def restore(self, findings: Collection[str]) -> None:
        """Takes these kinds as made and reported."""
        self.has_strayed, self.has_jumped = "range" in findings, "jump" in findings
        self.stray = self.jumped = -1
        self.watches[:] = 0

    def use(self, is_iterated: np.ndarray) -> None:
        """Takes these of `tied` as found by Newton's method, and the others as exact."""
        self.floors[:] = np.where(is_iterated, JUMP, EXACT)

    def ignore(self, is_idle: np.ndarray) -> None:
        self.is_idle[:] = is_idle

    def excuse(self) -> None:
        """The caller has assigned a state in this instant."""
        self.is_excused = 1


@native
def is_finite(monitor: Monitor) -> int:
    sound = 1
    for number in monitor.named:
        sound *= abs(monitor.values[number]) < inf
    return sound


@native
def note_ranges(monitor: Monitor) -> None:
    for i in range(0 if monitor.has_strayed else len(monitor.bounded)):
        value = monitor.values[monitor.bounded[i]]
        if value < monitor.ranges[i].low or value > monitor.ranges[i].high:
            monitor.has_strayed, monitor.stray = 1, i
            monitor.stray_time, monitor.stray_value = monitor.values[TIME], value
            return


@native
def note_sizes(monitor: Monitor) -> None:
    """Where time has moved on since a gap was seen, tells a jump from the first move off zero."""
    for i in range(len(monitor.tied)):
        size, watch = abs(monitor.values[monitor.tied[i]]), monitor.watches[i]
        watch.peak = max(watch.peak, size)
        if watch.gap > 0 and monitor.values[TIME] > watch.time:
            if watch.gap > ROUNDING * size:
                note_jump(monitor, i)
            watch.gap = watch.drift = 0.0


@native
def note_jump(monitor: Monitor, i: int) -> None:
    if not monitor.has_jumped:
        monitor.has_jumped, monitor.jumped = 1, i
        monitor.jump_time = monitor.watches[i].time


@native
def note_tied(monitor: Monitor) -> None:
    """Before an instant."""
    note_sizes(monitor)
    monitor.is_excused = 0
    for i in range(len(monitor.tied)):
        monitor.watches[i].before = monitor.values[monitor.tied[i]]
    for i in range(len(monitor.assigned)):
        monitor.unassigned[i] = monitor.values[monitor.assigned[i]]


@native
def note_jumps(monitor: Monitor) -> None:
    """After an instant. What follows from a state that has been assigned is meant to jump."""
    if monitor.has_jumped or monitor.is_excused:
        return
    for i in range(len(monitor.moved)):
        monitor.moved[i] = 0.0
    for i in range(len(monitor.assigned)):
        if monitor.values[monitor.assigned[i]] != monitor.unassigned[i]:
            monitor.moved[monitor.assigned_parts[i]] = 1.0
    for i in range(len(monitor.tied)):
        number, watch = monitor.tied[i], monitor.watches[i]
        change = monitor.values[number] - watch.before
        noise = monitor.floors[i] * (monitor.nominal[number] + watch.peak) + ROUNDING * watch.peak
        is_meant = monitor.is_idle[i] or monitor.moved[monitor.tied_parts[i]] > 0
        if abs(change) > noise and not is_meant:
            watch.drift += change
            if abs(watch.drift) > max(monitor.floors[i], ROUNDING) * watch.peak:
                watch.gap, watch.time = abs(watch.drift), monitor.values[TIME]


@native
def conclude(monitor: Monitor) -> None:
    """Takes a gap that nothing has followed yet for a jump."""
    for i in range(len(monitor.tied)):
        if monitor.watches[i].gap > 0:
            note_jump(monitor, i)
