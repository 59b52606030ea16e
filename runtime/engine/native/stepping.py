"""Takes one step, and interpolates inside it.

A BDF method starts afresh after each event, with some twenty small steps. Where events are close
together and the model is not stiff on that scale, an explicit method gets there first.
"""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.algebra import solve_stage
from frazil.runtime.engine.native.callbacks import guess_from_last_step, keep_as_guess, scatter
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.explicit import (
    begin_explicitly,
    interpolate_explicitly,
    step_explicitly,
)
from frazil.runtime.engine.native.language import call, native
from frazil.runtime.engine.native.pacing import WINDOW, review_pace
from frazil.runtime.engine.native.state import EXPLICIT, IMPLICIT, OK, RESTART, STUCK, Run

EXPLICIT_EVALUATIONS = 72  # cost about as much as a restart
ONE_STEP = 2  # CV_ONE_STEP and IDA_ONE_STEP


@native
def restart_implicitly(run: Run) -> int:
    solver, n = run.solver, run.state_count
    run.mode = IMPLICIT
    if not solver.algebraic:
        return call(solver.restart, solver.memory, run.t, solver.y_vector)
    scatter(run, run.t, run.y, n + solver.algebraic)
    solve_stage(run.dynamic, run.values)
    for i in range(n):
        run.y_rates[i] = run.values[run.rates[i]]
    for i in range(n, n + solver.algebraic):
        run.y[i], run.y_rates[i] = run.values[run.unknowns[i]], 0.0
    return call(solver.restart, solver.memory, run.t, solver.y_vector, solver.rate_vector)


@native
def take_step(run: Run, horizon: float) -> int:
    """Moves `ahead` on from `t`, but not past the horizon."""
    solver, n = run.solver, run.state_count
    run.steps += 1
    if n + solver.algebraic == 0:
        run.ahead = horizon
        return OK
    if run.steps - run.progress_steps >= 5000:
        if run.t - run.progress_time < 1e-9 * run.t:
            return STUCK
        run.progress_steps, run.progress_time = run.steps, run.t
    if run.steps - run.pace.steps >= WINDOW and run.algebraic_count == 0:
        review_pace(run)
    if run.mode == RESTART:
        run.explicit_budget, run.cautious_step = EXPLICIT_EVALUATIONS // (run.pair.stages - 1), inf
        if run.cycle < inf:
            # What has just crossed may soon cross back, which a long first step would miss.
            run.cautious_step = max(0.01 * run.cycle, 1e-13 * run.t, 1e-30 * horizon)
        if n > 0 and (run.t > 0 or run.next_event < run.stop):
            run.mode = EXPLICIT if begin_explicitly(run) else RESTART
    if run.mode == EXPLICIT and step_explicitly(run, horizon):
        return OK
    if run.mode != IMPLICIT and restart_implicitly(run) < 0:
        return STUCK
    call(solver.set_stop, solver.memory, horizon)
    memory, y = solver.memory, solver.y_vector
    if solver.algebraic:
        solver.flag = call(
            solver.step, memory, horizon, solver.reached, y, solver.rate_vector, ONE_STEP
        )
    else:
        solver.flag = call(solver.step, memory, horizon, y, solver.reached, ONE_STEP)
    if solver.flag < 0:
        return STUCK
    run.ahead = min(solver.reached[0], horizon)
    if not solver.algebraic:
        keep_as_guess(run)
    if run.bad_time >= run.ahead and run.bad_time <= run.ahead * (1 + 1e-12):
        return STUCK
    return OK


@native
def load(run: Run, t: float) -> None:
    """Puts the integrator's unknowns at a time inside its last step into `values`."""
    n, y = run.state_count, run.between
    if n > 0:
        guess_from_last_step(run)
    if n + run.solver.algebraic == 0:
        set_time(run, t)
    elif run.mode == IMPLICIT and t != run.ahead:
        call(run.solver.interpolate, run.solver.memory, t, 0, run.solver.between_vector)
        scatter(run, t, y, n + run.solver.algebraic)
    elif run.mode == EXPLICIT and t != run.ahead:
        interpolate_explicitly(run, t)
        scatter(run, t, y, n)
    else:
        scatter(run, t, run.y, n + run.solver.algebraic)
