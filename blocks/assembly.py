"""What a system holds: parts, the links between their members, and the names that it exposes."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import networkx as nx
import numpy as np

from frazil.blocks.errors import Line, ModelError, calling_line, suggestion
from frazil.blocks.wiring import End, Exposure, Member, check_joint, check_units, look_up


class Link(NamedTuple):
    """Two joined ends. A signal runs from `source` to `target`."""

    source: End
    target: End
    line: Line


class Assembly:
    """The store behind `System`. An end's `part` may be a path into a nested system."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._graph = nx.MultiDiGraph()
        self._exposed: dict[str, Exposure] = {}
        self._drivers: dict[End, End] = {}
        self._handed_on: set[str] = set()  # exposed names that an edit moved, free to be reused
        self._notes: dict[str, Any] = {}  # for `topology`: the nodes that users were shown
        self._edges: Any = None  # and the edges, until the next edit

    def copy(self) -> Self:
        """A system with the same parts and connections, to change without changing this one."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _graph=self._graph.copy(), _notes={}, _edges=None)
        twin._handed_on = set(self._handed_on)
        twin._exposed, twin._drivers = dict(self._exposed), dict(self._drivers)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_notes": {}, "_edges": None}

    def _part(self, path: str) -> Any:
        if path in self._graph._node:
            return self._graph._node[path]["block"]
        outer, dot, rest = str(path).partition(".")
        if not dot or outer not in self._graph:
            raise ModelError(f"{self.name} has no part {outer!r}. {suggestion(outer, self._graph)}")
        if not isinstance(inner := self._part(outer), Assembly):
            raise ModelError(
                f"{self.name} has no part {path!r}: {outer} is a block, without parts."
            )
        return inner._part(rest)

    def _put(self, name: str, part: Any) -> None:
        self._graph.add_node(name, block=part, line=calling_line())
        self._edges = None

    def _drop(self, name: str) -> None:
        self._graph.remove_node(name)
        self._notes.pop(name, None)

    def _look_up(self, end: End) -> Member:
        return look_up(self._part(end.part), end)

    def _links(self, name: str | None = None) -> list[Link]:
        """All links, or those of one part."""
        edges = list(self._graph.out_edges(name if name is None else [name], data=True))
        if name is not None:
            edges += [edge for edge in self._graph.in_edges([name], data=True) if edge[0] != name]
        return [Link(data["source"], data["target"], data["line"]) for _, _, data in edges]

    def _link(self, link: Link) -> None:
        source, target, line = link
        self._graph.add_edge(source.node, target.node, source=source, target=target, line=line)
        self._edges = None
        if not target.keys and self._look_up(source).role == "output":
            self._drivers[target] = source

    def _unlink(self, name: str) -> list[Link]:
        """Takes out the links of one part, and returns them."""
        links, graph = self._links(name), self._graph
        edges = [*graph.out_edges([name], keys=True), *graph.in_edges([name], keys=True)]
        graph.remove_edges_from(edges)
        self._edges = None
        for source, target, _ in links:
            if not target.keys and str(self._drivers.get(target)) == str(source):
                del self._drivers[target]
        return links

    def _check_link(self, source: End, target: End) -> None:
        if str(source) == str(target):
            raise ModelError(f"Cannot connect {target} to itself.")
        first = self._look_up(source)
        check_joint(source, first, target, self._look_up(target))
        is_driven = first.role == "output" and not target.keys and target in self._drivers
        if is_driven and str(self._drivers[target]) != str(source):
            raise ModelError(
                f"Cannot connect {source} to {target}: {self._drivers[target]} drives it already, "
                "and an input takes one output. Disconnect it, or combine the two with a block."
            )

    def _check_exposure(self, name: str, ends: tuple[End, ...]) -> None:
        first, *others = (self._look_up(end) for end in ends)
        if first.role in ("size", "option"):
            raise ModelError(f"Cannot expose {ends[0]}: it is fixed at compilation.")
        for end, other in zip(ends[1:], others, strict=True):
            cannot = f"Cannot expose {ends[0]} and {end} as {name}"
            if not (first.role == other.role in ("input", "parameter")):
                raise ModelError(f"{cannot}: only inputs, or parameters, can share a name.")
            if first.shape != other.shape:
                raise ModelError(f"{cannot}: their shapes differ.")
            check_units(cannot, first, other)
            values = (getattr(each.block, each.declaration.name) for each in (first, other))
            if first.role == "parameter" and not np.array_equal(*values):
                raise ModelError(f"{cannot}: their values differ.")

    def _check_nested(self) -> None:
        """A nested system may have been edited since this one was wired to it."""
        nested = {n for n, part in self._graph.nodes(data="block") if isinstance(part, Assembly)}
        try:
            for source, target, _ in self._links() if nested else ():
                if {source.node, target.node} & nested:
                    self._check_link(source, target)
            for name, (ends, _) in self._exposed.items():
                if any(end.node in nested for end in ends):
                    self._check_exposure(name, ends)
        except ModelError as error:
            raise ModelError(
                f"A system inside {self.name} was changed after it was wired in, and has ceased to "
                f"expose what is needed. {error}"
            ) from None
