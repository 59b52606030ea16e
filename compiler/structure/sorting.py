"""Block-triangular ordering. In: equations and their unknowns. Out: the order to solve them in."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from frazil.compiler import graphs
from frazil.compiler.family import Family, first_rows, slot, solve_linear
from frazil.compiler.structure.isolation import isolate


@attrs.frozen(eq=False)
class Sorted:
    """Stacked families, and by row: the unknown it determines, its block and that block's level.

    A row whose `formula` is 0 or more is solved by that entry of `formulas`, (family number, slot,
    expression). The other rows are implicit: a loop, or with an unknown that cannot be isolated.
    `needs` has an edge from each row to those that determine what it reads.
    """

    families: tuple[Family, ...]
    unknown: np.ndarray
    block: np.ndarray
    level: np.ndarray
    formula: np.ndarray
    formulas: tuple[tuple[int, int, Any], ...]
    needs: sparse.csr_array

    @property
    def implicit(self) -> np.ndarray:
        return self.formula < 0

    @functools.cached_property
    def nonlinear(self) -> np.ndarray:
        """Marks the explicit rows that are not linear in their unknown."""
        lines = (solve_linear(self.families[i].residual, slot(j)) for i, j, _ in self.formulas)
        return np.array([line is None for line in lines] + [False])[self.formula]

    @functools.cached_property
    def _feeds(self) -> sparse.csr_array:
        return self.needs.T.tocsr()

    def upstream(self, rows: np.ndarray, through: np.ndarray | None = None) -> np.ndarray:
        """Marks the rows that these need, by way of any rows or only of those marked."""
        if through is None:
            return graphs.reachable(self.needs, rows)
        needs = sparse.csr_array(self.needs * through[:, None])
        needs.eliminate_zeros()
        return graphs.reachable(needs, rows)

    def downstream(self, rows: np.ndarray) -> np.ndarray:
        return graphs.reachable(self._feeds, rows)

    def reading(self, variables: np.ndarray) -> np.ndarray:
        """Marks the rows that read a marked variable."""
        marked = np.zeros(len(self.unknown), bool)
        for family, first in zip(self.families, first_rows(self.families), strict=False):
            for _, rows in family.columns_among(variables):
                marked[first : first + len(family)][rows] = True
        return marked

    def __str__(self) -> str:
        loops = len(np.unique(self.block[self.implicit]))
        return f"{len(self.unknown)} equations, {self.implicit.sum()} implicit in {loops} blocks"


def sort_equations(families: Sequence[Family], unknown: np.ndarray, size: int) -> Sorted:
    """Order rows that are matched to the variables `unknown`, out of `size` variables."""
    provider_of = graphs.inverse(unknown, size)
    rows, variables = graphs.entries(families, provider_of >= 0)
    providers = provider_of[variables]
    keep = providers != rows
    needs = graphs.graph(rows[keep], providers[keep], (len(unknown),) * 2)
    block, level = graphs.strong_levels(needs)
    alone = np.bincount(block)[block] == 1
    formula = np.full(len(unknown), -1, np.int32)
    formulas: list[tuple[int, int, Any]] = []
    for number, (family, first) in enumerate(zip(families, first_rows(families), strict=False)):
        own = slice(first, first + len(family))
        for column, variables in enumerate(family.table.T):
            solved = (variables == unknown[own]) & alone[own]
            if solved.any() and (root := isolate(family.residual, slot(column))) is not None:
                formula[own][solved] = len(formulas)
                formulas.append((number, column, root))
    return Sorted(tuple(families), unknown, block, level, formula, tuple(formulas), needs)
