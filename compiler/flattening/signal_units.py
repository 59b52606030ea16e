"""Carries units along signals. In: a netlist. Out: the units that outputs inherit, checked.

`connect` compares declared units. This pass compares those that follow from a value given with its
unit, or that pass through an output declared `like` an input. An output that still has none takes
the unit of the inputs that it drives, if they agree. `implied_units` then finds those to show.
"""

from __future__ import annotations

import functools

from frazil.blocks.errors import ModelError
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import check_against, is_difference, si_unit
from frazil.compiler.flattening.hierarchy import Netlist
from frazil.compiler.flattening.implied_units import implied_units
from frazil.compiler.flattening.layout import Layout, Leaf

Drivers = dict[tuple[int, str], list[Leaf]]  # an array may have one for each element


def propagate_units(netlist: Netlist) -> None:
    layout = netlist.layout
    joints = [pair for pair in netlist.joints if layout.is_variable(pair[0])]
    drivers: Drivers = {}
    for source, target in joints:
        drivers.setdefault(target[:2], []).append(source)
    asked: dict[tuple[int, str], set[str]] = {}
    for source, target in joints:
        given = _unit(layout, drivers, source)
        wanted = layout.member(target).source.unit
        if given and wanted and given != wanted:
            _compare(layout, source, given, target, wanted)
        if not given and wanted not in (None, "delta"):
            asked.setdefault(source[:2], set()).add(wanted)
    layout.inherited |= {key: units.pop() for key, units in asked.items() if len(units) == 1}
    for group, member, _ in layout.members("input", "output"):
        for owner in group.owners if getattr(member.declaration, "like", None) else ():
            if unit := _unit(layout, drivers, Leaf(owner, member.source.name)):
                layout.inherited[owner, member.source.name] = si_unit(unit)
    _inherit_upstream(layout, drivers)
    _check_like_inputs(netlist, drivers)
    layout.implied_units = functools.cache(lambda: implied_units(netlist))


def _inherit_upstream(layout: Layout, drivers: Drivers) -> None:
    """An input that is only passed on, as by a filter, is of the kind that its output must be."""
    waiting = list(layout.inherited)
    while waiting:
        key = waiting.pop()
        declaration = layout.member(Leaf(*key)).declaration
        if declaration.kind == "output" and (like := getattr(declaration, "like", None)):
            source = key[0], like
            ends = [each[:2] for each in drivers.get(source, [])]
            for each in ends if len(ends) == 1 else [] if ends else [source]:
                if each not in layout.inherited and not _unit(layout, drivers, Leaf(*each)):
                    layout.inherited[each] = layout.inherited[key]
                    waiting.append(each)


def _check_like_inputs(netlist: Netlist, drivers: Drivers) -> None:
    """A set point must be of the kind that its measurement turns out to be."""
    layout = netlist.layout
    defaults = {leaf[:2]: value for leaf, value, _ in netlist.defaults}
    for key, unit in list(layout.inherited.items()):
        leaf = Leaf(*key)
        if layout.member(leaf).source.kind != "input":
            continue
        for driver in drivers.get(key, ()):
            if given := _unit(layout, drivers, driver):
                _compare(layout, driver, given, leaf, unit)
            else:
                layout.inherited.setdefault(driver[:2], unit)
        if key in drivers:
            continue
        value = defaults.get(key, getattr(layout.instances[leaf.instance].block, leaf.member))
        if value is not None:
            check_against(value, unit, f"{layout.path(leaf.instance)}.{leaf.member}")


def _unit(layout: Layout, drivers: Drivers, leaf: Leaf) -> str | None:
    """The unit at the far end of a signal. None for an array of different quantities."""
    seen, waiting = set(), [leaf[:2]]
    found: list[str | None] = []
    while waiting:
        if (key := waiting.pop()) in seen:
            continue
        seen.add(key)
        member = layout.member(Leaf(*key))
        if member.source.unit not in (None, "delta"):
            found.append(member.source.unit)
        elif like := getattr(member.declaration, "like", None):
            waiting.append((key[0], like))
        elif key in drivers:
            waiting += [each[:2] for each in drivers[key]]
        else:
            found.append(member.source.given_unit)
    return found[0] if len({each and si_unit(each) for each in found}) == 1 else None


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
