"""Keeps each loop on its root along a step, and tells where that root ends.

The integrator's steps may be far too long for that, as they follow the states alone. So the loops
are solved in strides of their own, over each of which the solution is nearly a straight line. A
change that no stride is short enough for may be a jump, which is for `roots` to decide. A stride
must also keep the `orientation`, unless the root crosses another within the shortest.
"""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.runtime.engine.native.branch import extend_branch, guess_on_branch, note_noise
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.implicit import (
    LOOSEST_ALGEBRAIC,
    algebraic_tolerance,
    has_defect,
)
from frazil.runtime.engine.native.integrator import (
    Integrator,
    defect,
    is_under_ida,
    load,
    return_to_branch,
)
from frazil.runtime.engine.native.language import Floats, Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import distrust_factors, solve_stage, take_care
from frazil.runtime.engine.native.orientation import (
    adopt,
    count_crossings,
    count_step,
    first_turned,
    has_plunged,
    is_due,
)
from frazil.runtime.engine.native.problem import note_failure
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.turning import (
    Turning,
    drop_step,
    forget_turns,
    is_new_step,
    judge_again,
    judge_step,
    may_stray,
    note_turn,
)

FINEST = 2e-10  # the shortest stride, as a share of the time so far, or at first of this of the run
EARLY = 1e-3
# An unknown may leave its line by this share of its change, which a parabola meets and a jump
# cannot, up to the second share of its size. The third share of its size is always allowed,
BEND, MOST_BEND, LEAST_BEND = 0.3, 0.02, 1e-4
NEGLIGIBLE = 1e-14  # as is this share of its nominal size.
MARGIN = 4.0  # on noise, and on the error of IDA's algebraic unknowns
FAINT = 1e-4  # of the size that IDA assumes, below which it may lose track of an unknown
DEFECT = 30.0  # a residual, in tolerances, after which a small correction proves little
LOST = 0.01  # an error, over the unknown's own size, which shows that it has
ASTRAY = 10.0  # a defect of the states, in tolerances, that no sound step has
GROWTH, SHRINKING, STRETCH = 2.0, 4.0, 1.1  # of a stride


class Continuation(Record):
    integrator: Integrator
    turning: Turning
    has_looked: int  # at the orientation of `reached`
    has_turned: int
    is_judged: int  # whether the latest look, if any, was at the end of this step
    stride: float
    is_rough: int  # whether the branch's point is IDA's, and so only near a root
    reached: Floats  # the solution at the end of a stride
    left: Floats  # the solution before a sudden change
    excess: Floats  # of that change over what is allowed

    def __init__(self, integrator: Integrator) -> None:
        super().__init__(integrator=integrator, turning=Turning(integrator=integrator))

    def bind(self) -> None:
        self.reached, self.left, self.excess = np.zeros((3, len(self.integrator.branch.unknowns)))


@native
def forget_strides(path: Continuation) -> None:
    path.stride, path.is_rough = 0.0, 0
    forget_turns(path.turning)
    distrust_factors(path.integrator.problem.dynamic.newton, 0)
    take_care(path.integrator.problem.dynamic.newton, 0)


@native
def allowance(path: Continuation, i: int, is_rough: int) -> float:
    """A change of an unknown that is too small to be a jump."""
    branch, problem = path.integrator.branch, path.integrator.problem
    least = NEGLIGIBLE * problem.dynamic.newton.matrix.nominal[branch.unknowns[i]]
    least = LEAST_BEND * branch.peaks[i] + MARGIN * max(least, branch.noise[i])
    error = MARGIN * algebraic_tolerance(problem, len(problem.rates) + i) if is_rough else 0.0
    return least + min(error, LOOSEST_ALGEBRAIC * branch.peaks[i])


@native
def is_near(path: Continuation, i: int, departure: float) -> int:
    branch = path.integrator.branch
    size = max(branch.peaks[i], abs(path.reached[i]))
    room = min(BEND * abs(path.reached[i] - branch.point[i]), MOST_BEND * size)
    return abs(departure) <= room + allowance(path, i, path.is_rough)


@native
def is_as_foreseen(path: Continuation, span: float) -> int:
    branch = path.integrator.branch
    for i in range(len(path.reached)):
        if not is_near(path, i, path.reached[i] - branch.point[i] - span * branch.slopes[i]):
            return 0
    return 1


