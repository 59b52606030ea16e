"""Cuts an expression that is nested too deeply for Python's recursion into hidden variables."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import sympy

from frazil.blocks.errors import ModelError
from frazil.blocks.expressions import Source, as_number, refs_in, shape_of
from frazil.blocks.operators import CONSTANT_KINDS
from frazil.blocks.primitives import rebuild
from frazil.blocks.tracing import shortener

DEEPEST = 40  # levels in one part; sympy's printer takes several frames for each


def once(expression: Any) -> Any:
    """A hidden variable for an expression of variables, which several equations can then share."""
    if not isinstance(expression, sympy.Basic):
        return expression
    plain = as_number(expression)
    if all(ref.source.kind in CONSTANT_KINDS for ref in refs_in(plain)):
        return expression
    return Source("part", "part", shape_of(plain), None, plain).whole()


def require_shallow(*expressions: Any) -> None:
    """Raises now the RecursionError that some later use might, unless parts are being cut."""
    level = expressions
    for _ in range(2 * DEEPEST):
        if not (level := tuple({id(a): a for node in level for a in node.args}.values())):
            return
    if not shortener.get():
        raise RecursionError


@contextlib.contextmanager
def in_parts() -> Iterator[None]:
    """Meanwhile no expression gets deeper than `DEEPEST`."""
    # By identity, since hashing recurses too. Holding each node keeps its identity its own.
    known: dict[int, tuple[Any, Any, int]] = {}

    def shorten(expression: Any) -> Any:
        pending = [expression]
        while pending:
            if id(node := pending[-1]) in known:
                pending.pop()
            elif new := [arg for arg in node.args if id(arg) not in known]:
                pending += new
            else:
                short = rebuild(node, [known[id(arg)][1] for arg in node.args])
                depth = 1 + max((known[id(arg)][2] for arg in node.args), default=0)
                if depth > DEEPEST and isinstance(short, sympy.Expr):
                    short, depth = Source("part", "part", shape_of(short), None, short).whole(), 1
                known[id(node)] = node, short, depth
                known.setdefault(id(short), (short, short, depth))
        return known[id(expression)][1]

    token = shortener.set(shorten)
    try:
        yield
    finally:
        shortener.reset(token)


@contextlib.contextmanager
def refusing_depth(name: str) -> Iterator[None]:
    """Turns the end of Python's stack into a ModelError."""
    try:
        yield
    except RecursionError:
        raise ModelError(
            f"{name} has an expression that is nested too deeply, or code that calls itself "
            "without end. Keep the stages of a long calculation in an array of variables, with "
            "one sliced equation from each to the next."
        ) from None
