"""Dissolves nested systems. In: a system or block. Out: its traced blocks, and what joins them."""

from __future__ import annotations

import functools
from typing import Any

import attrs

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError
from frazil.blocks.limits import MAX_BLOCKS, MAX_NESTING, MAX_VARIABLES
from frazil.blocks.system import System
from frazil.blocks.wiring import End
from frazil.compiler.family import SHARED
from frazil.compiler.flattening.layout import Group, Instance, Layout, Leaf, join
from frazil.compiler.flattening.trace import structure_of, trace


@attrs.frozen(eq=False)
class Netlist:
    """`defaults` holds the values that systems give their inputs, the outermost last."""

    layout: Layout
    size: int
    joints: list[tuple[Leaf, Leaf]]
    defaults: list[tuple[Leaf, Any, int]]


def dissolve(top: System | Block) -> Netlist:
    if not isinstance(top, System | Block):
        hint = f" Call it: {top.__name__}(...)." if hasattr(top, "__name__") else ""
        raise ModelError(f"Only a system or a block can be compiled, not {top!r}.{hint}")
    _refuse_excess(top)
    layout = Layout(top.name if isinstance(top, System) else type(top).__name__)
    groups: dict[Any, Group] = {}
    joints = layout.joints
    checked: set[System] = set()
    defaults: list[tuple[Leaf, Any, int]] = []

    def add_block(block: Block, path: str) -> None:
        key = structure_of(block)
        if key not in groups:
            groups[key] = Group(trace(block, path))
        group = groups[key]
        layout.paths[path] = len(layout.instances)
        group.owners.append(len(layout.instances))
        layout.instances.append(Instance(path, group, len(group.blocks)))
        group.blocks.append(block)

    def leaves(prefix: str, end: End) -> list[Leaf]:
        path = prefix + end.part
        if path in layout.paths:
            return [Leaf(layout.paths[path], end.member, end.keys)]
        name, dot, variable = end.member.partition(".")
        inner = layout.exposed[f"{path}.{name}"]
        return [Leaf(i, member + dot + variable, keys + end.keys) for i, member, keys in inner]

    def add_system(system: System, path: str, depth: int) -> None:
        prefix = path + "." if path else ""
        for name, part in system._graph.nodes(data="block"):
            if isinstance(part, System):
                add_system(part, prefix + name, depth + 1)
            else:
                add_block(part, prefix + name)
        if system not in checked:
            system._check_nested()
            checked.add(system)
        for source, target, _ in system._links():
            joints.append((leaves(prefix, source)[0], leaves(prefix, target)[0]))
        for name, (ends, default) in system._exposed.items():
            found = [leaf for end in ends for leaf in leaves(prefix, end)]
            layout.exposed[join(path, name)] = found
            if system._look_up(ends[0]).role == "input":
                joints.extend((found[0], other) for other in found[1:])
            if default is not None:
                defaults.append((found[0], default, depth))

    if isinstance(top, System):
        add_system(top, "", 0)
        layout.own = list(top._exposed)
    else:
        add_block(top, "")
        layout.own = [n for n, member in top._members.items() if member.kind in ("input", "output")]
    size = SHARED
    layout.groups = list(groups.values())
    for group in layout.groups:
        group.first = size
        size += group.template.size * len(group.blocks)
    if size > MAX_VARIABLES:
        raise ModelError(f"{layout.name} has {size:,} variables. The limit is {MAX_VARIABLES:,}.")
    return Netlist(layout, size, joints, defaults)


def _refuse_excess(top: System | Block) -> None:
    @functools.cache
    def count(system: System, depth: int) -> int:
        if depth > MAX_NESTING:
            raise ModelError(f"{system.name} lies beyond the limit of {MAX_NESTING} nested levels.")
        parts = (part for _, part in system._graph.nodes(data="block"))
        return sum(count(part, depth + 1) if isinstance(part, System) else 1 for part in parts)

    if isinstance(top, System) and (blocks := count(top, 0)) > MAX_BLOCKS:
        raise ModelError(f"{top.name} has {blocks:,} blocks. The limit is {MAX_BLOCKS:,}.")
