"""Carries a covariance along a model's run, by its variational equation with error control."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import warn
from frazil.library.estimation import _covariance
from frazil.library.estimation._twin import Twin
from frazil.runtime.engine.tangent import scattered

# The share of a standard deviation by which a piece's second-order result may miss the one of
# fourth order that is kept. That is then right to about 1e-4, or to this share across a kink.
TOLERANCE = 0.01
INNER = 0.447  # where a piece is sampled and cut: near its middle, and in step with no cycle
SAME = 1e-6  # the relative change of the slopes in a piece that counts as none
MOST_PIECES = 200  # that a gap is cut into beforehand
MOST_STEPS = 100  # of the solver in one piece; with more, three points cannot describe it
LATE_STEPS = 10  # after the inner point; with more, it may hold a whole cycle of a state
LOOKS = 0.002, 0.01, 0.04, 0.15, INNER, 1  # the shares of a piece at which the steps are counted
SURGE = 5  # more steps than up to the look before
THIN = 0.01  # of the deviations: a combination known better than this is held to this scale
FORGOTTEN = 1e-8  # of a standard deviation: below this, what is left of it need not be accurate
# Shares of the whole span: a piece that is not cut again, and one whose inner order is moot.
SHORTEST, BRIEF = 1e-9, 0.02
NUDGE, FINE_RTOL = 1e-6, 1e-11  # of the runs whose differences carry a covariance over a jump
PROBE = 1e-4  # of each size: the nudge whose run checks a transition
# That run may be missed by this share of what became of the nudge, so that misses cannot add up
# over many pieces, and by this share of each size, which is its own error.
MISS, RUN_ERROR = 1e-3, 20 * FINE_RTOL
MOST_MISSES = 2000  # in one of the pieces that a gap is cut into beforehand


class Station(NamedTuple):
    """A point of the run. `slopes.rates` is its A, and `slopes.z` carries the noise into it."""

    time: float
    memory: np.ndarray
    conditions: np.ndarray
    slopes: Any


class _Spread(NamedTuple):
    """A covariance as what has become of a root, and the noise gathered since."""

    carried: np.ndarray
    noise: np.ndarray | None = None
    transitions: tuple[np.ndarray, ...] = ()

    def after(self, A: np.ndarray, Q: np.ndarray, span: float) -> _Spread:
        transition, noise = _covariance.gather(A, Q, span)
        if self.noise is not None:
            noise += transition @ self.noise @ transition.T
        return _Spread(transition @ self.carried, noise, (*self.transitions, transition))

    def covariance(self) -> np.ndarray:
        return self.carried @ self.carried.T + self.noise

    def root(self) -> np.ndarray:
        assert self.noise is not None
        parts = self.carried, _covariance.square_root(self.noise)
        return _covariance.triangular(np.concatenate(parts, axis=1))


class Transition:
    """Advances a twin over a span, and cuts the span wherever the slopes change too much.

    The covariance is that of z, the model's states and then the `estimated` parameters.
    """

    def __init__(
        self, twin: Twin, slopes_of: Callable[[Twin], Any], estimated: Sequence[str], Q: np.ndarray
    ) -> None:
        self._twin, self._slopes_of, self._estimated, self._Q = twin, slopes_of, estimated, Q
        self._known: dict[float, Any] = {}
        self._misses_left = 0
        self.first = self.last = self._station()

    def carry(self, root: np.ndarray, end: float, period: float) -> np.ndarray:
        """The root of the covariance at the end, where the twin and `last` are left."""
        begin, span = self.first, end - self.first.time
        # A gap is looked at as often as if it had its samples.
        count = min(max(round(span / period), 1), MOST_PIECES)
        ends = [end - span * i / count for i in range(count)]
        least = FORGOTTEN * _covariance.deviations(root)
        self._misses_left = MOST_MISSES * count
        while ends:
            inner, is_plain, events = self._survey(begin, ends[-1])
            stations, length = (begin, inner, self.last), self.last.time - begin.time
            is_shortest = length <= max(SHORTEST * span, 1e-11 * end)
            is_brief = is_shortest or length <= BRIEF * span
            has_switched = not np.array_equal(begin.conditions, self.last.conditions)
            carried = None
            if is_shortest or (is_plain and events < 2):  # else a pulse may hide in it
                if not (events and (has_switched or self._twin.can_jump)):
                    spread, is_accurate = self._across(root, stations, least)
                    is_accurate |= is_shortest or (is_brief and self._hardly_bends(stations))
                    may_hide = events or self._twin.follows_time  # also where x stands still
                    if is_accurate and may_hide and not is_shortest:
                        is_accurate = self._is_borne_out(spread, begin)
                    carried = spread.root() if is_accurate else None
                elif is_brief:
                    carried = self._over_event(root, begin)
            if carried is None:
                ends.append(inner.time)
            else:
                root, begin = carried, self.last
                ends.pop()
        return root

    def _station(self) -> Station:
        twin, time = self._twin, self._twin.stepper.time
        if time not in self._known:
            self._known[time] = self._slopes_of(twin)
        return Station(time, twin.park(), twin.conditions(), self._known[time])

    def _z(self, twin: Twin) -> tuple[np.ndarray, np.ndarray]:
        """The present z, and the size of each element."""
        states, parameters = twin.stepper.state, twin.read(self._estimated)
        z = np.r_[states, parameters]
        return z, np.maximum(np.abs(z), np.r_[twin.stepper.state_scale, parameters == 0])

    def _hardly_bends(self, stations: tuple[Station, ...]) -> bool:
        """A variance that a kink sets growing from zero is never accurate in its own scale."""
        change, sizes = np.ptp([s.slopes.rates for s in stations], axis=0), self._z(self._twin)[1]
        length = stations[-1].time - stations[0].time
        return bool((length * change @ sizes <= TOLERANCE * sizes).all())

    def _survey(self, begin: Station, end: float) -> tuple[Station, bool, int]:
        """Runs a piece. Returns its inner point, whether the solver found it plain, and its events.

        After a restart the steps lengthen steadily, so a surge of them betrays a pulse.
        """
        twin, stations, efforts = self._twin, [], []
        if self.last is not begin:
            twin.resume(begin.memory, begin.time)
        for share in LOOKS:
            efforts.append(twin.advance(end - (1 - share) * (end - begin.time)))
            stations += [self._station()] if share >= INNER else []
        inner, self.last = stations
        steps, events = zip(*efforts, strict=True)
        surge = max(after - before for before, after in itertools.pairwise(steps))
        is_plain = sum(steps) <= MOST_STEPS and steps[-1] <= LATE_STEPS and surge <= SURGE
        return inner, is_plain, sum(events)

    def _noise(self, at: Station) -> np.ndarray:
        return at.slopes.z @ self._Q @ at.slopes.z.T

    def _across(
        self, root: np.ndarray, stations: tuple[Station, ...], least: np.ndarray
    ) -> tuple[_Spread, bool]:
        """By the trapezoidal rule, and by Blanes and Moan's commutator-free Magnus method."""
        span, noise = stations[-1].time - stations[0].time, self._noise(stations[0])
        first, inner, last = (each.slopes.rates for each in stations)
        with np.errstate(all="ignore"):
            mean, rise = (first + last) / 2, last - first
            coarse = _Spread(root).after(mean, noise, span)
            if (np.maximum(np.abs(rise), np.abs(inner - first)) <= SAME / 2 * np.abs(first)).all():
                return coarse, True
            # The mean of the parabola through the three.
            mean += (inner - first - INNER * rise) / (6 * INNER * (1 - INNER))
            half = _Spread(root).after(mean - rise / 3, noise, span / 2)
            fine = half.after(mean + rise / 3, noise, span / 2)
            P_coarse, P_fine = coarse.covariance(), fine.covariance()
            deviations = np.sqrt(np.abs(P_fine.diagonal()))
            is_accurate = _agree(P_coarse, P_fine, np.maximum(deviations, least))
            # Both may forget a variance only because the slopes were steep for a moment.
            is_lost = deviations < least
            for each in stations if is_accurate and is_lost.any() else ():
                left = _covariance.gather(each.slopes.rates, noise, span)[0] @ root
                is_accurate &= bool((_covariance.deviations(left) <= least)[is_lost].all())
            is_tame = (P_fine.diagonal() <= 4 * P_coarse.diagonal()).all()
        return (fine if is_accurate or is_tame else coarse), is_accurate

    def _rerun(self, begin: Station) -> tuple[Callable[[Any], np.ndarray], np.ndarray]:
        """What runs the last piece again finely from a nudged z, and the sizes of z."""
        twin, end = self._twin.refined(FINE_RTOL), self.last.time

        def run(nudge: Any) -> np.ndarray:
            twin.resume(begin.memory, begin.time)
            twin.write(self._estimated, (start + nudge)[count:])
            twin.stepper.state = (start + nudge)[:count]
            twin.stepper.advance(end)
            return self._z(twin)[0]

        twin.resume(begin.memory, begin.time)
        (start, sizes), count = self._z(twin), len(twin.stepper.state)
        return run, sizes

    def _is_borne_out(self, spread: _Spread, begin: Station) -> bool:
        """Whether nudged runs end as the transition says. The engine misses no cycle or pulse."""
        if self._misses_left < 0:
            return True
        run, sizes = self._rerun(begin)
        base, is_state = run(0.0), np.arange(len(sizes)) < len(self._twin.stepper.state)
        for chosen in filter(np.any, (is_state, ~is_state)):  # so that neither drowns the other
            nudge = expected = PROBE * sizes * scattered(len(sizes)) * chosen
            for transition in spread.transitions:
                expected = transition @ expected
            room = MISS * np.abs(expected - nudge) + RUN_ERROR * np.maximum(sizes, np.abs(base))
            seen = []
            for side in 1, -1:
                with contextlib.suppress(fz.ModelError, fz.SimulationError):
                    seen.append(side * (run(side * nudge) - base))
                    # The sides differ by curvature or a kink, which no shorter piece would mend.
                    if (np.abs(seen[-1] - expected) <= room + np.ptp(seen, axis=0)).all():
                        break
            else:
                if seen:
                    return self._count_miss()
        return True

    def _count_miss(self) -> bool:
        """Returns whether to give up."""
        self._misses_left -= 1
        if self._misses_left < 0:
            warn(
                f"The slopes of the filter's model change too often near {self.last.time:g} s for "
                "its covariance to follow them. Give the filter a shorter period."
            )
        return self._misses_left < 0

    def _over_event(self, root: np.ndarray, begin: Station) -> np.ndarray:
        """By differences of runs, which hold a jump of the states and the shift of its instant."""
        twin, end = self._twin.refined(FINE_RTOL), self.last
        run, sizes = self._rerun(begin)
        base, conditions, columns = run(0.0), twin.conditions(), []
        for nudge in np.diag(NUDGE * sizes):
            for side in nudge, -nudge:  # one may move the event out of the piece, or be refused
                with contextlib.suppress(fz.ModelError):
                    column = (run(side) - base) / side.sum()
                    if np.array_equal(twin.conditions(), conditions):
                        break
            columns.append(column)
        gathered = _covariance.discretise(end.slopes.rates, self._noise(end), end.time - begin.time)
        return _covariance.propagate(root, np.transpose(columns), gathered[1])


def _agree(coarse: np.ndarray, fine: np.ndarray, sizes: np.ndarray) -> bool:
    """In every direction, as an error across a thin ellipse grows once the flow shears it."""
    scale = np.where(sizes > 0, sizes, 1)
    a, b = (each / scale / scale[:, None] for each in (coarse, fine))
    if not (np.abs(a - b) <= 2 * TOLERANCE).all() or a.diagonal()[sizes == 0].any():
        return False
    whiten = _covariance.whitener(b + THIN**2 * np.eye(len(b)))
    return bool((np.abs(whiten @ (a - b) @ whiten.T) <= 2 * TOLERANCE).all())
