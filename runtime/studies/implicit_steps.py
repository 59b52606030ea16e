"""Seeks a point of rest by implicit Euler steps, which keep conserved totals however long."""

from __future__ import annotations

import numpy as np

from frazil.blocks.errors import SimulationError
from frazil.runtime.engine.tangent import Tangent
from frazil.runtime.studies.frozen_run import FrozenRun, largest
from frazil.runtime.studies.pencil import pencil_of

# Distances, as shares of each state's size.
NEAR = 1e-5  # the farthest that Newton's method may go
STILL = 1e-10  # a correction that counts as none, though it goes on while they shrink
ROUNDING = 1e-15

LONGEST_STEP = 1e10  # seconds
FIRST_STEP = 100  # Newton's first, as a multiple of the time in which the run has nearly settled
NEWTON_ITERATIONS, ITERATIONS = 100, 2000


def polish(run: FrozenRun) -> bool:
    """Goes to rest by Newton's method if that is near, and otherwise stays."""
    here = run.values.copy()
    if not (is_done := _newton(run)):
        run.tries(here)
    return is_done


def _newton(run: FrozenRun) -> bool:
    origin, scale, last = run.state, run.scale, np.inf
    step = min(FIRST_STEP * run.time, max(run.time, LONGEST_STEP)) or 1.0
    for _ in range(NEWTON_ITERATIONS):
        if not run.rates.any():
            return True
        tangent = Tangent(run.driver)
        try:
            change = pencil_of(tangent, run.moving).implicit_euler(step)(run.rates)
        except RuntimeError:
            step /= 7
            continue
        size = largest(change / scale)
        noise = _rounding_of_rates(run, tangent, scale)
        if (np.abs(run.rates) <= noise).all() and np.isfinite(noise).all():
            if size < STILL:
                run.tries(run.values.copy(), change)
            return True
        if size < ROUNDING or last <= size < STILL:
            if step >= LONGEST_STEP:
                return True
            step, last = min(step * 1e3, LONGEST_STEP), np.inf  # a slower mode may be hiding
            continue
        if not largest((run.state + change - origin) / scale) < NEAR:
            return False
        # A full step flips the sign of a root's argument, and half a step lands on its zero.
        here, share, last = run.values.copy(), 0.5 if size > 0.9 * last else 1.0, size
        while not run.tries(here, share * change):
            if (share := share / 4) * size < ROUNDING:
                return size < STILL and run.tries(here)
    return last < STILL


def _rounding_of_rates(run: FrozenRun, tangent: Tangent, scale: np.ndarray) -> np.ndarray:
    sizes, left = np.abs(tangent.values), np.abs(run.state)
    with np.errstate(over="ignore", invalid="ignore"):
        is_stuck = np.abs(run.rates) <= tangent.terms(ROUNDING * sizes)[run.rate_places]
        # A state that has died away, and falls no further, is the rounding of all its steps.
        steps = 1 + run.driver.integrator.steps * (is_stuck & (left < STILL * run.peaks))
        sizes[run.states] = steps * np.clip(run.peaks, left, scale)
        return tangent.terms(ROUNDING * sizes)[run.rate_places]


def damp(run: FrozenRun) -> bool:
    """Steps that lengthen while the model stays linear. They damp even what would grow."""
    step, longest, pace, drifting = 1e-3, LONGEST_STEP, np.inf, 0
    for _ in range(ITERATIONS):
        here, scale = run.values.copy(), run.scale
        try:
            solve = pencil_of(Tangent(run.driver), run.moving).implicit_euler(step)
        except RuntimeError:
            step /= 7  # it has met an unstable mode or, if long, the rounding of a total
            longest = step if step > 1e3 else longest
            continue
        change = solve(run.rates)
        size, error = largest(change / scale), np.inf
        if run.tries(here, change):
            error = largest(solve(run.rates - change / step) / scale)
        if not error <= max(0.5 * size, 1e-5):
            run.go_to(here)
            step /= 5
        elif (size < NEAR and polish(run)) or (step >= longest and size < STILL):
            return True
        else:
            last_pace, pace = pace, largest(change / run.nominal[run.states])
            drifting = drifting + 1 if step >= LONGEST_STEP and pace > 0.9999 * last_pace else 0
            step = min(step * (10 if error <= max(0.05 * size, 1e-6) else 1.5), longest)
            if largest(run.state) > 1e30 or drifting > 20:
                break
    return False


def refusal(run: FrozenRun) -> SimulationError:
    worst = np.argmax(np.abs(run.rates) / run.scale)
    return SimulationError(
        "No steady state was found: "
        f"{run.driver.program.naming.variable(run.states[worst])} keeps changing, "
        f"at {run.rates[worst]:g} per second. Check that what enters the plant can leave "
        "it, or give a start nearer to the steady state."
    )
