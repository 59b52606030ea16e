"""Explicit Runge-Kutta steps, for as long as they are cheaper than implicit ones."""

from __future__ import annotations

from math import inf, pow, sqrt

import numpy as np

from frazil.runtime.engine.native.language import Floats, Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.native.places import gather
from frazil.runtime.engine.native.problem import (
    Problem,
    accept,
    compute_rates,
    count_evaluation,
    guess_from_last_step,
    next_rates,
    tolerance,
    weigh_defects,
)
from frazil.runtime.engine.native.runge_kutta_pairs import (
    ERROR,
    FIFTH_ORDER,
    INTERPOLANT,
    MAX_STAGES,
    NODE,
    THIRD_ORDER,
    WIDTH,
    Pair,
)
from frazil.runtime.engine.native.vectors import largest, shake

LOOSE = 5e-6  # the rtol above which the third order is cheaper
RESTART_EVALUATIONS = 72  # cost about as much as starting the implicit method
PREFERRED_TRIES = 8  # failures of one step before explicit steps lose their preference
UNLIMITED = 1e300  # a step that accuracy has not yet limited
ROOT_JUMP = 0.2  # a change, over its size, by which a loop may have landed on another solution
FAILED = 1e3  # the error that such a step is given
# Safety factors for a step from one error and from two, and the most that a step shrinks by.
SAFETY, STEADY_SAFETY, MAX_SHRINKING = 0.85, 0.9, 0.05
SMOOTHING = 0.35  # the weight of each of those two errors
LEAST_ERROR, LEAST_LAST_ERROR = 1e-6, 1e-2  # which bound the growth of a step
STRETCH = 0.99  # of the way to the horizon, beyond which a step goes all the way
CAUTIOUS_GROWTH = 10.0
RETRY_GROWTH = 1.05  # so that a step that was too short to pay is tried again now and then
POWER_ITERATIONS, NUDGE = 6, 1e-7  # for the fastest rate, to within a factor of about two


class RungeKutta(Record):
    problem: Problem
    pair: Pair
    stages: Floats  # the rates at each, one after another
    start: Floats
    trial: Floats
    errors: Floats
    weights: Floats
    begin: float
    end: float
    step: float  # the longest that accuracy allowed, the last time it was tried
    cautious_step: float
    last_error: float
    budget: int  # steps left before the implicit method takes over
    is_preferred: int
    tried: int

    def bind(self) -> None:
        count = len(self.problem.rates)
        self.stages, self.weights = np.zeros(MAX_STAGES * count), np.zeros(MAX_STAGES)
        self.start, self.trial, self.errors = np.zeros((3, count))

    def reset(self) -> None:
        self.pair, self.tried = THIRD_ORDER if self.problem.rtol > LOOSE else FIFTH_ORDER, 0

    def resume_with(self, step: float) -> None:
        self.step = step


@native
def forget_steps(method: RungeKutta) -> None:
    method.is_preferred, method.step = 0, UNLIMITED


@native
def prefer(method: RungeKutta, step: float) -> None:
    method.is_preferred, method.step = 1, step


@native
def give_up(method: RungeKutta) -> None:
    method.is_preferred = method.budget = 0


@native
def combine(method: RungeKutta, weights: Floats, count: int, h: float) -> None:
    """Puts the step's start, plus h times a weighted sum of its stages, in `trial`."""
    n, y, start, stages = len(method.start), method.trial, method.start, method.stages
    if count == 3:
        a, b, c = h * weights[0], h * weights[1], h * weights[2]
        for i in range(n):
            y[i] = start[i] + (a * stages[i] + b * stages[n + i] + c * stages[2 * n + i])
        return
    weight = h * weights[0]
    for i in range(n):
        y[i] = start[i] + weight * stages[i]
    for j in range(1, count):
        weight, term = h * weights[j], stages[j * n :]
        for i in range(n):
            y[i] += weight * term[i]


@native
def try_step(method: RungeKutta, t: float, h: float) -> float:
    """Goes from `start` to `trial`. Returns the error over the tolerance."""
    problem, pair, stages, errors = method.problem, method.pair, method.stages, method.errors
    n = len(method.start)
    guess_from_last_step(problem)
    for stage in range(1, pair.stages):
        row = pair.tableau[WIDTH * stage :]
        combine(method, row, stage, h)
        if next_rates(problem, t + min(row[NODE], 1.0) * h, method.trial, stages[stage * n :]):
            return inf
        for i in range(n, len(problem.unknowns)):
            if (
                abs(problem.values[problem.unknowns[i]] - problem.y[i])
                > ROOT_JUMP * problem.atol[i]
            ):
                return FAILED
    a, b = pair.tableau[ERROR], pair.tableau[WIDTH + ERROR]
    c, d = pair.tableau[2 * WIDTH + ERROR], pair.tableau[3 * WIDTH + ERROR]
    for i in range(n):
        errors[i] = (
            a * stages[i] + b * stages[n + i] + c * stages[2 * n + i] + d * stages[3 * n + i]
        )
    for j in range(4, pair.stages):
        weight, term = pair.tableau[WIDTH * j + ERROR], stages[j * n :]
        for i in range(n):
            errors[i] += weight * term[i]
    for i in range(n):
        errors[i] = abs(errors[i]) / tolerance(problem, i, method.start[i])
    return h * largest(errors, n)


