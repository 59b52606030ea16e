"""A system: blocks and the connections between them, held in a networkx graph."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, overload

import networkx as nx

from frazil.blocks import replacing, sides, topology
from frazil.blocks.assembly import Assembly, Link
from frazil.blocks.block import Block, check_fit, notebook_view
from frazil.blocks.declarations import Declaration
from frazil.blocks.detaching import WHOLE_PART, detach, is_attached, splice
from frazil.blocks.errors import ModelError, calling_line, warn
from frazil.blocks.limits import MAX_NESTING
from frazil.blocks.port import Port
from frazil.blocks.replacing import Renaming
from frazil.blocks.wiring import End, Exposure, Part, Terminal, member_names

# To an editor a part is its block, so that it completes the ports and flags a misspelt one.
SomeBlock = TypeVar("SomeBlock", bound=Block)
Joinable = Terminal | Port


class System(Assembly):
    """Blocks and other systems, wired together."""

    def __init__(self, name: str = "system") -> None:
        if isinstance(name, nx.Graph | Assembly | Block):
            how = "fz.System.from_graph" if isinstance(name, nx.Graph) else "add"
            raise ModelError(f"A System takes a name, not a {type(name).__name__}. Use {how}.")
        super().__init__(str(name))

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A read-only view with a node per part, which holds its `block`.

        A signal is an edge. Parts whose ports meet have an edge each way.
        """
        return topology.view(self)

    @property
    def topology(self) -> nx.MultiDiGraph:
        """A copy of `graph` with text for every attribute, ready for `networkx.write_graphml`."""
        return topology.plain(self.graph)

    @classmethod
    def from_graph(cls, graph: nx.MultiDiGraph) -> System:
        """The system that a `graph`, a subgraph or an edited copy of it describes."""
        if not isinstance(graph, nx.DiGraph):
            raise ModelError(f"from_graph takes a directed graph like System.graph, not {graph!r}.")
        system = System(graph.name or "system")
        for name, part in graph.nodes(data="block"):
            if not isinstance(part, Block | System):
                raise ModelError(f"The node {name!r} needs a block or a system as its 'block'.")
            system.add(name, part)
        topology.wire(system, graph)
        return system

    @overload
    def add(self, name: str, block: SomeBlock) -> SomeBlock: ...
    @overload
    def add(self, name: str, block: System) -> Any: ...
    @overload
    def add(self, name: str, block: Sequence[SomeBlock]) -> list[SomeBlock]: ...
    @overload
    def add(self, name: str, block: Sequence[Block | System]) -> list[Any]: ...
    def add(self, name: str, block: Any) -> Any:
        """Add a block or system under a name. A list is added as `name[0]`, `name[1]` and so on."""
        is_list = isinstance(block, list | tuple)
        parts = {f"{name}[{i}]": each for i, each in enumerate(block)} if is_list else {name: block}
        with _at_callers_line():
            self._check_name(name)
            for key, part in parts.items():
                self._check_name(key)
                self._check_part(name, part)
        for key, part in parts.items():
            self._put(key, part)
        return [Part(self, key) for key in parts] if is_list else Part(self, name)

    def __getitem__(self, name: str) -> Any:
        """The part that was added under a name, or one in a nested system: `site["line.coil"]`."""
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

    def connect(self, a: Joinable, b: Joinable, *more: Joinable) -> None:
        """Join ports at one point, or an output to inputs."""
        line = calling_line()
        with _at_callers_line():
            ends = [self._end(each) for each in (a, b, *more)]
            source, *targets = sorted(ends, key=lambda end: self._look_up(end).role != "output")
            for target in targets:
                self._check_link(source, target)
        for target in targets:
            self._link(Link(source, target, line))

    def chain(self, *stages: Part | Block | Joinable) -> None:
        """Connect each part's `outlet`, `port_b` or `y` to the next one's `inlet`, `port_a` or `u`.

        A terminal may stand first or last in place of a part.
        """
        for before, after in itertools.pairwise(stages):
            pairs = list(
                itertools.product(_sides(before, sides.DOWNSTREAM), _sides(after, sides.UPSTREAM))
            )
            fitting = [p for p in pairs if len({sides.domain(end._member()) for end in p}) == 1]
            self.connect(*(fitting or pairs)[0])

    def expose(self, name: str, inner: Joinable, *more: Joinable, default: Any = None) -> None:
        """Make an inner port, input, output, variable or parameter the system's own.

        Several inputs, or several parameters, may share one name and so one value. `default` is
        the value of an input while nothing drives it.
        """
        with _at_callers_line():
            self._check_name(name, taken=() if name in self._handed_on else self._exposed)
            ends = tuple(self._end(each) for each in (inner, *more))
            self._check_exposure(name, ends)
            first = self._look_up(ends[0])
            if default is not None:
                if first.role != "input":
                    raise ModelError(f"Only an input takes a default, and {ends[0]} is not one.")
                for end in ends[::-1]:
                    si = self._look_up(end).declaration.convert(default, name)
                check_fit(si, first.shape, name)
                default = si
        self._exposed[name] = Exposure(ends, default)
        self._handed_on.discard(name)

    def disconnect(self, terminal: Joinable) -> None:
        """Take a port or input away from its point, or an output from the inputs that it drives.

        All else at that point stays joined, and keeps any exposed name.
        """
        with _at_callers_line():
            detach(self, self._attached(terminal))

    @overload
    def insert(self, name: str, block: SomeBlock, at: Joinable) -> SomeBlock: ...
    @overload
    def insert(self, name: str, block: System, at: Joinable) -> Any: ...
    def insert(self, name: str, block: Any, at: Joinable) -> Any:
        """Add a block between a port or signal and all that it is joined to."""
        with _at_callers_line():
            end = self._attached(at)
            self._check_name(name)
            self._check_part(name, block)
            near, far = sides.way_through(name, block, sides.domain(self._look_up(end)))
            if not sides.leads_out(self, end):
                near, far = far, near
            trial = self.copy()
            trial.add(name, block)
            splice(trial, end, near, far)
        vars(self).update(vars(trial), _notes=self._notes)
        return Part(self, name)

    @overload
    def replace(self, name: str, block: SomeBlock, rename: Renaming | None = None) -> SomeBlock: ...
    @overload
    def replace(self, name: str, block: System, rename: Renaming | None = None) -> Any: ...
    def replace(self, name: str, block: Any, rename: Renaming | None = None) -> Any:
        """Put another block in a part's place, keeping its connections. `name` may be a path.

        `rename` maps members of the old block to their successors, or to None. An exposed name
        that the new block cannot serve is dropped, with a warning.
        """
        self._part(name)
        self._check_part(name, block)
        with _at_callers_line(f"Cannot replace {name}: "):
            notes = replacing.replace(self, name, block, rename or {})
        if notes:
            title = block.name if isinstance(block, System) else type(block).__name__
            warn(
                f"{name} is now a {title}. {' '.join(notes)} To choose a member's successor, or "
                "None, give replace rename={'old': 'new'}."
            )
        return Part(self, name)

    def remove(self, name: str) -> None:
        """Take a part out, with whatever it alone exposed. `name` may be a path.

        What else met at its ports stays joined.
        """
        self._part(name)
        detach(self, End(name, WHOLE_PART))

    def __repr__(self) -> str:
        parts, connections = len(self._graph), self._graph.number_of_edges()
        return f"<System {self.name!r}: {parts} parts, {connections} connections>"

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def _attached(self, terminal: Any) -> End:
        if not is_attached(self, end := self._end(terminal)):
            raise ModelError(f"{end} is not connected to anything.")
        if self._look_up(end).role not in ("port", "input", "output"):
            raise ModelError(f"{end} is a parameter, not a port or signal.")
        return end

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
                f"To reach into a nested system, write system['outer.{terminal._end.part}']."
            )
        return terminal._end

    def _check_name(self, name: Any, taken: Any = None) -> None:
        if not isinstance(name, str) or not name or "." in name:
            raise ModelError(f"The name {name!r} must be text, not empty and without a dot.")
        if name in (self._graph if taken is None else taken):
            raise ModelError(f"{self.name} has something called {name!r} already.")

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


@contextlib.contextmanager
def _at_callers_line(opening: str = "") -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{opening}{error} ({calling_line()})") from None


def _sides(stage: Any, names: tuple[str, ...]) -> list[Terminal]:
    if isinstance(stage, Terminal):
        return [stage]
    if not isinstance(stage, Part):
        raise ModelError(f"chain takes the parts that add returns, not {stage!r}.")
    members = member_names(stage._system._part(stage._name))
    found = [getattr(stage, name) for name in (*names, "port") if name in members]
    if not found:
        raise ModelError(f"Cannot chain {stage._name}: it has no {', '.join(names)} or port.")
    return found
