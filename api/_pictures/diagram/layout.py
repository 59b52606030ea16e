"""Which end of each line lies to the left, so that every pin can face what it is joined to.

Lines follow the flow from left to right. A closed circuit runs out along one row and back along
another, as on a flow sheet, so no line has to wrap around a box.
"""

from __future__ import annotations

import random
from collections.abc import Hashable
from typing import NamedTuple

import attrs
import networkx as nx

from frazil._pictures.diagram.sheet import Pin, Sheet, Tap

_ENTRIES = ("inlet", "port_a", "p")
_EXITS = ("outlet", "port_b", "n")
_STARTS = 5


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


def lines(sheet: Sheet, variant: int = 0) -> list[Line]:
    """The lines of all nets, turned so that they form no cycle.

    Each `variant` starts the circuits at another box, and lists the lines in another order.
    """
    pairs = [pair for net in sheet.nets for pair in _along_flow(net)]
    graph = nx.DiGraph()
    graph.add_nodes_from(sheet.root.leaves())
    for a, b in pairs:
        graph.add_edge(node(a), node(b), weight=1 if Junction in (type(a), type(b)) else 2)
    added = {each: i for i, each in enumerate(graph)}
    circuits: dict[Hashable, int] = {}
    places: dict[Hashable, float] = {}
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        circuits |= dict.fromkeys(members, number)
        if len(members) > 1:
            places |= _places(graph, sorted(members, key=added.__getitem__), variant)
    turned = []
    for a, b in pairs:
        is_inside = node(a) in places and circuits[node(a)] == circuits[node(b)]
        is_reversed = is_inside and places[node(a)] > places[node(b)]
        turned.append(Line(b, a, True) if is_reversed else Line(a, b, False))
    if variant:
        random.Random(variant).shuffle(turned)
    return turned


def _places(graph: nx.DiGraph, members: list[Hashable], variant: int) -> dict[Hashable, float]:
    """The order from left to right within one circuit: by distance from where it starts."""
    inside = set(members)
    circuit = nx.DiGraph(
        (a, b, edge) for a, b, edge in graph.edges(members, data=True) if b in inside
    )
    boxes = [each for each in members if not isinstance(each, Junction)]
    start = sorted(boxes, key=lambda box: -graph.degree(box))[variant % min(len(boxes), _STARTS)]
    distances = nx.shortest_path_length(nx.Graph(circuit), start, weight="weight")
    along_flow = list(nx.dfs_postorder_nodes(circuit, start))[::-1]
    order = sorted(along_flow, key=distances.__getitem__)
    places: dict[Hashable, float] = {each: i for i, each in enumerate(order)}
    for junction in inside.difference(boxes):
        # Between its source and its targets, or its lines would double back.
        source = min(places[each] for each in circuit.pred[junction])
        is_ahead = any(places[each] > source for each in circuit.succ[junction])
        places[junction] = source + (0.5 if is_ahead else -0.5)
    return places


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


def _is_boundary(pin: Pin) -> bool:
    """Whether a port is all that leaves its box, as for a source that a signal sets."""
    others = [each for each in pin.box.pins.values() if each is not pin] if pin.box else []
    return bool(others) and all(each.role == "input" for each in others)


def _feeds(tap: Tap, taps: list[Tap]) -> bool:
    """A boundary stands before a junction, as long as something is left to stand after it."""
    return _is_boundary(tap.pin) and tap is not taps[-1]


def _along_flow(net: list[Tap]) -> list[tuple[Stop, Stop]]:
    taps = sorted(net, key=lambda tap: (-heading(tap.pin), not _is_boundary(tap.pin)))
    first, *others = taps
    if len(others) == 1 or (first.pin.box is None and first.pin.is_source):
        return [(first, other) for other in others]
    junction = Junction(net)
    return [
        (tap, junction)
        if heading(tap.pin) > 0 or (not heading(tap.pin) and (tap is first or _feeds(tap, taps)))
        else (junction, tap)
        for tap in taps
    ]
