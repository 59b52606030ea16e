"""Reads and checks the parts of an optimal control problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.series import Series, values_for
from frazil.blocks.units import to_si
from frazil.runtime.engine.settings import items, seconds
from frazil.runtime.model import Model
from frazil.runtime.results.result import Result
from frazil.runtime.stepper import Values
from frazil.runtime.studies.trials import (
    Trials,
    Unknown,
    interval,
    level,
)

MOST_UNKNOWNS = 2000  # SLSQP's matrices are dense


def free_input(trials: Trials, name: str, bounds: Any) -> Unknown:
    if name not in trials.model.inputs:
        raise ModelError(
            f"{name} is not an input of the system, so it cannot change in time. Expose it as one. "
            + suggestion(name, trials.model.inputs)
        )
    unknown = trials.unknown(name, bounds)
    if not math.isfinite(unknown.high - unknown.low) or (unknown.unit == "K" and not unknown.low):
        raise ModelError(f"{name} needs a lower and an upper bound: (low, high).")
    return unknown


def interval_edges(stop: Any, intervals: Any, inputs: int) -> np.ndarray:
    stop = seconds(stop, "stop", 0.0)
    if np.ndim(stop) or not stop > 0:
        raise ModelError("stop must be one time after 0.")
    is_count = isinstance(intervals, int | np.integer)
    times = [] if is_count else seconds(intervals, "intervals", 0.0)
    if np.ndim(times) != 1 or (is_count and intervals < 1) or (np.diff(times) <= 0).any():
        raise ModelError("intervals is a whole number from 1, or a list of rising times.")
    if (count := inputs * (intervals if is_count else len(times))) > MOST_UNKNOWNS:
        raise ModelError(f"intervals gives {count:,} unknowns. The limit is {MOST_UNKNOWNS:,}.")
    if is_count:
        return np.linspace(0, stop, intervals + 1)
    if np.max(times, initial=0) > stop * (1 + 1e-12):
        raise ModelError(f"intervals reaches {times[-1]:g} s, which is after stop = {stop:g} s.")
    return np.array([0.0, *(each for each in times if 0 < each < stop * (1 - 1e-12)), stop])


def _fitted(values: Any, model: Model, name: str) -> np.ndarray:
    try:
        return np.broadcast_to(values, model.shape(name))
    except ValueError:
        raise ModelError(
            f"{name} has shape {model.shape(name)}, but is given values of {np.shape(values)}."
        ) from None


def terminal_range(model: Model, name: str, given: Any) -> tuple[np.ndarray, np.ndarray]:
    is_range = isinstance(given, tuple) or (isinstance(given, list) and not model.shape(name))
    ends = interval(model, name, given if is_range else (given, given))
    low, high = (_fitted(each, model, name) for each in ends)
    if (low > high).any() or not np.isfinite([low, high]).any():
        raise ModelError(f"The terminal range of {name} needs a limit, and low must not pass high.")
    return low, high


def cost_rate(
    model: Model, cost: Any, track: Values, weights: Values
) -> tuple[Callable[[Result], np.ndarray], list[str]]:
    """The cost per second as a function of a run, and the names that it is known to read."""
    references: dict[str, Any] = {}
    for name, value in items(track, "track"):
        if isinstance(value, Series):
            values = values_for(value, model.unit(name), f"The data for {name}")
            _fitted(values[0], model, name)
            references[name] = Series(value.times, values, value.hold)
        else:
            references[name] = _fitted(level(model, name, value), model, name)
    if not (references or isinstance(cost, str) or callable(cost)):
        raise ModelError("Say what to minimise: cost='duty', say, or track={'T': '-18 degC'}.")
    if not (cost is None or isinstance(cost, str) or callable(cost)):
        raise ModelError(f"cost is a variable's name or a function of a result, not {cost!r}.")
    names = [*references, *([cost] if isinstance(cost, str) else [])]
    factors = {name: np.ones(model.shape(name)) for name in names}
    for name, value in items(weights, "weights"):
        if name not in factors:
            raise ModelError(f"{name} has a weight but is not costed. {suggestion(name, names)}")
        factors[name] = _fitted(to_si(value, None, f"The weight of {name}"), model, name)

    def integrand(result: Result) -> np.ndarray:
        terms, count = [], len(result.time)
        for name, reference in references.items():
            if isinstance(reference, Series):
                deviation = (result[name].T - reference(result.time).T).T
            else:
                deviation = result[name] - reference
            terms.append(factors[name] * deviation**2)
        if cost is not None:
            terms.append(cost(result) if callable(cost) else factors[cost] * result[cost])
            if np.shape(terms[-1])[:1] != (count,):
                raise ModelError(
                    f"cost must return a value for each of the result's {count} instants, but "
                    f"gives shape {np.shape(terms[-1])}. Return the integrand, not its integral."
                )
        return np.sum([np.reshape(each, (count, -1)).sum(axis=1) for each in terms], axis=0)

    return integrand, names


def rate_limits(
    unknowns: Sequence[Unknown], edges: np.ndarray, given: Values
) -> tuple[np.ndarray, np.ndarray]:
    """A matrix that takes the steps between neighbouring shares, and the most for each."""
    names, count = [each.name for each in unknowns], len(edges) - 1
    identity = np.eye(len(names) * count)
    steps, most = [identity[:0]], [np.empty(0)]
    for name, value in items(given, "rate_limit"):
        if name not in names:
            raise ModelError(
                f"{name} has a rate limit but is not varied. {suggestion(name, names)}"
            )
        i = names.index(name)
        unit = unknowns[i].unit and f"({unknowns[i].unit})/s"
        rate = to_si(value, unit, f"The rate limit of {name}")
        if np.ndim(rate) or not 0 < rate < math.inf:
            raise ModelError(f"The rate limit of {name} must be one finite value above 0.")
        steps.append(np.diff(identity[i * count : (i + 1) * count], axis=0))
        most.append(rate * (edges[2:] - edges[:-2]) / 2 / (unknowns[i].high - unknowns[i].low))
    return np.vstack(steps), np.concatenate(most)
