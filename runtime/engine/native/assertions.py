"""The model's assertions, and the levels at which a run is to end."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native


class Assertions(Record):
    values: Values
    conditions: Ints
    failing: Floats  # the value at which each is reported, or NaN once it has been
    own_count: int  # the model's, which come before those of levels

    def __init__(self, values: np.ndarray, conditions: np.ndarray) -> None:
        super().__init__(values=values, conditions=conditions, failing=np.zeros(len(conditions)))
        self.own_count = len(conditions)

    @property
    def silenced(self) -> np.ndarray:
        """Marks those of the model that have been reported."""
        return np.isnan(self.failing[: self.own_count])

    def silence(self, numbers: Any) -> None:
        self.failing[numbers] = np.nan

    def restore(self, silenced: Any) -> None:
        self.failing[: self.own_count] = np.where(silenced, np.nan, 0)

    def watch_flags(self, flags: np.ndarray) -> None:
        """Makes these the flags whose change is reported."""
        self.conditions = np.r_[self.conditions[: self.own_count], flags]
        self.failing = np.r_[self.failing[: self.own_count], 1 - self.values[flags]]


@native
def first_failing(assertions: Assertions) -> int:
    """Its number, or -1."""
    for i in range(len(assertions.conditions)):
        if assertions.values[assertions.conditions[i]] == assertions.failing[i]:
            return i
    return -1
