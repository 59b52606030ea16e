"""Watches the values for what cannot be right: NaN, a value out of range, or a forced jump."""

from __future__ import annotations

from collections.abc import Collection
from math import inf

from frazil.compiler.family import TIME
from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native

JUMP = 1e-5  # a relative change within an instant that is more than the solver's error


class Range:
    low: float
    high: float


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
    before: Floats
    has_jumped: int
    jumped: int  # which of `tied`, likewise
    jump_time: float

    @property
    def findings(self) -> list[str]:
        """The kinds that have been made, by their names in a checkpoint."""
        return [
            name for name, made in (("range", self.has_strayed), ("jump", self.has_jumped)) if made
        ]

    def restore(self, findings: Collection[str]) -> None:
        """Takes these kinds as made and reported."""
        self.has_strayed, self.has_jumped = "range" in findings, "jump" in findings
        self.stray = self.jumped = -1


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
def note_tied(monitor: Monitor) -> None:
    """Before an instant."""
    for i in range(len(monitor.tied)):
        monitor.before[i] = monitor.values[monitor.tied[i]]


@native
def note_jumps(monitor: Monitor) -> None:
    """After an instant."""
    for i in range(0 if monitor.has_jumped else len(monitor.tied)):
        now = monitor.values[monitor.tied[i]]
        if abs(now - monitor.before[i]) > JUMP * (abs(now) + monitor.nominal[monitor.tied[i]]):
            monitor.has_jumped, monitor.jumped, monitor.jump_time = 1, i, monitor.values[TIME]
            return
