"""Planning. In: a DAE and its states. Out: a schedule for each thing that the runtime asks."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from frazil.blocks.errors import ModelError
from frazil.compiler import graphs
from frazil.compiler.codegen.features import Features, features
from frazil.compiler.codegen.schedule import Pattern, Schedule, evaluation, pattern, tabulation
from frazil.compiler.codegen.stages import Loops, Stage, loops_of, whole_stage
from frazil.compiler.codegen.steepness import is_abrupt
from frazil.compiler.family import Dae, Kind
from frazil.compiler.hooks import Delay, Switch
from frazil.compiler.structure.equalities import check_equalities
from frazil.compiler.structure.naming import Naming
from frazil.compiler.structure.sorting import Sorted, sort_equations


@attrs.frozen(eq=False)
class Watch:
    """What is followed along each step, and the stage that computes it.

    `direct` computes it where the loops' unknowns are given, and `rest` all else that varies.
    """

    stage: Stage
    direct: Schedule
    rest: Schedule
    features: Features

    def schedules(self) -> Iterator[Schedule]:
        yield from (*self.stage.schedules(), self.direct, self.rest, self.features.schedule)


@attrs.frozen(eq=False)
class Plan:
    """`instant` solves everything at an event. Between events, `dynamic` gives the rates and the
    residuals of `algebraic` unknowns, and `outputs` all that varies. `watching` makes a `watch`
    that also follows some variables to their levels.
    """

    states: np.ndarray
    rates: np.ndarray
    algebraic: np.ndarray
    instant: Stage
    dynamic: Stage
    watch: Watch
    watching: Callable[[np.ndarray], Watch]
    outputs: Stage
    pattern: Pattern
    is_abrupt: bool  # whether a slope can change by decades within a step

    def schedules(self) -> Iterator[Schedule]:
        for stage in self.instant, self.dynamic, self.watch, self.outputs:
            yield from stage.schedules()
        yield self.pattern.partials.schedule


def make_plan(naming: Naming, states: np.ndarray, rates: np.ndarray) -> Plan:
    dae = naming.reduced.dae
    size, wanted = len(dae.kinds), dae.kinds <= Kind.ASSIGNED
    unknown = dae.kinds <= Kind.PROBE
    unknown[states] = False
    matrix = graphs.incidence(dae.equations, unknown)
    matching = graphs.match(matrix)
    if (matching < 0).any():
        surplus = np.flatnonzero(graphs.overdetermined(matrix, matching))
        raise ModelError(
            f"The constraints {naming.equations(dae.equations, surplus)} are singular."
        )
    order = sort_equations(dae.equations, matching, size)

    def determining(variables: np.ndarray) -> np.ndarray:
        return graphs.inverse(variables, size)[order.unknown] >= 0

    of_time = order.reading(dae.kinds == Kind.FLOWING)
    of_states = order.reading(graphs.inverse(states, size) >= 0)
    # A loop is taken whole, so a constant rate inside one brings its neighbours along.
    of_rates = np.bincount(order.block, determining(rates))[order.block] > 0
    varying = order.downstream(of_time | of_states | of_rates)
    implicit = varying & order.implicit
    needed = order.upstream(of_rates | implicit) & varying
    loops = loops_of(order, implicit, wanted)
    watching = functools.partial(
        _watch, dae, order, of_states, varying, needed, loops, states, rates
    )
    check_equalities(naming, order, of_time, of_states)
    targets = dae.targets
    _check_targets(naming, targets, unknown)
    instant = order
    if len(targets):
        instant = sort_equations((*dae.equations, *dae.assignments), np.r_[matching, targets], size)
    whole = whole_stage(instant, wanted)
    outputs = whole.schedule if instant is order and varying.all() else evaluation(order, varying)
    return Plan(
        states,
        rates,
        order.unknown[implicit].astype(np.int32),
        whole,
        Stage(order, evaluation(order, needed, residuals=True), loops),
        watching(np.empty(0, np.int32)),
        watching,
        Stage(order, outputs, loops),
        pattern(order, needed, wanted, states, rates),
        any(is_abrupt(family.residual) for family in order.families),
    )


def _moved_by_feedback(
    order: Sorted, of_states: np.ndarray, states: np.ndarray, rates: np.ndarray, size: int
) -> np.ndarray:
    """What the states move. One whose rate no state affects, as an angle's, counts as time."""
    moved = np.zeros(size, bool)
    moved[states] = moved[order.unknown[order.downstream(of_states)]] = True
    if not (is_fed := moved[rates]).all():
        moved = graphs.inverse(states[is_fed], size) >= 0
        moved[order.unknown[order.downstream(order.reading(moved))]] = True
    return moved


def _watch(
    dae: Dae,
    order: Sorted,
    of_states: np.ndarray,
    varying: np.ndarray,
    needed: np.ndarray,
    loops: Loops | None,
    states: np.ndarray,
    rates: np.ndarray,
    levels: np.ndarray,
) -> Watch:
    moving = dae.kinds == Kind.FLOWING
    moving[states] = moving[order.unknown[varying]] = True
    timed = moving & ~_moved_by_feedback(order, of_states, states, rates, len(moving))
    read = np.zeros(len(moving), bool)
    read[np.r_[dae.columns(Switch).gap, dae.columns(Delay).signal, levels]] = True
    chosen = needed | order.upstream(read[order.unknown]) & varying
    found = features(dae, order, chosen, moving, states, rates, timed, levels)
    read[found.read] = True
    wanted = read[order.unknown] & varying
    rows = order.upstream(wanted | (order.implicit & varying & read.any())) & varying
    direct = schedule = evaluation(order, rows)
    if loops:
        direct = evaluation(order, order.upstream(wanted, through=~order.implicit) & varying)
    # Only an event needs the rest, and a large model without any is spared planning it.
    rest = evaluation(order, varying & ~rows) if dae.hooks else tabulation([])
    return Watch(Stage(order, schedule, loops), direct, rest, found)


def _check_targets(naming: Naming, targets: np.ndarray, unknown: np.ndarray) -> None:
    dae = naming.reduced.dae
    assignments = dae.assignments
    twice = np.bincount(targets, minlength=1)[targets] > 1
    if twice.any():
        raise ModelError(
            f"{naming.variables(targets[twice])} is assigned by two blocks that are joined: "
            f"{naming.equations(assignments, np.flatnonzero(twice))}. Let one of them do it."
        )
    bound = unknown[targets] | (dae.kinds[targets] > Kind.ASSIGNED)
    if bound.any():
        raise ModelError(
            f"{naming.equations(assignments, np.flatnonzero(bound))} makes a variable jump that "
            "the other equations tie down. Assign the states that it follows from instead."
        )
