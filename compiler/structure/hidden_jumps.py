"""Hidden jumps. In: a flat DAE, and its differentiated equations. Out: one with events in those.

The derivative of an equation misses a jump in it. A run notices that only at an event, so there
`no_event` is overruled.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from frazil.blocks.expressions import Source
from frazil.blocks.operators import time
from frazil.blocks.primitives import NoEvent
from frazil.compiler.family import LAYERS, TIME, Family, Kind, slot, split_layers
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.flattening.lowering import Lowering

_STEPWISE = Kind.ASSIGNED, Kind.CONSTANT, Kind.DRIVEN


def with_events(flat: Flat, differentiated: Iterable[Family]) -> Flat:
    """The same object if those equations hide nothing."""
    owners = defaultdict(list)
    for family in differentiated:
        owners[family.origin].append(family.owners)
    for family in flat.dae.equations:
        if family.origin in owners and family.residual.has(NoEvent):
            chosen = np.isin(family.owners, np.concatenate(owners[family.origin]))
            flat = _lowered_again(flat, family, chosen) if chosen.any() else flat
    return flat


def _lowered_again(flat: Flat, family: Family, chosen: np.ndarray) -> Flat:
    """Treats one row as a block whose variables are the slots, and repeats the outcome."""
    dae, table, owners = flat.dae, family.table[chosen], family.owners[chosen]
    numbers = split_layers(table)[1]
    is_stepwise = np.isin(dae.kinds[numbers], _STEPWISE) | (table >= LAYERS["pre"])
    sources = [
        Source(flat.layout.label(number), "parameter" if is_still else "variable", ())
        for number, is_still in zip(numbers[0], is_stepwise.all(axis=0), strict=True)
    ]
    is_time = (table == TIME).all(axis=0)
    symbols = {slot(i): time if is_time[i] else each.whole() for i, each in enumerate(sources)}
    lowering = Lowering(sources, [])
    lowering.with_events(family.lhs.xreplace(symbols), family.rhs.xreplace(symbols), family.origin)
    if not (local := lowering.finish()).hooks:
        return flat
    added = np.tile(local.kinds[len(sources) :], len(table))
    hidden = len(dae.kinds) + np.arange(len(added)).reshape(len(table), -1)
    # Time is the local number -1, and so the last column.
    places = np.hstack([table, hidden, np.full((len(table), 1), TIME)], dtype=np.int32)

    def repeated(parts: Iterable[Any]) -> list[Any]:
        return [attrs.evolve(each, table=places[:, each.table[0]], owners=owners) for each in parts]

    kept = (each.rows(~chosen) if each is family else each for each in dae.equations)
    dae = attrs.evolve(
        dae,
        kinds=np.append(dae.kinds, added),
        equations=(*filter(len, kept), *repeated(local.equations)),
        hooks=(*dae.hooks, *repeated(local.hooks)),
    )
    return attrs.evolve(flat, dae=dae, given=np.append(flat.given, np.full(len(added), np.nan)))
