"""The flat DAE as the user would write it, one scalar equation at a time."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from frazil.blocks import primitives as p
from frazil.blocks.expressions import Ref, refs_in, shape_of
from frazil.blocks.statements import Call, Eq, When
from frazil.compiler.family import Family, slot
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.flattening.layout import Group, join

_ROWS_SHOWN = 6
_RELATIONS = {p.Above: sympy.Gt, p.AtLeast: sympy.Ge, p.Equal: sympy.Eq}
_AS_SYMPY = {
    p.Larger: lambda *args: sympy.Max(*args, evaluate=False),  # long terms are slow to compare
    p.Smaller: lambda *args: sympy.Min(*args, evaluate=False),
    p.Magnitude: sympy.Abs,
    p.Floor: sympy.floor,
    p.NoEvent: lambda inner: inner,
    p.Whole: sympy.UnevaluatedExpr,
}


class _Rows(NamedTuple):
    length: int
    sides: Callable[[int], Any]

    def equation(self, row: int) -> Any:
        return sympy.Eq(*map(_readable, self.sides(row)), evaluate=False)

    def lines(self) -> Iterator[str]:
        for equation in map(self.equation, range(min(self.length, _ROWS_SHOWN))):
            yield f"{equation.lhs} = {equation.rhs}"
        if self.length > _ROWS_SHOWN:
            yield f"... and {self.length - _ROWS_SHOWN} more like it"


class FlatEquations(Sequence):
    """A sequence of `sympy.Eq`, made as they are read. Printing shows a few rows of each family.

    An assignment appears as `x = when(condition, value)`.
    """

    def __init__(self, flat: Flat) -> None:
        self._layout, groups = flat.layout, flat.layout.groups
        self._rows = [r for g in groups for s in g.template.statements for r in self._of(g, s)]
        self._initial = [r for g in groups for s in g.template.initial for r in self._of(g, s)]
        for family in flat.dae.equations:
            if family.origin.line is None:
                self._rows.append(_Rows(len(family), functools.partial(self._joint, family)))
        self._firsts = [0, *itertools.accumulate(rows.length for rows in self._rows)]

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, number: Any) -> Any:
        row = range(len(self))[number]
        if isinstance(row, range):
            return [self[each] for each in row]
        which = bisect.bisect_right(self._firsts, row) - 1
        return self._rows[which].equation(row - self._firsts[which])

    def __repr__(self) -> str:
        initial = (f"initially {line}" for rows in self._initial for line in rows.lines())
        return "\n".join([*(line for rows in self._rows for line in rows.lines()), *initial])

    def _joint(self, family: Family, row: int) -> tuple[Any, Any]:
        labels = enumerate(map(self._layout.label, family.table[row].tolist()))
        names = {slot(i): sympy.Integer(0) if n == "0" else sympy.Symbol(n) for i, n in labels}
        return family.lhs.xreplace(names), family.rhs.xreplace(names)

    def _of(self, group: Group, statement: Any) -> Iterator[_Rows]:
        pairs = [(statement.lhs, statement.rhs)] if isinstance(statement, Eq) else []
        for targets, value in statement.assignments if isinstance(statement, When) else ():
            if isinstance(value, Call):
                value = sympy.Function(getattr(value.function, "__name__", "call"))()
            pairs += [(target, _When(statement.condition, value)) for target in targets]
        for pair in pairs:
            count = len(group.blocks) * math.prod(shape_of(*pair))
            yield _Rows(count, functools.partial(self._written, group, pair))

    def _written(self, group: Group, sides: tuple[Any, Any], row: int) -> list[Any]:
        shape = shape_of(*sides)
        position, element = divmod(row, math.prod(shape))
        path = self._layout.instances[group.owners[position]].path
        return [_element(side, shape, element, path) for side in sides]


class _When(p.Primitive):
    """(condition, value)"""


def _element(expression: Any, shape: tuple[int, ...], element: int, path: str) -> Any:
    """One element of an array expression, with plain symbols that carry the full names."""
    return expression.xreplace(
        {
            ref: _symbol(ref, int(np.broadcast_to(ref.index, shape).flat[element]), path)
            for ref in refs_in(expression)
        }
    )


def _symbol(ref: Ref, element: int, path: str) -> Any:
    source, definition = ref.source, ref.source.definition
    if source.kind == "constant":
        return sympy.Float(definition.flat[element])
    if source.kind == "sum":
        terms, axis = definition
        numbers = np.arange(math.prod(shape := shape_of(terms))).reshape(shape)
        if axis is not None:
            numbers = np.moveaxis(numbers, axis, -1).reshape(source.size, -1)[element]
        value = sympy.Add(
            *(_element(terms, shape, each, path) for each in numbers.ravel().tolist())
        )
    elif source.kind == "stack":
        item, rest = divmod(element, math.prod(source.shape[1:]))
        value = _element(definition[item], source.shape[1:], rest, path)
    elif source.kind == "defined":
        value = _element(definition, source.shape, element, path)
    elif source.kind in ("clock", "delay"):
        arguments = (_element(each, source.shape, element, path) for each in definition[:2])
        value = sympy.Function(source.name.partition("(")[0])(*arguments)
    else:
        name = source.name if source.kind == "time" else join(path, source.name)
        value = sympy.Symbol(element_name(name, source.shape, element))
    return value if ref.layer == "value" else sympy.Function(ref.layer)(value)


def _readable(node: Any) -> Any:
    if not node.args:
        return node
    if type(node).__name__ == "Formula":
        return _readable(node.args[0])
    if isinstance(node, _When):
        return sympy.Function("when")(_condition(node.args[0]), _readable(node.args[1]))
    if isinstance(node, p.Select):
        yes, no = map(_readable, node.args[1:])
        return sympy.Piecewise((yes, _condition(node.args[0])), (no, True))
    if type(node) in _RELATIONS:
        return sympy.Piecewise((1, _condition(node)), (0, True))
    return _AS_SYMPY.get(type(node), node.func)(*map(_readable, node.args))


def _condition(node: Any) -> Any:
    if type(node) in _RELATIONS:
        return _RELATIONS[type(node)](*map(_readable, node.args))
    if isinstance(node, p.Larger | p.Smaller):
        return (sympy.Or if isinstance(node, p.Larger) else sympy.And)(*map(_condition, node.args))
    return sympy.Ne(_readable(node), 0)
