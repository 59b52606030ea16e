"""The figures of `solve`, `fit` and `optimal_control`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.display_units import shown
from frazil.blocks.units import difference_unit
from frazil.runtime.results import plotting
from frazil.runtime.results.plotting import MAX_CURVES, label


class Curve(NamedTuple):
    """A variable's values, in SI, against a time or a setting."""

    name: str
    unit: str | None
    x: np.ndarray
    y: np.ndarray


def _panels(heights: Sequence[float], x_label: str) -> tuple[Any, Any]:
    size = 8, 1.0 + sum(heights)
    figure, axes = plotting.panels(len(heights), 1, size, sharex=True, height_ratios=heights)
    axes[-1, 0].set_xlabel(x_label)
    return figure, axes[:, 0]


def solution(name: str, unit: str | None, curve: Curve, goal: float, answer: float | None) -> Any:
    (x, x_unit), (y, y_unit) = shown(curve.x, unit), shown(curve.y, curve.unit)
    figure, (panel,) = _panels([3.2], label(name, x_unit))
    panel.plot(x, y, "-" if name == "time" else ".-")
    if name != "time" and 100 * x[0] < x[-1] < 1e11 * x[0]:
        panel.set_xscale("log")
    goal = shown(goal, curve.unit, curve.y)[0]
    panel.axhline(goal, color="0.4", linestyle="--", linewidth=1, label="target")
    if answer is not None:
        answer = shown(answer, unit, curve.x)[0]
        panel.plot(answer, goal, "oC3", clip_on=False, label=f"{answer:.5g} {x_unit}")
    panel.set_ylabel(label(curve.name, y_unit))
    panel.legend(frameon=False)
    return figure


def fit(data: Sequence[Curve], residuals: Mapping[str, np.ndarray], result: Any) -> Any:
    """For each measured variable, its readings and the model, and below them the residuals."""
    clock, clock_unit = shown(result.time, "s")
    figure, panels = _panels([1.9, 1.0] * len(data), label("time", clock_unit))
    for curve, above, below in zip(data, panels[::2], panels[1::2], strict=True):
        x, (y, unit) = shown(curve.x, "s", result.time)[0], shown(curve.y, curve.unit)
        dots = {"color": "0.45", "markersize": 3, "rasterized": len(x) > 5000}
        above.plot(x, y, ".", label="measured", **dots)
        above.plot(clock, shown(result[curve.name], curve.unit, curve.y)[0], label="model")
        above.set_ylabel(label(curve.name, unit))
        above.legend(frameon=False, fontsize="small")
        misses, unit = shown(residuals[curve.name], difference_unit(curve.unit))
        below.plot(x, misses, ".", **dots)
        below.axhline(0, linewidth=1)
        below.set_ylabel(label("residual", unit))
    return figure


def control(
    result: Any,
    edges: np.ndarray,
    inputs: Mapping[str, tuple[np.ndarray, float, float]],
    variables: Mapping[str, tuple[Any, Any] | None],
) -> Any:
    """Each input between its bounds, and each variable with the range that it must end in."""
    clock, clock_unit = shown(result.time, "s")
    figure, panels = _panels([2.0] * (len(inputs) + len(variables)), label("time", clock_unit))
    for panel, (name, (values, *bounds)) in zip(panels, inputs.items(), strict=False):
        steps, unit = shown(values, result.unit(name))
        panel.stairs(steps, shown(edges, "s")[0], baseline=None, linewidth=1.6)
        for bound in shown(np.array(bounds), result.unit(name), values)[0]:
            panel.axhline(bound, color="0.4", linestyle="--", linewidth=1)
        panel.set_ylabel(label(name, unit))
    for panel, (name, limits) in zip(panels[len(inputs) :], variables.items(), strict=True):
        columns = result[name].reshape(len(clock), -1)
        curves, unit = shown(columns, result.unit(name))
        for i in np.unique(np.linspace(0, columns.shape[1] - 1, MAX_CURVES + 1).round()):
            (line,) = panel.plot(clock, curves[:, int(i)], linewidth=1.2)
            for limit, marker in zip(limits or (), "^v", strict=False):
                if np.isfinite(end := shown(limit.flat[int(i)], result.unit(name), columns)[0]):
                    panel.plot(clock[-1], end, marker, color=line.get_color(), clip_on=False)
        panel.set_ylabel(label(name, unit))
    return figure
