"""Brings a run to rest: the engine follows it until it is close, and Newton's method ends it.

Only where the run itself never rests is a point sought by implicit steps, which damp everything.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.compiler.family import TIME, Kind
from frazil.compiler.hooks import Delay
from frazil.compiler.program import Program
from frazil.runtime.engine import sundials
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.tangent import Tangent, scattered
from frazil.runtime.engine.workspace import Workspace
from frazil.runtime.results.resuming import restart
from frazil.runtime.studies import standstill
from frazil.runtime.studies.pencil import pencil_of
from frazil.runtime.studies.stability import leading_mode

# Distances, as shares of each state's size.
SLOWING = 1e-3  # moved in one stretch of the run, below which Newton's method is tried
NEAR = 1e-5  # the farthest that Newton's method may go
STILL = 1e-10  # a correction that counts as none, though it goes on while they shrink
ROUNDING = 1e-15
BLUR = 1e-6  # how far a run may overshoot the edge of a zone in which a state stands still
FAINT, NOISE = 1e-4, 1e-14  # of the nominal size: a state between these is followed again, closer

STRETCH = 4  # each stretch of the run ends at this many times its beginning
LONGEST_RUN, LONGEST_STEP = 1e14, 1e10  # seconds
FIRST_STEP = 100  # Newton's first, as a multiple of the time in which the run has nearly settled
ECHOES = 10  # of the longest delay, before a signal can be said to have settled
# A run that keeps moving is given up after this many steps, and this much work besides.
LEAST_STEPS, WORK, OVERHEAD, SCIPY_SLOWER = 10_000, 1e7, 50, 50
# One that has gone this share of its way in one direction, as a front does, gets more steps.
DIRECT, STEPS_PER_STATE = 0.8, 300
SAMPLES = 32  # of a run that is given up, for its mean
NEWTON_ITERATIONS, ITERATIONS, ROUNDS = 100, 2000, 5


class Rest(NamedTuple):
    is_reached: bool  # by the run itself
    time: float  # for which it was followed
    failure: str  # why it could not be followed further, if it broke down or ran away
    blur: np.ndarray  # by state


def come_to_rest(driver: Driver) -> Rest:
    """Moves a run that stands at time 0 to its steady state."""
    program, run, size = driver.program, driver.run, driver.workspace.size
    states, kinds = program.plan.states, program.dae.kinds
    meters, start = states[~standstill.moving_states(program)], run.values[:size].copy()
    driver.use(program.plan)
    for _ in range(ROUNDS):
        search, rest = _search(driver)
        found = search.values.copy()
        found[TIME], found[meters] = 0.0, run.values[meters]
        run.values[:size], driver.workspace.nominal[:] = found, search.nominal
        run.history.begin()
        with driver.trying():
            restart(driver)
        # A `when` may have set a timer that is already due.
        if np.array_equal(*(v[:size][kinds == Kind.ASSIGNED] for v in (found, run.values))):
            break
    flat = search.states[search.stands_still() & (found != start)[search.states]]
    blur = np.where(np.isin(states, flat), np.maximum(abs(found), search.nominal)[states], 0)
    return rest._replace(blur=BLUR * blur)


def _search(driver: Driver) -> tuple[_Search, Rest]:
    """A state that turns out far smaller than assumed was hidden by the tolerance, so repeat."""
    nominal = driver.workspace.nominal.copy()
    search, rest = _attempt(driver, nominal)
    states, reach = search.states, np.maximum(search.peaks, np.abs(search.state))
    faint = (reach > NOISE * nominal[states]) & (reach < FAINT * nominal[states])
    if faint.any() and rest.is_reached:
        nominal[states[faint]] = reach[faint]
        try:
            closer = _attempt(driver, nominal)
        except SimulationError:
            return search, rest
        if closer[1].is_reached or closer[1].failure == "":
            return closer
    return search, rest


def _attempt(driver: Driver, nominal: np.ndarray) -> tuple[_Search, Rest]:
    program, values = driver.program, driver.run.values[: driver.workspace.size]
    if program.dae.hooked(Delay):  # dead time can decide which point is reached
        search = _Search(standstill.with_delays(program), driver, nominal)
        with search.driver.trying():
            values = search.let_echoes_die(values)
    search = _Search(standstill.without_delays(program), driver, nominal)
    with search.driver.trying():
        return search, search.settle(values)


class _Search:
    """A run of a variant in which time stands still."""

    def __init__(self, program: Program, original: Driver, nominal: np.ndarray) -> None:
        self.driver = driver = Driver(Workspace(program), original.workspace.problem.rtol, None)
        self.values, self.nominal = driver.run.values[: len(nominal)], driver.workspace.nominal
        self.nominal[:] = nominal
        driver.apply(original.settings, original.starts)
        driver.calls = Calls(program, original.starts.flat)
        driver.use(program.plan)
        steps = LEAST_STEPS + WORK / (OVERHEAD + len(nominal))
        self._budget = steps / SCIPY_SLOWER if isinstance(sundials.load(), str) else steps
        self.moving = np.isin(
            program.plan.states,
            original.program.plan.states[standstill.moving_states(original.program)],
        )
        self.states, self._rates = program.plan.states[self.moving], program.plan.rates[self.moving]
        self.peaks, self.failure, self.time = np.zeros(len(self.states)), "", 0.0

    @property
    def state(self) -> np.ndarray:
        return self.values[self.states]

    @property
    def rates(self) -> np.ndarray:
        return self.values[self._rates]

    @property
    def scale(self) -> np.ndarray:
        return np.maximum(np.abs(self.state), self.nominal[self.states])

    def let_echoes_die(self, start: np.ndarray) -> np.ndarray:
        """The values after a run with real delays, or the start if that breaks down."""
        delays = self.driver.program.dae.columns(Delay)
        watched, least = np.r_[self.states, delays.delayed], ECHOES * start[delays.lag].max()
        largest = np.zeros(len(watched))
        for before in self._follow(start):
            now = self.values[watched]
            largest = np.maximum(largest, np.abs(now))
            if self.time > least and (np.abs(now - before[watched]) <= NEAR * largest).all():
                break
        return start if self.failure else self.values

    def settle(self, start: np.ndarray) -> Rest:
        is_reached = False
        for before in self._follow(start):
            here = self.values.copy()
            if _largest((self.state - before[self.states]) / self.scale) < SLOWING:
                if self._polishes():
                    mode = leading_mode(self.driver)
                    # A run can linger at an unstable point, and then leave it.
                    growth = mode.rate.real if mode else 0
                    is_reached = not 0 < growth * self.time < -np.log(ROUNDING)
                    if is_reached:
                        break
                    self._go_to(here)
        if not is_reached:
            is_reached = self._go_on_without_the_run(start)
        return Rest(is_reached, self.time, self.failure, np.empty(0))

    def _go_on_without_the_run(self, start: np.ndarray) -> bool:
        """Finds some point, and says whether it is all but where the run ended."""
        end, scale = self.values.copy(), self.scale
        if self.time >= LONGEST_RUN:
            self.failure = "it never rests."
        if self._tries(end) and (self._polishes() or (self._centre(end) and self._damp())):
            if _largest((self.state - end[self.states]) / scale) < SLOWING:
                return True
            if not self.failure:
                return False
        self._go_to(start)
        if not self._damp():
            raise self._refusal()
        return False

    def _centre(self, end: np.ndarray) -> bool:
        """Goes to the mean of a run that keeps moving, as it lies nearest to what it circles."""
        if self.failure or not self._tries(end):
            return self._tries(end)
        shares, seen = np.sort(np.abs(scattered(SAMPLES))) - 0.5, []
        self.driver.step_limit = self.driver.integrator.steps + self._budget
        with contextlib.suppress(SimulationError):
            for share in shares:
                self.driver.advance(self.time * (1 + share))
                seen.append(self.state - end[self.states])
        self.driver.step_limit = np.inf
        return (bool(seen) and self._tries(end, np.mean(seen, axis=0))) or self._tries(end)

    def _follow(self, start: np.ndarray) -> Iterator[np.ndarray]:
        """Runs for ever longer stretches, and after each gives the values at its beginning."""
        driver, problem = self.driver, self.driver.workspace.problem
        self.values[:] = start
        driver.run.history.begin()
        self._go_to(start)
        stop, path = 1 / max(_largest(self.rates / self.scale), 1.0), np.zeros(len(self.states))
        driver.step_limit = self._budget
        while self.time < LONGEST_RUN:
            before = self.values.copy()
            try:
                driver.advance(stop)
            except SimulationError as error:
                if driver.integrator.steps <= driver.step_limit:
                    self.failure, last = str(error), before.copy()
                    last[problem.unknowns] = problem.y
                    back = before[self.states] - last[self.states]  # into the model's domain
                    if any(self._tries(last, share * back) for share in (0, STILL, NEAR / 10)):
                        break
                self.values[:] = before
                break
            self.time, stop = stop, STRETCH * stop
            self.peaks = np.maximum(self.peaks, np.abs(self.state))
            path += np.abs(self.state - before[self.states])
            gained = np.abs(self.state - start[self.states])
            is_direct = (gained / self.scale).sum() > DIRECT * (path / self.scale).sum()
            driver.step_limit = self._budget + is_direct * STEPS_PER_STATE * len(self.states)
            yield before
            if driver.integrator.steps > driver.step_limit:
                break
        driver.step_limit = np.inf

    def _go_to(self, values: np.ndarray, change: np.ndarray | float = 0.0) -> None:
        """Takes these values with the states changed, as an event."""
        self.driver.use(self.driver.program.plan)
        loop.rewind(self.driver.run, self.time)
        self.values[:] = values
        with self.driver.changing():
            self.values[self.states] += change

    def _tries(self, values: np.ndarray, change: np.ndarray | float = 0.0) -> bool:
        with contextlib.suppress(SimulationError, ModelError):
            self._go_to(values, change)
            if np.isfinite(self.rates).all():
                return True
        self.values[:] = values
        return False

    def _polishes(self) -> bool:
        here = self.values.copy()
        if not (is_done := self._newton()):
            self._tries(here)
        return is_done

    def _newton(self) -> bool:
        """Newton's method, if rest is near. As a long implicit step it keeps conserved totals."""
        origin, scale, last = self.state, self.scale, np.inf
        step = min(FIRST_STEP * self.time, max(self.time, LONGEST_STEP)) or 1.0
        for _ in range(NEWTON_ITERATIONS):
            if not self.rates.any():
                return True
            tangent = Tangent(self.driver)
            try:
                change = pencil_of(tangent, self.moving).implicit_euler(step)(self.rates)
            except RuntimeError:
                step /= 7
                continue
            size = _largest(change / scale)
            sizes = np.abs(tangent.values)
            sizes[self.states] = np.clip(self.peaks, sizes[self.states], scale)
            if (np.abs(self.rates) <= ROUNDING * tangent.terms(sizes)[self._rates]).all():
                if size < STILL:
                    self._tries(self.values.copy(), change)
                return True
            if size < ROUNDING or last <= size < STILL:
                if step >= LONGEST_STEP:
                    return True
                step, last = min(step * 1e3, LONGEST_STEP), np.inf  # a slower mode may be hiding
                continue
            if not _largest((self.state + change - origin) / scale) < NEAR:
                return False
            # A full step flips the sign of a root's argument, and half a step lands on its zero.
            here, share, last = self.values.copy(), 0.5 if size > 0.9 * last else 1.0, size
            while not self._tries(here, share * change):
                if (share := share / 4) * size < ROUNDING:
                    return size < STILL and self._tries(here)
        return last < STILL

    def _damp(self) -> bool:
        """Implicit Euler steps that lengthen while the model stays linear."""
        step, longest, pace, drifting = 1e-3, LONGEST_STEP, np.inf, 0
        for _ in range(ITERATIONS):
            here, scale = self.values.copy(), self.scale
            try:
                solve = pencil_of(Tangent(self.driver), self.moving).implicit_euler(step)
            except RuntimeError:
                step /= 7  # it has met an unstable mode or, if long, the rounding of a total
                longest = step if step > 1e3 else longest
                continue
            change = solve(self.rates)
            size, error = _largest(change / scale), np.inf
            if self._tries(here, change):
                error = _largest(solve(self.rates - change / step) / scale)
            if not error <= max(0.5 * size, 1e-5):
                self._go_to(here)
                step /= 5
            elif size < NEAR and self._polishes():
                return True
            elif step >= longest and size < STILL:
                return True
            else:
                last_pace, pace = pace, _largest(change / self.nominal[self.states])
                drifting = drifting + 1 if step >= LONGEST_STEP and pace > 0.9999 * last_pace else 0
                step = min(step * (10 if error <= max(0.05 * size, 1e-6) else 1.5), longest)
                if _largest(self.state) > 1e30 or drifting > 20:
                    break
        return False

    def _refusal(self) -> SimulationError:
        worst = np.argmax(np.abs(self.rates) / self.scale)
        return SimulationError(
            "No steady state was found: "
            f"{self.driver.program.naming.variable(self.states[worst])} keeps changing, "
            f"at {self.rates[worst]:g} per second. Check that what enters the plant can leave "
            "it, or give a start nearer to the steady state."
        )

    def stands_still(self) -> np.ndarray:
        """Marks the states whose rate is zero, and stays so if they move a little."""
        if not len(self.states):
            return np.zeros(0, bool)
        tangent, shift = Tangent(self.driver), np.zeros(len(self.values))
        shift[self.states] = self.scale * scattered(len(self.states))
        return tangent.response(shift)[self._rates] == 0


def _largest(amounts: np.ndarray) -> float:
    return float(np.abs(amounts).max(initial=0))
