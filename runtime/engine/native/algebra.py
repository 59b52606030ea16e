"""Runs schedules, assembles their Jacobians, and solves algebraic loops by damped Newton."""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.language import (
    Floats,
    Ints,
    Record,
    Words,
    address_of,
    call,
    native,
)
from frazil.runtime.engine.native.lu import Factors, factor, substitute

CONVERGED = 1e-10  # a correction, relative to the variable's size
ROUNDING = 1e-14  # a residual, relative to the terms in its equation


class Steps(Record):
    """A linked `compiler.schedule.Schedule`, with room for its outputs."""

    count: int
    steps: Words
    out: Floats


class Matrix(Record):
    """A `compiler.schedule.Pattern` with values. Rows are scaled by their largest term."""

    partials: Steps
    sources: Ints
    by: Ints
    weights: Floats
    variables: Ints
    nominal: Floats
    row_scales: Floats
    solution: Floats
    lu: Factors


class Newton(Record):
    """`columns` places each implicit equation, and its unknown, in the matrix."""

    count: int
    unknowns: Ints
    columns: Ints
    residuals: Steps
    matrix: Matrix
    start: Floats
    direction: Floats
    defect: float


class Stage(Record):
    steps: Steps
    newton: Newton


@native
def execute(steps: Steps, values: Floats) -> None:
    for i in range(steps.count):
        step = steps.steps[4 * i :]
        call(step[0], values, address_of(steps.out) + step[3], step[1], step[2])


@native
def assemble(matrix: Matrix, values: Floats, rate_weight: float) -> int:
    """Evaluates and factors the matrix. Returns 0 if memory ran out."""
    lu, partials = matrix.lu, matrix.partials.out
    execute(matrix.partials, values)
    matrix.weights[2] = rate_weight
    for k in range(lu.size):
        matrix.row_scales[k] = 0.0
    for k in range(lu.size):
        size = max(matrix.nominal[matrix.variables[k]], abs(values[matrix.variables[k]]))
        for p in range(lu.pointers[k], lu.pointers[k + 1]):
            row, source = lu.indices[p], matrix.sources[p]
            if not abs(partials[source]) < inf:  # such as a square root's at zero
                partials[source] = 0.0
            lu.data[p] = matrix.weights[matrix.by[p]] * partials[source]
            matrix.row_scales[row] = max(matrix.row_scales[row], abs(lu.data[p]) * size)
    for k in range(lu.size):
        matrix.row_scales[k] = 1 / matrix.row_scales[k] if matrix.row_scales[k] > 1e-300 else 1.0
    for p in range(lu.pointers[lu.size]):
        lu.data[p] *= matrix.row_scales[lu.indices[p]]
    return factor(lu)


@native
def clear_right_side(matrix: Matrix) -> None:
    for k in range(matrix.lu.size):
        matrix.solution[k] = 0.0


@native
def add_right_side(matrix: Matrix, row: int, amount: float) -> None:
    matrix.solution[matrix.lu.pivot_order[row]] += amount * matrix.row_scales[row]


@native
def correction(newton: Newton, values: Floats) -> float:
    """Puts the Newton correction for the latest residuals in the matrix, and returns its size."""
    matrix, size = newton.matrix, 0.0
    clear_right_side(matrix)
    newton.defect = 0.0
    for i in range(newton.count):
        residual = newton.residuals.out[i]
        if not abs(residual) < inf:
            newton.defect = inf
            return inf
        add_right_side(matrix, newton.columns[i], -residual)
        newton.defect = max(newton.defect, abs(residual) * matrix.row_scales[newton.columns[i]])
    substitute(matrix.lu, matrix.solution)
    for i in range(newton.count):
        scale = max(matrix.nominal[newton.unknowns[i]], abs(newton.start[i]))
        change = abs(matrix.solution[newton.columns[i]]) / scale
        if not change < inf:
            return inf
        size = max(size, change)
    return size


@native
def move(newton: Newton, values: Floats, share: float) -> None:
    for i in range(newton.count):
        values[newton.unknowns[i]] = newton.start[i] + share * newton.direction[i]
    execute(newton.residuals, values)


@native
def anchor(newton: Newton, values: Floats) -> None:
    for i in range(newton.count):
        newton.start[i] = values[newton.unknowns[i]]


@native
def aim(newton: Newton) -> None:
    for i in range(newton.count):
        newton.direction[i] = newton.matrix.solution[newton.columns[i]]


@native
def solve_loops(newton: Newton, values: Floats) -> int:
    """Returns 1 on convergence. A step must shrink the next correction (Deuflhard's test).

    The factors from earlier calls are used for as long as they converge quickly.
    """
    execute(newton.residuals, values)
    is_stale, nudges = newton.matrix.lu.is_factored, 0
    for _ in range(100):
        if not is_stale and not assemble(newton.matrix, values, 0.0):
            return 0
        anchor(newton, values)
        size = correction(newton, values)
        defect = newton.defect
        if defect <= ROUNDING and size <= CONVERGED:
            return 1
        if size == inf:
            if not is_stale:
                return 0
            is_stale = 0
            continue
        aim(newton)
        share = 1.0
        move(newton, values, share)
        following = correction(newton, values)
        if is_stale and not following <= 0.05 * size:
            move(newton, values, 0.0)
            is_stale = 0
            continue
        if size <= CONVERGED and following < inf:
            return 1
        while not following <= (1 - share / 4) * size:
            share /= 2 if share > 0.1 else 8
            if share * size < 1e-13:
                if size < 1e-7 or defect < 1e-11 or nudges == 3:
                    move(newton, values, 0.0)
                    return size < 1e-7 or defect < 1e-11
                # At a kink the slope may be the wrong side's, so step just across and look again.
                move(newton, values, 1e-9 / size)
                following, nudges = size, nudges + 1
                break
            move(newton, values, share)
            following = correction(newton, values)
        is_stale = following <= 0.05 * size
        if is_stale and following <= CONVERGED:
            for i in range(newton.count):
                values[newton.unknowns[i]] += newton.matrix.solution[newton.columns[i]]
            return 1
    return newton.defect < 1e-11


@native
def solve_stage(stage: Stage, values: Floats) -> int:
    execute(stage.steps, values)
    if stage.newton.count == 0:
        return 1
    converged = solve_loops(stage.newton, values)
    execute(stage.steps, values)
    return converged
