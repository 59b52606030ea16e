"""In: sorted rows. Out: what the engine must follow along each step so as to pass over nothing."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from frazil.compiler.codegen.landmarks import Landmarks
from frazil.compiler.codegen.lineage import Lineage
from frazil.compiler.codegen.schedule import Schedule, tabulation
from frazil.compiler.codegen.steepness import (
    AT_ZERO,
    Scale,
    arguments_in,
    distinct,
    is_gate,
    nodes_of,
)
from frazil.compiler.family import Dae, first_rows, joined, slot, slot_number
from frazil.compiler.hooks import Relation, Switch
from frazil.compiler.structure.sorting import Sorted

FIELD = 16  # rows of one family, from which on they are taken for cells that kink independently
WIDE = 0.03  # the share of its size by which a state's landmarks must differ to make no narrow cell


class Followed(NamedTuple):
    """What the engine knows of each argument."""

    scale: Any
    begin: Any  # its stretch of `Features.landmarks`
    end: Any
    group: Any  # kinks of one group can cancel; 0 for all that are in no field
    driver: Any  # the state that moves it and whose rate it affects, or -1
    is_forcing: Any  # whether it follows from time alone, and sets off no event


@attrs.frozen(eq=False)
class Features:
    """The arguments are `variables` and then the outputs of `schedule`; `table` has a row for each.

    The first `event_count` are the variables whose level ends a run, each with one of the first
    landmarks to itself, and then the switches' gaps.
    """

    variables: np.ndarray
    schedule: Schedule
    table: np.ndarray
    landmarks: np.ndarray
    event_count: int
    read: np.ndarray  # the variables that must be up to date


class _Batch(NamedTuple):
    """Arguments of one kind. Each is a function of `sources`, and goes into `outputs`."""

    scale: Scale
    landmarks: np.ndarray
    sources: np.ndarray  # the output itself, where there are several
    outputs: np.ndarray
    is_field: Any
    can_drive: Any = True


class _Rows(NamedTuple):
    """Rows of one formula, or of one implicit equation with the slots of its loop's unknowns."""

    expression: Any
    table: np.ndarray
    outputs: np.ndarray
    looped: frozenset = frozenset()


def features(
    dae: Dae,
    order: Sorted,
    chosen: np.ndarray,
    moving: np.ndarray,
    states: np.ndarray,
    rates: np.ndarray,
    timed: np.ndarray,
    levels: np.ndarray,
) -> Features:
    """Those of the chosen rows, of the switches, and of variables whose `levels` end a run.

    `moving` marks the variables that change between events, and `timed` those that follow time.
    """
    events, gathered = list(_events(dae, moving, levels)), []
    kernels, runs, read, gates = [], [], [], []
    if order.implicit.any() or _has_arguments(order, moving):
        landmarks = Landmarks(len(moving))
        for rows in _rows_in_order(order, chosen, len(moving)):
            if len(rows.table) >= FIELD and is_gate(rows.expression):
                gates.append(rows.outputs)
            if batches := _batches(rows, moving, landmarks):
                kernels.append((rows.table, cores := tuple(core for core, _ in batches)))
                runs.append(list(batches.values()))
                slots = set().union(*(each.free_symbols for each in cores))
                read.append(rows.table[:, list(map(slot_number, slots))].ravel())
        for marks, own, is_field in landmarks:
            is_narrow = (np.diff(marks) < WIDE * np.abs(marks[1:])).any()
            gathered.append(_Batch(Scale.KINK, marks, own, own, is_field, is_narrow | ~is_field))
    variables = joined([batch.sources for batch in events + gathered])
    runs = [[batch] for batch in events + gathered] + runs
    scale, begin, end, sources, outputs, is_field, can_drive = _columns(runs)
    event_count = sum(len(batch.sources) for batch in events)
    is_forcing = timed[sources] & (np.arange(len(scale)) >= event_count)
    group = driver = np.empty(0, np.int32)
    if len(scale):
        lineage = Lineage(order, chosen, moving)
        group = _groups(lineage.clans(joined(gates))[outputs], is_field > 0)
        driver = lineage.drivers(sources, outputs, states, rates, dae.columns(Switch))
    return Features(
        variables,
        tabulation(kernels),
        np.stack(
            Followed(scale, begin, end, group, np.where(can_drive, driver, -1), is_forcing), axis=1
        ),
        np.concatenate([np.empty(0), *(batch.landmarks for run in runs for batch in run)]),
        event_count,
        joined([variables, *read]),
    )


