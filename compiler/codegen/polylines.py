"""Piecewise linear functions of one variable, to tell where an expression of it has corners."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks import primitives as p

SAME = 1e-13  # corners this close, relative to their size, differ by rounding alone
STRAIGHT = 1e-11  # likewise for the slopes on either side of a knot
ARC = 4.0  # the factor within which curvature stays where a table samples a smooth curve
_NONE = np.empty(0)


class Polyline(NamedTuple):
    """`slopes * x + offsets` on the pieces between `breaks`. Its `corners` are the sharp breaks."""

    breaks: np.ndarray
    slopes: np.ndarray
    offsets: np.ndarray
    corners: np.ndarray

    def on(self, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and offsets on finer pieces."""
        pieces = np.searchsorted(self.breaks, _inside(breaks))
        return self.slopes[pieces], self.offsets[pieces]

    def reaching(self, levels: np.ndarray) -> np.ndarray:
        """Where the function passes through any of these levels."""
        found, edges = [_NONE], np.r_[-np.inf, self.breaks, np.inf]
        for i in np.flatnonzero(self.slopes):
            x = (levels - self.offsets[i]) / self.slopes[i]
            found.append(x[(edges[i] <= x) & (x <= edges[i + 1])])
        return np.concatenate(found)


IDENTITY = Polyline(_NONE, np.ones(1), np.zeros(1), _NONE)


def merged(*points: np.ndarray) -> np.ndarray:
    x = np.sort(np.concatenate(points))
    return x[np.diff(x, prepend=-np.inf) > SAME * np.abs(x)]


def _inside(breaks: np.ndarray) -> np.ndarray:
    """A point in each piece."""
    if not len(breaks):
        return np.zeros(1)
    reach = 1 + np.abs(breaks).max()
    return np.concatenate([breaks[:1] - reach, (breaks[1:] + breaks[:-1]) / 2, breaks[-1:] + reach])


@functools.lru_cache(maxsize=256)
def corners_of(knots: p.Knots) -> np.ndarray:
    """The knots of a table, less those inside a straight line or an arc of a smooth curve."""
    slopes = np.r_[0.0, np.diff(knots.y) / np.diff(knots.x), 0.0]
    turns = np.diff(slopes)
    bends = np.abs(turns) > STRAIGHT * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    curvatures = np.where(bends, turns / np.gradient(knots.x), 0.0).tolist()
    begins, least, most = np.ones(len(turns) + 1, bool), 0.0, 0.0
    for i, curvature in enumerate(curvatures):
        low, high = min(least, curvature, key=abs), max(most, curvature, key=abs)
        begins[i] = curvature * least <= 0 or abs(high) > ARC * abs(low)
        least, most = (curvature, curvature) if begins[i] else (low, high)
    return knots.x[bends & (begins[:-1] | begins[1:])]


class Tracer:
    """Finds the polylines of expressions whose one symbol is itself a given polyline."""

    def __init__(self, symbol: Polyline) -> None:
        self._symbol = symbol
        self._known: dict[Any, Polyline | None] = {}

    def __call__(self, node: Any) -> Polyline | None:
        """None where the expression is not piecewise linear."""
        if node not in self._known:
            self._known[node] = self._trace(node)
        return self._known[node]

    def _trace(self, node: Any) -> Polyline | None:
        if node.is_Symbol:
            return self._symbol
        if node.is_Number and node.is_finite:
            return Polyline(_NONE, np.zeros(1), np.array([float(node)]), _NONE)
        is_scaled = node.is_Mul and len(node.args) == 2 and node.args[0].is_Number
        if not (node.is_Add or is_scaled or isinstance(node, _PIECEWISE)):
            return None
        parts: list[Any] = [self(each) for each in node.args if not isinstance(each, p.Knots)]
        if any(each is None for each in parts):
            return None
        if is_scaled:
            return _sum(parts[1:], [float(node.args[0])])
        if isinstance(node, p.Lookup):
            return _lookup(parts[0], node.args[1])
        if isinstance(node, p.Magnitude):
            return _larger(parts[0], _sum(parts, [-1.0]), 1.0)
        if isinstance(node, p.Larger | p.Smaller):
            return _larger(parts[0], parts[1], 1.0 if isinstance(node, p.Larger) else -1.0)
        return _sum(parts, [1.0] * len(parts))


_PIECEWISE = p.Larger | p.Smaller | p.Magnitude | p.Lookup | p.NoEvent


def _sum(parts: list[Polyline], weights: list[float]) -> Polyline:
    bent = [each for each in parts if len(each.breaks)] or parts[:1]
    breaks, corners = bent[0].breaks, bent[0].corners
    if len(bent) > 1:
        breaks, corners = merged(*(e.breaks for e in bent)), merged(*(e.corners for e in bent))
    slopes, offsets = sum(w * np.array(e.on(breaks)) for w, e in zip(weights, parts, strict=True))  # type: ignore[misc]
    return Polyline(breaks, slopes, offsets, corners)


def _larger(a: Polyline, b: Polyline, sign: float) -> Polyline:
    gap = _sum([a, b], [sign, -sign])
    zeros = gap.reaching(np.zeros(1))
    breaks = merged(gap.breaks, zeros)
    slopes, offsets = gap.on(breaks)
    chosen = np.where(slopes * _inside(breaks) + offsets >= 0, a.on(breaks), b.on(breaks))
    return Polyline(breaks, chosen[0], chosen[1], merged(gap.corners, zeros))


def _lookup(at: Polyline, knots: p.Knots) -> Polyline:
    breaks = merged(at.breaks, at.reaching(knots.x))
    slopes, offsets = at.on(breaks)
    pieces = np.searchsorted(knots.x, slopes * _inside(breaks) + offsets)
    rises = np.r_[0.0, np.diff(knots.y) / np.diff(knots.x), 0.0][pieces]
    left = np.maximum(pieces - 1, 0)
    corners = merged(at.corners, at.reaching(corners_of(knots)))
    return Polyline(
        breaks, rises * slopes, knots.y[left] + rises * (offsets - knots.x[left]), corners
    )
