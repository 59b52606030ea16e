"""Alias elimination. In: a flat DAE. Out: one without `a = b`, `a = -b` and `a = 0`.

The variables that remain are numbered afresh, and each derivative and earlier value that the
equations use becomes a variable of its own.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frazil.compiler import graphs
from frazil.compiler.family import (
    LAYER,
    LAYER_BITS,
    LAYERS,
    SHARED,
    ZERO,
    Dae,
    Family,
    Kind,
    joined,
    slot,
    specialise,
    split_layers,
)
from frazil.compiler.flattening.flatten import Flat

# One pass can uncover more aliases. Those left after the last pass stay ordinary equations.
PASSES = 4


@attrs.frozen(eq=False)
class Reduced:
    """A DAE whose variable `position[i]`, times `sign[i]`, is the flat model's variable i.

    By variable: `base` is the flat variable that names it, `order` how often that is
    differentiated, and `derivative` its own derivative or -1. `pre` and `held` have rows
    (variable, the copy that holds its earlier value).
    """

    dae: Dae
    position: np.ndarray
    sign: np.ndarray
    base: np.ndarray
    order: np.ndarray
    derivative: np.ndarray
    pre: np.ndarray
    held: np.ndarray


def eliminate_aliases(flat: Flat) -> Reduced:
    dae = flat.dae
    preference = functools.cache(lambda: _preference(flat))
    leader, sign = np.arange(len(dae.kinds), dtype=np.int32), np.ones(len(dae.kinds), np.int8)
    for number in range(PASSES):
        dae, moves, flips = _merge(dae, preference)
        if moves is None and number:
            break
        if moves is not None:
            leader, sign = moves[leader], sign * flips[leader]
        dae = _rewrite(dae, leader, sign)
    return _renumber(dae, leader, sign)


def _preference(flat: Flat) -> np.ndarray:
    """Which name a set of aliases goes by: a state's, then a variable's, then a port's."""
    preference = np.zeros(len(flat.dae.kinds), np.int8)
    ranks = {"variable": 3, "discrete": 3, "output": 3, "potential": 2, "flow": 2, "stream": 2}
    for _, member, numbers in flat.layout.members():
        preference[numbers] = ranks.get(member.source.kind, 1)
    preference[differentiated(flat.dae)] += 4
    return preference


def differentiated(flat: Dae) -> np.ndarray:
    """The variables of a flat DAE whose derivative its blocks' equations use, with repeats."""
    columns = (column for family in flat.equations for column in family.table.T)
    entries = joined([column for column in columns if column.max() >= LAYER])
    return entries[entries >> LAYER_BITS == 1] - LAYER


def _alias_sign(family: Family) -> int:
    """s where the family says slot 0 = s * slot 1, or with one slot that it is 0. Else 0."""
    terms = family.residual.as_coefficients_dict()
    if family.table.shape[1] == 1 and terms.keys() == {slot(0)}:
        return 1
    if family.table.shape[1] == 2 and terms.keys() == {slot(0), slot(1)}:
        return {1.0: -1, -1.0: 1}.get(float(terms[slot(0)] / terms[slot(1)]), 0)
    return 0


def _merge(dae: Dae, preference: Callable[[], np.ndarray]) -> tuple[Dae, Any, Any]:
    """Remove a spanning forest of the aliases. One that closes a cycle still says something."""
    candidates = [(f, s) for f in dae.equations if f.table.shape[1] <= 2 and (s := _alias_sign(f))]
    ends = joined([_padded(family.table) for family, _ in candidates], 2)
    signs = joined([np.full(len(family), s) for family, s in candidates])
    kinds = np.where(ends < LAYER, dae.kinds[ends % LAYER], Kind.PROBE)
    swap = kinds[:, 0] != Kind.UNKNOWN
    ends[swap], kinds[swap] = ends[swap, ::-1], kinds[swap, ::-1]
    known = np.isin(kinds[:, 1], (Kind.ASSIGNED, Kind.CONSTANT, Kind.DRIVEN))
    usable = np.flatnonzero((kinds[:, 0] == Kind.UNKNOWN) & (known | (kinds[:, 1] == Kind.UNKNOWN)))
    if not usable.size:
        return dae, None, None
    nodes, local = np.unique(ends[usable], return_inverse=True)
    local, size = local.reshape(-1, 2), len(nodes)
    # All known variables count as one node, so that no tree joins two of them.
    tree = _forest(local[:, 0], np.where(known[usable], size, local[:, 1]), size + 1)
    a, b, opposite = local[tree, 0], local[tree, 1], signs[usable[tree]] < 0
    sides = graphs.components(
        np.r_[a, a + size], np.r_[b + size * opposite, b + size * ~opposite], 2 * size
    )
    sets = np.minimum(sides[:size], sides[size:])
    rank = np.where(dae.kinds[nodes] == Kind.UNKNOWN, preference()[nodes], 100)
    order = np.lexsort((-nodes, rank))
    chosen = np.empty(sets.max() + 1, np.int32)
    chosen[sets[order]] = order
    moves, flips = np.arange(len(dae.kinds), dtype=np.int32), np.ones(len(dae.kinds), np.int8)
    moves[nodes] = nodes[chosen[sets]]
    flips[nodes] = np.where(sides[:size] == sides[chosen[sets]], 1, -1)

    kept = np.ones(len(ends), bool)
    kept[usable[tree]] = False
    cuts = np.cumsum([len(family) for family, _ in candidates])[:-1]
    masks = dict(zip((family for family, _ in candidates), np.split(kept, cuts), strict=True))
    remaining = (f.rows(masks[f]) if f in masks else f for f in dae.equations)
    return attrs.evolve(dae, equations=tuple(filter(len, remaining))), moves, flips


