"""The flat DAE as the user would write it, one scalar equation at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np
import sympy

from frazil.blocks import primitives as p
from frazil.compiler.family import LAYER, ONE, TIME, ZERO, Family, first_rows, slot
from frazil.compiler.flatten import Flat

_ROWS_SHOWN = 6
_WRAPPERS = (None, "der", "pre", "held")
_AS_SYMPY = {
    p.Larger: sympy.Max,
    p.Smaller: sympy.Min,
    p.Magnitude: sympy.Abs,
    p.Floor: sympy.floor,
    p.NoEvent: lambda inner: inner,
    p.Rescue: lambda inner, _: inner,
}
_RELATIONS = {p.Above: sympy.Gt, p.AtLeast: sympy.Ge, p.Equal: sympy.Eq}


class FlatEquations(Sequence):
    """A sequence of `sympy.Eq` with the user's names. `str` shows a few rows of each family."""

    def __init__(self, flat: Flat) -> None:
        self._layout = flat.layout
        self._families = (*flat.dae.equations, *flat.dae.assignments)
        self._initial = flat.dae.initial
        self._firsts = first_rows(self._families)
        self._conditions: dict[int, Any] = {}
        for hook in flat.dae.hooked("above", "at_least", "equal", "time"):
            self._conditions |= dict.fromkeys(hook.table[:, 1].tolist(), hook.origin.text)

    def __len__(self) -> int:
        return int(self._firsts[-1])

    @overload
    def __getitem__(self, number: int) -> Any: ...
    @overload
    def __getitem__(self, number: slice) -> list[Any]: ...
    def __getitem__(self, number: Any) -> Any:
        rows = range(len(self))[number]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        which = np.searchsorted(self._firsts, rows, side="right") - 1
        return self._equation(self._families[which], rows - self._firsts[which])

    def _equation(self, family: Family, row: int) -> Any:
        names = {slot(i): self._symbol(entry) for i, entry in enumerate(family.table[row].tolist())}
        sides = (_readable(side.xreplace(names)) for side in (family.lhs, family.rhs))
        return sympy.Eq(*sides, evaluate=False)

    def _symbol(self, entry: int) -> Any:
        layer, number = divmod(entry, LAYER)
        if number in (ZERO, ONE):
            return sympy.Integer(number == ONE)
        name = self._layout.label(number)
        if number in self._conditions:
            name = f"{name}{self._conditions[number]}"
        symbol = sympy.Symbol(name)
        return sympy.Function(_WRAPPERS[layer])(symbol) if layer and number != TIME else symbol

    def _lines(self, families: Sequence[Family]) -> Iterator[str]:
        for family in families:
            for row in range(min(len(family), _ROWS_SHOWN)):
                equation = self._equation(family, row)
                yield f"{equation.lhs} = {equation.rhs}"
            if len(family) > _ROWS_SHOWN:
                yield f"... and {len(family) - _ROWS_SHOWN} more like it"

    def __repr__(self) -> str:
        initial = (f"initially {line}" for line in self._lines(self._initial))
        return "\n".join([*self._lines(self._families), *initial])


def _readable(node: Any) -> Any:
    if node.is_Atom:
        return node
    if isinstance(node, p.Select):
        yes, no = map(_readable, node.args[1:])
        return sympy.Piecewise((yes, _condition(node.args[0])), (no, True))
    if type(node) in _RELATIONS:
        return sympy.Piecewise((1, _condition(node)), (0, True))
    return _AS_SYMPY.get(type(node), node.func)(*map(_readable, node.args))


def _condition(node: Any) -> Any:
    if type(node) in _RELATIONS:
        return _RELATIONS[type(node)](*map(_readable, node.args))
    return sympy.Ne(_readable(node), 0)
