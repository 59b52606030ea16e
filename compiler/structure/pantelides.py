"""Pantelides' algorithm. In: a DAE of any index. Out: one with its constraints differentiated.

All equations that need it are differentiated together, a template at a time.
"""

from __future__ import annotations

import attrs
import numpy as np
import sympy

from frazil.blocks.errors import ModelError
from frazil.blocks.primitives import differentiate
from frazil.compiler import graphs
from frazil.compiler.family import (
    ONE,
    TIME,
    Family,
    Kind,
    first_rows,
    slot,
    slot_number,
    specialise,
)
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.structure.aliases import Reduced
from frazil.compiler.structure.delay_rates import LacksRates
from frazil.compiler.structure.diagnosis import check_structure
from frazil.compiler.structure.naming import Naming

MAX_INDEX = 50


@attrs.frozen(eq=False)
class Constraint:
    """The highest derivative of equations that were differentiated `times` times."""

    family: Family
    times: int


def reduce_index(flat: Flat, reduced: Reduced) -> tuple[Reduced, list[Constraint]]:
    _require_rates(reduced, (reduced.dae.kinds == Kind.FLOWING) & (reduced.derivative >= 0))
    current = [Constraint(family, 0) for family in reduced.dae.equations]
    superseded: list[Family] = []
    for number in range(MAX_INDEX):
        families = [each.family for each in current]
        highest = (reduced.dae.kinds <= Kind.PROBE) & (reduced.derivative < 0)
        matrix = graphs.incidence(families, highest)
        matching = graphs.match(matrix)
        if (matching >= 0).all() and len(matching) == highest.sum():
            break
        if number == 0:
            check_structure(flat, reduced)
        stuck = graphs.overdetermined(matrix, matching)
        reduced = _with_derivatives(reduced, np.unique(matrix[np.flatnonzero(stuck)].indices))
        following = []
        for each, first in zip(current, first_rows(families), strict=False):
            chosen = stuck[first : first + len(each.family)]
            if not chosen.all():
                following.append(Constraint(each.family.rows(~chosen), each.times))
            if chosen.any():
                superseded.append(each.family.rows(chosen))
                derived = _differentiated(superseded[-1], reduced, flat)
                following += [Constraint(family, each.times + 1) for family in derived]
        current = following
    else:
        raise ModelError(
            f"{flat.layout.name} cannot be solved: differentiating "
            f"{Naming(flat.layout, reduced).equations(families, np.flatnonzero(stuck))} "
            f"{MAX_INDEX} times does not determine the unknowns."
        )
    dae = attrs.evolve(reduced.dae, equations=(*families, *superseded))
    return attrs.evolve(reduced, dae=dae), [each for each in current if each.times]


def _require_rates(reduced: Reduced, delayed: np.ndarray) -> None:
    if len(numbers := reduced.base[delayed]):
        raise LacksRates(numbers)


def _with_derivatives(reduced: Reduced, variables: np.ndarray) -> Reduced:
    size, count = len(reduced.base), len(variables)
    derivative = np.append(reduced.derivative, np.full(count, -1, np.int32))
    derivative[variables] = np.arange(size, size + count)
    kinds = np.append(reduced.dae.kinds, np.full(count, Kind.UNKNOWN, np.uint8))
    return attrs.evolve(
        reduced,
        dae=attrs.evolve(reduced.dae, kinds=kinds),
        base=np.append(reduced.base, reduced.base[variables]),
        order=np.append(reduced.order, reduced.order[variables] + 1),
        derivative=derivative,
    )


def _differentiated(family: Family, reduced: Reduced, flat: Flat) -> list[Family]:
    table, width = family.table, family.table.shape[1]
    known = reduced.derivative.copy()
    known[TIME], known[reduced.position[flat.rates.delayed]] = (
        ONE,
        reduced.position[flat.rates.rate],
    )
    rates = known[table]
    _require_rates(reduced, table[(reduced.dae.kinds[table] == Kind.FLOWING) & (rates < 0)])
    moving = rates.max(axis=0) >= 0
    residual = differentiate(
        family.residual, lambda s: slot(width + slot_number(s)) if moving[slot_number(s)] else 0
    )
    wide = attrs.evolve(family, lhs=residual, rhs=sympy.S.Zero, table=np.hstack([table, rates]))
    return specialise(wide, (wide.table >= 0).astype(np.int8))
