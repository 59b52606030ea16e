"""Fires `when` clauses in rounds: all that have turned true, unless a stale value made them so.

Only a comparison that has jumped can be stale, so only a clause that reads one waits for its turn.
Meanwhile all other flags are latched, or a reset would hide the very condition that it answers.
"""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.family import TIME, Dae
from frazil.compiler.hooks import Call, Trigger
from frazil.compiler.structure.precedence import Firing, Reading
from frazil.runtime.engine.native.flags import (
    Flags,
    has_jumped,
    latch,
    note_armed,
    rebase,
    unlatch,
    was_stale,
)
from frazil.runtime.engine.native.language import Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native

LAST_TURN = 1 << 30


class Triggers(Record):
    """See `Firing` for the turns, readings and groups."""

    values: Values
    rows: Rows[Trigger]
    calls: Rows[Call]
    flags: Flags
    turns: Ints
    readings: Rows[Reading]
    groups: Ints
    flag_groups: Ints
    is_patient: Ints
    has_reset: Ints  # by group
    awaited: Ints  # the turn at which each is to fire in this round, or `LAST_TURN`
    turn: int  # the first of those
    last_firing: float  # the time

    def __init__(self, values: np.ndarray, dae: Dae) -> None:
        super().__init__(values=values, rows=dae.rows(Trigger), calls=dae.rows(Call))
        hooks = dae.hooked(Trigger)
        self._fill(is_patient=np.repeat([h.detail for h in hooks], [len(h.table) for h in hooks]))
        self.flags = Flags(values, dae, len(self.rows) > 0)
        self.awaited, self.turn = np.full(len(self.rows), LAST_TURN), LAST_TURN

    def use(self, firing: Firing) -> None:
        self._fill(turns=firing.turns, readings=firing.readings, groups=firing.groups)
        self.flag_groups = firing.flag_groups
        self.has_reset = np.zeros(1 + np.r_[0, firing.groups, firing.flag_groups].max())


@native
def forget_round(triggers: Triggers) -> None:
    triggers.last_firing, triggers.turn = -inf, LAST_TURN
    unlatch(triggers.flags)
    for i in range(len(triggers.rows)):
        triggers.awaited[i] = LAST_TURN


@native
def has_turned_true(triggers: Triggers, i: int) -> int:
    return triggers.values[triggers.rows[i].condition] > triggers.values[triggers.rows[i].last]


@native
def drop_stale(triggers: Triggers) -> None:
    for each in triggers.readings:
        if was_stale(triggers.flags, each.flag) and not has_turned_true(triggers, each.trigger):
            triggers.awaited[each.trigger] = LAST_TURN


@native
def has_impatient(triggers: Triggers) -> int:
    for i in range(len(triggers.rows)):
        if not triggers.is_patient[i] and has_turned_true(triggers, i):
            return 1
    return 0


@native
def arm(triggers: Triggers) -> None:
    """Ends one round of `when` clauses, and notes those that have turned true for the next."""
    values = triggers.values
    for each in triggers.calls:
        values[each.done] = 0.0
    if triggers.turn < LAST_TURN:
        drop_stale(triggers)
    triggers.turn = LAST_TURN
    is_busy = triggers.last_firing == values[TIME] and has_impatient(triggers)
    for i in range(len(triggers.rows)):
        trigger = triggers.rows[i]
        values[trigger.fire] = 0.0
        if not (has_turned_true(triggers, i) or triggers.awaited[i] < LAST_TURN):
            values[trigger.last] = values[trigger.condition]
        elif not (is_busy and triggers.is_patient[i] and triggers.awaited[i] == LAST_TURN):
            triggers.awaited[i] = triggers.turn = 0
    if triggers.turn < LAST_TURN and len(triggers.readings):
        put_off_doubtful(triggers)


@native
def put_off_doubtful(triggers: Triggers) -> None:
    note_armed(triggers.flags)
    for reading in triggers.readings:
        if triggers.awaited[reading.trigger] == 0 and has_jumped(triggers.flags, reading.flag):
            triggers.awaited[reading.trigger] = triggers.turns[reading.trigger]
    triggers.turn = first_turn(triggers)


@native
def first_turn(triggers: Triggers) -> int:
    turn = LAST_TURN
    for awaited in triggers.awaited:
        turn = min(turn, awaited)
    return turn


@native
def is_overtaken(triggers: Triggers) -> int:
    """Whether this round has set off a trigger that must come before those still waiting."""
    for i in range(len(triggers.rows)):
        is_new = triggers.awaited[i] == LAST_TURN and has_turned_true(triggers, i)
        if is_new and triggers.turns[i] < triggers.turn:
            return 1
    return 0


@native
def latch_sound_flags(triggers: Triggers) -> None:
    """Those that have not jumped, and those on a value that a `when` has read and now resets."""
    for i in range(len(triggers.has_reset)):
        triggers.has_reset[i] = 0
    for i in range(len(triggers.rows)):
        if triggers.groups[i] > 0 and triggers.values[triggers.rows[i].fire] != 0:
            triggers.has_reset[triggers.groups[i]] = 1
    for k in range(len(triggers.flags.places)):
        if triggers.has_reset[triggers.flag_groups[k]] or not has_jumped(triggers.flags, k):
            latch(triggers.flags, k)


@native
def fire_next(triggers: Triggers) -> None:
    """Adds the waiting triggers of the next turn to those that fire."""
    drop_stale(triggers)
    values, turn = triggers.values, first_turn(triggers)
    for i in range(len(triggers.rows) if turn < LAST_TURN else 0):
        if triggers.awaited[i] == turn:
            triggers.awaited[i], triggers.last_firing = LAST_TURN, values[TIME]
            values[triggers.rows[i].fire] = values[triggers.rows[i].last] = 1.0
    triggers.turn = first_turn(triggers)
    if triggers.turn < LAST_TURN:
        latch_sound_flags(triggers)
    elif len(triggers.readings):
        rebase(triggers.flags)


@native
def disarm(triggers: Triggers) -> None:
    """Takes each condition as having held already, if it holds now."""
    for trigger in triggers.rows:
        triggers.values[trigger.last] = triggers.values[trigger.condition]
        triggers.values[trigger.fire] = 0.0
