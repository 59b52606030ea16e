"""Variants of a model in which time stands still, for the engine to run until they rest."""

from __future__ import annotations

import attrs
import numpy as np

from frazil.compiler import hooks
from frazil.compiler.family import TIME, ZERO, Dae, Family, Hook, Kind, slot
from frazil.compiler.program import Program
from frazil.runtime.engine.influence import feeding

_DROPPED = hooks.Clock, hooks.Deadline, hooks.Channel, hooks.Check


def moving_states(program: Program) -> np.ndarray:
    """Marks the states that are no meters. If no rate depends on any, all count."""
    signals = program.dae.columns(hooks.Delay).signal
    fed_back = feeding(program, np.r_[program.plan.rates, signals])[program.plan.states]
    return fed_back | ~fed_back.any()


def waits(dae: Dae) -> list[Hook]:
    """The deadlines by which the rate of a delayed signal waits for its lag."""
    lags = dae.columns(hooks.Delay).lag
    return [hook for hook in dae.hooked(hooks.Deadline) if np.isin(hook.columns.due, lags).all()]


def with_delays(program: Program, moving: np.ndarray) -> Program:
    """Time stands at 0, only `moving` states move, and nothing is checked. Delays take time."""
    key = f"standstill {np.flatnonzero(~moving).tolist()}"
    return program.altered(key, lambda original: _stopped(original, moving))


def without_delays(program: Program, moving: np.ndarray) -> Program:
    """The same, but each delay passes its input on."""
    stopped = with_delays(program, moving)
    return stopped.altered("passing", _passing) if program.dae.hooked(hooks.Delay) else stopped


def _stopped(program: Program, moving: np.ndarray) -> Dae:
    def at_zero(families: tuple[Family, ...]) -> tuple[Family, ...]:
        return tuple(
            attrs.evolve(each, table=np.where(each.table == TIME, ZERO, each.table))
            if (each.table == TIME).any()
            else each
            for each in families
        )

    dae, kinds = program.dae, program.dae.kinds.copy()
    if not program.selector.varies:  # or the choice of states needs them all
        kinds[program.plan.states[~moving]] = Kind.ASSIGNED
    waiting = waits(dae)
    kept = tuple(hook for hook in dae.hooks if hook.role not in _DROPPED or hook in waiting)
    return Dae(kinds, at_zero(dae.equations), at_zero(dae.assignments), (), kept)


def _passing(program: Program) -> Dae:
    dae, kinds = program.dae, program.dae.kinds.copy()
    kinds[dae.columns(hooks.Delay).delayed] = Kind.UNKNOWN
    passed = (
        Family(slot(0), slot(1), np.c_[h.columns.delayed, h.columns.signal], h.owners, h.origin)
        for h in dae.hooked(hooks.Delay)
    )
    kept = tuple(hook for hook in dae.hooks if hook.role not in (hooks.Delay, hooks.Deadline))
    return attrs.evolve(dae, kinds=kinds, equations=(*dae.equations, *passed), hooks=kept)
