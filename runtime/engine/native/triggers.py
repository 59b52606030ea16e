"""Fires `when` clauses in rounds, and within a round each after those that its condition reads."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.family import TIME, Dae
from frazil.compiler.hooks import Call, Trigger
from frazil.runtime.engine.native.language import Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native

LAST_TURN = 1 << 30


class Triggers(Record):
    values: Values
    rows: Rows[Trigger]
    calls: Rows[Call]
    turns: Ints
    is_waiting: Ints  # it has turned true in this round, but its turn has not come
    last_firing: float  # the time

    def __init__(self, values: np.ndarray, dae: Dae) -> None:
        super().__init__(values=values, rows=dae.rows(Trigger), calls=dae.rows(Call))
        self.is_waiting = np.zeros(len(self.rows))

    def use(self, turns: np.ndarray) -> None:
        self.turns = turns


@native
def forget_round(triggers: Triggers) -> None:
    triggers.last_firing = -inf
    for i in range(len(triggers.rows)):
        triggers.is_waiting[i] = 0


@native
def arm(triggers: Triggers) -> None:
    """Ends one round of `when` clauses, and notes those that have turned true for the next."""
    values = triggers.values
    for each in triggers.calls:
        values[each.done] = 0.0
    for i in range(len(triggers.rows)):
        trigger = triggers.rows[i]
        triggers.is_waiting[i] = values[trigger.condition] > values[trigger.last]
        values[trigger.fire] = 0.0
        if not triggers.is_waiting[i]:
            values[trigger.last] = values[trigger.condition]


@native
def first_turn(triggers: Triggers, is_waiting: int) -> int:
    """Among the triggers that have turned true, and are or are not waiting."""
    values, turn = triggers.values, LAST_TURN
    for i in range(len(triggers.rows)):
        trigger = triggers.rows[i]
        if (
            triggers.is_waiting[i] == is_waiting
            and values[trigger.condition] > values[trigger.last]
        ):
            turn = min(turn, triggers.turns[i])
    return turn


@native
def is_overtaken(triggers: Triggers) -> int:
    """Whether this round has set off a trigger that must come before those still waiting."""
    return first_turn(triggers, 0) < first_turn(triggers, 1)


@native
def fire_next(triggers: Triggers) -> int:
    """Adds the waiting triggers of the next turn to those that fire. Returns 0 if there are none.

    Their conditions have by now seen what the earlier turns assign, and may no longer hold.
    """
    values, turn = triggers.values, first_turn(triggers, 1)
    for i in range(len(triggers.rows)):
        trigger = triggers.rows[i]
        if triggers.is_waiting[i] and triggers.turns[i] <= turn:
            triggers.is_waiting[i] = 0
            values[trigger.fire] = values[trigger.condition] > values[trigger.last]
            values[trigger.last] = values[trigger.condition]
    if turn < LAST_TURN:
        triggers.last_firing = triggers.values[TIME]
    return turn < LAST_TURN


@native
def disarm(triggers: Triggers) -> None:
    """Takes each condition as having held already, if it holds now."""
    for trigger in triggers.rows:
        triggers.values[trigger.last] = triggers.values[trigger.condition]
        triggers.values[trigger.fire] = 0.0
