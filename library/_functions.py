"""Functions that take numbers, arrays and the expressions of a block alike."""

from typing import Any

import numpy as np
import sympy

import frazil.blocks as fz


def symbolic(*values: Any) -> bool:
    return any(isinstance(value, sympy.Basic) for value in values)


def log(x: Any) -> Any:
    return sympy.log(x) if symbolic(x) else np.log(x)


def exp(x: Any) -> Any:
    return sympy.exp(x) if symbolic(x) else np.exp(x)


def least(a: Any, b: Any) -> Any:
    return sympy.Min(a, b, evaluate=False) if symbolic(a, b) else np.minimum(a, b)


def most(a: Any, b: Any) -> Any:
    return sympy.Max(a, b, evaluate=False) if symbolic(a, b) else np.maximum(a, b)


def share(x: Any) -> Any:
    """x, held between 0 and 1, as an actuator is whatever its controller asks for."""
    return least(most(x, 0), 1)


def step(x: Any) -> Any:
    """1 from zero upwards, else 0."""
    return fz.no_event(x >= 0) if symbolic(x) else 1.0 * (x >= 0)


def power_law(x: Any, exponent: Any = 2, band: float = 0.01) -> Any:
    """sign(x) |x|**exponent, but straight within `band` of zero, and exactly 1 at 1.

    The plain law has no slope, or an infinite one, at zero, where a solver then stalls.
    """
    return x * ((x**2 + band**2) / (1 + band**2)) ** ((exponent - 1) / 2)
