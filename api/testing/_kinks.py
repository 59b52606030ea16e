"""On which sides of its kinks and conditions a model has been seen."""

from __future__ import annotations

import numpy as np

from frazil.compiler.codegen.features import Features, Followed
from frazil.compiler.codegen.steepness import Scale
from frazil.runtime.engine.native.arguments import Arguments, read_arguments
from frazil.runtime.stepper import Stepper

_MOST_LANDMARKS = 6  # an argument with more is that of a table, and is taken for one branch


class Kinks:
    """Counts the kinks that states move, by the arguments that the engine follows along a step."""

    def __init__(self, features: Features) -> None:
        self._arguments, followed = Arguments(features), Followed(*features.table.T)
        counts = followed.end - followed.begin
        is_kink = (followed.scale == Scale.KINK) & (followed.is_forcing == 0)
        chosen = np.flatnonzero(is_kink & (counts <= _MOST_LANDMARKS))
        marks = [features.landmarks[followed.begin[i] : followed.end[i]] for i in chosen]
        self._owners, self._marks = np.repeat(chosen, counts[chosen]), np.concatenate([[], *marks])
        self._seen = np.zeros((2, len(self._marks)), bool)

    @property
    def are_all_seen(self) -> bool:
        return bool(self._seen.all())

    def note(self, stepper: Stepper) -> bool:
        """Count the present point as seen. Returns whether it is on a new side of any kink."""
        if self.are_all_seen:
            return False
        read_arguments(self._arguments, stepper._run.values)
        now = self._arguments.now[self._owners]
        new = np.array([now < self._marks, now > self._marks]) & ~self._seen
        self._seen |= new
        return bool(new.any())
