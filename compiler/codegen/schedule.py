"""Scheduling. In: sorted rows. Out: which kernel to run on which rows, as data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from frazil.compiler import graphs
from frazil.compiler.codegen.kernels import Kernel, KernelLibrary
from frazil.compiler.family import first_rows, joined
from frazil.compiler.structure.sorting import Sorted

# What a partial derivative is taken by, which decides its weight in an iteration matrix.
BY_UNKNOWN, BY_STATE, BY_RATE = 0, 1, 2


class Step(NamedTuple):
    """One call of a kernel, as the engine reads it."""

    kernel: Any  # an index into `Schedule.kernels` until `link`, and then an address
    table: Any  # the address of its first row
    rows: Any
    offset: Any  # in bytes, where its results begin in `out`


@attrs.define(eq=False)
class Schedule:
    """`steps` has a row for each `Step`, and `outputs` is the length of `out`."""

    steps: np.ndarray
    kernels: list[Kernel]
    tables: list[np.ndarray]
    outputs: int


def link(schedules: Iterable[Schedule], library: KernelLibrary) -> None:
    """Compile what the schedules need, in one go."""
    pending = [each for each in dict.fromkeys(schedules) if each.kernels]
    library.addresses([kernel for each in pending for kernel in each.kernels])
    for each in pending:
        kernels = Step(*each.steps.T).kernel
        kernels[:] = np.array(library.addresses(each.kernels), np.int64)[kernels]
        each.kernels = []


def evaluation(order: Sorted, chosen: np.ndarray, residuals: bool = False) -> Schedule:
    """Computes the chosen explicit rows, and with `residuals` those of the implicit ones."""
    firsts = first_rows(order.families)
    rows = np.flatnonzero(chosen & ~order.implicit)
    rows = rows[
        np.argsort((order.formula[rows].astype(np.int64) << 32) + order.level[rows], kind="stable")
    ]
    cuts = np.searchsorted(order.formula[rows], np.arange(len(order.formulas) + 1))
    kernels: list[Kernel] = []
    tables, steps, ranks = [], [], []
    for (number, target, formula), begin, end in zip(order.formulas, cuts, cuts[1:], strict=False):
        if begin < end:
            table = _rows_of(order.families[number].table, rows[begin:end] - firsts[number])
            levels = order.level[rows[begin:end]]
            starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]])
            levels, counts = levels[starts], np.diff(starts, append=len(levels))
            address = table.ctypes.data + starts * table.shape[1] * table.itemsize
            step = Step(len(kernels), address, counts, 0)
            steps.append(np.stack(np.broadcast_arrays(*step), 1))
            ranks.append(levels)
            kernels.append(Kernel(formula, table.shape[1], target))
            tables.append(table)
    plan = np.concatenate([np.empty((0, 4), np.int64), *steps])
    plan = _merged(plan[np.argsort(joined(ranks), kind="stable")])
    outputs, extra = 0, []
    for family, first in zip(order.families, firsts, strict=False) if residuals else ():
        table = np.ascontiguousarray(
            family.table[(chosen & order.implicit)[first : first + len(family)]]
        )
        if len(table):
            extra.append(Step(len(kernels), table.ctypes.data, len(table), 8 * outputs))
            kernels.append(Kernel(family.residual, table.shape[1]))
            tables.append(table)
            outputs += len(table)
    return Schedule(np.vstack([plan, *extra], dtype=np.int64), kernels, tables, outputs)


def _rows_of(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Some rows in one piece of memory, shared with the table if they are all of it."""
    is_whole = len(rows) == len(table) and (rows[1:] > rows[:-1]).all()
    return np.ascontiguousarray(table if is_whole else table.take(rows, axis=0))


def _merged(plan: np.ndarray) -> np.ndarray:
    """Join neighbouring steps of one kernel: it runs its rows in order, so a chain is one loop."""
    if len(plan):
        steps = Step(*plan.T)
        starts = np.flatnonzero(np.r_[True, steps.kernel[1:] != steps.kernel[:-1]])
        plan = plan[starts]
        Step(*plan.T).rows[:] = np.add.reduceat(steps.rows, starts)
    return plan


def tabulation(expressions: list[tuple[np.ndarray, Any]]) -> Schedule:
    """Writes the value of each expression, or tuple of them, for each row of its table to `out`."""
    tables = [np.ascontiguousarray(table) for table, _ in expressions]
    sizes = (
        len(table) * (len(each) if isinstance(each, tuple) else 1) for table, each in expressions
    )
    firsts = np.cumsum([0, *sizes])
    steps = [
        Step(i, table.ctypes.data, len(table), 8 * firsts[i]) for i, table in enumerate(tables)
    ]
    kernels = [Kernel(expression, table.shape[1]) for table, expression in expressions]
    return Schedule(np.array(steps, np.int64).reshape(-1, 4), kernels, tables, int(firsts[-1]))


