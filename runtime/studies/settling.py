"""Brings a run to rest: the engine follows it until it is close, and Newton's method ends it.

Only where the run itself never rests is a point sought by implicit steps.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from frazil.blocks.errors import SimulationError
from frazil.compiler.family import TIME, Kind
from frazil.compiler.hooks import Deadline, Delay
from frazil.compiler.program import Program
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.tangent import Tangent, scattered
from frazil.runtime.results.resuming import restart
from frazil.runtime.studies import standstill
from frazil.runtime.studies.frozen_run import LONGEST_RUN, Course, FrozenRun, largest
from frazil.runtime.studies.implicit_steps import NEAR, ROUNDING, STILL, damp, polish, refusal
from frazil.runtime.studies.pencil import pencil_of
from frazil.runtime.studies.stability import leading_mode

# Distances, as shares of each state's size.
SLOWING = 1e-3  # moved in one stretch of the run, below which Newton's method is tried
BLUR = 1e-6  # how far a run may overshoot the edge of a zone in which a state stands still
FAINT, NOISE = 1e-4, 1e-14  # of the nominal size: a state between these is followed again, closer

ECHOES = 10  # of the longest delay, before a signal can be said to have settled
LINEAR = 0.1  # the relative change of slopes within which no second point of rest is expected
FINER, SAME_LIMIT = 30, 1e-3  # a second run's tolerance, and how nearly a meter must end alike
SHORT = 10  # times Newton's step, which falls short of a multiple root
ROUNDS = 5  # of timers that fall due at the point found


class Rest(NamedTuple):
    """How a point was found.

    `restless` is the time for which a run kept moving without reaching it, or infinite if that
    run may yet have ended elsewhere. `failure` says why a run broke down or ran away.
    `stopped` lists the meters that stand still there, and `endless` those of them with no limit.
    """

    is_reached: bool = True
    restless: float = 0.0
    failure: str = ""
    stopped: np.ndarray = np.empty(0, int)
    endless: np.ndarray = np.empty(0, int)


def come_to_rest(driver: Driver) -> tuple[Rest, np.ndarray]:
    """Moves a run at time 0 to its steady state. Also returns how far off a kink each state is."""
    program, values = driver.program, driver.run.values[: driver.workspace.size]
    states, start = program.plan.states, values.copy()
    timers = program.dae.columns(Deadline).flag
    watched = np.r_[np.flatnonzero(program.dae.kinds == Kind.ASSIGNED), timers]
    driver.use(program.plan)
    for _ in range(ROUNDS):
        run, rest, moved = _search_with_meters(driver)
        found, meters = run.values.copy(), states[~moved]
        found[TIME], found[meters], found[timers] = 0.0, values[meters], values[timers]
        values[:], driver.workspace.nominal[:] = found, run.nominal
        driver.run.history.begin()
        with driver.trying():
            restart(driver)
        if np.array_equal(found[watched], values[watched]):
            break
    else:
        raise SimulationError("There is no steady state: events keep setting each other off.")
    blur = np.zeros(len(values))
    blur[run.states] = BLUR * run.scale * (run.stands_still() & (found != start)[run.states])
    return rest, blur[states]


def _search_with_meters(driver: Driver) -> tuple[FrozenRun, Rest, np.ndarray]:
    """Meters that stop at the point are then run along. Also marks the states that have ended.

    A rate can fade too slowly for its integral to end, or be cut off by rounding alone. What a run
    then gives depends on its tolerance, so a limit counts only if a finer run finds it again.
    """
    program, start = driver.program, driver.run.values[: driver.workspace.size]
    states, moving = program.plan.states, standstill.moving_states(program)
    course = Course(moving, driver.workspace.nominal.copy(), driver.workspace.problem.rtol)
    run, rest = _search(driver, course)
    stopped = _stopped_meters(run, program, moving)
    rest = rest._replace(stopped=states[stopped])
    if not stopped.any() or not (start[program.plan.rates].any() or program.dae.hooked(Delay)):
        return run, rest, moving
    course = Course(moving | stopped, run.nominal.copy(), course.rtol)
    with contextlib.suppress(SimulationError):
        first, outcome = _search(driver, course) if rest.is_reached else (run, rest)
        if outcome.is_reached:
            finer, outcome = _search(driver, course._replace(rtol=course.rtol / FINER))
            sizes = np.zeros(len(start))
            sizes[finer.states] = np.maximum(finer.peaks, finer.scale)
            ended = stopped & (np.abs(finer.values - first.values) <= SAME_LIMIT * sizes)[states]
            if outcome.is_reached and ended.any():
                rest = outcome._replace(stopped=rest.stopped, endless=states[stopped & ~ended])
                return finer, rest, moving | ended
    return run, rest._replace(endless=states[stopped]), moving


def _stopped_meters(run: FrozenRun, program: Program, moving: np.ndarray) -> np.ndarray:
    """Marks the meters whose rate is zero, as far as the run's point is known."""
    if moving.all():
        return ~moving
    centre, shifts = Tangent(run.driver), np.zeros((3, len(run.values)))
    shifts[0, run.states] = STILL * run.scale * scattered(len(run.states))
    # A rate of higher order leaves a part of the way. A conserved total may refuse a long step.
    for shift, step in zip(shifts[1:], (LONGEST_RUN, LONGEST_RUN**3), strict=True):
        with contextlib.suppress(RuntimeError):
            left = np.nan_to_num(pencil_of(centre, run.moving).implicit_euler(step)(run.rates))
            shift[run.states] = SHORT * np.clip(left, -BLUR * run.scale, BLUR * run.scale)
    rates = program.plan.rates
    room = ROUNDING * centre.terms(centre.values)[rates]
    for point in filter(None, map(centre.beside, (*shifts, *-shifts))):
        room += np.nan_to_num(np.abs(point.values[rates] - centre.values[rates]))
    return ~moving & (np.abs(centre.values[rates]) <= room)


