"""Where each of the user's names lies among the numbered variables of a flat model."""

from __future__ import annotations

import bisect
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.expressions import Source
from frazil.blocks.units import ANY_DIFFERENCE
from frazil.compiler.family import SHARED
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.flattening.trace import Member, Template


@attrs.define(eq=False)
class Group:
    """The blocks of one structure. Their variables lie one block after another from `first`."""

    template: Template
    blocks: list[Block] = attrs.Factory(list)
    owners: list[int] = attrs.Factory(list)
    first: int = 0

    @functools.cached_property
    def origins(self) -> np.ndarray:
        """The number of each block's first variable."""
        return (self.first + self.template.size * np.arange(len(self.blocks))).astype(np.int32)

    def numbers(self, source: Source) -> np.ndarray:
        """The variables of a source, a row for each block."""
        offset = self.template.offsets[source]
        return self.origins[:, None] + np.arange(offset, offset + source.size, dtype=np.int32)


class Instance(NamedTuple):
    path: str
    group: Group
    position: int

    @property
    def block(self) -> Block:
        return self.group.blocks[self.position]

    @property
    def origin(self) -> int:
        return self.group.first + self.position * self.group.template.size


class Leaf(NamedTuple):
    """A member of one block, or the elements of it that `keys` pick."""

    instance: int
    member: str
    keys: tuple[Any, ...] = ()


class Address(NamedTuple):
    """Numbered variables in the shape that a name has."""

    numbers: np.ndarray
    member: Member
    instance: int
    layout: Layout

    @property
    def unit(self) -> str | None:
        """The declared SI unit, or else the implied one if all the elements share it."""
        if self.member.source.unit not in (None, ANY_DIFFERENCE):
            return self.member.source.unit
        units = set(self.layout.implied_units()[self.numbers.ravel()])
        return units.pop() if len(units) == 1 else None

    @property
    def binding_unit(self) -> str | None:
        """For an input that declares no unit: the one that its value must have, if any."""
        if getattr(self.member.declaration, "like", None):
            return self.unit
        return self.layout.inherited.get((self.instance, self.member.source.name))


def split_index(name: str) -> tuple[str, tuple[int, ...]]:
    """`T[2, 3]` as `T` and (2, 3)."""
    indexed = re.fullmatch(r"(.+)\[(\s*-?\d+\s*(?:,\s*-?\d+\s*)*)\]", name, re.S)
    return (indexed[1], tuple(map(int, indexed[2].split(",")))) if indexed else (name, ())


def join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


@attrs.define(eq=False)
class Layout:
    """`exposed` maps a full name to its leaves; `own` lists the names at the top level."""

    name: str
    groups: list[Group] = attrs.Factory(list)
    instances: list[Instance] = attrs.Factory(list)
    paths: dict[str, int] = attrs.Factory(dict)
    exposed: dict[str, list[Leaf]] = attrs.Factory(dict)
    own: list[str] = attrs.Factory(list)
    joints: list[tuple[Leaf, Leaf]] = attrs.Factory(list)
    inherited: dict[tuple[int, str], str] = attrs.Factory(dict)  # units that checks rely on
    implied_units: Callable[[], np.ndarray] = attrs.field(init=False)  # by variable, on first use
    _found: dict[str, list[Address]] = attrs.field(factory=dict, init=False)

    def members(self, *kinds: str) -> Iterator[tuple[Group, Member, np.ndarray]]:
        """Each group's members of these kinds, or of all, and their numbers: a row per block."""
        for group in self.groups:
            for member in group.template.members.values():
                if not kinds or member.source.kind in kinds:
                    yield group, member, group.numbers(member.source)

    def address(self, leaf: Leaf) -> Address:
        instance = self.instances[leaf.instance]
        template = instance.group.template
        member = template.members[leaf.member]
        first = instance.origin + template.offsets[member.source]
        numbers = np.arange(first, first + member.source.size, dtype=np.int32)
        numbers = numbers.reshape(member.source.shape)
        for key in leaf.keys:
            numbers = np.asarray(numbers[key])
        return Address(numbers, member, leaf.instance, self)

    def member(self, leaf: Leaf) -> Member:
        return self.instances[leaf.instance].group.template.members[leaf.member]

    def is_variable(self, leaf: Leaf) -> bool:
        return leaf.member in self.instances[leaf.instance].group.template.members

    def find(self, name: str) -> list[Leaf]:
        """The leaves of a name such as `coil.inlet.p` or `rod.T[3]`; none if it is unknown."""
        cuts = [i for i, letter in enumerate(name) if letter == "."][-2:]
        leaves = list(self.exposed.get(name, ()))
        for path, member in [(name[:i], name[i + 1 :]) for i in cuts[::-1]] + [("", name)]:
            if path in self.paths:
                leaves += [Leaf(self.paths[path], member)]
            for port in self.exposed.get(path, ()):
                leaves += [port._replace(member=f"{port.member}.{member}")]
        leaves = [leaf for leaf in leaves if self.is_variable(leaf)]
        base, key = split_index(name)
        if leaves or not key:
            return leaves
        return [leaf._replace(keys=(*leaf.keys, key)) for leaf in self.find(base)]

    def resolve(self, name: str, what: str = "variable", *kinds: str) -> list[Address]:
        """Like `find`, but an unknown name, or one that is not of `kinds`, is an error."""
        try:
            found = self._found.get(name) or [self.address(each) for each in self.find(str(name))]
            if len(self._found) < 1000:
                self._found[name] = found
        except IndexError as error:
            raise ModelError(f"{name} does not exist: {error}.") from None
        if found and (not kinds or found[0].member.source.kind in kinds):
            return found
        hint = suggestion(name, self.names(*kinds))
        if found:
            hint = f"{name} is declared as {found[0].member.source.kind}. {hint}"
        elif self.is_structural(str(name)):
            hint = "It is fixed at compilation: build the block with the new value instead."
        raise ModelError(f"{self.name} has no {what} {name!r}. {hint}")

    def is_structural(self, name: str) -> bool:
        path, _, field = name.rpartition(".")
        return path in self.paths and field in self.instances[self.paths[path]].block._fields

    def names(self, *kinds: str) -> Iterator[str]:
        """Every name of these kinds, or of all: the exposed ones, then each block's."""

        def wanted(member: Member) -> bool:
            return member.source.kind in kinds if kinds else member.source.kind != "inflow"

        for name in sorted(self.exposed, key=lambda each: each.count(".")):
            leaf = self.exposed[name][0]
            for key, member in self.instances[leaf.instance].group.template.members.items():
                if wanted(member) and leaf.member in (key, key.partition(".")[0]):
                    yield name + key[len(leaf.member) :]
        for path, group, _ in self.instances:
            yield from (join(path, key) for key, m in group.template.members.items() if wanted(m))

    def locate(self, number: int) -> tuple[Instance, Source, int] | None:
        """The block, source and element of a variable; None if a connection brought it about."""
        if number < SHARED:
            return None
        group = self.groups[bisect.bisect_right(self.groups, number, key=lambda g: g.first) - 1]
        position, local = divmod(number - group.first, max(group.template.size, 1))
        for source, offset in group.template.offsets.items():
            if position < len(group.blocks) and offset <= local < offset + source.size:
                return self.instances[group.owners[position]], source, local - offset
        return None

    def label(self, number: int) -> str:
        """The user's name of one variable."""
        if found := self.locate(number):
            instance, source, element = found
            return element_name(join(instance.path, source.name), source.shape, element)
        return ("time", "0", "1")[number] if number < SHARED else f"connection{number}"

    def path(self, owner: int) -> str:
        return self.instances[owner].path or self.name
