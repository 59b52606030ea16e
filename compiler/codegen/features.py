"""In: sorted rows. Out: what the engine must follow along each step so as to pass over nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from frazil.compiler.codegen import polylines
from frazil.compiler.codegen.lineage import Lineage
from frazil.compiler.codegen.schedule import Schedule, tabulation
from frazil.compiler.codegen.steepness import AT_ZERO, Argument, Scale, arguments_of, nodes_of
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


@attrs.frozen(eq=False)
class Features:
    """The arguments are `variables` and then the outputs of `schedule`; `table` has a row for each.

    The first variables are the switches' gaps, and then those whose level ends a run, each with
    one of the first landmarks to itself.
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


class _Collector:
    """Gathers arguments. The kinks of a polyline become landmarks of its one variable."""

    def __init__(self, moving: np.ndarray) -> None:
        self._moving, size = moving, len(moving)
        self.computed: list[tuple[np.ndarray, tuple, list[_Batch]]] = []
        self.read = np.zeros(size, bool)
        # Each variable is a curve of its source, at first itself.
        self._source, self._curve = np.arange(size, dtype=np.int32), np.zeros(size, np.int32)
        self._curves = [polylines.IDENTITY]
        self._marks, self._mark_lists = np.zeros(size, np.int32), [AT_ZERO[:0]]
        self._output, self._is_field = self._source.copy(), np.ones(size, bool)

    def add(self, expression: Any, table: np.ndarray, outputs: np.ndarray, looped: Any) -> None:
        """`looped` has the slots of a loop's unknowns, or is None for a formula."""
        moving = {slot(i) for i in np.flatnonzero(self._moving[table].any(axis=0))}
        nodes = nodes_of(expression, moving)
        own = {node: list(arguments_of(node)) for node in nodes}
        for node in (each for each in nodes if looped and each.is_Mul and nodes[each] & looped):
            # The unknown peaks where its factor comes nearest to zero.
            own[node] += [
                Argument(e, Scale.KINK) for e in node.args if e in nodes and not nodes[e] & looped
            ]
        symbols = nodes.get(expression, frozenset()) & moving
        # In a field, the kinks of one row must stay in that row's group.
        for symbol in (
            sorted(symbols, key=slot_number) if len(symbols) == 1 or len(table) < FIELD else ()
        ):
            alone = [node for node, read in nodes.items() if read == {symbol}]
            kinks = [node for node in alone if own[node] and not node.is_Mul]
            is_curve = looped is None and alone[-1] == expression
            for node in self._pull_back(
                kinks, expression if is_curve else None, table[:, slot_number(symbol)], outputs
            ):
                own[node] = []
        found: dict[tuple[Any, Scale], np.ndarray] = {}
        for core, scale, landmarks in map(_plainest, (a for each in own.values() for a in each)):
            if len(landmarks) and not core.free_symbols.isdisjoint(moving):
                found[core, scale] = polylines.merged(
                    found.get((core, scale), landmarks), landmarks
                )
        batches = []
        for (core, scale), landmarks in found.items():
            columns = [slot_number(each) for each in core.free_symbols & moving]
            self.read[table[:, columns]] = True
            sources = table[:, columns[0]] if len(columns) == 1 else outputs
            # A denominator in several variables is mostly a difference that tends to zero.
            can_drive = scale != Scale.POLE or len(columns) == 1
            batches.append(
                _Batch(scale, landmarks, sources, outputs, len(table) >= FIELD, can_drive)
            )
        if batches:
            self.computed.append((table, tuple(core for core, _ in found), batches))

    def _pull_back(
        self, kinks: list[Any], whole: Any, inputs: np.ndarray, outputs: np.ndarray
    ) -> list[Any]:
        """Returns the kinks that lie at fixed values of the input's source, and are marked there.

        `whole` is the formula, if it reads nothing but this input.
        """
        curves, sources, lines = self._curve[inputs], self._source[inputs], {}
        for curve in np.unique(curves).tolist() if kinks or whole is not None else ():
            trace, rows = polylines.Tracer(self._curves[curve]), curves == curve
            if lines := {node: line for node in kinks if (line := trace(node))}:
                corners = polylines.merged(*(line.corners for line in lines.values()))
                self._mark(sources[rows], corners, outputs[rows], len(inputs) >= FIELD)
            if whole is not None and (line := trace(whole)):
                self._curve[outputs[rows]] = len(self._curves)
                self._source[outputs[rows]] = sources[rows]
                self._curves.append(line)
        return list(lines)

    def _mark(
        self, sources: np.ndarray, corners: np.ndarray, outputs: np.ndarray, is_field: bool
    ) -> None:
        earlier = self._marks[sources]
        for each in np.unique(earlier).tolist():
            self._marks[sources[earlier == each]] = len(self._mark_lists)
            self._mark_lists.append(polylines.merged(self._mark_lists[each], corners))
        self._output[sources] = outputs
        self._is_field[sources] &= is_field

    def marked(self) -> Iterator[_Batch]:
        """The variables that have landmarks."""
        for each in np.unique(self._marks[self._marks > 0]).tolist():
            marks, own = self._mark_lists[each], np.flatnonzero(self._marks == each)
            is_narrow = (np.diff(marks) < WIDE * np.abs(marks[1:])).any()
            can_drive = is_narrow | (~self._is_field[own])
            yield _Batch(Scale.KINK, marks, own, self._output[own], self._is_field[own], can_drive)


