"""Runs the compiler's schedules."""

from __future__ import annotations

import numpy as np

from frazil.compiler.codegen.schedule import Schedule, Step
from frazil.runtime.engine.native.language import (
    IS_CHECKED,
    Floats,
    Record,
    Values,
    WideRows,
    address_of,
    call,
)
from frazil.runtime.engine.native.machine_code import native


class Steps(Record):
    """A linked schedule, with room for its outputs."""

    steps: WideRows[Step]
    out: Floats
    reach: int  # in the checked build, the last variable that its kernels touch

    def __init__(
        self, schedule: Schedule, part: slice = slice(None), out: np.ndarray | None = None
    ) -> None:
        super().__init__(steps=schedule.steps[part])
        self.out = np.zeros(schedule.outputs) if out is None else out
        if IS_CHECKED:
            self.reach = max((t.view(np.uint32).max(initial=0) for t in schedule.tables), default=0)


@native
def execute(steps: Steps, values: Values) -> None:
    values[steps.reach]  # kernels check no index themselves
    for step in steps.steps:
        call(step.kernel, values, address_of(steps.out) + step.offset, step.table, step.rows)
