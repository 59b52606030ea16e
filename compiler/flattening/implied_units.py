"""Units for what declares none. In: a netlist. Out: the unit in which each variable is shown.

A variable has the unit of any that it is wired to, declared `like`, set to, limited by or compared
with. Sums and products pass none on: a factor may convert, and a sum of temperatures may be a
difference. Where the evidence disagrees there is no unit, since a bare number misleads less.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy

from frazil.blocks import primitives as p
from frazil.blocks.block import Block
from frazil.blocks.expressions import Ref, Source
from frazil.blocks.series import Series
from frazil.blocks.statements import Call, Eq, When
from frazil.blocks.unit_parser import parse_unit
from frazil.blocks.units import (
    ANY_DIFFERENCE,
    LIQUID_NITROGEN,
    Measured,
    difference_unit,
    si_unit,
)
from frazil.compiler import graphs
from frazil.compiler.flattening.hierarchy import Netlist
from frazil.compiler.flattening.layout import Group
from frazil.compiler.flattening.trace import Template

Pair = tuple[Ref, Ref]


def implied_units(netlist: Netlist) -> np.ndarray:
    """Each variable's SI unit, or None."""
    layout = netlist.layout
    open_groups = [group for group, member, _ in layout.members() if _is_open(member.source)]
    places: dict[str | None, int] = {None: 0}
    known = np.zeros(netlist.size, np.int16)
    for numbers, unit in _stated(netlist):
        known[numbers] = places.setdefault(unit, len(places))
    is_difference = np.zeros(netlist.size, bool)
    for _, member, numbers in layout.members():
        is_difference[numbers] = member.source.unit == ANY_DIFFERENCE

    wires = list(_wires(netlist))
    likes, copies, terms = (list[np.ndarray]() for _ in range(3))
    for group in dict.fromkeys(open_groups):
        sides = list(_equal_sides(group.template))
        likes += _edges(group, _likes(group.template))
        copies += _edges(group, (pair for each in sides for pair in _copies(*each)))
        terms += _edges(group, (pair for each in sides for pair in _terms(*each)))
    for edges in itertools.accumulate([wires, likes, copies]):  # the closest evidence first
        _spread(known, edges, ~is_difference)
    # A few kelvin that nothing has explained go no further than their wires.
    for _, member, numbers in layout.members():
        if _is_kelvin(member.source.given_unit):
            known[numbers[known[numbers] == 0]] = places.setdefault("K", len(places))
    _spread(known, wires, ~is_difference)
    for edges in wires, terms:  # last, since a difference does not make its neighbour one
        _spread(known, edges, is_difference | (known > 0))
    kelvin = known == places.get("K", -1)
    known[is_difference & kelvin] = places.setdefault(difference_unit("K"), len(places))
    return np.array(list(places), object)[known]


def _is_open(source: Source) -> bool:
    return source.unit in (None, ANY_DIFFERENCE)


def _stated(netlist: Netlist) -> Iterator[tuple[np.ndarray, str | None]]:
    """Variables with the unit that they declare, or that their value was given in."""
    layout = netlist.layout
    driven = {target[:2] for _, target in netlist.joints}
    defaults = {leaf[:2]: value for leaf, value, _ in netlist.defaults}
    for group, member, numbers in layout.members():
        source = member.source
        if source.unit is None and source.kind == "input":
            for owner, block, row in zip(group.owners, group.blocks, numbers, strict=True):
                value = defaults.get((owner, source.name), getattr(block, source.name))
                is_given = hasattr(value, "unit") and (owner, source.name) not in driven
                if is_given and not _may_be_differences([value]):
                    yield row, si_unit(value.unit)
        elif source.unit is None and _is_kelvin(source.given_unit):
            yield numbers[[not _may_be_differences(_values(each)) for each in group.blocks]], "K"
        else:
            yield numbers, _own_unit(source)


def _own_unit(source: Source) -> str | None:
    """The SI unit of a variable: the declared one, or one that follows from what was given."""
    if source.unit == ANY_DIFFERENCE:
        return source.given_unit and difference_unit(si_unit(source.given_unit))
    return si_unit(source.given_unit) if source.given_unit else source.unit


def _values(block: Block) -> list[Any]:
    return [getattr(block, name) for name in block._fields]


def _is_kelvin(unit: str | None) -> bool:
    return unit is not None and si_unit(unit) == "K" and not parse_unit(unit).offset


def _may_be_differences(values: Iterable[Any]) -> bool:
    """Whether all those in kelvin are as small as "2 K", which is hardly a temperature."""
    given: list[Any] = [each for each in values if isinstance(each, Measured | Series)]
    sizes = [np.max(getattr(each, "values", each)) for each in given if _is_kelvin(each.unit)]
    return bool(sizes) and max(sizes) < LIQUID_NITROGEN


