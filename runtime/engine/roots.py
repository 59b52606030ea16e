"""Decides whether a sudden change of a loop's solution was a jump from one root to another."""

from __future__ import annotations

import numpy as np

from frazil.compiler.family import TIME
from frazil.runtime.engine.native.integrator import load
from frazil.runtime.engine.native.newton import estimate_noise, solve_stage
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace

# Shares of the time so far to look back by, since IDA may have run on past the end of a root.
LOOKS_BACK = (0.0, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1)


def jumped(workspace: Workspace) -> int | None:
    """The unknown that has jumped most, if shortly before there was a root on either side."""
    run, plan, stage = workspace.run, workspace.plan, workspace.problem.dynamic
    path, values, t = run.continuation, run.values, run.integrator.t
    saved, changes = values.copy(), abs(path.reached - path.left)
    load(run.integrator, t)
    values[plan.algebraic] = path.left
    execute(stage.steps, values)
    states, rates = values[plan.states], values[plan.rates]
    weights = path.excess * np.where(np.isin(plan.algebraic, workspace.program.named), 1, 1e-9)
    try:
        for back in t * np.array(LOOKS_BACK):
            roots = []
            for guess in path.left, path.reached:
                values[TIME], values[plan.states] = t - back, states - back * rates
                values[plan.algebraic] = guess
                if solve_stage(stage, values):
                    roots.append(values[plan.algebraic])
            if len(roots) == 2:
                estimate_noise(stage.newton, values)
                least = np.fmax(changes / 2, abs(stage.newton.direction))
                differs = (abs(roots[0] - roots[1]) > least) & (path.excess > 1)
                if differs.any():
                    return int(np.argmax(differs * weights))
        return None
    finally:
        values[:] = saved
