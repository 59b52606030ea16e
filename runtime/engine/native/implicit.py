"""Implicit steps: what the loop asks of CVODE or IDA, and what they call back."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.codegen.schedule import BY_RATE
from frazil.runtime.engine.native.language import (
    Floats,
    Ints,
    Record,
    Rows,
    call,
    call_for_address,
    floats_at,
    ints_at,
)
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.matrix import (
    Matrix,
    add_right_side,
    assemble,
    clear_right_side,
    partial,
    solve,
)
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.native.problem import (
    Problem,
    compute_rates,
    count_evaluation,
    guess_from_last_step,
    keep_as_guess,
    note_failure,
    note_sizes,
    scatter,
    take_guesses,
    tolerance,
    weigh_defects,
)
from frazil.runtime.engine.native.schedules import execute

ONE_STEP = 2  # CV_ONE_STEP and IDA_ONE_STEP
# Algebraic unknowns are solved afresh at outputs and events, so a step need only track them: to
# this many times rtol, but closely enough to stay on one solution.
ALGEBRAIC_SLACK, LOOSEST_ALGEBRAIC = 100.0, 1e-3


class Solver(Record):
    """The functions and vectors of CVODE, or of IDA if `algebraic` is above 0."""

    memory: int
    restart: int
    set_stop: int
    step: int
    interpolate: int
    data_of: int
    y_vector: int
    rate_vector: int
    between_vector: int
    algebraic: int  # how many algebraic unknowns it integrates
    keeps_matrix: int  # whether it keeps `Implicit.matrix` factored


class Coupling:
    """A place where an equation reads a rate."""

    partial: int
    row: int
    state: int


class Implicit(Record):
    """The solver writes each step's end to the problem's `y`."""

    problem: Problem
    solver: Solver
    y_rates: Floats
    between: Floats
    defects: Floats
    reached: Floats
    matrix: Matrix
    rate_weight: float
    columns: Ints  # by unknown
    state_of_rate: Ints  # by algebraic unknown, or -1
    couplings: Rows[Coupling]

    def bind(self, plan: Plan, nominal: np.ndarray) -> None:
        pattern, state_of = plan.pattern, graphs.inverse(plan.rates, len(nominal))
        self.y_rates, self.between, self.defects = np.zeros((3, len(self.problem.y)))
        self.reached, self.state_of_rate = np.zeros(1), state_of[plan.algebraic]
        column_of = graphs.inverse(pattern.variables, len(nominal))
        self.columns = column_of[np.r_[plan.rates, plan.algebraic]]
        variables = pattern.variables.copy()
        variables[column_of[plan.rates]] = plan.states
        self.matrix = Matrix(pattern, plan.dynamic.order, variables, nominal)
        reads = np.flatnonzero(pattern.by == BY_RATE)
        sources = pattern.sources[reads]
        states = state_of[pattern.partials.variables[sources]]
        self._fill(couplings=np.stack([sources, pattern.indices[reads], states], axis=1))

    def use(self, solver: Solver) -> None:
        self.solver = solver


@native
def solved_count(method: Implicit) -> int:
    """How many of the unknowns the solver integrates."""
    return len(method.problem.rates) + method.solver.algebraic


@native
def algebraic_tolerance(problem: Problem, i: int) -> float:
    return min(ALGEBRAIC_SLACK * problem.rtol, LOOSEST_ALGEBRAIC) * problem.atol[i]


@native
def has_defect(method: Implicit, tolerances: float) -> int:
    """Whether one of IDA's latest algebraic residuals was this large, against its row's terms."""
    problem, count = method.problem, 0
    limit = tolerances * min(ALGEBRAIC_SLACK * problem.rtol, LOOSEST_ALGEBRAIC)
    residuals, scales = problem.dynamic.steps.out, method.matrix.row_scales
    columns = method.columns[len(problem.rates) :]
    for i in range(len(columns)):
        count += abs(residuals[i]) * scales[columns[i]] > limit
    return count > 0


@native
def restart_implicitly(method: Implicit, t: float) -> int:
    """Returns the solver's flag."""
    problem, solver = method.problem, method.solver
    if not solver.algebraic:
        return call(solver.restart, solver.memory, t, solver.y_vector)
    scatter(problem, t, problem.y, len(problem.y))
    solve_stage(problem.dynamic, problem.values)
    take_guesses(problem)
    for i in range(len(problem.y)):
        method.y_rates[i] = 0.0
    for i in range(len(problem.rates)):
        method.y_rates[i] = problem.values[problem.rates[i]]
    return call(solver.restart, solver.memory, t, solver.y_vector, solver.rate_vector)


@native
def step_implicitly(method: Implicit, horizon: float) -> int:
    """Steps to `reached`. Returns the solver's flag."""
    solver = method.solver
    memory, y = solver.memory, solver.y_vector
    call(solver.set_stop, memory, horizon)
    if solver.algebraic:
        return call(solver.step, memory, horizon, method.reached, y, solver.rate_vector, ONE_STEP)
    flag = call(solver.step, memory, horizon, y, method.reached, ONE_STEP)
    if flag >= 0:
        keep_as_guess(method.problem)
    return flag


@native
def interpolate_implicitly(method: Implicit, t: float) -> Floats:
    solver = method.solver
    call(solver.interpolate, solver.memory, t, 0, solver.between_vector)
    return method.between


@native
def renew_matrix(method: Implicit, rate_weight: float) -> int:
    """At the present values. Returns 0 if memory ran out."""
    method.rate_weight = rate_weight
    return assemble(method.matrix, method.problem.values, rate_weight)


