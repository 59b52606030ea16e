"""State selection, after Mattsson and Söderlind. In: constraints and values. Out: the states.

Each differentiation of an equation costs the model one state. Which to give up is decided by
pivoting on the constraints' Jacobian, so the choice can be made again as a run moves on.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frazil.blocks.numeric import compute
from frazil.blocks.primitives import differentiate
from frazil.compiler import graphs
from frazil.compiler.family import Family, Kind, Origin, first_rows, joined, slot, slot_number
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.pantelides import Constraint

# A choice is kept until another's pivot is this many times larger.
LOYALTY = 1.5
MAX_DENSE_ROWS = 1500


class StateSelector:
    """Chooses states for one model.

    If the best choice `varies` in a run, `partials` gives the entries of the constraints'
    Jacobian, which lie in `rows`, so that the runtime can tell when to choose again.
    """

    def __init__(self, reduced: Reduced, constraints: list[Constraint]) -> None:
        self._reduced, self._constraints = reduced, constraints
        kinds, families = reduced.dae.kinds, [each.family for each in constraints]
        self._times = joined([np.full(len(each.family), each.times) for each in constraints])
        self._highest = (kinds <= Kind.PROBE) & (reduced.derivative < 0)
        self._integral = graphs.inverse(reduced.derivative, len(kinds))
        self.partials, rows, columns = [], [], []
        self.varies = False
        for family, first in zip(families, first_rows(families), strict=False):
            for column in np.flatnonzero(self._highest[family.table].any(axis=0)):
                partial = differentiate(family.residual, lambda s: int(s == slot(column)))  # noqa: B023
                own = np.flatnonzero(self._highest[family.table[:, column]])
                self.partials.append((family.table[own], partial))
                rows.append(first + own)
                columns.append(family.table[own, column])
                read = family.table[:, list(map(slot_number, partial.free_symbols))]
                self.varies |= bool((kinds[read] != Kind.CONSTANT).any())
        self.rows, self._columns = joined(rows), joined(columns)

    def choose(
        self, values: np.ndarray, wish: np.ndarray, present: np.ndarray | None = None
    ) -> np.ndarray:
        """The states. `wish` ranks variables from 0 (had better not be a state) to 4 (must be).

        Given the `present` states, they are kept unless they have become a poor choice.
        """
        reduced = self._reduced
        is_state = (reduced.derivative >= 0) & (reduced.dae.kinds <= Kind.PROBE)
        if not self._constraints:
            return np.flatnonzero(is_state).astype(np.int32)
        jacobian = self._jacobian(values)
        candidates = np.unique(jacobian.indices)
        jacobian, rows = jacobian[:, candidates], np.arange(len(self._times))
        # A constant Jacobian leaves wishes free to decide; otherwise conditioning must.
        weights = np.array(
            [30, 1, 0.8, 0.6, 1e-20] if self.varies else [1e3, 1, 1e-3, 1e-6, 1e-20]
        )[wish]
        if present is not None:
            weights[present] /= LOYALTY
        for level in range(1, self._times.max() + 1):
            usable = np.flatnonzero(self._integral[candidates] >= 0)
            jacobian = jacobian[np.flatnonzero(self._times[rows] >= level)][:, usable]
            rows, candidates = rows[self._times[rows] >= level], self._integral[candidates[usable]]
            chosen = _pivot_columns(jacobian, weights[candidates])
            jacobian, candidates = jacobian[:, chosen], candidates[chosen]
            is_state[candidates] = False
        return np.flatnonzero(is_state).astype(np.int32)

    def _entries(self, values: np.ndarray) -> np.ndarray:
        """The entries of the constraints' Jacobian."""
        parts = []
        for table, partial in self.partials:
            value = compute(partial, lambda s, table=table: values[table[:, slot_number(s)]])  # type: ignore[misc]
            parts.append(np.full(len(table), value))
        return np.concatenate(parts)

    def _jacobian(self, values: np.ndarray) -> sparse.csr_array:
        data = np.nan_to_num(self._entries(values), nan=1.0, posinf=1e30, neginf=-1e30)
        # An entry that happens to be zero here is still better than none at all.
        data[data == 0] = 1e-30 * np.linspace(1, 2, (data == 0).sum())
        shape = len(self._times), len(values)
        return sparse.csr_array((data, (self.rows, self._columns)), shape=shape)


