"""Looks along each finished step for what it has passed over.

Error control sees the equations only where a step samples them. The survey walks the step in
strides that resolve every kink, pulse and peak, and wherever it has to stop inside the step it
tests the step against the equations there. One that fails is taken again, up to that point.
"""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.codegen.plan import Watch
from frazil.compiler.family import TIME
from frazil.runtime.engine.native.arguments import (
    Arguments,
    end_stride,
    forget_arguments,
    forget_noise,
    note_noise,
    read_arguments,
    start_here,
    take_slopes,
)
from frazil.runtime.engine.native.delays import resolved_until
from frazil.runtime.engine.native.integrator import (
    SAME_TIME,
    Integrator,
    defect,
    is_under_ida,
    load,
)
from frazil.runtime.engine.native.language import Floats, Record, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import CONVERGED, Stage, solve_stage
from frazil.runtime.engine.native.problem import blame_forcing
from frazil.runtime.engine.native.schedules import Steps, execute
from frazil.runtime.engine.native.strides import (
    BENT,
    Judge,
    first_corner,
    has_passed_kink,
    is_any_near,
    passed_landmark,
    verdict,
)
from frazil.runtime.engine.native.vectors import copy, shake
from frazil.runtime.engine.native.widths import (
    Widths,
    forget_widths,
    hold_widths,
    is_outdated,
    measure,
    measure_curvature,
    nudge_drivers,
    tighten,
    try_effects,
)

PROBE = 0.03  # the share of a stride at which slopes are taken, after a jump or a kink
SECOND_PROBE = 0.7  # likewise, for a second opinion
SHRINKING, GROWTH = 0.38, 4.0  # of a stride that was bent, and of one that passed
STRETCH = 1.2  # by which a stride is lengthened, rather than leave a sliver of the step
MAX_DEFECT = 10.0  # in tolerances; the interpolant of a sound step has several
CORNER_DEFECT = 0.3  # likewise, at a kink of the forcing; any less and it has died away
SECANTS = 8  # to find such a kink
ON_CORNER = 1e-6  # the share of a stride that counts as on it
ROUNDING = 1e-13  # the relative noise in a state or in time, with room for what it passes through
NOISE_AGE = 20  # strides after which noise is forgotten, and measured again if it is needed
ROUGH = 3  # finest strides in a row, which no jump explains, so that the rest is noise too


class Survey(Record):
    values: Values
    integrator: Integrator
    watch: Stage
    direct: Steps
    rest: Steps
    arguments: Arguments
    judge: Judge
    widths: Widths
    saved: Floats
    nudged: Floats
    t: float  # the step is sound up to here
    stride: float
    failed_at: float
    corner_at: float  # where the forcing has a kink, after which the integrator starts afresh
    is_anchored: int
    has_slopes: int
    is_approaching: int  # whether the stride was shortened for kinks that lie beyond it
    noise_age: int
    finest_strides: int

    def __init__(self, integrator: Integrator, watch: Watch, stage: Stage) -> None:
        arguments = Arguments(watch.features)
        super().__init__(values=integrator.problem.values, integrator=integrator, watch=stage)
        self.direct, self.rest = Steps(watch.direct), Steps(watch.rest)
        self._fill(arguments=arguments, judge=Judge(arguments))
        self.saved, self.nudged = np.zeros((2, len(arguments.now)))
        self.widths = Widths(arguments, integrator.problem)


@native
def forget_survey(survey: Survey) -> None:
    survey.is_anchored = survey.finest_strides = 0
    survey.noise_age, survey.failed_at, survey.corner_at = NOISE_AGE, -inf, -inf
    forget_arguments(survey.arguments)
    forget_widths(survey.widths)


@native
def lose_anchor(survey: Survey) -> None:
    """For an instant, in which any argument may jump."""
    survey.is_anchored = 0


@native
def pass_corner(survey: Survey, t: float) -> int:
    """Whether t is on a kink of the forcing. It says so once, as a first step may not move t."""
    if survey.corner_at != t:
        return 0
    survey.corner_at = -inf
    return 1


