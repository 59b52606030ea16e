"""Runs again where states stayed so far below their assumed size that the tolerance hid them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from frazil.blocks.errors import SimulationError, warn
from frazil.compiler.codegen.features import FIELD
from frazil.compiler.family import TIME, Kind
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native.newton import solve_stage

T = TypeVar("T")
FAINT, NOTHING = 1e-4, 1e-60  # of the nominal size: a state between these is followed again
# A state is rounding noise if shaking all that it follows from by the first share could move it by
# the second share of its size.
SHAKE, NOISY = 1e-15, 1e-3
# Steps times variables, after which a run is stopped to see whether it is chasing noise, and the
# factor by which it is then allowed more.
FIRST_EFFORT, MORE_EFFORT = 20_000_000, 30
MAX_RUNS = 5


def may_be_faint(driver: Driver) -> bool:
    workspace, states = driver.workspace, driver.workspace.plan.states
    sizes = np.maximum(workspace.problem.peaks, np.abs(workspace.values[states]))
    return not driver.atol and bool((sizes < FAINT * workspace.nominal[states]).any())


def resolved(driver: Driver, attempt: Callable[[], T], rewind: Callable[[], Driver]) -> T:
    """The outcome of an attempt with a tolerance that fits each state. `rewind` undoes one."""
    begin, steps = driver.time, driver.integrator.steps
    outcome = attempt()
    if not (sizes := _without_noise(driver, _faint_states(driver), begin)):
        return outcome
    workspace, assumed = driver.workspace, driver.workspace.nominal.copy()
    effort = 3 * (driver.integrator.steps - steps) + FIRST_EFFORT // (1000 + workspace.size)
    try:
        for runs_left in range(MAX_RUNS - 1, -1, -1):
            driver = rewind()
            workspace.nominal[list(sizes)] = list(sizes.values())
            driver.use(workspace.plan)
            driver.step_limit = driver.integrator.steps + effort
            try:
                outcome = attempt()
            except SimulationError as error:
                signals = _without_noise(driver, sizes, begin)
                is_tired = driver.integrator.steps > driver.step_limit
                if not runs_left or not signals or (signals == sizes and not is_tired):
                    _warn_of(driver, signals, error)
                    break
                sizes, effort = signals, effort * (MORE_EFFORT if signals == sizes else 1)
            else:
                if not runs_left or not (
                    fainter := _without_noise(driver, _faint_states(driver), begin)
                ):
                    return outcome
                sizes |= fainter
        driver = rewind()
        return attempt()
    finally:
        driver.step_limit, workspace.nominal[:] = np.inf, assumed
        driver.use(workspace.plan)


def _faint_states(driver: Driver) -> dict[int, float]:
    """Each with the largest size that it has had. The cells of a field share theirs."""
    program, workspace, states = driver.program, driver.workspace, driver.workspace.plan.states
    peaks, limits = workspace.problem.peaks, FAINT * workspace.nominal[states]
    if driver.atol or not peaks[peaks < limits].any():
        return {}
    sizes = np.zeros(workspace.size)
    sizes[states] = peaks
    for _, member, numbers in program.layout.members():
        places = program.reduced.position[numbers]
        if member.nominal is not None:
            sizes[places] = np.inf
        elif places.shape[1] >= FIELD:
            sizes[places] = sizes[places].max(axis=1, keepdims=True)
    faint = states[(sizes[states] > NOTHING / FAINT * limits) & (sizes[states] < limits)]
    return dict(zip(faint.tolist(), sizes[faint].tolist(), strict=True))


def _without_noise(driver: Driver, sizes: dict[int, float], begin: float) -> dict[int, float]:
    if not sizes:
        return sizes
    workspace, plan = driver.workspace, driver.workspace.plan
    values, stage = workspace.values[: workspace.size], workspace.stage(plan.instant)
    shaken = np.r_[TIME, plan.states, np.flatnonzero(driver.program.dae.kinds == Kind.CONSTANT)[2:]]
    saved, rates, chance = values.copy(), [], np.random.default_rng(0)
    for share in 0, SHAKE, SHAKE:
        values[shaken] = saved[shaken] * (1 + share * chance.normal(size=len(shaken)))
        solve_stage(stage, workspace.values)
        rates.append(values[plan.rates])
    values[:] = saved
    drift = np.zeros(workspace.size)
    drift[plan.states] = np.ptp(rates, axis=0) * (driver.time - begin)
    return {state: size for state, size in sizes.items() if not drift[state] > NOISY * size}


def _warn_of(driver: Driver, sizes: dict[int, float], error: SimulationError) -> None:
    if sizes:
        warn(
            f"{driver.program.naming.variables(sizes)} stayed below {max(sizes.values()):.1g}, "
            f"which is too small for the tolerance, and a tighter run failed: {error} "
            "Declare a nominal size, or give atol."
        )
