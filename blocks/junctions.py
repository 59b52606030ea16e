"""Which ends meet at one point, however the links between them were written."""

from __future__ import annotations

import networkx as nx
import numpy as np

from frazil.blocks.assembly import Assembly, Link
from frazil.blocks.wiring import End


def elements(system: Assembly, end: End) -> np.ndarray:
    """An end for each element of an end, in its shape, each indexed in one and the same way."""
    whole = end._replace(keys=())
    shape = system._look_up(whole).shape
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    for key in end.keys:
        numbers = np.asarray(numbers[key])
    found = np.empty(numbers.shape, object)
    for place, number in np.ndenumerate(numbers):
        index = tuple(map(int, np.unravel_index(number, shape)))
        found[place] = whole._replace(keys=(index[0] if len(index) == 1 else index,)[: len(index)])
    return found


def by_element(system: Assembly, link: Link) -> list[Link]:
    sources, targets = np.broadcast_arrays(*(elements(system, end) for end in link[:2]))
    return [Link(a, b, link.line) for a, b in zip(sources.flat, targets.flat, strict=True)]


def comparable(system: Assembly, links: list[Link], probe: End | None = None) -> list[Link]:
    """The same links, written so that two ends which overlap are equal.

    Those that share a member with a slice or a broadcast, or with a `probe` that is
    one, go element by element.
    """
    groups = nx.utils.UnionFind()
    for source, target, _ in links:
        groups.union(source[:2], target[:2])
    uneven = {groups[probe[:2]]} if probe and probe.keys else set()
    for source, target, _ in links:
        shapes = {system._look_up(end).shape for end in (source, target)}
        if source.keys or target.keys or len(shapes) > 1:
            uneven.add(groups[source[:2]])
    return [
        each
        for link in links
        for each in (by_element(system, link) if groups[link.source[:2]] in uneven else [link])
    ]


def points(links: list[Link]) -> list[dict[End, Link]]:
    """The ends at each point, with a link that names each. The links must be comparable."""
    groups = nx.utils.UnionFind()
    for source, target, _ in links:
        groups.union(source, target)
    found: dict[End, dict[End, Link]] = {}
    for link in links:
        for end in link[:2]:
            found.setdefault(groups[end], {}).setdefault(end, link)
    return list(found.values())
