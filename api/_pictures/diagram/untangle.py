"""Reading a trial layout back from dot, which cannot reorder the pins of a box by itself."""

from __future__ import annotations

import json
from typing import NamedTuple

import graphviz
import numpy as np
from scipy.spatial import KDTree

# In points.
_REACH = 45  # past a line's first bend, where its way is plain
_END = 12
_CLEARANCE = 3.5

_THROUGH_TITLE = 20  # crossings that are better than one line through text


class Trial(NamedTuple):
    """How tangled a layout is, and for each line the heights to which its two ends head."""

    crossings: int
    length: float
    heights: list[tuple[float, float]]


def trial(graph: graphviz.Digraph) -> Trial:
    """Lay out a graph whose edges are numbered by their `id`: e0, e1 and so on."""
    layout = json.loads(graph.pipe(format="json0", quiet=True))
    edges = sorted(layout.get("edges", []), key=lambda edge: int(edge["id"][1:]))
    curves = [_curve(edge["pos"]) for edge in edges]
    titles = [_outline(each) for each in layout.get("objects", []) if "lwidth" in each]
    return Trial(
        sum(_THROUGH_TITLE if b >= len(curves) else 1 for _, b in _meetings(curves + titles)),
        sum(_distances(curve)[-1] for curve in curves),
        [(_height(curve), _height(curve[::-1])) for curve in curves],
    )


def _curve(spline: str) -> np.ndarray:
    """Points, as complex numbers, along a chain of cubic Bezier curves."""
    pairs = (word.split(",") for word in spline.split() if word[0] not in "se")
    knots = np.array([complex(float(x), float(y)) for x, y in pairs])
    t = np.linspace(0, 1, 12)[:, None]
    weights = np.array([1, 3, 3, 1]) * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
    return np.concatenate([weights @ knots[i : i + 4] for i in range(0, len(knots) - 3, 3)])


def _outline(cluster: dict[str, str]) -> np.ndarray:
    """The edge of a cluster's title, which dot does not steer lines around."""
    width, height = 36 * float(cluster["lwidth"]), 36 * float(cluster["lheight"])
    corners = width * np.array([-1, 1, 1, -1, -1, 1]) + 1j * height * np.array([1, 1, -1, -1, 1, 1])
    return complex(*map(float, cluster["lp"].split(","))) + corners


def _distances(curve: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])


def _height(curve: np.ndarray) -> float:
    """Where a line is once it has left the gap beside its box."""
    away = np.flatnonzero(np.abs(curve.real - curve[0].real) > _REACH)
    return curve[away[0] if len(away) else -1].imag


def _meetings(curves: list[np.ndarray]) -> set[tuple[int, int]]:
    """The pairs of lines that cross or graze, away from the ends that they may share."""
    points, owners = [], []
    for number, curve in enumerate(curves):
        along = _distances(curve)
        points.append(np.interp(np.arange(_END, along[-1] - _END, _CLEARANCE / 2), along, curve))
        owners.append(np.full(len(points[-1]), number))
    tree = KDTree(np.concatenate(points).view(float).reshape(-1, 2))
    near = np.concatenate(owners)[tree.query_pairs(_CLEARANCE, output_type="ndarray")]
    return {(a, b) for a, b in near.tolist() if a != b}
