"""Judges whether a stride is short enough that its two ends show all that happens along it.

It is if no argument travels further than its function's own scale or may have turned back across a
landmark, and it holds one kink at most. One kink shows at the end, but two or more can cancel.
"""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.codegen.features import Followed
from frazil.compiler.codegen.steepness import Scale
from frazil.runtime.engine.native.arguments import (
    BEND,
    DOUBT,
    NEAR,
    Arguments,
    has_landmarks,
    landmark_beyond,
    room,
    sift,
)
from frazil.runtime.engine.native.language import Ints, Record, Rows
from frazil.runtime.engine.native.machine_code import native

BENT = -1.0  # the verdict on a stride that must be shortened, with nothing to say by how much
STRAIGHT = 0.03  # of its change: an argument that leaves its line by less has not turned round
NO_CHANCE = 0.005  # likewise, for one that has hardly come back to its line by chance
BETWEEN = 0.45  # of the way from one kink to the next: in the middle there may be a third
JUST_BEFORE = 0.998  # of the way to kinks so close together that their estimates cannot part them
APART = 0.98  # the ratio of two kinks' distances below which their estimates can
TOGETHER = 1e-11  # of a stride: kinks this close are one
WITHIN_ROOM, LEAST_SHARE = 0.8, 0.01  # of the room that a shortened stride aims at, and of the old


class Kinks:
    """Those that one group's arguments pass, as shares of the stride."""

    first: float
    second: float
    count: float  # of arguments
    behind: float  # the nearest before the start
    beyond: float  # and after the end


class Judge(Record):
    arguments: Arguments
    groups: Rows[Kinks]
    lone: Ints  # the arguments with landmarks that are in no field
    is_for_kinks: int  # whether the last verdict was
    is_for_forcing: int  # whether the last stride that was refused was, by any argument of it
    stops_short: int  # of those kinks

    def __init__(self, arguments: Arguments) -> None:
        followed = Followed(*arguments.followed.T)
        groups = np.zeros((1 + followed.group.max(initial=0), len(Kinks.__annotations__)))
        lone = np.flatnonzero((followed.group == 0) & (followed.scale <= Scale.STAIR))
        super().__init__(arguments=arguments, groups=groups, lone=lone.astype(np.int32))


@native
def passed_landmark(arguments: Arguments, i: int, since: float) -> float:
    """The first between `since` and now by more than noise, or infinity."""
    noise, now = arguments.noise[i], arguments.now[i]
    direction = 1.0 if now > arguments.start[i] else -1.0
    landmark = landmark_beyond(arguments, i, since + direction * noise, direction)
    return landmark if direction * (now - landmark) > noise else inf


@native
def add_kink(judge: Judge, i: int, landmark: float, span: float) -> None:
    """The slope before a kink tells its place better than a chord that an earlier kink has bent."""
    arguments = judge.arguments
    kinks, distance = judge.groups[arguments.followed[i].group], landmark - arguments.start[i]
    share = distance / (arguments.slopes[i] * span)
    if not (share > 0 and share < 2):
        share = distance / (arguments.now[i] - arguments.start[i])
    blur = TOGETHER + 10 * share * arguments.noise[i] / abs(distance)
    share = min(share, 0.9 + 0.045 * share)  # the stride has passed it, whatever the slope says
    if share < kinks.first - blur:
        kinks.first, kinks.second = share, kinks.first
    elif share > kinks.first + blur:
        kinks.second = min(kinks.second, share)


@native
def count_kinks(judge: Judge, i: int, span: float) -> None:
    arguments = judge.arguments
    kinks, start, now = (
        judge.groups[arguments.followed[i].group],
        arguments.start[i],
        arguments.now[i],
    )
    change, noise = now - start, arguments.noise[i]
    if not (abs(change) > noise and abs(change) < inf):
        return
    if (landmark := passed_landmark(arguments, i, start)) < inf:
        kinks.count += 1
        add_kink(judge, i, landmark, span)
        if (landmark := passed_landmark(arguments, i, landmark)) < inf:
            add_kink(judge, i, landmark, span)
    direction = 1.0 if change > 0 else -1.0
    hair = direction * (noise + TOGETHER * abs(change))
    behind = landmark_beyond(arguments, i, start + hair, -direction)
    beyond = landmark_beyond(arguments, i, now - hair, direction)
    kinks.behind = min(kinks.behind, (start - behind) / change)
    kinks.beyond = min(kinks.beyond, (beyond - now) / change)


@native
def between_kinks(judge: Judge, group: int) -> float:
    """The share of the stride at which to look, so that every piece between kinks is seen."""
    kinks = judge.groups[group]
    first, second = kinks.first, kinks.second
    if group == 0:
        if kinks.beyond < NEAR and first < APART:
            second = min(second, 1.0)
        if kinks.behind < NEAR * min(first, 1.0) and min(first, 1.0 + kinks.beyond) < 1 + NEAR:
            return BETWEEN * min(first, 1.0)
    if second == inf:
        return 1.0
    return first + BETWEEN * (second - first) if first < APART * second else JUST_BEFORE * first


