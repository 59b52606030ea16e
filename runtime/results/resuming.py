"""Takes up a run from the values of its variables, and works out the rest.

Conditions, triggers and clocks are not stored. After an instant each is a function of the time
and the values, so it is evaluated here with no `when` allowed to fire.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from frazil.compiler.family import TIME, Kind
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.iteration import (
    disarm_triggers,
    hold,
    remember,
    settle,
    update_flags,
)
from frazil.runtime.engine.native.schedules import Steps, execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.timetable import pass_knots, wind_clocks
from frazil.runtime.engine.settings import Settings
from frazil.runtime.results.register import register_of

_MOST_PASSES = 50  # conditions inside conditions take a pass each


def rewind(driver: Driver, time: float, settings: Settings, flat: np.ndarray | None = None) -> None:
    """Go to a time with these settings, forgetting whatever was learnt on the way here.

    `flat` is the values that follow from the settings, if the caller has them.
    """
    run, program = driver.run, driver.program
    loop.rewind(run, time)
    for matrix in driver.workspace.matrices():
        matrix.lu.forget()
    if flat is None:
        flat = program.resolver.evaluate(settings.given)[0]
    driver.apply(settings, attrs.evolve(driver.starts, flat=flat))
    driver.calls, driver.stopped = Calls(program, flat), None


def restart(driver: Driver) -> None:
    """Start the integrator from the values as they are."""
    loop.open_instant(driver.run)
    driver.run.instant.demand_restart()
    driver.advance(driver.time)


def take_up(
    driver: Driver,
    time: float,
    settings: Settings,
    cells: np.ndarray,
    flat: np.ndarray | None = None,
) -> np.ndarray:
    """Go on from values by cell, NaN where unknown. Returns the cells that came out otherwise."""
    program, run, register = driver.program, driver.run, register_of(driver.program)
    values, kinds = run.values[: driver.workspace.size], program.dae.kinds
    values[:] = driver.starts.values
    rewind(driver, time, settings, flat)
    constants = np.flatnonzero(kinds == Kind.CONSTANT)
    values[constants] = driver.starts.flat[program.reduced.base[constants]]
    saved = cells[register.cells] * register.signs
    known = np.isfinite(saved) & (kinds[register.places] != Kind.CONSTANT)
    places, saved = register.places[known], saved[known]
    values[TIME], values[places] = time, saved
    plan = program.plan
    if program.index > 1:
        wishes = np.zeros(len(values), int)
        wishes[places] = np.maximum(program.wishes(driver.starts)[places], 1)
        plan = program.plan_for(program.selector.choose(values, wishes))
    driver.use(plan)

    def departures() -> np.ndarray:
        room = 1e-5 * np.abs(saved) + 1e-7 * driver.workspace.nominal[places]
        return register.cells[known][~(np.abs(values[places] - saved) <= room)]

    _solve(driver, [run.instant.stage.steps], places, saved)
    if len(departed := departures()):
        # A condition that keeps itself true is lost if its variable is computed before it is read.
        schedule = plan.instant.schedule
        one_by_one = [Steps(schedule, slice(i, i + 1)) for i in range(len(schedule.steps))]
        _solve(driver, one_by_one, places, saved)
        departed = departures()
    wind_clocks(run.instant.timetable, time)
    disarm_triggers(run.instant)
    restart(driver)
    return departed


def _solve(driver: Driver, steps: Sequence[Steps], places: np.ndarray, saved: np.ndarray) -> None:
    """Set the conditions by the saved values, and then solve the equations under them."""
    instant, values = driver.run.instant, driver.run.values
    with instant.initialising(instant.stage):
        values[places] = saved
        for number in range(_MOST_PASSES):
            remember(instant)
            hold(instant)
            set_time(driver.run.history, driver.time)
            for step in steps:
                execute(step, values)
                values[places] = saved
            if not update_flags(instant) and number:
                break
        pass_knots(instant.timetable, driver.time)
        while settle(instant) == Status.UNSOLVED:
            driver.rescue(driver.workspace.plan.instant)


class Memory:
    """A run without delays or series as one short vector, for a block to keep in a discrete.

    It holds the variables with memory in the order of their names, then the named `settings`, so
    a stored copy means the same to every compiler.
    """

    def __init__(self, driver: Driver, settings: Sequence[str]) -> None:
        program, register = driver.program, register_of(driver.program)
        self._cells = np.concatenate([np.empty(0, np.int64), *register.memory.values()])
        order = np.argsort(register.cells, kind="stable")
        entries = order[np.searchsorted(register.cells, self._cells, sorter=order)]
        self._places, self._signs = register.places[entries], register.signs[entries]
        holders = [np.empty(0, np.int32)]
        for address in (each for name in settings for each in program.layout.resolve(name)):
            numbers = address.numbers.ravel()
            is_input = address.member.source.kind == "input"
            holders.append(program.flat.holders[numbers] if is_input else numbers)
        self._holders, self._driver = np.concatenate(holders), driver
        self._cell_count = register.orders * register.size
        self._last: tuple[bytes, Settings, np.ndarray] | None = None

    def read(self) -> np.ndarray:
        driver = self._driver
        values = driver.run.values[self._places] * self._signs
        return np.concatenate([values, driver.starts.flat[self._holders]])

    def write(self, vector: np.ndarray, time: float) -> None:
        driver, count = self._driver, len(self._cells)
        settings, flat = self._settings(vector[count:])
        cells = np.full(self._cell_count, np.nan)
        if driver.workspace.plan.instant.loops:  # the last solution is the best guess there is
            register = register_of(driver.program)
            cells[register.cells] = driver.run.values[register.places] * register.signs
        cells[self._cells] = vector[:count]
        take_up(driver, time, settings, cells, flat)

    def _settings(self, held: np.ndarray) -> tuple[Settings, np.ndarray]:
        """They seldom change, so the last are kept."""
        if self._last is None or self._last[0] != held.tobytes():
            settings = self._driver.settings.changed(None, None)
            settings.given = settings.given.copy()
            settings.given[self._holders] = held
            flat = self._driver.program.resolver.evaluate(settings.given)[0]
            self._last = held.tobytes(), settings, flat
        return self._last[1:]
