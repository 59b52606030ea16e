"""Which end of each line lies to the left, so that every pin can face what it is joined to.

Lines follow the flow from left to right. A closed circuit runs out along one row and back along
another, as on a flow sheet, so no line has to wrap around a box.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import attrs
import networkx as nx

from frazil.blocks.diagram.sheet import Pin, Sheet, Tap

_ENTRIES = ("inlet", "port_a", "p")
_EXITS = ("outlet", "port_b", "n")


@attrs.define(eq=False)
class Junction:
    """The point where three or more pins meet."""

    taps: list[Tap]


Stop = Tap | Junction


class Line(NamedTuple):
    """A signal runs from `left` to `right` unless the line `is_reversed`."""

    left: Stop
    right: Stop
    is_reversed: bool


def lines(sheet: Sheet) -> list[Line]:
    """The lines of all nets, turned so that they form no cycle."""
    pairs = [pair for net in sheet.nets for pair in _along_flow(net)]
    graph = nx.DiGraph()
    graph.add_nodes_from(sheet.root.leaves())
    graph.add_edges_from((node(a), node(b)) for a, b in pairs)
    added = {each: i for i, each in enumerate(graph)}
    places: dict[Hashable, tuple[int, int, int]] = {}
    for circuit, members in enumerate(nx.strongly_connected_components(graph)):
        ring = nx.Graph(graph.subgraph(members))
        fed = [each for each in members if any(up not in members for up in graph.pred[each])]
        distances = nx.shortest_path_length(ring, min(fed or members, key=added.__getitem__))
        places |= {each: (circuit, distances[each], added[each]) for each in members}
    turned = []
    for a, b in pairs:
        first, second = places[node(a)], places[node(b)]
        is_reversed = first[0] == second[0] and first > second
        turned.append(Line(b, a, True) if is_reversed else Line(a, b, False))
    return turned


def node(stop: Stop) -> Hashable:
    """The box, exposed pin or junction at which a line stops."""
    return stop if isinstance(stop, Junction) else stop.pin.box or stop.pin


def heading(pin: Pin) -> int:
    """1 where the flow leaves a pin for its net, -1 where it arrives, 0 where names do not tell."""
    if pin.domain is None:
        return 1 if pin.is_source else -1
    inward = pin.name in _ENTRIES or "inlet" in pin.name
    outward = pin.name in _EXITS or "outlet" in pin.name
    return (outward - inward) * (1 if pin.box else -1)


def _along_flow(net: list[Tap]) -> list[tuple[Stop, Stop]]:
    taps = sorted(net, key=lambda tap: -heading(tap.pin))
    first, *others = taps
    if len(others) == 1 or (first.pin.box is None and first.pin.is_source):
        return [(first, other) for other in others]
    junction = Junction(net)
    return [
        (tap, junction)
        if heading(tap.pin) > 0 or (tap is first and not heading(tap.pin))
        else (junction, tap)
        for tap in taps
    ]
