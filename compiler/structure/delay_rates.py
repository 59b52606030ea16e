"""Rates of delayed signals. In: a flat DAE, and the signals. Out: one that delays their rates too.

Until a delay has passed, its output keeps its first value, so that its rate is zero.
"""

from __future__ import annotations

import attrs
import numpy as np

from frazil.compiler.family import LAYERS, Dae, Family, Hook, Kind, slot
from frazil.compiler.flattening.flatten import DelayRates, Flat
from frazil.compiler.hooks import Deadline, Delay

_ADDED = np.array([Kind.PROBE, Kind.FLOWING, Kind.DRIVEN, Kind.PROBE], np.uint8)


class LacksRates(Exception):
    """Index reduction needs the rates of these flat variables, which are delayed signals."""


def with_delay_rates(flat: Flat, delayed: np.ndarray) -> Flat:
    dae, rates = flat.dae, flat.rates
    for hook in flat.dae.hooked(Delay):
        if not (chosen := np.isin(hook.columns.delayed, delayed)).any():
            continue
        old, owners, size = Delay(*hook.table[chosen].T), hook.owners[chosen], len(dae.kinds)
        numbers = np.arange(size, size + len(_ADDED) * len(owners), dtype=np.int32)
        slope, late, passed, rate = numbers.reshape(len(_ADDED), -1)
        tables = (slope, old.signal + LAYERS["der"]), (rate, passed, late), (late, slope)
        one, other, first = (
            Family(slot(0), rhs, np.stack(columns, axis=1), owners, hook.origin)
            for rhs, columns in zip((slot(1), slot(1) * slot(2), slot(1)), tables, strict=True)
        )
        added = (
            Hook(type(columns), np.stack(columns, axis=1), owners, hook.origin)
            for columns in (Delay(slope, old.lag, late), Deadline(old.lag, passed))
        )
        dae = attrs.evolve(
            dae,
            kinds=np.append(dae.kinds, np.repeat(_ADDED, len(owners))),
            equations=(*dae.equations, one, other),
            initial=(*dae.initial, first),
            hooks=(*dae.hooks, *added),
        )
        rates = DelayRates(*map(np.append, rates, (old.delayed, late, rate)))
    order = np.argsort(rates.delayed)
    wanted, present = rates.delayed[order] + LAYERS["der"], rates.rate[order]

    def redirected(family: Family) -> Family:
        places = np.minimum(np.searchsorted(wanted, family.table), len(wanted) - 1)
        table = np.where(wanted[places] == family.table, present[places], family.table)
        return attrs.evolve(family, table=table)

    equations, assignments, initial = (
        tuple(map(redirected, part)) for part in (dae.equations, dae.assignments, dae.initial)
    )
    dae = Dae(dae.kinds, equations, assignments, initial, dae.hooks)
    given = np.append(flat.given, np.full(len(dae.kinds) - len(flat.given), np.nan))
    return attrs.evolve(flat, dae=dae, given=given, rates=rates)
