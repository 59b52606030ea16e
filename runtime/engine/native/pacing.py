"""Chooses between explicit and implicit steps by how much time each gains for its work.

Kinks keep a BDF method's steps short, and then a mildly stiff model, such as a freezing slab, is
cheaper to step explicitly. Work is counted, never timed, so that a run is repeatable. Its unit is
about a nanosecond.
"""

from __future__ import annotations

from math import inf, sqrt

from frazil.runtime.engine.native.callbacks import compute_rates
from frazil.runtime.engine.native.language import native
from frazil.runtime.engine.native.state import IMPLICIT, RESTART, Run

WINDOW = 20  # steps between reviews


@native
def open_window(run: Run) -> None:
    pace = run.pace
    pace.t, pace.steps, pace.explicit_steps = run.t, run.steps, run.explicit_steps
    pace.evaluations, pace.factorisations = run.evaluations, run.matrix.lu.count


@native
def forget_pace(run: Run) -> None:
    pace = run.pace
    pace.prefers_explicit = pace.rest = pace.patience = 0
    pace.work = pace.last_span = pace.last_work = run.stride = 0.0
    pace.implicit_since, pace.implicit_work, pace.work_at_loss = run.t, 0.0, 0.0
    run.explicit_step = 1e300
    open_window(run)


@native
def evaluation_work(run: Run) -> float:
    return 30 + 4 * run.dynamic.steps.count + 3 * run.matrix.lu.size + 2.0 * run.state_count


@native
def window_work(run: Run) -> float:
    pace, lu, n = run.pace, run.matrix.lu, run.state_count
    evaluations = run.evaluations - pace.evaluations
    explicit = min((run.explicit_steps - pace.explicit_steps) * (run.pair.stages - 1), evaluations)
    work = evaluations * evaluation_work(run)
    if not lu.is_factored:
        return work
    solve = 1.2 * (lu.lower.pointers[lu.size] + lu.upper.pointers[lu.size]) + 4 * lu.size
    factor = 2 * evaluation_work(run) + 10 * lu.pointers[lu.size] + 2 * solve + 0.4 * lu.operations
    work += (lu.count - pace.factorisations) * factor
    return work + (evaluations - explicit) * (solve + 600 + 10 * n)


@native
def spectral_radius(run: Run) -> float:
    """The fastest rate in the model, by a few power iterations on differences."""
    n, y = run.state_count, run.between
    base, rates, direction = run.stages, run.stages[n:], run.step_start
    if compute_rates(run, run.t, run.y, base):
        return inf
    for i in range(n):
        direction[i] = (i * 7919 % 17 - 8.3) / 5
    radius = 0.0
    for _ in range(6):
        for i in range(n):
            y[i] = run.y[i] + 1e-7 * direction[i] * (abs(run.y[i]) + run.atol[i] / run.rtol)
        if compute_rates(run, run.t, y, rates):
            return inf
        squares = 0.0
        for i in range(n):
            direction[i] = (rates[i] - base[i]) / (1e-7 * (abs(run.y[i]) + run.atol[i] / run.rtol))
            squares += direction[i] * direction[i]
        radius = sqrt(squares / n)
        for i in range(n):
            direction[i] /= max(radius, 1e-300)
    return radius


@native
def review_pace(run: Run) -> None:
    pace, span, work = run.pace, run.t - run.pace.t, window_work(run)
    speed = (span + pace.last_span) / (work + pace.last_work)
    pace.work += work
    pace.implicit_work += work
    if pace.prefers_explicit:
        pace.rest -= 1
        pace.implicit_since, pace.implicit_work = run.t, 0.0
        is_near_end = run.stop - run.t < 2 * speed * pace.work and pace.work < 3 * pace.quota
        if pace.rest < 0 and speed < 0.7 * pace.implicit_speed:
            pace.patience, pace.work_at_loss = 4 * pace.patience + 4, pace.work
            pace.prefers_explicit, pace.rest, run.explicit_budget = 0, pace.patience, 0
        elif pace.work > pace.quota and not is_near_end:
            # The model may have calmed down, which only trying the implicit method can tell.
            pace.prefers_explicit, pace.rest, run.explicit_budget = 0, 2, 0
    elif pace.rest > 0:
        pace.rest -= 1
    elif run.mode == IMPLICIT and span < 2 * pace.last_span:
        h = min(0.85 * run.pair.stability / spectral_radius(run), 3 * span / WINDOW)
        if h > 1.3 * speed * (run.pair.stages - 1) * evaluation_work(run):
            # A fast transient slows the implicit method only briefly, so its mean counts too.
            pace.implicit_speed = max(speed, (run.t - pace.implicit_since) / pace.implicit_work)
            pace.quota = pace.work + 3 * (pace.work - pace.work_at_loss)
            pace.prefers_explicit, pace.rest, run.explicit_step, run.mode = 1, 1, h, RESTART
        else:
            pace.patience = pace.rest = min(2 * pace.patience + 1, 20)
    pace.last_span, pace.last_work = span, work
    open_window(run)
