"""The signs that cannot change along one root: of each loop's determinant, and of its divisors.

Two neighbouring roots differ in one of them, however close they come.
"""

from __future__ import annotations

from math import inf

import attrs
import numpy as np

from frazil.compiler.codegen.stages import Stage
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.matrix import Matrix, assemble
from frazil.runtime.engine.native.schedules import Steps, execute

SINGULAR = 1e-13  # a scaled pivot whose sign is rounding
CROSSINGS = 200  # of zero, after which a quantity is no longer worth following
# The next look is due when a quantity has had time to change by the first share of itself, and
# looks grow apart by the second factor at most.
SHARE, SPREAD = 0.4, 3.0
# Until their first turn, loops of more equations than the first number wait for that, but at most
# for so many steps or this share of the run. For smaller ones a look at every step costs little.
FEW, SELDOM, LONGEST_WAIT = 16, 200, 0.01
NARROW = 0.02  # of its peak: a quantity this small may be about to turn
# A stride that ends near a quantity's zero cannot tell the roots apart. So it goes the first share
# of the way there, down to the second share of the peak; with a turn in sight, it leaves the third.
APPROACH, DEEP, PLUNGE = 0.6, 1e-3, 0.25


class Orientation(Record):
    """The *quantities* are the determinants and then the divisors."""

    matrix: Matrix  # without what links the blocks
    divisors: Steps
    blocks: Ints  # by column
    rows: Ints  # by quantity, an equation of its loop
    signs: Floats  # on the branch; 0 if unknown
    found: Floats  # at the latest look
    factors: Floats  # the pivots and then the divisors, on the branch
    found_factors: Floats
    growth: Floats  # of each quantity, from the one to the other
    levels: Floats  # over its peak
    crossings: Ints
    is_visited: Ints
    is_explicit: Ints
    time: float
    due: float
    stride: float  # in which no quantity is likely to pass through zero and back
    is_narrow: int
    has_narrowed: int
    idle: int  # steps since then
    is_alert: int  # whether every step is looked at

    def __init__(self, stage: Stage, nominal: np.ndarray) -> None:
        super().__init__(signs=())
        if not (loops := stage.loops):
            return
        order, whole = stage.order, loops.pattern
        _, first, blocks = np.unique(order.block[whole.equations], True, True)
        own = blocks[whole.indices] == np.repeat(blocks, np.diff(whole.pointers))
        parts = {name: getattr(whole, name)[own] for name in ("indices", "sources", "by")}
        pattern = attrs.evolve(whole, pointers=np.r_[0, np.cumsum(own)][whole.pointers], **parts)
        self.matrix = Matrix(pattern, order, pattern.variables, nominal)
        self.divisors, self.blocks = Steps(loops.divisors), blocks
        self.rows = np.r_[whole.equations[first], loops.divisor_rows]
        self.signs, self.found, self.growth, self.levels = np.zeros((4, len(self.rows)))
        self.factors, self.found_factors = np.ones((2, len(blocks) + len(loops.divisor_rows)))
        self._fill(crossings=self.signs, is_visited=np.zeros(len(blocks)))
        self.is_explicit = ~order.implicit[self.rows]
        self.reset()

    def reset(self) -> None:
        if len(self.signs):
            self.matrix.lu.reset()
            self.time = self.due = 0.0
            self.is_alert, self.has_narrowed = len(self.blocks) <= FEW, 0
            self.signs[:], self.crossings[:] = 0, CROSSINGS * self.is_explicit


@native
def sign_of(x: float) -> float:
    return 1.0 * (x > 0) - 1.0 * (x < 0)


