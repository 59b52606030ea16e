"""Keeps the integrator's Newton iteration from converging falsely.

It takes a small correction for convergence. But where a stiff term has just let go, as an end stop
does, the matrix still shrinks a large residual to nothing, and the state would stay where it is.
"""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.algebra import ROUNDING, Matrix, assemble, execute, solve_stage
from frazil.runtime.engine.native.callbacks import LinearSolver, data, linear_solve
from frazil.runtime.engine.native.language import Floats, native
from frazil.runtime.engine.native.state import Run

DAMPED = 30.0  # how much smaller than its residual a correction must be to be doubted


@native
def own_slope(matrix: Matrix, k: int) -> float:
    """The size of an equation's scaled derivative by the unknown that it is matched to."""
    slope = 0.0
    for p in range(matrix.lu.pointers[k], matrix.lu.pointers[k + 1]):
        slope += matrix.lu.data[p] if matrix.lu.indices[p] == k else 0.0
    return abs(slope)


@native
def is_hidden(run: Run, x: Floats, b: Floats) -> int:
    """Whether the matrix has all but wiped out a residual of several tolerances."""
    scale, hidden = 1 / run.rate_weight if run.solver.algebraic else 1.0, 0
    for i in range(run.state_count):
        least = max(DAMPED * abs(x[i]), 3 * (run.rtol * abs(run.y[i]) + run.atol[i]))
        hidden += scale * abs(b[i]) > least
    for i in range(run.state_count, run.state_count + run.solver.algebraic):
        least = max(DAMPED * abs(x[i]), 30 * run.rtol * run.atol[i])
        residual = abs(b[i]) * run.matrix.row_scales[run.columns[i]]
        hidden += residual > ROUNDING + least * own_slope(run.matrix, run.columns[i])
    return hidden


@native
def is_small(run: Run, x: Floats) -> int:
    """A large correction is not taken for convergence, and a second one could cancel it."""
    squares = 0.0
    for i in range(run.state_count):
        share = x[i] / (run.rtol * abs(run.y[i]) + run.atol[i])
        squares += share * share
    return squares <= DAMPED * DAMPED * run.state_count


@native
def try_correction(run: Run, x: Floats, b: Floats) -> int:
    """Replaces the residuals by those after the correction. Returns 0 if they have no value."""
    values, states, algebraic = run.values, run.state_count, run.solver.algebraic
    scale, sound = 1.0 if algebraic else 1 / run.rate_weight, 1
    run.evaluations += 1
    for i in range(states):
        b[i] -= scale * (run.rate_weight * x[i] + values[run.rates[i]])
    for i in range(states + algebraic):
        values[run.unknowns[i]] += x[i]
    if algebraic:
        execute(run.dynamic.steps, values)
    else:
        sound = solve_stage(run.dynamic, values)
    for i in range(states):
        b[i] += scale * values[run.rates[i]]
    for i in range(algebraic):
        b[states + i] = -run.dynamic.steps.out[i]
    for i in range(states + algebraic):
        sound *= abs(b[i]) < inf
    return sound


@native
def checked_solve(solver: LinearSolver, unused: int, answer: int, right_side: int) -> int:
    """Tries a doubtful correction out, and where it fails adds one from a fresh matrix."""
    run = solver.run
    linear_solve(solver, unused, answer, right_side)
    if not run.is_abrupt:
        return 0
    x, b, first = data(run, answer), data(run, right_side), run.between
    is_doubtful = is_hidden(run, x, b) and is_small(run, x)
    if not (is_doubtful and try_correction(run, x, b) and is_hidden(run, x, b)):
        return 0
    for i in range(run.state_count + run.solver.algebraic):
        first[i] = x[i]
    if not assemble(run.matrix, run.values, run.rate_weight):
        return -1
    linear_solve(solver, unused, answer, right_side)
    for i in range(run.state_count + run.solver.algebraic):
        x[i] += first[i]
    return 0
