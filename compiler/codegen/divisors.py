"""Divisors. In: a residual. Out: the expressions in its unknowns whose zeros are poles of it."""

from __future__ import annotations

import functools
from typing import Any

import sympy

from frazil.blocks import primitives as p


@functools.lru_cache(256)
def divisors(residual: Any, unknowns: frozenset[Any]) -> tuple[Any, ...]:
    """A branch of a choice may be idle, and so divide by zero. Only its divisors are left out."""
    found: dict[Any, None] = {}

    @functools.cache
    def varies(node: Any) -> bool:
        if isinstance(node, p.Select):
            return not unknowns.isdisjoint(node.free_symbols)
        moving = [varies(arg) for arg in node.args]
        if node.is_Pow and moving[0] and node.exp.is_negative and not _is_positive(node.base):
            found[node.base] = None
        elif isinstance(node, sympy.tan) and moving[0]:
            found[sympy.cos(node.args[0])] = None
        return node in unknowns or any(moving)

    varies(residual)
    return tuple(found)


def _is_positive(node: Any) -> bool:
    if node.is_Add or node.is_Mul:
        return all(map(_is_positive, node.args))
    if isinstance(node, p.Larger):
        return any(map(_is_positive, node.args))
    if node.is_Pow:
        return _is_positive(node.base) or not node.exp.is_Integer or node.exp % 2 == 0
    return isinstance(node, p.Magnitude | sympy.exp) or bool(node.is_Number and node >= 0)
