"""What the flags of switches and deadlines were earlier in an instant, and which must stay put."""

from __future__ import annotations

import numpy as np

from frazil.compiler.family import Dae
from frazil.compiler.hooks import Deadline, Switch
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native


class Flags(Record):
    """A flag has *jumped* if discrete changes have taken it from its `basis`."""

    values: Values
    places: Ints  # the switches, and then the deadlines; none in a model without a `when`
    earlier: Floats  # before the instant
    reached: Floats  # as the values with which the instant is reached make them
    basis: Floats  # those, or in a later round what the last round began with
    armed: Floats  # as this round began
    is_latched: Ints
    has_latches: int

    def __init__(self, values: np.ndarray, dae: Dae, has_triggers: bool) -> None:
        places = np.r_[dae.columns(Switch).flag, dae.columns(Deadline).flag]
        super().__init__(values=values, places=places if has_triggers else ())
        self.earlier, self.reached, self.basis, self.armed = np.zeros((4, len(self.places)))
        self.is_latched = np.zeros(len(self.places))


@native
def note_reached(flags: Flags, k: int, flag: float) -> None:
    flags.earlier[k] = flags.values[flags.places[k]]
    flags.reached[k] = flags.basis[k] = flag


@native
def note_armed(flags: Flags) -> None:
    for k in range(len(flags.places)):
        flags.armed[k] = flags.values[flags.places[k]]


@native
def has_jumped(flags: Flags, k: int) -> int:
    return flags.armed[k] != flags.basis[k]


@native
def was_stale(flags: Flags, k: int) -> int:
    """Whether it has jumped, and the assignments of this round have changed it again."""
    return has_jumped(flags, k) and flags.values[flags.places[k]] != flags.armed[k]


@native
def is_latched(flags: Flags, k: int) -> int:
    if not flags.has_latches:
        return 0
    return flags.is_latched[k]


@native
def latch(flags: Flags, k: int) -> None:
    flags.is_latched[k] = flags.has_latches = 1


@native
def unlatch(flags: Flags) -> int:
    """Returns 1 if any was latched."""
    had_latches, flags.has_latches = flags.has_latches, 0
    for k in range(len(flags.places) if had_latches else 0):
        flags.is_latched[k] = 0
    return had_latches


@native
def rebase(flags: Flags) -> None:
    unlatch(flags)
    for k in range(len(flags.places)):
        flags.basis[k] = flags.values[flags.places[k]]
