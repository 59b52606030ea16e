"""Stages. In: sorted rows. Out: the schedules that bring their variables up to date."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError
from frazil.compiler import graphs
from frazil.compiler.codegen.divisors import divisors
from frazil.compiler.codegen.leeway import leeway
from frazil.compiler.codegen.schedule import Pattern, Schedule, evaluation, pattern, tabulation
from frazil.compiler.family import Family, Kind, first_rows, joined, slot
from frazil.compiler.hooks import Delay
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.naming import Naming
from frazil.compiler.structure.sorting import Sorted, sort_equations

_NONE = np.empty(0, np.int32)


@attrs.frozen(eq=False)
class Loops:
    """The implicit rows of a stage, and the explicit ones between them."""

    residuals: Schedule
    leeways: Schedule  # of the residuals
    pattern: Pattern
    rows: np.ndarray  # the implicit ones
    divisors: Schedule  # in those, that hold an unknown
    divisor_rows: np.ndarray


@attrs.frozen(eq=False)
class Stage:
    """Brings some variables up to date: `schedule`, with Newton's method on any `loops`."""

    order: Sorted
    schedule: Schedule
    loops: Loops | None

    def schedules(self) -> Iterator[Schedule]:
        yield self.schedule
        if self.loops:
            yield from (
                self.loops.residuals,
                self.loops.leeways,
                self.loops.divisors,
                self.loops.pattern.partials.schedule,
            )


def whole_stage(order: Sorted, wanted: np.ndarray) -> Stage:
    everything = np.ones(len(order.unknown), bool)
    return Stage(order, evaluation(order, everything), loops_of(order, order.implicit, wanted))


def loops_of(order: Sorted, implicit: np.ndarray, wanted: np.ndarray) -> Loops | None:
    if not implicit.any():
        return None
    between = order.upstream(implicit) & order.downstream(implicit)
    matrix = pattern(order, between, wanted, _NONE, _NONE)
    residuals = evaluation(order, between, residuals=True)
    leeways, _ = _tabulated(order, implicit, len(wanted), lambda *each: [leeway(*each)])
    poles = _tabulated(order, implicit, len(wanted), divisors)
    return Loops(residuals, leeways, matrix, np.flatnonzero(implicit), *poles)


def _tabulated(
    order: Sorted, implicit: np.ndarray, size: int, derive: Callable[[Any, frozenset], Iterable]
) -> tuple[Schedule, np.ndarray]:
    """What is derived from each implicit residual and its unknowns, and the row of each value."""
    # All loops decide the slots, so that every stage can use the same kernel.
    is_unknown = graphs.inverse(order.unknown[order.implicit], size) >= 0
    expressions, owners = [], []
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        if (rows := implicit[first : first + len(family)]).any():
            unknowns = frozenset(slot(column) for column, _ in family.columns_among(is_unknown))
            for expression in derive(family.residual, unknowns):
                expressions.append((family.table[rows], expression))
                owners.append(first + np.flatnonzero(rows))
    schedule = tabulation(expressions)
    schedule.kernels = [kernel._replace(is_minor=True) for kernel in schedule.kernels]
    return schedule, joined(owners)


def initial_stage(naming: Naming, reluctance: np.ndarray) -> Stage:
    """Solves the equations and the initial equations together.

    A variable with a `reluctance` above 0 may keep its start value; those with the least give way
    to the initial equations.
    """
    reduced: Reduced = naming.reduced
    dae = reduced.dae
    families = (*dae.equations, *_without_repeats(dae.initial))
    needed = (dae.kinds <= Kind.PROBE) & (reluctance == 0)
    needed[dae.columns(Delay).delayed] = True
    matrix = graphs.incidence(families, needed | (reluctance > 0))
    matching = graphs.match_cheapest(matrix, reluctance)
    if (matching < 0).any():
        surplus = np.flatnonzero(graphs.overdetermined(matrix, matching))
        own = surplus[surplus >= first_rows(dae.equations)[-1]]
        raise ModelError(
            f"There are more initial equations than states that they could set: "
            f"{naming.equations(families, own)}. Remove {(matching < 0).sum()}."
        )
    wanted = (dae.kinds <= Kind.ASSIGNED) | needed
    return whole_stage(sort_equations(families, matching, len(needed)), wanted)


def _without_repeats(families: tuple[Family, ...]) -> list[Family]:
    """Joined capacities that each ask for a steady start say the same thing once."""
    seen: dict[object, np.ndarray] = {}
    result = []
    for family in families:
        earlier = seen.get(family.residual, family.table[:0])
        seen[family.residual] = np.vstack([earlier, family.table])
        first = np.unique(seen[family.residual], axis=0, return_index=True)[1] - len(earlier)
        result.append(family.rows(np.sort(first[first >= 0])))
    return list(filter(len, result))
