"""A system: blocks and the connections between them, held in a networkx graph."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

import networkx as nx
import numpy as np

from frazil.blocks.block import Block, check_fit, notebook_view
from frazil.blocks.declarations import Declaration
from frazil.blocks.errors import ModelError, calling_line, suggestion
from frazil.blocks.limits import MAX_NESTING
from frazil.blocks.wiring import (
    End,
    Exposure,
    Member,
    Part,
    Terminal,
    check_joint,
    check_units,
    look_up,
)

_DOWNSTREAM = ("outlet", "port_b", "y")
_UPSTREAM = ("inlet", "port_a", "u")


class System:
    """Blocks and other systems, wired together."""

    def __init__(self, name: str = "system") -> None:
        self.name = str(name)
        self._graph = nx.MultiDiGraph(name=self.name)
        self._exposed: dict[str, Exposure] = {}
        self._drivers: dict[End, End] = {}

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A read-only view: a node per part, holding its `block`, and an edge per connection."""
        return self._graph.copy(as_view=True)

    @overload
    def add(self, name: str, block: Block | System) -> Part: ...
    @overload
    def add(self, name: str, block: Sequence[Block | System]) -> list[Part]: ...
    def add(self, name: str, block: Any) -> Any:
        """Add a block or system under a name. A list is added as `name[0]`, `name[1]` and so on."""
        self._check_name(name)
        if isinstance(block, list | tuple):
            for i, each in enumerate(block):
                self._check_name(f"{name}[{i}]")
                self._check_part(name, each)
            return [self.add(f"{name}[{i}]", each) for i, each in enumerate(block)]
        self._check_part(name, block)
        self._graph.add_node(name, block=block, line=calling_line())
        return Part(self, name)

    def __getitem__(self, name: str) -> Part:
        """The part that was added under a name."""
        self._part(name)
        return Part(self, name)

    if not TYPE_CHECKING:  # so that editors still find misspelt methods

        def __getattr__(self, name: str) -> Any:
            hint = ""
            if name in ("simulate", "compile", "diagram", "steady_state", "linearize", "fit"):
                hint = f" Write fz.{name}(system)."
            elif name in vars(self).get("_graph", ()):
                hint = f" For the part, write system[{name!r}]."
            raise AttributeError(f"A System has no attribute {name!r}.{hint}", name=name, obj=self)

    def __contains__(self, name: object) -> bool:
        return name in self._graph

    def __iter__(self) -> Iterator[str]:
        return iter(self._graph)

    def connect(self, a: Terminal, b: Terminal, *more: Terminal) -> None:
        """Join ports at one point, or an output to inputs."""
        line = calling_line()
        try:
            ends = [(self._end(each), each._member()) for each in (a, b, *more)]
            ends.sort(key=lambda each: each[1].role != "output")
            source, first = ends[0]
            for end, member in ends[1:]:
                if str(end) == str(source):
                    raise ModelError(f"Cannot connect {end} to itself.")
                check_joint(source, first, end, member)
                driver = (
                    self._drivers.get(_whole(end), source) if first.role == "output" else source
                )
                if not end.keys and str(driver) != str(source):
                    raise ModelError(
                        f"Cannot connect {source} to {end}: {driver} drives it already, "
                        "and an input takes one output. Combine the two with a block."
                    )
        except ModelError as error:
            raise ModelError(f"{error} ({line})") from None
        for end, _ in ends[1:]:
            self._graph.add_edge(source.part, end.part, source=source, target=end, line=line)
            if first.role == "output" and not end.keys:
                self._drivers[end] = source

    def chain(self, *stages: Part | Terminal) -> None:
        """Connect each part's `outlet`, `port_b` or `y` to the next one's `inlet`, `port_a` or `u`.

        A terminal may stand first or last in place of a part.
        """
        for before, after in itertools.pairwise(stages):
            pairs = list(itertools.product(_sides(before, _DOWNSTREAM), _sides(after, _UPSTREAM)))
            fitting = [pair for pair in pairs if _domain(pair[0]) is _domain(pair[1])]
            self.connect(*(fitting or pairs)[0])

    def expose(self, name: str, inner: Terminal, *more: Terminal, default: Any = None) -> None:
        """Make an inner port, input, output, variable or parameter the system's own.

        Several inputs, or several parameters, may share one name and so one value. `default` is
        the value of an input while nothing drives it.
        """
        try:
            self._check_name(name, taken=self._exposed)
            ends = tuple(self._end(each) for each in (inner, *more))
            self._check_exposure(name, Exposure(ends, None))
            first = inner._member()
            if default is not None:
                if first.role != "input":
                    raise ModelError(f"Only an input takes a default, and {ends[0]} is not one.")
                for each in (*more, inner):
                    si = each._member().declaration.convert(default, name)
                check_fit(si, first.shape, name)
                default = si
        except ModelError as error:
            raise ModelError(f"{error} ({calling_line()})") from None
        self._exposed[name] = Exposure(ends, default)

    def replace(self, name: str, block: Block | System) -> Part:
        """Put another block in a part's place, keeping its connections. `name` may be a path."""
        if "." in name:
            return self._replace_inside(name, block)
        old = self._part(name)
        self._check_part(name, block)
        self._graph.nodes[name]["block"] = block
        try:
            for a, b in self._connections(name):
                check_joint(a, self._look_up(a), b, self._look_up(b))
            for exposed, exposure in self._exposed.items():
                self._check_exposure(exposed, exposure)
        except ModelError as error:
            self._graph.nodes[name]["block"] = old
            raise ModelError(f"Cannot replace {name}: {error} ({calling_line()})") from None
        return Part(self, name)

    def _replace_inside(self, path: str, block: Block | System) -> Part:
        outer, _, rest = path.partition(".")
        inner = self._part(outer)
        if not isinstance(inner, System):
            raise ModelError(f"Cannot replace {path}: {outer} is a block and has no parts.")
        inner = inner.copy()  # it may be in use elsewhere too
        part = inner.replace(rest, block)
        self.replace(outer, inner)
        return part

    def remove(self, name: str) -> None:
        """Take a part out, with its connections and whatever it alone exposed."""
        self._part(name)
        self._graph.remove_node(name)
        self._drivers = {a: b for a, b in self._drivers.items() if name not in (a.part, b.part)}
        for exposed, exposure in list(self._exposed.items()):
            if ends := tuple(end for end in exposure.ends if end.part != name):
                self._exposed[exposed] = exposure._replace(ends=ends)
            else:
                del self._exposed[exposed]

    def copy(self) -> System:
        """A system with the same parts and connections, to change without changing this one."""
        twin = System(self.name)
        twin._graph = self._graph.copy()
        twin._exposed, twin._drivers = dict(self._exposed), dict(self._drivers)
        return twin

    def __repr__(self) -> str:
        parts, connections = len(self._graph), self._graph.number_of_edges()
        return f"<System {self.name!r}: {parts} parts, {connections} connections>"

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def _part(self, name: str) -> Any:
        try:
            return self._graph._node[name]["block"]
        except KeyError:
            hint = suggestion(name, self._graph)
            raise ModelError(f"{self.name} has no part {name!r}. {hint}") from None

    def _look_up(self, end: End) -> Member:
        return look_up(self._part(end.part), end)

    def _connections(self, name: str) -> list[tuple[End, End]]:
        edges = (*self._graph.in_edges(name, data=True), *self._graph.out_edges(name, data=True))
        return [(data["source"], data["target"]) for _, _, data in edges]

    def _end(self, terminal: Any) -> End:
        if isinstance(terminal, Part):
            raise ModelError(
                f"{terminal._name} is a whole part. Name one of: {', '.join(dir(terminal))}."
            )
        if isinstance(terminal, str):
            raise ModelError(f"{terminal!r} is text. Write it without quotes, from add's result.")
        if not isinstance(terminal, Terminal | Declaration | Block) and terminal is not None:
            raise ModelError(
                f"This {type(terminal).__name__} is not a port or signal. Give a constant as the "
                "block's keyword, and a series through expose and inputs=, or signals.Table."
            )
        if not isinstance(terminal, Terminal):
            what = (
                f"The {terminal.kind} {terminal.name!r}"
                if isinstance(terminal, Declaration)
                else repr(terminal)
            )
            raise ModelError(
                f"{what} is not a port of a part of {self.name}: its block was never added, or you "
                "used the block itself. Use what add returns: part = system.add('name', block)."
            )
        if (owner := terminal._part._system) is not self:
            raise ModelError(
                f"{terminal} belongs to another system, {owner.name}, not to {self.name}. "
                "To reach into a nested system, expose the port there."
            )
        return terminal._end

    def _check_name(self, name: Any, taken: Any = None) -> None:
        if not isinstance(name, str) or not name or "." in name:
            raise ModelError(f"The name {name!r} must be text, not empty and without a dot.")
        if name in (self._graph if taken is None else taken):
            raise ModelError(
                f"{self.name} has something called {name!r} already ({calling_line()})."
            )

    def _check_part(self, name: str, block: Any) -> None:
        if isinstance(block, Block):
            return
        if not isinstance(block, System):
            hint = f" Call it: {block.__name__}(...)." if callable(block) else ""
            raise ModelError(f"{name} must be a block or a system, not {block!r}.{hint}")
        level = {block}
        for _ in range(MAX_NESTING):
            if self in level:
                raise ModelError(
                    f"Cannot add {name} to {self.name}: a system cannot contain itself."
                )
            parts = (part for each in level for _, part in each._graph.nodes(data="block"))
            level = {part for part in parts if isinstance(part, System)}
            if not level:
                return
        raise ModelError(f"Cannot add {name}: the limit is {MAX_NESTING} levels of nesting.")

    def _check_exposure(self, name: str, exposure: Exposure) -> None:
        first, *others = (self._look_up(end) for end in exposure.ends)
        if first.role in ("size", "option"):
            raise ModelError(f"Cannot expose {exposure.ends[0]}: it is fixed at compilation.")
        for end, other in zip(exposure.ends[1:], others, strict=True):
            cannot = f"Cannot expose {exposure.ends[0]} and {end} as {name}"
            if not (first.role == other.role in ("input", "parameter")):
                raise ModelError(f"{cannot}: only inputs, or parameters, can share a name.")
            if first.shape != other.shape:
                raise ModelError(f"{cannot}: their shapes differ.")
            check_units(cannot, first, other)
            values = (getattr(each.block, each.declaration.name) for each in (first, other))
            if first.role == "parameter" and not np.array_equal(*values):
                raise ModelError(f"{cannot}: their values differ.")


def _whole(end: End) -> End:
    return End(end.part, end.member)


def _domain(terminal: Terminal) -> type | None:
    member = terminal._member()
    return type(member.declaration) if member.role == "port" else None


def _sides(stage: Any, names: tuple[str, ...]) -> list[Terminal]:
    if isinstance(stage, Terminal):
        return [stage]
    if not isinstance(stage, Part):
        raise ModelError(f"chain takes the parts that add returns, not {stage!r}.")
    members = dir(stage)
    sides = [getattr(stage, name) for name in (*names, "port") if name in members]
    if not sides:
        raise ModelError(f"Cannot chain {stage._name}: it has no {', '.join(names)} or port.")
    return sides
