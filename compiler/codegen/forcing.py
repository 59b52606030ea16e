"""Finds what a solver could step over. In: sorted equations. Out: the rows that time forces."""

from __future__ import annotations

import numpy as np
import sympy

from frazil.blocks.errors import ModelError
from frazil.blocks.primitives import Larger, Lookup, Magnitude, Select, Smaller
from frazil.compiler import graphs
from frazil.compiler.codegen.schedule import Schedule, tabulation
from frazil.compiler.family import TIME, Dae, first_rows, slot, solve_linear
from frazil.compiler.hooks import Channel, Relation, Switch
from frazil.compiler.structure.naming import Naming
from frazil.compiler.structure.sorting import Sorted

_SHAPES = (sympy.Function, Larger, Smaller, Magnitude, Lookup)


def series_rows(dae: Dae, order: Sorted) -> np.ndarray:
    of_series = np.zeros(len(dae.kinds), bool)
    of_series[dae.columns(Channel).slope] = True
    return order.reading(of_series)


def is_abrupt(residual: sympy.Expr) -> bool:
    powers = residual.atoms(sympy.Pow)
    return residual.has(Select, *_SHAPES) or any(power.exp != -1 for power in powers)


def timers(
    order: Sorted, states: np.ndarray, rates: np.ndarray, of_states: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """A state whose rate no state affects, such as an angle, can force a model as time does.

    Returns each such variable's rate, or -1, and marks the rows with a function of these alone.
    """

    def moved(by: np.ndarray, rows: np.ndarray) -> np.ndarray:
        marked = np.zeros(size, bool)
        marked[by] = marked[order.unknown[order.downstream(rows)]] = True
        return marked

    moving, pace = moved(states, of_states), np.full(size, -1, np.int32)
    is_timer, shaped = ~moving[rates], np.zeros(len(order.unknown), bool)
    if not is_timer.any():
        return pace, shaped
    pace[states[is_timer]], others = rates[is_timer], states[~is_timer]
    timed = moving & ~moved(others, order.reading(graphs.inverse(others, size) >= 0))
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        for column, rows in family.columns_among(timed):
            if any(each.has(slot(column)) for each in family.residual.atoms(*_SHAPES)):
                shaped[first : first + len(family)][rows] = True
    return pace, shaped


def frequencies(order: Sorted, rows: np.ndarray, pace: np.ndarray) -> Schedule:
    found = []
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        for wave in sorted(family.residual.atoms(sympy.sin, sympy.cos), key=str):
            table = family.table[rows[first : first + len(family)]]
            for column in np.flatnonzero((table == TIME).any(axis=0)).tolist():
                if line := solve_linear(wave.args[0], slot(column)):
                    found.append((table, line[0]))
            for column in np.flatnonzero((pace[table] >= 0).any(axis=0)).tolist():
                if wave.has(slot(column)) and (line := solve_linear(wave.args[0], slot(column))):
                    turning = np.column_stack([table, pace[table[:, column]]])
                    found.append((turning[turning[:, -1] >= 0], line[0] * slot(table.shape[1])))
    return tabulation(found)


def check_equalities(naming: Naming, order: Sorted, moving: np.ndarray) -> None:
    for hook in naming.reduced.dae.hooked(Switch):
        gaps = (
            order.unknown[order.downstream(moving)] if hook.detail == (Relation.EQUAL, True) else []
        )
        for row in np.flatnonzero(np.isin(hook.columns.gap, gaps)).tolist():
            raise ModelError(
                f"The condition {naming.statement(hook, row)} would never be met, since it asks a "
                "value that changes continuously to be exactly equal to another. Use >= or <=."
            )
