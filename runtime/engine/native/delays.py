"""Transport delay: keeps the history of signals, reads them back, and finds where they break."""

from __future__ import annotations

from math import inf

import numpy as np

from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.compiler.family import TIME
from frazil.compiler.hooks import Delay
from frazil.runtime.engine.native.language import Floats, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native

SAMPLES = 4  # of each signal in a piece, evenly spaced, which a cubic joins
PROBE = 0.1273  # the share of a piece near a cubic's largest error, and in step with nothing
NEGLIGIBLE = 1e-9  # a change, relative to a signal's peak, that may be rounding
CORNER = 0.3  # a relative change of slope between pieces that no smooth signal shows
BESIDE = 3e-3  # how far from a piece's end, in sample spacings, its slope is taken
GROWTH = 1.3  # of a piece over the last that fitted
# As a signal such as 1 - cos t leaves zero, it is all rounding. A piece shorter than the first
# share of the delay is not split again for an error as small as the second.
BRIEF, ROUNDING = 1e-6, 1e-15
SPARE_PIECES = 256  # so that short histories seldom have to return to Python


class Span:
    begin: float
    end: float


class Fences:
    """The times of a signal's last break that has come through, and of its next."""

    passed: float
    coming: float


class History(Record):
    """Delayed signals as cubic pieces. `count` is 0 until they have a first value."""

    values: Values
    delays: Rows[Delay]
    count: int
    spans: Rows[Span]
    samples: Floats  # by piece, signal and sample
    length: int
    fences: Rows[Fences]
    peaks: Floats
    stride: float

    def __init__(self, values: np.ndarray, delays: np.ndarray) -> None:
        fences, peaks = np.zeros((len(delays), 2)), np.zeros(len(delays))
        super().__init__(values=values, delays=delays, fences=fences, peaks=peaks)

    @property
    def lags(self) -> np.ndarray:
        """The variables that hold them."""
        return Delay(*self.delays.T).lag

    def clear(self) -> None:
        self.count = self.length = 0

    def begin(self) -> None:
        """Before time 0, each signal has its present value."""
        if len(self.delays):
            first = self.values[Delay(*self.delays.T).signal]
            samples = np.repeat(first, SAMPLES).reshape(1, -1, SAMPLES)
            self.restore(np.array([[-1.0, 0.0]]), samples, np.array([-inf, 0.0]), np.abs(first))

    def saved(self) -> dict[str, np.ndarray]:
        """The arguments of `restore`."""
        pieces = {"spans": self.spans[: self.length], "samples": self.samples[: self.length]}
        arrays = pieces | {"fences": self.fences, "peaks": self.peaks}
        return {name: each.copy() for name, each in arrays.items()}

    def restore(
        self, spans: np.ndarray, samples: np.ndarray, fences: np.ndarray, peaks: np.ndarray
    ) -> None:
        self._fill(spans=spans.copy(), samples=samples.copy(), length=len(spans))
        self.count, self.stride = len(self.delays), 0.0
        self.fences[:], self.peaks[:] = fences, peaks

    def make_room(self, now: float) -> None:
        """Drops the pieces that no delay will read again, and adds empty ones."""
        oldest = now - self.values[self.lags].max()
        _, ends = self.spans[: self.length].T
        kept = slice(max(int(np.searchsorted(ends, oldest)) - 1, 0), self.length)
        spans, samples = (
            np.vstack([old, np.zeros((len(old) + SPARE_PIECES, *old.shape[1:]))])
            for old in (self.spans[kept], self.samples[kept])
        )
        with holding_interrupts():
            self._fill(spans=spans, samples=samples, length=self.length - kept.start)


@native
def is_full(history: History) -> int:
    return history.count and history.length == len(history.spans)


@native
def samples_of(history: History, number: int, i: int) -> Floats:
    return history.samples[SAMPLES * (number * history.count + i) :]


@native
def cubic(samples: Floats, x: float) -> float:
    """The cubic through four samples at x = 0, 1, 2 and 3."""
    first = samples[1] - samples[0]
    second = samples[2] - 2 * samples[1] + samples[0]
    third = samples[3] - 3 * (samples[2] - samples[1]) - samples[0]
    return samples[0] + x * (first + (x - 1) * (second / 2 + (x - 2) * third / 6))


@native
def piece_at(history: History, then: float, fence: float) -> int:
    """The last piece that begins by a time, and before a fence."""
    low, high = 0, history.length
    while high - low > 1:
        middle = (low + high) // 2
        if history.spans[middle].begin <= then and history.spans[middle].begin < fence:
            low = middle
        else:
            high = middle
    return low


