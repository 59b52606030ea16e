"""Brings the variables of a stage up to date, solving its algebraic loops by damped Newton."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.codegen import stages
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.matrix import (
    Matrix,
    add_right_side,
    assemble,
    clear_right_side,
    solve,
)
from frazil.runtime.engine.native.schedules import Steps, execute

CONVERGED = 1e-10  # a correction, relative to the variable's size
ROUNDING = 1e-14  # a residual, relative to the terms in its equation
QUICK = 0.05  # the contraction in one iteration for which old factors are good enough
MAX_ITERATIONS = 100  # a double root gains one bit in each
SHORTEST = 1e-13  # a relative step below which only rounding changes
# Where no step helps, a correction or a residual this small is taken for noise.
STALLED_CORRECTION, STALLED_DEFECT = 1e-7, 1e-11
NUDGE, MAX_NUDGES = 1e-9, 3  # a relative step that crosses a kink, and how often it is tried


class Newton(Record):
    """`columns` places each implicit equation, and its unknown, in the matrix."""

    unknowns: Ints
    columns: Ints
    residuals: Steps
    matrix: Matrix
    start: Floats
    direction: Floats
    defect: float

    def __init__(self, stage: stages.Stage, nominal: np.ndarray) -> None:
        super().__init__(unknowns=())
        if loops := stage.loops:
            unknowns, pattern = stage.order.unknown[loops.rows], loops.pattern
            self.unknowns, self.residuals = unknowns, Steps(loops.residuals)
            self.columns = graphs.inverse(pattern.variables, len(nominal))[unknowns]
            self.matrix = Matrix(pattern, stage.order, pattern.variables, nominal)
            self.start, self.direction = np.zeros((2, len(unknowns)))


class Stage(Record):
    steps: Steps
    newton: Newton


@native
def correction(newton: Newton, values: Values) -> float:
    """Puts the Newton correction for the latest residuals in the matrix, and returns its size."""
    matrix, size = newton.matrix, 0.0
    clear_right_side(matrix)
    newton.defect = 0.0
    for i in range(len(newton.unknowns)):
        residual = newton.residuals.out[i]
        if not abs(residual) < inf:
            newton.defect = inf
            return inf
        add_right_side(matrix, newton.columns[i], -residual)
        newton.defect = max(newton.defect, abs(residual) * matrix.row_scales[newton.columns[i]])
    solve(matrix)
    for i in range(len(newton.unknowns)):
        scale = max(matrix.nominal[newton.unknowns[i]], abs(newton.start[i]))
        change = abs(matrix.solution[newton.columns[i]]) / scale
        if not change < inf:
            return inf
        size = max(size, change)
    return size


@native
def move(newton: Newton, values: Values, share: float) -> None:
    for i in range(len(newton.unknowns)):
        values[newton.unknowns[i]] = newton.start[i] + share * newton.direction[i]
    execute(newton.residuals, values)


@native
def anchor(newton: Newton, values: Values) -> None:
    for i in range(len(newton.unknowns)):
        newton.start[i] = values[newton.unknowns[i]]


@native
def aim(newton: Newton) -> None:
    for i in range(len(newton.unknowns)):
        newton.direction[i] = newton.matrix.solution[newton.columns[i]]


@native
def solve_loops(newton: Newton, values: Values) -> int:
    """Returns 1 on convergence. A step must shrink the next correction (Deuflhard's test).

    The factors from earlier calls are used for as long as they converge quickly.
    """
    execute(newton.residuals, values)
    is_stale, nudges = newton.matrix.lu.is_factored, 0
    for _ in range(MAX_ITERATIONS):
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
        if is_stale and not following <= QUICK * size:
            move(newton, values, 0.0)
            is_stale = 0
            continue
        if size <= CONVERGED and following < inf:
            return 1
        while not following <= (1 - share / 4) * size:
            share /= 2 if share > 0.1 else 8
            if share * size < SHORTEST:
                is_noise = size < STALLED_CORRECTION or defect < STALLED_DEFECT
                if is_noise or nudges == MAX_NUDGES:
                    move(newton, values, 0.0)
                    return is_noise
                # At a kink the slope may be the wrong side's, so step just across and look again.
                move(newton, values, NUDGE / size)
                following, nudges = size, nudges + 1
                break
            move(newton, values, share)
            following = correction(newton, values)
        is_stale = following <= QUICK * size
        if is_stale and following <= CONVERGED:
            for i in range(len(newton.unknowns)):
                values[newton.unknowns[i]] += newton.matrix.solution[newton.columns[i]]
            return 1
    return newton.defect < STALLED_DEFECT


@native
def solve_stage(stage: Stage, values: Values) -> int:
    execute(stage.steps, values)
    if len(stage.newton.unknowns) == 0:
        return 1
    converged = solve_loops(stage.newton, values)
    execute(stage.steps, values)
    return converged
