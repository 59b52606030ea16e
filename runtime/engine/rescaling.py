"""Finds states that stayed so far below their assumed size that the tolerance hid them."""

from __future__ import annotations

import numpy as np

from frazil.runtime.engine.driver import Driver

FAINT = 1e-4  # of the nominal size


def faint_states(driver: Driver) -> dict[int, float]:
    """Each such state, with the largest size that any element of its array has had."""
    program, workspace, states = driver.program, driver.workspace, driver.workspace.plan.states
    peaks, limits = workspace.problem.peaks, FAINT * workspace.nominal[states]
    if driver.atol or not ((peaks > 0) & (peaks < limits)).any():
        return {}
    sizes = np.zeros(workspace.size)
    sizes[states] = peaks
    for _, member, numbers in program.layout.members():
        places = program.reduced.position[numbers]
        largest = sizes[places].max(axis=1, initial=0, keepdims=True)
        sizes[places] = largest if member.nominal is None else np.inf
    faint = states[(sizes[states] > 0) & (sizes[states] < limits)]
    return dict(zip(faint.tolist(), sizes[faint].tolist(), strict=True))


def follow(driver: Driver, sizes: dict[int, float], usual_steps: int) -> None:
    """Scale a new run to these sizes. They may be only rounding noise, so bound the effort."""
    workspace = driver.workspace
    workspace.nominal[list(sizes)] = list(sizes.values())
    driver.step_limit = 3 * usual_steps + 20_000_000 // (1000 + workspace.size)
    driver.use(workspace.plan)
