"""Structural zeros. In: a sorted DAE and its constants. Out: the flat DAE with them in place.

A zero is structural if the sorted equations cannot be solved with it: a time constant that made a
variable a state, a divisor, or a delay. Any other stays a number, which a run may change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from frazil.blocks.numeric import compute
from frazil.compiler import graphs
from frazil.compiler.family import (
    SHARED,
    Family,
    Kind,
    first_rows,
    joined,
    slot,
    slot_number,
    split_layers,
)
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.hooks import Delay
from frazil.compiler.structure.aliases import Reduced, differentiated
from frazil.compiler.structure.factors import Factor, factors_of, operands, with_zeros
from frazil.compiler.structure.sorting import Sorted

Vanishing = list[tuple[Factor, np.ndarray]]


class Zeros:
    """Looks for structural zeros among the *steady* variables, which follow from constants."""

    def __init__(self, flat: Flat, reduced: Reduced, order: Sorted) -> None:
        self._flat, self._reduced, self._order = flat, reduced, order
        size, firsts = len(reduced.base), first_rows(order.families)
        self._steady = steady = reduced.dae.kinds == Kind.CONSTANT
        self._constants = np.flatnonzero(steady)
        given = ~steady
        given[order.unknown] = False
        derived = ~order.downstream(order.reading(given) | order.implicit)
        steady[order.unknown[derived]] = True
        solved_for = defaultdict(set)
        for number, column, _ in order.formulas:
            solved_for[number].add(column)
        in_loops = graphs.inverse(order.unknown[order.implicit], size) >= 0
        self._factors: list[list[Factor]] = []
        self._lags = reduced.dae.columns(Delay).lag
        plain, self._compound = [self._lags], []
        for number, family in enumerate(order.families):
            own = slice(firsts[number], firsts[number + 1])
            if order.implicit[own].any():
                solved_for[number] |= {column for column, _ in family.columns_among(in_loops)}
            marks = np.zeros(family.table.shape, bool, order="F")
            for column, rows in family.columns_among(steady):
                marks[rows, column] = ~derived[own][rows]
            self._factors.append(factors_of(family, marks, solved_for[number]))
            for factor in self._factors[-1]:
                if factor.expression.as_base_exp()[0].is_Symbol and len(factor.columns) == 1:
                    plain.append(factor.reads(family).ravel())
                else:
                    self._compound.append((family, factor))
        is_read = np.zeros(size, bool)
        is_read[joined(plain)] = True
        self._plain = np.flatnonzero(is_read)
        is_read[joined([factor.reads(family).ravel() for family, factor in self._compound])] = True
        needed = is_read[order.unknown]
        self._steps = list(_steps(order, order.upstream(needed) if needed.any() else needed))
        self._sources = reduced.base[self._causes(is_read)]
        self._culprits: dict[bytes, np.ndarray] = {}
        self._last: tuple[bytes | None, Structural | None] = None, None

    def structural(self, constants: np.ndarray) -> Structural | None:
        """`constants` goes by flat variable."""
        (read, found), now = self._last, constants[self._sources].tobytes()
        if now != read:
            found = self._find(constants)
            self._last = None if found else now, found
        return found

    def _find(self, constants: np.ndarray) -> Structural | None:
        reduced = self._reduced
        values = np.full(len(reduced.base), np.nan)
        values[self._constants] = constants[reduced.base[self._constants]]
        for table, column, formula in self._steps:
            values[table[:, column]] = compute(formula, lambda s: values[table[:, slot_number(s)]])  # noqa: B023
        zeros = [np.flatnonzero(values[self._plain] == 0)]
        zeros += [factor.vanishing(family, values) for family, factor in self._compound]
        if not any(map(len, zeros)):
            return None
        if (key := b"|".join(each.tobytes() for each in zeros)) not in self._culprits:
            self._culprits[key] = self._blame(values)
        if not (culprits := self._culprits[key]).any():
            return None
        pinned = reduced.base[self._causes(culprits)]
        return Structural(self._flat, reduced, values, self._steady, culprits, pinned)

    def _causes(self, marked: np.ndarray) -> np.ndarray:
        """The constants that some steady variables follow from."""
        order, read = self._order, marked.copy()
        if (rows := marked[order.unknown]).any():
            readers, variables = graphs.entries(order.families)
            read[variables[order.upstream(rows)[readers]]] = True
        return self._constants[read[self._constants] & (self._constants >= SHARED)]

    def _blame(self, values: np.ndarray) -> np.ndarray:
        """Marks the steady variables in the zeros that are structural."""
        order, firsts = self._order, first_rows(self._order.families)
        culprits, parts, found = np.zeros(len(values), bool), [], []
        culprits[self._lags] = values[self._lags] == 0
        for family, factors, first in zip(order.families, self._factors, firsts, strict=False):
            vanishing = [(factor, factor.vanishing(family, values)) for factor in factors]
            found += [(family, first, *each) for each in vanishing]
            numbered = attrs.evolve(family, owners=np.arange(first, first + len(family)))
            parts += with_zeros(numbered, [each for each in vanishing if each[0].term is not None])
        matrix = graphs.incidence(parts, graphs.inverse(order.unknown, len(values)) >= 0)
        stuck = np.zeros(firsts[-1], bool)
        numbers = joined([part.owners.astype(np.int32) for part in parts])
        stuck[numbers] = graphs.overdetermined(matrix, graphs.match(matrix))
        stuck, exposed = np.isin(order.block, order.block[stuck]), self._exposed()
        for family, first, factor, rows in found:
            rows = rows[(exposed if factor.term is None else stuck)[first + rows]]
            culprits[factor._replace(rows=rows).reads(family)] = True
        return culprits

    def _exposed(self) -> np.ndarray:
        """Marks the rows whose infinity would reach a rate or a named variable, with no guard."""
        order, reduced = self._order, self._reduced
        marked, before = reduced.order > 0, -1
        for _, _, numbers in self._flat.layout.members():
            marked[reduced.position[numbers]] = True
        while before != (before := marked.sum()):
            for family, first in zip(order.families, first_rows(order.families), strict=False):
                bare = [slot_number(each) for each in operands(family.residual) if each.is_Symbol]
                rows = marked[order.unknown[first : first + len(family)]]
                marked[family.table[rows][:, bare]] = True
        return marked[order.unknown]


def _steps(order: Sorted, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, int, Any]]:
    """Some explicit rows in their order, as tables with a slot and the formula for it."""
    rows, firsts = np.flatnonzero(chosen), first_rows(order.families)
    ranks = (order.level[rows].astype(np.int64) << 32) + order.formula[rows]
    for rank in np.unique(ranks):
        own = rows[ranks == rank]
        number, column, formula = order.formulas[order.formula[own[0]]]
        yield order.families[number].table[own - firsts[number]], column, formula


class Structural:
    """The zeros that the `culprits` bring about in a flat DAE. `key` tells one set from another."""

    def __init__(
        self,
        flat: Flat,
        reduced: Reduced,
        values: np.ndarray,
        steady: np.ndarray,
        culprits: np.ndarray,
        pinned: np.ndarray,
    ) -> None:
        self._flat, self._position, self.pinned = flat, reduced.position, pinned
        values, steady, culprits = (each[reduced.position] for each in (values, steady, culprits))
        values *= reduced.sign
        self._vanishing: list[Vanishing] = []
        for family in flat.dae.equations:
            layers, numbers = split_layers(family.table)
            self._vanishing.append(own := [])
            if not (blamed := culprits[numbers] & (layers == 0)).any():
                continue
            marks = steady[numbers] & (layers == 0)
            marks &= ~marks.all(axis=1, keepdims=True)
            for factor in factors_of(family, marks, np.flatnonzero(~marks.all(axis=0)).tolist()):
                rows = factor.rows[blamed[factor.rows[:, None], factor.columns].any(axis=1)]
                own.append((factor, factor._replace(rows=rows).vanishing(family, values)))
        self._instant = culprits & (values == 0)
        delays = self._instant[flat.dae.columns(Delay).lag]
        self.has_delays = bool(delays.any())
        rows = (rows.tobytes() for each in self._vanishing for _, rows in each)
        self.key = ("zeros", culprits.tobytes(), delays.tobytes(), *rows)

    def flat(self) -> Flat | None:
        """None if the zeros change no equation."""
        dae = self._flat.dae
        pairs = zip(dae.equations, self._vanishing, strict=True)
        equations = [part for pair in pairs for part in with_zeros(*pair)]
        if not self.has_delays and tuple(equations) == dae.equations:
            return None
        kinds, hooks, lost = dae.kinds.copy(), [], np.zeros(len(dae.kinds), bool)
        for hook in dae.hooks:
            if hook.role is Delay and (gone := self._instant[hook.columns.lag]).any():
                delay = Delay(*hook.table[gone].T)
                kinds[delay.delayed], lost[delay.signal] = Kind.UNKNOWN, True
                table = np.stack([delay.delayed, delay.signal], axis=1)
                equations.append(Family(slot(0), slot(1), table, hook.owners[gone], hook.origin))
                hook = attrs.evolve(hook, table=hook.table[~gone], owners=hook.owners[~gone])
            hooks += [hook] * bool(len(hook.table))
        changed = attrs.evolve(dae, kinds=kinds, equations=tuple(equations), hooks=tuple(hooks))
        kept = kinds == Kind.ASSIGNED
        kept[differentiated(changed)] = lost[differentiated(dae)] = True
        lost &= ~kept

        def still_needed(family: Family) -> Family:
            """Without the initial equations of what no longer has a memory."""
            layers, numbers = split_layers(family.table)
            decides = (layers == 1) | (kinds[numbers] == Kind.PROBE)  # a rate, or a delay's signal
            decides |= ~kept[numbers].any(axis=1, keepdims=True)
            return family.rows(~(lost[numbers] & decides).any(axis=1))

        initial = tuple(filter(len, map(still_needed, dae.initial)))
        # As an alias of the state that it now follows, it would pass on its start and its jumps.
        places = self._position[: len(kinds)]
        is_apart = np.isin(places, np.setdiff1d(places[lost], places[kept]))
        kinds[is_apart & (kinds == Kind.UNKNOWN)] = Kind.PROBE
        return attrs.evolve(self._flat, dae=attrs.evolve(changed, initial=initial))
