"""Looks along a finished step for the first change of a condition, and records delayed signals.

The integrator's steps follow the states alone. A condition on a fast signal could change twice
inside one, so the scan has a step size of its own, which keeps each gap close to a straight line.
"""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.algebra import CONVERGED, execute, solve_stage
from frazil.runtime.engine.native.delays import cubic, piece_at
from frazil.runtime.engine.native.instant import flag_for, gap_of
from frazil.runtime.engine.native.language import native
from frazil.runtime.engine.native.state import ABOVE, AT_LEAST, FLOOR, IMPLICIT, Run
from frazil.runtime.engine.native.stepping import load


@native
def finest_stride(run: Run) -> float:
    return 1e-6 * (run.t + 1e-6 * run.stop)


@native
def look(run: Run, t: float) -> None:
    load(run, t)
    solve_stage(run.watch, run.values)


@native
def has_flipped(run: Run, i: int, gap: float) -> int:
    return flag_for(run.hooks, i, gap) != run.values[run.hooks.switches[3 * i + 1]]


@native
def any_flipped(run: Run) -> int:
    for i in range(run.hooks.switch_count):
        if has_flipped(run, i, gap_of(run.hooks, run.values, i)):
            return 1
    return 0


@native
def bend(run: Run, span: float) -> float:
    """How far the gaps have left their straight lines; above 1 a crossing could be hidden."""
    hooks, worst = run.hooks, 0.0
    for i in range(hooks.switch_count):
        gap, last = gap_of(hooks, run.values, i), hooks.gaps[i]
        room = 0.25 * max(abs(gap), abs(last)) + 1e-3 * hooks.peaks[i]
        if hooks.switches[3 * i + 2] == FLOOR:
            room = 0.05
        worst = max(worst, abs(gap - last - hooks.slopes[i] * span) / room)
    return worst


@native
def scan(run: Run, limit: float) -> float:
    """Returns a time, up to `limit`, before which no condition changes."""
    hooks, finest = run.hooks, finest_stride(run)
    while True:
        run.stride = max(run.stride, finest)
        reach = limit if run.t + 1.1 * run.stride >= limit else run.t + run.stride
        if run.mode == IMPLICIT and run.solver.algebraic:
            load(run, reach)  # IDA's own algebraic unknowns are good enough for a first look
            execute(run.watch.steps, run.values)
        else:
            look(run, reach)
        bent = bend(run, reach - run.t)
        if bent <= 1 or reach - run.t <= 1.2 * finest:
            break
        run.stride = (reach - run.t) / 3
    if bent < 0.25:
        run.stride = max(run.stride, 2 * (reach - run.t))
    if any_flipped(run):
        look(run, reach)
        if any_flipped(run):
            return locate(run, reach)
    for i in range(hooks.switch_count):
        gap = gap_of(hooks, run.values, i)
        hooks.slopes[i], hooks.gaps[i] = (gap - hooks.gaps[i]) / (reach - run.t), gap
        if abs(gap) < inf:
            hooks.peaks[i] = max(hooks.peaks[i], abs(gap))
    return reach


@native
def secant_share(run: Run, early_weight: float, late_weight: float) -> float:
    """How far into the bracket the first crossing seems to lie."""
    hooks, share = run.hooks, 1.0
    for i in range(hooks.switch_count):
        if has_flipped(run, i, hooks.later_gaps[i]):
            early, late = early_weight * abs(hooks.gaps[i]), late_weight * abs(hooks.later_gaps[i])
            is_smooth = hooks.switches[3 * i + 2] <= AT_LEAST and early + late < inf
            share = min(share, early / (early + late) if is_smooth else 0.5)
    return share


@native
def blur(run: Run) -> float:
    """The time in which the flipped gaps move by more than the error of the loops that they read.

    An event any nearer to its crossing could be undone, and done twice, by solving those again.
    """
    hooks, values, newton, least = run.hooks, run.values, run.watch.newton, finest_stride(run)
    for i in range(hooks.switch_count):
        hooks.gaps[i] = gap_of(hooks, values, i)
    for i in range(newton.count):
        size = max(newton.matrix.nominal[newton.unknowns[i]], abs(values[newton.unknowns[i]]))
        values[newton.unknowns[i]] += (1 + i * 7919 % 17 / 8) * CONVERGED * size
    execute(run.watch.steps, values)
    for i in range(hooks.switch_count):
        error = abs(gap_of(hooks, values, i) - hooks.gaps[i])
        if has_flipped(run, i, hooks.later_gaps[i]) and error < least * abs(hooks.slopes[i]):
            least = error / abs(hooks.slopes[i])
    return least


