"""Event iteration: within one instant, conditions, `when` clauses and equations come to rest."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from frazil.compiler.hooks import Call, Copy, Trigger
from frazil.compiler.structure.aliases import Reduced
from frazil.runtime.engine.native.delays import pass_fences, set_time
from frazil.runtime.engine.native.implicit import ALGEBRAIC_SLACK, solved_count
from frazil.runtime.engine.native.integrator import (
    IMPLICIT,
    Integrator,
    end_of_instant,
    restart_from_values,
)
from frazil.runtime.engine.native.language import Record, Rows, Values
from frazil.runtime.engine.native.location import Locator, flag_for, gap_of, note_gaps
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import Stage, solve_stage
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.timetable import (
    Timetable,
    pass_knots,
    tick,
    update_deadlines,
    wind_clocks,
)

MAX_PASSES = 2000  # and two for each switch, since a change may run down a line of them
PATIENCE = 30  # passes before conditions are changed one at a time, which breaks most cycles
CHANGED = 1e-9  # a relative change that is more than solving a loop again would make


class Before:
    """A state as the instant began."""

    value: float
    rate: float


class Instant(Record):
    values: Values
    integrator: Integrator
    locator: Locator
    timetable: Timetable
    stage: Stage
    triggers: Rows[Trigger]
    calls: Rows[Call]
    pre: Rows[Copy]
    held: Rows[Copy]
    before: Rows[Before]
    is_open: int
    is_initialising: int  # then no `when` fires
    must_restart: int
    calls_are_settled: int
    passes: int
    culprit: int  # the switch that changed last, or -1
    count: int

    def __init__(self, locator: Locator, timetable: Timetable, reduced: Reduced) -> None:
        super().__init__(values=locator.values, integrator=locator.integrator, locator=locator)
        self._fill(timetable=timetable, pre=reduced.pre, held=reduced.held)
        self._fill(triggers=reduced.dae.rows(Trigger), calls=reduced.dae.rows(Call))

    def bind(self, stage: Stage) -> None:
        self._fill(stage=stage, before=np.zeros((len(self.integrator.problem.rates), 2)))

    def reset(self) -> None:
        self.count = 0

    def follow(self, series: Sequence[tuple[np.ndarray, np.ndarray, bool]]) -> None:
        """Takes on the series of each channel, from the present time."""
        self.timetable.follow(series)
        self.must_restart |= pass_knots(self.timetable, self.integrator.t)

    def demand_restart(self) -> None:
        self.must_restart = 1

    def note_calls(self, any_ran: bool) -> None:
        self.calls_are_settled = not any_ran

    @contextlib.contextmanager
    def initialising(self, stage: Stage) -> Iterator[None]:
        """Meanwhile `settle` solves this stage and sets conditions, but fires nothing."""
        usual = self.stage
        self._fill(stage=stage, is_initialising=1, passes=0, culprit=-1)
        try:
            yield
        finally:
            self._fill(stage=usual, is_initialising=0)


@native
def abandon_instant(instant: Instant) -> None:
    instant.is_open = instant.calls_are_settled = instant.passes = instant.must_restart = 0


@native
def update_flags(instant: Instant) -> int:
    """Returns 1 if a condition has changed."""
    locator, values = instant.locator, instant.values
    changed = update_deadlines(instant.timetable, instant.integrator.t)
    for i in range(len(locator.switches)):
        flag = flag_for(locator, i, gap_of(locator, i))
        if values[locator.switches[i].flag] != flag:
            values[locator.switches[i].flag], changed, instant.culprit = flag, 1, i
            if instant.passes > PATIENCE:
                break
    return changed


@native
def hold(instant: Instant) -> None:
    """Makes the present values those that a `when` leaves if it does not fire."""
    for copy in instant.held:
        instant.values[copy.earlier] = instant.values[copy.variable]


@native
def remember(instant: Instant) -> int:
    """Makes the present values the `pre` ones. Returns 1 if any has changed."""
    values, changed = instant.values, 0
    for copy in instant.pre:
        now = values[copy.variable]
        if abs(now - values[copy.earlier]) > CHANGED * abs(now):
            changed = 1
        values[copy.earlier] = now
    return changed


@native
def begin_instant(instant: Instant) -> None:
    """The values must be the solution just before the instant."""
    problem, values, t = instant.integrator.problem, instant.values, instant.integrator.t
    remember(instant)
    hold(instant)
    for i in range(len(problem.rates)):
        before = instant.before[i]
        before.value, before.rate = values[problem.unknowns[i]], values[problem.rates[i]]
    if pass_knots(instant.timetable, t) + pass_fences(
        problem.history, end_of_instant(t), problem.rtol
    ):
        instant.must_restart = 1
    set_time(problem.history, t)
    tick(instant.timetable, t)
    instant.is_open, instant.passes, instant.culprit = 1, 0, -1
    instant.count += 1


@native
def fire_triggers(instant: Instant) -> int:
    values, fired = instant.values, 0
    for each in instant.calls:
        values[each.done] = 0.0
    for trigger in instant.triggers:
        turns_true = values[trigger.condition] > values[trigger.last]
        values[trigger.last], values[trigger.fire] = values[trigger.condition], turns_true
        fired += turns_true
    return fired


@native
def disarm_triggers(instant: Instant) -> None:
    """Takes each condition as having held already, if it holds now."""
    for trigger in instant.triggers:
        instant.values[trigger.last] = instant.values[trigger.condition]
        instant.values[trigger.fire] = 0.0


@native
def awaits_calls(instant: Instant) -> int:
    for each in instant.calls:
        if instant.values[each.fire] != 0:
            return not instant.calls_are_settled
    return 0


@native
def settle(instant: Instant) -> int:
    while True:
        instant.passes += 1
        if instant.passes > MAX_PASSES + 2 * len(instant.locator.switches):
            return Status.UNSETTLED
        if not solve_stage(instant.stage, instant.values):
            return Status.UNSOLVED
        if update_flags(instant):
            continue
        if instant.is_initialising:
            return Status.OK
        if awaits_calls(instant):
            return Status.CALL
        instant.calls_are_settled = 0
        hold(instant)
        if fire_triggers(instant):
            continue
        if not remember(instant) + wind_clocks(instant.timetable, instant.integrator.t):
            return Status.OK


@native
def recount_passes(instant: Instant) -> None:
    """For an instant that has settled, but stays open while Python reports on it."""
    instant.passes = 0


@native
def has_disturbed(instant: Instant) -> int:
    """Whether the instant has changed anything that the implicit method's last step rests on."""
    integrator, values = instant.integrator, instant.values
    problem = integrator.problem
    if instant.must_restart or integrator.mode != IMPLICIT or integrator.t != integrator.ahead:
        return 1
    for i in range(len(problem.rates)):
        before, rate = instant.before[i], values[problem.rates[i]]
        if values[problem.unknowns[i]] != before.value or abs(rate - before.rate) > CHANGED * abs(
            rate
        ):
            return 1
    for i in range(len(problem.rates), solved_count(integrator.implicit)):
        room = ALGEBRAIC_SLACK * problem.rtol * problem.atol[i]
        if abs(values[problem.unknowns[i]] - problem.y[i]) > room:
            return 1
    return 0


@native
def end_instant(instant: Instant) -> None:
    note_gaps(instant.locator)
    if has_disturbed(instant):
        restart_from_values(instant.integrator, instant.integrator.t)
    instant.is_open = instant.must_restart = 0
