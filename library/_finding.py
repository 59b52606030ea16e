"""Says where a name lives, to someone who looked for it in the wrong module."""

import sys

from frazil import library


def home_of(name: str) -> str:
    """A sentence on how to import a name of the library, or nothing if there is no such name."""
    if name in library.__all__:
        return f"Write 'from frazil.library import {name}'."
    for module in library.__all__:
        if name in getattr(library, module).__all__:
            return f"Write 'from frazil.library import {module}' and use {module}.{name}."
    return ""


def missing(module: str, name: str, advice: str) -> Exception:
    """The error for a module's `__getattr__`. An import would drop an AttributeError's text."""
    importing = sys._getframe(2).f_code.co_name == "_handle_fromlist"
    if importing:
        return ImportError(f"cannot import name {name!r} from {module!r}. {advice}")
    return AttributeError(f"module {module!r} has no attribute {name!r}. {advice}")
