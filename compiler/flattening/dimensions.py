"""Unit checking. In: a block's statements. Out: a ModelError where units disagree.

None stands for "fits any unit": a variable without a unit, or a term with a bare number in it.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy

from frazil.blocks import primitives as p
from frazil.blocks.errors import ModelError
from frazil.blocks.expressions import Ref, refs_in
from frazil.blocks.statements import Call, Eq, Statement, When
from frazil.blocks.unit_parser import (
    DIMENSIONLESS,
    TEMPERATURE,
    TIME,
    Dimension,
    dimension_text,
    parse_unit,
)
from frazil.blocks.units import ANY_DIFFERENCE


def check_dimensions(statement: Statement) -> None:
    if isinstance(statement, Eq):
        _common(map(p.reduce_to_primitives, (statement.lhs, statement.rhs)), statement)
        return
    _dimension(statement.condition)
    for targets, value in statement.assignments if isinstance(statement, When) else ():
        if not isinstance(value, Call):
            _common((targets[0], p.reduce_to_primitives(value)), f"the assignment of {targets[0]}")


def infer_units(statements: Iterable[Statement]) -> None:
    """Give an output that has no unit the one that follows from values given with theirs."""
    for statement in statements:
        if not (isinstance(statement, Eq) and isinstance(statement.lhs, Ref)):
            continue
        output, dimension = statement.lhs.source, _dimension(statement.rhs)
        given = [ref.source.given_unit for ref in refs_in(statement.rhs) if ref.source.given_unit]
        if output.unit is None and statement.lhs.layer == "value" and given and dimension:
            same = [unit for unit in given if parse_unit(unit).dimension == dimension]
            # "degC" is kept, since it tells a temperature from a difference.
            same.sort(key=lambda unit: not parse_unit(unit).offset)
            keep = same and dimension == TEMPERATURE
            output.given_unit = same[0] if keep else dimension_text(dimension)


def _common(terms: Iterable[Any], where: object) -> Dimension | None:
    known = [(term, d) for term in terms if (d := _reduced(term)) is not None]
    if all(_has_only_time(term) for term, _ in known):
        return None
    for term, dimension in known[1:]:
        if dimension != known[0][1]:
            raise ModelError(
                f"The units disagree in {where}: {known[0][0]} is in "
                f"{dimension_text(known[0][1])}, but {term} is in {dimension_text(dimension)}."
            )
    return known[0][1] if known else None


def _has_only_time(expression: Any) -> bool:
    """`sin(time)` is allowed: only units that the user gave can be wrong."""
    return all(ref.source.kind == "time" for ref in refs_in(expression) if _of_symbol(ref))


def _combine(*powers: tuple[Dimension, float]) -> Dimension:
    return tuple(round(sum(d[i] * n for d, n in powers), 9) for i in range(len(DIMENSIONLESS)))


def _of_symbol(ref: Ref) -> Dimension | None:
    source = ref.source
    unit = source.given_unit or source.unit
    if source.kind in ("sum", "delay"):
        dimension = _dimension(source.definition[0])
    elif source.kind == "defined":
        dimension = _dimension(source.definition)
    elif source.kind == "stack":
        dimension = _common(map(p.reduce_to_primitives, source.definition), "a list")
    else:
        dimension = None if unit in (None, ANY_DIFFERENCE) else parse_unit(unit).dimension
    return _combine((dimension, 1), (TIME, -1)) if dimension and ref.layer == "der" else dimension


def _dimension(expression: Any) -> Dimension | None:
    return _reduced(p.reduce_to_primitives(expression))


def _reduced(node: Any) -> Dimension | None:
    args = node.args
    if node.is_Atom:
        return _of_symbol(node) if isinstance(node, Ref) else None
    if node.is_Mul:
        factors: list[Any] = [_reduced(arg) for arg in args if arg is not sympy.S.NegativeOne]
        return None if None in factors else _combine(*((each, 1) for each in factors))
    if node.is_Pow:
        base = _reduced(args[0])
        _require_number(args[1], "An exponent")
        return _combine((base, float(args[1]))) if base and args[1].is_Number else None
    if isinstance(node, p.Select):
        _reduced(args[0])
        return _common(args[1:], "the branches of a Piecewise")
    if isinstance(node, p.Comparison | sympy.atan2):
        _common(args, "a comparison")
        return None
    if isinstance(node, sympy.Add | p.Larger | p.Smaller | p.Magnitude | p.NoEvent):
        return _common(args, node)
    if isinstance(node, p.Primitive):
        for arg in args:
            _reduced(arg)
        return None
    _require_number(args[0], f"The argument of {type(node).__name__}")
    return None  # like a bare number, whose factor of one unit may have been left out


def _require_number(expression: Any, subject: str) -> None:
    dimension = _reduced(expression)
    if dimension not in (None, DIMENSIONLESS) and not _has_only_time(expression):
        raise ModelError(
            f"{subject} must have no unit, but {expression} is in {dimension_text(dimension)}."
        )
