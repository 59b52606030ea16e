"""Holds JSON from a file against a declared form. A misfit is a ValueError that says where.

A form is a type, a set of the allowed words, `[form]` for a list, a tuple of forms for a list of
that length, a dict of forms for an object with at least those keys, `Each(form)` for one with any
keys, or a function that tests the value.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable
from types import UnionType
from typing import Any, NamedTuple

from frazil.blocks.limits import MAX_NESTING, MAX_VARIABLES

MOST_AXES = 64  # that numpy allows


class Each(NamedTuple):
    form: Any


def check(value: Any, form: Any, where: str) -> None:
    parts: Iterable[tuple[Any, Any, Any]] = ()
    if isinstance(form, Each):
        if fits := isinstance(value, dict):
            parts = ((key, each, form.form) for key, each in value.items())
    elif isinstance(form, dict):
        if fits := isinstance(value, dict):
            for key in form:
                require(key in value, f"{where} lacks {key}")
            parts = ((key, value[key], each) for key, each in form.items())
    elif isinstance(form, list | tuple):
        if fits := isinstance(value, list) and (isinstance(form, list) or len(value) == len(form)):
            parts = ((i, each, form[i % len(form)]) for i, each in enumerate(value))
    elif isinstance(form, set):
        fits = isinstance(value, str) and value in form
    elif isinstance(form, type | UnionType):
        fits = isinstance(value, form)
    else:
        fits = form(value)
    if not fits:
        raise ValueError(f"{where} cannot be {reprlib.repr(value)}")
    for key, each, inner in parts:
        check(each, inner, f"{where}[{key!r}]")


def require(holds: Any, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)


def is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def is_time(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def is_shape(value: Any) -> bool:
    """That of one variable. Also one without elements has axes, which are looped over."""
    return (
        isinstance(value, list | tuple)
        and len(value) < MOST_AXES
        and all(map(is_count, value))
        and math.prod(filter(None, value)) <= MAX_VARIABLES
    )


def is_option(value: Any, depth: int = 0) -> bool:
    """A plain value, or lists of them."""
    if isinstance(value, list):
        return depth < MAX_NESTING and all(is_option(each, depth + 1) for each in value)
    return not isinstance(value, dict)
