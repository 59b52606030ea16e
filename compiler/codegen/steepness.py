"""In: an expression. Out: the argument of each function in it that is not smooth, or can be steep.

Sums and products of smooth things hide nothing from a solver. So whatever narrow feature an
expression has, one of these arguments passes a landmark there, turns round, or travels far.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from frazil.blocks import primitives as p
from frazil.blocks.splines import Spline
from frazil.compiler.codegen.polylines import corners_of, merged
from frazil.compiler.codes import Code

MAX_DEGREE = 4  # a higher power can make a narrow peak of a broad one
AT_ZERO = np.zeros(1)


class Scale(Code):
    """How far an argument can go before its function does something new."""

    KINK = 0  # to the next of its landmarks
    STAIR = 1  # to the next whole number
    WAVE = 2  # a radian
    GROWTH = 3  # about 1 near zero, and further where the function has levelled off or died
    POLE = 4  # a share of its own size


class Argument(NamedTuple):
    expression: Any
    scale: Scale
    landmarks: np.ndarray = AT_ZERO


_SCALES = (
    dict.fromkeys(("sin", "cos", "tan"), Scale.WAVE)
    | dict.fromkeys(("exp", "sinh", "cosh", "tanh", "erf", "erfc", "atan", "asinh"), Scale.GROWTH)
    | {"Floor": Scale.STAIR}
)
_EDGES = {name: np.array([-1.0, 1.0]) for name in ("asin", "acos", "atanh", "acosh")}


def is_abrupt(expression: Any) -> bool:
    """Whether a slope in it can change by decades within a step."""
    shapes = p.Select, p.Larger, p.Smaller, p.Magnitude, p.Lookup, Spline, sympy.Function
    return expression.has(*shapes) or any(each.exp != -1 for each in expression.atoms(sympy.Pow))


def is_gate(expression: Any) -> bool:
    """Whether it may be zero on one side of a kink, so that a product of two can be a pulse."""
    if isinstance(expression, p.Lookup):
        return not expression.args[1].y[[0, -1]].all()
    if expression.is_Mul or isinstance(expression, p.NoEvent):
        return any(map(is_gate, expression.args))
    if expression.is_Pow:
        return bool(expression.exp.is_positive) and is_gate(expression.base)
    return isinstance(expression, p.Larger | p.Smaller | p.Select | p.Comparison)


def nodes_of(expression: Any, moving: set[Any]) -> dict[Any, frozenset]:
    """Each part that reads a moving symbol, with all the symbols in it. Inner ones first."""
    found: dict[Any, frozenset] = {}
    pending = [expression]
    while pending:
        node = pending[-1]
        if unseen := [each for each in node.args if each not in found]:
            pending += unseen
        else:
            own = [node] if node.is_Symbol else []
            found[pending.pop()] = frozenset(own).union(*(found[each] for each in node.args))
    return {node: symbols for node, symbols in found.items() if not symbols.isdisjoint(moving)}


def arguments_in(nodes: dict[Any, frozenset], looped: frozenset = frozenset()) -> dict[Any, list]:
    """By node, those of its own function. `looped` are the unknowns of an implicit equation."""
    found = {node: list(_arguments_of(node)) for node in nodes}
    for node in (each for each in nodes if each.is_Mul and nodes[each] & looped):
        # The unknown peaks where its factor comes nearest to zero. Functions have arguments anyway.
        factors = (
            each.as_base_exp() for each in node.args if each in nodes and not nodes[each] & looped
        )
        plain = (
            base for base, power in factors if (base.is_Add or base.is_Symbol) and power.is_positive
        )
        found[node] = [Argument(each, Scale.KINK) for each in plain]
    return {node: own for node, own in found.items() if own}


def distinct(arguments: Iterable[Argument]) -> list[Argument]:
    """Each once. Kinks at several levels of one expression share it."""
    found: dict[tuple[Any, Scale], np.ndarray] = {}
    for core, scale, landmarks in arguments:
        if scale == Scale.KINK:
            offset, core = core.as_coeff_Add()
            factor, core = core.as_coeff_Mul()
            if not (offset.is_finite and factor.is_finite and factor and len(landmarks)):
                continue
            landmarks = (landmarks - float(offset)) / float(factor)
        found[core, scale] = merged(found.get((core, scale), landmarks), landmarks)
    return [Argument(*key, landmarks) for key, landmarks in found.items()]


def _arguments_of(node: Any) -> Iterator[Argument]:
    name, args = type(node).__name__, node.args
    if isinstance(node, p.Larger | p.Smaller | p.Comparison):
        yield Argument(args[0] - args[1], Scale.KINK)
    elif isinstance(node, p.Magnitude):
        yield Argument(args[0], Scale.KINK)
    elif isinstance(node, p.Lookup | p.Slope):
        yield Argument(args[0], Scale.KINK, corners_of(args[1]))
    elif isinstance(node, Spline):
        marked = zip(args, args[-1].landmarks, strict=False)
        yield from (Argument(at, Scale.KINK, marks) for at, marks in marked if len(marks))
    elif name in _SCALES:
        yield Argument(args[0], _SCALES[name])
    elif name in _EDGES:
        yield Argument(args[0], Scale.KINK, _EDGES[name])
    elif name == "log":
        yield _pole(args[0])
    elif name == "atan2":
        yield from (_pole(args[0] ** 2 + args[1] ** 2), Argument(args[0], Scale.KINK))
    elif node.is_Pow:
        yield from _of_power(*args)


def _of_power(base: Any, exponent: Any) -> Iterator[Argument]:
    if not exponent.is_Number or abs(exponent) > MAX_DEGREE:
        yield Argument(exponent * _log_size(base), Scale.GROWTH)
    if not exponent.is_Number or (exponent < 0 and not _is_sigmoid(base)):
        yield _pole(base)
    elif exponent > 0 and not float(exponent).is_integer():
        yield Argument(base, Scale.KINK)


def _is_sigmoid(base: Any) -> bool:
    """Whether it is a tanh shifted clear of zero, so that the tanh's argument tells all."""
    offset, rest = base.as_coeff_Add()
    factor, rest = rest.as_coeff_Mul()
    return isinstance(rest, sympy.tanh) and abs(offset) >= abs(factor)


def _pole(base: Any) -> Argument:
    """A sum with an exponential in it spans hundreds of decades, so its logarithm is followed."""
    if base.has(sympy.exp, sympy.cosh, sympy.sinh):
        return Argument(_log_size(base), Scale.GROWTH)
    return Argument(base, Scale.POLE)


def _log_size(base: Any) -> Any:
    return sympy.log(p.Magnitude(base), evaluate=False)
