"""The values that pass from one compiler pass to the next.

A family is one equation, written over numbered slots, and a table with a row for each instance or
array element that says which variables fill the slots.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import sympy

from frazil.blocks.errors import Line
from frazil.blocks.primitives import NoEvent, Select
from frazil.compiler.codes import Code

# Until aliases are eliminated, a table entry is a variable's number plus one of these offsets.
LAYER_BITS = 26
LAYER = 1 << LAYER_BITS
LAYERS = {"value": 0, "der": LAYER, "pre": 2 * LAYER, "held": 3 * LAYER}
# Variables that every model has.
TIME, ZERO, ONE = 0, 1, 2
SHARED = 3


class Kind(Code):
    """What gives a variable its value."""

    UNKNOWN = 0  # the equations
    PROBE = 1  # the equations; the runtime reads it, so it is never eliminated
    ASSIGNED = 2  # `when` clauses
    CONSTANT = 3  # the user, before the run
    DRIVEN = 4  # the runtime, at events
    FLOWING = 5  # the runtime, continuously: time, and delayed signals


@functools.cache
def slot(number: int) -> sympy.Symbol:
    return sympy.Symbol(f"s{number}", real=True)


def slot_number(symbol: sympy.Symbol) -> int:
    return int(symbol.name[1:])


@attrs.frozen(eq=False)
class Origin:
    """Where a family came from: what was written, and on which line if a block wrote it."""

    text: Any
    line: Line | None = None


@attrs.frozen(eq=False)
class Family:
    """The equations `lhs = rhs`. `owners` numbers the block of each row.

    The rows of a `when` clause each determine their entry in `targets`; for other families
    matching decides.
    """

    lhs: Any
    rhs: Any
    table: np.ndarray
    owners: np.ndarray
    origin: Origin
    targets: np.ndarray | None = None

    @functools.cached_property
    def residual(self) -> Any:
        return self.lhs - self.rhs

    @functools.cached_property
    def _spans(self) -> list[slice]:
        return [slice(c.min(initial=LAYER), c.max(initial=0) + 1) for c in self.table.T]

    def columns_among(self, marked: np.ndarray) -> Iterator[tuple[int, Any]]:
        """Each slot that holds some marked variable, with an index of the rows where it does."""
        for number, span in enumerate(self._spans):
            # A slot's variables often lie together, and then one look at that stretch decides.
            if marked[span].all():
                yield number, slice(None)
            elif marked[span].any() and (rows := marked[self.table[:, number]]).any():
                yield number, rows

    def __len__(self) -> int:
        return len(self.table)

    def rows(self, chosen: Any) -> Family:
        targets = None if self.targets is None else self.targets[chosen]
        return attrs.evolve(
            self, table=self.table[chosen], owners=self.owners[chosen], targets=targets
        )

    def __str__(self) -> str:
        return f"{len(self)} x {self.lhs} = {self.rhs}   [{self.origin.line or self.origin.text}]"


@attrs.frozen(eq=False)
class Hook:
    """Variables that the runtime reads or sets, a row for each use. `role` is from `hooks`."""

    role: Any
    table: np.ndarray
    owners: np.ndarray
    origin: Origin
    detail: Any = None

    @property
    def columns(self) -> Any:
        """The role's named columns."""
        return self.role(*self.table.T[: len(self.role._fields)])

    @property
    def rest(self) -> np.ndarray:
        """The columns that follow the named ones."""
        return self.table[:, len(self.role._fields) :]


@attrs.frozen(eq=False)
class Dae:
    """Equations over numbered variables: those of one block, or of a whole model."""

    kinds: np.ndarray
    equations: tuple[Family, ...]
    assignments: tuple[Family, ...]
    initial: tuple[Family, ...]
    hooks: tuple[Hook, ...]

    @property
    def families(self) -> tuple[Family, ...]:
        return *self.equations, *self.assignments, *self.initial

    @property
    def targets(self) -> np.ndarray:
        """The variable that each row of the assignments determines."""
        return joined([each.targets for each in self.assignments if each.targets is not None])

    def hooked(self, role: Any) -> list[Hook]:
        return [hook for hook in self.hooks if hook.role is role]

    def rows(self, role: Any) -> np.ndarray:
        """The named columns of every hook of a role, in one table."""
        width = len(role._fields)
        return joined([hook.table[:, :width] for hook in self.hooked(role)], width)

    def columns(self, role: Any) -> Any:
        return role(*self.rows(role).T)

    def __str__(self) -> str:
        return "\n".join(map(str, self.families))


