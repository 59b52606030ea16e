"""Finds the mode that decides whether a steady state is stable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from frazil.compiler import graphs
from frazil.compiler.hooks import Delay
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.plateau import clearance
from frazil.runtime.engine.tangent import HAIR, LEAST_SIZE, Tangent, scattered
from frazil.runtime.studies.pencil import Pencil, pencil_of
from frazil.runtime.studies.standstill import moving_states

MOST_DENSE = 300  # states, up to which every eigenvalue is computed
UNDAMPED = 1e-7  # a rate of growth, relative to the frequency, that counts as none
# An eigenvalue's error relative to the matrix: times its condition number, and at worst.
ROUNDING, WORST_ROUNDING = 1e-14, 1e-7
FARTHER = 16  # hairs. Growth that doubles by then is that of a slope which is zero at the point
PADE_ORDERS = 12, 60  # the least and the most states that stand in for a delay
# A large model's modes are sought near each of these rates, by Krylov spaces of this size.
SHIFTS, KRYLOV, CONVERGED = np.logspace(-7.5, 6, 10), 24, 1e-8


class Mode(NamedTuple):
    rate: complex  # its real part is 0 if rounding could account for it
    variable: int  # the one that moves most


def leading_mode(driver: Driver) -> Mode | None:
    """The mode that grows fastest or decays slowest. For a large model, only one that grows.

    It is taken a hair from the point, since slopes at a kink may belong to neither side.
    """
    centre, states = Tangent(driver), driver.program.plan.states
    sizes = np.maximum(np.abs(centre.values), LEAST_SIZE * driver.workspace.nominal)
    shift = np.zeros(len(sizes))
    shift[states] = HAIR * sizes[states] * scattered(len(states))
    if centre.rough_rows(shift).any():
        shift *= clearance(centre, shift, driver.program.plan.rates)
    modes = []
    for side in (1, -1) if centre.rough_rows(shift).any() else (1,):
        mode = mode_at(centre.beside(side * shift))
        if mode and mode.rate.real > 0:
            farther = mode_at(centre.beside(side * FARTHER * shift))
            if farther and farther.rate.real > 2 * mode.rate.real:
                mode = mode._replace(rate=1j * mode.rate.imag)
        modes += [mode] if mode else []
    # An oscillation visits both sides, so it must grow on both.
    creeping = [each for each in modes if each.rate.real > 0 and not each.rate.imag]
    return min(creeping or modes, key=lambda each: each.rate.real, default=None)


def mode_at(tangent: Tangent | None) -> Mode | None:
    """The leading mode of these slopes."""
    if tangent is None:
        return None
    program = tangent.driver.program
    moving = moving_states(program)
    pencil, variables = pencil_of(tangent, moving), program.plan.states[moving]
    if program.dae.hooked(Delay):
        pencil, signals = _with_delays(pencil, tangent)
        variables = np.r_[variables, signals]
    sizes = np.maximum(np.abs(tangent.values), tangent.driver.workspace.nominal)[variables]
    modes = _all_modes(pencil) if len(variables) <= MOST_DENSE else _growing_modes(pencil, sizes)
    best = max(modes, key=lambda each: each[0].real, default=None)
    if best is None:
        return None
    shares = np.abs(best[1]) / sizes
    named = shares[: moving.sum()] if shares[: moving.sum()].any() else shares
    return Mode(complex(best[0].real, abs(best[0].imag)), int(variables[np.argmax(named)]))


def _all_modes(pencil: Pencil) -> Iterator[tuple[complex, np.ndarray]]:
    """The leading mode of each group of states that affect one another."""
    A = pencil.dense() if len(pencil.rates) else np.empty((0, 0))
    count, labels = csgraph.connected_components(sparse.csr_array(A), connection="strong")
    for own in (np.flatnonzero(labels == label) for label in range(count)):
        block, (scales, _) = linalg.matrix_balance(A[np.ix_(own, own)], False, separate=True)
        rates, left, right = linalg.eig(block, left=True)
        overlap = np.maximum(np.abs((left.conj() * right).sum(axis=0)), ROUNDING / WORST_ROUNDING)
        error = ROUNDING * linalg.norm(block, 1) / overlap + UNDAMPED * np.abs(rates)
        rates = np.where(np.abs(rates.real) > error, rates, 1j * rates.imag)
        shape, best = np.zeros(len(A), complex), np.argmax(rates.real)
        shape[own] = right[:, best] * scales
        yield rates[best], shape


def _growing_modes(pencil: Pencil, sizes: np.ndarray) -> Iterator[tuple[complex, np.ndarray]]:
    """By Arnoldi's method on the inverse of shift - A."""
    for shift in SHIFTS:
        try:
            solve = pencil.implicit_euler(1 / shift)
        except RuntimeError:
            continue
        basis, H = np.zeros((KRYLOV + 1, len(sizes))), np.zeros((KRYLOV + 1, KRYLOV))
        basis[0] = scattered(len(sizes)) / linalg.norm(scattered(len(sizes)))
        for k in range(KRYLOV):
            vector = shift * solve(basis[k] * sizes) / sizes
            for _ in range(2):  # once does not keep the basis orthogonal
                H[: k + 1, k] += (overlaps := basis[: k + 1] @ vector)
                vector -= overlaps @ basis[: k + 1]
            H[k + 1, k] = np.linalg.norm(vector)
            if not H[k + 1, k] > ROUNDING:
                break
            basis[k + 1] = vector / H[k + 1, k]
        gains, shapes = np.linalg.eig(np.nan_to_num(H[: k + 1, : k + 1]))
        is_found = np.abs(H[k + 1, k] * shapes[-1]) < CONVERGED * np.abs(gains)
        for gain, shape in zip(gains[is_found], shapes.T[is_found], strict=True):
            rate = shift * (1 - 1 / gain)
            # Far from the shift, rounding in the factors swamps a rate.
            if rate.real > max(shift, abs(rate)) / 1e3 and abs(rate) < 1e3 * shift:
                yield rate, shape @ basis[: k + 1] * sizes


