"""Takes one step by one method or the other, and interpolates inside it.

A BDF method starts afresh after each event, with some twenty small steps. Where events are close
together and the model is not stiff on that scale, an explicit method gets there first.
"""

from __future__ import annotations

from frazil.compiler.hooks import SAME_TIME
from frazil.runtime.engine.native.branch import (
    Branch,
    begin_branch,
    forget_branch,
    guess_on_branch,
)
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.explicit import (
    RungeKutta,
    begin_explicitly,
    explicit_defect,
    interpolate_explicitly,
    peek,
    step_explicitly,
)
from frazil.runtime.engine.native.implicit import (
    Implicit,
    implicit_defect,
    interpolate_implicitly,
    restart_implicitly,
    solved_count,
    step_implicitly,
)
from frazil.runtime.engine.native.language import Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.pacing import WINDOW, Pace, forget_pace, review_pace
from frazil.runtime.engine.native.problem import (
    Problem,
    accept_values,
    allow_for_rounding,
    forget_failure,
    note_peaks,
    scatter,
)
from frazil.runtime.engine.native.status import Status

# How the next step is taken.
RESTART, EXPLICIT, IMPLICIT = range(3)
# A run is stuck if so many steps gain less than this share of its time.
STUCK_STEPS, STUCK_GAIN = 5000, 1e-9
# What has just crossed may soon cross back, so the first step is this share of its last cycle,
CAUTIOUS_SHARE = 0.01
# but at least these shares of the present time and of the horizon.
RESOLVED, LEAST_STEP = 1e-13, 1e-30


class Integrator(Record):
    problem: Problem
    explicit: RungeKutta
    implicit: Implicit
    pace: Pace
    branch: Branch
    mode: int
    t: float  # events and outputs are complete up to here
    behind: float  # the last step began here
    ahead: float  # the last step ends here
    steps: int
    progress_time: float
    progress_steps: int

    def __init__(self, problem: Problem) -> None:
        explicit, implicit = RungeKutta(problem=problem), Implicit(problem=problem)
        pace = Pace(explicit=explicit, implicit=implicit)
        super().__init__(problem=problem, explicit=explicit, implicit=implicit, pace=pace)
        self.branch = Branch(values=problem.values)

    def reset(self, rtol: float) -> None:
        self.steps = 0
        self.problem.reset(rtol)
        self.explicit.reset()


@native
def end_of_instant(t: float) -> float:
    return t + SAME_TIME * abs(t)


@native
def is_under_ida(integrator: Integrator) -> int:
    return integrator.mode == IMPLICIT and integrator.implicit.solver.algebraic > 0


@native
def go_to(integrator: Integrator, t: float) -> None:
    """Forgets what earlier steps have taught."""
    integrator.t = integrator.ahead = integrator.progress_time = t
    start_afresh(integrator)
    forget_branch(integrator.branch)
    forget_pace(integrator.pace, t, integrator.steps)


@native
def start_afresh(integrator: Integrator) -> None:
    """The next step starts from the end of the last, with no memory of it."""
    integrator.mode, integrator.t = RESTART, integrator.ahead
    integrator.progress_steps = integrator.steps
    forget_failure(integrator.problem)


@native
def restart_from_values(integrator: Integrator, t: float) -> None:
    accept_values(integrator.problem)
    begin_branch(integrator.branch, t)
    integrator.mode, integrator.t, integrator.ahead = RESTART, t, t


@native
def move_to(integrator: Integrator, t: float) -> None:
    """To a time inside the last step."""
    integrator.t = t


@native
def is_stalling(integrator: Integrator) -> int:
    if integrator.steps - integrator.progress_steps < STUCK_STEPS:
        return 0
    if integrator.t - integrator.progress_time < STUCK_GAIN * integrator.t:
        return 1
    integrator.progress_steps, integrator.progress_time = integrator.steps, integrator.t
    return 0


