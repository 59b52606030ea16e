"""Brings the variables of a stage up to date, solving its algebraic loops by damped Newton.

A loop is solved when each equation holds within the leeway of its own terms, and the correction
has settled to a share of each value. Only the part of a residual that is rounding may be left out.
"""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.codegen import stages
from frazil.compiler.codegen.leeway import RESOLUTION, VANISHING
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
from frazil.runtime.engine.native.vectors import shake

CONVERGED = RESOLUTION  # a correction, relative to the variable's size
# The share of its leeway that a residual may owe to rounding: as a rule, and where no step helps.
ROUNDING, STALLED_ROUNDING = 1e-15 / RESOLUTION, 1e-12 / RESOLUTION
QUICK = 0.05  # the contraction in one iteration for which old factors are good enough
MAX_ITERATIONS = 500  # a multiple root gains less than a bit in each, and may lie at zero
SHORTEST = 1e-13  # a relative step below which only rounding changes
# A careful step is as the slopes foretold to within the first share, or below the second share of
# each value. As a value may be zero, no step counts as more than the third multiple of it.
FORETOLD, HARMLESS, LONGEST = 0.5, 1e-2, 1e5
CHECKS, FIRST_CHECK = 3, 0.3  # on the way, and the first one's share of their spacing
NUDGE, MAX_NUDGES = 1e-9, 3  # a relative step that crosses a kink, and how often it is tried


class Newton(Record):
    """`columns` places each implicit equation, and its unknown, in the matrix."""

    unknowns: Ints
    columns: Ints
    residuals: Steps
    leeways: Steps
    divisors: Steps
    sides: Floats  # the divisors where a careful step begins
    matrix: Matrix
    sought: Ints  # 0 for an equation that is left out for now, with its unknown
    is_wary: int  # of old factors, which could send a first step to a root nearby
    is_careful: int  # always, as a step has been seen to leave its root
    guess: Floats
    start: Floats
    direction: Floats
    rounding: float  # the share of its leeway below which a residual counts as zero
    relative: float  # the size of the latest correction, against the values themselves

    def __init__(self, stage: stages.Stage, nominal: np.ndarray) -> None:
        super().__init__(unknowns=())
        if loops := stage.loops:
            unknowns, pattern = stage.order.unknown[loops.rows], loops.pattern
            self.unknowns, self.sought = unknowns, np.ones(len(unknowns))
            self.residuals, self.leeways = Steps(loops.residuals), Steps(loops.leeways)
            self.divisors, self.sides = Steps(loops.divisors), np.zeros(len(loops.divisor_rows))
            self.columns = graphs.inverse(pattern.variables, len(nominal))[unknowns]
            self.matrix = Matrix(pattern, stage.order, pattern.variables, nominal)
            self.guess, self.start, self.direction = np.zeros((3, len(unknowns)))

    def solve_only(self, chosen: np.ndarray, values: np.ndarray) -> bool:
        """Solves some whole blocks, given those before them."""
        self.sought[:] = chosen
        self.matrix.lu.forget()
        try:
            return bool(solve_loops(self, values, 0))
        finally:
            self.sought[:] = 1


class Stage(Record):
    steps: Steps
    newton: Newton


@native
def correction(newton: Newton, values: Values) -> float:
    """Puts the Newton correction for the latest residuals in the matrix, and returns its size."""
    matrix, size, relative = newton.matrix, 0.0, 0.0
    clear_right_side(matrix)
    newton.relative = inf
    for i in range(len(newton.unknowns)):
        residual = newton.residuals.out[i] if newton.sought[i] else 0.0
        if not abs(residual) < inf:
            return inf
        if not (newton.rounding > 0 and is_within(newton, i, newton.rounding)):
            add_right_side(matrix, newton.columns[i], -residual)
    solve(matrix)
    for i in range(len(newton.unknowns)):
        change = abs(matrix.solution[newton.columns[i]]) if newton.sought[i] else 0.0
        if not change < inf:
            return inf
        size = max(size, change / max(matrix.nominal[newton.unknowns[i]], abs(newton.start[i])))
        relative = max(relative, change / (abs(newton.start[i]) + VANISHING / CONVERGED))
    newton.relative = relative
    return size


@native
def is_within(newton: Newton, i: int, share: float) -> int:
    """Whether a residual lies within a share of its leeway."""
    leeway = newton.leeways.out[i]
    return abs(newton.residuals.out[i]) <= (share * leeway if leeway < inf else 0.0)


@native
def is_solved(newton: Newton, values: Values, share: float) -> int:
    """Whether the latest correction has settled, and each residual is within this of its leeway."""
    if newton.relative > CONVERGED:
        return 0
    execute(newton.leeways, values)
    for i in range(len(newton.unknowns)):
        if newton.sought[i] and not is_within(newton, i, share):
            return 0
    return 1


@native
def discount(newton: Newton, values: Values, rounding: float) -> float:
    """The correction, from now on without what residuals owe to rounding."""
    newton.rounding = rounding
    execute(newton.leeways, values)
    return correction(newton, values)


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
        newton.direction[i] = newton.matrix.solution[newton.columns[i]] if newton.sought[i] else 0.0


@native
def finish(newton: Newton, values: Values) -> int:
    """Adds the last, settled correction."""
    aim(newton)
    for i in range(len(newton.unknowns)):
        values[newton.unknowns[i]] += newton.direction[i]
    return 1


