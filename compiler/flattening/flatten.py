"""Flattening. In: a system or block. Out: one DAE, with each template repeated for its blocks."""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.system import System
from frazil.compiler.family import ONE, SHARED, TIME, ZERO, Dae, Family, Kind
from frazil.compiler.flattening.connections import Connections
from frazil.compiler.flattening.hierarchy import dissolve
from frazil.compiler.flattening.layout import Group, Layout
from frazil.compiler.flattening.lowering import LOCAL_TIME
from frazil.compiler.flattening.signal_units import propagate_units


class DelayRates(NamedTuple):
    """The delayed signals whose rate is used, the delayed rate of each, and its own rate."""

    delayed: np.ndarray = np.empty(0, np.int32)
    delayed_rate: np.ndarray = np.empty(0, np.int32)
    rate: np.ndarray = np.empty(0, np.int32)


@attrs.frozen(eq=False)
class Flat:
    """A flat DAE, and by variable: the value given to it or NaN, and an input's holder or -1."""

    dae: Dae
    layout: Layout
    given: np.ndarray
    holders: np.ndarray
    rates: DelayRates = attrs.Factory(DelayRates)


def flatten(top: System | Block) -> Flat:
    netlist = dissolve(top)
    propagate_units(netlist)
    groups = netlist.layout.groups
    shared = np.array([Kind.FLOWING, Kind.CONSTANT, Kind.CONSTANT], np.uint8)
    kinds = np.concatenate(
        [shared, *(np.tile(g.template.dae.kinds, len(g.blocks)) for g in groups)]
    )
    owners = np.concatenate(
        [np.zeros(SHARED), *(np.repeat(g.owners, g.template.size) for g in groups)],
        dtype=np.int32,
        casting="unsafe",
    )
    given = np.full(netlist.size, np.nan)
    given[[TIME, ZERO, ONE]] = 0, 0, 1
    _fill_given(netlist.layout, given)
    connections = Connections(netlist, kinds, owners, given)

    def repeated(part: str) -> tuple[Any, ...]:
        return tuple(_repeat(each, g) for g in groups for each in getattr(g.template.dae, part))

    dae = Dae(
        connections.kinds,
        (*repeated("equations"), *connections.equations),
        repeated("assignments"),
        repeated("initial"),
        (*repeated("hooks"), *connections.hooks),
    )
    given = np.append(given, np.full(len(dae.kinds) - len(given), np.nan))
    return Flat(dae, netlist.layout, given, connections.holders)


def _repeat(local: Any, group: Group) -> Any:
    origins = group.origins
    table = origins[:, None, None] + local.table
    table[:, local.table == LOCAL_TIME] = TIME
    changes = {
        "table": table.reshape(len(origins) * len(local.table), local.table.shape[1]),
        "owners": np.repeat(np.array(group.owners, np.int32), len(local.table)),
    }
    if isinstance(local, Family) and local.targets is not None:
        changes["targets"] = (origins[:, None] + local.targets).ravel()
    return attrs.evolve(local, **changes)


def _fill_given(layout: Layout, given: np.ndarray) -> None:
    for group, member, numbers in layout.members("parameter", "input"):
        source = member.source
        values = [getattr(block, source.name) for block in group.blocks]
        if source.shape:
            values = [np.broadcast_to(np.array(each, float), source.shape) for each in values]
        given[numbers] = np.array(values, float).reshape(numbers.shape)
    for group in layout.groups:
        for source in group.template.offsets:
            if source.kind == "constant":
                given[group.numbers(source)] = source.definition.ravel()
