"""Isolation. In: a residual and its unknown. Out: its one root, as a formula.

The operations around the unknown are undone from the outside in. One with several inverses, such
as an even power or a sine, is left to Newton's method, since there the guess chooses the root.
Where the equation has no root, the formula gives NaN or infinity.
"""

from __future__ import annotations

from typing import Any

import sympy

from frazil.blocks.primitives import AtLeast, Equal, Magnitude, NoEvent, Select
from frazil.compiler.family import solve_linear

# Each function's inverse, and those bounds of its range that the inverse would not object to.
_INVERSES: dict[Any, tuple[Any, Any, Any]] = {
    sympy.exp: (sympy.log, None, None),
    sympy.log: (sympy.exp, None, None),
    sympy.sinh: (sympy.asinh, None, None),
    sympy.asinh: (sympy.sinh, None, None),
    sympy.tanh: (sympy.atanh, None, None),
    sympy.atanh: (sympy.tanh, None, None),
    sympy.atan: (sympy.tan, -sympy.pi / 2, sympy.pi / 2),
    sympy.asin: (sympy.sin, -sympy.pi / 2, sympy.pi / 2),
    sympy.acos: (sympy.cos, 0, sympy.pi),
    sympy.acosh: (sympy.cosh, 0, None),
}


def isolate(residual: Any, unknown: Any) -> Any | None:
    """The value of the unknown at which the residual is zero, or None."""
    if line := solve_linear(residual, unknown):
        return -line[1] / line[0] if line[0] != 0 else None
    node, value, links = residual, sympy.S.Zero, []
    while node != unknown:
        if (undone := _undo(node, value, unknown)) is None:
            return None
        node, value, link = undone
        links += [] if link.is_Number and not link.is_zero else [link]
    for link in links:  # or the infinity that it brings might be undone, as in V = 1 / (p / 0)
        value = Select(Equal(link, 0), sympy.nan, value)
    return value


def _undo(node: Any, value: Any, unknown: Any) -> tuple[Any, Any, Any] | None:
    """From `node = value`, a part of the node and the value of that.

    Last comes their link: where that is zero, the node does not depend on the part.
    """
    inner = [arg for arg in node.args if arg.has(unknown)]
    others = [arg for arg in node.args if not arg.has(unknown)]
    if node.is_Add:
        factors, parts = zip(*(_split(term, unknown) for term in inner), strict=True)
        if len(set(parts)) > 1 or (factor := sympy.Add(*factors)) == 0:
            return None
        return parts[0], *_divided(value - sympy.Add(*others), factor)
    if node.is_Mul:
        if (factor := sympy.Mul(*others)) == 1:
            return _undo_fraction(inner, value, unknown)
        return sympy.Mul(*inner), *_divided(value, factor)
    if len(inner) != 1:
        return None
    value = NoEvent(value)  # opaque, or sympy would simplify away the bounds of a domain
    if node.is_Pow and inner[0] is node.exp:
        return node.exp, sympy.log(value) / sympy.log(NoEvent(node.base)), node.base
    if node.is_Pow:
        root = _root(value, node.exp)
        return None if root is None else (node.base, root, sympy.S.One)
    if node.func not in _INVERSES:
        return None
    inverse, low, high = _INVERSES[node.func]
    result = inverse(value, evaluate=False)
    for above, below in (value, low), (high, value):
        if above is not None and below is not None:
            result = Select(AtLeast(above, below), result, sympy.nan)
    return inner[0], result, sympy.S.One


def _divided(value: Any, factor: Any) -> tuple[Any, Any]:
    """The quotient and its link. A product that is to be zero is so whatever the factor."""
    return value / factor, sympy.S.One if value == 0 else factor


def _split(term: Any, unknown: Any) -> tuple[Any, Any]:
    """A term as a factor without the unknown, and the rest."""
    factors = sympy.Mul.make_args(term)
    return (
        sympy.Mul(*(each for each in factors if not each.has(unknown))),
        sympy.Mul(*(each for each in factors if each.has(unknown))),
    )


def _undo_fraction(factors: list[Any], value: Any, unknown: Any) -> tuple[Any, Any, Any] | None:
    """(a x + b) / (c x + d) = value"""
    under = [each.base for each in factors if each.is_Pow and each.exp == -1]
    over = [each for each in factors if not (each.is_Pow and each.exp == -1)]
    if len(under) != 1 or len(over) != 1:
        return None
    top, bottom = solve_linear(over[0], unknown), solve_linear(under[0], unknown)
    if not (top and bottom):
        return None
    root = (value * bottom[1] - top[1]) / NoEvent(top[0] - value * bottom[0])
    return unknown, root, top[0] * bottom[1] - top[1] * bottom[0]


def _root(value: Any, exponent: Any) -> Any | None:
    if not exponent.is_Number or float(exponent) % 2 == 0:
        return None
    if exponent == -1:
        return 1 / value
    size = Magnitude(value) ** (1 / exponent)
    return Select(AtLeast(value, 0), size, -size if float(exponent) % 2 == 1 else sympy.nan)
