"""Takes an end or a part out of its junctions, and leaves all else there joined as it was."""

from __future__ import annotations

import attrs

from frazil.blocks.assembly import Assembly, Link
from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError, calling_line
from frazil.blocks.junctions import comparable, elements, points
from frazil.blocks.wiring import End, Exposure

WHOLE_PART = ""  # as the member of a target


def detach(system: Assembly, target: End, successor: End | None = None) -> list[Link]:
    """Detaches a target, which may lie in a nested system. `successor` takes its place.

    Returns a link from each end that was taken out to another at its point, or from an
    output to each input that it drove.
    """
    links = [each for link in system._links(target.node) for each in _opened(system, link, target)]
    exposed = {
        name: Exposure(tuple(e for end in ends for e in _inward(system, end, target)), default)
        for name, (ends, default) in system._exposed.items()
    }
    kept = [link for link in links if not any(_meets(end, target) for end in link[:2])]
    links = [link for link in links if any(_meets(end, target) for end in link[:2])]
    if successor is not None:
        links.insert(0, Link(target, successor, calling_line()))
    inner = None
    if target.part != target.node:
        inner = system._part(target.node).copy()  # it may be in use elsewhere too
        inside = detach(inner, target._replace(part=target.part.partition(".")[2]))
        links += [Link(a.within(target.node), b.within(target.node), at) for a, b, at in inside]

    taken = set(elements(system, target).flat) if target.keys else None
    rejoined, heirs = _rejoined(system, comparable(system, links, target), target, taken)
    _hand_on(system, exposed, target, successor, {gone: heir for gone, heir, _ in heirs})
    system._unlink(target.node)
    if inner is not None:
        system._put(target.node, inner)
    elif target.member == WHOLE_PART:
        system._drop(target.node)
    for link in kept + rejoined:
        system._link(link)
    return heirs


def splice(system: Assembly, target: End, near: End, far: End) -> None:
    """Joins a target to `near` alone, and `far` to all that the target was joined to."""
    line, shape = calling_line(), system._look_up(target).shape
    if (own := system._look_up(near).shape) != shape:
        raise ModelError(
            f"Cannot insert {near.part}: {target} has the shape {shape}, and {near} has {own}. "
            "Insert a block of that shape, or one at each element."
        )
    if not _is_output(system, target):
        system._check_link(far, target)
        value = _inner_default(system, target)
        detach(system, target, far)
        if value is not None and isinstance(block := system._part(far.part), Block):
            system._put(far.part, attrs.evolve(block, **{far.member: value}))  # type: ignore[misc]
        links = [Link(near, target, line)]
    elif target.keys and shape:
        raise ModelError(f"Cannot insert after the slice {target}. Insert at the input instead.")
    else:
        links = [Link(target, near, line)]
        for gone, driven, _ in detach(system, target):
            whole = target.keys or not system._look_up(far).shape
            links.append(Link(far if whole else far._replace(keys=gone.keys), driven, line))
    for link in links:
        system._check_link(link.source, link.target)
        system._link(link)


def is_attached(system: Assembly, target: End) -> bool:
    """Whether an end is joined to anything, or is a port or input with an exposed name."""
    links = [each for link in system._links(target.node) for each in _opened(system, link, target)]
    ends = [end for link in links for end in link[:2]]
    if not _is_output(system, target):
        exposed = (end for ends, _ in system._exposed.values() for end in ends)
        ends += [each for end in exposed for each in _inward(system, end, target)]
    own = set(elements(system, target).flat) if target.keys else None
    for end in ends:
        if _meets(end, target) and (own is None or own & set(elements(system, end).flat)):
            return True
    outer, _, rest = target.part.partition(".")
    return bool(rest) and is_attached(system._part(outer), target._replace(part=rest))