def _padded(table: np.ndarray) -> np.ndarray:
    return table if table.shape[1] == 2 else np.hstack([table, np.full_like(table, ZERO)])


def _forest(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """The numbers of the edges in a spanning forest."""
    low, high = np.minimum(a, b).astype(np.int32), np.maximum(a, b).astype(np.int32)
    _, edges = np.unique(low.astype(np.int64) * size + high, return_index=True)
    edges = edges[low[edges] != high[edges]]
    weights = sparse.csr_array((edges + 1.0, (low[edges], high[edges])), shape=(size, size))
    return csgraph.minimum_spanning_tree(weights).data.astype(np.int32) - 1


def _rewrite(dae: Dae, leader: np.ndarray, sign: np.ndarray) -> Dae:
    kinds = dae.kinds[leader]
    is_steady = (kinds >= Kind.ASSIGNED) & (kinds != Kind.FLOWING)
    has_past, sign = kinds != Kind.CONSTANT, sign * (leader != ZERO)

    def rewritten(families: Iterable[Family]) -> tuple[Family, ...]:
        result = []
        for family in families:
            table, signs = np.empty_like(family.table), np.empty(family.table.shape, np.int8)
            for i, column in enumerate(family.table.T):
                layers, numbers = split_layers(column)
                numbers = numbers.astype(np.intp)
                table[:, i], signs[:, i] = leader[numbers], sign[numbers]
                if layers.any():
                    signs[(layers == 1) & is_steady[numbers], i] = 0
                    table[:, i] += layers * has_past[numbers] * np.int32(LAYER)
            targets = None if family.targets is None else leader[family.targets]
            moved = attrs.evolve(family, table=table, targets=targets)
            result += specialise(moved, signs) if family.table.size else [family]
        return tuple(result)

    parts: dict[str, Any] = {
        name: rewritten(getattr(dae, name)) for name in ("equations", "assignments", "initial")
    }
    return attrs.evolve(dae, **parts)


def _renumber(dae: Dae, leader: np.ndarray, sign: np.ndarray) -> Reduced:
    size = len(dae.kinds)

    def dense(entries: np.ndarray) -> np.ndarray:
        shifted = entries >> LAYER_BITS
        shifted *= np.int32(size - LAYER)
        return np.add(shifted, entries, out=shifted)

    used = np.zeros(len(LAYERS) * size, bool)
    used[:size] = leader == np.arange(size)
    used[:SHARED] = True
    for family in dae.families:
        for column in family.table.T:
            used[dense(column)] = True
    layer, base = np.divmod(np.flatnonzero(used).astype(np.int32), size)
    new = np.cumsum(used, dtype=np.int32)
    new -= 1

    def moved(each: Any) -> Any:
        each = attrs.evolve(each, table=new[dense(each.table)])
        has_targets = getattr(each, "targets", None) is not None
        return attrs.evolve(each, targets=new[each.targets]) if has_targets else each

    def copies(name: str) -> np.ndarray:
        numbers = np.flatnonzero(layer == LAYERS[name] // LAYER)
        return np.stack([new[base[numbers]], numbers], axis=1, dtype=np.int32)

    kinds = np.array([0, Kind.UNKNOWN, Kind.DRIVEN, Kind.DRIVEN], np.uint8)[layer]
    kinds[layer == 0] = dae.kinds[used[:size]]
    derivative = np.full(len(base), -1, np.int32)
    variables, rates = copies("der").T
    derivative[variables] = rates
    parts = (tuple(map(moved, p)) for p in (dae.equations, dae.assignments, dae.initial, dae.hooks))
    renumbered = Dae(kinds, *parts)
    order = (layer == 1).astype(np.int8)
    return Reduced(
        renumbered, new[leader], sign, base, order, derivative, copies("pre"), copies("held")
    )
