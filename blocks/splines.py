"""Cubic splines in one or two variables, as numbers and as expressions."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from frazil.blocks.primitives import Primitive


class Axis(NamedTuple):
    """The knots along one variable. At a joint, given by its index, the spline may have a kink."""

    knots: np.ndarray
    joints: tuple[int, ...] = ()


class Patches(sympy.AtomicExpr):
    """A polynomial for each cell of a grid, and for the strips beyond its edges.

    `coefficients` has an axis of cells for each variable, and then one of rising powers for each.
    `corners` are the cells' lower ends, and `landmarks` what a step must not pass over unseen.
    """

    is_commutative = True
    __slots__ = ("_slopes", "coefficients", "corners", "digest", "landmarks")

    def __new__(cls, corners: tuple, coefficients: np.ndarray, landmarks: tuple) -> Any:
        self = sympy.AtomicExpr.__new__(cls)
        self.corners, self.landmarks, self._slopes = corners, landmarks, {}
        self.coefficients = np.ascontiguousarray(coefficients, float)
        content = hashlib.sha1(self.coefficients, usedforsecurity=False)
        for each in *corners, *landmarks:
            content.update(each.tobytes())
        self.digest = content.hexdigest()
        return self

    def __getnewargs__(self) -> tuple:
        return self.corners, self.coefficients, self.landmarks

    def _hashable_content(self) -> tuple:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"<{' x '.join(str(len(each) - 1) for each in self.corners)} points>"

    def slope(self, axis: int) -> Patches:
        """The derivative by one variable."""
        if axis not in self._slopes:
            by_power = np.moveaxis(self.coefficients, len(self.corners) + axis, -1)
            lowered = np.roll(by_power * np.arange(4), -1, axis=-1)
            lowered = np.moveaxis(lowered, -1, len(self.corners) + axis)
            self._slopes[axis] = Patches(self.corners, lowered, self.landmarks)
        return self._slopes[axis]

    def at(self, *point: Any) -> Any:
        """The values at numbers or arrays."""
        point = np.broadcast_arrays(*point)
        cells = [
            np.searchsorted(c[1:], x, "right") for c, x in zip(self.corners, point, strict=True)
        ]
        value = self.coefficients[tuple(cells)]
        for axis in reversed(range(len(point))):
            offset = point[axis] - self.corners[axis][cells[axis]]
            offset = np.reshape(offset, np.shape(offset) + (1,) * axis)
            a, b, c, d = np.moveaxis(value, -1, 0)
            value = a + offset * (b + offset * (c + offset * d))
        return value


class Spline(Primitive):
    """(a, patches) or (a, b, patches): the spline at that point."""

    def _sympystr(self, printer: Any) -> str:
        """A table of properties is entered by long formulas, of which the variables say enough."""
        *point, patches = self.args
        if not len(patches.landmarks[0]):
            point = sorted(self.free_symbols, key=str)
        return f"table({', '.join(map(printer.doprint, point))})"

    def fdiff(self, argindex: int = 1) -> Any:
        *point, patches = self.args
        return (
            Spline(*point, patches.slope(argindex - 1)) if argindex <= len(point) else sympy.S.Zero
        )


def through(axes: Sequence[Axis], values: np.ndarray) -> Patches:
    """The spline through a smooth function's values on a grid. It goes on straight beyond it."""
    return _patches(axes, values, is_level=False, landmarks=tuple(np.empty(0) for _ in axes))


def level_through(axes: Sequence[Axis], values: np.ndarray) -> Patches:
    """The spline through any values on a grid, which may hide a peak in any cell. Level beyond."""
    return _patches(axes, values, is_level=True, landmarks=tuple(axis.knots for axis in axes))


def _patches(axes: Sequence[Axis], values: np.ndarray, is_level: bool, landmarks: tuple) -> Patches:
    for number, axis in enumerate(axes):
        pieces = _pieces(axis, np.moveaxis(values, number, 0), is_level)
        values = np.moveaxis(pieces, 0, number)
    return Patches(tuple(np.r_[axis.knots[0], axis.knots] for axis in axes), values, landmarks)


def _pieces(axis: Axis, values: np.ndarray, is_level: bool) -> np.ndarray:
    """Along the first axis, a cubic for each cell and each side. Powers are a new last axis."""
    cubics = []
    for first, last in itertools.pairwise((0, *axis.joints, len(values) - 1)):
        x, y = axis.knots[first : last + 1], values[first : last + 1]
        slopes = np.tensordot(_slope_weights(x), y - y[0], 1)
        width = np.diff(x).reshape(-1, *(1,) * (y.ndim - 1))
        chord, left, right = np.diff(y, axis=0) / width, slopes[:-1], slopes[1:]
        bend, twist = (3 * chord - 2 * left - right) / width, (left + right - 2 * chord) / width**2
        cubics.append(np.stack([y[:-1], left, bend, twist], axis=-1))
    ends = np.zeros((2, *cubics[0].shape[1:]))
    ends[..., 0] = values[[0, -1]]
    if not is_level:
        ends[..., 1] = cubics[0][0, ..., 1], slopes[-1]
    return np.concatenate([ends[:1], *cubics, ends[1:]])


def _slope_weights(x: np.ndarray) -> np.ndarray:
    """The matrix from values to slopes at the knots, with de Boor's not-a-knot ends.

    SciPy's CubicSpline gives the same, but its import would double the time to a first result.
    """
    n, h = len(x), np.diff(x)
    chords = (np.eye(n, k=1) - np.eye(n))[:-1] / h[:, None]
    if n == 2:
        return chords[[0, 0]]
    left, right, i = np.zeros((n, n)), np.zeros((n, n)), np.arange(1, n - 1)
    share = h[1:] / (h[:-1] + h[1:])
    left[i, i - 1], left[i, i], left[i, i + 1] = share, 2, 1 - share
    right[i] = 3 * (share[:, None] * chords[:-1] + (1 - share[:, None]) * chords[1:])
    for end, near, outer, inner in (0, 1, 0, 1), (-1, -2, -1, -2):
        if n == 3:  # a parabola
            left[end, [end, near]], right[end] = 1, 2 * chords[outer]
        else:
            w = h[inner] / (h[outer] + h[inner])
            left[end, [end, near]] = w, 1
            right[end] = (3 - w) * w * chords[outer] + (1 - w) ** 2 * chords[inner]
    return np.linalg.solve(left, right)
