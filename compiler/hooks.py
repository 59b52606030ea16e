"""Hooks: the variables that the engine reads or sets, and the columns of each kind.

Lowering fills these layouts, and the engine's Python and native code read them by name.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from frazil.compiler.codes import Code

SAME_TIME = 1e-12  # times closer than this, relative to their size, are one instant


class Relation(Code):
    """What a switch makes of its gap."""

    ABOVE = 0
    AT_LEAST = 1
    EQUAL = 2
    FLOOR = 3


class Switch(NamedTuple):
    """A condition or a floor, whose `flag` changes only at events."""

    gap: Any
    flag: Any


class SwitchDetail(NamedTuple):
    relation: Relation
    sets_off_when: bool


class Deadline(NamedTuple):
    """A condition on time alone, which is met exactly.

    Its detail says whether it changes only after `due`, as `time > due` does.
    """

    due: Any
    flag: Any


class Clock(NamedTuple):
    period: Any
    start: Any
    due: Any
    flag: Any


class Trigger(NamedTuple):
    """A `when`, which fires as its condition rises above its last value."""

    condition: Any
    last: Any
    fire: Any


class Channel(NamedTuple):
    """The present segment of a series."""

    value: Any
    slope: Any
    since: Any


class Delay(NamedTuple):
    signal: Any
    lag: Any
    delayed: Any


class Check(NamedTuple):
    """An assertion. The values that its message shows follow."""

    condition: Any


class Call(NamedTuple):
    """An `fz.call`. Its arguments follow, and then its results."""

    fire: Any
    done: Any


class Copy(NamedTuple):
    """A variable, and where its earlier value is kept."""

    variable: Any
    earlier: Any
