"""A system as a networkx graph, and a graph as a system."""

from __future__ import annotations

import functools
import itertools
from collections import Counter, UserDict, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, Self

import networkx as nx

from frazil.blocks.assembly import Assembly, Link
from frazil.blocks.block import hashable
from frazil.blocks.errors import ModelError, calling_line
from frazil.blocks.junctions import comparable, points
from frazil.blocks.wiring import End, Exposure

MOST_MUTUAL = 200  # parts at one point that each get an edge to every other; more share a hub
SIGNAL = "signal"


class _Attributes(UserDict):
    """Takes a user's own notes, and refuses a write that would look like an edit of the plant."""

    def __setitem__(self, key: Any, value: Any) -> None:
        self._refuse(key)
        super().__setitem__(key, value)

    def __delitem__(self, key: Any) -> None:
        self._refuse(key)
        super().__delitem__(key)

    def __ior__(self, other: Any) -> Self:  # type: ignore[misc]
        self.update(other)
        return self

    def copy(self) -> Any:
        return dict(self)

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)

    def _refuse(self, key: Any) -> None:
        if key in ("block", "exposes", "source", "target") and key in self:
            raise ModelError(
                f"Writing {key!r} into the graph would not change the plant. Use replace, connect "
                "or disconnect, or edit graph.copy() and give that to fz.System.from_graph."
            )


class _Edges:
    """The edges of a system between two edits, worked out when they are first asked for."""

    def __init__(self, system: Assembly) -> None:
        self.system = system
        self.hubs: list[str] = []

    @functools.cached_property
    def graph(self) -> nx.MultiDiGraph:
        graph = nx.MultiDiGraph()
        graph.edge_attr_dict_factory = _Attributes
        graph.add_nodes_from(self.system._graph)
        for source, target, line in _spread(self.system, self.hubs):
            member = self.system._look_up(source)
            kind = type(member.declaration).__name__ if member.role == "port" else SIGNAL
            ends = {"source": source, "target": target, "both_ways": member.role != "output"}
            graph.add_edge(source.node, target.node, **ends, kind=kind, line=line)
        return graph


class _ByPart(Mapping):
    """One of networkx's three tables, which follows the system's edits."""

    def __init__(self, system: Assembly, table: str) -> None:
        self._system, self._table = system, table

    def __iter__(self) -> Iterator[str]:
        return iter(self._system._graph)

    def __len__(self) -> int:
        return len(self._system._graph)

    def __contains__(self, name: object) -> bool:
        return name in self._system._graph

    def __getitem__(self, name: str) -> Any:
        system = self._system
        if self._table != "_node":
            return getattr(_edges(system).graph, self._table)[name]
        node = system._graph._node[name]
        exposes = tuple(
            (exposed, end, default, (rank, place))
            for rank, (exposed, (ends, default)) in enumerate(system._exposed.items())
            for place, end in enumerate(ends)
            if end.node == name
        )
        shown = system._notes.setdefault(name, _Attributes())
        shown.data.update(node, exposes=exposes)
        return shown


def _edges(system: Assembly) -> _Edges:
    if system._edges is None:
        system._edges = _Edges(system)
    return system._edges


def view(system: Assembly) -> nx.MultiDiGraph:
    """A node per part. A signal is an edge; parts that share a point have edges both ways."""
    graph = nx.MultiDiGraph(name=system.name, hubs=_edges(system).hubs)
    for table in "_node", "_succ", "_pred":
        setattr(graph, table, _ByPart(system, table))
    graph.__networkx_cache__ = None
    return nx.freeze(graph)


