"""Slopes at kinks and singular points, as the limits of the exact slopes on either side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frazil.runtime.engine.influence import fed_by, feeding
from frazil.runtime.engine.plateau import PROBES, SPOILT, find_plateau, sample
from frazil.runtime.engine.tangent import ROUNDING, VALUE_NOISE, Tangent, scattered

LADDER = 4, 64, 1024  # the distances at which a side is sampled, in hairs
# From rung to rung, the changes of a slope like x**p grow towards the point by 16**-p. Below the
# first of these ratios it has a limit. Above the second it is no power, but has met another kink.
CONVERGING, STEEPEST = 0.99, 64
AGREEMENT = 1e-6  # the relative difference up to which two sides have one slope
# The error of an extrapolation, as a share of its length; and of that, what a pure power leaves.
EXTRAPOLATED, PURE = 0.25, 0.2
MARGIN = 10  # on the scatter of a plateau, which is taken from only three estimates


class Doubt(NamedTuple):
    """A slope that does not exist. That of a side may be infinite, or NaN if it has no value.

    If it `is_lost` in rounding, it may exist, and the rest says nothing.
    """

    row: int
    column: int
    falling: float
    rising: float
    jump: float
    is_lost: bool


class _Side(NamedTuple):
    limit: np.ndarray
    error: np.ndarray
    nearest: np.ndarray  # the slope at the first rung
    jump: np.ndarray
    is_lost: np.ndarray
    jump_error: np.ndarray  # NaN unless the limits were taken from afar


def mend_slopes(
    centre: Tangent, seeds: np.ndarray, hairs: np.ndarray, targets: np.ndarray, slopes: np.ndarray
) -> list[Doubt]:
    """Corrects the slopes of `targets` along each column of `seeds` where the point is not smooth.

    Where the sides disagree, the slope is that of a side on which it is finite.
    """
    generic = seeds @ (hairs * scattered(len(hairs)))
    rough = centre.rough_rows(generic)
    doubts = []
    for owners in _groups(centre, seeds, rough, targets) if rough.any() else ():
        rows, columns = np.flatnonzero(owners >= 0), np.unique(owners[owners >= 0])
        shift, owners = seeds[:, columns] @ hairs[columns], owners[rows]
        with np.errstate(all="ignore"):
            found = slopes[rows, owners] * hairs[owners]
            compared = _compare(centre, shift, generic, targets[rows], found)
        best, falling, rising, jump, is_lost = compared
        changed = best != found
        slopes[rows[changed], owners[changed]] = (best / hairs[owners])[changed]
        for i in np.flatnonzero((falling != rising) | np.isinf(rising) | (jump != 0) | is_lost):
            sides = falling[i] / hairs[owners[i]], rising[i] / hairs[owners[i]]
            doubts.append(Doubt(rows[i], owners[i], *sides, jump[i], is_lost[i]))
    return sorted(doubts)


def _groups(
    centre: Tangent, seeds: np.ndarray, rough: np.ndarray, targets: np.ndarray
) -> Iterator[np.ndarray]:
    """Columns that reach a rough row, in groups that share no target: each target's, or -1."""
    program, variables = centre.driver.program, centre.unknown[rough]
    upstream = feeding(program, variables[feeding(program, targets)[variables]])
    groups: list[np.ndarray] = []
    for column in np.flatnonzero(seeds[upstream].any(axis=0)):
        reached = np.flatnonzero(fed_by(program, seeds[:, column] != 0)[targets])
        owners = next((each for each in groups if (each[reached] < 0).all()), None)
        if owners is None:
            groups.append(owners := np.full(len(targets), -1))
        owners[reached] = column
    yield from groups


