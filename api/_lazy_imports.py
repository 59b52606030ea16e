"""Imports each public name on its first use, from where `_public.py` says that it lives."""

import ast
import functools
import importlib
import sys
from pathlib import Path
from typing import Any

_PUBLIC_MODULES = ("library", "models", "testing")


@functools.cache
def _homes() -> dict[str, str]:
    tree = ast.parse(Path(__file__).with_name("_public.py").read_bytes())
    imports = (node for node in tree.body if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module or "" for node in imports for alias in node.names}


def public_names() -> list[str]:
    return [*_homes(), *_PUBLIC_MODULES]


def public_name(name: str) -> Any:
    if name in (*_PUBLIC_MODULES, "blocks", "compiler", "runtime"):
        return importlib.import_module(f"frazil.{name}")
    if name == "__all__":
        return list(_homes())
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("frazil")
    if name.startswith("_"):
        raise AttributeError(f"module 'frazil' has no attribute {name!r}")
    if name not in _homes():
        from frazil._misplaced_names import advice, missing

        raise missing("frazil", name, advice(name))
    value = getattr(importlib.import_module(_homes()[name]), name)
    setattr(sys.modules["frazil"], name, value)
    return value