def _wires(netlist: Netlist) -> Iterator[np.ndarray]:
    layout = netlist.layout
    for ends in netlist.joints:
        if layout.is_variable(ends[0]) and any(_is_open(layout.member(e).source) for e in ends):
            yield _paired(*(layout.address(end).numbers for end in ends))


def _paired(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Two rows, element by element. If the shapes do not fit, each element is paired with one."""
    try:
        return np.reshape(np.broadcast_arrays(a, b), (2, -1))
    except ValueError:
        size = max(a.size, b.size) * bool(a.size and b.size)
        return np.array([np.resize(a, size), np.resize(b, size)])


def _edges(group: Group, pairs: Iterable[Pair]) -> Iterator[np.ndarray]:
    """The pairs of a template's elements, as variables of every block in the group."""
    offsets = group.template.offsets
    for a, b in pairs:
        if _is_open(a.source) or _is_open(b.source):
            own = _paired(offsets[a.source] + a.index, offsets[b.source] + b.index)
            yield (own[:, None, :] + group.origins[:, None]).reshape(2, -1)


def _likes(template: Template) -> Iterator[Pair]:
    for member in template.members.values():
        if like := template.members.get(getattr(member.declaration, "like", None) or ""):
            yield member.source.whole(), like.source.whole()


def _equal_sides(template: Template) -> Iterator[tuple[Any, Any]]:
    """Expressions that must have one unit: those equated, assigned or compared."""
    sides = [(m.source.whole(), m.start) for m in template.members.values() if m.start is not None]
    for statement in (*template.statements, *template.initial):
        if isinstance(statement, Eq):
            sides.append((statement.lhs, statement.rhs))
        else:
            sides.append((statement.condition, sympy.S.One))
        for targets, value in statement.assignments if isinstance(statement, When) else ():
            if not isinstance(value, Call):
                sides.append((targets[0], value))
    for pair in sides:
        a, b = map(p.reduce_to_primitives, pair)
        yield a, b
        yield from (each.args for each in a.atoms(p.Comparison) | b.atoms(p.Comparison))


def _is_member(node: Any) -> bool:
    is_value = isinstance(node, Ref) and node.layer != "der"
    return is_value and node.source.definition is None and node.source.kind != "time"


def _choices(node: Any) -> list[Any]:
    """The expressions whose value a node may take, unchanged."""
    if isinstance(node, p.Select | p.Larger | p.Smaller | p.NoEvent):
        options = node.args[1:] if isinstance(node, p.Select) else node.args
        return [each for option in options for each in _choices(option)]
    return [node]


def _copies(a: Any, b: Any) -> Iterator[Pair]:
    return itertools.product(filter(_is_member, _choices(a)), filter(_is_member, _choices(b)))


def _summands(node: Any) -> Iterator[Any]:
    for each in _choices(node):
        yield from itertools.chain(*map(_summands, each.args)) if each.is_Add else [each]


def _terms(a: Any, b: Any) -> Iterator[Pair]:
    """Each difference, or the half of one such as a band, with what it is added to."""
    scaled = (term.as_coeff_Mul() for term in (*_summands(a), *_summands(b)))
    members = [each for k, each in scaled if _is_member(each) and abs(float(k)) in (1, 0.5)]
    differences = [each for each in members if each.source.unit == ANY_DIFFERENCE]
    return itertools.product(differences, members)


def _spread(known: np.ndarray, edges: list[np.ndarray], takes_part: np.ndarray) -> None:
    """Gives each connected set of variables with no unit that of its neighbours, if they agree."""
    a, b = np.hstack([np.empty((2, 0), np.int32), *edges])
    if not (usable := takes_part[a] & takes_part[b]).any():
        return
    nodes, ends = np.unique(np.r_[a[usable], b[usable]], return_inverse=True)
    units, others = known[nodes], np.roll(ends, len(ends) // 2)
    inner = (units[ends] == 0) & (units[others] == 0)
    sets = graphs.components(ends[inner], others[inner], len(nodes))
    border = (units[ends] == 0) & (units[others] > 0)
    lowest, highest = np.full(len(nodes), np.iinfo(known.dtype).max), np.zeros(len(nodes), int)
    np.minimum.at(lowest, sets[ends[border]], units[others[border]])
    np.maximum.at(highest, sets[ends[border]], units[others[border]])
    agreed = (lowest == highest)[sets]
    known[nodes[agreed]] = highest[sets[agreed]]
