"""A filter's own run of its model, which it parks in a vector of numbers between samples."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.runtime.engine.influence import rates_read_time
from frazil.runtime.engine.sensitivity import places_of, slope_matrix
from frazil.runtime.model import Model
from frazil.runtime.results.resuming import Memory


class Twin:
    """A stepper whose variables are read and set as flat vectors. `written` names what is set."""

    def __init__(self, model: Model, written: Sequence[str], **settings: Any) -> None:
        self._model, self._own_inputs = model, set(model.inputs)
        self._written, self._settings = written, settings
        self._refined: Twin | None = None
        self.stepper = model.stepper(**settings)
        self._memory = Memory(self.stepper._driver, written)
        self._linearised: tuple[Any, Any] = None, None
        if self.stepper._driver.run.history.count:
            raise fz.ModelError(
                "The filter's model has a delay, whose past a finite covariance cannot describe. "
                "Replace it by a chain of lags, or delay the filter's input outside the model."
            )

    def read(self, names: Sequence[str]) -> np.ndarray:
        driver = self.stepper._driver
        places, signs = places_of(driver.program, tuple(names))
        return driver.run.values[places] * signs

    def write(self, names: Sequence[str], values: np.ndarray) -> None:
        """Give inputs or parameters new values."""
        if not np.array_equal(values, self.read(names)):
            changes = by_name(self._model, names, values)
            inputs = {name: changes.pop(name) for name in names if name in self._own_inputs}
            self.stepper.set(inputs=inputs, parameters=changes)

    def jacobians(self, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
        """[[A, B], [C, D]], one-sided at a kink. A filter asks twice, so the last is kept."""
        key = self.stepper.time, self.park().tobytes(), inputs, outputs
        if key != self._linearised[0]:
            self._linearised = key, slope_matrix(self.stepper._driver, inputs, outputs)
        return self._linearised[1]

    def refined(self, rtol: float) -> Twin:
        """A second run of the same model, at a tighter tolerance."""
        if self._refined is None:
            self._refined = Twin(self._model, self._written, **self._settings | {"rtol": rtol})
        return self._refined

    @functools.cached_property
    def can_jump(self) -> bool:
        """Whether some `when` assigns a state."""
        program = self.stepper._program
        return bool(np.isin(program.plan.states, program.dae.targets).any())

    @functools.cached_property
    def follows_time(self) -> bool:
        """Whether a rate reads the time, other than through an input, which a filter holds."""
        inputs = self.stepper._driver.settings.own_inputs
        return rates_read_time(
            self.stepper._program, [each.columns.since for each in inputs.values()]
        )

    def conditions(self) -> np.ndarray:
        """The present value of each condition that raises events."""
        run = self.stepper._driver.run
        _, flags = run.locator.switches.T
        return run.values[flags]

    def advance(self, to: float) -> tuple[int, int]:
        """Returns the solver's steps and the events, without those of runs that it took back."""
        driver = self.stepper._driver

        def attempt() -> tuple[int, int]:
            steps, events = driver.integrator.steps, driver.run.instant.count
            driver.advance(to)
            return driver.integrator.steps - steps, driver.run.instant.count - events

        driver.stopped = None
        effort = self.stepper._resolved(attempt)
        if driver.stopped:
            raise fz.SimulationError(f"The filter's model stopped: {driver.stopped}.")
        return effort

    def park(self) -> np.ndarray:
        """The run apart from its time, in an order that no change of the compiler affects."""
        return self._memory.read()

    def resume(self, memory: np.ndarray, time: float) -> None:
        self._memory.write(memory, time)


def sizes(model: Model, names: Sequence[str]) -> list[int]:
    return [math.prod(model.shape(name)) for name in names]


def by_name(model: Model, names: Sequence[str], vector: np.ndarray) -> dict[str, Any]:
    """A flat vector cut into the shapes of the named variables."""
    pieces = np.split(vector, np.cumsum(sizes(model, names), dtype=int))
    return {
        name: piece.reshape(model.shape(name)) for name, piece in zip(names, pieces, strict=False)
    }
