"""Precedence. In: the sorted rows of an instant. Out: which conditions wait for which.

A flag follows from its gap, and a `when` fires on its condition, but the engine does both, so
sorting sees neither. With those links added, the rows show the order within an instant.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from frazil.compiler import graphs
from frazil.compiler.family import Dae, joined
from frazil.compiler.hooks import Call, Deadline, Switch, Trigger
from frazil.compiler.structure.sorting import Sorted

# The turn of a switch that does not depend on itself. Those of the others count from 0.
BEFORE_LOOPS, AFTER_LOOPS = -2, -1


class Reading(NamedTuple):
    """A flag that a `when` can affect, in the condition of a trigger."""

    trigger: Any
    flag: Any  # numbered through the switches and then the deadlines


class Firing(NamedTuple):
    """A trigger that resets what its own condition reads shares a group with the flags on it."""

    turns: np.ndarray
    readings: np.ndarray
    groups: np.ndarray  # 0 for none
    flag_groups: np.ndarray


@attrs.frozen(eq=False)
class Precedence:
    """A *circle* is a set of rows and switches that all depend on each other."""

    switch_turns: np.ndarray
    switch_circles: np.ndarray  # -1 outside any
    row_circles: np.ndarray
    firing: Firing


def precedence(dae: Dae, order: Sorted) -> Precedence:
    switches, deadlines = map(dae.columns, (Switch, Deadline))
    row_of = graphs.inverse(order.unknown, len(dae.kinds))
    flags, causes = np.r_[switches.flag, deadlines.flag], np.r_[switches.gap, deadlines.due]
    gaps = row_of[switches.gap]
    circles, levels, _ = _circles(order, row_of, flags, causes, gaps)
    behind_loops = order.downstream(order.implicit)[gaps]
    turns = np.where(behind_loops, AFTER_LOOPS, BEFORE_LOOPS)
    turns = np.where(circles[gaps] >= 0, levels[gaps], turns)
    return Precedence(turns, circles[gaps], circles, _firing(dae, order, row_of, flags, causes))


def _firing(
    dae: Dae, order: Sorted, row_of: np.ndarray, flags: np.ndarray, causes: np.ndarray
) -> Firing:
    conditions = row_of[dae.columns(Trigger).condition]
    if len(conditions) < 2:
        none = np.zeros_like(conditions)
        return Firing(none, np.empty((0, 2), int), none, np.zeros_like(flags))
    effects, sources = _effects(dae)
    links = np.r_[flags, effects], np.r_[causes, sources]
    circles, levels, groups = _circles(order, row_of, *links, conditions, effects)
    flag_of = graphs.inverse(np.where(levels[row_of[causes]] > 0, flags, -1), len(row_of))
    rows, read = graphs.entries(order.families, flag_of >= 0)
    readings = Reading(graphs.inverse(conditions, len(levels))[rows], flag_of[read])
    return Firing(
        levels[conditions],
        np.stack(readings, axis=1)[readings.trigger >= 0],
        groups[conditions] * (circles[conditions] >= 0),
        groups[row_of[causes]],
    )


def _effects(dae: Dae) -> tuple[np.ndarray, np.ndarray]:
    """What the engine sets when a `when` fires, each paired with that `when`'s condition."""
    triggers, calls = dae.columns(Trigger), dae.columns(Call)
    of_calls = triggers.condition[graphs.inverse(triggers.fire, len(dae.kinds))[calls.fire]]
    effects, sources = [triggers.fire, calls.done], [triggers.condition, of_calls]
    for hook in dae.hooked(Call):
        count = sum(int(np.prod(shape)) for shape in hook.detail.arguments)
        effects.append(np.repeat(hook.columns.done, count))
        sources.append(hook.rest[:, :count].ravel())
    return joined(effects), joined(sources)


def _circles(
    order: Sorted,
    row_of: np.ndarray,
    effects: np.ndarray,
    causes: np.ndarray,
    ends: np.ndarray,
    origins: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By row, its circle, level and group once each effect needs its cause.

    Only rows on a way from one of the `origins`, or any effect, to a row of `ends` have any.
    """
    count = len(order.unknown)
    circles, (levels, groups) = np.full(count, -1, np.int32), np.zeros((2, count), np.int32)
    if not len(ends):
        return circles, levels, groups
    # Each effect becomes a node of its own, after the rows.
    nodes = np.unique(effects)
    node_of, size = graphs.inverse(nodes, len(row_of)), count + len(nodes)
    readers, read = graphs.entries(order.families, node_of >= 0)
    is_end = graphs.inverse(ends, size) >= 0
    if origins is None and not order.upstream(is_end[:count])[readers].any():
        return circles, levels, groups
    pairs = order.needs.tocoo()
    tails = np.r_[pairs.row, readers, count + node_of[effects]]
    heads = np.r_[pairs.col, count + node_of[read], row_of[causes]]
    needs = graphs.graph(tails, heads, (size, size))
    is_origin = graphs.inverse(count + node_of[effects if origins is None else origins], size) >= 0
    kept = np.flatnonzero(
        graphs.reachable(needs, is_end) & graphs.reachable(needs.T.tocsr(), is_origin)
    )
    if len(kept):
        needs = needs[kept][:, kept]
        block, level = graphs.strong_levels(needs)
        is_row, is_circle = kept < count, np.isin(block, block[kept >= count])
        circles[kept[is_row]] = np.where(is_circle, block, -1)[is_row]
        levels[kept[is_row]] = 1 + level[is_row]
        if origins is not None:
            groups[kept[is_row]] = _groups(needs, block, is_origin[kept])[is_row]
    return circles, levels, groups


def _groups(needs: sparse.csr_array, block: np.ndarray, is_origin: np.ndarray) -> np.ndarray:
    """Numbers, from 1, each circle through an origin with all that follows, up to other origins."""
    is_circle = np.isin(block, block[is_origin]) & (np.bincount(block)[block] > 1)
    readers, read = needs.nonzero()
    is_open = ~(is_origin[readers] | is_origin[read]) | (block[readers] == block[read])
    follows = graphs.reachable(
        graphs.graph(read[is_open], readers[is_open], needs.shape), is_circle
    )
    is_open &= follows[read]
    return follows * (1 + graphs.components(readers[is_open], read[is_open], len(block)))
