"""A filter's own run of its model, which it parks in a vector of numbers between samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.runtime.model import Model

# A discrete variable must be finite, so these stand for what is not.
_NAN, _INFINITY = 1.0e308, 1.5e308


class Twin:
    """A stepper whose variables are read and set as flat vectors."""

    def __init__(self, model: Model, **settings: Any) -> None:
        self._model, self._own_inputs = model, set(model.inputs)
        self.stepper = model.stepper(**settings)
        self._first = self.stepper.save()
        self._linearised: tuple[Any, Any] = None, None
        if "pieces" in self._first._arrays:
            raise fz.ModelError(
                "The filter's model has a delay, whose past a finite covariance cannot describe. "
                "Replace it by a chain of lags, or delay the filter's input outside the model."
            )

    def read(self, names: Sequence[str]) -> np.ndarray:
        return np.concatenate([np.empty(0), *(np.ravel(self.stepper[name]) for name in names)])

    def write(self, names: Sequence[str], values: np.ndarray) -> None:
        """Give inputs or parameters new values."""
        if not np.array_equal(values, self.read(names)):
            changes = by_name(self._model, names, values)
            inputs = {name: changes.pop(name) for name in names if name in self._own_inputs}
            self.stepper.set(inputs=inputs, parameters=changes)

    def jacobians(self, inputs: Sequence[str], outputs: Sequence[str]) -> Any:
        """The stepper's A, B, C and D. A filter asks twice at each point, so the last are kept."""
        key = self.stepper.time, self.park().tobytes(), inputs, outputs
        if key != self._linearised[0]:
            self._linearised = key, self.stepper.jacobians(inputs, outputs)
        return self._linearised[1]

    def park(self) -> np.ndarray:
        """The whole run, apart from its time."""
        arrays = self.stepper.save()._arrays.values()
        vector = np.concatenate([each.ravel() for each in arrays], dtype=float)
        return np.nan_to_num(vector, nan=_NAN, posinf=_INFINITY, neginf=-_INFINITY)

    def resume(self, memory: np.ndarray, time: float) -> None:
        vector = np.where(np.abs(memory) == _INFINITY, np.copysign(np.inf, memory), memory)
        vector[memory == _NAN] = np.nan
        arrays, used = {}, 0
        for name, like in self._first._arrays.items():
            arrays[name] = vector[used : used + like.size].astype(like.dtype).reshape(like.shape)
            used += like.size
        self.stepper.restore(attrs.evolve(self._first, time=time, arrays=arrays))


def sizes(model: Model, names: Sequence[str]) -> list[int]:
    return [math.prod(model.shape(name)) for name in names]


def by_name(model: Model, names: Sequence[str], vector: np.ndarray) -> dict[str, Any]:
    """A flat vector cut into the shapes of the named variables."""
    pieces = np.split(vector, np.cumsum(sizes(model, names), dtype=int))
    return {
        name: piece.reshape(model.shape(name)) for name, piece in zip(names, pieces, strict=False)
    }
