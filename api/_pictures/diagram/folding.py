"""Finding the parts of a system that repeat, so that they can be drawn once."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from frazil.blocks.block import Block
from frazil.blocks.system import System

_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)", re.S)
_MOST_WIRINGS = 3  # the first, the middle and the last of a row


class Copy(NamedTuple):
    """A part as one of a family: the name that all of them are drawn under, and its number."""

    family: str
    number: int


def repeats(system: System) -> dict[str, Copy]:
    """The parts whose names differ only in a number, and that are built and wired alike."""
    groups = defaultdict(list)
    for name in system:
        if match := _NUMBERED.fullmatch(name):
            groups[match[1], match[3], _build(system._part(name))].append((int(match[2]), name))
    copies: dict[str, Copy] = {}
    taken = set(system)
    for (before, after, _), parts in groups.items():
        numbers = sorted(number for number, _ in parts)
        family = f"{before}{span(numbers)}{after}"
        wirings = len({_wiring(system, name) for _, name in parts})
        if wirings <= min(_MOST_WIRINGS, len(parts) - 2) and family not in taken:
            taken.add(family)
            copies |= {name: Copy(family, number) for number, name in parts}
    return copies


def span(numbers: list[int]) -> str:
    """Numbers in short: `0..4, 7`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number - runs[-1][1] in (0, 1):
            runs[-1][1] = number
        else:
            runs.append([number, number])
    words = [str(first) if first == last else f"{first}..{last}" for first, last in runs]
    return ", ".join(words if len(words) <= 4 else [*words[:2], "...", words[-1]])


def _build(part: Block | System) -> object:
    if isinstance(part, Block):
        return type(part)
    edges = part._graph.edges(data=True)
    return (
        tuple((name, _build(part._part(name))) for name in part),
        frozenset((str(data["source"]), str(data["target"])) for _, _, data in edges),
        tuple((name, str(exposure.ends)) for name, exposure in part._exposed.items()),
    )


def _wiring(system: System, name: str) -> Hashable:
    """Which members of a part lead to which other families, whatever their numbers."""
    stem = _stem(name)
    return frozenset(
        (own.member, _stem(other.part), other.member)
        for source, target, _ in system._links(name)
        for own, other in ((source, target), (target, source))
        if own.node == name and (_stem(other.part), other.member) != (stem, own.member)
    )


def _stem(name: str) -> tuple[str, ...]:
    match = _NUMBERED.fullmatch(name)
    return (match[1], match[3]) if match else (name,)
