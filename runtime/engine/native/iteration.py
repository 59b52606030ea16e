"""Event iteration: within one instant, conditions, `when` clauses and equations come to rest."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from frazil.compiler.hooks import Copy
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.precedence import AFTER_LOOPS, BEFORE_LOOPS, Precedence
from frazil.runtime.engine.native.assertions import Assertions, first_failing
from frazil.runtime.engine.native.branch import begin_branch
from frazil.runtime.engine.native.delays import pass_fences, set_time
from frazil.runtime.engine.native.flags import is_latched, note_reached, unlatch
from frazil.runtime.engine.native.implicit import ALGEBRAIC_SLACK, solved_count
from frazil.runtime.engine.native.integrator import (
    IMPLICIT,
    Integrator,
    end_of_instant,
    restart_from_values,
)
from frazil.runtime.engine.native.language import Ints, Record, Rows, Values
from frazil.runtime.engine.native.location import Locator, flag_for, gap_of, note_gaps
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import Stage, solve_loops, take_back
from frazil.runtime.engine.native.orientation import orient
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.timetable import (
    Course,
    Timetable,
    compare_deadlines,
    has_passed,
    pass_knots,
    tick,
    wind_clocks,
)
from frazil.runtime.engine.native.triggers import (
    LAST_TURN,
    Triggers,
    arm,
    disarm,
    fire_next,
    forget_round,
    is_overtaken,
)

MAX_PASSES = 2000  # and two for each switch and `when`, since a change may run down a line of them
PATIENCE = 30  # passes before conditions are changed one at a time, which breaks most cycles
# Passes in a row, and more for each switch of the largest circle, before Python searches instead.
CIRCLING, CIRCLING_PER_SWITCH = 100, 20
CHANGED = 1e-9  # a relative change that is more than solving a loop again would make


class Before:
    """A state as the instant began."""

    value: float
    rate: float


class Turns(Record):
    """The order in which the switches and the triggers of a stage may change."""

    switches: Ints
    circling: int

    def __init__(self, precedence: Precedence) -> None:
        circles = precedence.switch_circles
        largest = np.bincount(circles[circles >= 0]).max(initial=0)
        super().__init__(switches=precedence.switch_turns)
        self.firing = precedence.firing
        self.circling = CIRCLING + CIRCLING_PER_SWITCH * int(largest)


class Instant(Record):
    values: Values
    integrator: Integrator
    locator: Locator
    timetable: Timetable
    stage: Stage
    turns: Turns
    triggers: Triggers
    assertions: Assertions
    pre: Rows[Copy]
    held: Rows[Copy]
    before: Rows[Before]
    is_open: int
    is_arriving: int  # no `when` has fired yet, and assertions have not been looked at
    is_initialising: int  # then no `when` fires
    must_restart: int
    calls_are_settled: int
    passes: int
    changes: int  # of flags, in this pass
    has_circled: int  # whether those were in a circle
    turn: int  # of the circles that changed last
    repeats: int  # passes in which that turn has come again
    culprit: int  # the switch that changed last, or -1
    count: int

    def __init__(
        self, locator: Locator, timetable: Timetable, assertions: Assertions, reduced: Reduced
    ) -> None:
        super().__init__(values=locator.values, integrator=locator.integrator, locator=locator)
        self._fill(timetable=timetable, assertions=assertions, pre=reduced.pre, held=reduced.held)
        self.triggers = Triggers(self.values, reduced.dae)

    def bind(self, stage: Stage, turns: Turns) -> None:
        count = len(self.integrator.problem.rates)
        self._fill(stage=stage, turns=turns, before=np.zeros((count, 2)))
        self.triggers.use(turns.firing)

    def reset(self) -> None:
        self.count = 0
        self.timetable.reset()

    def follow(self, series: Sequence[Course]) -> None:
        """Takes on the series of each channel, from the present time."""
        self.timetable.follow(series)
        self.must_restart |= pass_knots(self.timetable, self.integrator.t)

    def demand_restart(self) -> None:
        self.must_restart = 1

    def note_calls(self, any_ran: bool) -> None:
        self.calls_are_settled = not any_ran

    @contextlib.contextmanager
    def initialising(self, stage: Stage, turns: Turns | None = None) -> Iterator[None]:
        """Meanwhile `settle` solves this stage and sets conditions, but fires nothing."""
        usual = {"stage": self.stage, "turns": self.turns}
        self._fill(stage=stage, turns=turns or self.turns, is_initialising=1, passes=0, culprit=-1)
        try:
            yield
        finally:
            self._fill(**usual, is_initialising=0)


@native
def abandon_instant(instant: Instant) -> None:
    instant.is_open = instant.calls_are_settled = instant.passes = instant.must_restart = 0
    instant.is_arriving = 0
    forget_round(instant.triggers)


@native
def turn_of(instant: Instant, i: int) -> int:
    """The switch of a level, which follows those of the model, has no effect on any equation."""
    if i < len(instant.turns.switches):
        return instant.turns.switches[i]
    return AFTER_LOOPS


@native
def is_held(instant: Instant, i: int) -> int:
    return i < instant.locator.own_count and is_latched(instant.triggers.flags, i)


@native
def update_deadlines(instant: Instant) -> int:
    """Returns 1 if a flag has changed."""
    timetable, values, changed = instant.timetable, instant.values, 0
    for i in range(len(timetable.deadlines)):
        flag, passed = timetable.deadlines[i].flag, has_passed(timetable, i, instant.integrator.t)
        if values[flag] != passed and not is_latched(
            instant.triggers.flags, instant.locator.own_count + i
        ):
            values[flag], changed = passed, 1
    return changed


@native
def set_flags(instant: Instant, first: int, last: int) -> int:
    """Of the switches with these turns. Returns the earliest later turn that has one to change."""
    locator, values, following = instant.locator, instant.values, LAST_TURN
    for i in range(len(locator.switches)):
        flag = flag_for(locator, i, gap_of(locator, i))
        if values[locator.switches[i].flag] != flag and not is_held(instant, i):
            turn = turn_of(instant, i)
            if turn > last:
                following = min(following, turn)
            elif turn >= first:
                values[locator.switches[i].flag], instant.culprit = flag, i
                instant.changes += 1
                if turn > AFTER_LOOPS and instant.repeats > PATIENCE:
                    break
    return following


@native
def update_guards(instant: Instant) -> int:
    """Sets the flags that no loop affects. Returns 1 if one has changed."""
    instant.changes = update_deadlines(instant)
    set_flags(instant, BEFORE_LOOPS, BEFORE_LOOPS)
    return instant.changes > 0


@native
def update_flags(instant: Instant) -> int:
    """Returns 1 if a condition has changed.

    One that depends on itself could hold on to a passing value, so it waits for all before it.
    """
    instant.changes = update_deadlines(instant)
    turn = set_flags(instant, BEFORE_LOOPS, AFTER_LOOPS)
    instant.has_circled = instant.changes == 0 and turn < LAST_TURN
    if instant.has_circled:
        instant.repeats = instant.repeats + 1 if turn == instant.turn else 0
        instant.turn = turn
        set_flags(instant, turn, turn)
    return instant.changes > 0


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
def note_arrival(instant: Instant) -> None:
    locator, flags, t = instant.locator, instant.triggers.flags, instant.integrator.t
    note_gaps(locator)
    for i in range(locator.own_count):
        note_reached(flags, i, flag_for(locator, i, locator.gaps[i]))
    for i in range(len(instant.timetable.deadlines)):
        note_reached(flags, locator.own_count + i, has_passed(instant.timetable, i, t))
    instant.is_arriving = t > 0


@native
def begin_instant(instant: Instant) -> None:
    """The values must be the solution just before the instant."""
    problem, values, t = instant.integrator.problem, instant.values, instant.integrator.t
    remember(instant)
    hold(instant)
    if len(instant.triggers.rows):
        note_arrival(instant)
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
def disarm_triggers(instant: Instant) -> None:
    disarm(instant.triggers)


@native
def awaits_calls(instant: Instant) -> int:
    for each in instant.triggers.calls:
        if instant.values[each.fire] != 0:
            return not instant.calls_are_settled
    return 0


@native
def settle_flags(instant: Instant) -> int:
    """Solves the equations under flags that agree with the solution."""
    stage, values = instant.stage, instant.values
    has_loops = len(stage.newton.unknowns) > 0
    limit = MAX_PASSES + 2 * (len(instant.locator.switches) + len(instant.triggers.rows))
    instant.turn, instant.repeats = AFTER_LOOPS, 0
    while instant.passes < limit and instant.repeats < instant.turns.circling:
        instant.passes += 1
        execute(stage.steps, values)
        if has_loops:
            if update_guards(instant):
                continue
            is_solved = solve_loops(stage.newton, values, not instant.is_initialising)
            execute(stage.steps, values)
            if not is_solved:
                return Status.UNSOLVED
        if not update_flags(instant):
            return Status.OK
        if has_loops and not instant.has_circled:
            take_back(stage.newton, values)  # a stale flag may have led to another root
    return Status.UNSETTLED


@native
def settle(instant: Instant) -> int:
    while True:
        status = settle_flags(instant)
        if status != Status.OK and unlatch(instant.triggers.flags):
            continue  # a guard may be among them
        if status != Status.OK or instant.is_initialising:
            return status
        if instant.is_arriving:
            instant.is_arriving = 0
            if first_failing(instant.assertions) >= 0:
                return Status.ARRIVAL
        if awaits_calls(instant):
            return Status.CALL
        instant.calls_are_settled = 0
        if instant.triggers.turn == LAST_TURN or is_overtaken(instant.triggers):
            hold(instant)
            arm(instant.triggers)
        if instant.triggers.turn < LAST_TURN:
            fire_next(instant.triggers)
            continue
        if unlatch(instant.triggers.flags):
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
    compare_deadlines(instant.timetable, instant.integrator.t)
    begin_branch(instant.integrator.branch, instant.integrator.t)
    if len(instant.integrator.branch.point):
        orient(instant.integrator.branch.orientation, instant.values, instant.integrator.t)
    if has_disturbed(instant):
        restart_from_values(instant.integrator, instant.integrator.t)
    instant.is_open = instant.must_restart = 0
