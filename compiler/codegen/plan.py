"""Planning. In: a DAE and its states. Out: a schedule for each thing that the runtime asks."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from frazil.blocks.errors import ModelError
from frazil.compiler import graphs
from frazil.compiler.codegen import forcing
from frazil.compiler.codegen.schedule import Pattern, Schedule, evaluation, pattern
from frazil.compiler.codegen.stages import Stage, loops_of, whole_stage
from frazil.compiler.family import Kind
from frazil.compiler.hooks import Delay, Switch
from frazil.compiler.structure.naming import Naming
from frazil.compiler.structure.sorting import sort_equations


@attrs.frozen(eq=False)
class Plan:
    """`instant` solves everything at an event. Between events, `dynamic` gives the rates and the
    residuals of `algebraic` unknowns, `watch` the conditions, and `outputs` all that varies.
    Rates and conditions are forced if they follow time other than through a series. `frequencies`
    gives the angular frequency of each sine of time in them.
    """

    states: np.ndarray
    rates: np.ndarray
    algebraic: np.ndarray
    instant: Stage
    dynamic: Stage
    watch: Stage
    outputs: Stage
    pattern: Pattern
    is_forced: bool
    frequencies: Schedule
    is_abrupt: bool  # whether a slope can change by decades within a step

    def schedules(self) -> Iterator[Schedule]:
        yield self.frequencies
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
    gaps = np.r_[dae.columns(Switch).gap, dae.columns(Delay).signal]
    watched = order.upstream(determining(gaps) | (implicit & bool(len(gaps)))) & varying
    loops = loops_of(order, implicit, wanted)
    forced = of_time & ~forcing.series_rows(dae, order) if of_time.any() else of_time
    forcing.check_equalities(naming, order, forced | of_states)
    pace, shaped = forcing.timers(order, states, rates, of_states, size)
    forced = (forced | shaped) & (needed | watched)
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
        Stage(order, evaluation(order, watched), loops),
        Stage(order, outputs, loops),
        pattern(order, needed, wanted, states, rates),
        bool(forced.any()),
        forcing.frequencies(order, forced, pace),
        any(forcing.is_abrupt(family.residual) for family in order.families),
    )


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
