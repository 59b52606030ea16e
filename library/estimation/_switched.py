"""The switched Kalman filter for thawing."""

from __future__ import annotations

import numpy as np

import frazil.blocks as fz
from frazil.library.estimation._model_filter import ModelFilter, Slopes
from frazil.library.estimation._twin import Twin, sizes

_HALVINGS = 8
_NO_EFFECT = 1e-9  # K, from a change in a state of its nominal size


def _cleaned(twin: Twin, slopes: np.ndarray) -> np.ndarray:
    """Derivatives of temperatures by states, with zeros where only rounding is left."""
    return np.where(np.abs(slopes) * twin.stepper.state_scale > _NO_EFFECT, slopes, 0.0)


class SwitchedKalmanFilter(ModelFilter):
    """Estimates the temperatures in a product that melts, and simulates its ice.

    `x` is the cells' temperatures, and Q the growth of their covariance per second. A cell that is
    all ice or all water is corrected, but never past the melting point. A melting cell is at that
    point whatever its ice, so it has no variance and no gain. The model decides when a cell
    changes phase and what a pressure step does.
    Source: Boillereaux, Fibrianto and Flaus, equations 14 to 20, with sampled readings.
    """

    temperature: str = fz.option(
        default="T", doc="The model's variable with each cell's temperature"
    )
    ice: str = fz.option(default="ice", doc="The model's variable with each cell's ice fraction")

    def _corrected(self) -> tuple[str, ...]:
        return (self.temperature,)

    def _x_sizes(self) -> list[int]:
        return sizes(self.model, [self.temperature])

    def _x(self, twin: Twin) -> np.ndarray:
        return twin.read([self.temperature])

    def _x_slopes(self, twin: Twin, corrected: np.ndarray) -> np.ndarray:
        ice = twin.read([self.ice])
        return _cleaned(twin, corrected) * ((ice <= 0) | (ice >= 1))[:, None]

    def _check_model(self, twin: Twin) -> None:
        if self.model.shape(self.ice) != self.model.shape(self.temperature):
            raise fz.ModelError(
                f"{self.temperature} and {self.ice} need one element for each cell, but have the "
                f"shapes {self.model.shape(self.temperature)} and {self.model.shape(self.ice)}."
            )
        reads = (
            _cleaned(twin, twin.jacobians((), [self.temperature])[len(twin.stepper.state) :]) != 0
        )
        if (reads.sum(axis=0) > 1).any() or (reads.sum(axis=1) > 1).any():
            raise fz.ModelError(
                f"Each element of {self.temperature} must follow from a state of its own, such as "
                "the cell's enthalpy. Use an ExtendedKalmanFilter for this model."
            )

    def _move(self, twin: Twin, slopes: Slopes, shift: np.ndarray) -> None:
        state, ice = twin.stepper.state, twin.read([self.ice])
        for halvings in range(_HALVINGS + 2):
            twin.stepper.state = state + slopes.z @ shift
            crossed = twin.read([self.ice]) != ice
            if not crossed.any():
                break
            shift = np.where(crossed, shift / 2 if halvings < _HALVINGS else 0.0, shift)
