"""Drops a step of the integrator that has ended on another root than it began on.

The states have then followed the wrong root too, so shorter steps must find where it was left.
"""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.branch import guess_on_branch
from frazil.runtime.engine.native.integrator import Integrator, is_under_ida, load
from frazil.runtime.engine.native.language import Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import solve_stage, take_care
from frazil.runtime.engine.native.orientation import (
    adopt,
    first_turned,
    give_up,
)
from frazil.runtime.engine.native.problem import scatter
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status

# A sign is given up after so many dropped steps, with never so many sound ones in a row between.
MAX_DROPPED, CALM = 500, 20


class Turning(Record):
    integrator: Integrator
    judged: int  # the step
    barrier: float  # at which the next steps are to end
    suspect: float  # the end of the latest step or stride in which a sign turned
    dropped: int
    calm: int
    culprit: int  # the quantity that has turned


@native
def forget_turns(turning: Turning) -> None:
    turning.judged, turning.barrier, turning.dropped, turning.calm = -1, -inf, 0, 0
    turning.suspect = -inf


@native
def judge_again(turning: Turning) -> None:
    turning.judged = -1


@native
def note_turn(turning: Turning, t: float) -> None:
    turning.suspect = max(turning.suspect, t)
    take_care(turning.integrator.problem.dynamic.newton, 1)


@native
def drop_step(turning: Turning, barrier: float) -> int:
    turning.barrier, turning.dropped, turning.calm = barrier, turning.dropped + 1, 0
    return Status.TRACK_LOST


@native
def may_stray(turning: Turning) -> int:
    sense, has_states = (
        turning.integrator.branch.orientation,
        len(turning.integrator.problem.rates) > 0,
    )
    return sense.has_narrowed and has_states and turning.dropped <= MAX_DROPPED


@native
def has_left(turning: Turning) -> int:
    """Whether a sign has turned. CVODE solves the loops before its last change of the states."""
    problem, sense = turning.integrator.problem, turning.integrator.branch.orientation
    execute(problem.dynamic.steps, problem.values)
    turning.culprit = first_turned(sense, problem.values)
    is_rough = is_under_ida(turning.integrator)
    if turning.culprit >= 0 and not is_rough and solve_stage(problem.dynamic, problem.values):
        turning.culprit = first_turned(sense, problem.values)
    return turning.culprit >= 0


@native
def had_left(turning: Turning) -> int:
    """Whether it turned before the branch's point, in steps that were not looked at."""
    integrator, branch = turning.integrator, turning.integrator.branch
    if branch.orientation.idle == 0 or branch.orientation.time >= branch.time:
        return 0
    load(integrator, branch.time)
    guess_on_branch(branch, branch.time)
    if not has_left(turning):
        return 0
    adopt(branch.orientation, branch.time)
    return 1


@native
def is_new_step(turning: Turning) -> int:
    """Says so once."""
    is_new, turning.judged = turning.judged != turning.integrator.steps, turning.integrator.steps
    return is_new


@native
def judge_step(turning: Turning, finest: float) -> int:
    """One that is no longer than `finest` is let pass."""
    integrator, problem = turning.integrator, turning.integrator.problem
    sense, t = integrator.branch.orientation, integrator.branch.time
    scatter(problem, integrator.ahead, problem.y, len(problem.y))
    if not has_left(turning):
        turning.calm += 1
        turning.dropped *= turning.calm < CALM
        return Status.OK
    culprit = turning.culprit
    if had_left(turning):
        judge_again(turning)
        return Status.UNRESOLVED
    turning.culprit = culprit
    note_turn(turning, integrator.ahead)
    if turning.dropped > MAX_DROPPED:
        give_up(sense, culprit)
        forget_turns(turning)
        return Status.UNRESOLVED
    if integrator.ahead - t <= finest and not is_under_ida(integrator):
        return Status.OK
    return drop_step(turning, (t + integrator.ahead) / 2)
