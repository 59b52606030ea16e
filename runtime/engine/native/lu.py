"""Sparse LU factorisation (Gilbert and Peierls), which keeps its pivots while they hold."""

from __future__ import annotations

import ctypes
from math import nan

import numpy as np

from frazil.compiler.codegen.foreign import Owner
from frazil.runtime.engine.native.language import (
    Floats,
    Ints,
    Record,
    address_of,
    call_for_address,
    floats_at,
    ints_at,
)
from frazil.runtime.engine.native.machine_code import SHORTAGES, native

_REALLOCATE = ctypes.cast(ctypes.pythonapi.PyMem_RawRealloc, ctypes.c_void_p).value
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))
MAX_ENTRIES = 1 << 30  # twice as many would overflow a 32-bit pointer
PIVOT_SLACK = 30.0  # how far below its threshold an old pivot may sink and still be kept


class Triangle(Record):
    """Compressed columns without the diagonal, in memory that grows natively."""

    pointers: Ints
    indices: Ints
    data: Floats
    reallocate: int

    def __init__(self, size: int) -> None:
        super().__init__(pointers=np.zeros(size + 1, np.int32), reallocate=_REALLOCATE)
        self._owner = Owner()
        for name in "indices", "data":
            word = ctypes.c_void_p.from_buffer(self._words, 8 * self.fields[name].place)
            self._owner.add(_free, word)


class Factors(Record):
    """A matrix in compressed columns, whose repeated entries add up, and its factors.

    Column k pivots on row k if that entry is at least `thresholds[k]` of the largest candidate.
    A pivot of zero is replaced by one, which leaves the undetermined variable where it is.
    """

    size: int
    pointers: Ints
    indices: Ints
    data: Floats
    thresholds: Floats
    lower: Triangle
    upper: Triangle
    inverse_pivots: Floats
    pivot_order: Ints
    alike: Ints  # how many columns of L, from this one on, have one pattern below them
    work: Floats
    reach: Ints
    stack: Ints
    resume: Ints
    visited: Ints
    shortages: Ints
    is_factored: int
    had_zero_pivot: int
    count: int
    operations: int  # multiplications in one factorisation

    def forget(self) -> None:
        """So that what follows does not depend on earlier pivots in its last digit."""
        self.is_factored = 0

    def reset(self) -> None:
        self.is_factored = self.count = 0


def new_factors(pointers: np.ndarray, indices: np.ndarray, thresholds: np.ndarray) -> Factors:
    size = len(pointers) - 1
    factors = Factors(size=size, pointers=pointers, indices=indices, thresholds=thresholds)
    factors._fill(data=np.zeros(len(indices)), inverse_pivots=np.zeros(size), work=np.zeros(size))
    factors._fill(lower=Triangle(size), upper=Triangle(size), shortages=SHORTAGES)
    for name in "pivot_order", "alike", "reach", "stack", "resume", "visited":
        setattr(factors, name, np.zeros(size, np.int32))
    return factors


@native
def reserve(triangle: Triangle, needed: int) -> int:
    if needed <= len(triangle.data):
        return 1
    if needed > MAX_ENTRIES:
        return 0
    capacity = 2 * needed
    moved = call_for_address(triangle.reallocate, address_of(triangle.indices), 4 * capacity)
    if moved == 0:
        return 0
    triangle.indices = ints_at(moved, capacity)
    moved = call_for_address(triangle.reallocate, address_of(triangle.data), 8 * capacity)
    if moved == 0:
        return 0
    triangle.data = floats_at(moved, capacity)
    return 1


@native
def find_reach(lu: Factors, column: int) -> int:
    """Lists the rows that a column fills, each before those it updates, in reach[result:]."""
    top = lu.size
    for p in range(lu.pointers[column], lu.pointers[column + 1]):
        if lu.visited[lu.indices[p]] == column:
            continue
        depth, lu.stack[0] = 0, lu.indices[p]
        while depth >= 0:
            row = lu.stack[depth]
            pivot = lu.pivot_order[row]
            end = lu.lower.pointers[pivot + 1]
            if lu.visited[row] != column:
                lu.visited[row] = column
                lu.resume[depth] = lu.lower.pointers[max(pivot, 0)]
            q = lu.resume[depth]
            while q < end and lu.visited[lu.lower.indices[q]] == column:
                q += 1
            if q < end:
                lu.resume[depth] = q + 1
                depth += 1
                lu.stack[depth] = lu.lower.indices[q]
            else:
                top, depth = top - 1, depth - 1
                lu.reach[top] = row
    return top


