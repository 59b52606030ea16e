"""Puts another block in a part's place, and says what becomes of the names that were exposed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from frazil.blocks.assembly import Assembly, Link
from frazil.blocks.errors import ModelError, listing, suggestion
from frazil.blocks.wiring import End, Exposure, Member, check_units, member_names

Renaming = Mapping[str, str | None]


def replace(system: Assembly, path: str, block: Any, rename: Renaming) -> list[str]:
    """Returns a sentence on each change to the exposed names. An error changes nothing."""
    node, _, rest = path.partition(".")
    old, new, notes = system._part(node), block, []
    for part, names in (system._part(path), rename), (block, filter(None, rename.values())):
        for name in names:
            if name not in (known := member_names(part)):
                raise ModelError(
                    f"rename has {name!r}, which is no member. {suggestion(name, known)}"
                )
    if rest:
        new = old.copy()  # it may be in use elsewhere too
        notes = replace(new, rest, block, rename)

    def renamed(end: End) -> End | None:
        name, dot, variable = end.member.partition(".")
        if end.part != path or name not in rename:
            return end
        return (
            None if rename[name] is None else end._replace(member=f"{rename[name]}{dot}{variable}")
        )

    links = system._links(node)
    roles = [[system._look_up(end).role for end in link[:2]] for link in links]
    before = {
        name: [system._look_up(end) for end in ends]
        for name, (ends, _) in system._exposed.items()
        if any(end.node == node for end in ends)
    }
    system._unlink(node)
    system._put(node, new)
    try:
        for link, role in zip(links, roles, strict=True):
            _relink(system, link, [renamed(end) for end in link[:2]], role)
        is_strict = type(new) is type(old) and not isinstance(new, Assembly)
        exposed, changes = dict(system._exposed), defaultdict(list)
        for name, members in before.items():
            ends, default = exposed[name]
            wanted = [(e, m) for end, m in zip(ends, members, strict=True) if (e := renamed(end))]
            staying, change = _still_exposed(system, name, wanted, node, is_strict)
            changes[change].append(name)
            exposed[name] = Exposure(staying, default)
    except ModelError:
        system._unlink(node)
        system._put(node, old)
        for link in links:
            system._link(link)
        raise
    system._exposed = {name: each for name, each in exposed.items() if each.ends}
    return notes + [
        change.format(names=listing(names, len(names)))
        for change, names in changes.items()
        if change
    ]


def _relink(system: Assembly, link: Link, ends: list[Any], roles: list[str]) -> None:
    if None in ends:
        raise ModelError(f"{link.source} is connected to {link.target}. Disconnect it first.")
    try:
        members = [system._look_up(end) for end in ends]
    except ModelError as error:
        raise ModelError(
            f"{error} It is needed, since {link.source} is connected to {link.target}. Disconnect "
            "that first, or name its successor: rename={'old': 'new'}."
        ) from None
    system._check_link(*ends)
    for end, member, role in zip(ends, members, roles, strict=True):
        if member.role != role:
            raise ModelError(f"{end} is connected as an {role}, and would become an {member.role}.")
    system._link(Link(ends[0], ends[1], link.line))


def _still_exposed(
    system: Assembly, name: str, wanted: list[tuple[End, Member]], node: str, is_strict: bool
) -> tuple[tuple[End, ...], str]:
    """The ends that keep an exposed name, and a sentence on `{names}` if something changes."""
    staying = [end for end, was in wanted if end.node != node or _is_alike(system, end, was)]
    others = tuple(end for end in staying if end.node != node)
    if len(staying) < len(wanted):
        if wanted[0][1].role == "port":
            raise ModelError(
                f"The port {wanted[0][0]} is exposed as {name}, and the new block has no such. "
                "Name its successor, or None, in rename={'old': 'new'}."
            )
        if not staying:
            return (), "It has nothing like what was exposed as {names}, so that is gone."
        return tuple(staying), "It has no part in {names}, which the other parts keep."
    if not staying:
        return (), ""
    try:
        system._check_exposure(name, tuple(staying))
    except ModelError:
        if is_strict or not others:
            raise
        return others, "It differs from the other parts in {names}, which no longer reaches it."
    shape, was = system._look_up(staying[0]).shape, wanted[0][1]
    if shape == was.shape or (is_strict and shape and was.shape):
        return tuple(staying), ""
    if system._exposed[name].default is not None:
        raise ModelError(f"{name} has a default of shape {was.shape}, and would become {shape}.")
    return tuple(staying), f"The shape of {{names}} goes from {was.shape} to {shape}."


def _is_alike(system: Assembly, end: End, was: Member) -> bool:
    try:
        now = system._look_up(end)
        check_units("", was, now)
    except ModelError:
        return False
    if was.role == "port":
        return type(now.declaration) is type(was.declaration)
    return now.role == was.role
