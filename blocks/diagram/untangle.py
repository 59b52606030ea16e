"""Reading a trial layout back from dot, which cannot reorder the pins of a box by itself."""

from __future__ import annotations

import json
from typing import NamedTuple

import graphviz
import numpy as np

_REACH = 45  # points along a line: past the first bend, where its way is plain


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
    return Trial(
        _crossings(curves),
        sum(_distances(curve)[-1] for curve in curves),
        [(_height(curve), _height(curve[::-1])) for curve in curves],
    )


def _curve(spline: str) -> np.ndarray:
    """Points, as complex numbers, along a chain of cubic Bezier curves."""
    pairs = (word.split(",") for word in spline.split() if word[0] not in "se")
    knots = np.array([complex(float(x), float(y)) for x, y in pairs])
    t = np.linspace(0.02, 0.98, 6)[:, None]
    weights = [1, 3, 3, 1] * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
    return np.concatenate([weights @ knots[i : i + 4] for i in range(0, len(knots) - 3, 3)])


def _distances(curve: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])


def _height(curve: np.ndarray) -> float:
    """Where a line is once it has left the gap beside its box."""
    away = np.flatnonzero(np.abs(curve.real - curve[0].real) > _REACH)
    return curve[away[0] if len(away) else -1].imag


def _crossings(curves: list[np.ndarray]) -> int:
    starts = np.concatenate([curve[:-1] for curve in curves])
    steps = np.concatenate([np.diff(curve) for curve in curves])
    offsets = starts - starts[:, None]
    turns = [(steps.conj()[:, None] * to).imag for to in (offsets, offsets + steps)]
    straddles = turns[0] * turns[1] < -1e-6
    return int((straddles & straddles.T).sum()) // 2
