"""A run of a model in which time stands still."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.compiler.program import Program
from frazil.runtime.engine import sundials
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.tangent import Tangent, scattered
from frazil.runtime.engine.workspace import Workspace

STRETCH = 4  # each stretch of the run ends at this many times its beginning
LONGEST_RUN = 1e14  # seconds
# A run that keeps moving is given up after this many steps, and this much work besides.
LEAST_STEPS, WORK, OVERHEAD, SCIPY_SLOWER = 10_000, 1e7, 50, 50
# One that has gone this share of its way in one direction, as a front does, gets more steps.
DIRECT, STEPS_PER_STATE = 0.8, 300
RETREATS = 0, 1e-10, 1e-6  # shares of the last stretch, from a breakdown back into the domain
SAMPLES = 32  # of a run that is given up, for its mean


class Course(NamedTuple):
    """How a run is to go: the states that move, the nominal sizes, and the tolerance."""

    moving: np.ndarray
    nominal: np.ndarray
    rtol: float


class FrozenRun:
    """`states` are those that move. `failure` says why the run broke down, if it did."""

    def __init__(self, program: Program, original: Driver, course: Course) -> None:
        nominal = course.nominal
        self.driver = driver = Driver(Workspace(program), course.rtol, None)
        self.values, self.nominal = driver.run.values[: len(nominal)], driver.workspace.nominal
        self.nominal[:] = nominal
        driver.apply(original.settings, original.starts)
        driver.calls, driver.decay_steps = Calls(program, original.starts.flat), 0
        driver.use(program.plan)
        steps = LEAST_STEPS + WORK / (OVERHEAD + len(nominal))
        self._budget = steps / SCIPY_SLOWER if isinstance(sundials.load(), str) else steps
        self.moving = np.isin(program.plan.states, original.program.plan.states[course.moving])
        self.states, self.rate_places = (
            program.plan.states[self.moving],
            program.plan.rates[self.moving],
        )
        self.peaks, self.failure, self.time = np.zeros(len(self.states)), "", 0.0

    @property
    def state(self) -> np.ndarray:
        return self.values[self.states]

    @property
    def rates(self) -> np.ndarray:
        return self.values[self.rate_places]

    @property
    def scale(self) -> np.ndarray:
        return np.maximum(np.abs(self.state), self.nominal[self.states])

    def follow(self, start: np.ndarray) -> Iterator[np.ndarray]:
        """Runs for ever longer stretches, and after each gives the values at its beginning."""
        driver, problem = self.driver, self.driver.workspace.problem
        self.values[:] = start
        driver.run.history.begin()
        self.go_to(start)
        stop, path = 1 / max(largest(self.rates / self.scale), 1.0), np.zeros(len(self.states))
        driver.step_limit = self._budget
        while self.time < LONGEST_RUN:
            before = self.values.copy()
            try:
                driver.advance(stop)
            except SimulationError as error:
                if driver.integrator.steps <= driver.step_limit:
                    self.failure, last = str(error), before.copy()
                    last[problem.unknowns] = problem.y
                    back = before[self.states] - last[self.states]
                    if any(self.tries(last, share * back) for share in RETREATS):
                        break
                self.values[:] = before
                break
            self.time, stop = stop, STRETCH * stop
            self.peaks = np.maximum(self.peaks, np.abs(self.state))
            path += np.abs(self.state - before[self.states])
            gained = np.abs(self.state - start[self.states])
            is_direct = (gained / self.scale).sum() > DIRECT * (path / self.scale).sum()
            driver.step_limit = self._budget + is_direct * STEPS_PER_STATE * len(self.states)
            yield before
            if driver.integrator.steps > driver.step_limit:
                break
        driver.step_limit = np.inf

    def go_to(self, values: np.ndarray, change: np.ndarray | float = 0.0) -> None:
        """Takes these values with the states changed, as an event."""
        self.driver.use(self.driver.program.plan)
        loop.rewind(self.driver.run, self.time)
        self.values[:] = values
        with self.driver.changing():
            self.values[self.states] += change

    def tries(self, values: np.ndarray, change: np.ndarray | float = 0.0) -> bool:
        with contextlib.suppress(SimulationError, ModelError):
            self.go_to(values, change)
            if np.isfinite(self.rates).all():
                return True
        self.values[:] = values
        return False

    def go_to_mean(self, end: np.ndarray) -> bool:
        """Goes to the mean of a run that keeps moving, as it lies nearest to what it circles."""
        if self.failure or not self.tries(end):
            return self.tries(end)
        shares, seen = np.sort(np.abs(scattered(SAMPLES))) - 0.5, []
        self.driver.step_limit = self.driver.integrator.steps + self._budget
        with contextlib.suppress(SimulationError):
            for share in shares:
                self.driver.advance(self.time * (1 + share))
                seen.append(self.state - end[self.states])
        self.driver.step_limit = np.inf
        return (bool(seen) and self.tries(end, np.mean(seen, axis=0))) or self.tries(end)

    def stands_still(self) -> np.ndarray:
        """Marks the states whose rate is zero, and stays so if they move a little."""
        if not len(self.states):
            return np.zeros(0, bool)
        tangent, shift = Tangent(self.driver), np.zeros(len(self.values))
        shift[self.states] = self.scale * scattered(len(self.states))
        return tangent.response(shift)[self.rate_places] == 0


def largest(amounts: np.ndarray) -> float:
    return float(np.abs(amounts).max(initial=0))
