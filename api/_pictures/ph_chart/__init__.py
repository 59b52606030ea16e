"""A plant's refrigerant on a log p-h chart, with a panel for each fluid."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D

from frazil._pictures.ph_chart.background import BAR, KILO, draw_background
from frazil._pictures.ph_chart.paths import Path, Reader, State, paths
from frazil.blocks.errors import FrazilWarning, ModelError
from frazil.compiler.flattening.layout import Layout
from frazil.library._constants import ZERO_CELSIUS
from frazil.runtime.results.plotting import label, panels

_MOST_NUMBERS = 18  # that fit beside a panel
_NEAR = 0.008  # of a panel's width and height: states so close share a number
_ARROW = 0.06  # the same: the shortest line that has room for an arrow
_STYLES = {
    True: {"color": "C0", "linewidth": 1.8, "marker": "o", "markersize": 3},
    False: {"color": "C1", "linewidth": 1.2, "marker": "o", "markersize": 3, "linestyle": ":"},
}


def figure(layout: Layout, read: Reader, when: str = "") -> Any:
    """`read` gives a variable's value by its name."""
    found = [
        path
        for path in paths(layout, read)
        if all(np.isfinite(state.h) and state.p > 0 for state in path.states)
    ]
    if not (fluids := list(dict.fromkeys(path.fluid for path in found))):
        raise ModelError(f"No refrigerant port of {layout.name} is connected and under pressure.")
    picture, axes = panels(len(fluids), 1, (9.5, 5.2 * len(fluids)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FrazilWarning)  # the run has told of states off the tables
        for panel, fluid in zip(axes[:, 0], fluids, strict=True):
            _draw(panel, [path for path in found if path.fluid == fluid])
            panel.set_title(label(f"{fluid} in {layout.name}{when}"))
    return picture


def _draw(axes: Any, own: list[Path]) -> None:
    h, p = np.transpose([state[:2] for path in own for state in path.states])
    draw_background(axes, own[0].fluid, h, p)
    axes.set(xlabel=label("enthalpy", "kJ/kg"), ylabel=label("pressure", "bar"))
    for path in own:
        points = _points(path.states)
        axes.plot(*points.T, gid="flow" if path.flows else "no flow", **_STYLES[path.flows])
        steps = np.hypot(*np.diff(_places(axes, path.states), axis=0).T)
        if path.flows and steps.sum() > _ARROW:
            (h0, p0), (h1, p1) = points[steps.argmax() :][:2]
            tail, tip = ((h0 + k * (h1 - h0), p0 * (p1 / p0) ** k) for k in (0.54, 0.55))
            style = {"arrowstyle": "-|>", "color": "C0", "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tip, tail, size=14, arrowprops=style)
    entries = []
    for number, state in enumerate(_in_order(axes, own)[:_MOST_NUMBERS], 1):
        place = {"xytext": (4, 4), "textcoords": "offset points"}
        axes.annotate(str(number), _points([state])[0], size=9, weight="bold", **place)
        text = f"{number}  {label(state.name)}: {_described(own[0].fluid, state)}"
        entries.append(Line2D([], [], linestyle="", label=text))
    if not all(path.flows for path in own):
        entries.append(Line2D([], [], label="no flow", **_STYLES[False]))  # type: ignore[arg-type]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handlelength": 1.2}
    axes.legend(handles=entries, frameon=False, fontsize="small", **beside)


def _described(fluid: Any, state: State) -> str:
    pressure = f"{state.p / BAR:.4g} bar"
    if not fluid.p_range[0] <= state.p <= fluid.p_max:
        return pressure
    return f"{pressure}, {fluid.temperature(state.p, state.h) - ZERO_CELSIUS:z.1f} °C"


def _points(states: Iterable[State]) -> np.ndarray:
    return np.array([(state.h / KILO, state.p / BAR) for state in states])


def _places(axes: Any, states: Iterable[State]) -> np.ndarray:
    """From 0 to 1 across the panel."""
    return (axes.transScale + axes.transLimits).transform(_points(states))


def _in_order(axes: Any, own: list[Path]) -> list[State]:
    """The named states along the flow, from the lowest suction on, and each spot only once."""
    graph: nx.DiGraph = nx.DiGraph()
    for path in own:
        nx.add_path(graph, path.states)
    lifts = (pair for path in own for pair in itertools.pairwise(path.states))
    suctions = sorted((a for a, b in lifts if b.p > (1 + _NEAR) * a.p), key=lambda each: each.p)
    sources = [state for state in graph if not graph.in_degree(state)]
    ordered: dict[State, None] = {}
    for first in (*suctions, *sources, *graph):
        if first not in ordered:
            ordered |= dict.fromkeys(nx.dfs_preorder_nodes(graph, first))
    named = [state for state in ordered if state.name]
    kept: list[int] = []
    places = _places(axes, named) if named else np.empty((0, 2))
    for i, place in enumerate(places):
        if not (np.hypot(*(places[kept] - place).T) < _NEAR).any():
            kept.append(i)
    return [named[i] for i in kept]
