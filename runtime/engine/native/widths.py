"""Tightens a state's tolerance while it crosses a narrow feature of its own rate.

In a peak of the specific heat, a thousandth of a kelvin is worth a kelvin outside it. So an error
there is measured against the peak's width, not against the temperature.
"""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from frazil.compiler.codegen.features import Followed
from frazil.runtime.engine.native.arguments import Arguments, has_landmarks, room
from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.native.problem import (
    Problem,
    cap_tolerance,
    count_evaluation,
    tolerance,
    usual_tolerance,
)

# The error allowed in a step, as a share of the width: this many times rtol, and this at most.
SLACK, LOOSEST = 10.0, 1e-4
TIGHTEST = 1e-11  # of the state's size: a step that is any more exact may not move it at all
NUDGE = 1e-9  # of that size, by which a state is moved to find its arguments' slopes
ROUNDING = 1e-14  # of an argument, below which a change in it says nothing
EFFECT = 0.25  # the relative change of a rate, across a feature, from which on the feature matters
HAIR = 1e-3  # of a width, over which the rate's slope is taken
WORTHWHILE = 10.0  # a smaller tightening is left out: so wide a feature magnifies errors little
TOO_LOOSE = 4.0  # how far beyond the allowed error a step may have gone before it is taken again


class Surroundings:
    """What is known of the features around one state."""

    x: float
    up: float  # the distance to the nearest on either side
    down: float
    has_event: float  # whether a condition is among them
    rate: float
    rise: float  # of the rate, a width further up
    fall: float  # and a width further down
    matters: float
    harmless: float  # the last distance between them that did not
    width: float  # that the tolerance goes by
    at: float  # the state when that was set


class Widths(Record):
    arguments: Arguments
    problem: Problem
    driven: Ints  # the arguments that have a driver
    drivers: Ints
    by_state: Rows[Surroundings]
    is_narrow: int  # whether any tolerance is tightened
    held_until: float  # none is loosened before this time

    def __init__(self, arguments: Arguments, problem: Problem) -> None:
        drivers = Followed(*arguments.followed.T).driver
        super().__init__(arguments=arguments, problem=problem, driven=np.flatnonzero(drivers >= 0))
        self.drivers = np.unique(drivers[self.driven])
        count = 1 + drivers.max(initial=-1)
        self._fill(by_state=np.zeros((count, len(Surroundings.__annotations__))))


@native
def forget_widths(widths: Widths) -> None:
    widths.is_narrow, widths.held_until = 0, -inf
    for state in widths.drivers:
        widths.by_state[state].width, widths.by_state[state].harmless = inf, 0.0
    for state in range(len(widths.problem.rates)):
        cap_tolerance(widths.problem, state, inf)


@native
def nudge_of(problem: Problem, state: int) -> float:
    """Unequal from state to state, so that a difference of two shows it."""
    size = abs(problem.y[state]) + problem.atol[state] / problem.rtol
    return NUDGE * size * (1 + state % 3)


@native
def nudge_drivers(widths: Widths, times: float) -> None:
    problem = widths.problem
    for state in widths.drivers:
        problem.values[problem.unknowns[state]] += times * nudge_of(problem, state)


@native
def measure(widths: Widths, calm: Floats) -> None:
    """From the arguments with the drivers nudged, and their `calm` values."""
    arguments = widths.arguments
    for state in widths.drivers:
        around = widths.by_state[state]
        around.up, around.down, around.has_event = inf, inf, 0.0
    for i in widths.driven:
        state = arguments.followed[i].driver
        slope = (arguments.now[i] - calm[i]) / nudge_of(widths.problem, state)
        if abs(slope) > 0 and abs(slope) < inf:
            up, down = arguments.high[i] - calm[i], calm[i] - arguments.low[i]
            if not has_landmarks(arguments, i):
                up = down = room(arguments, i, calm[i])
            around = widths.by_state[state]
            around.has_event = max(around.has_event, i < arguments.event_count)
            around.up = min(around.up, (up if slope > 0 else down) / abs(slope))
            around.down = min(around.down, (down if slope > 0 else up) / abs(slope))


