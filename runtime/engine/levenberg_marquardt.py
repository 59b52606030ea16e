"""Solves algebraic loops that defeat Newton's method, and explains those that have no one answer.

Blocks are taken in order, so each starts from true inputs. Levenberg-Marquardt steps survive a
singular or undefined first guess, and a block that stalls is tried again from other guesses.
Whether a block is solved is for Newton's method to say, from where these steps end.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from frazil.compiler import graphs
from frazil.compiler.codegen import stages
from frazil.compiler.structure.naming import Naming
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace

ITERATIONS = 80
NEAR = 1e-12  # a scaled residual at which Newton's method takes over
# How far from the guess each attempt begins, in decades of the unknowns' sizes: first one way
# and then the other, and the far ones for unknowns whose size nothing has told.
DECADES = (None, -2, -1, -1, 0, 0, 1, 1, 2, 2, 3, 3, -2, 6, 6, 10, 10, -6, -6, -10, -10)
FAR = 3  # decades, beyond which Newton's method alone is tried
DENSE = 40  # unknowns, up to which dense algebra is quicker
MOST_APART = 50  # blocks that Newton's method is tried on one by one, if it fails on them together
REMOTE = 10.0  # nominal sizes, beyond which a slope of zero may be mere underflow
LARGEST_EXAMINED = 600  # unknowns in a block whose singular values are worth computing


class LoopSystem:
    """The implicit rows of a stage, as functions of their unknowns."""

    def __init__(self, workspace: Workspace, stage: stages.Stage) -> None:
        assert stage.loops is not None
        self._native, self._values = workspace.stage(stage), workspace.run.values
        self.order, self.rows = stage.order, stage.loops.rows
        self.unknowns = self.order.unknown[self.rows]
        self.blocks = np.unique(self.order.block[self.rows], return_inverse=True)[1]
        self._nominal = workspace.nominal[self.unknowns]
        partials = stage.loops.pattern.partials
        rows = graphs.inverse(self.rows, len(self.order.unknown))[partials.rows]
        columns = graphs.inverse(self.unknowns, len(self._values))[partials.variables]
        self._own = (rows >= 0) & (columns >= 0) & (self.blocks[rows] == self.blocks[columns])
        self._places = rows[self._own], columns[self._own]
        execute(self._native.steps, self._values)

    @property
    def point(self) -> np.ndarray:
        return self._values[self.unknowns]

    def residuals(self, point: np.ndarray) -> np.ndarray:
        self._values[self.unknowns] = point
        execute(self._native.newton.residuals, self._values)
        return self._native.newton.residuals.out.copy()

    def scaled_jacobian(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """Each block's own Jacobian with terms of size one, and the row and column scales."""
        steps, (rows, columns) = self._native.newton.matrix.partials, self._places
        execute(steps, self._values)
        sizes = np.maximum(self._nominal, np.abs(self.point))
        terms = np.nan_to_num(steps.out[self._own], posinf=0, neginf=0) * sizes[columns]
        scales = np.bincount(rows, np.abs(terms), len(sizes))
        scales[scales == 0] = 1
        matrix = sparse.csr_array((terms / scales[rows], (rows, columns)), shape=(len(sizes),) * 2)
        return matrix, scales, sizes

    def solve(self) -> np.ndarray:
        """Returns the rows of the first blocks that could not be solved; none on success."""
        levels, random = self.order.level[self.rows], np.random.default_rng(0)
        for level in np.unique(levels):
            open_, guess = levels == level, np.nan_to_num(self.point)
            for attempt, decade in enumerate(DECADES):
                shift = np.zeros(len(guess))
                if decade is not None:
                    shift = np.maximum(self._nominal, np.abs(guess)) * 10.0**decade
                    shift *= random.uniform(0.5, 1.5, len(guess))
                if attempt % 2 == 0:
                    is_mixed = attempt > 2 and len(np.unique(self.blocks[open_])) < open_.sum()
                    shift *= random.choice([-1, 1], len(guess)) if is_mixed else -1
                self.residuals(np.where(open_, guess + shift, self.point))
                far = self._descend(self.point, open_) if abs(decade or 0) <= FAR else open_
                open_ = self._finish(open_ & ~far) | self._finish(far)
                if not open_.any():
                    break
            else:
                self.residuals(np.where(open_, guess, self.point))
                return self.rows[open_]
        return self.rows[:0]

    def _finish(self, chosen: np.ndarray) -> np.ndarray:
        """Marks those of the chosen rows whose blocks Newton's method does not solve."""
        newton, blocks = self._native.newton, np.unique(self.blocks[chosen])
        if not len(blocks) or newton.solve_only(chosen, self._values):
            return np.zeros_like(chosen)
        failed = chosen.copy()
        for block in blocks[:MOST_APART] if len(blocks) > 1 else ():
            failed[self.blocks == block] = not newton.solve_only(self.blocks == block, self._values)
        return failed

    def _descend(self, point: np.ndarray, open_: np.ndarray) -> np.ndarray:
        def by_block(amounts: np.ndarray) -> np.ndarray:
            return np.bincount(self.blocks, amounts)[self.blocks]

        def merit(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sound = np.isfinite(residuals)
            return by_block(~sound), by_block(np.where(sound, residuals / scales, 0) ** 2)

        damping = np.full(len(point), 1e-16)
        for _ in range(ITERATIONS):
            residuals = self.residuals(point)
            jacobian, scales, sizes = self.scaled_jacobian()
            undefined, size = merit(residuals)
            open_ = open_ & ((undefined > 0) | (size > NEAR**2))
            active = open_ & (damping < 1e8)
            if not active.any():
                break
            used = active & np.isfinite(residuals)
            step = _damped_step(jacobian, used, np.where(used, -residuals / scales, 0), damping)
            if step is None:
                damping *= 1e4
                continue
            # Take the best share: on a square root, full steps help a little but flip the sign.
            origin, taken, target = point, np.zeros(len(point), bool), size / 4
            for share in 1, *(2 * 4.0 ** -np.arange(1, 7)):
                trial = np.where(active, origin + share * sizes * step, origin)
                now_undefined, now = merit(self.residuals(trial))
                lower = (now_undefined == undefined) & (now < (1 - 1e-4) * size)
                better = active & ((now_undefined < undefined) | lower)
                point, size = np.where(better, trial, point), np.where(better, now, size)
                undefined = np.where(better, now_undefined, undefined)
                is_done = taken & ~better | (size < target)
                taken |= better
                if is_done[active].all():
                    break
            damping = np.where(
                taken, np.maximum(damping / 30, 1e-16), np.minimum(damping * 1e3, 1e9)
            )
        self.residuals(point)
        return open_

    def singularity(self, naming: Naming, rows: np.ndarray) -> str | None:
        """Describes a block among these rows that is singular near the present point too.

        A block that is singular only at its solution, like a flow of zero in a quadratic law,
        still has one answer.
        """
        point, random = self.point, np.random.default_rng(0)
        self.residuals(
            point
            + 1e-3 * np.maximum(self._nominal, abs(point)) * random.uniform(0.5, 1, len(point))
        )
        jacobian = self.scaled_jacobian()[0]
        is_defined = np.isfinite(self._native.newton.residuals.out)
        is_remote = abs(point) > REMOTE * self._nominal
        self.residuals(np.where(is_remote, self._nominal * np.sign(point), point))
        has_faded = is_remote & (abs(self.scaled_jacobian()[0]).sum(axis=0) > 0)
        has_faded &= abs(jacobian).sum(axis=0) == 0
        self.residuals(point)
        chosen = np.flatnonzero(np.isin(self.rows, rows))
        chosen = chosen[np.argsort(self.blocks[chosen], kind="stable")]
        for own in np.split(chosen, np.flatnonzero(np.diff(self.blocks[chosen])) + 1):
            if len(own) > LARGEST_EXAMINED or not is_defined[own].all():
                continue
            if len(faded := own[has_faded[own]]):
                return (
                    f"no solution was found for {naming.variables(self.unknowns[faded])} from "
                    f"{naming.equations(self.order.families, self.rows[own])}: the search ran off "
                    f"to {point[faded[0]]:g}, where the equation no longer depends on it"
                )
            matrix = jacobian[own][:, own].toarray()
            left, sizes, right = np.linalg.svd(matrix / np.maximum(abs(matrix).max(axis=0), 1e-300))
            if sizes[-1] < 1e-14:
                equations, unknowns = (
                    own[abs(v) > 1e-3 * abs(v).max()] for v in (left[:, -1], right[-1])
                )
                return (
                    f"the equations {naming.equations(self.order.families, self.rows[equations])} "
                    "are singular and do not determine "
                    f"{naming.variables(self.unknowns[unknowns])}. "
                    "One of them repeats or contradicts the others, or a coefficient is zero"
                    f"{naming.circulation_hint(self.unknowns[unknowns])}"
                )
        return None


def _damped_step(
    jacobian: sparse.csr_array, used: np.ndarray, right: np.ndarray, damping: np.ndarray
) -> np.ndarray | None:
    """The least-squares step for the used rows, from a system that does not square them."""
    count, right = len(used), np.r_[right, np.zeros(len(used))]
    try:
        if count <= DENSE:
            rows = jacobian.toarray() * used[:, None]
            whole = np.block([[np.eye(count), rows], [rows.T, np.diag(-damping)]])
            return np.linalg.solve(whole, right)[count:]
        rows = sparse.diags_array(1.0 * used) @ jacobian
        blocks = [[sparse.eye_array(count), rows], [rows.T, sparse.diags_array(-damping)]]
        return linalg.splu(sparse.block_array(blocks, format="csc")).solve(right)[count:]
    except (RuntimeError, np.linalg.LinAlgError):
        return None