@native
def glance(survey: Survey, t: float) -> None:
    """IDA's own algebraic unknowns are good enough here, since their defect is tested too."""
    integrator = survey.integrator
    load(integrator, t)
    if is_under_ida(integrator):
        execute(survey.direct, survey.values)
    else:
        solve_stage(survey.watch, survey.values)
    read_arguments(survey.arguments, survey.values)


@native
def save_arguments(survey: Survey) -> None:
    copy(survey.saved, survey.arguments.now, len(survey.saved))


@native
def measure_noise(survey: Survey) -> None:
    """Shakes what the arguments follow from by its own error. This spoils the values."""
    problem, values = survey.integrator.problem, survey.values
    save_arguments(survey)
    values[TIME] *= 1 + ROUNDING / 10
    for i in range(len(problem.rates)):
        values[problem.unknowns[i]] *= 1 + ROUNDING * shake(i)
    for i in range(len(problem.rates), len(problem.unknowns)):
        values[problem.unknowns[i]] += CONVERGED * problem.atol[i] * shake(i)
    execute(survey.direct, values)
    read_arguments(survey.arguments, values)
    note_noise(survey.arguments, survey.saved, 1.0)
    survey.noise_age = 0


@native
def fit_tolerances(survey: Survey, t: float) -> int:
    """To the features at t, where the values are. Returns 1 if they had been far too loose."""
    save_arguments(survey)
    nudge_drivers(survey.widths, 1.0)
    execute(survey.direct, survey.values)
    read_arguments(survey.arguments, survey.values)
    last = survey.arguments.last_moved
    if survey.arguments.now[last] == survey.saved[last] or not survey.has_slopes:
        solve_stage(survey.watch, survey.values)  # its driver may move it through a loop
        read_arguments(survey.arguments, survey.values)
    measure(survey.widths, survey.saved)
    if not survey.has_slopes:  # so the state has not come by a flank
        copy(survey.nudged, survey.arguments.now, len(survey.nudged))
        nudge_drivers(survey.widths, -2.0)
        solve_stage(survey.watch, survey.values)
        read_arguments(survey.arguments, survey.values)
        measure_curvature(survey.widths, survey.saved, survey.nudged)
    try_effects(survey.widths)
    glance(survey, t)
    return tighten(survey.widths, t)


@native
def anchor(survey: Survey, t: float, is_current: int) -> int:
    """Begins anew at t. If `is_current` the values are those there; returns 1 if they still are."""
    survey.t, survey.stride, survey.is_anchored, survey.has_slopes = t, inf, 1, 0
    if is_current:
        read_arguments(survey.arguments, survey.values)
    else:
        glance(survey, t)
    if start_here(survey.arguments):
        fit_tolerances(survey, t)
        return 0
    return is_current


@native
def probe(survey: Survey, span: float) -> None:
    glance(survey, survey.t + span)
    take_slopes(survey.arguments, span)


@native
def judge_stride(survey: Survey, end: float) -> float:
    glance(survey, end)
    return verdict(survey.judge, end - survey.t, not survey.has_slopes)


