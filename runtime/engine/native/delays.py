"""Transport delay: reads signals from their history, and stops where they jump or turn."""

from __future__ import annotations

from math import inf

from frazil.runtime.engine.native.language import Floats, native
from frazil.runtime.engine.native.state import History, Run


@native
def piece_at(history: History, number: int) -> Floats:
    return history.pieces[number * (2 + 4 * history.count) :]


@native
def cubic(samples: Floats, x: float) -> float:
    """The cubic through four samples at x = 0, 1, 2 and 3."""
    first = samples[1] - samples[0]
    second = samples[2] - 2 * samples[1] + samples[0]
    third = samples[3] - 3 * (samples[2] - samples[1]) - samples[0]
    return samples[0] + x * (first + (x - 1) * (second / 2 + (x - 2) * third / 6))


@native
def set_time(run: Run, t: float) -> None:
    history, values = run.history, run.values
    values[0] = t
    for i in range(history.count):
        delay, fence = history.delays[3 * i :], history.fences[2 * i + 1]
        then = min(max(t - values[delay[1]], history.fences[2 * i]), fence)
        low, high = 0, history.length
        while high - low > 1:
            middle = (low + high) // 2
            if piece_at(history, middle)[0] <= then and piece_at(history, middle)[0] < fence:
                low = middle
            else:
                high = middle
        piece = piece_at(history, low)
        x = min(max((then - piece[0]) / (piece[1] - piece[0]), 0.0), 1.0)
        values[delay[2]] = cubic(piece[2 + 4 * i :], 3 * x)


@native
def begins_with_break(run: Run, i: int, number: int) -> int:
    """Whether a signal jumps, or turns a corner, where a piece begins."""
    history = run.history
    piece, earlier = piece_at(history, number), piece_at(history, number - 1)
    new, old, least = piece[2 + 4 * i :], earlier[2 + 4 * i :], 1e-9 * history.peaks[i]
    after, before = cubic(new, 3e-3) - new[0], old[3] - cubic(old, 3 - 3e-3)
    is_sloping = max(abs(after), abs(before)) > least
    after, before = after / (piece[1] - piece[0]), before / (earlier[1] - earlier[0])
    turns = is_sloping and abs(after - before) > 0.3 * max(abs(after), abs(before))
    return turns or abs(new[0] - old[3]) > least + run.rtol * history.peaks[i]


@native
def pass_fences(run: Run, now: float) -> None:
    """Lets through the breaks that are due, and finds the next in the history."""
    history = run.history
    for i in range(history.count):
        while history.fences[2 * i + 1] + run.values[history.delays[3 * i + 1]] <= now:
            passed = history.fences[2 * i + 1]
            history.fences[2 * i], history.fences[2 * i + 1] = passed, inf
            for number in range(history.length - 1, 0, -1):
                if piece_at(history, number)[0] <= passed:
                    break
                if begins_with_break(run, i, number):
                    history.fences[2 * i + 1] = piece_at(history, number)[0]
            run.must_restart = 1
    set_time(run, run.t)


@native
def next_fence(run: Run) -> float:
    history, soonest = run.history, inf
    for i in range(history.count):
        soonest = min(soonest, history.fences[2 * i + 1] + run.values[history.delays[3 * i + 1]])
    return soonest


@native
def keep_piece(run: Run) -> None:
    """Adds the piece last fitted to the history, and plans a stop for each break in it."""
    history = run.history
    for i in range(history.count):
        begin = piece_at(history, history.length)[0]
        if history.fences[2 * i + 1] == inf and begins_with_break(run, i, history.length):
            history.fences[2 * i + 1] = begin
    history.length += 1
    run.next_event = min(run.next_event, next_fence(run))
