"""The ends of connections, and the rules for which ends may be joined."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.expressions import key_text
from frazil.blocks.port import Port
from frazil.blocks.units import declared_unit


class End(NamedTuple):
    """A member of a part in a system, with the indices applied to it, by name alone.

    `part` is a dotted path if the part lies in a nested system.
    """

    part: str
    member: str
    keys: tuple[Any, ...] = ()

    @property
    def node(self) -> str:
        """The part of the system itself that this is, or lies in."""
        return self.part.partition(".")[0]

    def within(self, path: str) -> End:
        """The same end as seen from outside the system at `path`."""
        return self._replace(part=f"{path}.{self.part}")

    def __str__(self) -> str:
        return f"{self.part}.{self.member}" + "".join(f"[{key_text(key)}]" for key in self.keys)


class Exposure(NamedTuple):
    """Inner members that a system shows under one name, with an input's value in SI."""

    ends: tuple[End, ...]
    default: Any


class Member(NamedTuple):
    """What an end leads to: a declaration of a block, and the shape after indexing."""

    block: Block
    declaration: Any
    shape: tuple[int, ...]

    @property
    def role(self) -> str:
        """port, input, parameter, or output for any variable that can be read as a signal."""
        kind = self.declaration.kind
        return kind if kind in ("port", "input", "parameter", "size", "option") else "output"


def member_names(part: Any) -> dict[str, Any]:
    """A block's declarations, or a system's exposures, by name."""
    return part._members if isinstance(part, Block) else part._exposed


def look_up(part: Any, end: End) -> Member:
    """Follow an end through exposures to its declaration."""
    name, _, variable = end.member.partition(".")
    known = member_names(part)
    if name not in known:
        raise ModelError(f"{end.part} has no port or variable {name!r}. {suggestion(name, known)}")
    if isinstance(part, Block):
        block, declaration, shape = part, known[name], known[name].shape_in(part)
    else:
        inner = known[name].ends[0]
        block, declaration, shape = look_up(part._part(inner.part), inner)
    if variable:
        variables = declaration._members if isinstance(declaration, Port) else {}
        if variable not in variables:
            hint = suggestion(variable, variables)
            raise ModelError(f"{end.part}.{name} has no variable {variable!r}. {hint}")
        declaration = variables[variable]
    for key in end.keys:
        try:
            shape = np.broadcast_to(0, shape)[key].shape
        except IndexError as error:
            raise ModelError(f"{end} does not exist: {error}.") from None
    return Member(block, declaration, shape)


def check_joint(a: End, first: Member, b: End, second: Member) -> None:
    """Refuse a connection that cannot mean anything. A signal runs from `a` to `b`."""
    cannot = f"Cannot connect {a} to {b}"
    for end, member in (a, first), (b, second):
        if member.role not in ("port", "input", "output"):
            raise ModelError(f"{cannot}: {end} is a parameter. To vary it, declare an fz.Input.")
    if first.role == second.role == "output":
        raise ModelError(f"{cannot}: both are outputs. Connect an output to an input.")
    if "port" in (first.role, second.role):
        _check_ports(cannot, first, second)
    else:
        check_units(cannot, first, second)
    if first.shape != second.shape:
        try:
            shape = np.broadcast_shapes(first.shape, second.shape)
        except ValueError:
            shape = None
        if shape != second.shape and (shape != first.shape or first.role != "port"):
            raise ModelError(f"{cannot}: the shapes {first.shape} and {second.shape} do not fit.")


def _check_ports(cannot: str, first: Member, second: Member) -> None:
    if type(first.declaration) is not type(second.declaration):
        one, other = (
            type(each.declaration).__name__ if each.role == "port" else f"signal {each.role}"
            for each in (first, second)
        )
        raise ModelError(
            f"{cannot}: one is a {one} and the other a {other}. "
            "Join ports of one type, or put a block that has both between them."
        )
    if first.declaration._medium and second.declaration._medium:
        one, other = (getattr(each.block, each.declaration._medium) for each in (first, second))
        if one != other:
            one, other = (getattr(each, "name", each) for each in (one, other))
            raise ModelError(f"{cannot}: one carries {one} and the other {other}.")


def check_units(cannot: str, first: Member, second: Member) -> None:
    """Refuse two signals or parameters whose declared units differ in dimension."""
    texts = first.declaration.unit, second.declaration.unit
    if texts[0] != texts[1]:
        one, other = (declared_unit(text, cannot) for text in texts)
        if one and other and one.dimension != other.dimension:
            raise ModelError(f"{cannot}: one is in {texts[0]} and the other in {texts[1]}.")


class Terminal:
    """A port, signal, variable or parameter of a part, ready to connect or expose."""

    __slots__ = ("_end", "_part")

    def __init__(self, part: Part, end: End) -> None:
        self._part, self._end = part, end
        self._member()

    def _member(self) -> Member:
        return look_up(self._part._system._part(self._end.part), self._end)

    def __getattr__(self, name: str) -> Terminal:
        if name.startswith("_"):
            raise AttributeError(name)
        return Terminal(self._part, self._end._replace(member=f"{self._end.member}.{name}"))

    def __getitem__(self, key: Any) -> Terminal:
        return Terminal(self._part, self._end._replace(keys=(*self._end.keys, key)))

    def __iter__(self) -> Any:
        shape = self._member().shape
        if not shape:
            raise TypeError(f"{self} is not an array")
        return (self[i] for i in range(shape[0]))

    def __repr__(self) -> str:
        return str(self._end)


class Part:
    """A block or system in its place in a system. Its attributes are its terminals.

    Those of a nested system are the names that it exposes, and failing that its own parts.
    """

    __slots__ = ("_name", "_system")

    def __init__(self, system: Any, name: str) -> None:
        self._system, self._name = system, name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("_"):
            raise AttributeError(member)
        part = self._system._part(self._name)
        if not isinstance(part, Block) and member not in part._exposed and member in part:
            return self[member]
        return Terminal(self, End(self._name, member))

    def __getitem__(self, name: str) -> Any:
        return self._system[f"{self._name}.{name}"]

    __iter__ = None  # or Python would index it with 0, 1, 2

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.__slots__:
            path = f"{self._name}.{name}"
            raise ModelError(
                f"{path} cannot be assigned. Give simulate parameters={{{path!r}: {value!r}}}, "
                "or put another block in its place with replace."
            )
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        part = self._system._part(self._name)
        return [*member_names(part), *(() if isinstance(part, Block) else part)]

    def __repr__(self) -> str:
        return f"<part {self._name} of {self._system.name}>"
