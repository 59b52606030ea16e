"""Helpers. In: sorted rows. Out: first guesses for loops, from variables that stand for theirs.

A helper is tied to another unknown by an equation that has no third, as `v = der(x)` does.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.numeric import compute
from frazil.compiler.family import Family, first_rows, slot, slot_number
from frazil.compiler.structure.isolation import isolate
from frazil.compiler.structure.sorting import Sorted

LONGEST_CHAIN = 50  # of helpers of helpers


def _ties(order: Sorted, in_loop: np.ndarray, size: int) -> list[tuple[Family, np.ndarray]]:
    """The rows in and after loops that have just two unknowns, both from such rows.

    In their tables the other variables are complemented, and so negative.
    """
    rows, ties = order.downstream(in_loop), []
    is_open = np.zeros(size, bool)
    is_open[order.unknown[rows]] = True
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        table = family.table[rows[first : first + len(family)]]
        if len(table := table[is_open[table].sum(axis=1) == 2]):
            ties.append((family, np.where(is_open[table], table, ~table)))
    return ties


def with_helpers(order: Sorted, in_loop: np.ndarray, size: int) -> np.ndarray:
    """Marks the unknowns of the marked rows, and the variables whose guess can reach them."""
    marked = np.zeros(size, bool)
    marked[order.unknown[in_loop]] = True
    ties = _ties(order, in_loop, size)
    for _ in range(LONGEST_CHAIN):
        count = marked.sum()
        for family, table in ties:
            for column in range(table.shape[1]):
                own = table[(table[:, column] >= 0) & marked[table[:, column]]]
                if len(own) and _root(family.residual, column) is not None:
                    marked[own[own >= 0]] = True
        if marked.sum() == count:
            break
    return marked


class Handover(NamedTuple):
    """Guesses for the variables `targets`, from a formula over the slots in `table`."""

    targets: np.ndarray
    formula: Any
    table: np.ndarray

    def carry_out(self, values: np.ndarray) -> None:
        guesses = compute(self.formula, lambda s: values[self.table[:, slot_number(s)]])
        values[self.targets] = np.where(np.isfinite(guesses), guesses, values[self.targets])


def handovers(order: Sorted, in_loop: np.ndarray, has_guess: np.ndarray) -> list[Handover]:
    """The steps that take guesses from helper to helper, and so to the marked rows' unknowns."""
    if has_guess[order.unknown[in_loop]].all() or not has_guess[order.unknown].any():
        return []
    ties, has_guess = _ties(order, in_loop, len(has_guess)), has_guess.copy()
    steps: list[Handover] = []
    for _ in range(LONGEST_CHAIN):
        count = len(steps)
        for family, table in ties:
            variables = np.where(table >= 0, table, ~table)
            lacks = (table >= 0) & ~has_guess[variables]
            lacks &= lacks.sum(axis=1, keepdims=True) == 1
            for column in np.flatnonzero(lacks.any(axis=0)).tolist():
                if (root := _root(family.residual, column)) is not None:
                    own = variables[lacks[:, column]]
                    steps.append(Handover(own[:, column], root, own))
                    has_guess[own[:, column]] = True
        if len(steps) == count:
            break
    is_needed, useful = np.zeros_like(has_guess), []
    is_needed[order.unknown[in_loop]] = True
    for step in reversed(steps):
        if is_needed[step.targets].any():
            is_needed[step.table] = True
            useful.append(step)
    return useful[::-1]


@functools.lru_cache(256)
def _root(residual: Any, column: int) -> Any | None:
    return isolate(residual, slot(column))
