"""Transport delay: reads signals from their history, and lets their jumps through on time."""

from __future__ import annotations

from math import inf

from frazil.runtime.native.language import Floats, native
from frazil.runtime.native.state import History, Run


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
def differs(history: History, i: int, a: float, b: float) -> int:
    return abs(a - b) > 1e-9 * history.peaks[i]


@native
def pass_fences(run: Run, now: float) -> None:
    """Lets through the jumps that are due, and finds the next in the history."""
    history = run.history
    for i in range(history.count):
        while history.fences[2 * i + 1] + run.values[history.delays[3 * i + 1]] <= now:
            passed = history.fences[2 * i + 1]
            history.fences[2 * i], history.fences[2 * i + 1] = passed, inf
            for number in range(history.length - 1, 0, -1):
                piece, earlier = piece_at(history, number), piece_at(history, number - 1)
                if piece[0] <= passed:
                    break
                if differs(history, i, piece[2 + 4 * i], earlier[5 + 4 * i]):
                    history.fences[2 * i + 1] = piece[0]
            run.must_restart = 1
    set_time(run, run.t)


@native
def next_fence(run: Run) -> float:
    """Notes the signals that have just jumped, and returns when the next jump comes through."""
    history, soonest = run.history, inf
    for i in range(history.count):
        delay, last = history.delays[3 * i :], piece_at(history, history.length - 1)[5 + 4 * i]
        if differs(history, i, run.values[delay[0]], last):
            history.fences[2 * i + 1] = min(history.fences[2 * i + 1], run.t)
        soonest = min(soonest, history.fences[2 * i + 1] + run.values[delay[1]])
    return soonest
