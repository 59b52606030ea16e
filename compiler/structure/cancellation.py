"""Finds constraints that cancellation hides. In: a sorted DAE. Out: one that states them.

In `M der(y) = f(y)` with a singular M, every equation seems to determine a derivative, yet some
combination of them contains none. That combination replaces one of the equations, so that index
reduction can see it.
"""

from __future__ import annotations

import attrs
import numpy as np
import sympy
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from frazil.blocks.numeric import compute
from frazil.blocks.primitives import differentiate
from frazil.compiler import graphs
from frazil.compiler.family import (
    Family,
    Kind,
    find_row,
    first_rows,
    joined,
    slot,
    slot_number,
    specialise,
)
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.sorting import Sorted

MAX_ROWS = 2000


def expose_cancellations(
    reduced: Reduced, order: Sorted, values: np.ndarray, adjustable: np.ndarray
) -> Reduced | None:
    """None if there are none that hold for all values of the `adjustable` variables."""
    suspect = order.implicit & (reduced.order[order.unknown] > 0)
    if not suspect.any():
        return None
    rows = np.flatnonzero(np.isin(order.block, order.block[suspect]))
    random = np.random.default_rng(0)
    varied = adjustable | (reduced.dae.kinds != Kind.CONSTANT)
    one, other = (
        _loop_jacobian(
            order,
            rows,
            np.where(varied, (values + 1e-3) * random.uniform(1, 2, len(values)), values),
        )
        for _ in range(2)
    )
    try:
        pivots = np.abs(splu(one.tocsc()).U.diagonal())
        if pivots.min() > 1e-12 * pivots.max():
            return None
    except RuntimeError:
        pass
    changed, replaced = reduced, []
    for block in np.unique(order.block[rows]):
        own = np.flatnonzero(order.block[rows] == block)
        if len(own) > MAX_ROWS:
            continue
        both = np.hstack([each[own][:, own].toarray() for each in (one, other)])
        both /= np.maximum(np.abs(both).max(axis=0), 1e-300)
        for row, weights in _dependencies(both):
            used = np.flatnonzero(weights)
            changed = _with_combination(changed, order, rows[own[used]], weights[used])
            replaced.append(rows[own[row]])
    if not replaced:
        return None
    kept = np.ones(first_rows(changed.dae.equations)[-1], bool)
    kept[replaced] = False
    masks = np.split(kept, first_rows(changed.dae.equations)[1:-1])
    families = (
        family.rows(mask) for family, mask in zip(changed.dae.equations, masks, strict=True)
    )
    return attrs.evolve(
        changed, dae=attrs.evolve(changed.dae, equations=tuple(filter(len, families)))
    )


def _loop_jacobian(order: Sorted, rows: np.ndarray, values: np.ndarray) -> sparse.csr_array:
    """The derivatives of some rows by the unknowns of their own blocks."""
    place = graphs.inverse(order.unknown[rows], len(values))
    found, columns, entries = [], [], []
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        own = np.flatnonzero((rows >= first) & (rows < first + len(family)))
        table = family.table[rows[own] - first]
        for number, column in enumerate(place[table].T):
            inside = (column >= 0) & (order.block[rows[column]] == order.block[rows[own]])
            if inside.any():
                partial = differentiate(family.residual, lambda s: int(s == slot(number)))  # noqa: B023
                value = compute(partial, lambda s: values[table[:, slot_number(s)]])  # noqa: B023
                found.append(own[inside])
                columns.append(column[inside])
                entries.append(np.broadcast_to(value, len(own))[inside])
    data = np.concatenate(entries)
    data = np.where(np.isfinite(data), data, np.random.default_rng(1).uniform(1, 2, len(data)))
    return sparse.csr_array((data, (joined(found), joined(columns))), shape=(len(rows),) * 2)


def _dependencies(matrix: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each row that others make up, with the weights of the combination that vanishes."""
    scales = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    null = linalg.null_space((matrix / scales[:, None]).T, rcond=1e-13).T
    if not len(null):
        return []
    redundant = linalg.qr(null, pivoting=True)[2][: len(null)]
    weights = linalg.solve(null[:, redundant], null)
    weights[np.abs(weights) < 1e-10] = 0
    # Rounding restores the exact 1 and -1 that most of these weights are.
    return [
        (row, np.array([float(f"{each:.12g}") for each in combination * scales[row] / scales]))
        for row, combination in zip(redundant, weights, strict=True)
    ]


def _with_combination(
    reduced: Reduced, order: Sorted, rows: np.ndarray, weights: np.ndarray
) -> Reduced:
    """Append the weighted sum of some rows, with the unknowns that cancel in it left out."""
    cancelling = order.unknown[order.block == order.block[rows[0]]]
    terms = []
    variables: list[int] = []
    for row, weight in zip(rows, weights, strict=True):
        owner, local = find_row(order.families, row)
        family = owner.rows([local])
        shifted = {slot(i): slot(len(variables) + i) for i in range(family.table.shape[1])}
        terms.append(sympy.Float(weight) * family.residual.xreplace(shifted))
        variables += family.table[0].tolist()
    table = np.array([variables], np.int32)
    whole = Family(sympy.Add(*terms), sympy.S.Zero, table, family.owners, family.origin)
    added = specialise(whole, 1 - np.isin(table, cancelling).astype(np.int8))
    return attrs.evolve(
        reduced, dae=attrs.evolve(reduced.dae, equations=(*reduced.dae.equations, *added))
    )