@native
def choose_method(
    integrator: Integrator,
    horizon: float,
    stop: float,
    cycle: float,
    expects_event: int,
    is_current: int,
) -> None:
    problem, t, steps = integrator.problem, integrator.t, integrator.steps
    is_due = steps - integrator.pace.steps >= WINDOW and len(problem.y) == len(problem.rates)
    is_current = is_current and not is_due  # a review evaluates other points
    if is_due and review_pace(integrator.pace, t, stop, steps, integrator.mode == IMPLICIT):
        integrator.mode = RESTART
    if integrator.mode == RESTART and len(problem.rates) and (t > 0 or expects_event):
        cautious = max(CAUTIOUS_SHARE * cycle, RESOLVED * t, LEAST_STEP * horizon)
        if begin_explicitly(integrator.explicit, t, cautious, is_current):
            integrator.mode = EXPLICIT


@native
def loosen(integrator: Integrator) -> int:
    """After a failed step. Returns 1 if a tolerance was too tight to be met, and has given way."""
    problem, t = integrator.problem, integrator.t
    if problem.bad_time >= t or not peek(integrator.explicit, t, STUCK_GAIN * t):
        return 0
    if not allow_for_rounding(problem, t):
        return 0
    integrator.mode, integrator.progress_steps = RESTART, integrator.steps
    return 1


@native
def take_step(
    integrator: Integrator,
    horizon: float,
    stop: float,
    cycle: float,
    expects_event: int,
    is_current: int,
) -> int:
    """Moves `ahead` on from `t`, but not past the horizon.

    After a crossing, `cycle` is the time since that switch last went the same way. If
    `is_current`, the values are still as an instant left them.
    """
    problem, implicit, t = integrator.problem, integrator.implicit, integrator.t
    integrator.steps, integrator.behind = integrator.steps + 1, t
    if solved_count(implicit) == 0:
        integrator.ahead = horizon
        return Status.OK
    if is_stalling(integrator) and not loosen(integrator):
        return Status.STUCK
    choose_method(integrator, horizon, stop, cycle, expects_event, is_current)
    if integrator.mode == EXPLICIT and step_explicitly(integrator.explicit, t, horizon, cycle):
        integrator.ahead = integrator.explicit.end
    else:
        is_fresh, integrator.mode = integrator.mode != IMPLICIT, IMPLICIT
        if is_fresh and restart_implicitly(implicit, t) < 0:
            return Status.STUCK
        if step_implicitly(implicit, horizon) < 0:
            return Status.OK if loosen(integrator) else Status.STUCK
        integrator.ahead = min(implicit.reached[0], horizon)
        is_barred = integrator.ahead <= problem.bad_time and problem.bad_time <= end_of_instant(
            integrator.ahead
        )
        if is_barred and integrator.ahead - t <= STUCK_GAIN * t:
            return Status.STUCK
    return Status.OK if note_peaks(problem) else Status.OVERFLOW


@native
def load(integrator: Integrator, t: float) -> None:
    """Puts the unknowns at a time inside the last step into the values."""
    problem, count = integrator.problem, solved_count(integrator.implicit)
    if not is_under_ida(integrator):
        guess_on_branch(integrator.branch, t)
    if count == 0:
        set_time(problem.history, t)
    elif integrator.mode == IMPLICIT and t != integrator.ahead:
        scatter(problem, t, interpolate_implicitly(integrator.implicit, t), count)
    elif integrator.mode == EXPLICIT and t != integrator.ahead:
        scatter(problem, t, interpolate_explicitly(integrator.explicit, t), len(problem.rates))
    else:
        scatter(problem, t, problem.y, count)


@native
def return_to_branch(integrator: Integrator) -> None:
    """Drops what the last step has beyond `t`, and what it made of the loops."""
    load(integrator, integrator.t)
    guess_on_branch(integrator.branch, integrator.t)
    restart_from_values(integrator, integrator.t)


@native
def defect(integrator: Integrator, t: float, stride: float, enough: float) -> float:
    """How many tolerances the last step would be off, if all along it were as wrong as at t.

    The values must be loaded at t, which stands for a stride of this length. Up to `enough`, the
    answer need not be exact.
    """
    if solved_count(integrator.implicit) == 0:
        return 0.0
    if integrator.mode == EXPLICIT:
        return explicit_defect(integrator.explicit, t, stride)
    return implicit_defect(
        integrator.implicit, t, integrator.ahead - integrator.behind, stride, enough
    )
