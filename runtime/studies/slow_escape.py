"""Decides by a run whether a steady state is stable, where a slope of zero leaves that open."""

from __future__ import annotations

import contextlib

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.tangent import HAIR, LEAST_SIZE, Tangent, scattered
from frazil.runtime.studies import standstill
from frazil.runtime.studies.frozen_run import Course, FrozenRun
from frazil.runtime.studies.stability import Mode, mode_at

# Shares of each state's size.
BESIDE = 1e3 * HAIR  # a rate that halves or doubles within this counts as zero
REMNANT = 1e-6  # what may be left of a state that creeps towards zero
PUSH, ESCAPE = 1e-3, 1e-2  # even x' = x**5 goes from one to the other within the longest run


def escaping_state(driver: Driver, mode: Mode) -> int | None:
    """The state that runs off after a small push, though the leading mode does not grow."""
    centre, states = Tangent(driver), driver.program.plan.states
    values, nominal = centre.values, driver.workspace.nominal
    direction = np.zeros(len(values))
    direction[states] = scattered(len(states))
    if rate := mode.rate.real:
        reach = BESIDE * np.maximum(np.abs(values), LEAST_SIZE * nominal)
        reach += 3 * np.abs(values) * (np.abs(values) < REMNANT * nominal)
        other = mode_at(centre.beside(reach * direction))
        if other is None or 0.5 < other.rate.real / rate < 2:
            return None
    sizes = np.maximum(np.abs(values), nominal)

    def distances(push: np.ndarray) -> np.ndarray:
        gone = np.abs(_end_of_run(driver, values + push) - values - push) / sizes
        return np.where(standstill.moving_states(driver.program), gone[states], 0)

    for side in 1, -1:
        push = side * PUSH * sizes * direction
        # What rests at zero may be an amount, as in c' = -c**2, which no push takes below that.
        push = np.where(np.abs(values) < np.abs(push), np.abs(push), push)
        pushed = mode_at(centre.beside(push))
        if pushed and pushed.rate.real > 0 and not pushed.rate.imag:
            far = distances(push)
            # Among many equal steady states a push only leads to another, in proportion to itself.
            if not (far <= ESCAPE).all() and not _is_threefold(far, distances(3 * push)):
                return int(states[far.argmax()])
    return None


def _is_threefold(near: np.ndarray, far: np.ndarray) -> bool:
    return bool(2 * near.sum() < far.sum() < 4 * near.sum())


def _end_of_run(driver: Driver, start: np.ndarray) -> np.ndarray:
    program, workspace = driver.program, driver.workspace
    course = Course(standstill.moving_states(program), workspace.nominal, workspace.problem.rtol)
    run = FrozenRun(standstill.without_delays(program, course.moving), driver, course)
    with run.driver.trying(), contextlib.suppress(SimulationError, ModelError):
        for _ in run.follow(start):
            pass
        problem = run.driver.workspace.problem
        run.values[problem.unknowns] = problem.y  # also within a stretch that was given up
        return run.values
    return start
