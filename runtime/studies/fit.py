"""Parameters and start values from logged data, by least squares."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.display_units import precise_text
from frazil.blocks.errors import ModelError, listing, suggestion, warn
from frazil.blocks.series import Series, values_for
from frazil.blocks.system import System
from frazil.blocks.units import difference_unit, from_si, to_si
from frazil.runtime.engine.settings import items, on_run_clock, timed, whole_number
from frazil.runtime.model import Model, compile
from frazil.runtime.results.result import Result
from frazil.runtime.stepper import Values
from frazil.runtime.studies import charts
from frazil.runtime.studies.charts import Curve
from frazil.runtime.studies.misfit import Misfit
from frazil.runtime.studies.trials import (
    Trials,
    Unknown,
    differencing_rtol,
    level,
    quietly,
)
from frazil.runtime.studies.uncertainty import Spread, serial_correlation, spread

REWEIGHTINGS = 5


@attrs.frozen(eq=False, repr=False)
class Fit:
    """What `fit` found, in SI. `parameters` and `start` go straight into `simulate`.

    intervals: `(low, high)` for each fitted name, at the level `confidence`.
    correlation: the matrix between the estimates, in the order of `values`.
    residuals: readings less model for each measured variable, and `rms` their root mean square.
    warnings: every doubt that was raised. `result` is a run with the fitted values.
    """

    parameters: dict[str, float]
    start: dict[str, float]
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    confidence: float
    correlation: np.ndarray
    residuals: dict[str, np.ndarray]
    warnings: list[str]
    result: Result
    statistics: dict[str, int]
    _data: Sequence[Curve]

    def __getitem__(self, name: str) -> float:
        if name not in self.values:
            raise ModelError(f"{name} was not fitted. {suggestion(name, self.values)}")
        return self.values[name]

    def get(self, name: str, unit: str | None = None) -> float:
        """A fitted value in the unit asked for, such as `"degC"`."""
        value = self[name]
        return value if unit is None else from_si(value, self.result.unit(name), unit, name)

    @property
    def rms(self) -> dict[str, float]:
        return {name: _rms(each) for name, each in self.residuals.items()}

    def plot(self) -> Any:
        """A matplotlib figure of each variable's readings, model and residuals."""
        return charts.fit(self._data, self.residuals, self.result)

    def __repr__(self) -> str:
        rows = [("name", "value", f"{100 * self.confidence:g} % interval")]
        for name, value in self.values.items():
            unit, ends = self.result.unit(name), self.intervals[name]
            span = " to ".join(precise_text(each, unit) for each in ends)
            rows.append((name, precise_text(value, unit), span))
        first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
        lines = [f"{a:{first}}  {b:{second}}  {c}" for a, b, c in rows] + [""]
        for name, residuals in self.residuals.items():
            size = precise_text(_rms(residuals), difference_unit(self.result.unit(name)))
            lines.append(f"{name}: RMS {size} over {len(residuals)} readings")
            if rho := serial_correlation(residuals):
                lines[-1] += f", serial correlation {rho:.2f}"
        return "\n".join([*lines, *self.warnings])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def fit(
    system: System | Block | Model,
    vary: Mapping[str, Any] | Iterable[str],
    *,
    data: Values,
    sigma: Values = None,
    confidence: float = 0.95,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
    rtol: float | None = None,
    atol: float | None = None,
    iterations: int = 100,
    progress: Callable[[float], Any] | None = None,
) -> Fit:
    """The values of `vary` with which the model follows the data most closely.

    vary: parameters, constant inputs and states (for their start), or `(low, high)` for each.
        The first guess is the model's own value, or the one in `parameters` or `start`.
    data: for each measured variable a series, or `(times, values)` or `(times, values, unit)`
        with NaN for a missing reading.
    sigma: the scatter of each variable's readings, which weighs them against each other.
    """
    from scipy import stats

    model = compile(system)
    data = {name: _as_series(name, each) for name, each in items(data, "data")}
    inputs, data = on_run_clock(model._program, timed(inputs, "inputs"), timed(data, "data"))
    trials = Trials(model, parameters, start, inputs, differencing_rtol(rtol), atol)
    names = [vary] if isinstance(vary, str) else list(dict.fromkeys(vary))
    unknowns = [trials.unknown(n, vary[n] if isinstance(vary, Mapping) else None) for n in names]
    curves = [_readings(model, *each) for each in data.items()]
    if not unknowns or not curves:
        raise ModelError("A fit needs at least one name to vary and one variable in data.")
    if (count := sum(len(curve.x) for curve in curves)) <= len(unknowns):
        raise ModelError(f"{count} readings are too few to fit {len(unknowns)} values.")
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise ModelError(f"confidence = {confidence!r} must lie between 0 and 1, like 0.95.")
    iterations = whole_number(iterations, "iterations", 1)
    scatter = _scatter(curves, sigma)

    with quietly():
        misfit = Misfit(trials, unknowns, _guess(trials, unknowns), curves)
        _refuse_bare_degrees(misfit)
        x, used, is_settled = _minimise(misfit, scatter, iterations, progress)
        slopes, residuals = misfit.slopes(x), -misfit(x)
        sizes = misfit.own_sizes(x) / 4
        errors = misfit.slopes(x, 2) - slopes
        found = spread(slopes, errors, misfit.split(residuals), sizes)
        # Slopes that change with the step, by far more than the solver explains, mean nothing.
        least = np.maximum(0.1 * np.linalg.norm(slopes, axis=0), 1e5 * misfit.noise(x))
        rough = np.flatnonzero(np.linalg.norm(errors, axis=0) > least)
        if rough.size:
            found = found._replace(errors=np.full(len(x), np.inf), blind=[], tangled=[])

    best = misfit.settings(x)
    widths = stats.t.ppf((1 + confidence) / 2, found.freedom) * found.errors * misfit.stretch(x)
    intervals = {
        each.name: (max(value - width, each.low), min(value + width, each.high))
        for (each, value), width in zip(best.items(), widths.tolist(), strict=True)
    }
    doubts = list(_doubts(misfit, x, found, slopes.T @ residuals))
    if rough.size:
        doubts = [
            f"The fit cannot be trusted: the model's output jumps with the least change in "
            f"{listing(unknowns[i].name for i in rough)}, as when something switches often. "
            "Feed the logged switching in as an input, or fit a shorter log or a smoother variable."
        ]
    if not is_settled:
        doubts.insert(0, f"The fit has not settled after {used} iterations. Allow more.")
    for doubt in doubts:
        warn(doubt)
    misses = misfit.split(residuals / misfit.weights)
    return Fit(
        {each.name: value for each, value in best.items() if not each.is_start},
        {each.name: value for each, value in best.items() if each.is_start},
        {each.name: value for each, value in best.items()},
        intervals,
        confidence,
        found.correlation,
        {curve.name: each for curve, each in zip(curves, misses, strict=True)},
        doubts,
        trials.run(best, stop=misfit.times[-1]),
        {"iterations": used, "runs": trials.count},
        curves,
    )


