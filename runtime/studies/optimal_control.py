"""The piecewise-constant inputs that minimise an integral cost under terminal constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.display_units import precise_text
from frazil.blocks.errors import ModelError, SimulationError, listing, warn
from frazil.blocks.series import Series, values_for
from frazil.blocks.system import System
from frazil.blocks.units import difference_unit
from frazil.compiler.flattening.balance import element_name
from frazil.runtime.engine.settings import items, on_run_clock, timed, whole_number
from frazil.runtime.model import Model, compile
from frazil.runtime.results.result import Result
from frazil.runtime.stepper import Values
from frazil.runtime.studies import charts
from frazil.runtime.studies.control_problem import (
    cost_rate,
    free_input,
    interval_edges,
    rate_limits,
    terminal_range,
)
from frazil.runtime.studies.descent import TOLERANCE, Descent
from frazil.runtime.studies.shooting import MOST_PANELS, Shooting
from frazil.runtime.studies.trials import (
    Trials,
    Unknown,
    differencing_rtol,
    level,
    quietly,
)

_ABOVE_NOISE = 10 / TOLERANCE  # keeps a constraint's tolerance at ten times the solver's
_CONSTANT_SHARES = (0.5, 0.0, 1.0, 0.25, 0.75)

Limits = dict[str, tuple[np.ndarray, np.ndarray]]


@attrs.frozen(eq=False, repr=False)
class ControlPlan:
    """What `optimal_control` found.

    status: `"optimal"`, `"infeasible"`, or `"unfinished"` if the search did not settle.
    inputs: a held series for each input, ready for `simulate`. If infeasible, the nearest miss.
    violations: for each terminal constraint that fails, the final value less the limit, in SI.
    result: a run of those inputs. `statistics` counts the iterations and runs.
    """

    status: str
    inputs: dict[str, Series]
    cost: float
    violations: dict[str, float]
    result: Result
    statistics: dict[str, int]
    _unknowns: Sequence[Unknown]
    _variables: Mapping[str, Any]

    @property
    def feasible(self) -> bool:
        return not self.violations

    def plot(self) -> Any:
        """A matplotlib figure of the inputs, and of the variables with their terminal ranges."""
        inputs = {u.name: (self.inputs[u.name].values, u.low, u.high) for u in self._unknowns}
        edges = np.append(self.inputs[self._unknowns[0].name].times, self.result.time[-1])
        return charts.control(self.result, edges, inputs, self._variables)

    def __str__(self) -> str:
        if self.feasible:
            ending = "" if self.status == "optimal" else ", which may not be the least"
            return f"{self.status.capitalize()}: the cost is {self.cost:.6g}{ending}."
        misses = (
            f"{name} ends {precise_text(abs(miss), difference_unit(self.result.unit(name)))} too "
            + ("high" if miss > 0 else "low")
            for name, miss in self.violations.items()
        )
        return (
            f"{self.status.capitalize()}: no input was found that meets the terminal constraints "
            f"at {precise_text(self.result.time[-1], 's')}. "
            f"At the nearest miss, {listing(misses, 4)}."
        )

    def __repr__(self) -> str:
        return f"<ControlPlan {self}>"


def optimal_control(
    system: System | Block | Model,
    vary: Mapping[str, Any],
    *,
    stop: Any,
    intervals: Any = 20,
    cost: str | Callable[[Result], Any] | None = None,
    track: Values = None,
    weights: Values = None,
    terminal: Values = None,
    rate_limit: Values = None,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
    iterations: int = 200,
    progress: Callable[[float], Any] | None = None,
) -> ControlPlan:
    """The course of the inputs, constant on each interval, that costs least from 0 to `stop`.

    vary: `(low, high)` for each input. A value or series for it in `inputs` is the first guess.
    intervals: how many equal intervals, or the times at which the inputs may change.
    cost: a variable to integrate, or a function from a result to the integrand at its instants.
    track: references by name. Each adds the integral of its squared deviation to the cost.
    weights: a factor, by name, on the variables in `cost` and `track`.
    terminal: the value, or the range `(low, high)`, that a variable must end in.
    rate_limit: the fastest change of an input, from the middle of an interval to the next.
    """
    model = compile(system)
    inputs, track = on_run_clock(model._program, timed(inputs, "inputs"), timed(track, "track"))
    trials = Trials(model, parameters, start, inputs, differencing_rtol(rtol), atol)
    unknowns = [free_input(trials, *each) for each in items(vary, "vary")]
    if not unknowns:
        raise ModelError("Name an input to vary, such as {'T_plate': (235, 255)}.")
    iterations = whole_number(iterations, "iterations", 1)
    edges = interval_edges(stop, intervals, len(unknowns))
    integrand, costed = cost_rate(model, cost, track, weights)
    limits = {name: terminal_range(model, name, each) for name, each in items(terminal, "terminal")}
    rates = rate_limits(unknowns, edges, rate_limit)
    recorded = None if callable(cost) else [*costed, *limits]
    shooting = Shooting(trials, unknowns, edges, integrand, list(limits), recorded)
    low, high = (
        np.concatenate([[], *(each[side].ravel() for each in limits.values())]) for side in (0, 1)
    )

    with quietly():
        starts = _starts(shooting)
        while shooting.panels < MOST_PANELS and shooting.quadrature_error(starts[0]) > 1e-4:
            shooting.use_panels(4 * shooting.panels)
        sizes = _sizes(shooting, starts, limits)
        descent = Descent(shooting, (low, high), sizes, rates, iterations, progress)
        shares, status = _search(descent, starts, _guess(shooting))
        for _ in range(2):  # wide bounds move a variable much further than the answer does
            own = np.minimum(sizes, np.maximum(_travel(shooting, shares, limits), sizes / 1000))
            if status != "optimal" or (own > sizes / 3).all():
                break
            descent.sizes = sizes = own
            shares, status = _search(descent, starts, shares)
        is_met = descent.is_feasible(shares)
        shooting.use_panels(4 * shooting.panels)
        total, finals = shooting(shares)
        roughness = shooting.quadrature_error(shares)

    labels = [element_name(n, a.shape, i) for n, (a, _) in limits.items() for i in range(a.size)]
    misses = finals - np.clip(finals, low, high)
    worst = np.argsort(-np.abs(misses) / sizes, kind="stable")
    # Other output times shift the solver's steps, which must not undo a constraint that was met.
    allowed = TOLERANCE * (2 if is_met else 1)
    violations = {labels[i]: float(misses[i]) for i in worst if abs(misses[i]) > allowed * sizes[i]}
    series = shooting.inputs(shares)
    plan = ControlPlan(
        "unfinished" if violations and status == "optimal" else status,
        {unknown.name: each for unknown, each in series.items()},
        total,
        violations,
        trials.run(series, times=np.union1d(edges, np.linspace(0, edges[-1], 501))),
        {"iterations": descent.iterations, "runs": trials.count},
        unknowns,
        {name: limits.get(name) for name in (*limits, *costed) if name not in vary},
    )
    if plan.status != "optimal":
        warn(f"{plan}" + (" Allow more iterations." if descent.is_spent else ""))
    if roughness > 1e-3:
        warn(
            f"The cost changes so fast in time that its integral is uncertain by {roughness:.1%}. "
            "Integrate it in the model, where the solver follows it."
        )
    return plan


def _search(
    descent: Descent, starts: list[np.ndarray], guess: np.ndarray | None
) -> tuple[np.ndarray, str]:
    shooting = descent.shooting

    def distance(x: np.ndarray) -> tuple[float, float]:
        excess = 0.0 if descent.is_feasible(x) else float(np.linalg.norm(descent.excess(x)))
        return excess, shooting(x)[0]

    reach = float(np.ptp([shooting(x)[0] for x in starts])) or abs(shooting(starts[0])[0]) or 1.0
    # One start can end in a local minimum, so a second must agree before giving up.
    starts = sorted(starts, key=distance)[:2]
    if guess is not None:
        if not descent.keeps_rates(guess):
            raise ModelError("The first guess in inputs changes faster than rate_limit allows.")
        starts.insert(0, guess)
    misses = []
    for x in starts:
        if descent.is_feasible(x := descent.reach(x)):
            x, is_settled = descent.improve(x, reach)
            return x, "optimal" if is_settled else "unfinished"
        misses.append(x)
    return min(misses, key=distance), "unfinished" if descent.is_spent else "infeasible"


def _starts(shooting: Shooting) -> list[np.ndarray]:
    """Those of a few constant inputs that the model can run."""
    starts, failures, count = [], [], len(shooting.unknowns)
    levels = [np.full(count, share) for share in _CONSTANT_SHARES]
    # Inputs that oppose each other would cancel if they only moved together.
    levels += [0.5 + way * row for row in np.eye(count) for way in (-0.5, 0.5) if count > 1]
    guess = _guess(shooting)
    for x in [np.repeat(each, shooting.count) for each in levels]:
        try:
            shooting(x)
            starts.append(x)
        except (SimulationError, ModelError) as error:
            failures.append(error)
    if guess is not None:
        shooting(guess)
        return starts or [guess]
    if not starts and not isinstance(failures[0], SimulationError):
        raise failures[0]
    if not starts:
        raise SimulationError(
            f"No constant input gives a whole run. Give a first guess in inputs. {failures[0]}",
            getattr(failures[0], "result", None),
        )
    return starts


def _guess(shooting: Shooting) -> np.ndarray | None:
    trials, middles = shooting.trials, (shooting.edges[:-1] + shooting.edges[1:]) / 2
    given = [trials.given_value(each.name) for each in shooting.unknowns]
    if all(each is None for each in given):
        return None
    rows = []
    for unknown, value in zip(shooting.unknowns, given, strict=True):
        if isinstance(value, Series):
            values = values_for(value, unknown.unit, f"The data for {unknown.name}")
            value = Series(value.times, values, value.hold)(middles)
        value = (unknown.low + unknown.high) / 2 if value is None else value
        share = (level(trials.model, unknown.name, value) - unknown.low) / (
            unknown.high - unknown.low
        )
        rows.append(np.broadcast_to(np.clip(share, 0, 1), middles.shape))
    return np.concatenate(rows)


def _sizes(shooting: Shooting, starts: list[np.ndarray], limits: Limits) -> np.ndarray:
    """For each final value, how far the inputs move its variable."""
    finals, sizes = np.array([shooting(x)[1] for x in starts]), []
    floor = _ABOVE_NOISE * shooting.trials.tolerances["rtol"]
    for low, high in limits.values():
        own, finals = finals[:, : low.size], finals[:, low.size :]
        bounds = np.abs(np.append(low, high))
        # Wide bounds on an input must not loosen a constraint beyond the size of its own limits.
        largest = bounds[np.isfinite(bounds)].max() or math.inf
        size = max(min(np.ptp(own, axis=0).max(), largest), floor * np.abs(own).min(axis=0).max())
        sizes.append(np.full(low.size, size or min(largest, 1.0)))
    return np.concatenate([[], *sizes])


def _travel(shooting: Shooting, shares: np.ndarray, limits: Limits) -> np.ndarray:
    """For each final value, how far its variable moves in one run."""
    trials, sizes = shooting.trials, []
    run = trials.run(shooting.inputs(shares), stop=shooting.edges[-1], outputs=list(limits) or None)
    for name, (low, _) in limits.items():
        floor = _ABOVE_NOISE * trials.tolerances["rtol"] * np.abs(run[name]).max()
        sizes.append(np.full(low.size, max(np.ptp(run[name], axis=0).max(), floor) or math.inf))
    return np.concatenate([[], *sizes])
