"""Habits from other Python classes that do not work in a block, and what to say about each."""

from __future__ import annotations

import difflib
import inspect
from typing import Any

import attrs

from frazil.blocks import declarations
from frazil.blocks.declarations import Declaration
from frazil.blocks.errors import ModelError, suggestion


class Immutable(attrs.exceptions.FrozenInstanceError):
    """An assignment to a member of a block."""

    def __init__(self, block: Any, name: str) -> None:
        self.text = (
            f"{type(block).__name__}.{name} cannot be assigned. A block needs no __init__: declare "
            "fields with fz.parameter. In equations, yield fz.Eq(a, b) or use a local name. "
            "To change a value, use parameters= in simulate, or attrs.evolve"
        )

    def __str__(self) -> str:
        return self.text


def _decorated(cls: type) -> ModelError:
    return ModelError(
        f"{cls.__name__} needs no decorator: fz.Block makes the constructor from the declarations. "
        "Remove it, and declare fields with fz.parameter."
    )


def check_class(cls: Any) -> None:
    """Refuse a class body whose declarations would be lost."""
    if "__attrs_attrs__" in vars(cls):
        raise _decorated(cls)
    for name, value in vars(cls).items():
        where = f"{cls.__name__}.{name}"
        if (isinstance(value, type) and issubclass(value, Declaration)) or (
            inspect.isfunction(value) and value.__module__ == declarations.__name__
        ):
            raise ModelError(f"{where} needs brackets: {value.__name__}().")
        if isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], Declaration):
            raise ModelError(f"{where} is a tuple. Remove the comma at the end of its line.")
        if isinstance(value, Declaration) and not isinstance(value.unit, str | None):
            raise ModelError(
                f"{where}: the first argument is the unit, like 'W/K', not {value.unit!r}. "
                "A value is given as default= or start=."
            )
        if (
            inspect.isgeneratorfunction(value)
            and cls.equations.__module__ == "frazil.blocks.block"
            and not name.startswith("_")
            and difflib.get_close_matches(name.lower(), ["equations"], cutoff=0.9)
        ):
            raise ModelError(f"{where} would never be called. Name it equations.")


def check_undecorated(cls: type) -> None:
    """A dataclass changes the class after it is made, so this waits for the first instance."""
    if "__dataclass_fields__" in vars(cls):
        raise _decorated(cls)


def unknown_keyword(cls: Any, name: str) -> str:
    """Why a constructor does not take a name."""
    near = suggestion(name, cls._fields)
    if (member := cls._members.get(name)) is not None:
        what = "a port, which is connected" if member.kind == "port" else "worked out by the block"
        return f"That is {what}. {near}"
    if name in vars(cls) or name in inspect.get_annotations(cls):
        return f"To make it one, declare it: {name} = fz.parameter(...)."
    return near