@native
def locate(run: Run, late: float) -> float:
    """Narrows the bracket by the Illinois method, and returns its end, just past the crossing."""
    hooks, early, flipped, last_side = run.hooks, run.t, 1, -1
    tolerance = 2e-15 * late
    early_weight, late_weight, width = 1.0, 1.0, late - early
    end = late
    for i in range(hooks.switch_count if run.watch.newton.count else 0):
        if has_flipped(run, i, gap_of(hooks, run.values, i)):
            hooks.slopes[i] = (gap_of(hooks, run.values, i) - hooks.gaps[i]) / width
    for iteration in range(400):
        for i in range(hooks.switch_count):
            if flipped:
                hooks.later_gaps[i] = gap_of(hooks, run.values, i)
            else:
                hooks.gaps[i] = gap_of(hooks, run.values, i)
        if late - early <= 2 * tolerance:
            break
        trial = early + secant_share(run, early_weight, late_weight) * (late - early)
        if iteration % 4 == 3:
            if late - early > width / 4:
                trial = (early + late) / 2
            width = late - early
        trial = min(max(trial, early + tolerance), late - tolerance)
        look(run, trial)
        flipped = any_flipped(run)
        damping = 0.5 if flipped == last_side else 1.0
        if flipped:
            late, late_weight, early_weight = trial, 1.0, early_weight * damping
        else:
            early, early_weight, late_weight = trial, 1.0, late_weight * damping
        last_side = flipped
    for i in range(hooks.switch_count):
        # Whether a gap lands on exactly zero is luck, and must not decide what happens next.
        if hooks.later_gaps[i] == 0 and hooks.gaps[i] != 0 and hooks.switches[3 * i + 2] == ABOVE:
            late = min(late + tolerance, run.ahead)
    if run.watch.newton.count:
        late = max(late, min(late + blur(run), end))
    run.cycle = inf
    for i in range(hooks.switch_count):
        if has_flipped(run, i, hooks.later_gaps[i]):
            if late - hooks.crossings[2 * i] <= run.cycle:
                run.cycle, run.culprit = late - hooks.crossings[2 * i], i
            hooks.crossings[2 * i], hooks.crossings[2 * i + 1] = hooks.crossings[2 * i + 1], late
    run.has_crossed = 1
    return late


@native
def fit_piece(run: Run, end: float) -> int:
    """Samples the delayed signals from `t` to `end`. Returns 1 if cubics describe them well."""
    history, fits = run.history, 1
    piece = piece_at(history, history.length)
    piece[0], piece[1] = run.t, end
    for sample in range(4):
        look(run, end if sample == 3 else run.t + (end - run.t) * sample / 3)
        for i in range(history.count):
            piece[2 + 4 * i + sample] = run.values[history.delays[3 * i]]
            history.peaks[i] = max(history.peaks[i], abs(piece[2 + 4 * i + sample]))
    look(run, run.t + (end - run.t) * 0.1273)  # near the largest error, and in step with nothing
    for i in range(history.count):
        error = cubic(piece[2 + 4 * i :], 3 * 0.1273) - run.values[history.delays[3 * i]]
        if abs(error) > run.rtol * history.peaks[i]:
            fits = 0
    return fits


@native
def longest_piece(run: Run) -> float:
    history = run.history
    while True:
        history.stride = max(history.stride, 1e-3 * finest_stride(run))
        end = run.ahead if run.t + 1.1 * history.stride >= run.ahead else run.t + history.stride
        if fit_piece(run, end) or end - run.t <= 2e-3 * finest_stride(run):
            history.stride = max(history.stride, 1.3 * (end - run.t))
            return end
        history.stride = (end - run.t) / 2
