"""The Jacobian of a set of equations: assembled, scaled, factored and solved with."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.codegen.schedule import BY_RATE, BY_STATE, Pattern
from frazil.compiler.structure.sorting import Sorted
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.lu import Factors, factor, new_factors, substitute
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.schedules import Steps, execute

# Pivoting on an explicit equation's own unknown is the chain rule, and safe at almost any size.
EXPLICIT_PIVOT, IMPLICIT_PIVOT = 1e-7, 0.3
TINY = 1e-300  # the least size whose reciprocal is safe


class Matrix(Record):
    """A `Pattern` with values. Rows are scaled by their largest term."""

    partials: Steps
    sources: Ints
    by: Ints
    weights: Floats  # by what a derivative is taken by
    variables: Ints  # whose size scales each column
    nominal: Floats
    row_scales: Floats
    diagonal: Floats  # each row's scaled derivative by the unknown that it is matched to
    solution: Floats
    lu: Factors

    def __init__(
        self, pattern: Pattern, order: Sorted, variables: np.ndarray, nominal: np.ndarray
    ) -> None:
        thresholds = np.where(order.implicit[pattern.equations], IMPLICIT_PIVOT, EXPLICIT_PIVOT)
        super().__init__(
            partials=Steps(pattern.partials.schedule),
            sources=pattern.sources,
            by=pattern.by,
            weights=np.ones(1 + max(BY_STATE, BY_RATE)),
            variables=variables,
            nominal=nominal,
            row_scales=np.ones(pattern.size),
            diagonal=np.zeros(pattern.size),
            solution=np.zeros(pattern.size),
            lu=new_factors(pattern.pointers, pattern.indices, thresholds),
        )


@native
def fill(matrix: Matrix, values: Values, entries: Floats) -> None:
    lu = matrix.lu
    for k in range(lu.size):
        matrix.row_scales[k] = matrix.diagonal[k] = 0.0
    for k in range(lu.size):
        size = max(matrix.nominal[matrix.variables[k]], abs(values[matrix.variables[k]]))
        for p in range(lu.pointers[k], lu.pointers[k + 1]):
            row = lu.indices[p]
            entries[p] = matrix.weights[matrix.by[p]] * partial(matrix, matrix.sources[p])
            matrix.row_scales[row] = max(matrix.row_scales[row], abs(entries[p]) * size)
            if row == k:
                matrix.diagonal[k] += entries[p]
    for k in range(lu.size):
        matrix.row_scales[k] = 1 / matrix.row_scales[k] if matrix.row_scales[k] > TINY else 1.0
        matrix.diagonal[k] *= matrix.row_scales[k]
    for p in range(lu.pointers[lu.size]):
        entries[p] *= matrix.row_scales[lu.indices[p]]


@native
def partial(matrix: Matrix, source: int) -> float:
    """One that is not finite, such as a square root's at zero, counts as 0."""
    slope = matrix.partials.out[source]
    return slope if abs(slope) < inf else 0.0


@native
def assemble(matrix: Matrix, values: Values, rate_weight: float) -> int:
    """Evaluates and factors the matrix. Returns 0 if memory ran out."""
    execute(matrix.partials, values)
    matrix.weights[BY_RATE] = rate_weight
    fill(matrix, values, matrix.lu.data)
    return factor(matrix.lu)


@native
def clear_right_side(matrix: Matrix) -> None:
    for k in range(matrix.lu.size):
        matrix.solution[k] = 0.0


@native
def add_right_side(matrix: Matrix, row: int, amount: float) -> None:
    matrix.solution[matrix.lu.pivot_order[row]] += amount * matrix.row_scales[row]


@native
def solve(matrix: Matrix) -> None:
    """Replaces the right side by the solution."""
    substitute(matrix.lu, matrix.solution)


@native
def own_slope(matrix: Matrix, k: int) -> float:
    return abs(matrix.diagonal[k])