def _rejoined(
    system: Assembly, links: list[Link], target: End, taken: set[End] | None
) -> tuple[list[Link], list[Link]]:
    """The links that join what stays, and those from what goes to what stays."""

    def goes(end: End) -> bool:
        return _meets(end, target) and (taken is None or end in taken)

    kept: list[Link] = []
    heirs: list[Link] = []
    cut: list[Link] = []
    for link in links:
        if goes(link.source) and _is_output(system, link.source):
            heirs += [] if goes(link.target) else [link]
        else:
            (cut if goes(link.source) or goes(link.target) else kept).append(link)
    for point in points(cut):
        drivers = [end for end in point if not goes(end) and _is_output(system, end)]
        rest = [end for end in point if not goes(end) and end not in drivers]
        for hub in drivers or rest[:1]:
            kept += [Link(hub, end, point[end].line) for end in rest if end != hub]
        heir = next(iter([*rest, *drivers, *point]))  # if none stays, the outside may meet here
        heirs += [
            Link(end, heir, at.line) for end, at in point.items() if goes(end) and end != heir
        ]
    return kept, heirs


def _hand_on(
    system: Assembly,
    exposed: dict[str, Exposure],
    target: End,
    successor: End | None,
    heirs: dict[End, End],
) -> None:
    """The outside is one more party to a junction, so an exposed name stays with the junction."""
    for name, (ends, default) in exposed.items():
        gone = [_covers(system, target, end) for end in ends]
        if not any(gone) or (target.member != WHOLE_PART and _is_output(system, target)):
            continue
        left: list[End] = []
        for end, goes in zip(ends, gone, strict=True):
            heir = _heir(system, end, target, successor, heirs) if goes else end
            if heir is not None and str(heir) not in map(str, left):
                left.append(heir)
        if successor is not None and default is None:
            default = _resting_value(system, ends[gone.index(True)])
        if not left:
            del system._exposed[name]
            continue
        system._exposed[name] = Exposure(tuple(left), default)
        if all(gone):
            system._handed_on.add(name)


def _heir(
    system: Assembly, end: End, target: End, successor: End | None, heirs: dict[End, End]
) -> End | None:
    if successor is not None and str(end) == str(target):
        return successor
    member = system._look_up(end)
    if member.role == "output" or (end.keys and member.shape):
        return None
    heir = heirs.get(elements(system, end).item() if end.keys else end)
    stays = heir is not None and not _covers(system, target, heir) and not _is_output(system, heir)
    return heir if stays else None


def _inner_default(system: Assembly, end: End) -> object:
    """What an input in a nested system holds by a name that is exposed there, if anything."""
    outer, _, rest = end.part.partition(".")
    if not rest or system._look_up(end).role != "input":
        return None
    inner, end = system._part(outer), end._replace(part=rest)
    for ends, default in inner._exposed.values():
        if any(_meets(each, end) for own in ends for each in _inward(inner, own, end)):
            return _resting_value(inner, ends[0]) if default is None else default
    return _inner_default(inner, end)


def _resting_value(system: Assembly, end: End) -> object:
    """What an input holds while nothing drives it; None for a port."""
    if system._look_up(end).role != "input" or end.keys:
        return None
    part = system._part(end.part)
    if not isinstance(part, Assembly):
        return getattr(part, end.member)
    ends, default = part._exposed[end.member]
    return _resting_value(part, ends[0]) if default is None else default


def _is_output(system: Assembly, end: End) -> bool:
    return system._look_up(end).role == "output"


def _meets(end: End, target: End) -> bool:
    if target.member == WHOLE_PART:
        return f"{end.part}.".startswith(f"{target.part}.")
    return end[:2] == target[:2]


def _covers(system: Assembly, target: End, end: End) -> bool:
    if not (_meets(end, target) and target.keys):
        return _meets(end, target)
    return set(elements(system, end).flat) <= set(elements(system, target).flat)


def _opened(system: Assembly, link: Link, target: End) -> list[Link]:
    sources, targets = (_inward(system, end, target) for end in link[:2])
    return [Link(a, b, link.line) for a in sources for b in targets]


def _inward(system: Assembly, end: End, target: End) -> list[End]:
    """An end that reaches the target through exposed names, as the ends that those stand for."""
    if not target.part.startswith(f"{end.part}."):
        return [end]
    name, dot, variable = end.member.partition(".")
    found = [
        each
        for part, member, keys in system._part(end.part)._exposed[name].ends
        for each in _inward(
            system, End(part, member + dot + variable, keys + end.keys).within(end.part), target
        )
    ]
    return found if any(_meets(each, target) for each in found) else [end]