@native
def eliminate(lower: Triangle, column: int, multiple: float, x: Floats) -> None:
    if multiple != 0:
        for q in range(lower.pointers[column], lower.pointers[column + 1]):
            x[lower.indices[q]] -= lower.data[q] * multiple


@native
def eliminate_four(lower: Triangle, column: int, multiples: Floats, x: Floats) -> None:
    """Four columns with one pattern, which share each look-up of a row. Sets their multiples."""
    starts = lower.pointers[column:]
    first, second = lower.data[starts[0] :], lower.data[starts[1] :]
    third, fourth = lower.data[starts[2] :], lower.data[starts[3] :]
    a = x[column]
    b = x[column + 1] - first[0] * a
    c = x[column + 2] - first[1] * a - second[0] * b
    d = x[column + 3] - first[2] * a - second[1] * b - third[0] * c
    multiples[0], multiples[1], multiples[2], multiples[3] = a, b, c, d
    x[column] = x[column + 1] = x[column + 2] = x[column + 3] = 0.0
    rows = lower.indices[starts[3] :]
    for q in range(starts[4] - starts[3]):
        x[rows[q]] -= (first[q + 3] * a + second[q + 2] * b) + (third[q + 1] * c + fourth[q] * d)


@native
def sort_column(triangle: Triangle, column: int) -> None:
    """Shell's sort, by row."""
    begin, end = triangle.pointers[column], triangle.pointers[column + 1]
    gap = end - begin
    while gap > 1:
        gap = max(gap // 3, 1)
        for i in range(begin + gap, end):
            row, value, j = triangle.indices[i], triangle.data[i], i
            while j - gap >= begin and triangle.indices[j - gap] > row:
                triangle.indices[j], triangle.data[j] = (
                    triangle.indices[j - gap],
                    triangle.data[j - gap],
                )
                j -= gap
            triangle.indices[j], triangle.data[j] = row, value


@native
def continues_in_next(lower: Triangle, column: int) -> int:
    """Whether a column's pattern is the next column's with that column's own row on top."""
    begin, middle = lower.pointers[column], lower.pointers[column + 1]
    count = lower.pointers[column + 2] - middle
    if middle - begin != count + 1 or lower.indices[begin] != column + 1:
        return 0
    for q in range(count):
        if lower.indices[begin + 1 + q] != lower.indices[middle + q]:
            return 0
    return 1


@native
def note_shortage(lu: Factors) -> None:
    """Leaves factors that are safe to solve with, and give NaN, until Python raises."""
    lu.shortages[0] += 1
    for k in range(lu.size):
        lu.pivot_order[k], lu.inverse_pivots[k] = k, nan
        lu.lower.pointers[k + 1] = lu.upper.pointers[k + 1] = 0


@native
def factor_with_pivoting(lu: Factors) -> int:
    lower, upper, x = lu.lower, lu.upper, lu.work
    for i in range(lu.size):
        lu.pivot_order[i], lu.visited[i], x[i] = -1, -1, 0.0
    for k in range(lu.size):
        top = find_reach(lu, k)
        below, above = lower.pointers[k], upper.pointers[k]
        if not (reserve(lower, below + lu.size - top) and reserve(upper, above + lu.size - top)):
            note_shortage(lu)
            return 0
        for p in range(lu.pointers[k], lu.pointers[k + 1]):
            x[lu.indices[p]] += lu.data[p]
        best, largest = -1, -1.0
        for i in range(top, lu.size):
            row = lu.reach[i]
            if lu.pivot_order[row] >= 0:
                upper.indices[above], upper.data[above] = lu.pivot_order[row], x[row]
                eliminate(lower, lu.pivot_order[row], x[row], x)
                above, x[row] = above + 1, 0.0
            elif best < 0 or abs(x[row]) > largest:
                best, largest = row, abs(x[row])
        if lu.pivot_order[k] < 0 and lu.visited[k] == k and abs(x[k]) >= lu.thresholds[k] * largest:
            best = k
        lu.had_zero_pivot += x[best] == 0
        lu.inverse_pivots[k] = 1 / x[best] if x[best] != 0 else 1.0
        lu.pivot_order[best], x[best] = k, 0.0
        for i in range(top, lu.size):
            row = lu.reach[i]
            if lu.pivot_order[row] < 0:
                lower.indices[below], lower.data[below] = row, x[row] * lu.inverse_pivots[k]
                below, x[row] = below + 1, 0.0
        lower.pointers[k + 1], upper.pointers[k + 1] = below, above
    for q in range(lower.pointers[lu.size]):
        lower.indices[q] = lu.pivot_order[lower.indices[q]]
    lu.operations = 0
    for k in range(lu.size - 1, -1, -1):
        sort_column(lower, k)
        sort_column(upper, k)
        for p in range(upper.pointers[k], upper.pointers[k + 1]):
            lu.operations += lower.pointers[upper.indices[p] + 1] - lower.pointers[upper.indices[p]]
        lu.alike[k] = 1
        if k + 1 < lu.size and continues_in_next(lower, k):
            lu.alike[k] += lu.alike[k + 1]
    return 1


@native
def factor_again(lu: Factors) -> int:
    lower, upper, x = lu.lower, lu.upper, lu.work
    for i in range(lu.size):
        x[i] = 0.0
    for k in range(lu.size):
        for p in range(lu.pointers[k], lu.pointers[k + 1]):
            x[lu.pivot_order[lu.indices[p]]] += lu.data[p]
        p = upper.pointers[k]
        while p < upper.pointers[k + 1]:
            row = upper.indices[p]
            if lu.alike[row] >= 4 and row + 3 < k:
                eliminate_four(lower, row, upper.data[p:], x)
                p += 4
            else:
                upper.data[p], x[row] = x[row], 0.0
                eliminate(lower, row, upper.data[p], x)
                p += 1
        if x[k] == 0:
            return 0
        inverse, largest = 1 / x[k], 0.0
        lu.inverse_pivots[k], x[k] = inverse, 0.0
        for q in range(lower.pointers[k], lower.pointers[k + 1]):
            row = lower.indices[q]
            lower.data[q], x[row] = x[row] * inverse, 0.0
            largest = max(largest, abs(lower.data[q]))
        if largest * lu.thresholds[k] > PIVOT_SLACK:
            return 0
    return 1


@native
def factor(lu: Factors) -> int:
    """Returns 0 if memory ran out."""
    lu.count, lu.had_zero_pivot = lu.count + 1, 0
    if not (lu.is_factored and factor_again(lu)):
        lu.is_factored = factor_with_pivoting(lu)
    return lu.is_factored


@native
def substitute(lu: Factors, b: Floats) -> None:
    """Solves for b, whose rows are in pivot order already, in place.

    What a row passes to its neighbour stays in a register, since in a band each waits for the last.
    """
    lower, upper, carry = lu.lower, lu.upper, 0.0
    for k in range(lu.size):
        known, begin, end = b[k] - carry, lower.pointers[k], lower.pointers[k + 1]
        b[k], carry = known, 0.0
        if begin < end and lower.indices[begin] == k + 1:
            carry, begin = lower.data[begin] * known, begin + 1
        for q in range(begin, end):
            b[lower.indices[q]] -= lower.data[q] * known
    for k in range(lu.size - 1, -1, -1):
        rest, begin, end = b[k] - carry, upper.pointers[k], upper.pointers[k + 1]
        known, carry = rest * lu.inverse_pivots[k], 0.0
        b[k] = known
        if begin < end and upper.indices[end - 1] == k - 1:
            carry, end = upper.data[end - 1] * lu.inverse_pivots[k] * rest, end - 1
        for q in range(begin, end):
            b[upper.indices[q]] -= upper.data[q] * known
