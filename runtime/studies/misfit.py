"""The residuals of a model against readings, and their slopes, in well-scaled coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.runtime.studies.charts import Curve
from frazil.runtime.studies.trials import Trials, Unknown

TEMPERATURE_SIZE = 10.0  # K. A temperature's distance from absolute zero says nothing of its play.


class Misfit:
    """Each coordinate is 1 at the first guess, and changes by about 1 over a parameter's own size.

    A parameter that must be positive is taken by its logarithm, so a guess may be decades off.
    """

    def __init__(
        self, trials: Trials, unknowns: Sequence[Unknown], guess: np.ndarray, data: Sequence[Curve]
    ) -> None:
        self.trials, self.unknowns, self.data, self._guess = trials, unknowns, data, guess
        self.times = np.unique(np.concatenate([curve.x for curve in data]))
        self._rows = [np.searchsorted(self.times, curve.x) for curve in data]
        self.measured = np.concatenate([curve.y for curve in data])
        self.weights = np.ones(len(self.measured))
        self._limits = low, high = np.array([(each.low, each.high) for each in unknowns]).T
        self._is_temperature = np.array([each.unit == "K" for each in unknowns])
        self._is_log = (low > 0) & ~self._is_temperature
        spans = np.where(np.isfinite(high - low), high - low, np.inf)
        sizes = np.where(guess != 0, np.abs(guess), np.where(np.isfinite(spans), spans / 10, 1.0))
        self._sizes = np.minimum(np.where(self._is_temperature, TEMPERATURE_SIZE, sizes), spans)
        self.bounds = self._coordinates(low), self._coordinates(high)
        # Central differences are best with the cube root of the error in what is differenced.
        self._step = min(trials.tolerances["rtol"] ** (1 / 3), 0.05)
        self._last: tuple[bytes, np.ndarray] = b"", self.measured

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            linear = (values - self._guess) / self._sizes
            return 1 + np.where(self._is_log, np.log(values / self._guess), linear)

    def values(self, x: np.ndarray) -> np.ndarray:
        """The parameters in SI."""
        grown = self._guess * np.exp(np.clip(x - 1, -200, 200))
        values = np.where(self._is_log, grown, self._guess + (x - 1) * self._sizes)
        return np.clip(values, *self._limits)

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each parameter by its coordinate."""
        return np.where(self._is_log, self.values(x), self._sizes)

    def own_sizes(self, x: np.ndarray) -> np.ndarray:
        """Each parameter's present size, in coordinates."""
        own = np.abs(self.values(x)) / self.stretch(x)
        return np.where(self._is_temperature, 1.0, own)

    def settings(self, x: np.ndarray) -> dict[Unknown, float]:
        return dict(zip(self.unknowns, self.values(x).tolist(), strict=True))

    def predicted(self, x: np.ndarray) -> np.ndarray:
        if self._last[0] != x.tobytes():
            names = [curve.name for curve in self.data]
            result = self.trials.run(self.settings(x), times=self.times, outputs=names)
            if result.stopped and result.time[-1] < self.times[-1]:
                raise SimulationError(
                    f"The run ends at {result.time[-1]:g} s, before the data do: {result.stopped}.",
                    result,
                )
            columns = [result[name][rows] for name, rows in zip(names, self._rows, strict=True)]
            self._last = x.tobytes(), np.concatenate(columns)
        return self._last[1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Model less readings, weighted. A failed run gives NaN, from which the search retreats."""
        try:
            return (self.predicted(x) - self.measured) * self.weights
        except (SimulationError, ModelError):
            return np.full(len(self.measured), math.nan)

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        """A vector over all readings, by variable."""
        return np.split(vector, np.cumsum([len(curve.x) for curve in self.data])[:-1])

    def noise(self, x: np.ndarray) -> float:
        """The length of the solver's error in the residuals."""
        size = np.linalg.norm(self.predicted(x) * self.weights)
        return float(self.trials.tolerances["rtol"] * size)

    def slopes(self, x: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """Differences over steps that stand clear of the solver's error, times `factor`."""
        here, columns = self(x), []
        noise = self.noise(x)
        for i, size in enumerate(self.own_sizes(x)):
            step, longest = self._step * max(size, 1e-3), 0.05 * max(size, 1.0)
            while True:
                column = self._difference(x, here, i, step * factor)
                if step >= longest or np.linalg.norm(column) * step > 1e3 * noise:
                    break
                step = min(10 * step, longest)
            # An effect that is lost in the solver's error is no slope to follow.
            columns.append(column * (np.linalg.norm(column) * step > noise))
        return np.column_stack(columns)

    def _difference(self, x: np.ndarray, here: np.ndarray, i: int, step: float) -> np.ndarray:
        low, high = self.bounds[0][i], self.bounds[1][i]
        step = min(step, (high - low) / 4)

        def at(steps: int) -> np.ndarray:
            moved = x.copy()
            moved[i] += steps * step
            return self(moved) if low <= moved[i] <= high else here * math.nan

        below, above = at(-1), at(1)
        column = (above - below) / (2 * step)
        for way, near in (1, above), (-1, below):
            if np.isnan(column).any() and not np.isnan(near).any():
                column = way * (4 * near - 3 * here - at(2 * way)) / (2 * step)
        return np.nan_to_num(column)
