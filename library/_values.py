"""Checks the arguments of plain functions and classes just as a block checks its keywords."""

from collections.abc import Collection
from typing import Any

import attrs
import sympy

import frazil.blocks as fz


def si(value: Any, unit: str | None, name: str, **bounds: Any) -> Any:
    """A number or array in SI. An expression passes as it is."""
    if isinstance(value, sympy.Basic):
        return value
    return fz.parameter(unit, shape=..., **bounds).convert(value, name)


def number(value: Any, unit: str | None, name: str, **bounds: Any) -> float:
    """One number in SI."""
    return float(fz.parameter(unit, **bounds).convert(value, name))


def whole(value: Any, name: str, at_least: int) -> int:
    return fz.size(at_least=at_least).convert(value, name)


def choice(value: Any, choices: Collection[Any], name: str) -> Any:
    return fz.option(choices=tuple(choices)).convert(value, name)


def quantity(unit: str | None, default: Any = attrs.NOTHING, **bounds: float) -> Any:
    """A field of an attrs class: one number, which may be given with its unit."""

    def convert(value: Any, owner: Any, field: Any) -> float:
        return number(value, unit, f"{type(owner).__name__}.{field.name}", **bounds)

    converter = attrs.Converter(convert, takes_self=True, takes_field=True)
    return attrs.field(default=default, converter=converter)
