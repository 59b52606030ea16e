"""The setting that gives a target, or the time at which a level is reached."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.display_units import precise_text
from frazil.blocks.errors import FrazilError, ModelError, SimulationError, warn
from frazil.blocks.series import Series
from frazil.blocks.system import System
from frazil.blocks.units import from_si
from frazil.runtime.engine.settings import DEFAULT_RTOL, items
from frazil.runtime.model import Model, compile
from frazil.runtime.stepper import Values
from frazil.runtime.studies import charts
from frazil.runtime.studies.operating_point import steady_state
from frazil.runtime.studies.trials import Trials, Unknown, level, quietly

SCAN_POINTS = 9
EDGE_HALVINGS = 12  # towards the value at which runs begin to fail


@attrs.frozen(eq=False, repr=False)
class Solution:
    """What `solve` found. `result` is the run that it ends on, and `reason` says why it failed."""

    name: str
    unit: str | None
    reason: str | None
    result: Any
    _value: float
    _target: charts.Curve
    _level: float

    @property
    def found(self) -> bool:
        return self.reason is None

    @property
    def value(self) -> float:
        """The answer in SI. Where there is none, an error that gives the reason."""
        if self.reason:
            raise FrazilError(self.reason)
        return self._value

    def get(self, unit: str) -> float:
        """The answer in the unit asked for, such as `"min"`."""
        return from_si(self.value, self.unit, unit, self.name)

    def plot(self) -> Any:
        """A matplotlib figure of the target against the setting or time, with the answer."""
        answer = self._value if self.found else None
        return charts.solution(self.name, self.unit, self._target, self._level, answer)

    def __bool__(self) -> bool:
        return self.found

    def __str__(self) -> str:
        if self.reason:
            return self.reason
        answer = precise_text(self._value, self.unit)
        if self.unit not in (None, "1", "delta_K") and not answer.endswith(f" {self.unit}"):
            answer += f" ({self._value:.6g} {self.unit})"
        goal = precise_text(self._level, self._target.unit)
        if self.name == "time":
            return f"{self._target.name} reaches {goal} after {answer}"
        return f"{self.name} = {answer} gives {self._target.name} = {goal}"

    def __repr__(self) -> str:
        return f"<Solution: {self}>"


def solve(
    system: System | Block | Model,
    vary: str | Mapping[str, Any],
    *,
    target: Values,
    stop: Any,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Solution:
    """The value of `vary` at which a variable ends on its target.

    vary: `(low, high)` for one parameter, input or state (for its start value), or `"time"`.
    target: one variable and its level, such as `{"T_exit": "-18 degC"}`.
    stop: when the variable is read, or `"steady"`. For `"time"`, how long to wait.
    """
    model, goals = compile(system), list(items(target, "target"))
    ranges = {vary: None} if isinstance(vary, str) else dict(items(vary, "vary"))
    if len(goals) != 1 or len(ranges) != 1:
        raise ModelError("solve varies one name to meet one target, like {'T_exit': '-18 degC'}.")
    name, goal = goals[0][0], level(model, *goals[0])
    if model.shape(name) or np.ndim(goal) or not math.isfinite(goal):
        raise ModelError(f"The target is one finite value. Of an array, pick {name}[0], say.")
    trials = Trials(model, parameters, start, inputs, rtol, atol)
    ((varied, bounds),) = ranges.items()
    if varied == "time":
        if bounds is not None:
            raise ModelError("Time is searched from 0 to stop, so give it no range.")
        return _crossing(trials, name, goal, stop)
    unknown = trials.unknown(varied, bounds)
    if bounds is None or not math.isfinite(unknown.high - unknown.low):
        raise ModelError(f"Say where to look for {varied}: {{{varied!r}: (low, high)}}.")
    if isinstance(trials.given_value(varied), Series):
        raise ModelError(f"{varied} follows a series, so it cannot be solved for as a constant.")
    search = _Search(trials, unknown, name, goal, stop)
    with quietly():
        value, reason, others = search.run()
    if others:
        warn(f"{varied} = {precise_text(value, unknown.unit)} is not the only answer: {others}.")
    tried = np.array(sorted(search.misses.items()))
    curve = charts.Curve(name, model.unit(name), tried[:, 0], tried[:, 1] + goal)
    return Solution(varied, unknown.unit, reason, search.outcome(value), value, curve, goal)


def _crossing(trials: Trials, name: str, goal: float, stop: Any) -> Solution:
    result, unit = trials.run({}, stop=stop, until={name: goal}), trials.model.unit(name)
    end, reason = float(result.time[-1]), None
    if not (result.stopped or "").startswith(f"{name} reached"):
        nearest = np.argmin(np.abs(result[name] - goal))
        ending = f", when the run ends ({result.stopped})" if result.stopped else ""
        reason = (
            f"{name} does not reach {precise_text(goal, unit)} within {precise_text(end, 's')}"
            f"{ending}. It comes nearest, {precise_text(result[name][nearest], unit)}, "
            f"at {precise_text(result.time[nearest], 's')}."
        )
    elif end > 0 and len(result.time) < 200:  # an early crossing leaves too few rows to plot
        with quietly():
            result = trials.run({}, stop=end)
    curve = charts.Curve(name, unit, result.time, result[name])
    return Solution("time", "s", reason, result, end, curve, goal)


class _Search:
    """A scan of the range for changes of sign, and then Brent's method."""

    def __init__(self, trials: Trials, unknown: Unknown, name: str, goal: float, stop: Any) -> None:
        self.trials, self.unknown, self.stop = trials, unknown, stop
        self.name, self.goal, self.unit = name, goal, trials.model.unit(name)
        self.misses: dict[float, float] = {}
        self.failures: dict[float, FrazilError] = {}

    def outcome(self, value: float) -> Any:
        if isinstance(self.stop, str) and self.stop == "steady":
            return steady_state(self.trials.model, **self.trials.settings({self.unknown: value}))
        return self.trials.run({self.unknown: value}, stop=self.stop)

    def miss(self, value: float) -> float:
        """How far the variable ends above its target, or NaN if the run fails."""
        value = float(value)
        if value not in self.misses:
            try:
                self.misses[value] = float(np.ravel(self.outcome(value)[self.name])[-1]) - self.goal
            except (SimulationError, ModelError) as error:
                self.misses[value], self.failures[value] = math.nan, error
        return self.misses[value]

    def run(self) -> tuple[float, str | None, str | None]:
        """The answer or the nearest miss; why it is no answer; and where there are others."""
        low, high = self.unknown.low, self.unknown.high
        spacing: Any = np.geomspace if 100 * low < high < 1e11 * low else np.linspace
        for value in spacing(low, high, SCAN_POINTS):
            self.miss(value)
        if len(self.failures) == len(self.misses):
            raise self.failures[low]
        for look_closer in self._approach_failures, self._follow_turn:
            if not self._brackets():
                look_closer()
        brackets, obstacle = self._brackets(), None
        exact = [value for value, miss in sorted(self.misses.items()) if miss == 0]
        for i, bracket in enumerate(brackets):
            value, trouble = self._refine(*bracket)
            if not trouble:
                later = [each for each in brackets[i + 1 :] if not each[0] == bracket[1] in exact]
                spans = [(exact[0], exact[-1])] if len(exact) > 1 else later
                where = " and ".join(f"from {self._at(a)} to {self._at(b)}" for a, b in spans)
                return value, None, f"look also {where}" if spans else None
            obstacle = obstacle or trouble
        nearest = min(self._ran(), key=lambda value: abs(self.misses[value]))
        if exact:
            return nearest, None, f"{self.name} is on target over the whole range"
        goal = f"{self.name} = {precise_text(self.goal, self.unit)}"
        span = f"{self.unknown.name} from {self._at(low)} to {self._at(high)}"
        return nearest, f"No {span} gives {goal}. {obstacle or self._shortfall(nearest)}", None

    def _ran(self) -> list[float]:
        return sorted(self.misses.keys() - self.failures.keys())

    def _brackets(self) -> list[tuple[float, float]]:
        pairs = itertools.pairwise(self._ran())
        return [(a, b) for a, b in pairs if np.sign(self.misses[a]) != np.sign(self.misses[b])]

    def _approach_failures(self) -> None:
        for a, b in itertools.pairwise(sorted(self.misses)):
            if (a in self.failures) != (b in self.failures):
                bad, good = (a, b) if a in self.failures else (b, a)
                for _ in range(EDGE_HALVINGS):
                    if self._brackets():
                        return
                    middle = (bad + good) / 2
                    bad, good = (middle, good) if math.isnan(self.miss(middle)) else (bad, middle)

    def _follow_turn(self) -> None:
        """A peak between two scanned values may reach a target that neither of them does."""
        from scipy import optimize

        ran = self._ran()
        misses = np.array([self.misses[value] for value in ran])
        if np.ptp(misses) == 0:
            return
        i, side = int(np.argmin(np.abs(misses))), np.sign(misses[0])
        a, b = ran[max(i - 1, 0)], ran[min(i + 1, len(ran) - 1)]
        if i in (0, len(ran) - 1):
            inward = ran[i] + 0.01 * (a + b - 2 * ran[i])
            if not side * self.miss(inward) < side * misses[i]:
                return
        optimize.minimize_scalar(
            lambda value: np.nan_to_num(side * self.miss(value), nan=np.abs(misses).max()),
            bounds=(a, b),
            options={"xatol": 1e-4 * (b - a)},
        )

    def _refine(self, a: float, b: float) -> tuple[float, str | None]:
        from scipy import optimize

        ends = self.misses[a], self.misses[b]
        # Where the variable rests on its target, as a frozen fraction does, find the edge.
        resting = -sum(ends) if 0 in ends else 0.0

        def miss(value: float) -> float:
            if math.isnan(found := self.miss(value)):
                raise self.failures[value]
            return found or resting

        try:
            root = optimize.brentq(miss, a, b, xtol=1e-12 * (b - a), rtol=1e-8, disp=False)
        except (SimulationError, ModelError) as error:
            return a, f"Between {self._at(a)} and {self._at(b)} a run fails: {error}"
        near = sorted(self._ran(), key=lambda value: abs(value - root))
        across = next(v for v in near if np.sign(self.misses[v]) != np.sign(self.misses[root]))
        best = min(root, across, key=lambda value: abs(self.misses[value]))
        noise = 100 * (self.trials.tolerances["rtol"] or DEFAULT_RTOL) * abs(self.goal)
        if abs(self.misses[best]) <= 1e-4 * min(map(abs, ends)) + noise + 1e-7 * np.ptp(ends):
            return best, None
        before, after = (self._reading(value) for value in sorted((root, across)))
        return root, f"At {self._at(root)} it jumps from {before} to {after}."

    def _shortfall(self, nearest: float) -> str:
        ran = self._ran()
        if np.ptp([self.misses[value] for value in ran]) == 0:
            reason = f"It is {self._reading(nearest)} at every value tried."
        else:
            reason = f"It comes nearest, {self._reading(nearest)}, at {self._at(nearest)}."
            if nearest in (self.unknown.low, self.unknown.high):
                reason += f" Try {'lower' if nearest == self.unknown.low else 'higher'} values."
        if self.failures:
            value = min(self.failures, key=lambda each: abs(each - nearest))
            reason += f" The run fails at {self._at(value)}: {self.failures[value]}"
        return reason

    def _at(self, value: float) -> str:
        return precise_text(value, self.unknown.unit)

    def _reading(self, value: float) -> str:
        return precise_text(self.misses[value] + self.goal, self.unit)
