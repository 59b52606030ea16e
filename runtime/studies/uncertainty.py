"""Confidence intervals of a least-squares fit, and the parameters that the data cannot separate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Singular values of the slopes with columns of length 1. For a pair, 1 - |correlation| is s**2.
ALIKE = 0.03
SIMILAR = 0.15
LEAST_VISIBLE = 1e-6


class Spread(NamedTuple):
    """`errors` is infinite for what the data leave open. `tangled` lists groups of positions."""

    errors: np.ndarray
    correlation: np.ndarray
    freedom: float
    blind: list[int]
    tangled: list[list[int]]


def serial_correlation(residuals: np.ndarray) -> float:
    """The correlation of each residual with the next, or 0 if chance would explain it."""
    rho = residuals[:-1] @ residuals[1:] / (residuals @ residuals or 1.0)
    return float(rho) if rho > 2 / np.sqrt(len(residuals)) else 0.0


def spread(
    slopes: np.ndarray, slope_errors: np.ndarray, residuals: Sequence[np.ndarray], sizes: np.ndarray
) -> Spread:
    """The linearised covariance, with each variable's residuals as a first-order autoregression.

    `slope_errors` estimates the numerical error in `slopes`: what is no larger counts as zero.
    `sizes` is the standard error from which a parameter is poorly known.
    """
    from scipy import signal

    lengths = np.linalg.norm(slopes, axis=0)
    seen = lengths > 3 * np.linalg.norm(slope_errors, axis=0)
    lengths = np.where(seen, lengths, np.inf)
    left, singular, right = np.linalg.svd(slopes[:, seen] / lengths[seen], full_matrices=False)
    directions = np.zeros((len(singular), len(seen)))
    directions[:, seen] = right
    noise = np.linalg.norm(slope_errors / lengths @ directions.T, axis=0)
    visible = singular > np.maximum(3 * noise, LEAST_VISIBLE)

    scatter, freedom, first = np.zeros((len(singular),) * 2), 0.0, 0
    for own in residuals:
        rows, rho = left[first : first + len(own)], serial_correlation(own)
        first += len(own)
        # The fit absorbs part of the scatter, and more of it where the scatter is slow.
        past = signal.lfilter([1], [1, -rho], rows, axis=0)
        shape = rows.T @ past + past.T @ rows - rows.T @ rows
        left_over = max(len(own) - np.trace(shape), 1.0)
        scatter += own @ own / left_over * shape
        freedom += max(left_over * (1 - rho) / (1 + rho), 1.0)

    inverse = directions.T / np.maximum(singular, LEAST_VISIBLE)
    whole, known = inverse @ scatter @ inverse.T, inverse * visible
    errors = np.sqrt(np.maximum(np.diag(known @ scatter @ known.T), 0)) / lengths
    errors[~seen | (np.abs(directions[~visible]) > 0.02).any(axis=0)] = np.inf
    deviations = np.sqrt(np.where(np.diag(whole) > 0, np.diag(whole), np.inf))
    correlation = np.clip(whole / np.outer(deviations, deviations), -1, 1)
    np.fill_diagonal(correlation, 1)

    tangled: list[set[int]] = []
    for value, direction, is_visible in zip(singular, np.abs(directions), visible, strict=True):
        group = set(np.flatnonzero(direction > (0.2 if is_visible else 0.02)).tolist())
        # However alike two effects are, exact enough readings still tell them apart.
        poor = sizes / 10 if value < ALIKE else sizes
        is_vague = value < SIMILAR and sum(errors[i] > poor[i] for i in group) > 1
        if is_vague or (len(group) > 1 and not is_visible):
            overlapping = [each for each in tangled if each & group]
            tangled = [each for each in tangled if not each & group] + [group.union(*overlapping)]
    blind = np.flatnonzero(~seen).tolist()
    return Spread(errors, correlation, freedom, blind, [sorted(each) for each in tangled])
