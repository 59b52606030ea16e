"""Keeps the implicit method's Newton iteration from converging falsely.

It takes a small correction for convergence. But where a stiff term has just let go, as an end stop
does, the matrix still shrinks a large residual to nothing, and the state would stay where it is.
"""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.implicit import Implicit, data, linear_solve, renew_matrix
from frazil.runtime.engine.native.language import Floats, Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.matrix import own_slope
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.native.problem import count_evaluation, tolerance
from frazil.runtime.engine.native.schedules import execute

ROUNDING = 1e-14  # a residual, relative to the largest term in its row
DAMPED = 30.0  # how much smaller than its residual a correction must be to be doubted
# A residual of this many tolerances would fail the step, for a state and an algebraic unknown.
STATE_RESIDUAL, ALGEBRAIC_RESIDUAL = 3.0, 30.0
# CVODE and IDA take any code that they do not list for success, also 1 and -1. These two,
# SUNLS_PACKAGE_FAIL_REC and SUNLS_PSOLVE_FAIL_UNREC, are listed by both in versions 6 and 7.
TRY_SHORTER_STEP, GIVE_UP = 806, -808


class Corrector(Record):
    method: Implicit
    is_abrupt: int  # whether a slope can change by decades within a step
    first: Floats


class LinearSolver(Record):
    """The head of a SUNLinearSolver."""

    content: Corrector


@native
def is_hidden(method: Implicit, x: Floats, b: Floats) -> int:
    """Whether the matrix has all but wiped out a residual of several tolerances."""
    problem, matrix = method.problem, method.matrix
    scale, hidden = 1 / method.rate_weight if method.solver.algebraic else 1.0, 0
    for i in range(len(problem.rates)):
        least = max(DAMPED * abs(x[i]), STATE_RESIDUAL * tolerance(problem, i, problem.y[i]))
        hidden += scale * abs(b[i]) > least
    for i in range(len(problem.rates), len(x)):
        least = max(DAMPED * abs(x[i]), ALGEBRAIC_RESIDUAL * problem.rtol * problem.atol[i])
        residual = abs(b[i]) * matrix.row_scales[method.columns[i]]
        hidden += residual > ROUNDING + least * own_slope(matrix, method.columns[i])
    return hidden


@native
def is_small(method: Implicit, x: Floats) -> int:
    """A large correction is not taken for convergence, and a second one could cancel it."""
    problem, squares = method.problem, 0.0
    for i in range(len(problem.rates)):
        share = x[i] / tolerance(problem, i, problem.y[i])
        squares += share * share
    return squares <= DAMPED * DAMPED * len(problem.rates)


@native
def try_correction(method: Implicit, x: Floats, b: Floats) -> int:
    """Replaces the residuals by those after the correction. Returns 0 if they have no value."""
    problem, algebraic = method.problem, method.solver.algebraic
    values, states = problem.values, len(problem.rates)
    scale, sound = 1.0 if algebraic else 1 / method.rate_weight, 1
    count_evaluation(problem)
    for i in range(states):
        b[i] -= scale * (method.rate_weight * x[i] + values[problem.rates[i]])
    for i in range(len(x)):
        values[problem.unknowns[i]] += x[i]
    if algebraic:
        execute(problem.dynamic.steps, values)
    else:
        sound = solve_stage(problem.dynamic, values)
    for i in range(states):
        b[i] += scale * values[problem.rates[i]]
    for i in range(algebraic):
        b[states + i] = -problem.dynamic.steps.out[i]
    for i in range(len(x)):
        sound *= abs(b[i]) < inf
    return sound


@native
def checked_solve(solver: LinearSolver, unused: int, answer: int, right_side: int) -> int:
    """Tries a doubtful correction out, and where it fails adds one from a fresh matrix."""
    corrector, method = solver.content, solver.content.method
    x, b = data(method, answer), data(method, right_side)
    if not linear_solve(method, x, b):
        return TRY_SHORTER_STEP  # as IDA's own tests would let NaN pass
    is_doubtful = corrector.is_abrupt and is_hidden(method, x, b) and is_small(method, x)
    if not (is_doubtful and try_correction(method, x, b) and is_hidden(method, x, b)):
        return 0
    for i in range(len(x)):
        corrector.first[i] = x[i]
    if not renew_matrix(method, method.rate_weight):
        return GIVE_UP
    if not linear_solve(method, x, b):
        return TRY_SHORTER_STEP
    for i in range(len(x)):
        x[i] += corrector.first[i]
    return 0