def _plainest(argument: Argument) -> Argument:
    """Kinks at several levels of one expression share it."""
    if argument.scale != Scale.KINK:
        return argument
    offset, core = argument.expression.as_coeff_Add()
    factor, core = core.as_coeff_Mul()
    if not (offset.is_finite and factor.is_finite and factor):
        return argument._replace(landmarks=AT_ZERO[:0])
    return Argument(core, Scale.KINK, (argument.landmarks - float(offset)) / float(factor))


def _expressions(
    order: Sorted, chosen: np.ndarray, size: int
) -> Iterator[tuple[Any, np.ndarray, np.ndarray, Any]]:
    """What `_Collector.add` takes, for the chosen rows. A formula follows those it reads."""
    firsts, explicit = first_rows(order.families), np.flatnonzero(chosen & ~order.implicit)
    explicit = explicit[np.argsort(order.formula[explicit], kind="stable")]
    by_formula = np.split(explicit, np.flatnonzero(np.diff(order.formula[explicit])) + 1)
    for rows in sorted(filter(len, by_formula), key=lambda each: order.level[each].min()):
        number, _, formula = order.formulas[order.formula[rows[0]]]
        yield (
            formula,
            order.families[number].table[rows - firsts[number]],
            order.unknown[rows],
            None,
        )
    implicit, block_of = chosen & order.implicit, np.full(size, -1, np.int32)
    block_of[order.unknown] = order.block
    for family, first in zip(order.families, firsts, strict=False) if implicit.any() else ():
        if len(rows := first + np.flatnonzero(implicit[first : first + len(family)])):
            table = family.table[rows - first]
            blocks = block_of[table]
            looped = np.flatnonzero((blocks == order.block[rows, None]).any(axis=0))
            yield family.residual, table, order.unknown[rows], set(map(slot, looped))


def _has_arguments(order: Sorted, moving: np.ndarray) -> bool:
    """A quick look at the formulas, which spares a large linear model all the rest."""
    for number, _, formula in order.formulas:
        slots = {slot(column) for column, _ in order.families[number].columns_among(moving)}
        if any(next(arguments_of(node), None) for node in nodes_of(formula, slots)):
            return True
    return False


def features(
    dae: Dae,
    order: Sorted,
    chosen: np.ndarray,
    moving: np.ndarray,
    states: np.ndarray,
    rates: np.ndarray,
    levels: np.ndarray,
) -> Features:
    """Those of the chosen rows, of the switches, and of variables whose `levels` end a run."""
    is_smooth = not order.implicit.any() and not _has_arguments(order, moving)
    collector = _Collector(moving)
    for each in () if is_smooth else _expressions(order, chosen, len(moving)):
        collector.add(*each)
    events = [_Batch(Scale.KINK, AT_ZERO, each, each, False, False) for each in levels[:, None]]
    for hook in dae.hooked(Switch):
        gaps = hook.columns.gap[moving[hook.columns.gap]]
        scale = Scale.STAIR if hook.detail.relation == Relation.FLOOR else Scale.KINK
        events.append(_Batch(scale, AT_ZERO, gaps, gaps, len(gaps) >= FIELD))
    gathered = [*events, *collector.marked()]
    variables = joined([batch.sources for batch in gathered])
    collector.read[variables] = True
    # A kernel writes all the arguments of one row together.
    runs = [[batch] for batch in gathered] + [batches for _, _, batches in collector.computed]
    lists = [batch.landmarks for run in runs for batch in run]
    ends = iter(np.cumsum([*map(len, lists)]).tolist())
    tables = [np.stack([_rows(batch, next(ends)) for batch in run], axis=1) for run in runs]
    scales, begins, stops, sources, outputs, is_field, can_drive = joined(
        [t.reshape(-1, 7) for t in tables], 7
    ).T
    groups = drivers = scales
    if len(scales):
        lineage = Lineage(order, chosen, moving)
        groups = _groups(lineage.clans[outputs], is_field > 0)
        drivers = np.where(
            can_drive, lineage.drivers(sources, outputs, states, rates, dae.columns(Switch)), -1
        )
    return Features(
        variables,
        tabulation([(table, cores) for table, cores, _ in collector.computed]),
        np.stack(Followed(scales, begins, stops, groups, drivers), axis=1, dtype=np.int32),
        np.concatenate([AT_ZERO[:0], *lists]),
        sum(len(batch.sources) for batch in events),
        np.flatnonzero(collector.read),
    )


def _rows(batch: _Batch, end: int) -> np.ndarray:
    columns = batch.scale, end - len(batch.landmarks), end, *batch[2:]
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.int32)


def _groups(clans: np.ndarray, is_field: np.ndarray) -> np.ndarray:
    clans = np.where(np.isin(clans, clans[~is_field]), -1, clans)
    return np.unique(np.append(clans, -1), return_inverse=True)[1][:-1]
