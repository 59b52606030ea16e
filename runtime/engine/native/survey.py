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
from frazil.runtime.engine.native.schedules import Steps, execute
from frazil.runtime.engine.native.strides import BENT, Judge, verdict
from frazil.runtime.engine.native.vectors import copy
from frazil.runtime.engine.native.widths import (
    Widths,
    forget_widths,
    hold_widths,
    is_outdated,
    measure,
    nudge_drivers,
    tighten,
    try_effects,
)

PROBE = 0.27  # the share of the first stride at which the arguments' slopes are taken
SHRINKING, GROWTH = 0.38, 4.0  # of a stride that was bent, and of one that passed
STRETCH = 1.2  # by which a stride is lengthened, rather than leave a sliver of the step
MAX_DEFECT = 10.0  # in tolerances; the interpolant of a sound step has several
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
    t: float  # the step is sound up to here
    stride: float
    failed_at: float
    is_anchored: int
    has_slopes: int
    is_approaching: int  # whether the stride was shortened for kinks that lie beyond it
    noise_age: int
    finest_strides: int

    def __init__(self, integrator: Integrator, watch: Watch, stage: Stage) -> None:
        arguments = Arguments(watch.features)
        super().__init__(values=integrator.problem.values, integrator=integrator, watch=stage)
        self.direct, self.rest = Steps(watch.direct), Steps(watch.rest)
        self._fill(arguments=arguments, judge=Judge(arguments), saved=np.zeros(len(arguments.now)))
        self.widths = Widths(arguments, integrator.problem)


@native
def forget_survey(survey: Survey) -> None:
    survey.is_anchored = survey.finest_strides = 0
    survey.noise_age, survey.failed_at = NOISE_AGE, -inf
    forget_arguments(survey.arguments)
    forget_widths(survey.widths)


@native
def lose_anchor(survey: Survey) -> None:
    """For an instant, in which any argument may jump."""
    survey.is_anchored = 0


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
def shake(i: int) -> float:
    """A factor between 1 and 2 in size, of either sign, that no neighbour shares."""
    return (1 + i * 7919 % 1009 / 1009) * (1 - 2 * (i % 2))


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
    nudge_drivers(survey.widths)
    execute(survey.direct, survey.values)
    read_arguments(survey.arguments, survey.values)
    last = survey.arguments.last_moved
    if survey.arguments.now[last] == survey.saved[last]:
        solve_stage(survey.watch, survey.values)  # its driver moves it through a loop
        read_arguments(survey.arguments, survey.values)
    measure(survey.widths, survey.saved)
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
def find_stride(survey: Survey, limit: float) -> float:
    """Returns the end of the next stride, with the values there."""
    t, arguments, is_first = survey.t, survey.arguments, not survey.has_slopes
    finest = SAME_TIME * survey.integrator.ahead
    delayed = resolved_until(survey.integrator.problem.history, t) - t
    stride = max(min(survey.stride, delayed), finest)
    end = limit if t + STRETCH * stride >= limit else t + stride
    survey.is_approaching = 0
    if is_first:
        glance(survey, t + PROBE * (end - t))
        take_slopes(arguments, PROBE * (end - t))
    while True:
        glance(survey, end)
        share = verdict(survey.judge, end - t, is_first)
        if share == 1 or end - t <= STRETCH * finest:
            break
        if survey.noise_age >= NOISE_AGE:
            measure_noise(survey)
            continue
        is_for_kinks = survey.judge.is_for_kinks and share != BENT
        if share == BENT or is_first:
            take_slopes(arguments, end - t)
        survey.is_approaching = is_for_kinks and survey.judge.stops_short
        end = t + max((SHRINKING if share == BENT else share) * (end - t), finest)
        if not is_for_kinks:
            survey.stride = end - t
    survey.finest_strides = survey.finest_strides + 1 if share < 1 else 0
    if survey.finest_strides >= ROUGH:
        note_noise(arguments, arguments.start, GROWTH)
        survey.noise_age = 0
    survey.stride = max(survey.stride, GROWTH * (end - t))
    return end


@native
def take_stride(survey: Survey, limit: float) -> int:
    """Moves `t` on towards the limit. Returns 0 if the step must be taken again to `failed_at`."""
    integrator, t = survey.integrator, survey.t
    if len(survey.saved) == 0 and integrator.problem.history.count == 0:
        survey.t = limit
        return 1
    end = find_stride(survey, limit)
    has_moved = end_stride(survey.arguments, end - t)
    survey.has_slopes, survey.noise_age = 1, survey.noise_age + 1
    if survey.noise_age == NOISE_AGE:
        forget_noise(survey.arguments)
    is_inside = end < integrator.ahead and end - t > STRETCH * SAME_TIME * integrator.ahead
    is_wrong = False
    if is_inside and not survey.is_approaching:
        is_wrong = not defect(integrator, end, end - t, MAX_DEFECT) <= MAX_DEFECT
    if (has_moved or is_outdated(survey.widths)) and fit_tolerances(survey, end):
        is_wrong = True
    if is_wrong:
        survey.failed_at = end
        hold_widths(survey.widths, end)
        return 0
    survey.t = end
    return 1
