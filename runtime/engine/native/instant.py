"""One instant: conditions, `when` clauses and equations are evaluated until nothing changes."""

from __future__ import annotations

from math import floor, inf

from frazil.runtime.engine.native.algebra import solve_stage
from frazil.runtime.engine.native.callbacks import keep_as_guess
from frazil.runtime.engine.native.delays import next_fence, pass_fences
from frazil.runtime.engine.native.language import Floats, floats_at, native
from frazil.runtime.engine.native.state import (
    ABOVE,
    AT_LEAST,
    CALL,
    EQUAL,
    IMPLICIT,
    OK,
    RESTART,
    SAME_TIME,
    UNSETTLED,
    UNSOLVED,
    Hooks,
    Run,
)

MAX_PASSES = 2000
PATIENCE = 30  # passes before conditions are changed one at a time, which breaks most cycles


@native
def end_of_instant(t: float) -> float:
    return t + SAME_TIME * abs(t)


@native
def gap_of(hooks: Hooks, values: Floats, i: int) -> float:
    return values[hooks.switches[3 * i]] - hooks.levels[i]


@native
def flag_for(hooks: Hooks, i: int, gap: float) -> float:
    kind = hooks.switches[3 * i + 2]
    if kind == ABOVE:
        return gap > 0
    if kind == AT_LEAST:
        return gap >= 0
    if kind == EQUAL:
        return gap == 0
    return floor(gap) if gap == gap else 0.0


@native
def update_flags(run: Run) -> int:
    """Returns 1 if a condition has changed."""
    hooks, values, changed = run.hooks, run.values, 0
    for i in range(hooks.deadline_count):
        passed = 1.0 * (values[hooks.deadlines[2 * i]] <= end_of_instant(run.t))
        if values[hooks.deadlines[2 * i + 1]] != passed:
            values[hooks.deadlines[2 * i + 1]], changed = passed, 1
    for i in range(hooks.switch_count):
        flag = flag_for(hooks, i, gap_of(hooks, values, i))
        if values[hooks.switches[3 * i + 1]] != flag:
            values[hooks.switches[3 * i + 1]], changed, run.culprit = flag, 1, i
            if run.passes > PATIENCE:
                break
    return changed


@native
def update_channels(run: Run) -> None:
    """Points each series at the segment that begins at or before now."""
    values = run.values
    for i in range(run.hooks.channel_count):
        channel = run.hooks.channels[8 * i :]
        times, knots, passed = floats_at(channel[3]), floats_at(channel[4]), channel[7]
        while passed < channel[5] and times[passed] <= end_of_instant(run.t):
            passed += 1
            run.must_restart = 1
        channel[7], left, slope = passed, max(passed - 1, 0), 0.0
        if passed > 0 and passed < channel[5] and not channel[6]:
            slope = (knots[passed] - knots[left]) / (times[passed] - times[left])
        values[channel[0]], values[channel[1]], values[channel[2]] = knots[left], slope, times[left]


@native
def hold(run: Run) -> None:
    for i in range(run.hooks.held_count):
        run.values[run.hooks.held[2 * i + 1]] = run.values[run.hooks.held[2 * i]]


@native
def remember(run: Run) -> int:
    """Makes the present values the `pre` ones. Returns 1 if any has changed."""
    changed = 0
    for i in range(run.hooks.pre_count):
        now, copy = run.values[run.hooks.pre[2 * i]], run.hooks.pre[2 * i + 1]
        if abs(now - run.values[copy]) > 1e-9 * abs(now):
            changed = 1
        run.values[copy] = now
    return changed


@native
def begin_instant(run: Run) -> None:
    """`values` must hold the solution just before the instant."""
    hooks, values, now = run.hooks, run.values, end_of_instant(run.t)
    remember(run)
    hold(run)
    for i in range(run.state_count):
        run.before[2 * i], run.before[2 * i + 1] = values[run.unknowns[i]], values[run.rates[i]]
    for i in range(run.doubts.tied_count):
        run.doubts.before[i] = values[run.doubts.tied[i]]
    update_channels(run)
    pass_fences(run, now)
    for i in range(hooks.clock_count):
        values[hooks.clocks[4 * i + 3]] = values[hooks.clocks[4 * i + 2]] <= now
    run.in_instant, run.passes, run.culprit = 1, 0, -1
    run.events += 1


