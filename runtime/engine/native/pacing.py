"""Chooses between explicit and implicit steps by how much time each gains for its work.

Kinks keep a BDF method's steps short, and then a mildly stiff model, such as a freezing slab, is
cheaper to step explicitly. Work is counted, never timed, so that a run is repeatable. Its unit is
about a nanosecond.
"""

from __future__ import annotations

from frazil.runtime.engine.native.explicit import (
    RungeKutta,
    forget_steps,
    give_up,
    prefer,
    spectral_radius,
)
from frazil.runtime.engine.native.implicit import Implicit
from frazil.runtime.engine.native.language import Record
from frazil.runtime.engine.native.machine_code import native

WINDOW = 20  # steps between reviews
# A change of method costs work itself, so the other must be clearly the faster.
CLEARLY_SLOWER, CLEARLY_FASTER = 0.7, 1.3
STABLE = 0.85  # of the longest stable step, since the fastest rate is only estimated
ACCURATE = 3.0  # times the implicit method's mean step, which an explicit one is hoped to reach
SETTLED = 2.0  # growth of a window's span, below which the implicit method has found its pace
RETRIAL_WINDOWS = 2  # that the implicit method is given to find it
MAX_REST = 20  # windows between estimates of the fastest rate
QUOTA = 3.0  # explicit work allowed, over all work since they last lost, before a retrial


class Pace(Record):
    """The counts as the present window of steps opened, and what earlier windows showed."""

    explicit: RungeKutta
    implicit: Implicit
    t: float
    steps: int
    explicit_steps: int
    evaluations: int
    factorisations: int
    last_span: float
    last_work: float
    work: float
    implicit_speed: float
    implicit_since: float  # when explicit steps were last given up
    implicit_work: float  # since then
    work_at_loss: float  # when they last proved slower
    quota: float  # the work at which the implicit method is tried again
    rest: int  # windows until the next decision
    patience: int


@native
def open_window(pace: Pace, t: float, steps: int) -> None:
    pace.t, pace.steps, pace.explicit_steps = t, steps, pace.explicit.tried
    pace.evaluations = pace.explicit.problem.evaluations
    pace.factorisations = pace.implicit.matrix.lu.count


@native
def forget_pace(pace: Pace, t: float, steps: int) -> None:
    pace.rest = pace.patience = 0
    pace.work = pace.last_span = pace.last_work = 0.0
    pace.implicit_since, pace.implicit_work, pace.work_at_loss = t, 0.0, 0.0
    forget_steps(pace.explicit)
    open_window(pace, t, steps)


@native
def evaluation_work(pace: Pace) -> float:
    """The factors here and below are fitted to timings of the benchmarks."""
    problem = pace.explicit.problem
    calls, rows = len(problem.dynamic.steps.steps), pace.implicit.matrix.lu.size
    return 30 + 4 * calls + 3 * rows + 2.0 * len(problem.rates)


@native
def window_work(pace: Pace) -> float:
    method, lu = pace.explicit, pace.implicit.matrix.lu
    evaluations = method.problem.evaluations - pace.evaluations
    explicit = min((method.tried - pace.explicit_steps) * (method.pair.stages - 1), evaluations)
    work = evaluations * evaluation_work(pace)
    if not lu.is_factored:
        return work
    solve = 1.2 * (lu.lower.pointers[lu.size] + lu.upper.pointers[lu.size]) + 4 * lu.size
    factor = 2 * evaluation_work(pace) + 10 * lu.pointers[lu.size] + 2 * solve + 0.4 * lu.operations
    work += (lu.count - pace.factorisations) * factor
    return work + (evaluations - explicit) * (solve + 600 + 10 * len(method.problem.rates))


@native
def review_explicit(pace: Pace, t: float, stop: float, speed: float) -> None:
    pace.rest -= 1
    pace.implicit_since, pace.implicit_work = t, 0.0
    is_near_end = stop - t < 2 * speed * pace.work and pace.work < QUOTA * pace.quota
    if pace.rest < 0 and speed < CLEARLY_SLOWER * pace.implicit_speed:
        pace.patience = pace.rest = 4 * pace.patience + 4
        pace.work_at_loss = pace.work
        give_up(pace.explicit)
    elif pace.work > pace.quota and not is_near_end:
        # The model may have calmed down, which only trying the implicit method can tell.
        pace.rest = RETRIAL_WINDOWS
        give_up(pace.explicit)


@native
def review_implicit(pace: Pace, t: float, speed: float) -> None:
    method, pair = pace.explicit, pace.explicit.pair
    h = min(STABLE * pair.stability / spectral_radius(method, t), ACCURATE * (t - pace.t) / WINDOW)
    if h > CLEARLY_FASTER * speed * (pair.stages - 1) * evaluation_work(pace):
        # A fast transient slows the implicit method only briefly, so its mean counts too.
        pace.implicit_speed = max(speed, (t - pace.implicit_since) / pace.implicit_work)
        pace.quota, pace.rest = pace.work + QUOTA * (pace.work - pace.work_at_loss), 1
        prefer(method, h)
    else:
        pace.patience = pace.rest = min(2 * pace.patience + 1, MAX_REST)


@native
def review_pace(pace: Pace, t: float, stop: float, steps: int, is_implicit: int) -> int:
    """Ends a window. Returns 1 if explicit steps are to take over."""
    span, work, was_preferred = t - pace.t, window_work(pace), pace.explicit.is_preferred
    speed = (span + pace.last_span) / (work + pace.last_work)
    pace.work += work
    pace.implicit_work += work
    if was_preferred:
        review_explicit(pace, t, stop, speed)
    elif pace.rest > 0:
        pace.rest -= 1
    elif is_implicit and span < SETTLED * pace.last_span:
        review_implicit(pace, t, speed)
    pace.last_span, pace.last_work = span, work
    open_window(pace, t, steps)
    return pace.explicit.is_preferred and not was_preferred
