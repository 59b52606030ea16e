"""Tells when the Jacobian that states were chosen by has moved enough to choose again."""

from __future__ import annotations

import numpy as np

from frazil.compiler.codegen.schedule import Schedule
from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.schedules import Steps, execute

# An entry has moved if it has changed by this share of itself and of its row. A choice is kept
# until another is 1.5 times as good, which less could not bring about.
OF_ENTRY, OF_ROW = 0.3, 0.1


class Constraints(Record):
    entries: Steps
    rows: Ints
    row_sizes: Floats
    examined: Floats  # the entries when states were last chosen

    def __init__(self, entries: Schedule, rows: np.ndarray) -> None:
        super().__init__(entries=Steps(entries), rows=rows)
        self.row_sizes, self.examined = np.zeros((2, entries.outputs))

    def reset(self) -> None:
        self.examined.fill(0)


@native
def examine(constraints: Constraints, values: Values) -> int:
    """Returns 1 if they have moved, and then measures from where they are."""
    count, moved, entries = len(constraints.examined), 0, constraints.entries.out
    execute(constraints.entries, values)
    for i in range(count):
        constraints.row_sizes[constraints.rows[i]] = 0.0
    for i in range(count):
        constraints.row_sizes[constraints.rows[i]] += abs(entries[i])
    for i in range(count):
        room = max(OF_ENTRY * abs(entries[i]), OF_ROW * constraints.row_sizes[constraints.rows[i]])
        moved += abs(entries[i] - constraints.examined[i]) > room
    for i in range(count if moved else 0):
        constraints.examined[i] = entries[i]
    return moved > 0
