"""The equations, linearised at a run's present point or a hair away from it."""

from __future__ import annotations

import copy
import functools
import weakref
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from frazil.blocks.errors import SimulationError
from frazil.compiler import graphs
from frazil.compiler.family import Kind, joined
from frazil.compiler.hooks import Relation, Switch
from frazil.compiler.program import Program
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native.iteration import hold, settle
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.substitution import substitute

HAIR = 1e-11  # of a variable's size: far above rounding, and far below any run's accuracy
LEAST_SIZE = 0.01  # of the nominal size, for a variable that is nearly zero
STEEP = 1e100  # stands in for an infinite pivot, and its reciprocal for one of zero
# Over a hair, a smooth function leaves its tangent by less than this share of its change,
BEND = 0.01
# plus this share of itself, for a slope, or of its terms, for an equation.
SLOPE_NOISE, VALUE_NOISE = 1e-7, 1e-9
ROUNDING = 1e-12  # of the terms that add up to a slope


@functools.lru_cache(16)
def scattered(count: int) -> np.ndarray:
    """Numbers of either sign near 1, which no symmetry of a model cancels. Always the same."""
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1, count) * random.choice([-1, 1], count)


class _Columns:
    """Where the slopes go in a matrix with a column for each of some variables."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        self._kept = kept = np.flatnonzero(columns >= 0)
        keys = columns[kept].astype(np.int64) * shape[0] + rows[kept]
        _, first, self._entries = np.unique(keys, return_index=True, return_inverse=True)
        pointers = np.searchsorted(columns[kept[first]], np.arange(shape[1] + 1)).astype(np.int32)
        self._pattern = sparse.csc_array((np.ones(len(first)), rows[kept[first]], pointers), shape)
        self._pattern.sum_duplicates()  # there are none, which each copy then knows

    def filled(self, slopes: np.ndarray) -> sparse.csc_array:
        """All share their indices, since to build a small matrix costs more than to use it."""
        matrix = copy.copy(self._pattern)
        matrix.data = np.bincount(self._entries, slopes[self._kept]).astype(float, copy=False)
        return matrix


class _Layout:
    """Equations are numbered from the last solved to the first.

    The matrix is then block upper triangular, so pivoting stays inside each algebraic loop, and a
    slope that is zero by structure comes out as exactly zero, however the model is scaled.
    """

    def __init__(self, program: Program) -> None:
        order, partials = program.plan.dynamic.order, program.sensitivities()
        sequence, size = np.lexsort((order.block, -order.level)), len(program.dae.kinds)
        count, self.unknown = len(sequence), order.unknown[sequence]
        self.rows = graphs.inverse(sequence, count)[partials.rows]
        self.whole = _Columns(self.rows, partials.variables, (count, size))
        own = graphs.inverse(self.unknown, size)[partials.variables]
        self.square, self.is_own = _Columns(self.rows, own, (count, count)), own == self.rows
        self.pivots = np.flatnonzero(self.is_own)
        switches = program.dae.hooked(Switch)
        equal = [each.columns.flag for each in switches if each.detail.relation == Relation.EQUAL]
        self.equalities = joined(equal)
        self.terms: Any = None
        if (own <= self.rows)[own >= 0].sum() == count == len(np.unique(self.rows[self.pivots])):
            others = np.flatnonzero(~self.is_own)  # there is no loop, so they need no factors
            others = others[np.argsort(-self.rows[others], kind="stable")]
            rows, pivots = self.rows[others], self.pivots[np.argsort(self.rows[self.pivots])]
            columns = self.unknown[rows], partials.variables[others], others, pivots[rows]
            self.terms = np.stack(columns, axis=1, dtype=np.int32)


_LAYOUTS: weakref.WeakKeyDictionary[Program, _Layout] = weakref.WeakKeyDictionary()


def factored(square: sparse.csc_array) -> Any:
    return linalg.splu(square, permc_spec="NATURAL")


class Tangent:
    """The values, and the derivative of each equation's residual by each variable in it."""

    def __init__(self, driver: Driver) -> None:
        program, partials = driver.program, driver.program.sensitivities()
        self._layout = layout = _LAYOUTS.get(program) or _LAYOUTS.setdefault(
            program, _Layout(program)
        )
        self.driver, self.unknown = driver, layout.unknown
        self.rows, self.variables = layout.rows, partials.variables
        self.values = driver.run.values[: driver.workspace.size].copy()
        execute(steps := driver.workspace.sensitivities, driver.run.values)
        self.slopes = np.array(steps.out)

    def beside(self, shift: np.ndarray) -> Tangent | None:
        """At shifted values, with conditions following but no `when`. None if there is none."""
        driver, run, stage = self.driver, self.driver.run, self.driver.program.plan.instant
        workspace, present = driver.workspace, run.values.copy()
        run.values[: len(shift)] = self.values + shift
        try:
            with run.instant.initialising(workspace.stage(stage), workspace.turns(stage)):
                hold(run.instant)
                while (status := settle(run.instant)) != Status.OK:
                    with driver.trying():
                        (driver.rescue if status == Status.UNSOLVED else driver.reconcile)(stage)
            return Tangent(driver)
        except SimulationError:
            return None
        finally:
            run.values[:] = present

    @functools.cached_property
    def _finite(self) -> np.ndarray:
        """An infinite slope counts for nothing, which is right while its argument stands still.

        `rough_rows` finds those whose argument moves.
        """
        if (is_finite := np.isfinite(self.slopes)).all():
            return self.slopes
        return np.where(is_finite, self.slopes, STEEP * self._layout.is_own)

    @functools.cached_property
    def matrix(self) -> sparse.csc_array:
        return self._layout.whole.filled(self._finite)

    @functools.cached_property
    def _factored(self) -> tuple[sparse.csc_array, Any]:
        square = self._layout.square.filled(self._finite)
        try:
            return square, factored(square)
        except RuntimeError:
            # As in m |m| = dp at rest, where m stands still unless dp moves.
            square = sparse.csc_array(square + sparse.diags_array((square.diagonal() == 0) / STEEP))
        try:
            return square, factored(square)
        except RuntimeError:
            raise self.driver.fail(
                "the equations are singular, so they have no linear form. Choose a point where no "
                "flow or coefficient is exactly zero"
            ) from None

    @property
    def square(self) -> sparse.csc_array:
        """The derivatives by the unknowns, made regular."""
        return self._factored[0]

    def response(self, change: np.ndarray) -> np.ndarray:
        """The change of all variables, given that of the known ones, in one column or several."""
        change, layout = np.array(change, float, order="C"), self._layout
        if layout.terms is not None and self._finite[layout.pivots].all():
            substitute(layout.terms, self._finite, change.ravel(), change.size // len(change))
        elif len(self.unknown) and change.size:
            change[self.unknown] = -self._factored[1].solve(self.matrix @ change)
        return change

    def terms(self, amounts: np.ndarray) -> np.ndarray:
        """For each variable, the size of what adds up to it, of which rounding takes a share."""
        sizes = np.abs(amounts)
        if len(self.unknown):
            by_row = self._by_row(np.where(self._finite == STEEP, 0, np.abs(self._finite)), sizes)
            mixed = by_row[:, None] * scattered(4 * len(by_row)).reshape(-1, 4)
            sizes[self.unknown] += np.abs(self._factored[1].solve(mixed)).max(axis=1)
        return sizes

    def _by_row(self, slopes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        products = slopes * np.where(np.isfinite(amounts), amounts, 0).take(self.variables)
        return np.bincount(self.rows, products, len(self.unknown))

    @property
    def guards(self) -> np.ndarray:
        """The flags of the equalities that hold. Their branch has no say in the slope."""
        flags = self._layout.equalities
        return flags[self.values[flags] != 0]

    def rough_rows(self, shift: np.ndarray) -> np.ndarray:
        """Marks the equations that have a kink, a jump or an infinite slope within a shift."""
        ahead, behind = self.beside(shift), self.beside(-2 * shift)  # uneven, for even functions
        if ahead is None or behind is None:
            return np.ones(len(self.unknown), bool)
        with np.errstate(all="ignore"):
            bend = np.abs((2 * ahead.slopes + behind.slopes) / 3 - self.slopes)
            room = BEND * np.abs(ahead.slopes - behind.slopes) + SLOPE_NOISE * np.abs(self.slopes)
            is_smooth = bend <= room
            if not np.isfinite(bend).all():
                is_finite = np.isfinite([ahead.slopes, self.slopes, behind.slopes])
                is_smooth = np.where(is_finite.all(axis=0), is_smooth, ~is_finite.any(axis=0))
            rough = np.zeros(len(self.unknown), bool)
            rough[self.rows[~is_smooth]] = True
            if len(guards := self.guards):
                rough[self.rows[np.isin(self.variables, guards[ahead.values[guards] == 0])]] = True
            # A condition's flag has no slope, so its row misses the tangent by the jump.
            moved = (ahead.values - behind.values) * (self.driver.program.dae.kinds != Kind.DRIVEN)
            miss = np.abs(self._by_row(self._finite, moved))
            sizes = BEND * np.abs(moved) + VALUE_NOISE * np.abs(self.values)
            return rough | ~(miss <= self._by_row(np.abs(self._finite), sizes))
