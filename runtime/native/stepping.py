"""Takes one step, and interpolates inside it.

A BDF method starts afresh after each event, with some twenty small steps. Where events are close
together and the model is not stiff on that scale, Tsitouras' explicit 5(4) pair gets there first.
"""

from __future__ import annotations

from math import inf, pow

import numpy as np

from frazil.runtime.native.algebra import solve_stage
from frazil.runtime.native.callbacks import (
    compute_rates,
    guess_from_last_step,
    keep_as_guess,
    scatter,
)
from frazil.runtime.native.delays import set_time
from frazil.runtime.native.language import call, native
from frazil.runtime.native.state import EXPLICIT, IMPLICIT, OK, RESTART, STUCK, Run

EXPLICIT_STEPS = 12  # cost about as much as a restart
ONE_STEP = 2  # CV_ONE_STEP and IDA_ONE_STEP

# fmt: off
_WEIGHTS = [
    [],
    [0.161],
    [-0.008480655492356989, 0.335480655492357],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774],
]
_NODES = [0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0]
_ERROR = [-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
          -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 1 / 66]
_DENSE = [
    [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
    [0.0, 0.1317, -0.2234, 0.1017],
    [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
    [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
    [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
    [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
    [0.0, 1.5, -4.0, 2.5],
]
# fmt: on
# A row for each stage: six weights, its node, its error weight, four for interpolation.
TABLEAU = np.column_stack([[w + [0.0] * (6 - len(w)) for w in _WEIGHTS], _NODES, _ERROR, _DENSE])


@native
def explicit_error(run: Run, h: float) -> float:
    """Tries a step from `step_start` to `between`. Returns its error over the tolerance."""
    n, stages, y = run.state_count, run.stages, run.between
    guess_from_last_step(run)
    for stage in range(1, 7):
        row = run.tableau[12 * stage :]
        for i in range(n):
            change = 0.0
            for j in range(stage):
                change += row[j] * stages[j * n + i]
            y[i] = run.step_start[i] + h * change
        if compute_rates(run, run.t + row[6] * h, y, stages[stage * n :]):
            return inf
        for i in range(n, n + run.algebraic_count):
            if abs(run.values[run.unknowns[i]] - run.y[i]) > 0.2 * run.atol[i]:
                return 1e3  # far enough for a loop to have landed on another solution
    worst = 0.0
    for i in range(n):
        error = 0.0
        for j in range(7):
            error += run.tableau[12 * j + 7] * stages[j * n + i]
        worst = max(worst, abs(h * error) / (run.rtol * abs(run.step_start[i]) + run.atol[i]))
    return worst


@native
def step_explicitly(run: Run, horizon: float) -> int:
    """Returns 0 where the implicit method should take over."""
    n, distance = run.state_count, horizon - run.t
    for i in range(n):
        run.step_start[i], run.stages[i] = run.y[i], run.stages[6 * n + i]
    while min(distance, run.cycle) <= run.explicit_budget * run.explicit_step:
        h = min(distance, run.explicit_step, run.cautious_step)
        if h < min(distance, run.cautious_step):
            run.explicit_budget -= 1
        if h > 0.99 * distance:
            h = distance
        error = explicit_error(run, h)
        run.explicit_step = h * max(0.9 * pow(error, -0.2), 0.05) if error > 0 else 1e300
        if error <= 1:
            for i in range(n):
                run.y[i] = run.between[i]
            keep_as_guess(run)
            run.step_begin, run.ahead = run.t, horizon if h == distance else run.t + h
            run.cautious_step *= 10
            return 1
        run.explicit_budget -= 1
    run.explicit_step *= 1.05  # so that it is tried again now and then
    return 0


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
    if run.mode == RESTART:
        run.explicit_budget, run.cautious_step = EXPLICIT_STEPS, inf
        if run.cycle < inf:
            # What has just crossed may soon cross back, which a long first step would miss.
            run.cautious_step = max(0.01 * run.cycle, 1e-13 * run.t, 1e-30 * horizon)
        if n > 0 and (run.t > 0 or run.next_event < run.stop):
            run.mode = (
                RESTART if compute_rates(run, run.t, run.y, run.stages[6 * n :]) else EXPLICIT
            )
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
    if run.steps - run.progress_steps >= 5000:
        if run.ahead - run.progress_time < 1e-9 * run.ahead:
            return STUCK
        run.progress_steps, run.progress_time = run.steps, run.ahead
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
        h = run.ahead - run.step_begin
        x = (t - run.step_begin) / h
        for i in range(n):
            y[i] = run.step_start[i]
        for j in range(7):
            c = run.tableau[12 * j + 8 :]
            weight = h * x * (c[0] + x * (c[1] + x * (c[2] + x * c[3])))
            for i in range(n):
                y[i] += weight * run.stages[j * n + i]
        scatter(run, t, y, n)
    else:
        scatter(run, t, run.y, n + run.solver.algebraic)
