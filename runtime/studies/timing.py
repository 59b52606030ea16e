"""Finds what follows time, which a steady state holds at 0.

A way through the equations counts unless values that do not follow time shut it: a factor of zero,
a branch that is not taken. So no pulse is missed, and a constant input does not count.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from frazil.blocks import primitives as p
from frazil.blocks.numeric import compute
from frazil.compiler import hooks
from frazil.compiler.family import TIME, Family, Hook, first_rows, slot_number
from frazil.runtime.engine.driver import Driver
from frazil.runtime.studies.standstill import waits

_NONE, _TIME = 0, 1  # causes; the others number where time enters


class Timing:
    """At these values of a run at time 0: which variables follow time, and through what."""

    def __init__(self, driver: Driver, values: np.ndarray) -> None:
        self._program = program = driver.program
        self._values, self._cause = values, np.zeros(len(values), np.int64)
        self._entries: list[tuple[int, Family | Hook]] = []
        self._cause[TIME], self._next = _TIME, _TIME + 1
        self._enter_timetable(driver)
        self._is_flag = np.zeros(len(values), bool)
        for hook in *program.dae.hooked(hooks.Switch), *program.dae.hooked(hooks.Deadline):
            is_floor = hook.role is hooks.Switch and hook.detail.relation == hooks.Relation.FLOOR
            self._is_flag[hook.columns.flag] = not is_floor
        order, assignments = program.plan.dynamic.order, program.dae.assignments
        families = *order.families, *assignments
        targets = np.split(np.r_[order.unknown, program.dae.targets], first_rows(families)[1:-1])
        steps = [(f, t, self._enter(f)) for f, t in zip(families, targets, strict=False)]
        causes, effects = np.concatenate(list(self._links()), axis=1)
        fresh = self.follows
        while fresh.any():
            known = self.follows
            for family, target, entries in steps:
                self._pass_on(family, target, entries, fresh)
            is_new = ~self.follows[effects] & self.follows[causes]
            self._cause[effects[is_new]] = self._cause[causes[is_new]]
            fresh = self.follows & ~known

    @property
    def follows(self) -> np.ndarray:
        return self._cause != _NONE

    def statements(self, variables: np.ndarray) -> Iterator[str]:
        """Where time enters on its way to these variables."""
        for cause in np.unique(self._cause[variables]):
            for first, source in self._entries:
                if first <= cause < first + len(source.table):
                    yield self._program.naming.statement(source, cause - first)

    def _enter(self, source: Family | Hook) -> np.ndarray:
        first, self._next = self._next, self._next + len(source.table)
        self._entries.append((first, source))
        return np.arange(first, self._next)

    def _enter_timetable(self, driver: Driver) -> None:
        dae = self._program.dae
        for hook in dae.hooked(hooks.Deadline):
            if hook not in waits(dae):
                due = self._values[hook.columns.due]
                self._cause[hook.columns.flag] = self._enter(hook) * ((due > 0) & (due < np.inf))
        for hook in dae.hooked(hooks.Channel):
            series = driver.settings.series_of(hook, driver.starts.flat)
            ahead = (
                each.values[0 if each.repeats else max((each.times <= 0).sum() - 1, 0) :]
                for each in series
            )
            causes = self._enter(hook) * np.array([np.ptp(each) > 0 for each in ahead], bool)
            self._cause[hook.columns.value] = self._cause[hook.columns.slope] = causes

    def _links(self) -> Iterator[np.ndarray]:
        """Causes and effects that the engine joins, where no equation does."""
        dae, reduced = self._program.dae, self._program.reduced
        triggers, delays = dae.columns(hooks.Trigger), dae.columns(hooks.Delay)
        yield from (dae.rows(hooks.Switch).T, dae.rows(hooks.Deadline).T, dae.rows(hooks.Call).T)
        yield from (reduced.pre.T, reduced.held.T)
        yield np.array([triggers.condition, triggers.fire])
        yield np.array([delays.signal, delays.delayed])

    def _pass_on(
        self, family: Family, targets: np.ndarray, entries: np.ndarray, fresh: np.ndarray
    ) -> None:
        rows = np.flatnonzero(fresh[family.table].any(axis=1) & (self._cause[targets] == _NONE))
        if len(rows):
            slots, is_flag = family.table[rows].T, self._is_flag[family.table].all(axis=0)
            causes = _cause_of(family.residual, self._values[slots], self._cause[slots], is_flag)
            self._cause[targets[rows]] = np.where(causes == _TIME, entries[rows], causes)


def _cause_of(expression: Any, values: np.ndarray, causes: np.ndarray, is_flag: np.ndarray) -> Any:
    """By row, one cause through which an expression follows time. The arguments go by slot."""

    def value(node: Any) -> Any:
        """NaN where it follows time."""
        held = compute(node, lambda symbol: values[slot_number(symbol)])
        return np.where(visit(node) == _NONE, held, np.nan)

    def is_condition(node: Any) -> bool:
        if node.is_Symbol:
            return bool(is_flag[slot_number(node)])
        if isinstance(node, p.Larger | p.Smaller | p.NoEvent):
            return all(map(is_condition, node.args))
        is_negation = node.is_Add and not (1 - node).is_Add and is_condition(1 - node)
        return is_negation or isinstance(node, p.Comparison)

    @functools.cache
    def visit(node: Any) -> Any:
        if node.is_Atom:
            return causes[slot_number(node)] if node.is_Symbol else _NONE
        inner = [visit(arg) for arg in node.args]
        if not np.any(cause := functools.reduce(np.maximum, inner)):
            return _NONE
        if node.is_Mul:
            return cause * functools.reduce(np.logical_and, (value(a) != 0 for a in node.args))
        if isinstance(node, p.Select):
            condition, yes, no = map(value, node.args)
            taken = np.where(condition != 0, inner[1], inner[2])
            return np.where(inner[0] == _NONE, taken, cause * (yes != no))
        if isinstance(node, p.Larger | p.Smaller) and is_condition(node):  # or, and
            deciding = float(isinstance(node, p.Larger))
            return cause * ((value(node.args[0]) != deciding) & (value(node.args[1]) != deciding))
        if isinstance(node, p.Rescue):
            return inner[0]
        return cause

    return visit(expression)
