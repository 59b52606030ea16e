"""The base class of blocks."""

from __future__ import annotations

import pkgutil
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

import attrs
import numpy as np

from frazil.blocks.declarations import (
    REQUIRED,
    Input,
    Option,
    Setting,
    Size,
    collect,
    option,
    parameter,
    size,
)
from frazil.blocks.errors import ModelError, calling_line, suggestion
from frazil.blocks.misuse import Immutable, check_class, check_undecorated, unknown_keyword
from frazil.blocks.statements import Statement

Equations = Iterable[Statement]


@dataclass_transform(kw_only_default=True, field_specifiers=(parameter, size, option))
class _Fields:
    """Tells type checkers that annotated declarations are constructor keywords."""


class Block(_Fields):
    """A component: declarations in the class body, and a method `equations` that yields them.

    Parameters, sizes, options and the resting values of inputs are keywords of the constructor.
    A block is an immutable value; `attrs.evolve` makes a changed copy.
    """

    _members: ClassVar[dict[str, Any]] = {}
    _fields: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        cls._members = collect(cls)
        check_class(cls)
        for name, member in cls._members.items():
            if hasattr(Block, name) or name.startswith("_"):
                raise ModelError(f"{cls.__name__} cannot have a member called {name!r}.")
            if (like := getattr(member, "like", None)) and like not in cls._members:
                raise ModelError(
                    f"{cls.__name__}.{name} is like {like!r}. {suggestion(like, cls._members)}"
                )
            if member.kind in ("potential", "flow", "stream"):
                raise ModelError(f"{cls.__name__}.{name}: fz.{member.kind} belongs in an fz.Port.")
        cls._fields = {
            name: member
            for name, member in cls._members.items()
            if isinstance(member, Setting | Size | Option)
        }
        fields = {name: attrs.field() for name in cls._fields}
        plain: dict[str, Any] = {"slots": False, "init": False, "eq": False, "repr": False}
        attrs.define(cls, these=fields, kw_only=True, on_setattr=attrs.setters.NO_OP, **plain)

    if not TYPE_CHECKING:  # which would hide the constructor's keywords from editors

        def __new__(cls, *positional: Any, **given: Any) -> Block:
            check_undecorated(cls)
            return super().__new__(cls)

        def __setattr__(self, name: str, value: Any) -> None:
            raise Immutable(self, name)

        def __delattr__(self, name: str) -> None:
            raise Immutable(self, name)

    def __init__(self, *positional: Any, **given: Any) -> None:
        try:
            vars(self).update(self._convert(positional, given))
            self._check_shapes()
            if hasattr(self, "__attrs_post_init__"):
                self.__attrs_post_init__()
        except ModelError as error:
            raise ModelError(f"{error} ({calling_line()})") from None

    @classmethod
    def _convert(cls, positional: tuple, given: dict[str, Any]) -> dict[str, Any]:
        title = cls.__name__
        if positional:
            example = f"{next(iter(cls._fields), 'name')}={positional[0]!r}"
            raise ModelError(f"{title} takes keywords only, like {title}({example}).")
        for name in given:
            if name not in cls._fields:
                raise ModelError(f"{title} has no parameter {name!r}. {unknown_keyword(cls, name)}")
        values: dict[str, Any] = {}
        for name, field in cls._fields.items():
            value, default = given.get(name, field.default), field.default
            if isinstance(field, Setting):
                if default is REQUIRED and isinstance(field, Input):
                    default = None
                unset = value is None or value is field.default
                if unset and (default is None or callable(default)):
                    values[name] = None
                    continue
            if value is REQUIRED:
                about = ", ".join(filter(None, [field.doc, field.unit]))
                raise ModelError(f"{title} needs a value for {name}{about and f' ({about})'}.")
            values[name] = field.convert(value, f"{title}.{name}")
        return values

    def _check_shapes(self) -> None:
        for name, member in self._members.items():
            if member.shape == ():
                continue
            shape = member.shape_in(self)
            if isinstance(member, Setting):
                check_fit(getattr(self, name), shape, f"{type(self).__name__}.{name}")

    def equations(self) -> Equations:
        """Yield the block's equations, `when` clauses and assertions, in any order."""
        return ()

    def initial(self) -> Equations:
        """Yield equations for the first instant. They take the place of unfixed starts."""
        return ()

    def stored(self) -> Mapping[str, Any]:
        """What the block holds of each quantity that it conserves, such as `{"energy": C * T}`."""
        return {}

    def supplied(self) -> Mapping[str, Any]:
        """The rate at which each conserved quantity enters other than through the ports."""
        return {}

    def _identity(self) -> tuple:
        return type(self), *(hashable(getattr(self, name)) for name in self._fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        values = ((name, getattr(self, name)) for name in self._fields)
        shown = ", ".join(f"{name}={value!r}" for name, value in values if value is not None)
        return f"{type(self).__name__}({shown})"

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}


def notebook_view(part: Any) -> str:
    """Jupyter asks the part itself. The language draws nothing, so it hands over by name."""
    return pkgutil.resolve_name("frazil._pictures.diagram.notebook:as_html")(part)


def check_fit(value: Any, shape: tuple[int, ...], name: str) -> None:
    """Refuse a value that does not broadcast to `shape`."""
    try:
        np.broadcast_to(value, shape)
    except ValueError:
        raise ModelError(
            f"{name} has shape {shape}, but its value has {np.shape(value)}."
        ) from None


def hashable(value: Any) -> Hashable:
    """A key that is equal for equal field values, arrays and lists included."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    if isinstance(value, Mapping):
        return tuple((key, hashable(each)) for key, each in value.items())
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value


def stand_in(block: Block, members: Mapping[str, Any]) -> Any:
    """An unchecked copy of a block with some members replaced, by symbols or run-time values."""
    copy = object.__new__(type(block))
    vars(copy).update(block.__getstate__() | dict(members))
    return copy