@native
def linear_solve(method: Implicit, x: Floats, b: Floats) -> int:
    """Solves the solver's Newton system through the matrix of all the equations.

    Its rows for the states say that a rate changes by weight * (change of state) - b, which is
    substituted wherever an equation reads that rate. Returns 0 if the answer is not finite.
    """
    matrix, states, count = method.matrix, len(method.problem.rates), solved_count(method)
    # CVODE divides those rows by the weight.
    scale = 1.0 if method.solver.algebraic else method.rate_weight
    clear_right_side(matrix)
    for entry in method.couplings:
        add_right_side(matrix, entry.row, scale * partial(matrix, entry.partial) * b[entry.state])
    for i in range(states, count):
        add_right_side(matrix, method.columns[i], b[i])
    solve(matrix)
    solution, columns, state_of_rate, faults = (
        matrix.solution,
        method.columns,
        method.state_of_rate,
        0,
    )
    for i in range(count):
        x[i] = change = solution[columns[i]]
        faults += not abs(change) < inf
    for i in range(count - states):
        if state_of_rate[i] >= 0:
            x[states + i] = method.rate_weight * x[states + i] - b[state_of_rate[i]]
    return faults == 0


@native
def is_slight(method: Implicit, factor: float, enough: float) -> int:
    """Whether the defects pass before stiffness damps them, and show no state a new size."""
    problem, count = method.problem, 0
    for i in range(len(problem.rates)):
        error = factor * abs(method.defects[i])
        count += not error <= min(enough * tolerance(problem, i, problem.y[i]), problem.peaks[i])
    return count == 0


@native
def implicit_defect(method: Implicit, t: float, h: float, stride: float, enough: float) -> float:
    """See `integrator.defect`. It is the correction that the solver's Newton method would make."""
    problem, solver, b, x = method.problem, method.solver, method.defects, method.between
    states = len(problem.rates)
    count_evaluation(problem)
    if solver.algebraic:
        execute(problem.dynamic.steps, problem.values)
    elif not solve_stage(problem.dynamic, problem.values):
        return inf
    if not solver.keeps_matrix and not renew_matrix(method, 1 / h):
        return inf
    call(solver.interpolate, solver.memory, t, 1, solver.between_vector)
    scale = 1.0 if solver.algebraic else 1 / method.rate_weight
    for i in range(states):
        b[i] = scale * (x[i] - problem.values[problem.rates[i]])
    for i in range(solver.algebraic):
        b[states + i] = problem.dynamic.steps.out[i]
    if not solver.algebraic + problem.is_forcing_blamed and is_slight(method, h / scale, enough):
        return enough
    linear_solve(method, x, b)
    worst = weigh_defects(problem, x, h * method.rate_weight, stride * method.rate_weight)
    for i in range(states, solved_count(method)):
        error = abs(x[i]) / algebraic_tolerance(problem, i)
        worst = max(worst, error if error < inf else inf)
    return worst


# What SUNDIALS calls. A result above 0 asks for a shorter step.


@native
def data(method: Implicit, vector: int) -> Floats:
    return floats_at(call_for_address(method.solver.data_of, vector), solved_count(method))


@native
def cvode_rates(t: float, y: int, rates: int, method: Implicit) -> int:
    return compute_rates(method.problem, t, data(method, y), data(method, rates))


@native
def ida_residuals(t: float, y: int, y_rates: int, residuals: int, method: Implicit) -> int:
    problem = method.problem
    states, count = len(problem.rates), len(problem.unknowns)
    rates, out, sound = data(method, y_rates), data(method, residuals), 1
    count_evaluation(problem)
    scatter(problem, t, data(method, y), count)
    execute(problem.dynamic.steps, problem.values)
    for i in range(states):
        out[i] = rates[i] - problem.values[problem.rates[i]]
    for i in range(states, count):
        out[i] = problem.dynamic.steps.out[i - states]
    for i in range(count):
        sound *= abs(out[i]) < inf
    if not sound:
        note_failure(problem, t, data(method, y), count)
    return not sound


@native
def cvode_matrix(
    t: float,
    y: int,
    rates: int,
    matrix: int,
    reusable: int,
    is_fresh: int,
    gamma: float,
    method: Implicit,
) -> int:
    problem = method.problem
    scatter(problem, t, data(method, y), len(problem.rates))
    guess_from_last_step(problem)
    solve_stage(problem.dynamic, problem.values)
    ints_at(is_fresh, 1)[0] = 1
    return renew_matrix(method, 1 / gamma) - 1


@native
def ida_matrix(
    t: float, weight: float, y: int, rates: int, out: int, matrix: int, method: Implicit
) -> int:
    problem = method.problem
    scatter(problem, t, data(method, y), len(problem.unknowns))
    execute(problem.dynamic.steps, problem.values)
    return renew_matrix(method, weight) - 1


@native
def direct_solver_type(solver: int) -> int:
    return 0


@native
def error_weights(y_vector: int, weight_vector: int, method: Implicit) -> int:
    problem, y, weights = method.problem, data(method, y_vector), data(method, weight_vector)
    states, count = len(problem.rates), len(y)
    # The norm is a mean, which algebraic unknowns must not water down.
    emphasis = sqrt(count / max(states, 1))
    for i in range(states):
        weights[i] = emphasis / tolerance(problem, i, y[i])
    note_sizes(problem, y, count)
    for i in range(states, count):
        weights[i] = 1 / algebraic_tolerance(problem, i)
    return 0
