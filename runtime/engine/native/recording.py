"""Writes the rows of a result."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.runtime.engine.native.language import Floats, Ints, Record, Values
from frazil.runtime.engine.native.machine_code import native


class Recorder(Record):
    values: Values
    times: Floats
    recorded: Ints
    rows: Floats
    written: int

    def begin(self, times: np.ndarray, recorded: np.ndarray, rows: np.ndarray) -> None:
        self._fill(times=times, recorded=recorded, rows=rows, written=0)

    def end(self) -> None:
        """Lets go of the rows, which belong to the result."""
        self._fill(times=_NOTHING, rows=_NOTHING, written=0)


_NOTHING = np.empty(0)


@native
def next_row_time(recorder: Recorder) -> float:
    if recorder.written < len(recorder.times):
        return recorder.times[recorder.written]
    return inf


@native
def write_row(recorder: Recorder) -> None:
    row = recorder.rows[recorder.written * len(recorder.recorded) :]
    for i in range(len(recorder.recorded)):
        row[i] = recorder.values[recorder.recorded[i]]
    recorder.written += 1
