"""Brings first guesses to bear: on the unknowns of loops, and on the conditions among them."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from frazil.blocks.numeric import compute
from frazil.compiler.codegen.stages import Stage
from frazil.compiler.family import Family, first_rows, slot, slot_number, solve_linear
from frazil.compiler.structure.isolation import isolate
from frazil.compiler.structure.sorting import Sorted
from frazil.compiler.structure.starts import Rank, Starts
from frazil.runtime.engine.native.iteration import update_flags
from frazil.runtime.engine.native.schedules import Steps, execute
from frazil.runtime.engine.workspace import Workspace

MOST_PASSES = 50  # a condition inside a condition, or a helper of a helper, takes one each


def impose(workspace: Workspace, stage: Stage, starts: Starts) -> None:
    """Leaves the flags as the guesses imply them, so that a guess that is a solution is kept."""
    order, values, instant = stage.order, workspace.run.values, workspace.run.instant
    in_circle = workspace.program.precedence(stage).row_circles >= 0
    if not (stage.loops or in_circle.any()):
        return
    is_guessed = _pass_on(order, order.implicit | in_circle, starts.rank >= Rank.VARIABLE, values)
    kept = order.unknown[in_circle & ~order.implicit & is_guessed[order.unknown]]
    if not (stage.loops or len(kept)):
        return
    guesses, parts = values[kept], [workspace.stage(stage).steps]
    if len(kept):
        parts = [Steps(stage.schedule, slice(i, i + 1)) for i in range(len(stage.schedule.steps))]
    for _ in range(MOST_PASSES):
        for part in parts:
            execute(part, values)
            values[kept] = guesses
        if not update_flags(instant):
            break


def _pass_on(
    order: Sorted, in_loop: np.ndarray, has_start: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """An equation between just two unknowns hands a guess of one to the other, if that has none.

    Returns the marks of the variables that now have a guess.
    """
    is_open = np.zeros(len(has_start), bool)
    is_open[order.unknown] = True
    rows = order.downstream(in_loop)
    is_fresh = np.zeros_like(is_open)
    is_fresh[order.unknown[rows]] = True
    lacks, is_fresh = is_fresh & ~has_start, is_fresh & has_start
    if not (is_fresh.any() and lacks[order.unknown[in_loop]].any()):
        return has_start
    pairs = []
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        table = family.table[rows[first : first + len(family)]]
        if len(table := table[is_open[table].sum(axis=1) == 2]):
            pairs.append((family, table))
    has_start = has_start.copy()
    for _ in range(MOST_PASSES):
        known, is_fresh = is_fresh, np.zeros_like(is_fresh)
        for family, table in pairs:
            table = table[known[table].any(axis=1)]
            for column in np.flatnonzero(lacks[table].any(axis=0)).tolist():
                own = table[lacks[table[:, column]]]
                guesses = _solve_for(family, column, values[own])
                found = own[np.isfinite(guesses), column]
                values[found], lacks[found] = guesses[np.isfinite(guesses)], False
                is_fresh[found] = has_start[found] = True
        if not is_fresh.any():
            break
    return has_start


def _solve_for(family: Family, column: int, slots: np.ndarray) -> np.ndarray:
    if (root := _root(family.residual, column)) is None:
        return np.full(len(slots), np.nan)
    return np.broadcast_to(compute(root, lambda s: slots[:, slot_number(s)]), len(slots))


@functools.lru_cache(256)
def _root(residual: Any, column: int) -> Any | None:
    if line := solve_linear(residual, slot(column)):
        return -line[1] / line[0] if line[0] != 0 else None
    return isolate(residual, slot(column))
