"""Explicit Runge-Kutta steps: Tsitouras' pair, or at a loose tolerance a third-order one."""

from __future__ import annotations

from math import inf, pow

import numpy as np

from frazil.runtime.engine.native.callbacks import (
    compute_rates,
    guess_from_last_step,
    keep_as_guess,
)
from frazil.runtime.engine.native.language import Floats, native
from frazil.runtime.engine.native.state import Pair, Run

LOOSE = 5e-6  # the rtol above which the third order is cheaper


def _pair(weights: list, error: list, dense: list, order: int, stability: float) -> Pair:
    """The tableau has a row for each stage: six weights, node, error weight, and interpolant."""
    square = np.array([row + [0.0] * (6 - len(row)) for row in weights])
    tableau = np.column_stack([square, square.sum(axis=1), error, dense])
    return Pair(stages=len(weights), exponent=1 / order, stability=stability, tableau=tableau)


# fmt: off
_WEIGHTS = [
    [],
    [0.161],
    [-0.008480655492356989, 0.335480655492357],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774],
]
_ERROR = [-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
          -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 1 / 66]
_DENSE = [
    [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
    [0.0, 0.1317, -0.2234, 0.1017],
    [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
    [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
    [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
    [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
    [0.0, 1.5, -4.0, 2.5],
]
# fmt: on
FIFTH_ORDER = _pair(_WEIGHTS, _ERROR, _DENSE, 5, 3.5)
# Bogacki and Shampine's method. Their error estimate vanishes for a step of one time constant, so
# this one blends it with the difference from the midpoint rule.
THIRD_ORDER = _pair(
    [[], [1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]],
    [5 / 288, -1 / 12, 7 / 72, -1 / 32],
    [[1, -4 / 3, 5 / 9, 0], [0, 1, -2 / 3, 0], [0, 4 / 3, -8 / 9, 0], [0, -1, 1, 0]],
    3,
    2.5,
)


@native
def add_multiple(n: int, total: Floats, base: Floats, weight: float, term: Floats) -> None:
    for i in range(n):
        total[i] = base[i] + weight * term[i]


@native
def combine(run: Run, weights: Floats, count: int, h: float) -> None:
    """Puts the step's start, plus h times a weighted sum of its stages, in `between`."""
    n, y, stages = run.state_count, run.between, run.stages
    if count == 3:
        a, b, c = h * weights[0], h * weights[1], h * weights[2]
        for i in range(n):
            y[i] = run.step_start[i] + (a * stages[i] + b * stages[n + i] + c * stages[2 * n + i])
        return
    add_multiple(n, y, run.step_start, h * weights[0], stages)
    for j in range(1, count):
        weight, term = h * weights[j], stages[j * n :]
        for i in range(n):
            y[i] += weight * term[i]


@native
def explicit_error(run: Run, h: float) -> float:
    """Tries a step from `step_start` to `between`. Returns its error over the tolerance."""
    n, pair, stages, errors = run.state_count, run.pair, run.stages, run.y_rates
    guess_from_last_step(run)
    for stage in range(1, pair.stages):
        row = pair.tableau[12 * stage :]
        combine(run, row, stage, h)
        if compute_rates(run, run.t + min(row[6], 1.0) * h, run.between, stages[stage * n :]):
            return inf
        for i in range(n, n + run.algebraic_count):
            if abs(run.values[run.unknowns[i]] - run.y[i]) > 0.2 * run.atol[i]:
                return 1e3  # far enough for a loop to have landed on another solution
    for i in range(n):
        errors[i] = pair.tableau[7] * stages[i]
    for j in range(1, pair.stages):
        weight, term = pair.tableau[12 * j + 7], stages[j * n :]
        for i in range(n):
            errors[i] += weight * term[i]
    for i in range(n):
        errors[i] = abs(errors[i]) / (run.rtol * abs(run.step_start[i]) + run.atol[i])
    worst = 0.0
    for i in range(n):
        worst = max(worst, errors[i])
    return h * worst


@native
def begin_explicitly(run: Run) -> int:
    """Returns 0 if the rates cannot be evaluated."""
    run.last_error = 0.0
    return not compute_rates(
        run, run.t, run.y, run.stages[(run.pair.stages - 1) * run.state_count :]
    )


@native
def step_explicitly(run: Run, horizon: float) -> int:
    """Returns 0 where the implicit method should take over."""
    n, distance, exponent = run.state_count, horizon - run.t, run.pair.exponent
    for i in range(n):
        run.step_start[i], run.stages[i] = run.y[i], run.stages[(run.pair.stages - 1) * n + i]
    is_preferred = run.pace.prefers_explicit
    if is_preferred:
        run.explicit_budget = 8
    while run.explicit_budget > 0 and (
        is_preferred or min(distance, run.cycle) <= run.explicit_budget * run.explicit_step
    ):
        h = min(distance, run.explicit_step, run.cautious_step)
        if h < min(distance, run.cautious_step):
            run.explicit_budget -= 1
        if h > 0.99 * distance:
            h = distance
        error = explicit_error(run, h)
        run.explicit_steps += 1
        if error <= 1 and run.last_error > 0 and h == run.explicit_step:
            # Weighing in the last error damps the swings at the edge of stability.
            error = max(error, 1e-6)
            run.explicit_step = h * 0.9 * pow(run.last_error / (error * error), 0.35 * exponent)
        else:
            run.explicit_step = h * max(0.85 * pow(error, -exponent), 0.05) if error > 0 else 1e300
        if error <= 1:
            for i in range(n):
                run.y[i] = run.between[i]
            keep_as_guess(run)
            run.step_begin, run.ahead = run.t, horizon if h == distance else run.t + h
            run.cautious_step, run.last_error = 10 * run.cautious_step, max(error, 1e-2)
            return 1
        run.explicit_budget -= 1
    run.pace.prefers_explicit = 0
    run.explicit_step *= 1.05  # so that it is tried again now and then
    return 0


@native
def interpolate_explicitly(run: Run, t: float) -> None:
    h, weights = run.ahead - run.step_begin, run.weights
    x = (t - run.step_begin) / h
    for j in range(run.pair.stages):
        c = run.pair.tableau[12 * j + 8 :]
        weights[j] = x * (c[0] + x * (c[1] + x * (c[2] + x * c[3])))
    combine(run, weights, run.pair.stages, h)
