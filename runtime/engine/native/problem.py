"""The initial-value problem as every method sees it, and the last point that was accepted."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.codegen.plan import Plan
from frazil.runtime.engine.native.delays import History, set_time
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import Stage, solve_stage
from frazil.runtime.engine.native.places import Places, gather, spread
from frazil.runtime.engine.native.vectors import largest

STATE_ATOL = 0.01  # of rtol times the nominal size, so that a state is right well below that size
# A state that decays without changing sign keeps a relative tolerance of this many times rtol, down
# to this share of its usual absolute one.
DECAY_SLACK, DEEPEST = 30.0, 1e-10
SWUNG = 2.0  # in place of a sign, for a state that has had both
# A loose tolerance on a year's total would swallow each day's load, so a state that is driven by
# forcing which the steps would pass over gets this rtol at least.
FORCED_RTOL = 1e-7
TIME_ROUNDING = 1e-14  # relative; no state is known better than it moves in that time


class Problem(Record):
    """`unknowns` are the states and then the algebraic unknowns, and `y` and `atol` go by them."""

    values: Values
    history: History
    dynamic: Stage
    unknowns: Ints
    rates: Ints
    state_places: Places
    rate_places: Places
    y: Floats
    rtol: float
    per_rtol: float
    rtols: Floats  # by state
    atol: Floats  # for an algebraic unknown, the largest size that it has had
    usual_atol: Floats
    signs: Floats
    decay_steps: int  # that are left
    is_forcing_blamed: int
    has_small: int  # whether any state has sunk to where its atol counts
    is_following: int  # whether any state's atol is below its usual one
    caps: Floats  # on each state's tolerance
    peaks: Floats  # the largest size that each state has had
    evaluations: int
    bad_time: float  # the last point that could not be evaluated
    bad_y: Floats

    def bind(self, plan: Plan, dynamic: Stage) -> None:
        self._fill(dynamic=dynamic, unknowns=np.r_[plan.states, plan.algebraic], rates=plan.rates)
        self.state_places, self.rate_places = Places(plan.states), Places(plan.rates)
        self.y, self.atol, self.bad_y = np.zeros((3, len(self.unknowns)))
        self.peaks, self.usual_atol, self.signs, self.rtols = np.zeros((4, len(plan.states)))
        self.caps = np.full(len(plan.states), inf)

    def reset(self, rtol: float) -> None:
        self.rtol, self.per_rtol, self.evaluations = rtol, 1 / rtol, 0

    def scale(self, nominal: np.ndarray, atol: float | None, decay_steps: int) -> None:
        """Sets the absolute tolerances from nominal sizes, unless one is given."""
        count, self.atol[:] = len(self.rates), nominal[self.unknowns]
        self.atol[:count] = atol or STATE_ATOL * self.rtol * self.atol[:count]
        self.usual_atol[:], self.decay_steps = self.atol[:count], decay_steps
        self.rtols.fill(self.rtol)
        self.peaks[:] = self.signs[:] = self.is_following = 0


@native
def usual_tolerance(problem: Problem, i: int, value: float) -> float:
    return problem.rtols[i] * (abs(value) + problem.atol[i] * problem.per_rtol)


@native
def tolerance(problem: Problem, i: int, value: float) -> float:
    """The error allowed in a state that has this value."""
    return min(usual_tolerance(problem, i, value), problem.caps[i])


@native
def cap_tolerance(problem: Problem, i: int, cap: float) -> None:
    problem.caps[i] = cap


@native
def blame_forcing(problem: Problem, is_forcing: int) -> None:
    """Says whether the defects to come lie where the forcing made the survey look."""
    problem.is_forcing_blamed = is_forcing and problem.rtol > FORCED_RTOL


@native
def weigh_defects(problem: Problem, errors: Floats, h: float, stride: float) -> float:
    """The worst that these errors in the rates do in a time h, in tolerances. This spoils them.

    What they do in a stride counts as a size that each state has had.
    """
    for i in range(len(problem.rates)):
        problem.peaks[i] = max(problem.peaks[i], stride * abs(errors[i]))
        size = abs(problem.y[i]) + problem.usual_atol[i] / problem.rtol
        if problem.is_forcing_blamed and h * abs(errors[i]) > FORCED_RTOL * size:
            problem.rtols[i] = FORCED_RTOL
        weighed = h * abs(errors[i]) / tolerance(problem, i, problem.y[i])
        errors[i] = weighed if weighed < inf else inf
    return largest(errors, len(problem.rates))


@native
def scatter(problem: Problem, t: float, y: Floats, count: int) -> None:
    set_time(problem.history, t)
    spread(problem.state_places, y, problem.values)
    for i in range(len(problem.rates), count):
        problem.values[problem.unknowns[i]] = y[i]


@native
def guess_from_last_step(problem: Problem) -> None:
    """A rejected trial can leave a loop on another of its solutions, so never start from one."""
    for i in range(len(problem.rates), len(problem.unknowns)):
        problem.values[problem.unknowns[i]] = problem.y[i]


@native
def note_sizes(problem: Problem, y: Floats, count: int) -> None:
    for i in range(len(problem.rates), count):
        problem.atol[i] = max(problem.atol[i], abs(y[i]))


@native
def take_guesses(problem: Problem) -> None:
    for i in range(len(problem.rates), len(problem.unknowns)):
        problem.y[i] = problem.values[problem.unknowns[i]]


@native
def keep_as_guess(problem: Problem) -> None:
    take_guesses(problem)
    note_sizes(problem, problem.y, len(problem.y))


@native
def accept(problem: Problem, states: Floats) -> None:
    for i in range(len(problem.rates)):
        problem.y[i] = states[i]
    keep_as_guess(problem)


@native
def accept_values(problem: Problem) -> None:
    for i in range(len(problem.rates)):
        problem.y[i] = problem.values[problem.unknowns[i]]
    keep_as_guess(problem)
    forget_failure(problem)


@native
def note_peaks(problem: Problem) -> int:
    """After a step. This also lets the tolerance follow the states that are decaying.

    Returns 0 if a state is not finite.
    """
    faults = 0
    y, peaks, slack, small = problem.y, problem.peaks, DECAY_SLACK * problem.rtol, 0
    for i in range(len(peaks)):
        peaks[i] = max(peaks[i], abs(y[i]))
        faults += not abs(y[i]) < inf
        small += min(problem.usual_atol[i] - slack * abs(y[i]), peaks[i] - 2 * abs(y[i])) > 0
    problem.has_small = small
    if problem.decay_steps > 0 and small + problem.is_following:
        follow_decays(problem)
    return faults == 0


@native
def follow_decays(problem: Problem) -> None:
    problem.decay_steps -= problem.is_following
    problem.is_following = 0
    for i in range(len(problem.peaks)):
        y, usual = problem.y[i], problem.usual_atol[i]
        atol, sign = DECAY_SLACK * problem.rtol * abs(y), 1.0 if y > 0 else -1.0
        if y != 0:
            problem.signs[i] = sign if problem.signs[i] == 0 or problem.signs[i] == sign else SWUNG
        is_decaying = problem.signs[i] == sign and 2 * abs(y) < problem.peaks[i]
        is_followed = (
            is_decaying and atol < usual and atol > DEEPEST * usual and problem.decay_steps > 0
        )
        problem.atol[i] = atol if is_followed else usual
        problem.is_following += is_followed
    problem.is_following = problem.is_following > 0


@native
def allow_for_rounding(problem: Problem, t: float) -> int:
    """The rates are those just beyond a failure at t. Returns 1 if it has loosened any."""
    loosened, problem.decay_steps, problem.is_following = problem.is_following, 0, 0
    for i in range(len(problem.peaks)):
        least = TIME_ROUNDING * t * abs(problem.values[problem.rates[i]])
        if least > 2 * (problem.rtol * abs(problem.y[i]) + problem.usual_atol[i]) and least < inf:
            problem.usual_atol[i], loosened = least, 1
        problem.atol[i] = problem.usual_atol[i]
    return loosened


@native
def count_evaluation(problem: Problem) -> None:
    problem.evaluations += 1


@native
def note_failure(problem: Problem, t: float, y: Floats, count: int) -> None:
    """Keeps a point that could not be evaluated, to explain it if the run fails there."""
    problem.bad_time = t
    for i in range(len(problem.unknowns)):
        problem.bad_y[i] = problem.values[problem.unknowns[i]]
    for i in range(count):
        problem.bad_y[i] = y[i]


@native
def forget_failure(problem: Problem) -> None:
    problem.bad_time = -inf


@native
def next_rates(problem: Problem, t: float, y: Floats, rates: Floats) -> int:
    """Loops start from their present values. Returns 1 outside the model's domain, else 0."""
    values, count = problem.values, len(problem.rates)
    problem.evaluations += 1
    scatter(problem, t, y, count)
    faults = 1 - solve_stage(problem.dynamic, values)
    faults += gather(problem.rate_places, values, rates)
    if faults:
        note_failure(problem, t, y, count)
    return faults > 0


@native
def compute_rates(problem: Problem, t: float, y: Floats, rates: Floats) -> int:
    """As `next_rates`, but loops start from the last accepted point."""
    guess_from_last_step(problem)
    return next_rates(problem, t, y, rates)
