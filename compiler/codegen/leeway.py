"""Leeway. In: a residual. Out: how far from zero it may be for its equation to count as holding.

This is a running error bound: what the residual could change by if each unknown and each term were
off by the share `RESOLUTION` of itself. It has the equation's own scale, whatever the units.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import sympy

from frazil.blocks import primitives as p

RESOLUTION = 1e-10
VANISHING = 1e-40  # counts as zero, or a root there could never be reached to a share of itself
MOST = 1e-2  # for a function such as the sine, which a huge argument would leave wholly open


@functools.lru_cache(256)
def leeway(residual: Any, unknowns: frozenset[Any]) -> Any:
    """Sums and products are left unevaluated, which is much quicker to build."""

    def add(*terms: Any) -> Any:
        return sympy.Add(*terms, evaluate=False)

    def times(*factors: Any) -> Any:
        return sympy.Mul(*factors, evaluate=False)

    @functools.cache
    def varies(node: Any) -> bool:
        if isinstance(node, p.Comparison | p.Floor | p.Slope | p.Normal):
            return False
        return node in unknowns or any(map(varies, node.args))

    @functools.cache
    def visit(node: Any) -> Any:
        args, own = node.args, times(_RESOLUTION, p.Magnitude(node))
        if not varies(node):
            return own
        if node.is_Symbol:
            return add(own, _VANISHING)
        if node.is_Add:
            return add(*map(visit, args))
        if isinstance(node, p.Magnitude | p.NoEvent):
            return visit(args[0])
        if isinstance(node, p.Rescue):
            return p.Rescue(add(times(_NOUGHT, args[0]), visit(args[0])), visit(args[1]))
        if sides := p.chosen_side(node):
            return p.Select(sides[0], visit(sides[1]), visit(sides[2]))
        moving = [i for i, arg in enumerate(args) if varies(arg)]
        if node.is_Mul:
            sizes = list(map(p.Magnitude, args))
            return add(*(times(visit(args[i]), *sizes[:i], *sizes[i + 1 :]) for i in moving))
        if node.is_Pow and node.exp.is_Number and not 0 < node.exp < 1:
            slope = sympy.Pow(node.base, node.exp - 1, evaluate=False)
            return times(abs(node.exp), p.Magnitude(slope), visit(node.base))
        if isinstance(node, p.Lookup):
            own = times(_RESOLUTION, p.Lookup(args[0], _envelope(args[1])))
        return add(own, *(change(node, i) for i in moving))

    def change(node: Any, i: int) -> Any:
        """A difference, since a slope may be infinite where the change is small."""
        args, error = list(node.args), visit(node.args[i])
        if node.is_Pow:
            args[0] = p.Magnitude(args[0])
        options = {} if isinstance(node, p.Primitive) else {"evaluate": False}
        here = node.func(*args, **options)
        there = node.func(*args[:i], add(args[i], error), *args[i + 1 :], **options)
        difference = p.Rescue(p.Magnitude(add(there, times(sympy.S.NegativeOne, here))), 0)
        if not isinstance(node, sympy.Function):
            return difference
        return p.Smaller(difference, times(_MOST, p.Larger(1, p.Magnitude(node))))

    return visit(residual)


_RESOLUTION, _VANISHING, _MOST, _NOUGHT = map(sympy.Float, (RESOLUTION, VANISHING, MOST, 0))


def _envelope(knots: p.Knots) -> p.Knots:
    """A curve is rounded like the larger end of its segment, also where it passes zero."""
    sizes = np.abs(np.r_[0.0, knots.y, 0.0])
    return p.Knots(knots.x, np.maximum.reduce([sizes[:-2], sizes[1:-1], sizes[2:]]))
