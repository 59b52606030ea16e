"""The run loop: steps, events and outputs, until the stop time or until it needs Python."""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.algebra import execute, solve_stage
from frazil.runtime.engine.native.delays import keep_piece
from frazil.runtime.engine.native.instant import begin_instant, end_instant, end_of_instant, settle
from frazil.runtime.engine.native.language import native
from frazil.runtime.engine.native.pacing import forget_pace
from frazil.runtime.engine.native.scanning import fit_piece, longest_piece, scan
from frazil.runtime.engine.native.state import (
    CHATTER,
    CHECK,
    CONSTRAINTS_MOVED,
    HISTORY_FULL,
    NOT_FINITE,
    OK,
    PAUSED,
    RESTART,
    UNSOLVED,
    Run,
)
from frazil.runtime.engine.native.stepping import load, take_step


@native
def rewind(run: Run, t: float) -> None:
    """Go to a time, forgetting what earlier steps and crossings have taught."""
    run.t = run.ahead = run.progress_time = t
    run.cycle, run.bad_time, run.mode, run.progress_steps = inf, -inf, RESTART, run.steps
    run.time_count = run.quick_cycles = run.calls_are_settled = run.in_instant = 0
    run.passes = run.must_restart = 0
    for i in range(run.hooks.switch_count):
        run.hooks.slopes[i] = run.hooks.peaks[i] = 0.0
        run.hooks.crossings[2 * i] = run.hooks.crossings[2 * i + 1] = 0.0
    forget_pace(run)


@native
def is_finite(run: Run) -> int:
    """Also notes the first value that is outside its range."""
    doubts, sound = run.doubts, 1
    for i in range(doubts.bounded_count):
        value = run.values[doubts.bounded[i]]
        if value < doubts.limits[2 * i] or value > doubts.limits[2 * i + 1]:
            doubts.stray, doubts.stray_time, doubts.stray_value = i, run.values[0], value
            doubts.bounded_count = 0
            break
    for i in range(run.named_count):
        sound *= abs(run.values[run.named[i]]) < inf
    return sound


@native
def refresh(run: Run, t: float) -> int:
    """Brings every variable to a time inside the last step."""
    load(run, t)
    return solve_stage(run.outputs, run.values)


@native
def write_row(run: Run) -> None:
    row = run.results[run.written * run.recorded_count :]
    for i in range(run.recorded_count):
        row[i] = run.values[run.recorded[i]]
    run.written += 1


@native
def conclude_instant(run: Run) -> int:
    status = settle(run)
    if status != OK:
        return status
    for i in range(run.hooks.check_count):
        if run.values[run.hooks.checks[i]] == run.hooks.failing[i]:
            run.culprit, run.passes = i, 0
            return CHECK
    if not is_finite(run):
        return NOT_FINITE
    for i in range(run.doubts.tied_count if run.t > 0 else 0):
        now, before = run.values[run.doubts.tied[i]], run.doubts.before[i]
        if abs(now - before) > 1e-5 * (abs(now) + run.matrix.nominal[run.doubts.tied[i]]):
            run.doubts.jumped, run.doubts.jump_time, run.doubts.tied_count = i, run.t, 0
            break
    end_instant(run)
    return OK


@native
def is_chattering(run: Run) -> int:
    is_quick = run.cycle < 1e-7 * run.t + 1e-18 * run.stop
    run.quick_cycles = run.quick_cycles + 1 if is_quick else 0
    return run.quick_cycles > 1000 or (run.cycle < 1e-9 * run.t and run.quick_cycles > 1)


@native
def constraints_have_moved(run: Run) -> int:
    """Whether their Jacobian has changed enough for the choice of states to be made again."""
    constraints, moved = run.constraints, 0
    refresh(run, run.t)
    execute(constraints.entries, run.values)
    entries = constraints.entries.out
    for i in range(constraints.count):
        constraints.row_sizes[constraints.rows[i]] = 0.0
    for i in range(constraints.count):
        constraints.row_sizes[constraints.rows[i]] += abs(entries[i])
    for i in range(constraints.count):
        room = max(0.3 * abs(entries[i]), 0.1 * constraints.row_sizes[constraints.rows[i]])
        moved += abs(entries[i] - constraints.examined[i]) > room
    for i in range(constraints.count if moved else 0):
        constraints.examined[i] = entries[i]
    return moved


@native
def move_on(run: Run) -> int:
    """Takes `t` further along the integrator's step, as far as the next event at most."""
    history, reach = run.history, run.ahead
    if history.count:
        reach = longest_piece(run)
    limit, run.has_crossed = reach, 0
    if run.hooks.switch_count:
        reach = scan(run, limit)
    if history.count and reach < limit:
        fit_piece(run, reach)
    while run.written < run.time_count and end_of_instant(run.times[run.written]) < reach:
        solved = refresh(run, max(run.times[run.written], run.t))
        if not is_finite(run):
            return NOT_FINITE
        if not solved and not run.solver.algebraic:
            return UNSOLVED
        write_row(run)
    if history.count:
        keep_piece(run)
    run.t = reach
    if run.has_crossed or run.next_event <= end_of_instant(reach):
        refresh(run, reach)
        if not run.has_crossed:
            run.cycle = inf
        elif is_chattering(run):
            return CHATTER
        begin_instant(run)
    return OK


@native
def advance(run: Run) -> int:
    """On OK, `values` holds the solution at the stop time, after any event there."""
    for _ in range(run.budget):
        is_current = run.in_instant
        if run.in_instant:
            status = conclude_instant(run)
            if status != OK:
                return status
        now = end_of_instant(run.t)
        if run.stop <= now or (run.written < run.time_count and run.times[run.written] <= now):
            if not is_current:
                refresh(run, run.t)
                if not is_finite(run):
                    return NOT_FINITE
            while run.written < run.time_count and run.times[run.written] <= now:
                write_row(run)
            if run.stop <= now:
                return OK
        if run.history.length == run.history.capacity:
            return HISTORY_FULL
        if run.t >= run.ahead:
            if run.constraints.count and constraints_have_moved(run):
                return CONSTRAINTS_MOVED
            horizon = min(run.stop, run.next_event)
            if run.t + 1.5 * run.longest_step < horizon:
                horizon = run.t + run.longest_step
            for i in range(run.history.count):
                horizon = min(horizon, run.t + run.values[run.history.delays[3 * i + 1]])
            status = take_step(run, horizon)
            if status != OK:
                return status
            for i in range(run.state_count):
                run.peaks[i] = max(run.peaks[i], abs(run.y[i]))
        if run.t < run.ahead:
            status = move_on(run)
            if status != OK:
                return status
    return PAUSED