def _minimise(
    misfit: Misfit, scatter: np.ndarray | None, iterations: int, progress: Any
) -> tuple[np.ndarray, int, bool]:
    """Without a given scatter, variables of one unit share that of their residuals."""
    from scipy import optimize

    units = [misfit.trials.model.unit(curve.name) or curve.name for curve in misfit.data]
    counts = [len(curve.x) for curve in misfit.data]
    groups = np.repeat([units.index(unit) for unit in units], counts)
    x, used = np.ones(len(misfit.unknowns)), 0

    def pooled(misses: np.ndarray) -> np.ndarray:
        sizes = np.empty(len(misses))
        for group in np.unique(groups):
            own = groups == group
            sizes[own] = max(_rms(misses[own]), 1e-6 * _rms(misfit.measured[own])) or 1.0
        return sizes

    def slopes(x: np.ndarray) -> np.ndarray:
        nonlocal used
        used += 1
        if progress:
            progress(1 - math.exp(-used / 8))
        return misfit.slopes(x)

    for _ in range(REWEIGHTINGS):
        misses = misfit.predicted(x) - misfit.measured
        misfit.weights = 1 / (pooled(misses) if scatter is None else np.repeat(scatter, counts))
        misfit.weights /= _rms(misses * misfit.weights) or 1.0
        with np.errstate(invalid="ignore", divide="ignore"):  # where no parameter has any effect
            outcome = optimize.least_squares(
                misfit, x, slopes, misfit.bounds, xtol=1e-7, max_nfev=max(iterations - used, 1)
            )
        x = outcome.x
        balance = misfit.weights * pooled(misfit.predicted(x) - misfit.measured)
        if scatter is not None or balance.max() < 1.05 * balance.min() or not outcome.success:
            break
    return x, used, bool(outcome.success)


def _as_series(name: str, given: Any) -> Any:
    """`(times, values)` or `(times, values, unit)`, without its gaps."""
    if isinstance(given, tuple | list) and len(given) in (2, 3) and np.ndim(given[0]):
        times, values = np.asarray(given[0]), np.asarray(given[1])
        if times.shape != values.shape or values.dtype.kind not in "fiu":
            raise ModelError(f"The data for {name} need one number, or NaN, for each time.")
        present = ~(np.isnan(values) | np.ma.getmask(given[0]) | np.ma.getmask(given[1]))
        if not present.any():
            raise ModelError(f"The data for {name} hold no readings.")
        # The originals may carry units of their own, as pint's arrays do.
        times, values = (each if hasattr(each, "dtype") else np.asarray(each) for each in given[:2])
        given = Series(times[present], values[present], unit=given[2] if given[2:] else None)
    return given


