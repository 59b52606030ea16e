"""In: sorted rows. Out: a ModelError if a `when` waits for a moving value to be exactly another."""

from __future__ import annotations

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.compiler.hooks import Channel, Relation, Switch
from frazil.compiler.structure.naming import Naming
from frazil.compiler.structure.sorting import Sorted


def check_equalities(
    naming: Naming, order: Sorted, of_time: np.ndarray, of_states: np.ndarray
) -> None:
    """The marked rows read time and the states. A series may rest at a value, so it is let pass."""
    dae = naming.reduced.dae
    for hook in (each for each in dae.hooked(Switch) if each.detail == (Relation.EQUAL, True)):
        of_series = np.zeros(len(dae.kinds), bool)
        of_series[dae.columns(Channel).slope] = True
        gaps = order.unknown[order.downstream(of_time & ~order.reading(of_series) | of_states)]
        for row in np.flatnonzero(np.isin(hook.columns.gap, gaps)).tolist():
            raise ModelError(
                f"The condition {naming.statement(hook, row)} would never be met, since it asks a "
                "value that changes continuously to be exactly equal to another. Use >= or <=."
            )