@native
def begin_explicitly(method: RungeKutta, t: float, cautious_step: float, is_current: int) -> int:
    """Returns 0 if the rates cannot be evaluated. If `is_current`, the values hold them."""
    last = method.pair.stages - 1
    method.budget, method.cautious_step = RESTART_EVALUATIONS // last, cautious_step
    method.last_error = 0.0
    problem, rates = method.problem, method.stages[last * len(method.start) :]
    if is_current and not gather(problem.rate_places, problem.values, rates):
        return 1
    return not compute_rates(problem, t, problem.y, rates)


@native
def adapt_step(method: RungeKutta, h: float, error: float) -> None:
    exponent = method.pair.exponent
    if error <= 1 and method.last_error > 0 and h == method.step:
        # Weighing in the last error damps the swings at the edge of stability.
        error = max(error, LEAST_ERROR)
        method.step = (
            h * STEADY_SAFETY * pow(method.last_error / (error * error), SMOOTHING * exponent)
        )
    elif error > 0:
        method.step = h * max(SAFETY * pow(error, -exponent), MAX_SHRINKING)
    else:
        method.step = UNLIMITED


@native
def step_explicitly(method: RungeKutta, t: float, horizon: float, cycle: float) -> int:
    """Steps to `end`. Returns 0 where the implicit method should take over.

    An event is expected at the horizon, or after `cycle` if that is sooner.
    """
    problem, n, distance = method.problem, len(method.start), horizon - t
    last = method.stages[(method.pair.stages - 1) * n :]
    for i in range(n):
        method.start[i], method.stages[i] = problem.y[i], last[i]
    if method.is_preferred:
        method.budget = PREFERRED_TRIES
    while method.budget > 0 and (
        method.is_preferred or min(distance, cycle) <= method.budget * method.step
    ):
        h = min(distance, method.step, method.cautious_step)
        if h < min(distance, method.cautious_step):
            method.budget -= 1
        if h > STRETCH * distance:
            h = distance
        error = try_step(method, t, h)
        method.tried += 1
        adapt_step(method, h, error)
        if error <= 1:
            accept(problem, method.trial)
            method.begin, method.end = t, horizon if h == distance else t + h
            method.cautious_step *= CAUTIOUS_GROWTH
            method.last_error = max(error, LEAST_LAST_ERROR)
            return 1
        method.budget -= 1
    method.is_preferred = 0
    method.step *= RETRY_GROWTH
    return 0


@native
def interpolate_explicitly(method: RungeKutta, t: float) -> Floats:
    h, weights = method.end - method.begin, method.weights
    x = (t - method.begin) / h
    for j in range(method.pair.stages):
        c = method.pair.tableau[WIDTH * j + INTERPOLANT :]
        weights[j] = x * (c[0] + x * (c[1] + x * (c[2] + x * c[3])))
    combine(method, weights, method.pair.stages, h)
    return method.trial


@native
def explicit_defect(method: RungeKutta, t: float, stride: float) -> float:
    """See `integrator.defect`."""
    problem, n, h = method.problem, len(method.start), method.end - method.begin
    x = (t - method.begin) / h
    count_evaluation(problem)
    if not solve_stage(problem.dynamic, problem.values):
        return inf
    for i in range(n):
        method.errors[i] = problem.values[problem.rates[i]]
    for j in range(method.pair.stages):
        c = method.pair.tableau[WIDTH * j + INTERPOLANT :]
        weight, term = c[0] + x * (2 * c[1] + x * (3 * c[2] + x * 4 * c[3])), method.stages[j * n :]
        for i in range(n):
            method.errors[i] -= weight * term[i]
    return weigh_defects(problem, method.errors, h, stride)


@native
def peek(method: RungeKutta, t: float, h: float) -> int:
    """Leaves the values after one step of Euler's. Returns 0 if they cannot be evaluated."""
    problem = method.problem
    if compute_rates(problem, t, problem.y, method.errors):
        return 0
    for i in range(len(method.trial)):
        method.trial[i] = problem.y[i] + h * method.errors[i]
    return not compute_rates(problem, t + h, method.trial, method.errors)


@native
def spectral_radius(method: RungeKutta, t: float) -> float:
    """The fastest rate in the model, by power iterations on differences. Spoils the last step."""
    problem, n, y = method.problem, len(method.start), method.trial
    base, rates, direction = method.stages, method.stages[n:], method.start
    if compute_rates(problem, t, problem.y, base):
        return inf
    for i in range(n):
        direction[i] = shake(i)  # any that no mode is orthogonal to
    radius = 0.0
    for _ in range(POWER_ITERATIONS):
        for i in range(n):
            size = abs(problem.y[i]) + problem.atol[i] / problem.rtol
            y[i] = problem.y[i] + NUDGE * direction[i] * size
        if compute_rates(problem, t, y, rates):
            return inf
        squares = 0.0
        for i in range(n):
            size = abs(problem.y[i]) + problem.atol[i] / problem.rtol
            direction[i] = (rates[i] - base[i]) / (NUDGE * size)
            squares += direction[i] * direction[i]
        radius = sqrt(squares / n)
        for i in range(n):
            direction[i] /= max(radius, 1 / UNLIMITED)
    return radius