@attrs.frozen(eq=False)
class Partials:
    """A schedule whose output i is the derivative of `rows[i]` by `variables[i]`."""

    schedule: Schedule
    rows: np.ndarray
    variables: np.ndarray


def partials(order: Sorted, chosen: np.ndarray, wanted: np.ndarray) -> Partials:
    """The derivatives of the chosen rows' residuals by, at least, the wanted variables."""
    kernels: list[Kernel] = []
    tables, steps, rows, variables, outputs = [], [], [], [], 0
    for family, first in zip(order.families, first_rows(order.families), strict=False):
        own = np.flatnonzero(chosen[first : first + len(family)]).astype(np.int32)
        if not len(own):
            continue
        # All rows decide the slots, so that every schedule can use the same kernel.
        columns = [column for column, _ in family.columns_among(wanted)]
        table = _rows_of(family.table, own)
        steps.append(Step(len(kernels), table.ctypes.data, len(table), 8 * outputs))
        kernels.append(Kernel(family.residual, table.shape[1], partials=tuple(columns)))
        tables.append(table)
        rows.append(np.repeat(own + np.int32(first), len(columns)))
        variables.append(table.take(columns, axis=1).ravel())
        outputs += len(table) * len(columns)
    schedule = Schedule(np.array(steps, np.int64).reshape(-1, 4), kernels, tables, outputs)
    return Partials(schedule, joined(rows), joined(variables))


@attrs.frozen(eq=False)
class Pattern:
    """A square sparse matrix with a row and a column for each chosen equation and its unknown.

    Explicit equations are rows like any other, so elimination applies the chain rule and a sum over
    all cells stays sparse. A state shares the column of its rate. Columns are compressed, and
    ordered to keep fill low. Entry i is partial number `sources[i]`, and repeats add up.
    """

    partials: Partials
    pointers: np.ndarray
    indices: np.ndarray
    sources: np.ndarray
    by: np.ndarray
    variables: np.ndarray  # by column
    equations: np.ndarray  # by row: its number in the sorted families

    @property
    def size(self) -> int:
        return len(self.variables)


def pattern(
    order: Sorted, chosen: np.ndarray, wanted: np.ndarray, states: np.ndarray, rates: np.ndarray
) -> Pattern:
    derivatives = partials(order, chosen, wanted)
    equations = np.flatnonzero(chosen).astype(np.int32)
    size = len(equations)
    column_of = graphs.inverse(order.unknown[equations], len(wanted))
    column_of[states] = column_of[rates]
    by = np.full(len(wanted), BY_UNKNOWN, np.int8)
    by[states], by[rates] = BY_STATE, BY_RATE
    row_of = graphs.inverse(equations, len(chosen))
    # The first ordering that gives a narrow band is taken, and otherwise the last.
    for new in _orderings(derivatives, row_of, column_of, order.unknown[equations]):
        padded = np.append(new, np.int32(size))  # a spare column for what is no unknown here
        rows, columns = padded[row_of][derivatives.rows], padded[column_of][derivatives.variables]
        if np.abs(rows - columns).max(initial=0, where=columns < size) <= 2:
            break
    places = columns, np.arange(len(columns), dtype=np.int32)
    by_column = sparse.csr_array((np.ones(len(columns), bool), places), (size + 1, len(columns)))
    del places, columns
    pointers, equations = by_column.indptr[:-1], equations[graphs.inverse(new, size)]
    sources = by_column.indices[: pointers[-1]]
    kinds, unknowns = by[derivatives.variables][sources], order.unknown[equations]
    return Pattern(derivatives, pointers, rows[sources], sources, kinds, unknowns, equations)


def _orderings(
    derivatives: Partials, row_of: np.ndarray, column_of: np.ndarray, unknowns: np.ndarray
) -> Iterator[np.ndarray]:
    """Each row's new number: as declared, by reverse Cuthill-McKee, and by minimum degree."""
    size = len(unknowns)
    yield graphs.inverse(np.argsort(unknowns, kind="stable"), size)
    rows, columns = row_of[derivatives.rows], column_of[derivatives.variables]
    rows, columns = rows[columns >= 0], columns[columns >= 0]
    links = graphs.graph(np.r_[rows, columns], np.r_[columns, rows], (size, size))
    yield graphs.inverse(csgraph.reverse_cuthill_mckee(links, True), size)
    # SciPy offers its minimum degree ordering only as part of a factorisation.
    dominant = links.astype(float) + sparse.eye_array(size) * (2.0 * links.sum())
    factors = linalg.spilu(
        sparse.csc_array(dominant),
        drop_tol=1.0,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    yield factors.perm_c.astype(np.int32)
