"""Watches a block's own code while it runs on symbols, for mistakes that Python would let pass."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

_made: ContextVar[list[Any] | None] = ContextVar("made", default=None)
# While set, each expression passes through it as it is used. See `nesting`.
shortener: ContextVar[Callable[[Any], Any] | None] = ContextVar("shortener", default=None)


@contextlib.contextmanager
def watching() -> Iterator[list[Any]]:
    """Collects every statement that is made meanwhile, whether or not it is yielded."""
    made: list[Any] = []
    token = _made.set(made)
    try:
        yield made
    finally:
        _made.reset(token)


def note(statement: Any) -> None:
    if (made := _made.get()) is not None:
        made.append(statement)


def written_by_user(*through: str) -> bool:
    """Whether the calling method was called by a user's equations, directly or `through` these."""
    if _made.get() is None:
        return False
    frame: Any = sys._getframe(2)
    while frame.f_code.co_name in through:
        frame = frame.f_back
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package not in ("frazil", "sympy", "numpy", "attr", "collections", "functools")
