"""Constant factors. In: a family. Out: its factors and divisors, or the family with some at 0."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy

from frazil.blocks.numeric import compute
from frazil.compiler.family import Family, slot_number, specialise


class Factor(NamedTuple):
    """Multiplies the rest of `term` or, if that is None, divides a term of the residual.

    It reads the slots `columns`, and is constant in the family's `rows`.
    """

    expression: Any
    term: Any
    columns: list[int]
    rows: np.ndarray

    def reads(self, family: Family) -> np.ndarray:
        return family.table[self.rows[:, None], self.columns]

    def vanishing(self, family: Family, values: np.ndarray) -> np.ndarray:
        """The rows in which it is zero."""
        value = compute(self.expression, lambda s: values[family.table[self.rows, slot_number(s)]])
        return self.rows[value == 0]


def factors_of(family: Family, steady: np.ndarray, solved_for: Collection[int]) -> list[Factor]:
    """The divisors, and the factors of the slots `solved_for`. `steady` has the table's shape."""
    fixed = set(np.flatnonzero(steady.any(axis=0)).tolist())
    found: dict[tuple[Any, Any], None] = {}

    @functools.cache
    def slots(node: Any) -> frozenset[int]:
        if node.is_Symbol:
            return frozenset([slot_number(node)])
        own = frozenset().union(*map(slots, node.args))
        for arg in node.args if node.is_Mul else ():
            is_divisor = arg.is_Pow and arg.exp.is_negative
            if not is_divisor and not (own - slots(arg)).isdisjoint(solved_for):
                found[arg, node] = None
        return own

    if not fixed:
        return []
    slots(family.residual)
    for each in operands(family.residual):
        if each.is_Pow and each.exp.is_Number and each.exp < 0:
            found[each.base, None] = None
    return [
        Factor(expression, term, columns, np.flatnonzero(steady[:, columns].all(axis=1)))
        for expression, term in found
        if (columns := sorted(slots(expression))) and fixed.issuperset(columns)
    ]


def operands(node: Any) -> Iterator[Any]:
    """What the outer sums and products are made of. If one is infinite, the whole is not finite."""
    if not (node.is_Add or node.is_Mul):
        yield node
    else:
        for arg in node.args:
            yield from operands(arg)


def with_zeros(family: Family, vanishing: list[tuple[Factor, np.ndarray]]) -> list[Family]:
    """Split a family by the factors that are zero in each row, and put those zeros in place."""
    marks = np.zeros((len(family), len(vanishing)), bool)
    for i, (_, rows) in enumerate(vanishing):
        marks[rows, i] = True
    if not marks.any():
        return [family]
    patterns, groups = np.unique(marks, axis=0, return_inverse=True)
    result, is_changed = [], False
    for group, pattern in enumerate(patterns):
        zeros = [vanishing[i][0] for i in np.flatnonzero(pattern)]
        gone = {each.term: sympy.S.Zero for each in zeros if each.term is not None}
        divisors = [each.expression for each in zeros if each.term is None]
        residual = family.residual.xreplace(gone)
        residual, other = (
            functools.reduce(lambda e, small: _leading(e, small)[1], each, residual)
            for each in (divisors, divisors[::-1])
        )
        if residual != other:  # the limit depends on which divisor reaches zero first
            residual = family.residual
        part = attrs.evolve(family.rows(groups.ravel() == group), lhs=residual, rhs=sympy.S.Zero)
        result += specialise(part, np.ones(part.table.shape, np.int8))
        is_changed |= residual != family.residual
    return result if is_changed else [family]


def _leading(node: Any, small: Any) -> tuple[Any, Any]:
    """The lowest power of `small` in an expression, and its coefficient."""
    base, power = node.as_base_exp()
    if base == small and power.is_Number:
        return power, sympy.S.One
    if not (node.is_Add or node.is_Mul):
        return 0, node
    powers, parts = zip(*(_leading(arg, small) for arg in node.args), strict=True)
    if node.is_Mul:
        return sum(powers), sympy.Mul(*parts)
    least = min(powers)
    return least, sympy.Add(*(a for a, n in zip(parts, powers, strict=True) if n == least))
