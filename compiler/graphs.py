"""Graph algorithms on which equation reads which variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frazil.compiler.family import Family, first_rows, joined

SMALL = 200  # rows, for which the plainest matching is the quickest


def graph(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix with a positive entry at each (row, column)."""
    indices = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    return sparse.csr_array((np.ones(len(rows), np.float32), indices), shape=shape)


def entries(families: Sequence[Family], counted: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """The stacked equation and the variable of each table entry, or each `counted` one."""
    rows, variables = [], []
    for family, first in zip(families, first_rows(families).tolist(), strict=False):
        numbers = np.arange(first, first + len(family), dtype=np.int32)
        everything = ((column, slice(None)) for column in range(family.table.shape[1]))
        for column, kept in everything if counted is None else family.columns_among(counted):
            rows.append(numbers[kept])
            variables.append(family.table[kept, column])
    return joined(rows), joined(variables)


def incidence(families: Sequence[Family], counted: np.ndarray) -> sparse.csr_array:
    """Equations by variables, for the variables that `counted` marks."""
    rows, variables = entries(families, counted)
    return graph(rows, variables, (first_rows(families)[-1], len(counted)))


def match(matrix: sparse.csr_array) -> np.ndarray:
    """A maximum matching: each row's column, or -1."""
    matching = np.full(matrix.shape[0], -1, np.int32)
    rows, rest = np.arange(len(matching), dtype=np.int32), matrix
    # Most rows have one unknown left once those before them are taken.
    while len(rows) > SMALL:
        lengths = np.diff(rest.indptr)
        single = np.flatnonzero(lengths == 1)
        if 50 * len(single) < len(rows):
            matching[rows] = _match_by_flow(rest)
            return matching
        owner = np.full(matrix.shape[1], -1, np.int32)
        owner[rest.indices[rest.indptr[single]]] = rows[single]
        taken = np.flatnonzero(owner >= 0)
        matching[owner[taken]] = taken
        rows, rest = rows[lengths > 1], rest[np.flatnonzero(lengths > 1)]
        rest.data[owner[rest.indices] >= 0] = 0
        rest.eliminate_zeros()
    matching[rows] = csgraph.maximum_bipartite_matching(rest, perm_type="column")
    return matching


def match_cheapest(matrix: sparse.csr_array, costs: np.ndarray) -> np.ndarray:
    """A maximum matching on the cheapest columns, where there are few distinct costs.

    Each dearer kind of column is used only along paths that match one more row.
    """
    height, width = matrix.shape
    matching, rows = np.full(height, -1, np.int32), np.arange(height)
    pairs = matrix.tocoo()
    for cost in np.unique(costs[pairs.col]):
        allowed = costs[pairs.col] <= cost
        wider = match(graph(pairs.row[allowed], pairs.col[allowed], matrix.shape))
        had, has = matching >= 0, wider >= 0
        ends = np.r_[rows[had], rows[has]], height + np.r_[matching[had], wider[has]]
        paths = components(*ends, height + width)[:height]
        gains = np.bincount(paths, has) > np.bincount(paths, had)
        matching = np.where(gains[paths], wider, matching)
        if has.all():
            break
    return matching


def _match_by_flow(matrix: sparse.csr_array) -> np.ndarray:
    """Dinic's algorithm. SciPy's own matching takes exponential time on meshes."""
    pairs, height = matrix.tocoo(), matrix.shape[0]
    columns, places = np.unique(pairs.col, return_inverse=True)
    source = height + len(columns)
    tails = np.r_[pairs.row, np.full(height, source), height:source]
    heads = np.r_[height + places, :height, np.full(len(columns), source + 1)]
    network = graph(tails, heads, (source + 2,) * 2).astype(np.int32)
    flow = csgraph.maximum_flow(network, source, source + 1, method="dinic").flow.tocoo()
    used = (flow.data > 0) & (flow.row < height)
    matching = np.full(height, -1, np.int32)
    matching[flow.row[used]] = columns[flow.col[used] - height]
    return matching


def inverse(matching: np.ndarray, columns: int) -> np.ndarray:
    """Each column's row, or -1."""
    rows = np.full(columns, -1, np.int32)
    matched = np.flatnonzero(matching >= 0)
    rows[matching[matched]] = matched
    return rows


def reachable(edges: sparse.csr_array, seeds: np.ndarray) -> np.ndarray:
    """Marks the nodes that can be reached from the marked ones, those included."""
    if not edges.nnz or not seeds.any() or seeds.all():
        return seeds.copy()
    size, starts = len(seeds), np.flatnonzero(seeds).astype(np.int32)
    pointers = np.append(edges.indptr, edges.nnz + len(starts)).astype(np.int32)
    targets = np.concatenate([edges.indices, starts], dtype=np.int32)
    rooted = sparse.csr_array((np.ones(len(targets)), targets, pointers), shape=(size + 1,) * 2)
    found = np.zeros(size + 1, bool)
    found[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return found[:-1]


def overdetermined(matrix: sparse.csr_array, matching: np.ndarray) -> np.ndarray:
    """Marks the rows of the Dulmage-Mendelsohn part that has more rows than columns."""
    pairs = matrix.tocoo()
    partner = inverse(matching, matrix.shape[1])[pairs.col]
    steps = graph(pairs.row[partner >= 0], partner[partner >= 0], (matrix.shape[0],) * 2)
    return reachable(steps, matching < 0)


def underdetermined(matrix: sparse.csr_array, matching: np.ndarray) -> np.ndarray:
    """Marks the columns of the Dulmage-Mendelsohn part that has more columns than rows."""
    return overdetermined(matrix.T.tocsr(), inverse(matching, matrix.shape[1]))


def components(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """Labels the connected sets of the undirected graph with edges a-b."""
    return csgraph.connected_components(graph(a, b, (size, size)), directed=False)[1]


def strong_levels(needs: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each node's strong component, and the longest chain of components that it needs."""
    if not needs.nnz:
        return np.arange(needs.shape[0], dtype=np.int32), np.zeros(needs.shape[0], np.int32)
    count, labels = csgraph.connected_components(needs, connection="strong")
    pairs = needs.tocoo()
    later, earlier = labels[pairs.row], labels[pairs.col]
    across = later != earlier
    if not across.any():
        return labels, np.zeros_like(labels)
    if (later < earlier).any():
        raise AssertionError("SciPy does not number strong components in dependency order")
    # With edge lengths of 2 * (difference in label) - 1, the shortest path has the most edges.
    nodes = np.arange(count, dtype=np.int32)
    origins = np.concatenate([earlier[across], np.full(count, count, np.int32)])
    chain = graph(origins, np.concatenate([later[across], nodes]), (count + 1,) * 2)
    starts = np.repeat(np.append(nodes, -1), np.diff(chain.indptr))
    chain.data = 2.0 * (chain.indices - starts) - 1
    distance = csgraph.dijkstra(chain, indices=count)[:-1]
    return labels, (2 * nodes + 1 - distance).astype(np.int32)[labels]
