"""The run loop: steps, events and outputs, until the stop time or until it needs Python."""

from __future__ import annotations

from math import inf

from frazil.compiler.family import TIME
from frazil.runtime.engine.native.assertions import Assertions, first_failing
from frazil.runtime.engine.native.branch import guess_if_rescued, guess_on_branch
from frazil.runtime.engine.native.constraints import Constraints, examine
from frazil.runtime.engine.native.continuation import Continuation, follow, forget_strides, rejoin
from frazil.runtime.engine.native.delays import (
    PROBE,
    SAMPLES,
    History,
    is_full,
    keep_piece,
    learn_stride,
    next_fence,
    open_piece,
    piece_fits,
    shortest_lag,
    take_sample,
)
from frazil.runtime.engine.native.integrator import (
    RESTART,
    Integrator,
    end_of_instant,
    go_to,
    load,
    move_to,
    restart_from_values,
    start_afresh,
    take_step,
)
from frazil.runtime.engine.native.iteration import (
    Instant,
    abandon_instant,
    begin_instant,
    end_instant,
    recount_passes,
    settle,
)
from frazil.runtime.engine.native.language import Record, Values
from frazil.runtime.engine.native.leaps import Leaper, forget_burst, survey_on
from frazil.runtime.engine.native.location import (
    Locator,
    count_cycle,
    finest_stride,
    forget_crossings,
    forget_cycle,
    look,
    search,
)
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.monitor import (
    Monitor,
    is_finite,
    note_jumps,
    note_ranges,
    note_sizes,
    note_tied,
)
from frazil.runtime.engine.native.newton import Stage, solve_stage
from frazil.runtime.engine.native.recording import Recorder, next_row_time, write_row
from frazil.runtime.engine.native.regrowth import Regrowth, check_regrowth
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.survey import (
    Survey,
    anchor,
    forget_survey,
    glance,
    lose_anchor,
    pass_corner,
)
from frazil.runtime.engine.native.timetable import next_on_timetable

FINEST_PIECE = 1e-3  # of the finest stride: a piece of history this short is kept, fit or not
STRETCH = 1.1  # by which a piece is lengthened, rather than leave a sliver


class Run(Record):
    """The parts of the engine, each of which its own module alone changes."""

    values: Values
    integrator: Integrator
    continuation: Continuation
    survey: Survey
    leaper: Leaper
    locator: Locator
    instant: Instant
    history: History
    recorder: Recorder
    assertions: Assertions
    monitor: Monitor
    regrowth: Regrowth
    constraints: Constraints
    outputs: Stage
    stop: float
    next_event: float

    def use(self, outputs: Stage) -> None:
        self.outputs = outputs

    def watch(self, leaper: Leaper) -> None:
        self.leaper, self.survey = leaper, leaper.survey
        self.locator.use(self.survey.watch)
        forget_survey(self.survey)

    def aim(self, stop: float) -> None:
        self.stop = stop

    def halt(self) -> None:
        """Ends the run once the present instant is over."""
        self.stop = self.integrator.t


@native
def rewind(run: Run, t: float) -> None:
    """Go to a time, forgetting what earlier steps and crossings have taught."""
    go_to(run.integrator, t)
    forget_strides(run.continuation)
    forget_survey(run.survey)
    forget_crossings(run.locator)
    abandon_instant(run.instant)


@native
def refresh(run: Run, t: float) -> int:
    """Brings every variable to a time inside the last step. Returns 0 if a loop is unsolved."""
    load(run.integrator, t)
    if not run.continuation.is_rough:
        guess_on_branch(run.integrator.branch, t)
    guess_if_rescued(run.integrator.branch, t)
    return solve_stage(run.outputs, run.values)


@native
def inspect(run: Run) -> int:
    """Shows the values to the monitor. Returns 0 if one is not finite."""
    note_ranges(run.monitor)
    note_sizes(run.monitor)
    return is_finite(run.monitor)


@native
def open_instant(run: Run) -> None:
    """The values must be the solution just before the instant."""
    note_tied(run.monitor)
    begin_instant(run.instant)


@native
def close_instant(run: Run) -> int:
    instant, t = run.instant, run.integrator.t
    status = settle(instant)
    if status != Status.OK:
        return status
    if first_failing(run.assertions) >= 0:
        recount_passes(instant)
        return Status.CHECK
    if not inspect(run):
        return Status.NOT_FINITE
    if t > 0:
        note_jumps(run.monitor)
    run.next_event = min(next_fence(run.history), next_on_timetable(instant.timetable, t))
    end_instant(instant)
    lose_anchor(run.survey)
    return Status.OK


@native
def fit_piece(run: Run, end: float) -> int:
    """Samples the delayed signals from `t` to `end`. Returns 1 if cubics describe them well."""
    t, last = run.integrator.t, SAMPLES - 1
    open_piece(run.history, t, end)
    for sample in range(SAMPLES):
        look(run.locator, end if sample == last else t + (end - t) * sample / last)
        take_sample(run.history, sample)
    look(run.locator, t + (end - t) * PROBE)
    return piece_fits(run.history, run.integrator.problem.rtol)


