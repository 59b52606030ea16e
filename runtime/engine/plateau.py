"""Limits of formulas that rounding spoils near the point, such as (exp(x) - 1) / x near zero.

They are extrapolated from farther out: beyond the noise, but short of whatever else lies there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frazil.runtime.engine.tangent import ROUNDING, SLOPE_NOISE, Tangent

# Distances in hairs. No ratio is a power of two, at which rounding would repeat itself.
PROBES = 4.1 * 6.1 ** np.arange(12)
GROWTH, FARTHEST = 1.9, 1e13  # from rung to rung of the extrapolation, and its last
CLOSE = 0.023  # the share of a distance over which slopes change evenly, but for rounding
UNEVEN = 0.1  # of that change
GOLDEN = 0.382  # where it is checked: at the middle, a staircase would often look even
ORDER, ESTIMATES = 3, 3  # of the polynomials through neighbouring rungs, and how many must agree
WORSE = 100  # than the best so far: an error that says that the plateau has ended
LEVEL = 1e-4  # the relative error up to which estimates form a plateau
SPOILT = 0.01  # the relative noise from which a slope says nothing


class Plateau(NamedTuple):
    """The limits of slope and rise. Where `is_lost`, rounding spoils the slope and hides both."""

    is_found: np.ndarray
    is_lost: np.ndarray
    slope: np.ndarray
    slope_error: np.ndarray
    rise: np.ndarray
    rise_error: np.ndarray


def sample(centre: Tangent, shift: np.ndarray, distance: float, targets: np.ndarray) -> np.ndarray:
    """Some shifts away: the slopes for each shift, the rises, and the slopes' usual rounding."""
    if (point := centre.beside(distance * shift)) is None:
        return np.full((3, len(targets)), np.nan)
    change, rises = point.response(shift), point.values - centre.values
    slopes = np.where(np.isfinite(rises), change, np.nan)
    return np.array([slopes, rises, ROUNDING * point.terms(change)])[:, targets]


def find_plateau(centre: Tangent, shift: np.ndarray, sign: int, targets: np.ndarray) -> Plateau:
    """Seeks one for each target whose slope is noisy."""
    clear, is_spoilt = _noise(centre, shift, sign, targets)
    best, errors = np.zeros((2, len(targets))), np.full((2, len(targets)), np.inf)
    is_open, is_found = clear < np.inf, np.zeros(len(targets), bool)
    rungs, distance, count = [], clear.min(), ORDER + ESTIMATES
    while is_open.any() and distance < FARTHEST:
        rungs.append(sample(centre, shift, sign * distance, targets))
        if len(rungs) >= count:
            window = np.array(rungs[-count:])
            estimates, rounding = window[:, :2], window[0, 2]
            for power in GROWTH ** np.arange(1, ORDER + 1):  # Richardson
                estimates = (power * estimates[:-1] - estimates[1:]) / (power - 1)
            error, size = np.ptp(estimates, axis=0), np.abs(window[:, 0]).max(axis=0)
            error[0] += (floor := rounding + SLOPE_NOISE * size)
            counts = is_open & (distance >= clear * GROWTH ** (count - 1.5))
            is_level = error[0] <= LEVEL * size + 2 * floor
            better = counts & (error[0] < errors[0])
            best[:, better], errors[:, better] = estimates[1][:, better], error[:, better]
            is_found[better] = is_level[better]
            is_open &= ~counts | ((error[0] <= WORSE * errors[0]) & (errors[0] > 2 * floor))
        distance *= GROWTH
    slope = np.where(np.abs(best[0]) <= errors[0], 0, best[0])
    return Plateau(is_found, is_spoilt & ~is_found, slope, errors[0], best[1], errors[1])


def clearance(centre: Tangent, shift: np.ndarray, targets: np.ndarray) -> float:
    """The number of shifts beyond which rounding spoils none of these slopes. At least 1."""
    with np.errstate(all="ignore"):
        clear, is_spoilt = _noise(centre, shift, 1, targets)
    return float(clear[is_spoilt].max(initial=1))


def _noise(
    centre: Tangent, shift: np.ndarray, sign: int, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The farthest distance at which each slope is noisy, or infinity, and whether it is spoilt."""
    (first, _, _), (middle, _, rounding), (last, _, _) = (
        np.stack([sample(centre, shift, sign * each, targets) for each in distances], axis=1)
        for distances in np.outer(1 + CLOSE * np.array([0, GOLDEN, 1]), PROBES)
    )
    bend, size = np.abs(first + GOLDEN * (last - first) - middle), np.abs(middle)
    excess = bend - UNEVEN * np.abs(last - first) - rounding
    # The tail of a steep curve is uneven too, but counts for nothing beside its slope near by.
    nearer = size[np.maximum(np.arange(len(PROBES)) - 2, 0)]
    is_noisy = excess > SLOPE_NOISE * np.maximum(size, nearer)
    padded = np.pad(is_noisy, ((2, 2), (0, 0)))  # one that stands alone has met a kink
    is_noisy &= padded[:-4] | padded[1:-3] | padded[3:-1] | padded[4:]
    farthest = (PROBES[:, None] * is_noisy).max(axis=0)
    is_spoilt = (is_noisy & (bend > SPOILT * size)).any(axis=0)
    return np.where(farthest > 0, farthest, np.inf), is_spoilt
