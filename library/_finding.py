"""Says where a name lives, to someone who looked for it in the wrong module."""

import importlib
import sys
from collections.abc import Sequence


def home_of(name: str, modules: Sequence[str]) -> str:
    """A sentence on how to import one of the library's `modules`, or a name in one; else empty."""
    if name in modules:
        return f"Write 'from frazil.library import {name}'."
    for module in modules:
        if name in importlib.import_module(f"frazil.library.{module}").__all__:
            return f"Write 'from frazil.library import {module}' and use {module}.{name}."
    return ""


def missing(module: str, name: str, advice: str) -> Exception:
    """The error for a module's `__getattr__`. An import would drop an AttributeError's text."""
    importing = sys._getframe(2).f_code.co_name == "_handle_fromlist"
    if importing:
        return ImportError(f"cannot import name {name!r} from {module!r}. {advice}")
    return AttributeError(f"module {module!r} has no attribute {name!r}. {advice}")