@native
def longest_piece(run: Run, limit: float) -> float:
    """Fits a piece of history as far towards `limit` as it can, and returns its end."""
    t, finest = run.integrator.t, FINEST_PIECE * finest_stride(run.locator, run.stop)
    while True:
        stride = max(run.history.stride, finest)
        end = limit if t + STRETCH * stride >= limit else t + stride
        fits = fit_piece(run, end) or end - t <= 2 * finest
        learn_stride(run.history, fits)
        if fits:
            return end


@native
def record_until(run: Run, reach: float) -> int:
    """Writes the rows before `reach`, which lies inside the last step."""
    integrator = run.integrator
    while end_of_instant(next_row_time(run.recorder)) < reach:
        solved = refresh(run, max(next_row_time(run.recorder), integrator.t))
        if not solved:
            return Status.UNSOLVED
        if not inspect(run):
            return Status.NOT_FINITE
        write_row(run.recorder)
    return Status.OK


@native
def move_on(run: Run) -> int:
    """Takes `t` further along the integrator's step, as far as the next event at most."""
    integrator, locator, history = run.integrator, run.locator, run.history
    if run.survey.t <= integrator.t and not survey_on(run.leaper):
        refresh(run, integrator.t)
        restart_from_values(integrator, integrator.t)
        return Status.OK
    status = follow(run.continuation, run.survey.t, run.stop)
    if status != Status.OK:
        return status
    limit = min(run.survey.t, integrator.branch.time if len(integrator.branch.point) else inf)
    if history.count:
        limit = longest_piece(run, limit)
    if len(locator.switches) and run.values[TIME] != limit:
        glance(run.survey, limit)
    reach = search(locator, limit, run.stop)
    is_watched = min(len(locator.switches), len(run.survey.saved)) > 0  # so the watch has just run
    if history.count and reach < limit:
        fit_piece(run, reach)
    status = record_until(run, reach)
    if status != Status.OK:
        return status
    if history.count:
        keep_piece(history, integrator.problem.rtol)
        run.next_event = min(run.next_event, next_fence(history))
    move_to(integrator, reach)
    if locator.has_crossed or run.next_event <= end_of_instant(reach):
        if is_watched and run.values[TIME] == reach and len(integrator.branch.point) == 0:
            execute(run.survey.rest, run.values)
        else:
            refresh(run, reach)
        if not locator.has_crossed:
            forget_cycle(locator)
        elif count_cycle(locator, run.stop):
            return Status.CHATTER
        open_instant(run)
    return Status.OK


@native
def step_ahead(run: Run, is_current: int) -> int:
    integrator, t = run.integrator, run.integrator.t
    if not rejoin(run.continuation):
        return Status.TRACK_LOST
    if len(run.constraints.examined):
        refresh(run, t)
        if examine(run.constraints, run.values):
            return Status.CONSTRAINTS_MOVED
    horizon = min(run.stop, run.next_event)
    if run.survey.failed_at > end_of_instant(t):
        horizon = min(horizon, run.survey.failed_at)
    if pass_corner(run.survey, t):
        start_afresh(integrator)
    if run.continuation.turning.barrier > end_of_instant(t):
        horizon = min(horizon, run.continuation.turning.barrier)
    if integrator.mode == RESTART or not run.survey.is_anchored:
        is_current = anchor(run.survey, t, is_current and integrator.mode == RESTART)
    forget_burst(run.leaper)
    horizon = min(horizon, t + shortest_lag(run.history))
    status = take_step(
        integrator, horizon, run.stop, run.locator.cycle, run.next_event < run.stop, is_current
    )

    if status == Status.OK:
        check_regrowth(run.regrowth, t, integrator.ahead, run.stop)
    return status


@native
def advance(run: Run, budget: int) -> int:
    """Takes at most `budget` turns. On OK, the values are the solution at the stop time."""
    integrator = run.integrator
    for _ in range(budget):
        is_current = run.instant.is_open
        if is_current:
            status = close_instant(run)
            if status != Status.OK:
                return status
        now = end_of_instant(integrator.t)
        if min(run.stop, next_row_time(run.recorder)) <= now:
            if not is_current:
                if not refresh(run, integrator.t):
                    return Status.UNSOLVED
                if not inspect(run):
                    return Status.NOT_FINITE
            while next_row_time(run.recorder) <= now:
                write_row(run.recorder)
            if run.stop <= now:
                return Status.OK
        if is_full(run.history):
            return Status.HISTORY_FULL
        status = Status.OK
        if integrator.t >= integrator.ahead:
            status = step_ahead(run, is_current)
        if status == Status.OK and integrator.t < integrator.ahead:
            status = move_on(run)
        if status != Status.OK:
            return status
    return Status.PAUSED
