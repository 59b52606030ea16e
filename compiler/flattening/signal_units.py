"""Carries units along signals. In: a netlist. Out: the units that outputs inherit, checked.

`connect` compares declared units. This pass compares those that follow from a value given with its
unit, or that pass through an output declared `like` an input. An output that still has none takes
the unit of the inputs that it drives, if they agree.
"""

from __future__ import annotations

from frazil.blocks.errors import ModelError
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import check_against, is_difference, si_unit
from frazil.compiler.flattening.hierarchy import Netlist
from frazil.compiler.flattening.layout import Layout, Leaf
from frazil.compiler.flattening.trace import Member


def propagate_units(netlist: Netlist) -> None:
    layout = netlist.layout
    joints = [pair for pair in netlist.joints if layout.is_variable(pair[0])]
    drivers = {(b.instance, b.member): a for a, b in joints}
    asked: dict[tuple[int, str], set[str]] = {}
    for source, target in joints:
        given = _unit(layout, drivers, source)
        wanted = _member(layout, target).source.unit
        if given and wanted and given != wanted:
            _compare(layout, source, given, target, wanted)
        if not given and wanted not in (None, "delta"):
            asked.setdefault(source[:2], set()).add(wanted)
    layout.inherited |= {key: units.pop() for key, units in asked.items() if len(units) == 1}
    for group, member, _ in layout.members("input", "output"):
        for owner in group.owners if getattr(member.declaration, "like", None) else ():
            if unit := _unit(layout, drivers, Leaf(owner, member.source.name)):
                layout.inherited[owner, member.source.name] = si_unit(unit)
    _check_like_inputs(netlist, drivers)


def _check_like_inputs(netlist: Netlist, drivers: dict[tuple[int, str], Leaf]) -> None:
    """A set point must be of the kind that its measurement turns out to be."""
    layout = netlist.layout
    defaults = {leaf[:2]: value for leaf, value, _ in netlist.defaults}
    for key, unit in list(layout.inherited.items()):
        leaf = Leaf(*key)
        if _member(layout, leaf).source.kind != "input":
            continue
        if key in drivers:
            if given := _unit(layout, drivers, drivers[key]):
                _compare(layout, drivers[key], given, leaf, unit)
            else:
                layout.inherited.setdefault(drivers[key][:2], unit)
            continue
        value = defaults.get(key, getattr(layout.instances[leaf.instance].block, leaf.member))
        if value is not None:
            check_against(value, unit, f"{layout.path(leaf.instance)}.{leaf.member}")


def _member(layout: Layout, leaf: Leaf) -> Member:
    return layout.instances[leaf.instance].group.template.members[leaf.member]


def _unit(layout: Layout, drivers: dict[tuple[int, str], Leaf], leaf: Leaf) -> str | None:
    seen = set()
    while (key := leaf[:2]) not in seen:
        seen.add(key)
        member = _member(layout, leaf)
        if member.source.unit not in (None, "delta"):
            return member.source.unit
        if like := getattr(member.declaration, "like", None):
            leaf = Leaf(leaf.instance, like)
        elif key in drivers:
            leaf = drivers[key]
        else:
            return member.source.given_unit
    return None


def _compare(layout: Layout, source: Leaf, given: str, target: Leaf, wanted: str) -> None:
    one, other = (f"{layout.path(leaf.instance)}.{leaf.member}" for leaf in (source, target))
    if wanted != "delta" and parse_unit(given).dimension != parse_unit(wanted).dimension:
        raise ModelError(
            f"{one} is in {si_unit(given)}, but it drives {other}, which is in {wanted}."
        )
    if parse_unit(given).offset and is_difference(wanted):
        raise ModelError(
            f"{one} is a temperature in {given}, but it drives {other}, which is a "
            "temperature difference. Give the difference in K."
        )
