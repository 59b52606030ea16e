"""Precedence. In: the sorted rows of an instant. Out: which conditions wait for which.

A flag follows from its gap, and a `when` fires on its condition, but the engine does both, so
sorting sees neither. With those links added, the rows show the order within an instant.
"""

from __future__ import annotations

import attrs
import numpy as np

from frazil.compiler import graphs
from frazil.compiler.family import Dae, joined
from frazil.compiler.hooks import Call, Deadline, Switch, Trigger
from frazil.compiler.structure.sorting import Sorted

# The turn of a switch that does not depend on itself. Those of the others count from 0.
BEFORE_LOOPS, AFTER_LOOPS = -2, -1


@attrs.frozen(eq=False)
class Precedence:
    """A *circle* is a set of rows and switches that all depend on each other."""

    switch_turns: np.ndarray
    switch_circles: np.ndarray  # -1 outside any
    row_circles: np.ndarray
    trigger_turns: np.ndarray


def precedence(dae: Dae, order: Sorted) -> Precedence:
    switches, deadlines, triggers = map(dae.columns, (Switch, Deadline, Trigger))
    row_of = graphs.inverse(order.unknown, len(dae.kinds))
    gaps, conditions = row_of[switches.gap], row_of[triggers.condition]
    flags = np.r_[switches.flag, deadlines.flag]
    causes = np.r_[switches.gap, deadlines.due]
    circles, levels = _circles(order, row_of, flags, causes, gaps)
    behind_loops = order.downstream(order.implicit)[gaps]
    turns = np.where(behind_loops, AFTER_LOOPS, BEFORE_LOOPS)
    turns = np.where(circles[gaps] >= 0, levels[gaps], turns)
    trigger_turns = np.zeros(len(conditions), int)
    if len(conditions) > 1:
        effects, sources = _firing(dae)
        links = np.r_[flags, effects], np.r_[causes, sources]
        trigger_turns = _circles(order, row_of, *links, conditions, effects)[1][conditions]
    return Precedence(turns, circles[gaps], circles, trigger_turns)


def _firing(dae: Dae) -> tuple[np.ndarray, np.ndarray]:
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
) -> tuple[np.ndarray, np.ndarray]:
    """By row, its circle and level once each effect needs its cause.

    Only rows on a way from one of the `origins`, or any effect, to a row of `ends` have either.
    """
    count = len(order.unknown)
    circles, levels = np.full(count, -1, np.int32), np.zeros(count, np.int32)
    if not len(ends):
        return circles, levels
    # Each effect becomes a node of its own, after the rows.
    nodes = np.unique(effects)
    node_of, size = graphs.inverse(nodes, len(row_of)), count + len(nodes)
    readers, read = graphs.entries(order.families, node_of >= 0)
    is_end = graphs.inverse(ends, size) >= 0
    if origins is None and not order.upstream(is_end[:count])[readers].any():
        return circles, levels
    pairs = order.needs.tocoo()
    tails = np.r_[pairs.row, readers, count + node_of[effects]]
    heads = np.r_[pairs.col, count + node_of[read], row_of[causes]]
    needs = graphs.graph(tails, heads, (size, size))
    is_origin = graphs.inverse(count + node_of[effects if origins is None else origins], size) >= 0
    kept = np.flatnonzero(
        graphs.reachable(needs, is_end) & graphs.reachable(needs.T.tocsr(), is_origin)
    )
    if len(kept):
        block, level = graphs.strong_levels(needs[kept][:, kept])
        is_row, is_circle = kept < count, np.isin(block, block[kept >= count])
        circles[kept[is_row]] = np.where(is_circle, block, -1)[is_row]
        levels[kept[is_row]] = 1 + level[is_row]
    return circles, levels
