"""The extended Kalman filter."""

from __future__ import annotations

import functools
import itertools
import re
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import listing, suggestion
from frazil.library.estimation._model_filter import ModelFilter, Slopes, as_mapping, as_names
from frazil.library.estimation._twin import Twin, sizes


def _name_and_element(label: str) -> tuple[str, list[int]]:
    found = re.fullmatch(r"(.*)\[([\d, ]+)\]", label, re.S)
    return (found[1], [int(each) for each in found[2].split(",")]) if found else (label, [])


class ExtendedKalmanFilter(ModelFilter):
    """Estimates the states of any system, and chosen parameters with them, from sampled readings.

    `x` is the `states` and then the `estimated` parameters, each of which is a random walk. Q is
    the growth of their covariance per second. The first estimate is the model's own start. Discrete
    variables and states that are not listed are simulated without correction.
    """

    states: Any = fz.option(
        default=(), converter=as_names, doc="States to correct; else all, sorted by name"
    )
    estimated: Any = fz.option(
        default=(), converter=as_names, doc="Parameters or inputs to estimate"
    )
    limits: Any = fz.option(
        default=None, converter=as_mapping, doc="(lowest, highest) of parts of x"
    )

    def _estimated(self) -> tuple[str, ...]:
        return self.estimated

    def _corrected(self) -> tuple[str, ...]:
        return self.states

    @functools.cached_property
    def _order(self) -> np.ndarray:
        """The model's states by name and element. Their own order is the compiler's affair."""
        keys = [_name_and_element(label) for label in self.model.states]
        return np.array(sorted(range(len(keys)), key=keys.__getitem__), int)

    @functools.cached_property
    def _parts(self) -> list[tuple[str, int]]:
        """The name and length of each part of x."""
        arrays = sorted(_name_and_element(label)[0] for label in self.model.states)
        every = [(name, len(list(run))) for name, run in itertools.groupby(arrays)]
        named = [*self.states, *self.estimated]
        return [*([] if self.states else every), *zip(named, sizes(self.model, named), strict=True)]

    def _x_sizes(self) -> list[int]:
        return [size for _, size in self._parts]

    def _x(self, twin: Twin) -> np.ndarray:
        states = twin.read(self.states) if self.states else twin.stepper.state[self._order]
        return np.concatenate([states, twin.read(self.estimated)])

    def _x_slopes(self, twin: Twin, corrected: np.ndarray) -> np.ndarray:
        identity = np.eye(corrected.shape[1])
        picks = corrected.round(9)  # whole numbers, but for the rounding of a linear solve
        states = picks if self.states else identity[self._order]
        return np.concatenate([states, identity[len(self._order) :]])

    def _check_model(self, twin: Twin) -> None:
        if both := set(self.estimated) & set(self.inputs):
            raise fz.ModelError(f"{listing(both)} cannot be both a known input and estimated.")
        if len(set(self.estimated)) < len(self.estimated):
            raise fz.ModelError("ExtendedKalmanFilter.estimated has a name twice.")
        picks = np.abs(self._slopes(twin).x)
        if not (
            np.isin(picks, (0, 1)).all() and np.array_equal(picks @ picks.T, np.eye(len(picks)))
        ):
            raise fz.ModelError(
                f"ExtendedKalmanFilter.states lists {listing(self.states)}, but each must be a "
                f"different state of the model. Its states are {listing(self.model.states)}."
            )
        _ = self._bounds

    @functools.cached_property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        names = np.repeat([name for name, _ in self._parts], self._x_sizes())
        low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for name, pair in self.limits.items():
            if name not in names:
                hint = suggestion(name, dict(self._parts))
                raise fz.ModelError(f"limits names {name!r}, which is not a part of x. {hint}")
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise fz.ModelError(
                    f"The limits of {name} must be (lowest, highest), or None each."
                )
            for bound, value in zip((low, high), pair, strict=True):
                if value is not None:
                    bound[names == name] = np.ravel(self.model.to_si(name, value))
            if (low > high).any():
                raise fz.ModelError(f"The limits of {name} are {pair}: put the lowest first.")
        return low, high

    def _move(self, twin: Twin, slopes: Slopes, shift: np.ndarray) -> None:
        x = self._x(twin)
        target, state = np.clip(x + shift, *self._bounds), twin.stepper.state
        count = sum(sizes(self.model, self.estimated))
        twin.stepper.state = state + (slopes.z @ (target - x))[: len(state)]
        try:
            twin.write(self.estimated, target[len(x) - count :])
        except fz.ModelError as error:
            raise fz.SimulationError(
                f"The model refuses the estimate of {listing(self.estimated)}: {error} "
                "Give the filter limits, or a smaller P_start and Q."
            ) from None