def _search(driver: Driver, course: Course) -> tuple[FrozenRun, Rest]:
    """A state that turns out far smaller than assumed was hidden by the tolerance, so repeat."""
    nominal = course.nominal.copy()
    run, rest = _attempt(driver, course)
    states, reach = run.states, np.maximum(run.peaks, np.abs(run.state))
    faint = (reach > NOISE * nominal[states]) & (reach < FAINT * nominal[states])
    if not (faint.any() and rest.is_reached):
        return run, rest
    nominal[states[faint]] = reach[faint]
    try:
        closer = _attempt(driver, course._replace(nominal=nominal))
    except SimulationError:  # the size may have been mere rounding
        return run, rest
    return closer if closer[1].is_reached or not closer[1].failure else (run, rest)


def _attempt(driver: Driver, course: Course) -> tuple[FrozenRun, Rest]:
    program, values, restless = driver.program, driver.run.values[: driver.workspace.size], 0.0
    if program.dae.hooked(Delay):  # dead time can decide which point is reached
        run = FrozenRun(standstill.with_delays(program, course.moving), driver, course)
        with run.driver.trying():
            restless = _let_echoes_die(run, values)
        values = values if run.failure else run.values
    run = FrozenRun(standstill.without_delays(program, course.moving), driver, course)
    with run.driver.trying():
        rest = _settle(run, values)
    return run, rest._replace(restless=max(rest.restless, restless))


def _let_echoes_die(run: FrozenRun, start: np.ndarray) -> float:
    """Runs with real delays. Returns the time for which that kept moving, if it never stopped."""
    delays = run.driver.program.dae.columns(Delay)
    watched, least = np.r_[run.states, delays.delayed], ECHOES * start[delays.lag].max()
    peaks, is_moving = np.zeros(len(watched)), False
    for before in run.follow(start):
        peaks = np.maximum(peaks, np.abs(run.values[watched]))
        moved = np.abs(run.values[watched] - before[watched])
        if run.time > least and (moved <= NEAR * peaks).all():
            return 0.0
        is_moving = bool((moved > SLOWING * np.maximum(peaks, run.nominal[watched])).any())
    return run.time * is_moving


def _settle(run: FrozenRun, start: np.ndarray) -> Rest:
    for before in run.follow(start):
        here = run.values.copy()
        if largest((run.state - before[run.states]) / run.scale) < SLOWING and polish(run):
            mode = leading_mode(run.driver)
            # A run can linger at an unstable point, and then leave it.
            if not (mode and 0 < mode.rate.real * run.time < -np.log(ROUNDING)):
                return Rest()
            run.go_to(here)
    return _seek_beyond(run, start)


def _seek_beyond(run: FrozenRun, start: np.ndarray) -> Rest:
    """Finds some point of rest for a run that has not come to one."""
    end, scale = run.values.copy(), run.scale
    failure = "it never rests." if run.time >= LONGEST_RUN else run.failure
    if run.tries(end):
        slopes = Tangent(run.driver).slopes
        if polish(run) or (run.go_to_mean(end) and damp(run)):
            if largest((run.state - end[run.states]) / scale) < SLOWING:
                return Rest()
            if not failure:
                is_linear = np.allclose(slopes, Tangent(run.driver).slopes, rtol=LINEAR, atol=0)
                return Rest(False, run.time if is_linear else np.inf)
    run.go_to(start)
    if not damp(run):
        raise refusal(run)
    return Rest(False, np.inf, failure)
