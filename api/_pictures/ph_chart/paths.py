"""The way that refrigerant takes through a plant, as lines of states.

It is read from the ports. Inside a block, the way leads through its variables `p` and `h` if they
are rows of cells, or else along its pressure `p`. A drop in pressure comes before the heat.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import networkx as nx
import numpy as np

from frazil.blocks.errors import ModelError
from frazil.compiler.flattening.balance import element_name
from frazil.compiler.flattening.layout import Layout, Leaf, join
from frazil.library import refrigerants
from frazil.library.refrigeration import RefrigerantPort

Reader = Callable[[str], Any]
_STILL, _NO_FLOW = 1e-6, 1e-9  # a share of the largest flow, and kg/s


class State(NamedTuple):
    """One without a name is only a cell on the way."""

    h: float
    p: float
    name: str = ""


class Path(NamedTuple):
    fluid: refrigerants.Refrigerant
    states: list[State]
    flows: bool


@attrs.define(eq=False)
class _Port:
    """`leaving` is the state that the block sends out, and `crossing` the one that does pass."""

    instance: int
    member: str
    fluid: Any
    m_flow: float
    leaving: State
    crossing: State = attrs.field(init=False)


def paths(layout: Layout, read: Reader) -> list[Path]:
    ports = dict(_ports(layout, read))
    still = max([_NO_FLOW, *(_STILL * abs(port.m_flow) for port in ports.values())])
    fluids = {port.fluid for port in ports.values()} - {None}
    if not fluids:
        raise ModelError(f"{layout.name} has no block with a refrigerant, so it has no p-h chart.")
    found: list[Path] = []
    streams: dict[tuple, list[_Port]] = defaultdict(list)
    for joined in _junctions(layout, ports):
        named = {port.fluid for port in joined} - {None} or fluids
        for port in joined:
            port.m_flow *= abs(port.m_flow) > still
            port.fluid = next(iter(named)) if len(named) == 1 else None
            streams[port.instance, port.fluid, _side(port.member)].append(port)
        found += _mixing(joined)
    for (instance, _, _), own in streams.items():
        found += _through(own, *_inside(layout, instance, read))
    return [each for each in found if each.fluid]


def _ports(layout: Layout, read: Reader) -> Iterator[tuple[int, _Port]]:
    """Each with the number of its pressure among the plant's variables."""
    for i, instance in enumerate(layout.instances):
        for member, port in instance.block._members.items():
            if isinstance(port, RefrigerantPort):
                name = join(instance.path, member)
                medium = port._medium and getattr(instance.block, port._medium)
                fluid = refrigerants.named(medium) if medium else None
                numbers = layout.address(Leaf(i, f"{member}.p")).numbers
                m_flow, h, p = (np.ravel(read(f"{name}.{key}")) for key in ("m_flow", "h", "p"))
                for k, number in enumerate(numbers.flat):
                    state = State(h[k], p[k], element_name(name, numbers.shape, k))
                    yield int(number), _Port(i, member, fluid, m_flow[k], state)


def _junctions(layout: Layout, ports: dict[int, _Port]) -> Iterator[list[_Port]]:
    graph: nx.Graph = nx.Graph()
    for ends in layout.joints:
        block = layout.instances[ends[0].instance].block
        if isinstance(block._members.get(ends[0].member), RefrigerantPort):
            pressures = (layout.address(end._replace(member=f"{end.member}.p")) for end in ends)
            graph.add_edges_from(np.broadcast(*(each.numbers for each in pressures)))
    return ([ports[each] for each in sorted(group)] for group in nx.connected_components(graph))


def _side(member: str) -> str:
    """`liquid_inlet` and `liquid_outlet` belong to a stream of their own."""
    side, _, end = member.rpartition("_")
    return side if end in ("inlet", "outlet") else ""


def _mixing(joined: list[_Port]) -> Iterator[Path]:
    """Settles what crosses each port of a junction. Where nothing flows, the outlets decide."""
    feeding = [port for port in joined if port.m_flow < 0]
    sources = feeding or [port for port in joined if port.member.endswith("outlet")] or joined
    weights = [-port.m_flow or 1 for port in sources]
    mixed = sources[0].leaving
    if len(sources) > 1:
        drawing = max(joined, key=lambda port: (port.m_flow, port not in sources))
        h = np.average([port.leaving.h for port in sources], weights=weights)
        mixed = drawing.leaving._replace(h=float(h))
    for port in joined:
        port.crossing = port.leaving if port in sources else mixed
        if port in sources and len(sources) > 1:
            yield Path(port.fluid, [port.leaving, mixed], bool(feeding))


def _inside(layout: Layout, instance: int, read: Reader) -> tuple[str, Any, Any]:
    """A block's name, and its own pressure and enthalpy if it has them."""
    path, group, _ = layout.instances[instance]
    members = group.template.members
    p, h = (
        read(join(path, name)) if name in members and members[name].source.unit == unit else None
        for name, unit in (("p", "Pa"), ("h", "J/kg"))
    )
    return layout.path(instance), p, h


def _through(ports: list[_Port], name: str, p: Any, h: Any) -> Iterator[Path]:
    fluid, flows = ports[0].fluid, any(port.m_flow for port in ports)
    if np.ndim(p) == 1 and np.shape(p) == np.shape(h):
        cells = [State(*each) for each in zip(h, p, strict=True)]
        ends = {port.member: port for port in ports if port.m_flow}
        before, after = ([ends[e].crossing] if e in ends else [] for e in ("inlet", "outlet"))
        forward = sum(port.m_flow * (-1 if e == "outlet" else 1) for e, port in ends.items())
        yield Path(fluid, (before + cells + after)[:: -1 if forward < 0 else 1], flows)
        return
    entering = [e for e in ports if (e.m_flow > 0 if flows else e.member.endswith("inlet"))]
    leaving = [e for e in ports if (e.m_flow < 0 if flows else e.member.endswith("outlet"))]
    for a, b in _pairs([e.crossing for e in entering], [e.crossing for e in leaving]):
        level = p if isinstance(p, float) and b.p <= p <= a.p else b.p
        corners = [State(end.h, level, f"in {name}") for end in (a, b)] if a.p > b.p else []
        apart = (e for e in corners if not any(np.allclose(e[:2], end[:2]) for end in (a, b)))
        yield Path(fluid, [a, *dict.fromkeys(apart), b], flows)
    if not (entering and leaving):  # a boundary, or a vessel that only fills or empties
        yield from (Path(fluid, [port.crossing], flows) for port in entering + leaving)
        if isinstance(p, float) and isinstance(h, float):
            yield Path(fluid, [State(h, p, f"in {name}")], flows)


def _pairs(entering: list[State], leaving: list[State]) -> list[tuple[State, State]]:
    """In a vessel, each stream parts into those that leave next to it in enthalpy."""
    pairs = []
    for a in entering:
        below, above = [b for b in leaving if b.h <= a.h], [b for b in leaving if b.h > a.h]
        pairs += [(a, b) for b in sorted(above)[:1] + sorted(below)[-1:]]
    unfed = [b for b in leaving if all(b != fed for _, fed in pairs)]
    return pairs + list(itertools.product(entering, unfed))