def _spread(system: Assembly, hubs: list[str]) -> Iterator[Link]:
    """Links among all that meet, so that no path or subgraph depends on how they were joined."""
    links = system._links()
    uses = Counter(end[:2] for link in links for end in link[:2])
    signals: list[Link] = []
    mutual: list[Link] = []
    for link in links:
        first, second = (system._look_up(end) for end in link[:2])
        is_output = first.role == "output"
        if uses[link.target[:2]] == 1 and (
            is_output or (uses[link.source[:2]] == 1 and first.shape == second.shape)
        ):
            yield link
            yield from [] if is_output else [Link(link.target, link.source, link.line)]
        else:
            (signals if is_output else mutual).append(link)
    links = comparable(system, signals + mutual)
    signals = [link for link in links if system._look_up(link.source).role == "output"]
    order = {name: place for place, name in enumerate(system._graph)}
    company = {}
    for point in points([link for link in links if system._look_up(link.source).role != "output"]):
        by_part = defaultdict(list)
        for end in sorted(point, key=lambda end: (order[end.node], str(end))):
            by_part[end.node].append(end)
            company[end] = point
        firsts = [ends[0] for ends in by_part.values()]
        pairs = [(first, end) for first, *ends in by_part.values() for end in ends]
        if len(firsts) > MOST_MUTUAL:
            hubs.append(firsts[0].node)
            pairs += [(firsts[0], end) for end in firsts[1:]]
        else:
            pairs += itertools.combinations(firsts, 2)
        for a, b in pairs:
            yield from (Link(a, b, point[b].line), Link(b, a, point[b].line))
    driven = {(a, end): line for a, b, line in signals for end in company.get(b, [b])}
    yield from (Link(a, b, line) for (a, b), line in driven.items())


def plain(graph: nx.MultiDiGraph) -> nx.MultiDiGraph:
    """The same graph with text for all its attributes, as file formats need."""
    text = nx.MultiDiGraph(name=graph.name)
    for name, node in graph.nodes(data=True):
        part = node["block"]
        kind = part.name if isinstance(part, Assembly) else type(part).__name__
        exposes = ", ".join(dict.fromkeys(each[0] for each in node["exposes"]))
        text.add_node(name, type=kind, block=repr(part), exposes=exposes)
    for number, (a, b, edge) in enumerate(graph.edges(data=True)):
        ports = {f"{side}_port": str(edge[side]).partition(".")[2] for side in ("source", "target")}
        text.add_edge(a, b, f"e{number}", kind=edge["kind"], **ports)
    return text


def wire(system: Assembly, graph: nx.DiGraph) -> None:
    """Gives a system that has the graph's parts its connections and its exposed names."""
    joined = nx.utils.UnionFind()
    for source, target, line in _links_in(graph):
        if system._look_up(target).role == "output":
            source, target = target, source
        system._check_link(source, target)
        one, other = ((end[:2], repr(hashable(end.keys))) for end in (source, target))
        if joined[one] != joined[other]:  # all that meet have edges, and few links will do
            system._link(Link(source, target, line))
            joined.union(one, other)
    for name, exposure in _exposures_in(graph).items():
        system._check_exposure(name, exposure.ends)
        system._exposed[name] = exposure


def _links_in(graph: nx.Graph) -> list[Link]:
    """The links that a graph's edges stand for, in the names that its nodes have now."""
    links, paired = [], set()
    for a, b, edge in graph.edges(data=True):
        ends = [edge.get(side) for side in ("source", "target")]
        if not all(isinstance(end, End | str) for end in ends):
            raise ModelError(
                f"The edge from {a} to {b} must name its ends, like source='port', target='port_a'."
            )
        source, target = (_on(node, end) for node, end in zip((a, b), ends, strict=True))
        links.append(Link(source, target, edge.get("line") or calling_line()))
        if edge.get("both_ways"):
            paired.add((str(source), str(target)))
    for hub in graph.graph.get("hubs", ()):
        if hub not in graph:
            raise ModelError(
                f"Over {MOST_MUTUAL} parts meet at a port of {hub}, and the graph joins them "
                f"through it. Keep {hub} in the graph, and remove it from the system."
            )
    for one, other in sorted(paired):
        if (other, one) not in paired:
            raise ModelError(
                f"The graph has an edge from {one} to {other}, but has lost the one back. "
                "Remove both to part them."
            )
    return links


def _exposures_in(graph: nx.Graph) -> dict[str, Exposure]:
    found = [
        (rank, name, _on(node, end), default)
        for node, exposes in graph.nodes(data="exposes", default=())
        for name, end, default, rank in exposes
    ]
    exposed: dict[str, Exposure] = {}
    for _, name, end, default in sorted(found, key=lambda each: each[0]):
        ends, first = exposed.get(name, ((), default))
        if repr(first) != repr(default):
            raise ModelError(f"The graph exposes {name} with two defaults, {first} and {default}.")
        exposed[name] = Exposure((*ends, end), default)
    return exposed


def _on(node: str, end: End | str) -> End:
    if isinstance(end, str):
        return End(node, end)
    _, dot, inside = end.part.partition(".")
    return end._replace(part=node + dot + inside)
