"""Start values. In: the values given to a model. Out: each variable's start and nominal size."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from frazil.blocks.declarations import Setting
from frazil.blocks.errors import ModelError
from frazil.blocks.expressions import Ref, shape_of
from frazil.blocks.numeric import compute
from frazil.blocks.primitives import reduce_to_primitives
from frazil.compiler.codes import Code
from frazil.compiler.family import Kind, joined
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.flattening.layout import Group
from frazil.compiler.flattening.trace import sources_in
from frazil.compiler.structure.aliases import Reduced, differentiated

# Zero is a useless guess, and one a poor scale, for these units.
_GUESS = {"K": 293.15, "Pa": 1e5}
_NOMINAL = {"K": 100.0, "Pa": 1e3, "J/kg": 1e3}


class Rank(Code):
    """How strong a start value is."""

    NONE = 0
    PORT = 1
    VARIABLE = 2
    STATE = 3
    FIXED = 4
    OVERRIDE = 5


@attrs.frozen(eq=False)
class Starts:
    """`flat` and `flat_rank` go by the flat model's variables, the rest by the reduced one's."""

    flat: np.ndarray
    flat_rank: np.ndarray
    values: np.ndarray
    rank: np.ndarray
    nominal: np.ndarray


class StartResolver:
    def __init__(self, flat: Flat, reduced: Reduced) -> None:
        self._flat, self._reduced = flat, reduced
        kinds, size = flat.dae.kinds, len(reduced.base)
        remembered = kinds == Kind.ASSIGNED
        remembered[differentiated(flat.dae)] = True
        self._rank = np.zeros(len(kinds), np.int8)
        self._guess, self._scale = np.zeros(size), np.ones(size)
        self._formulas = []
        self._known: dict[tuple, Any] = {}
        plain_starts: list[tuple[np.ndarray, float]] = []
        plain_nominals: list[tuple[np.ndarray, float]] = []
        for group, member, numbers in flat.layout.members():
            source = member.source
            if isinstance(member.declaration, Setting) or not _are_plain(member):
                if member.start is not None or member.nominal is not None:
                    self._formulas.append((group, member, numbers))
            else:
                for plain, value in (plain_starts, member.start), (plain_nominals, member.nominal):
                    plain += [] if value is None else [(numbers.ravel(), float(value))]
            if source.unit in _NOMINAL:
                places = reduced.position[numbers]
                self._guess[places] = _GUESS.get(source.unit, 0) * reduced.sign[numbers]
                self._scale[places] = _NOMINAL[source.unit]
            if member.start is not None and not isinstance(member.declaration, Setting):
                own = source.kind in ("variable", "discrete", "output")
                rank = (
                    np.where(remembered[numbers], Rank.STATE, Rank.VARIABLE) if own else Rank.PORT
                )
                self._rank[numbers] = Rank.FIXED if member.fixed else rank
        self._plain_starts, self._plain_nominals = map(_as_one, (plain_starts, plain_nominals))
        self.has_memory = (reduced.derivative >= 0) | (reduced.dae.kinds == Kind.ASSIGNED)
        self._can_be_fixed = self.has_memory.copy()
        self.has_memory[reduced.pre[:, 0]] = True
        self._can_be_fixed[reduced.position[self._rank == Rank.FIXED]] = True
        self._guess[self.has_memory | (reduced.dae.kinds > Kind.ASSIGNED)] = 0
        self._constants = np.flatnonzero(reduced.dae.kinds == Kind.CONSTANT)
        self._rates = np.flatnonzero(reduced.order > 0)
        self.has_derived_defaults = any(
            isinstance(member.declaration, Setting) for _, member, _ in self._formulas
        )

    def resolve(self, given: np.ndarray, overrides: list[tuple[np.ndarray, Any]]) -> Starts:
        """`overrides` pairs flat variables with the start that the caller wants for them."""
        reduced = self._reduced
        flat, declared = self.evaluate(given)
        flat_rank = np.where(np.isnan(flat), 0, self._rank)
        for numbers, value in overrides:
            flat[numbers], flat_rank[numbers] = value, Rank.OVERRIDE
        offered = np.flatnonzero(flat_rank)
        places, offers = reduced.position[offered], flat[offered] * reduced.sign[offered]
        values, rank = self._guess.copy(), np.zeros(len(self._guess), np.int8)
        values[places], rank[places] = offers, flat_rank[offered]
        if len(places) > np.count_nonzero(rank):
            self._settle_rivals(offered, offers, flat, flat_rank, values, rank)
        is_guess = (rank == Rank.OVERRIDE) & ~self._can_be_fixed
        rank[is_guess], flat_rank[offered[is_guess[places]]] = Rank.VARIABLE, Rank.NONE
        values[self._constants] = flat[reduced.base[self._constants]]
        values[reduced.pre[:, 1]] = values[reduced.pre[:, 0]]
        nominal, is_sized = self._scale.copy(), self.has_memory | (rank >= Rank.VARIABLE)
        np.minimum(nominal, np.abs(values), out=nominal, where=is_sized & (values != 0))
        largest = np.zeros(len(nominal))
        for numbers, value in declared:
            np.fmax.at(largest, reduced.position[numbers].ravel(), np.abs(value).ravel())
        np.copyto(nominal, largest, where=(largest > 0) & (largest < np.inf))
        nominal[self._rates] = nominal[reduced.position[reduced.base[self._rates]]]
        return Starts(flat, flat_rank, values, rank, nominal)

    def _settle_rivals(
        self,
        offered: np.ndarray,
        offers: np.ndarray,
        flat: np.ndarray,
        flat_rank: np.ndarray,
        values: np.ndarray,
        rank: np.ndarray,
    ) -> None:
        """Where aliases offer several starts, the strongest wins and the others lose their rank."""
        places, order = self._reduced.position[offered], np.lexsort((offers, flat_rank[offered]))
        values[places[order]], rank[places[order]] = offers[order], flat_rank[offered][order]
        strongest = flat_rank[offered] == rank[places]
        is_state = self.has_memory[places] & (rank[places] > Rank.PORT)
        differ = np.abs(offers - values[places]) > 1e-12 * np.abs(offers)
        for clash in np.flatnonzero(strongest & (is_state | (rank[places] >= Rank.FIXED)) & differ)[
            :1
        ]:
            rival = np.flatnonzero(strongest & (places == places[clash]) & ~differ)[0]
            self._refuse(offered[clash], offered[rival], flat)
        flat_rank[offered[~strongest]] = Rank.NONE

    def _refuse(self, one: int, other: int, flat: np.ndarray) -> None:
        label = self._flat.layout.label
        raise ModelError(
            f"{label(one)} and {label(other)} are joined and so are one variable, but they are to "
            f"start at {flat[one]:g} and {flat[other]:g}. Give them the same start, give only one "
            "a start, or put a resistance between them."
        )

    def evaluate(self, given: np.ndarray) -> tuple[np.ndarray, list[tuple[np.ndarray, Any]]]:
        """Fills in derived defaults and declared starts, and lists the declared nominal sizes."""
        flat, nominals, layout = given.copy(), [self._plain_nominals], self._flat.layout
        flat[self._plain_starts[0]] = self._plain_starts[1]
        for group, member, numbers in self._formulas:
            if member.start is not None:
                value = self._value(member.start, group, member, flat)
                if isinstance(member.declaration, Setting):
                    value = np.where(np.isnan(flat[numbers]), value, flat[numbers])
                    for row in range(len(value)) if not _in_range(member, value) else ():
                        member.declaration.check_range(value[row], layout.label(numbers[row, 0]))
                elif not np.isfinite(value).all():
                    value = self._check_optional(member, group, flat, value, numbers)
                flat[numbers] = value
            if member.nominal is not None:
                nominals.append((numbers, self._value(member.nominal, group, member, flat)))
        return flat, nominals

    def _value(self, formula: Any, group: Group, member: Any, flat: np.ndarray) -> np.ndarray:
        """A formula's values, kept for as long as the parameters that it reads are the same."""
        if (known := self._known.get((group, member, formula))) is None:
            read = joined([group.numbers(source).ravel() for source in sources_in(formula)])
            known = read, None, read
        read, key, value = known
        if (now := flat[read].tobytes()) != key:
            value = _for_each_block(formula, group, flat, member.source.shape)
            self._known[group, member, formula] = read, now, value
        return value

    def _check_optional(
        self, member: Any, group: Group, flat: np.ndarray, value: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        """A start that lacks an optional parameter is no start; any other NaN is a mistake."""
        lacking = np.zeros(len(value), bool)
        for source in sources_in(member.start):
            lacking |= np.isnan(flat[group.numbers(source)]).any(axis=1)
        for number in numbers[~lacking[:, None] & ~np.isfinite(value)][:1]:
            label = self._flat.layout.label(number)
            raise ModelError(f"The start of {label}, {member.start}, is not a finite number.")
        return np.where(lacking[:, None], np.nan, value)


def _are_plain(member: Any) -> bool:
    """Whether its start and nominal size are mere numbers, which no run need work out again."""
    return all(
        each is None or (each.is_Number and each.is_finite)
        for each in (member.start, member.nominal)
    )


def _as_one(pairs: list[tuple[np.ndarray, float]]) -> tuple[np.ndarray, np.ndarray]:
    values = np.repeat([value for _, value in pairs], [len(numbers) for numbers, _ in pairs] or 0)
    return joined([numbers for numbers, _ in pairs]), values


def _in_range(member: Any, value: np.ndarray) -> bool:
    try:
        member.declaration.check_range(value, "")
    except ModelError:
        return False
    return True


def _for_each_block(formula: Any, group: Group, flat: np.ndarray, shape: tuple) -> np.ndarray:
    """A formula of parameters, with a row for each block. Inside, blocks are the last axis."""
    origins = group.origins

    def values(expression: Any, shape: tuple) -> np.ndarray:
        return np.broadcast_to(compute(expression, of_symbol), (*shape, len(origins)))

    def of_symbol(ref: Ref) -> np.ndarray:
        source = ref.source
        if source.kind == "parameter":
            return flat[(group.template.offsets[source] + ref.index)[..., None] + origins]
        if source.kind == "constant":
            return source.definition.ravel()[ref.index][..., None]
        if source.kind == "stack":
            items = map(reduce_to_primitives, source.definition)
            whole = np.stack([values(item, source.shape[1:]) for item in items])
        else:
            terms = values(source.definition[0], shape_of(source.definition[0]))
            axes, axis = tuple(range(terms.ndim - 1)), source.definition[1]
            whole = terms.sum(axes if axis is None else axes[axis])
        return whole.reshape(-1, len(origins))[ref.index]

    return values(formula, shape).reshape(-1, len(origins)).T.copy()