@native
def is_foretold(newton: Newton, share: float, size: float) -> int:
    """Whether what is left of the correction after a step is what the slopes said."""
    for i in range(len(newton.unknowns)):
        scale = max(newton.matrix.nominal[newton.unknowns[i]], abs(newton.start[i]))
        surprise = newton.matrix.solution[newton.columns[i]] - (1 - share) * newton.direction[i]
        if not abs(surprise) <= FORETOLD * share * size * scale:
            return 0
    return 1


@native
def note_sides(newton: Newton, values: Values) -> None:
    execute(newton.divisors, values)
    for i in range(len(newton.sides)):
        newton.sides[i] = newton.divisors.out[i]


@native
def has_passed_pole(newton: Newton, values: Values) -> int:
    execute(newton.divisors, values)
    for i in range(len(newton.sides)):
        if newton.divisors.out[i] / newton.sides[i] < 0 and newton.sides[i] != 0:
            return 1
    return 0


@native
def keeps_to_root(newton: Newton, values: Values, share: float, size: float) -> int:
    """Whether a step has crossed no pole or crest. Its end alone could be right by luck."""
    if has_passed_pole(newton, values) or not is_foretold(newton, share, size):
        return 0
    for check in range(CHECKS + 1):
        part = share * min((check + FIRST_CHECK) / CHECKS, 1.0)
        move(newton, values, part)
        if not (correction(newton, values) < inf and is_foretold(newton, part, size)):
            return 0
    return 1


@native
def iterate(newton: Newton, values: Values, is_careful: int) -> int:
    """Returns 1 on convergence. A step must shrink the next correction (Deuflhard's test).

    The factors from earlier calls are used for as long as they converge quickly.
    """
    execute(newton.residuals, values)
    is_stale, nudges, newton.rounding = newton.matrix.lu.is_factored and not newton.is_wary, 0, 0.0
    for _ in range(MAX_ITERATIONS):
        if not is_stale and not assemble(newton.matrix, values, 0.0):
            return 0
        anchor(newton, values)
        size = inf if newton.rounding > 0 else correction(newton, values)
        if newton.rounding > 0 or (size <= CONVERGED and newton.relative > CONVERGED):
            size = discount(newton, values, ROUNDING)
        # Old factors may understate a correction, so they prove nothing until they have been tried.
        if is_solved(newton, values, ROUNDING if is_stale else 1.0):
            return 1 if is_stale else finish(newton, values)
        if size == inf or size == 0:
            if not is_stale:
                return 0
            is_stale = 0
            continue
        aim(newton)
        share, extent = 1.0, max(size, min(newton.relative, 1.0))
        stride = max(size, min(newton.relative, LONGEST)) if is_careful else 0.0
        if stride > HARMLESS:
            note_sides(newton, values)
        move(newton, values, share)
        following = correction(newton, values)
        if is_stale and not following <= QUICK * size:
            move(newton, values, 0.0)
            is_stale = 0
            continue
        while not following <= (1 - share / 4) * size or (
            share * stride > HARMLESS and not keeps_to_root(newton, values, share, size)
        ):
            share /= 2 if share > 0.1 else 8
            if share * extent < SHORTEST:
                move(newton, values, 0.0)
                discount(newton, values, STALLED_ROUNDING)
                if is_solved(newton, values, 1.0):
                    return 1
                if nudges == MAX_NUDGES:
                    return 0
                # At a kink the slope may be the wrong side's, so step just across and look again.
                move(newton, values, NUDGE / extent)
                following, nudges = inf, nudges + 1
                break
            move(newton, values, share)
            following = correction(newton, values)
        is_stale = following <= QUICK * size
        if is_stale and is_solved(newton, values, 1.0):
            return finish(newton, values)
    return 0


@native
def solve_loops(newton: Newton, values: Values, is_careful: int) -> int:
    """Returns 1 on convergence, and otherwise leaves the guess as it was.

    Careful steps keep to the root that the guess was on before its inputs jumped, if that remains.
    """
    for i in range(len(newton.unknowns)):
        newton.guess[i] = values[newton.unknowns[i]]
    for care in range(is_careful or newton.is_careful, -1, -1):
        if iterate(newton, values, care):
            return 1
        take_back(newton, values)
    return 0


@native
def take_care(newton: Newton, is_careful: int) -> None:
    newton.is_careful = is_careful


@native
def distrust_factors(newton: Newton, is_wary: int) -> None:
    newton.is_wary = is_wary


@native
def take_back(newton: Newton, values: Values) -> None:
    """Returns to the guess that the latest solution began from."""
    for i in range(len(newton.unknowns)):
        values[newton.unknowns[i]] = newton.guess[i]


@native
def estimate_noise(newton: Newton, values: Values) -> None:
    """Puts in `direction` about how far rounding alone could move a solution."""
    assemble(newton.matrix, values, 0.0)
    execute(newton.leeways, values)
    clear_right_side(newton.matrix)
    for i in range(len(newton.unknowns)):
        error = shake(i) * STALLED_ROUNDING * newton.leeways.out[i]  # so that they do not cancel
        add_right_side(newton.matrix, newton.columns[i], error)
    solve(newton.matrix)
    aim(newton)


@native
def solve_stage(stage: Stage, values: Values) -> int:
    execute(stage.steps, values)
    if len(stage.newton.unknowns) == 0:
        return 1
    converged = solve_loops(stage.newton, values, 0)
    execute(stage.steps, values)
    return converged
