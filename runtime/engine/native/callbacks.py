"""What the integrators call: rates, residuals, error weights and the linear solver."""

from __future__ import annotations

from math import inf, sqrt

from frazil.runtime.engine.native.algebra import (
    add_right_side,
    assemble,
    clear_right_side,
    execute,
    solve_stage,
)
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.language import (
    Floats,
    Ints,
    Record,
    call_for_address,
    floats_at,
    native,
)
from frazil.runtime.engine.native.lu import substitute
from frazil.runtime.engine.native.state import EXPLICIT, Run

# Algebraic unknowns are solved afresh at outputs and events, so a step need only track them.
ALGEBRAIC_SLACK = 100.0


class LinearSolver(Record):
    """The head of a SUNLinearSolver, whose content is the run."""

    run: Run


@native
def scatter(run: Run, t: float, y: Floats, count: int) -> None:
    set_time(run, t)
    for i in range(count):
        run.values[run.unknowns[i]] = y[i]


@native
def guess_from_last_step(run: Run) -> None:
    """A rejected trial can leave a loop on another of its solutions, so never start from one."""
    for i in range(run.state_count, run.state_count + run.algebraic_count):
        run.values[run.unknowns[i]] = run.y[i]


@native
def keep_as_guess(run: Run) -> None:
    for i in range(run.state_count, run.state_count + run.algebraic_count):
        run.y[i] = run.values[run.unknowns[i]]
        run.atol[i] = max(run.atol[i], abs(run.y[i]))


@native
def reject(run: Run, t: float, y: Floats, count: int) -> int:
    """Keeps a point that could not be evaluated, to explain it if the run fails there."""
    run.bad_time = t
    for i in range(run.state_count + run.algebraic_count):
        run.bad_y[i] = run.values[run.unknowns[i]]
    for i in range(count):
        run.bad_y[i] = y[i]
    return 1


@native
def compute_rates(run: Run, t: float, y: Floats, rates: Floats) -> int:
    """Returns 0, or 1 where the point is outside the model's domain."""
    run.evaluations += 1
    scatter(run, t, y, run.state_count)
    if run.mode != EXPLICIT:
        guess_from_last_step(run)
    sound = solve_stage(run.dynamic, run.values)
    for i in range(run.state_count):
        rates[i] = run.values[run.rates[i]]
        sound *= abs(rates[i]) < inf
    if sound:
        return 0
    return reject(run, t, y, run.state_count)


@native
def data(run: Run, vector: int) -> Floats:
    return floats_at(call_for_address(run.solver.data_of, vector))


@native
def cvode_rates(t: float, y: int, rates: int, run: Run) -> int:
    return compute_rates(run, t, data(run, y), data(run, rates))


@native
def ida_residuals(t: float, y: int, y_rates: int, residuals: int, run: Run) -> int:
    states, count = run.state_count, run.state_count + run.algebraic_count
    rates, out, sound = data(run, y_rates), data(run, residuals), 1
    run.evaluations += 1
    scatter(run, t, data(run, y), count)
    execute(run.dynamic.steps, run.values)
    for i in range(states):
        out[i] = rates[i] - run.values[run.rates[i]]
    for i in range(states, count):
        out[i] = run.dynamic.steps.out[i - states]
    for i in range(count):
        sound *= abs(out[i]) < inf
    if sound:
        return 0
    return reject(run, t, data(run, y), count)


@native
def cvode_matrix(
    t: float, y: int, rates: int, matrix: int, reusable: int, is_fresh: Ints, gamma: float, run: Run
) -> int:
    scatter(run, t, data(run, y), run.state_count)
    guess_from_last_step(run)
    solve_stage(run.dynamic, run.values)
    is_fresh[0], run.rate_weight = 1, 1 / gamma
    return assemble(run.matrix, run.values, run.rate_weight) - 1


@native
def ida_matrix(t: float, weight: float, y: int, rates: int, out: int, matrix: int, run: Run) -> int:
    scatter(run, t, data(run, y), run.state_count + run.algebraic_count)
    execute(run.dynamic.steps, run.values)
    run.rate_weight = weight
    return assemble(run.matrix, run.values, weight) - 1


@native
def linear_solve(solver: LinearSolver, unused: int, answer: int, right_side: int) -> int:
    """Solves the integrator's Newton system through the matrix of all the equations.

    Its rows for the states say that a rate changes by weight * (change of state) - b, which is
    substituted wherever an equation reads that rate.
    """
    run = solver.run
    matrix, states, algebraic = run.matrix, run.state_count, run.solver.algebraic
    x, b = data(run, answer), data(run, right_side)
    scale = 1.0 if algebraic else run.rate_weight  # CVODE divides those rows by the weight
    clear_right_side(matrix)
    for i in range(run.coupling_count):
        entry = run.coupling[3 * i :]
        add_right_side(matrix, entry[1], scale * matrix.partials.out[entry[0]] * b[entry[2]])
    for i in range(states, states + algebraic):
        add_right_side(matrix, run.columns[i], b[i])
    substitute(matrix.lu, matrix.solution)
    for i in range(states, states + algebraic):
        x[i] = matrix.solution[run.columns[i]]
        if run.state_of_rate[i - states] >= 0:
            x[i] = run.rate_weight * x[i] - b[run.state_of_rate[i - states]]
    for i in range(states):
        x[i] = matrix.solution[run.columns[i]]
    return 0


@native
def direct_solver_type(solver: int) -> int:
    return 0


@native
def error_weights(y_vector: int, weight_vector: int, run: Run) -> int:
    y, weights = data(run, y_vector), data(run, weight_vector)
    states, count = run.state_count, run.state_count + run.solver.algebraic
    # The norm is a mean, which algebraic unknowns must not water down.
    emphasis = sqrt(count / max(states, 1))
    for i in range(states):
        weights[i] = emphasis / (run.rtol * abs(y[i]) + run.atol[i])
    for i in range(states, count):
        run.atol[i] = max(run.atol[i], abs(y[i]))
        weights[i] = 1 / (min(ALGEBRAIC_SLACK * run.rtol, 1e-3) * run.atol[i])
    return 0
