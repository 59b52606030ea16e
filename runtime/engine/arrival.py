"""The assertions that fail on the values with which an instant is reached, before any `when`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.family import joined
from frazil.compiler.hooks import Check, Clock, Deadline, Relation, Switch
from frazil.runtime.engine.native.location import flag_for, gap_of
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace


def failing_on_arrival(workspace: Workspace) -> Iterator[int]:
    """Their numbers. A limit that is only touched, as `x <= 1` is by a reset at 1, still holds."""
    run, dae = workspace.run, workspace.program.dae
    values, assertions, flags = run.values, run.assertions, run.instant.triggers.flags
    saved, own, locator = values.copy(), assertions.own_count, run.locator

    # A switch that reads nothing assigned, except through flags, only hands those on.
    order, is_assigned = (
        workspace.plan.instant.order,
        graphs.inverse(dae.targets, len(dae.kinds)) >= 0,
    )
    is_assigned[order.unknown[order.downstream(order.reading(is_assigned))]] = True
    is_relay = ~is_assigned[dae.columns(Switch).gap]
    relays = np.flatnonzero(is_relay & (flags.reached == flags.earlier)[: len(is_relay)])
    relays = relays[saved[flags.places[relays]] != flags.reached[relays]]

    def failing(chosen: np.ndarray, has_begun: bool = True) -> np.ndarray:
        values[flags.places] = chosen
        values[dae.columns(Clock).flag] *= has_begun
        for _ in range(1 + has_begun * len(relays)):
            execute(run.instant.stage.steps, values)
            wanted = [flag_for(locator, i, gap_of(locator, i)) for i in relays.tolist()]
            if np.array_equal(values[flags.places[relays]], wanted):
                break
            values[flags.places[relays]] = wanted
        fails = values[assertions.conditions[:own]] == assertions.failing[:own]
        values[:] = saved
        return fails

    def by_row(role: type, marks: list[bool]) -> np.ndarray:
        return (
            joined([np.full(len(h.table), m) for h, m in zip(dae.hooked(role), marks, strict=True)])
            > 0
        )

    relations = locator.relations[: locator.own_count]
    at_limit = np.where(relations <= Relation.AT_LEAST, relations, flags.reached[: len(relations)])
    is_strict = by_row(Deadline, [bool(hook.detail) for hook in dae.hooked(Deadline)])
    at_limit = np.where(flags.reached == flags.earlier, flags.reached, np.r_[at_limit, ~is_strict])
    stops = by_row(Check, [hook.detail.action == "stop" for hook in dae.hooked(Check)])
    fails = failing(flags.reached) & (stops | failing(at_limit)) & ~failing(flags.earlier, False)
    levels = range(locator.own_count, len(locator.switches))
    passed = np.array([flag_for(locator, i, locator.gaps[i]) for i in levels])
    for number in np.flatnonzero(np.r_[fails, passed == assertions.failing[own:]]):
        if not np.isnan(assertions.failing[number]):
            yield int(number)