def _readings(model: Model, name: str, given: Any) -> Curve:
    if model.shape(name):
        raise ModelError(f"{name} is an array. Give data for each element, such as {name}[0].")
    if not isinstance(given, Series) or given.values.ndim != 1:
        raise ModelError(
            f"The data for {name} must be one column with its times: table.series(column), "
            "fz.Series(times, values) or (times, values, unit)."
        )
    if given.times[0] < 0 or given.times[-1] == 0:
        raise ModelError(
            f"The data for {name} run from {given.times[0]:g} s to {given.times[-1]:g} s. "
            "A run starts at 0 s, and they must lie after that."
        )
    unit = model.unit(name)
    return Curve(name, unit, given.times, values_for(given, unit, f"The data for {name}"))


def _refuse_bare_degrees(misfit: Misfit) -> None:
    predicted = misfit.split(misfit.predicted(np.ones(len(misfit.unknowns))))
    for curve, own in zip(misfit.data, predicted, strict=True):
        if curve.unit == "K" and np.median(curve.y) < np.median(own) - 170:
            raise ModelError(
                f"The readings of {curve.name} are about {np.median(curve.y):.0f} K, and the model "
                f"gives {np.median(own):.0f} K. A bare number is in kelvin: give the unit, 'degC'."
            )


def _scatter(curves: Sequence[Curve], sigma: Values) -> np.ndarray | None:
    given, sizes = dict(items(sigma, "sigma")), []
    if not given:
        return None
    if given.keys() != {curve.name for curve in curves}:
        raise ModelError(f"sigma needs a value for each of {listing(c.name for c in curves)}.")
    for curve in curves:
        unit = difference_unit(curve.unit)
        sizes.append(to_si(given[curve.name], unit, f"sigma of {curve.name}"))
        if np.ndim(sizes[-1]) or not 0 < sizes[-1] < math.inf:
            raise ModelError(f"sigma of {curve.name} must be one finite value above 0.")
    return np.array(sizes)


def _guess(trials: Trials, unknowns: Sequence[Unknown]) -> np.ndarray:
    """The value in force, or the middle of the range where that lies outside it."""
    chosen: dict[Unknown, float] = {}
    for each in unknowns:
        given, middle = trials.given_value(each.name), (each.low + each.high) / 2
        if isinstance(given, Series):
            raise ModelError(f"{each.name} follows a series, so it cannot be fitted as a constant.")
        if given is not None:
            chosen[each] = float(level(trials.model, each.name, given))
            if not each.low <= chosen[each] <= each.high:
                raise ModelError(f"The first guess {each.name} = {given} is outside its bounds.")
        elif not each.is_start and math.isfinite(middle):
            program = trials.model._program
            if np.isnan(program.starts.flat[program.layout.resolve(each.name)[0].numbers]):
                chosen[each] = middle
    stepper = trials.model.stepper(**trials.settings(chosen))
    for each in unknowns:
        value = chosen.setdefault(each, stepper[each.name])
        if not each.low <= value <= each.high or not math.isfinite(value):
            is_wide = 100 * each.low < each.high < 1e11 * each.low
            middle = math.sqrt(each.low * each.high) if is_wide else (each.low + each.high) / 2
            chosen[each] = middle if math.isfinite(middle) else min(max(value, each.low), each.high)
            if not math.isfinite(chosen[each]):
                raise ModelError(f"{each.name} has no finite value. Give it bounds or a guess.")
    return np.array([chosen[each] for each in unknowns])


def _doubts(misfit: Misfit, x: np.ndarray, found: Spread, pull: np.ndarray) -> Iterable[str]:
    unknowns, values = misfit.unknowns, misfit.values(x)
    for i in found.blind:
        yield (
            f"The data say nothing about {unknowns[i].name}: near "
            f"{precise_text(values[i], unknowns[i].unit)} it has no effect on them."
        )
    for group in found.tangled:
        pair = f" (correlation {found.correlation[*group]:.4f})" if len(group) == 2 else ""
        yield (
            f"{listing(unknowns[i].name for i in group)} cannot be told apart{pair}: a change in "
            "one is made up for by the rest. Fix one of them, or measure something else as well."
        )
    for i, each in enumerate(unknowns):
        bound = misfit.bounds[int(pull[i] > 0)][i]
        if i not in found.blind and abs(x[i] - bound) < min(1e-4, 0.01 * found.errors[i]):
            yield (
                f"{each.name} ends on its bound, {precise_text(values[i], each.unit)}, so the "
                "intervals are unreliable. Widen the bound, or look for what the model lacks."
            )