def _compare(
    centre: Tangent, shift: np.ndarray, generic: np.ndarray, targets: np.ndarray, found: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The best slope for each hair, those of the sides, equal where they agree, and any jump.

    The last marks the slopes that are lost in rounding.
    """
    below, above = (_side(centre, shift, sign, generic, targets) for sign in (-1, 1))
    mean, error = (below.limit + above.limit) / 2, below.error + above.error
    agree = np.isfinite(mean) & (
        np.abs(below.limit - above.limit) <= AGREEMENT * np.abs(mean) + error
    )

    def confirms(limit: np.ndarray) -> np.ndarray:
        return np.isfinite(limit) & (
            np.abs(found - limit) <= AGREEMENT * np.abs(limit) + PURE * error
        )

    choices = [np.where(confirms(mean), found, mean), found, above.limit, below.limit]
    tests = [agree, confirms(below.limit), np.isfinite(above.limit), np.isfinite(below.limit)]
    steep = np.where(np.isnan(above.nearest), np.nan_to_num(below.nearest), above.nearest)
    best = np.select(tests, choices, steep)
    falling, rising = (np.where(agree, best, side.limit) for side in (below, above))
    jump = np.where(above.jump != 0, above.jump, -below.jump)
    # Where the sides meet, the point's own value is off by rounding, unless a guard gave it.
    meet = np.abs(above.jump - below.jump) <= above.jump_error + below.jump_error
    if meet.any():
        jump[meet & ~fed_by(centre.driver.program, centre.guards)[targets]] = 0
    return best, falling, rising, jump, below.is_lost | above.is_lost


def _side(
    centre: Tangent, shift: np.ndarray, sign: int, generic: np.ndarray, targets: np.ndarray
) -> _Side:
    offsets = [sign * rung * shift for rung in LADDER]
    # The last shows what the point's own inexactness does to a slope.
    points = [centre.beside(each) for each in (*offsets, offsets[-1] + generic)]
    slopes, rises = np.full((2, len(points), len(targets)), np.nan)
    rounding = noise = np.zeros(len(targets))
    for i, point in enumerate(points):
        if point is not None:
            change = point.response(shift)
            rises[i] = (point.values - centre.values)[targets]
            slopes[i] = np.where(np.isfinite(rises[i]), change[targets], np.nan)
            if i == 0:
                rounding = ROUNDING * point.terms(change)[targets]
                noise = VALUE_NOISE * point.terms(centre.values)[targets]
    near, far = slopes[0] - slopes[1], slopes[1] - slopes[2]
    ratio, blur = near / far, rounding + np.nan_to_num(np.abs(slopes[3] - slopes[2]))
    rest = np.where((ratio > 0) & (ratio < CONVERGING), near * ratio / (1 - ratio), 0)  # Aitken
    grows = np.abs(slopes[0]) - np.abs(slopes[1]) > AGREEMENT * np.abs(slopes[0]) + blur
    diverges = grows & (ratio >= CONVERGING) & (ratio < STEEPEST)
    # A loop that stays on its zero pivot has a slope out of all proportion to its rise.
    diverges |= np.abs(slopes[0]) > STEEPEST * (np.abs(rises).max(axis=0) + noise + rounding)
    limit = np.where(diverges, np.copysign(np.inf, slopes[0]), slopes[0] + rest)
    length = np.nan_to_num(np.abs(rest) + np.abs(near))
    error = np.where(diverges, 0, EXTRAPOLATED * length + blur)
    stays = np.abs(rises[0]) > np.maximum(np.abs(rises[2]) / 2, noise)
    jump, jump_error = np.where(stays & ~diverges, rises[0], 0), np.full(len(targets), np.nan)
    side = _Side(limit, error, slopes[0], jump, np.zeros(len(targets), bool), jump_error)
    distant = sample(centre, shift, sign * PROBES[-1], targets)[0]
    is_plain = ~diverges & (np.abs(near) + np.abs(far) <= AGREEMENT * np.abs(limit) + rounding)
    is_plain &= np.abs(distant - limit) <= SPOILT * np.abs(limit) + rounding
    if (is_plain | np.isnan(slopes).all(axis=0)).all():
        return side
    flat = find_plateau(centre, shift, sign, targets)
    jump_error = MARGIN * flat.rise_error + noise
    jump = np.where(np.abs(flat.rise) > jump_error, flat.rise, 0)
    error = MARGIN * flat.slope_error
    afar = _Side(flat.slope, error, flat.slope, jump, flat.is_lost, jump_error)
    close = side._replace(is_lost=flat.is_lost)
    return _Side(*(np.where(flat.is_found, *pair) for pair in zip(afar, close, strict=True)))
