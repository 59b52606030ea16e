"""Lets the survey leap over forcing that has died away.

A fast wave that nothing feels any more would still be walked period by period. So after a burst of
strides that found nothing, two more are walked: further on, and half way there. If they find
nothing either, and each argument swings over much the same range in all, the rest is like them.
"""

from __future__ import annotations

from math import pi

import numpy as np

from frazil.compiler.codegen.steepness import Scale
from frazil.runtime.engine.native.arguments import BEND, has_landmarks, landmark_beyond, room
from frazil.runtime.engine.native.language import Record, Rows
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.survey import Survey, anchor, take_stride

BURST = 32  # strides, which take in a few periods; doubled while that is too few
HALF_WAY = 0.55  # and clear of any symmetry
LEAST_LEAP, GROWTH = 4.0, 3.0  # in bursts, and over the last leap


class Swing:
    low: float
    high: float


class Leaper(Record):
    survey: Survey
    near: Rows[Swing]
    far: Rows[Swing]
    strides: int  # in a row, inside one step
    burst: int
    began: float
    duration: float  # of the burst behind `near`, or 0 until it is over
    leap: float

    def __init__(self, survey: Survey) -> None:
        near, far = np.zeros((2, len(survey.saved), 2))
        super().__init__(survey=survey, near=near, far=far)


@native
def forget_burst(leaper: Leaper) -> None:
    leaper.strides, leaper.burst, leaper.duration = 0, BURST, 0.0


@native
def note_swings(leaper: Leaper, swings: Rows[Swing], is_first: int) -> None:
    start = leaper.survey.arguments.start
    for i in range(len(swings)):
        swings[i].low = start[i] if is_first else min(swings[i].low, start[i])
        swings[i].high = start[i] if is_first else max(swings[i].high, start[i])


@native
def is_close(leaper: Leaper, i: int, a: float, b: float) -> int:
    arguments = leaper.survey.arguments
    allowed = min(room(arguments, i, a), room(arguments, i, b))
    return not abs(a - b) > BEND * allowed + arguments.noise[i]


@native
def has_cycled(leaper: Leaper, i: int, swing: float) -> int:
    scale = leaper.survey.arguments.followed[i].scale
    return (scale == Scale.WAVE and swing > 2 * pi) or (scale == Scale.STAIR and swing > 1)


@native
def swings_alike(leaper: Leaper, i: int) -> int:
    arguments, near, far = leaper.survey.arguments, leaper.near[i], leaper.far[i]
    if has_cycled(leaper, i, min(near.high - near.low, far.high - far.low)):
        return 1
    if has_landmarks(arguments, i):
        low, high = (
            landmark_beyond(arguments, i, near.low, 1.0),
            landmark_beyond(arguments, i, near.high, 1.0),
        )
        is_same = low == landmark_beyond(arguments, i, far.low, 1.0)
        if is_same and low < high and high == landmark_beyond(arguments, i, far.high, 1.0):
            return 1  # both bursts have walked the same kinks
    return is_close(leaper, i, near.low, far.low) and is_close(leaper, i, near.high, far.high)


@native
def is_alike_at(leaper: Leaper, end: float) -> int:
    """Walks a burst that ends there."""
    survey = leaper.survey
    anchor(survey, end - leaper.duration, 0)
    note_swings(leaper, leaper.far, 1)
    for _ in range(2 * leaper.burst):
        if survey.t < end and not take_stride(survey, end):
            return 0
        note_swings(leaper, leaper.far, 0)
    for i in range(len(leaper.far)):
        if survey.t < end or not swings_alike(leaper, i):
            return 0
    return 1


@native
def try_leap(leaper: Leaper, t: float, end: float) -> int:
    if not (is_alike_at(leaper, t + HALF_WAY * (end - t)) and is_alike_at(leaper, end)):
        return 0
    for i in range(len(leaper.far)):
        leaper.near[i].low, leaper.near[i].high = leaper.far[i].low, leaper.far[i].high
    return 1


@native
def survey_on(leaper: Leaper) -> int:
    """As `take_stride`, along the integrator's step, but by a leap where one can be made."""
    survey, ahead, t = leaper.survey, leaper.survey.integrator.ahead, leaper.survey.t
    while leaper.duration > 0:
        end = min(t + leaper.leap, ahead)
        if end - t < LEAST_LEAP * leaper.duration:
            leaper.strides, leaper.burst, leaper.duration = 0, 2 * leaper.burst, 0.0
        elif try_leap(leaper, t, end):
            leaper.leap *= GROWTH
            return 1
        else:
            leaper.leap = (end - t) / GROWTH
            anchor(survey, t, 0)
    is_sound = take_stride(survey, ahead)
    leaper.strides += 1
    if leaper.strides == BURST:
        leaper.began = survey.t
    if leaper.strides >= BURST:
        note_swings(leaper, leaper.near, leaper.strides == BURST)
    if leaper.strides >= BURST + leaper.burst:
        for i in range(len(leaper.near)):
            if has_cycled(leaper, i, leaper.near[i].high - leaper.near[i].low):
                leaper.duration = survey.t - leaper.began
                leaper.leap = (1 + LEAST_LEAP) * leaper.duration
    return is_sound
