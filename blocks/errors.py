"""The errors that users see, and the pieces that their messages share."""

from __future__ import annotations

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class FrazilError(Exception):
    """The base of every error that frazil raises."""


class ModelError(FrazilError):
    """A wrong block, connection, parameter or structure."""


class SimulationError(FrazilError):
    """A run that failed. `result` holds everything up to the failure."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class DataError(FrazilError):
    """A file that cannot be read or written."""


class FrazilWarning(UserWarning):
    """A result that deserves a second look, such as a correlation used outside its range."""


class Line(NamedTuple):
    """A place in the user's source."""

    file: str
    number: int

    def __str__(self) -> str:
        return f"{os.path.basename(self.file)}:{self.number}" if self.number else self.file


def calling_line() -> Line:
    """The innermost line on the stack that is outside the language and its plants."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("frazil.blocks", "frazil.runtime", "frazil.models", "attr.", "contextlib")
    ):
        frame = frame.f_back
    if frame.f_globals.get("__name__", "").startswith("frazil._cli"):
        return Line("command line", 0)
    return Line(frame.f_code.co_filename, frame.f_lineno)


def warn(message: str) -> None:
    """A FrazilWarning at the innermost line on the stack that is outside frazil."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("frazil.", "attr.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FrazilWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 6) -> str:
    """`a, b and c`, cut short after `most` names."""
    words = list(dict.fromkeys(map(str, names)))
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or else lists them."""
    names: Sequence[str] = list(known)
    wanted = str(name).lower()
    folded = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(wanted, folded, n=1)
    nearest = nearest or sorted((each for each in folded if each.endswith("." + wanted)), key=len)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    if len(names) > 12:
        return f"There are {listing(names, 12)}."
    return f"There is only {listing(names, 12)}." if names else "There is none."