@native
def measure_curvature(widths: Widths, calm: Floats, nudged: Floats) -> None:
    """Narrows what was measured, for a peak's flat top. The drivers are nudged the other way."""
    arguments = widths.arguments
    for i in widths.driven:
        state, bend = arguments.followed[i].driver, abs(nudged[i] + arguments.now[i] - 2 * calm[i])
        if bend > ROUNDING * abs(calm[i]) and bend < inf and not has_landmarks(arguments, i):
            around = widths.by_state[state]
            reach = nudge_of(widths.problem, state) * sqrt(room(arguments, i, calm[i]) / bend)
            around.up, around.down = min(around.up, reach), min(around.down, reach)


@native
def cap_for(problem: Problem, state: int, width: float) -> float:
    """Infinity if the usual tolerance will do."""
    x = problem.values[problem.unknowns[state]]
    least = TIGHTEST * (abs(x) + problem.atol[state] / problem.rtol)
    cap = max(min(SLACK * problem.rtol, LOOSEST) * width, least)
    return cap if WORTHWHILE * cap < usual_tolerance(problem, state, x) else inf


@native
def shift_doubtful(widths: Widths, share: float) -> None:
    """Evaluates the rates, with the doubtful states moved by a share of their widths."""
    problem = widths.problem
    for state in widths.drivers:
        around = widths.by_state[state]
        shift = 0.0 if around.matters > 0 else share * (around.up + around.down)
        problem.values[problem.unknowns[state]] = around.x + shift
    count_evaluation(problem)
    solve_stage(problem.dynamic, problem.values)


@native
def try_effects(widths: Widths) -> None:
    """A narrow place matters if its state's rate bends across it. This spoils the values."""
    problem, values, doubtful = widths.problem, widths.problem.values, 0
    for state in widths.drivers:
        around = widths.by_state[state]
        around.x = values[problem.unknowns[state]]
        is_wide = cap_for(problem, state, around.up + around.down) == inf
        # A condition keeps its value while a state is shifted, so its effect cannot be tried.
        around.matters = is_wide or problem.caps[state] < inf or around.has_event > 0
        is_known = abs(around.up + around.down - around.harmless) < HAIR * around.harmless
        doubtful += around.matters == 0 and not is_known
    if not doubtful:
        return
    shift_doubtful(widths, 0.0)
    for state in widths.drivers:
        widths.by_state[state].rate = values[problem.rates[state]]
    changed = 0
    for side in range(-1, 2, 2):
        shift_doubtful(widths, side)
        for state in widths.drivers:
            around = widths.by_state[state]
            change = values[problem.rates[state]] - around.rate
            around.fall, around.rise = around.rise, change
            changed += around.matters == 0 and not abs(change) <= EFFECT * abs(around.rate)
    if not changed:
        return
    shift_doubtful(widths, HAIR)
    for state in widths.drivers:
        around = widths.by_state[state]
        line = (values[problem.rates[state]] - around.rate) / HAIR
        bend = abs(around.rise - line) + abs(around.fall + line)
        if not bend <= EFFECT * max(abs(around.rate), abs(line)):
            around.matters = 1.0


@native
def tighten(widths: Widths, t: float) -> int:
    """Sets the tolerances by what was measured at t. Returns 1 if they had been far too loose."""
    problem, was_loose = widths.problem, 0
    widths.is_narrow = 0
    for state in widths.drivers:
        around = widths.by_state[state]
        # A peak is flat on top, but stays as narrow as its flank was.
        travelled = 0.0 if t <= widths.held_until else abs(around.x - around.at)
        measured = around.up + around.down if around.matters > 0 else inf
        if around.matters == 0:
            around.harmless = around.up + around.down
        around.width, around.at = min(measured, around.width + travelled), around.x
        cap = cap_for(problem, state, around.width)
        if t <= widths.held_until:  # or a step would be taken again for ever
            cap = min(cap, problem.caps[state])
        was_loose += tolerance(problem, state, around.x) > TOO_LOOSE * cap
        widths.is_narrow += cap < inf
        cap_tolerance(problem, state, cap)
    return was_loose > 0


@native
def is_outdated(widths: Widths) -> int:
    """Whether a state with a tightened tolerance has gone a good part of its width."""
    problem = widths.problem
    for k in range(len(widths.drivers) if widths.is_narrow else 0):
        state = widths.drivers[k]
        around, x = widths.by_state[state], problem.values[problem.unknowns[state]]
        if problem.caps[state] < inf and abs(x - around.at) > around.width / 2:
            return 1
    return 0


@native
def hold_widths(widths: Widths, until: float) -> None:
    widths.held_until = max(widths.held_until, until)
