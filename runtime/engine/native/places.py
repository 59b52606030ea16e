"""Copies between a vector and some of the values, stretch by stretch where they lie together."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.vectors import copy

LONG = 12  # the mean length from which on stretches are quicker than single numbers


class Stretch:
    begin: int
    end: int
    place: int  # of its first entry among the values


class Places(Record):
    numbers: Ints
    stretches: Rows[Stretch]  # none where they would be short

    def __init__(self, numbers: np.ndarray) -> None:
        begins = np.flatnonzero(np.diff(numbers, prepend=-2) != 1)
        super().__init__(numbers=numbers)
        if len(numbers) and len(numbers) >= LONG * len(begins):
            ends = np.append(begins[1:], len(numbers))
            self._fill(stretches=np.stack([begins, ends, numbers[begins]], axis=1))


@native
def gather(places: Places, values: Values, vector: Floats) -> int:
    """Returns how many are not finite."""
    faults = 0
    for each in places.stretches:
        faults += copy(vector[each.begin :], values[each.place :], each.end - each.begin)
    for i in range(0 if len(places.stretches) else len(places.numbers)):
        vector[i] = value = values[places.numbers[i]]
        faults += not abs(value) < inf
    return faults


@native
def spread(places: Places, vector: Floats, values: Values) -> None:
    for each in places.stretches:
        copy(values[each.place :], vector[each.begin :], each.end - each.begin)
    for i in range(0 if len(places.stretches) else len(places.numbers)):
        values[places.numbers[i]] = vector[i]