@native
def set_time(history: History, t: float) -> None:
    """Sets time, and the delayed signals at that time."""
    values = history.values
    values[TIME] = t
    for i in range(history.count):
        delay, fences = history.delays[i], history.fences[i]
        then = min(max(t - values[delay.lag], fences.passed), fences.coming)
        number = piece_at(history, then, fences.coming)
        span = history.spans[number]
        x = min(max((then - span.begin) / (span.end - span.begin), 0.0), 1.0)
        values[delay.delayed] = cubic(samples_of(history, number, i), 3 * x)


@native
def resolved_until(history: History, t: float) -> float:
    """How far from t the delayed signals can go in one stride: to the end of their next piece."""
    until = inf
    for i in range(history.count):
        lag = history.values[history.delays[i].lag]
        number = piece_at(history, t - lag, inf) + 1
        if number < history.length:
            until = min(until, history.spans[number].end + lag)
    return until


@native
def shortest_lag(history: History) -> float:
    shortest = inf
    for i in range(history.count):
        shortest = min(shortest, history.values[history.delays[i].lag])
    return shortest


@native
def begins_with_break(history: History, i: int, number: int, rtol: float) -> int:
    """Whether a signal jumps, or turns a corner, where a piece begins."""
    span, earlier = history.spans[number], history.spans[number - 1]
    new, old = samples_of(history, number, i), samples_of(history, number - 1, i)
    least = NEGLIGIBLE * history.peaks[i]
    after, before = cubic(new, BESIDE) - new[0], old[3] - cubic(old, 3 - BESIDE)
    is_sloping = max(abs(after), abs(before)) > least
    after, before = after / (span.end - span.begin), before / (earlier.end - earlier.begin)
    turns = is_sloping and abs(after - before) > CORNER * max(abs(after), abs(before))
    return turns or abs(new[0] - old[3]) > least + rtol * history.peaks[i]


@native
def pass_fences(history: History, now: float, rtol: float) -> int:
    """Lets through the breaks that are due, and finds the next. Returns 1 if there were any."""
    has_passed = 0
    for i in range(history.count):
        fences = history.fences[i]
        while fences.coming + history.values[history.delays[i].lag] <= now:
            fences.passed, fences.coming, has_passed = fences.coming, inf, 1
            for number in range(history.length - 1, 0, -1):
                if history.spans[number].begin <= fences.passed:
                    break
                if begins_with_break(history, i, number, rtol):
                    fences.coming = history.spans[number].begin
    return has_passed


@native
def next_fence(history: History) -> float:
    soonest = inf
    for i in range(history.count):
        soonest = min(soonest, history.fences[i].coming + history.values[history.delays[i].lag])
    return soonest


@native
def open_piece(history: History, begin: float, end: float) -> None:
    """Begins the piece after the last. It counts once it is sampled and kept."""
    span = history.spans[history.length]
    span.begin, span.end = begin, end


@native
def take_sample(history: History, sample: int) -> None:
    for i in range(history.count):
        signal = history.values[history.delays[i].signal]
        samples_of(history, history.length, i)[sample] = signal
        history.peaks[i] = max(history.peaks[i], abs(signal))


@native
def piece_fits(history: History, rtol: float) -> int:
    """Whether the open piece gives the signals' present values, which are those at PROBE."""
    span = history.spans[history.length]
    for i in range(history.count):
        delay = history.delays[i]
        fitted = cubic(samples_of(history, history.length, i), 3 * PROBE)
        is_brief = span.end - span.begin < BRIEF * history.values[delay.lag]
        room = rtol * history.peaks[i] + ROUNDING * is_brief
        # No shorter piece would mend a cubic that overflows, and reading it will say so.
        if abs(fitted) < inf and abs(fitted - history.values[delay.signal]) > room:
            return 0
    return 1


@native
def learn_stride(history: History, fits: int) -> None:
    """Sets the length of the next piece to try by how the open one fared."""
    span = history.spans[history.length]
    length = span.end - span.begin
    history.stride = max(history.stride, GROWTH * length) if fits else length / 2


@native
def keep_piece(history: History, rtol: float) -> None:
    """Adds the open piece to the history, with a fence at each break."""
    for i in range(history.count):
        if history.fences[i].coming == inf and begins_with_break(history, i, history.length, rtol):
            history.fences[i].coming = history.spans[history.length].begin
    history.length += 1