def _events(dae: Dae, moving: np.ndarray, levels: np.ndarray) -> Iterator[_Batch]:
    for each in levels[:, None]:
        yield _Batch(Scale.KINK, AT_ZERO, each, each, is_field=False, can_drive=False)
    for hook in dae.hooked(Switch):
        gaps = hook.columns.gap[moving[hook.columns.gap]]
        scale = Scale.STAIR if hook.detail.relation == Relation.FLOOR else Scale.KINK
        yield _Batch(scale, AT_ZERO, gaps, gaps, len(gaps) >= FIELD)


def _has_arguments(order: Sorted, moving: np.ndarray) -> bool:
    """A quick look at the formulas, which spares a large linear model all the rest."""
    for number, _, formula in order.formulas:
        slots = {slot(column) for column, _ in order.families[number].columns_among(moving)}
        if arguments_in(nodes_of(formula, slots)):
            return True
    return False


def _rows_in_order(order: Sorted, chosen: np.ndarray, size: int) -> Iterator[_Rows]:
    """A formula follows those that it reads."""
    firsts, explicit = first_rows(order.families), np.flatnonzero(chosen & ~order.implicit)
    explicit = explicit[np.argsort(order.formula[explicit], kind="stable")]
    by_formula = np.split(explicit, np.flatnonzero(np.diff(order.formula[explicit])) + 1)
    for rows in sorted(filter(len, by_formula), key=lambda each: order.level[each].min()):
        number, _, formula = order.formulas[order.formula[rows[0]]]
        table = order.families[number].table[rows - firsts[number]]
        yield _Rows(formula, table, order.unknown[rows])
    implicit, block_of = chosen & order.implicit, np.full(size, -1, np.int32)
    block_of[order.unknown] = order.block
    for family, first in zip(order.families, firsts, strict=False) if implicit.any() else ():
        if len(rows := first + np.flatnonzero(implicit[first : first + len(family)])):
            table = family.table[rows - first]
            looped = np.flatnonzero((block_of[table] == order.block[rows, None]).any(axis=0))
            yield _Rows(family.residual, table, order.unknown[rows], frozenset(map(slot, looped)))


def _batches(rows: _Rows, is_moving: np.ndarray, landmarks: Landmarks) -> dict[Any, _Batch]:
    """By expression and scale, the arguments that a kernel computes. The rest become landmarks."""
    expression, table, outputs, looped = rows
    moving = {slot(i) for i in np.flatnonzero(is_moving[table].any(axis=0))}
    nodes, is_field = nodes_of(expression, moving), len(table) >= FIELD
    found, symbols = arguments_in(nodes, looped), nodes.get(expression, frozenset())
    # In a field, the kinks of one row must stay in that row's group.
    traced = symbols & moving if len(symbols & moving) == 1 or not is_field else ()
    for symbol in sorted(traced, key=slot_number):
        inputs = table[:, slot_number(symbol)]
        if kinks := [node for node in found if nodes[node] == {symbol} and not node.is_Mul]:
            for node in landmarks.take(kinks, inputs, is_field):
                del found[node]
        if len(symbols) == 1 and not looped:
            landmarks.define(outputs, expression, inputs)
    batches = {}
    for core, scale, marks in distinct(itertools.chain(*found.values())):
        if columns := [slot_number(each) for each in core.free_symbols & moving]:
            sources = table[:, columns[0]] if len(columns) == 1 else outputs
            # A denominator in several variables is mostly a difference that tends to zero.
            can_drive = scale != Scale.POLE or len(columns) == 1
            batches[core, scale] = _Batch(scale, marks, sources, outputs, is_field, can_drive)
    return batches


def _columns(runs: list[list[_Batch]]) -> np.ndarray:
    """By argument: scale, begin, end, and a batch's further fields. A run goes row by row."""
    tables, begin, width = [], 0, len(_Batch._fields) + 1
    for run in runs:
        parts = []
        for scale, landmarks, *rest in run:
            columns = np.broadcast_arrays(scale, begin, begin := begin + len(landmarks), *rest)
            parts.append(np.stack(columns, axis=1, dtype=np.int32))
        tables.append(np.stack(parts, axis=1).reshape(-1, width))
    return joined(tables, width).T


def _groups(clans: np.ndarray, is_field: np.ndarray) -> np.ndarray:
    clans = np.where(np.isin(clans, clans[~is_field]), -1, clans)
    return np.unique(np.append(clans, -1), return_inverse=True)[1][:-1]
