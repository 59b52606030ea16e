"""Which member of a part leads in and which out, for `chain` and `insert`."""

from __future__ import annotations

from typing import Any

import networkx as nx

from frazil.blocks.assembly import Assembly
from frazil.blocks.errors import ModelError
from frazil.blocks.wiring import End, Member, look_up, member_names

DOWNSTREAM = ("outlet", "port_b", "y")
UPSTREAM = ("inlet", "port_a", "u")


def domain(member: Member) -> type | None:
    """The type of a port, or None for a signal."""
    return type(member.declaration) if member.role == "port" else None


def way_through(name: str, part: Any, wanted: type | None) -> tuple[End, End]:
    """The ends by which a line of this domain enters and leaves a part."""
    members = {each: look_up(part, End(name, each)) for each in member_names(part)}
    fitting = [each for each, member in members.items() if domain(member) is wanted]
    pairs = [pair for pair in zip(UPSTREAM, DOWNSTREAM, strict=True) if set(pair) <= set(fitting)]
    if wanted is None:
        kinds = [(members[each].declaration.kind, each) for each in fitting]
        fitting = [each for kind in ("input", "output") for own, each in kinds if own == kind]
        roles = [members[each].role for each in fitting]
        fitting = fitting if roles == ["input", "output"] else []
    if pairs or len(fitting) == 2:
        way_in, way_out = pairs[0] if pairs else fitting
        return End(name, way_in), End(name, way_out)
    what = "one input and one output" if wanted is None else f"two of {wanted.__name__}"
    raise ModelError(
        f"Cannot insert {name}: it needs inlet and outlet, port_a and port_b, or u and y to fit "
        f"the line, or else just {what}. Use disconnect and connect."
    )


def leads_out(system: Assembly, end: End) -> bool:
    """Whether the line runs from this end to the rest of its junction."""
    member = system._look_up(end)
    if member.role != "port":
        return member.role == "output"
    if side := _side(system, end):
        return side > 0
    return not _is_fed(system, end)


def _is_fed(system: Assembly, end: End) -> bool:
    """Whether an outlet, or the like, lies at this end's junction."""
    joined = nx.Graph((source[:2], target[:2]) for source, target, _ in system._links())
    joined.add_node(end[:2])
    if any(_side(system, End(*each)) > 0 for each in nx.node_connected_component(joined, end[:2])):
        return True
    inside = end.part.partition(".")[2]
    return bool(inside) and _is_fed(system._part(end.node), end._replace(part=inside))


def _side(system: Assembly, end: End) -> int:
    for name in end.member, system._look_up(end).declaration.name:
        if name in DOWNSTREAM + UPSTREAM:
            return 1 if name in DOWNSTREAM else -1
    return 0