@native
def find_stride(survey: Survey, limit: float) -> float:
    """Returns the end of the next stride, with the values there."""
    t, arguments, judge = survey.t, survey.arguments, survey.judge
    finest = SAME_TIME * survey.integrator.ahead
    delayed = resolved_until(survey.integrator.problem.history, t) - t
    stride = max(min(survey.stride, delayed), finest)
    end = limit if t + STRETCH * stride >= limit else t + stride
    survey.is_approaching, share = 0, 1.0
    needs_slopes = not survey.has_slopes or has_passed_kink(judge)  # a chord across it is no slope
    while True:
        is_probed = needs_slopes and share != BENT  # a probe is fair only if it was within scale
        trusted = end - t if share != BENT else 0.0  # a refused stride's chord proves nothing
        if is_probed:
            probe(survey, PROBE * (end - t))
        share = judge_stride(survey, end)
        # An argument may be back on its line by chance, but hardly on two lines. Where the step
        # takes several strides, each is as long as the functions allow, so that is likeliest.
        is_long = len(judge.lone) > 0 and (t > survey.integrator.behind or end < limit)
        if share == 1 and not is_probed and is_any_near(judge, 1, trusted):
            probe(survey, PROBE * (end - t))
            share = judge_stride(survey, end)
        if share == 1 and (is_long or has_passed_kink(judge) or is_any_near(judge, 0, trusted)):
            probe(survey, SECOND_PROBE * (end - t))
            share = judge_stride(survey, end)
        if share == 1 or end - t <= STRETCH * finest:
            break
        if survey.noise_age >= NOISE_AGE:
            measure_noise(survey)
            continue
        is_for_kinks = judge.is_for_kinks and share != BENT
        if share == BENT:
            take_slopes(arguments, end - t)
        survey.is_approaching = is_for_kinks and judge.stops_short
        end = t + max((SHRINKING if share == BENT else share) * (end - t), finest)
        if not is_for_kinks:
            survey.stride = end - t
    if has_passed_kink(judge):
        survey.is_approaching = 0
    survey.finest_strides = survey.finest_strides + 1 if share < 1 else 0
    if survey.finest_strides >= ROUGH:
        note_noise(arguments, arguments.start, GROWTH)
        survey.noise_age = 0
    survey.stride = max(survey.stride, GROWTH * (end - t))
    return end


@native
def find_corner(survey: Survey, i: int, end: float) -> float:
    """When argument i passes its kink in the stride; infinity if that is at the step's ends."""
    arguments, integrator, early, late = survey.arguments, survey.integrator, survey.t, end
    landmark = passed_landmark(arguments, i, arguments.start[i])
    before, after = arguments.start[i] - landmark, arguments.now[i] - landmark
    margin = max(ON_CORNER * (end - survey.t), SAME_TIME * integrator.ahead)
    for _ in range(SECANTS):
        at = min(max(late - after * (late - early) / (after - before), survey.t), end)
        glance(survey, at)
        early, before, late, after = late, after, at, arguments.now[i] - landmark
        if not (abs(late - early) > margin and after != before and after != 0):
            break
    return late if late > integrator.behind + margin and late < integrator.ahead - margin else inf


@native
def is_off(survey: Survey, t: float, is_forcing: int, allowed: float) -> int:
    """Whether the step fails the equations at t, where the values are."""
    blame_forcing(survey.integrator.problem, is_forcing)
    return not defect(survey.integrator, t, t - survey.t, allowed) <= allowed


@native
def take_stride(survey: Survey, limit: float) -> int:
    """Moves `t` on towards the limit. Returns 0 if the step must be taken again to `failed_at`."""
    integrator, t, corner, is_wrong = survey.integrator, survey.t, inf, 0
    if len(survey.saved) == 0 and integrator.problem.history.count == 0:
        survey.t = limit
        return 1
    end = find_stride(survey, limit)
    if (kinked := first_corner(survey.judge)) >= 0:
        # Steps across kinks of the forcing each meet the tolerance, but all err the same way.
        corner = find_corner(survey, kinked, end)
        is_wrong = corner < inf and is_off(survey, corner, 1, CORNER_DEFECT)
        glance(survey, end)
    has_moved = end_stride(survey.arguments, end - t)
    survey.has_slopes, survey.noise_age = 1, survey.noise_age + 1
    if survey.noise_age == NOISE_AGE:
        forget_noise(survey.arguments)
    is_inside = end < integrator.ahead and end - t > STRETCH * SAME_TIME * integrator.ahead
    if is_inside and not (is_wrong or survey.is_approaching):
        is_wrong = is_off(survey, end, survey.judge.is_for_forcing, MAX_DEFECT)
    if (has_moved or is_outdated(survey.widths)) and fit_tolerances(survey, end):
        is_wrong = 1
    if is_wrong:
        survey.failed_at, survey.corner_at = min(corner, end), corner
        hold_widths(survey.widths, end)
        return 0
    survey.t = end
    return 1