Rows = TypeVar("Rows", Family, Hook)


def split_layers(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Table entries as their layer's number and their variable."""
    return entries >> LAYER_BITS, entries & (LAYER - 1)


def joined(arrays: Sequence[np.ndarray], width: int | None = None) -> np.ndarray:
    """Integer arrays end to end, also where there are none."""
    empty = np.empty(0 if width is None else (0, width), np.int32)
    return np.concatenate([empty, *arrays], dtype=np.int32)


def first_rows(families: Sequence[Family]) -> np.ndarray:
    """The number of each family's first row when all are stacked, and then the total."""
    return np.cumsum([0, *map(len, families)])


def find_row(stacked: Sequence[Rows], number: int) -> tuple[Rows, int]:
    """The family or hook, and the row in it, at a position in their stacked tables."""
    for each in stacked:
        if number < len(each.table):
            return each, number
        number -= len(each.table)
    raise IndexError(number)


def specialise(family: Family, signs: np.ndarray) -> list[Family]:
    """Split a family so that signs, zeros and repeated variables are part of each template.

    `signs` has the table's shape, and is 0 where a slot is known to be zero.
    """
    table = family.table
    repeats = _rows_with_repeats(table)
    if not repeats.size and (signs == 1).all():
        return [_substitute(family, list(range(1, table.shape[1] + 1)))]
    codes = signs * np.arange(1, table.shape[1] + 1, dtype=np.int32)
    if repeats.size:
        first = (table[repeats, :, None] == table[repeats, None, :]).argmax(axis=2)
        codes[repeats] = signs[repeats] * (first + 1)
    if (codes == codes[0]).all():
        return [_substitute(family, codes[0].tolist())]
    keys = np.ascontiguousarray(codes).view(f"V{codes.itemsize * codes.shape[1]}").ravel()
    _, examples, groups = np.unique(keys, return_index=True, return_inverse=True)
    return [
        _substitute(family.rows(groups == group), codes[example].tolist())
        for group, example in enumerate(examples)
    ]


def _rows_with_repeats(table: np.ndarray) -> np.ndarray:
    columns, found = table.T.copy(), np.zeros(len(table), bool)
    for i in range(1, len(columns)):
        found |= (columns[:i] == columns[i]).any(axis=0)
    return np.flatnonzero(found)


def _substitute(family: Family, codes: list[int]) -> Family:
    changes = {
        slot(i): slot(abs(code) - 1) * (1 if code > 0 else -1) if code else sympy.S.Zero
        for i, code in enumerate(codes)
        if code != i + 1
    }
    residual = family.residual.xreplace(changes)
    kept = sorted(map(slot_number, residual.free_symbols))
    if not changes and len(kept) == len(codes):
        return family
    residual = residual.xreplace({slot(old): slot(new) for new, old in enumerate(kept)})
    return attrs.evolve(family, lhs=residual, rhs=sympy.S.Zero, table=family.table[:, kept])


def solve_linear(expression: Any, unknown: Any) -> tuple[Any, Any] | None:
    """(a, b) where the expression is a * unknown + b, or None if it is not of that form."""
    if not expression.has(unknown):
        return sympy.S.Zero, expression
    if expression == unknown:
        return sympy.S.One, sympy.S.Zero
    args = expression.args
    if expression.is_Mul:
        inner = [arg for arg in args if arg.has(unknown)]
        parts = solve_linear(inner[0], unknown) if len(inner) == 1 else None
        others = [arg for arg in args if arg is not inner[0]]
        return parts and (sympy.Mul(parts[0], *others), sympy.Mul(parts[1], *others))
    fixed = args[:1] if isinstance(expression, Select) else ()
    if not isinstance(expression, sympy.Add | Select | NoEvent) or any(
        condition.has(unknown) for condition in fixed
    ):
        return None
    pieces: list[Any] = [solve_linear(arg, unknown) for arg in args[len(fixed) :]]
    if None in pieces:
        return None
    slopes, rests = zip(*pieces, strict=True)
    return expression.func(*fixed, *slopes), expression.func(*fixed, *rests)
