"""Evaluates an expression of primitives with numpy, for work that is not worth a native kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from frazil.blocks.primitives import Knots
from frazil.blocks.splines import Patches

# The constants of the SplitMix64 generator, which the native kernels use too.
GOLDEN, MIX_1, MIX_2 = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def _mix(bits: np.ndarray) -> np.ndarray:
    bits = bits + np.uint64(GOLDEN)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(MIX_1)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(MIX_2)
    return bits ^ (bits >> np.uint64(31))


def _normal(seed: Any, position: Any) -> np.ndarray:
    seed, position = ((np.asarray(x, float) + 0.0).view(np.uint64) for x in (seed, position))
    first = _mix(_mix(seed) ^ position)
    u, w = (((bits >> np.uint64(11)) + 0.5) * 2.0**-53 for bits in (first, _mix(first)))
    return np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * w)


def _slope(at: Any, knots: Knots) -> np.ndarray:
    slopes = np.r_[0.0, np.diff(knots.y) / np.diff(knots.x), 0.0]
    return slopes[np.searchsorted(knots.x, at, side="right")]


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: sum(terms),
    "Mul": lambda *factors: math.prod(factors),
    "Pow": np.power,
    "Select": lambda condition, yes, no: np.where(condition != 0, yes, no),
    "Above": lambda a, b: 1.0 * (a > b),
    "AtLeast": lambda a, b: 1.0 * (a >= b),
    "Equal": lambda a, b: 1.0 * (a == b),
    "Larger": np.maximum,
    "Smaller": np.minimum,
    "Magnitude": np.abs,
    "Floor": np.floor,
    "Rescue": lambda a, b: np.where(np.isnan(a), b, a),
    "NoEvent": lambda a: a,
    "Whole": lambda a: a,
    "Normal": _normal,
    "Lookup": lambda at, knots: np.interp(at, knots.x, knots.y),
    "Slope": _slope,
    "Spline": lambda *args: args[-1].at(*args[:-1]),
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
}


def constant_value(atom: Any) -> float:
    """A sympy number as a float; NaN if it is not real."""
    try:
        return float(atom)
    except TypeError:
        return math.nan


def compute(expression: Any, of_symbol: Callable[[Any], Any]) -> Any:
    """The value of an expression, given the value of each symbol."""

    known: dict[Any, Any] = {}

    def visit(node: Any) -> Any:
        if node.is_Symbol:
            return of_symbol(node)
        if node.is_Atom:
            return node if isinstance(node, Knots | Patches) else np.float64(constant_value(node))
        if node not in known:
            name = type(node).__name__
            known[node] = (_OPERATIONS.get(name) or getattr(np, name))(*map(visit, node.args))
        return known[node]

    with np.errstate(all="ignore"):
        return visit(expression)