@native
def fire_triggers(run: Run) -> int:
    hooks, values, fired = run.hooks, run.values, 0
    for i in range(hooks.call_count):
        values[hooks.calls[2 * i + 1]] = 0.0
    for i in range(hooks.trigger_count):
        trigger = hooks.triggers[3 * i :]
        turns_true = values[trigger[0]] > values[trigger[1]]
        values[trigger[1]], values[trigger[2]] = values[trigger[0]], turns_true
        fired += turns_true
    return fired


@native
def wind_clocks(run: Run) -> int:
    """Ends the ticks, and sets each clock to its next. Returns 1 if any was ticking."""
    values, now, ticked = run.values, end_of_instant(run.t), 0
    for i in range(run.hooks.clock_count):
        clock = run.hooks.clocks[4 * i :]
        period, start = values[clock[0]], values[clock[1]]
        ticks = max(floor((now - start) / period) + 1, 0.0)
        if start + ticks * period <= now:
            ticks += 1
        ticked += values[clock[3]] != 0
        values[clock[2]], values[clock[3]] = start + ticks * period, 0.0
    return ticked


@native
def awaits_calls(run: Run) -> int:
    for i in range(run.hooks.call_count):
        if run.values[run.hooks.calls[2 * i]] != 0:
            return not run.calls_are_settled
    return 0


@native
def settle(run: Run) -> int:
    while True:
        run.passes += 1
        if run.passes > MAX_PASSES + 2 * run.hooks.switch_count:
            return UNSETTLED
        if not solve_stage(run.instant, run.values):
            return UNSOLVED
        if update_flags(run):
            continue
        if run.is_initialising:
            return OK
        if awaits_calls(run):
            return CALL
        run.calls_are_settled = 0
        hold(run)
        if not fire_triggers(run) and not remember(run) + wind_clocks(run):
            return OK


@native
def end_instant(run: Run) -> None:
    """Finds the next event in time, and restarts the integrator if anything it sees has changed."""
    hooks, values, now = run.hooks, run.values, end_of_instant(run.t)
    soonest = next_fence(run)
    for i in range(hooks.deadline_count):
        if values[hooks.deadlines[2 * i]] > now:
            soonest = min(soonest, values[hooks.deadlines[2 * i]])
    for i in range(hooks.clock_count):
        soonest = min(soonest, values[hooks.clocks[4 * i + 2]])
    for i in range(hooks.channel_count):
        channel = hooks.channels[8 * i :]
        if channel[7] < channel[5]:
            soonest = min(soonest, floats_at(channel[3])[channel[7]])
    for i in range(hooks.switch_count):
        hooks.gaps[i] = gap_of(hooks, values, i)
    changed = run.must_restart or run.mode != IMPLICIT or run.t != run.ahead
    for i in range(run.state_count):
        rate = values[run.rates[i]]
        if values[run.unknowns[i]] != run.before[2 * i]:
            changed = True
        if abs(rate - run.before[2 * i + 1]) > 1e-9 * abs(rate):
            changed = True
    for i in range(run.state_count, run.state_count + run.solver.algebraic):
        if abs(values[run.unknowns[i]] - run.y[i]) > 100 * run.rtol * run.atol[i]:
            changed = True
    if changed:
        restart_from_values(run)
    run.next_event, run.in_instant, run.must_restart = soonest, 0, 0


@native
def restart_from_values(run: Run) -> None:
    for i in range(run.state_count):
        run.y[i] = run.values[run.unknowns[i]]
    keep_as_guess(run)
    run.mode, run.ahead, run.bad_time = RESTART, run.t, -inf