@native
def solve_between(path: Continuation, t: float, share: float) -> int:
    """Solves the loops from a guess that lies this share of the way to `reached`."""
    branch, problem = path.integrator.branch, path.integrator.problem
    load(path.integrator, t)
    for i in range(len(path.reached)):
        guess = (1 - share) * branch.point[i] + share * path.reached[i]
        problem.values[branch.unknowns[i]] = guess
    return solve_stage(problem.dynamic, problem.values)


@native
def is_straight(path: Continuation, end: float) -> int:
    branch = path.integrator.branch
    if not solve_between(path, (branch.time + end) / 2, 0.5):
        return 0
    for i in range(len(path.reached)):
        middle = (branch.point[i] + path.reached[i]) / 2
        if not is_near(path, i, branch.values[branch.unknowns[i]] - middle):
            return 0
    return 1


@native
def keep_reached(path: Continuation) -> None:
    branch = path.integrator.branch
    for i in range(len(path.reached)):
        path.reached[i] = branch.values[branch.unknowns[i]]


@native
def take_step_end(path: Continuation) -> None:
    """Puts what the integrator has for the loops in `reached`."""
    problem = path.integrator.problem
    for i in range(len(path.reached)):
        path.reached[i] = problem.y[len(problem.rates) + i]


@native
def reach(path: Continuation, end: float) -> int:
    """Puts the solution at a time in `reached`. Returns 0 if none was found."""
    integrator, problem = path.integrator, path.integrator.problem
    is_wary, path.has_turned = integrator.branch.time < path.turning.suspect, 0
    is_given = end == integrator.ahead and len(problem.rates) and not is_under_ida(integrator)
    if is_given and path.is_judged and not (is_wary or integrator.branch.orientation.is_narrow):
        take_step_end(path)
        if is_as_foreseen(path, end - integrator.branch.time):
            return 1
    load(integrator, end)
    guess_on_branch(integrator.branch, end)
    if not (solve_stage(problem.dynamic, problem.values) or solve_between(path, end, 0.0)):
        return 0
    keep_reached(path)
    path.has_looked, path.is_judged = 1, 0
    path.has_turned = first_turned(integrator.branch.orientation, problem.values) >= 0
    if path.has_turned:
        note_turn(path.turning, end)
    return 1


@native
def is_sudden(path: Continuation) -> int:
    """Tells a leap to `reached` from noise or a steep rise, which going back in time undoes."""
    branch, count = path.integrator.branch, 0
    is_solved = solve_between(path, branch.time, 1.0)
    for i in range(len(path.reached)):
        path.left[i], change = branch.point[i], abs(path.reached[i] - branch.point[i])
        if is_solved and abs(branch.values[branch.unknowns[i]] - branch.point[i]) < change / 2:
            note_noise(branch, i, change)
        path.excess[i] = change / allowance(path, i, path.is_rough)
        count += path.excess[i] > 1
    return count > 0


@native
def is_tracked(path: Continuation) -> int:
    """Whether IDA's step can be trusted to have kept every unknown on its root."""
    branch, problem = path.integrator.branch, path.integrator.problem
    peaks, sizes = branch.peaks, problem.atol[len(problem.rates) :]
    for i in range(len(peaks)):
        if peaks[i] < FAINT * sizes[i]:
            change = problem.y[len(problem.rates) + i] - branch.point[i]
            if abs(change) > allowance(path, i, 0):
                return 0
    return not has_defect(path.integrator.implicit, DEFECT)


@native
def extend(path: Continuation, end: float, span: float) -> None:
    branch = path.integrator.branch
    extend_branch(branch, end, path.reached, span)
    path.is_rough = 0
    if path.has_looked:
        adopt(branch.orientation, end)
        distrust_factors(path.integrator.problem.dynamic.newton, branch.orientation.is_narrow)
        set_time(path.integrator.problem.history, path.integrator.t)  # the rest is not at `end`
    if path.has_turned:
        judge_again(path.turning)


@native
def keeps_orientation(path: Continuation) -> int:
    branch = path.integrator.branch
    is_wary = branch.time < path.turning.suspect
    return not (path.has_turned or (is_wary and has_plunged(branch.orientation)))


