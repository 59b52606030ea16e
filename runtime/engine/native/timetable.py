"""Events whose time is known beforehand: deadlines, the ticks of clocks and the knots of series."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from math import floor, inf

import attrs
import numpy as np

from frazil.compiler.family import Dae
from frazil.compiler.hooks import Channel, Clock, Deadline
from frazil.runtime.engine.native.integrator import SAME_TIME, end_of_instant
from frazil.runtime.engine.native.language import Floats, Record, Rows, Values, WideRows, floats_at
from frazil.runtime.engine.native.machine_code import native

ROUNDING = 1e-14  # relative: by how much two ways of working out one time may differ


@attrs.frozen(eq=False)
class Course:
    times: np.ndarray
    values: np.ndarray
    holds: bool
    repeats: bool = False

    @functools.cached_property
    def knots(self) -> tuple[int, ...]:
        """As a row of `Knots`."""
        addresses = self.times.ctypes.data, self.values.ctypes.data
        return *addresses, len(self.times), self.holds, self.repeats, 0, 0


@functools.lru_cache(256)
def constant_course(value: float) -> Course:
    """Kept, since from one short run to the next most inputs stay as they are."""
    return Course(np.zeros(1), np.array([value + 0.0]), True)


class Knots:
    """The series of one channel.

    One that repeats has the last knot of the lap before, its own, and the next lap's first.
    """

    times: int  # an address, as is the next
    values: int
    count: int
    holds: int
    repeats: int
    passed: int
    laps: int


class Timetable(Record):
    values: Values
    deadlines: Rows[Deadline]
    clocks: Rows[Clock]
    channels: Rows[Channel]
    knots: WideRows[Knots]
    uses: Floats  # how often each deadline has fallen due, and so may have added up rounding
    merged_at: float  # the first instant that took two different times for one
    merged_span: float  # between those; 0 if there has been none

    def __init__(self, values: np.ndarray, dae: Dae) -> None:
        super().__init__(values=values, deadlines=dae.rows(Deadline), clocks=dae.rows(Clock))
        self._fill(channels=dae.rows(Channel), uses=np.zeros(len(self.deadlines)))
        self._series: Sequence[Course] = ()

    def reset(self) -> None:
        self.uses[:] = self.merged_span = 0

    def follow(self, series: Sequence[Course]) -> None:
        """Takes on the course of each channel."""
        self._series = series  # the rows hold addresses alone
        self._fill(knots=[each.knots for each in series])

    @property
    def shortest_period(self) -> float:
        laps = [each.times[-1] - each.times[1] for each in self._series if each.repeats]
        return min([self.values[Clock(*self.clocks.T).period].min(initial=inf), *laps])


@native
def first_tick(start: float, period: float) -> float:
    """The first that is not before time 0. One that misses 0 by rounding is at 0."""
    if start >= 0 or not period > 0:
        return start
    phase = start - period * floor(start / period)
    return 0.0 if min(phase, period - phase) <= -SAME_TIME * start else phase


@native
def start_clocks(timetable: Timetable) -> None:
    values = timetable.values
    for clock in timetable.clocks:
        values[clock.due] = first_tick(values[clock.start], values[clock.period])


@native
def tick(timetable: Timetable, t: float) -> None:
    for clock in timetable.clocks:
        timetable.values[clock.flag] = timetable.values[clock.due] <= end_of_instant(t)


@native
def wind_clocks(timetable: Timetable, t: float) -> int:
    """Ends the ticks, and sets each clock to its next. Returns 1 if any was ticking."""
    values, now, ticked = timetable.values, end_of_instant(t), 0
    for clock in timetable.clocks:
        period = values[clock.period]
        start = first_tick(values[clock.start], period)
        ticks = max(floor((now - start) / period) + 1, 0.0)
        if start + ticks * period <= now:
            ticks += 1
        ticked += values[clock.flag] != 0
        values[clock.due], values[clock.flag] = start + ticks * period, 0.0
    return ticked > 0


@native
def has_passed(timetable: Timetable, i: int, t: float) -> float:
    """The flag that a deadline is to have."""
    return timetable.values[timetable.deadlines[i].due] <= end_of_instant(t)


@native
def note_merger(timetable: Timetable, t: float, span: float) -> None:
    if span > ROUNDING * t and timetable.merged_span == 0:
        timetable.merged_at, timetable.merged_span = t, span


@native
def compare_deadlines(timetable: Timetable, t: float) -> None:
    """Those that an instant has passed, once it has settled."""
    earliest, latest = inf, -inf
    for i in range(len(timetable.deadlines)):
        due = timetable.values[timetable.deadlines[i].due]
        if abs(due - t) <= SAME_TIME * t:
            drift = ROUNDING * t * timetable.uses[i]
            earliest, latest = min(earliest, due + drift), max(latest, due - drift)
            timetable.uses[i] += 1
    note_merger(timetable, t, latest - earliest)


@native
def knot_time(timetable: Timetable, i: int, k: int) -> float:
    """When knot k of channel i falls in the present lap."""
    knots = timetable.knots[i]
    times = floats_at(knots.times, knots.count)
    if knots.laps == 0:
        return times[k]
    return times[k] + knots.laps * (times[knots.count - 1] - times[1])


@native
def pass_knots(timetable: Timetable, t: float) -> int:
    """Points each series at the segment that begins at or before t. Returns 1 if any is new."""
    values, is_new = timetable.values, 0
    for i in range(len(timetable.channels)):
        channel, knots = timetable.channels[i], timetable.knots[i]
        times, levels = floats_at(knots.times, knots.count), floats_at(knots.values, knots.count)
        while knots.passed < knots.count and knot_time(
            timetable, i, knots.passed
        ) <= end_of_instant(t):
            knots.passed, is_new = knots.passed + 1, 1
            if knots.repeats and knots.passed == knots.count:
                knots.passed, knots.laps = 2, knots.laps + 1
        # A level is lost if it both begins and ends in this instant, but a steep ramp is not.
        earlier = knots.passed - 3 + knots.holds
        if earlier >= 0 and end_of_instant(knot_time(timetable, i, earlier)) >= t:
            note_merger(timetable, t, times[knots.passed - 1] - times[earlier])
        left, slope = max(knots.passed - 1, 0), 0.0
        if knots.passed > 0 and knots.passed < knots.count and not knots.holds:
            slope = (levels[left + 1] - levels[left]) / (times[left + 1] - times[left])
        values[channel.value], values[channel.slope] = levels[left], slope
        values[channel.since] = knot_time(timetable, i, left)
    return is_new


@native
def next_on_timetable(timetable: Timetable, t: float) -> float:
    values, soonest = timetable.values, inf
    for deadline in timetable.deadlines:
        if values[deadline.due] > end_of_instant(t):
            soonest = min(soonest, values[deadline.due])
    for clock in timetable.clocks:
        soonest = min(soonest, values[clock.due])
    for i in range(len(timetable.knots)):
        if timetable.knots[i].passed < timetable.knots[i].count:
            soonest = min(soonest, knot_time(timetable, i, timetable.knots[i].passed))
    return soonest
