"""The assertions that fail on the values with which an instant is reached, before any `when`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.family import Dae, joined
from frazil.compiler.hooks import Check, Clock, Deadline, Relation, Switch
from frazil.runtime.engine.native.location import flag_for, gap_of
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace


def _marked(dae: Dae, role: type, holds: Callable[[Any], Any]) -> np.ndarray:
    """The rows of the hooks whose detail passes a test."""
    return joined([np.full(len(h.table), bool(holds(h.detail))) for h in dae.hooked(role)]) > 0


class Arrival:
    """A *relay* is a switch that reads nothing assigned, except through flags that it hands on."""

    def __init__(self, workspace: Workspace) -> None:
        self._run, dae, order = workspace.run, workspace.program.dae, workspace.plan.instant.order
        is_assigned = graphs.inverse(dae.targets, len(dae.kinds)) >= 0
        is_assigned[order.unknown[order.downstream(order.reading(is_assigned))]] = True
        self._relays = np.flatnonzero(~is_assigned[dae.columns(Switch).gap])
        self._ticks = dae.columns(Clock).flag
        self._stops = _marked(dae, Check, lambda assertion: assertion.action == "stop")
        relations = self._run.locator.relations[: self._run.locator.own_count]
        closed = np.where(relations <= Relation.AT_LEAST, relations == Relation.AT_LEAST, np.nan)
        self._at_limit = np.r_[closed, _marked(dae, Deadline, lambda is_strict: not is_strict)]

    def failing(self) -> Iterator[int]:
        """A limit that is only touched, as `x <= 1` is by a reset at 1, still holds."""
        run, flags, locator = self._run, self._run.instant.triggers.flags, self._run.locator
        is_steady = flags.reached == flags.earlier
        has_jumped = is_steady & (run.values[flags.places] != flags.reached)
        relays = self._relays[has_jumped[self._relays]].tolist()
        at_limit = np.where(is_steady | np.isnan(self._at_limit), flags.reached, self._at_limit)
        fails = self._fail(flags.reached, relays, 1) & ~self._fail(flags.earlier, [], 0)
        fails &= self._stops | self._fail(at_limit, relays, 1)
        levels = range(locator.own_count, len(locator.switches))
        passed = np.array([flag_for(locator, i, locator.gaps[i]) for i in levels])
        ends = passed == run.assertions.failing[len(fails) :]
        for number in np.flatnonzero(np.r_[fails, ends]).tolist():
            if not np.isnan(run.assertions.failing[number]):  # one report may silence others
                yield number

    def _fail(self, flags: np.ndarray, relays: list[int], ticking: int) -> np.ndarray:
        """Marks the model's assertions that fail under these flags."""
        run, values, saved = self._run, self._run.values, self._run.values.copy()
        places, own = run.instant.triggers.flags.places, run.assertions.own_count
        values[places] = flags
        values[self._ticks] *= ticking
        for _ in range(1 + len(relays)):
            execute(run.instant.stage.steps, values)
            wanted = [flag_for(run.locator, i, gap_of(run.locator, i)) for i in relays]
            if np.array_equal(values[places[relays]], wanted):
                break
            values[places[relays]] = wanted
        fails = values[run.assertions.conditions[:own]] == run.assertions.failing[:own]
        values[:] = saved
        return fails