@native
def may_have_turned(judge: Judge, i: int, span: float) -> int:
    """Whether an argument may have passed a landmark and come back."""
    arguments, group = judge.arguments, judge.arguments.followed[i].group
    start, now, noise = arguments.start[i], arguments.now[i], arguments.noise[i]
    change, expected, count = now - start, arguments.slopes[i] * span, judge.groups[group].count
    bend = abs(change - expected) - noise
    if not bend > 0:
        return 0
    is_event = i < arguments.event_count
    if passed_landmark(arguments, i, start) < inf:
        # Where several kinks fall together, one bends the argument of the next.
        is_excused = count > 1 and not is_event and expected * change > 0
        return bend > BEND * abs(change) and not is_excused
    margin = room(arguments, i, now)
    if group == 0 or is_event:
        least = max(BEND * min(margin, room(arguments, i, start)), STRAIGHT * abs(change))
        return bend > least or (count > 0 and bend > BEND * margin)
    if count == 0:
        return bend > BEND * max(margin, abs(change))
    ahead = landmark_beyond(arguments, i, start, 1.0 if expected > 0 else -1.0)
    return margin > noise and abs(expected) > abs(ahead - start) + noise and bend > BEND * margin


@native
def is_any_near(judge: Judge, at_start: int, span: float) -> int:
    """Whether an argument outside the fields is too near a landmark for one slope to clear it.

    One that has kept very closely to its slope over this span is cleared all the same.
    """
    arguments = judge.arguments
    for k in range(len(judge.lone) if arguments.near_count else 0):
        i = judge.lone[k]
        now, start = arguments.now[i], arguments.start[i]
        u, is_below = start if at_start else now, (now > start) != at_start
        gap = arguments.high[i] - u if is_below else u - arguments.low[i]
        if gap >= 0 and gap + arguments.noise[i] < DOUBT * abs(now - start):
            bend = abs(now - start - arguments.slopes[i] * span)
            if bend > NO_CHANCE * abs(now - start):
                return 1
    return 0


@native
def closer_to(kink: float) -> float:
    """The share of the stride that closes in on a kink."""
    return BENT if kink == inf else 2 * kink if kink < 0.3 else JUST_BEFORE * kink


@native
def has_passed_kink(judge: Judge) -> int:
    """Outside the fields, in the stride last judged."""
    return judge.groups[0].count > 0


@native
def within_scale(arguments: Arguments, i: int, span: float) -> float:
    """The verdict for the argument of a smooth function."""
    start, now = arguments.start[i], arguments.now[i]
    allowed = room(arguments, i, max(abs(start), abs(now))) + arguments.noise[i]
    if arguments.followed[i].scale == Scale.POLE and start * now < 0:
        # Such a pole shows from afar, unless another function cancels it, whose argument counts.
        return (
            BENT
            if abs(now - start - arguments.slopes[i] * span)
            > BEND * abs(now - start) + arguments.noise[i]
            else 1.0
        )
    if abs(now - start) > allowed:
        allowed = room(arguments, i, start) + arguments.noise[i]
        return WITHIN_ROOM * allowed / abs(now - start)
    bend = abs(now - start - arguments.slopes[i] * span)
    return BENT if bend > BEND * room(arguments, i, now) + arguments.noise[i] else 1.0


@native
def verdict(judge: Judge, span: float, is_first: int) -> float:
    """1 if the stride will do, BENT, or else the share of it to try next.

    The first stride after an event may begin on a kink that no argument shows.
    """
    arguments, share, is_bent, forcing = judge.arguments, 1.0, 0, 0
    sift(arguments, span)
    suspects, judge.is_for_kinks, judge.groups[0].count = arguments.suspects, 0, 0.0
    for k in range(arguments.suspect_count):
        kinks = judge.groups[arguments.followed[suspects[k]].group]
        kinks.first, kinks.second, kinks.count = inf, inf, 0.0
        kinks.behind, kinks.beyond = 0.0 if is_first else inf, inf
    for k in range(arguments.suspect_count):
        if suspects[k] >= arguments.event_count and has_landmarks(arguments, suspects[k]):
            count_kinks(judge, suspects[k], span)
    for k in range(arguments.suspect_count):
        i = suspects[k]
        if not abs(arguments.now[i] - arguments.start[i]) < inf:
            continue  # such as a root in a branch that is not taken
        group = arguments.followed[i].group
        if has_landmarks(arguments, i):
            own, first = between_kinks(judge, group), judge.groups[group].first
            if own == 1 and may_have_turned(judge, i, span):
                own = closer_to(first)
        else:
            own = within_scale(arguments, i, span)
        is_bent += own == BENT
        forcing += own < 1 and arguments.followed[i].is_forcing
        if own != BENT and own < share:
            share, judge.is_for_kinks = own, has_landmarks(arguments, i)
            judge.stops_short = own == JUST_BEFORE * judge.groups[group].first
    if share == 1 and not is_bent and has_passed_kink(judge) and is_any_near(judge, 0, 0.0):
        share, judge.is_for_kinks = closer_to(judge.groups[0].first), 1
        judge.stops_short = share == JUST_BEFORE * judge.groups[0].first
    elif is_bent or share < 1:
        judge.is_for_forcing = forcing > 0
    # An argument that rests beside a landmark before it leaves would put its kink at every start.
    return BENT if is_bent and share == 1 else max(share, LEAST_SHARE)


@native
def first_corner(judge: Judge) -> int:
    """An argument of the forcing that passes a kink in the stride last judged, or -1."""
    arguments = judge.arguments
    for k in range(arguments.suspect_count):
        i = arguments.suspects[k]
        is_kinked = arguments.followed[i].is_forcing and arguments.followed[i].scale == Scale.KINK
        if is_kinked and passed_landmark(arguments, i, arguments.start[i]) < inf:
            return i
    return -1