@native
def find_determinants(sense: Orientation, values: Values) -> None:
    matrix, lu = sense.matrix, sense.matrix.lu
    is_sound = assemble(matrix, values, 0.0) and not lu.had_zero_pivot
    for k in range(lu.size):
        block, pivot, sense.is_visited[k] = sense.blocks[k], 1 / lu.inverse_pivots[k], 0
        size = max(matrix.nominal[matrix.variables[k]], abs(values[matrix.variables[k]]))
        is_clear = abs(pivot) * size > SINGULAR and (is_sound or pivot != 1)
        sense.found[block] *= sign_of(pivot) * is_clear
        sense.found_factors[k] = abs(pivot) / matrix.row_scales[k]
        sense.growth[block] *= sense.found_factors[k] / sense.factors[k]
    for k in range(lu.size if lu.is_factored else 0):
        row = k
        while not sense.is_visited[row]:  # each exchange of rows turns the sign
            sense.is_visited[row], row = 1, lu.pivot_order[row]
            if row != k:
                sense.found[sense.blocks[k]] *= -1


@native
def has_turned(sense: Orientation, i: int) -> int:
    return sense.found[i] * sense.signs[i] < 0 and sense.crossings[i] < CROSSINGS


@native
def first_turned(sense: Orientation, values: Values) -> int:
    """Looks at the values. Returns a quantity whose sign is not the branch's, or -1."""
    for i in range(len(sense.signs)):
        sense.found[i] = sense.growth[i] = 1.0
    find_determinants(sense, values)
    execute(sense.divisors, values)
    first = len(sense.signs) - len(sense.divisors.out)
    for i in range(len(sense.divisors.out)):
        k, divisor = len(sense.blocks) + i, sense.divisors.out[i]
        sense.found[first + i], sense.found_factors[k] = sign_of(divisor), abs(divisor)
        sense.growth[first + i] = abs(divisor) / sense.factors[k]
    for i in range(len(sense.signs)):
        if has_turned(sense, i):
            sense.is_alert = sense.has_narrowed = 1
            return i
    return -1


@native
def has_plunged(sense: Orientation) -> int:
    for i in range(len(sense.signs)):
        counts = sense.crossings[i] < CROSSINGS
        if counts and sense.growth[i] < PLUNGE and sense.found[i] != 0:
            return 1
    return 0


@native
def adopt(sense: Orientation, t: float) -> None:
    """Takes what the latest look found as the branch's."""
    spans, strides, sense.is_narrow = SPREAD, SPREAD, 0
    for i in range(len(sense.signs)):
        before, level = sense.levels[i], sense.levels[i] * sense.growth[i]
        if not (level > 0 and level < inf):
            before = level = 1.0
        if sense.found[i] != 0:
            sense.signs[i] = sense.found[i]
            if sense.crossings[i] < CROSSINGS:
                spans = min(spans, SHARE * level / abs(level - before))
                if level < before:
                    strides = min(strides, APPROACH * (level + DEEP) / (before - level))
                sense.is_narrow = sense.is_narrow or (sense.is_alert and level < NARROW)
        sense.levels[i] = min(level, 1.0)
    for k in range(len(sense.factors)):
        sense.factors[k] = sense.found_factors[k]
    sense.has_narrowed = sense.has_narrowed or sense.is_narrow
    sense.due = t + spans * abs(t - sense.time)
    sense.stride = strides * (t - sense.time) if sense.is_alert and t > sense.time else inf
    sense.time, sense.idle = t, 0


@native
def orient(sense: Orientation, values: Values, t: float) -> None:
    """After an instant, in which any sign may change."""
    for i in range(len(sense.signs)):
        sense.signs[i] = sense.levels[i] = 0.0
    first_turned(sense, values)
    wait, sense.time = sense.due - sense.time, t
    adopt(sense, t)
    sense.due = t + wait / SPREAD


@native
def count_crossings(sense: Orientation) -> None:
    for i in range(len(sense.signs)):
        sense.crossings[i] += has_turned(sense, i)


@native
def give_up(sense: Orientation, i: int) -> None:
    sense.crossings[i] = CROSSINGS


@native
def count_step(sense: Orientation) -> None:
    sense.idle += 1


@native
def is_due(sense: Orientation, t: float, stop: float) -> int:
    latest = min(sense.due, sense.time + LONGEST_WAIT * stop, stop)
    return sense.is_alert or t >= latest or sense.idle >= SELDOM