def _with_delays(pencil: Pencil, tangent: Tangent) -> tuple[Pencil, np.ndarray]:
    """Replaces each delay by its Padé approximant, and gives the signal of each new state.

    Those states are the Legendre coefficients of the signal's past. The approximant is stable and
    never amplifies, and its phase is right up to about as many radians as it has states.
    """
    delays = tangent.driver.program.dae.columns(Delay)
    lags, (least, most) = tangent.values[delays.lag], PADE_ORDERS
    fastest = 0.0
    if 0 < len(pencil.rates) <= MOST_DENSE:
        fastest = np.abs(linalg.eigvals(pencil.dense()).imag).max()
    order = int(min(least + fastest * lags.max(), most))
    i, j = np.indices((order, order))
    A = (2 * i + 1) * np.where(i < j, -1.0, (-1.0) ** (i - j + 1))
    B = ((2 * i + 1) * (-1.0) ** i)[:, :1]
    count, known = len(lags), len(tangent.unknown)
    columns = graphs.inverse(tangent.unknown, len(tangent.values))[delays.signal]
    signals = graphs.graph(np.arange(count), columns, (count, known)).astype(float)
    pace, one = sparse.diags_array(1 / lags), sparse.eye_array(count)
    by_unknown = [
        [pencil.by_unknown, tangent.matrix[:, delays.delayed], None],
        [None, one, None],
        [-sparse.kron(pace, B) @ signals, None, sparse.eye_array(count * order)],
    ]
    by_past = sparse.vstack([-sparse.kron(one, np.ones((1, order))), -sparse.kron(pace, A)])
    whole = Pencil(
        sparse.block_array(by_unknown, format="csc"),
        sparse.block_diag([pencil.by_state, by_past], format="csc"),
        np.r_[pencil.rates, known + count + np.arange(count * order)],
    )
    return whole, np.repeat(delays.delayed, order)