def _pivot_columns(matrix: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """One independent column for each row, by complete pivoting in each connected part."""
    height, width = matrix.shape
    pairs = matrix.tocoo()
    labels = graphs.components(pairs.row, pairs.col + height, height + width)
    of_row, of_column = labels[:height], labels[height:]
    shapes = np.stack(
        [np.bincount(each, minlength=labels.max() + 1) for each in (of_row, of_column)], 1
    )
    row_place, column_place = _places(of_row), _places(of_column)
    chosen = []
    for m, n in np.unique(shapes[shapes[:, 0] > 0], axis=0):
        alike = (shapes == (m, n)).all(axis=1)
        which, mine = np.cumsum(alike) - 1, np.flatnonzero(alike[of_column])
        if m > MAX_DENSE_ROWS:
            costs = abs(matrix[np.flatnonzero(alike[of_row])][:, mine]) * weights[mine]
            costs = sparse.csr_array(costs)
            costs.data = 1000 - np.log(costs.data)
            chosen.append(mine[csgraph.min_weight_full_bipartite_matching(costs)[1]])
            continue
        columns = np.empty((alike.sum(), n), np.int32)
        columns[which[of_column[mine]], column_place[mine]] = mine
        inside = alike[of_row[pairs.row]]
        row, column = pairs.row[inside], pairs.col[inside]
        parts = np.zeros((len(columns), m, n))
        parts[which[of_row[row]], row_place[row], column_place[column]] = pairs.data[inside]
        chosen.append(np.take_along_axis(columns, _eliminate(parts, weights[columns]), 1).ravel())
    return np.sort(joined(chosen))


def _places(labels: np.ndarray) -> np.ndarray:
    """Each item's position among those with its label."""
    order = np.argsort(labels, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return places


def _eliminate(parts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    count, height, width = parts.shape
    parts /= np.abs(parts).max(axis=2, keepdims=True)
    each, free = np.arange(count), np.ones((count, width), bool)
    pivots = np.empty((count, height), int)
    for step in range(height):
        sizes = np.where(free[:, None], np.abs(parts) * weights[:, None], -1)
        row, column = np.divmod(sizes.reshape(count, -1).argmax(axis=1), width)
        pivot = parts[each, row, column]
        factors = parts[each, :, column] / np.where(pivot == 0, 1, pivot)[:, None]
        update = factors[:, :, None] * parts[each, row][:, None]
        parts = np.where(np.abs(parts - update) > 1e-13 * np.abs(update), parts - update, 0)
        pivots[:, step], free[each, column] = column, False
    return pivots


def with_rate_copies(reduced: Reduced) -> tuple[Reduced, np.ndarray]:
    """Add a copy of each derivative that may be a state itself, to serve as its integral's rate.

    Also returns, by variable, its copy or -1.
    """
    middle = np.flatnonzero((reduced.order > 0) & (reduced.derivative >= 0)).astype(np.int32)
    size, dae = len(reduced.base), reduced.dae
    copies = np.full(size + len(middle), -1, np.int32)
    if not len(middle):
        return reduced, copies
    copies[middle] = np.arange(size, len(copies))
    table = np.stack([copies[middle], middle], axis=1)
    family = Family(slot(0), slot(1), table, np.zeros(len(table), np.int32), Origin("a derivative"))
    kinds = np.append(dae.kinds, np.full(len(middle), Kind.PROBE, np.uint8))
    return attrs.evolve(
        reduced,
        dae=attrs.evolve(dae, kinds=kinds, equations=(*dae.equations, family)),
        base=np.append(reduced.base, reduced.base[middle]),
        order=np.append(reduced.order, reduced.order[middle]),
        derivative=np.append(reduced.derivative, np.full(len(middle), -1, np.int32)),
    ), copies