@native
def is_missed(path: Continuation, end: float) -> int:
    """Whether a stride shows the states a turn that their step, being longer, has not seen."""
    integrator, t = path.integrator, path.integrator.branch.time
    if (t == integrator.behind and end == integrator.ahead) or not may_stray(path.turning):
        return 0
    return solve_between(path, end, 1.0) and defect(integrator, end, end - t, ASTRAY) > ASTRAY


@native
def follow(path: Continuation, limit: float, stop: float) -> int:
    """Extends the branch beyond the integrator's `t`, towards a limit inside its step."""
    integrator, branch = path.integrator, path.integrator.branch
    problem, t, sense = integrator.problem, branch.time, branch.orientation
    if len(path.reached) == 0 or t > integrator.t:
        return Status.OK
    finest, longest = FINEST * (t + EARLY * stop), sense.stride
    is_trusted = is_under_ida(integrator) and integrator.ahead - t <= longest and is_tracked(path)
    if is_new_step(path.turning):
        path.has_looked, path.is_judged = is_due(sense, integrator.ahead, stop), 1
        if not path.has_looked:
            count_step(sense)
        elif len(problem.rates) or is_under_ida(integrator):
            status = judge_step(path.turning, finest)
            set_time(problem.history, t)  # the rest is not at the step's end
            if status != Status.OK:
                return status
    if is_trusted and path.is_judged:
        path.stride, path.is_rough = integrator.ahead - t, 1
        extend_branch(branch, integrator.ahead, problem.y[len(problem.rates) :], path.stride)
        if path.has_looked:
            adopt(sense, integrator.ahead)
        return Status.OK
    return stride_on(path, limit, finest)


@native
def stride_on(path: Continuation, limit: float, finest: float) -> int:
    integrator, branch = path.integrator, path.integrator.branch
    problem, t = integrator.problem, branch.time
    path.stride = min(path.stride, branch.orientation.stride)
    while True:
        path.stride = max(path.stride, finest)
        end = limit if t + STRETCH * path.stride >= limit else t + path.stride
        was_wary, is_solved = t < path.turning.suspect, reach(path, end)
        if path.has_turned and not was_wary and len(problem.rates) and end < integrator.ahead:
            return drop_step(path.turning, end)  # which may have passed over two turns
        is_possible = is_solved and (path.stride <= finest or keeps_orientation(path))
        if is_possible and (is_as_foreseen(path, end - t) or is_straight(path, end)):
            if path.has_turned:
                count_crossings(branch.orientation)
            elif end - t > finest and is_missed(path, end):
                return drop_step(path.turning, (t + end) / 2)
            extend(path, end, end - t)
            path.stride = max(path.stride, GROWTH * (end - t))
            return Status.OK
        if path.stride <= finest:
            break
        path.stride = (end - t) / SHRINKING
    if not is_solved:
        note_failure(problem, end, problem.y, 0)
        return Status.STUCK
    status = Status.SUDDEN if is_sudden(path) else Status.OK
    if path.has_turned and status == Status.OK:
        count_crossings(branch.orientation)
    extend(path, end, inf)
    return status


@native
def has_strayed(path: Continuation, share: float) -> int:
    """Whether `reached` is off the branch's point, by more than this share of its size too."""
    branch = path.integrator.branch
    for i in range(len(path.reached)):
        if abs(path.reached[i] - branch.point[i]) > allowance(path, i, 0) + share * branch.peaks[i]:
            return 1
    return 0


@native
def rejoin(path: Continuation) -> int:
    """At the end of a step, restarts an integrator that has left the branch.

    Returns 0 if that was IDA, which is then of no use for this model.
    """
    integrator, is_ida = path.integrator, is_under_ida(path.integrator)
    if path.is_rough or len(path.reached) == 0:
        return 1
    take_step_end(path)
    if not has_strayed(path, LOST if is_ida else 0.0):
        return 1
    # CVODE's last solution of the loops came before its last correction of the states.
    if not is_ida and solve_between(path, integrator.t, 1.0):
        keep_reached(path)
        if not has_strayed(path, 0.0):
            return 1
    return_to_branch(integrator)
    return not is_ida
