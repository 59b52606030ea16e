"""Points in time, and the cells that they were read from."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import numpy as np

from frazil.blocks.errors import DataError

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST_SECONDS = 4e9  # 127 years; the difference of two such times still fits in 64 bits


class Instants(NamedTuple):
    """Nanoseconds since 1970, or since any origin where `dated` is false."""

    ticks: np.ndarray
    dated: bool
    zone: datetime.tzinfo | None = None
    shifts: tuple[int, ...] = ()  # to each date that it may be, if day and month cannot be told


class Places(NamedTuple):
    """The cells that times come from, to quote in errors."""

    cells: np.ndarray
    lines: np.ndarray

    def at(self, row: int | np.integer) -> str:
        cell = self.cells[row]
        text = " ".join(f"{part:g}" for part in cell) if np.ndim(cell) else str(cell).strip()
        return f"line {self.lines[row]} has {text!r}"

    def refuse(self, wrong: np.ndarray, reason: str) -> None:
        if wrong.any():
            raise DataError(f"{self.at(np.argmax(wrong))}, {reason}")


def to_ticks(seconds: np.ndarray, places: Places) -> np.ndarray:
    """To the microsecond, which is all that a float near 1e9 s holds."""
    places.refuse(~(abs(seconds) < LONGEST_SECONDS), "which is out of range for a time.")
    return np.rint(seconds * 1e6).astype(np.int64) * 1000


def usual_step(ticks: np.ndarray) -> float:
    """The median time between two rows that differ, from a sample of them."""
    steps = abs(np.diff(ticks))
    steps = steps[steps > 0]
    sample = steps[:: len(steps) // 1000 + 1]
    return float(np.quantile(sample, 0.5, method="lower")) if len(steps) else 0.0
