"""Steady states."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError, SimulationError, listing, warn
from frazil.blocks.series import Series
from frazil.blocks.system import System
from frazil.blocks.units import from_si
from frazil.compiler.family import Kind
from frazil.compiler.hooks import Clock, Delay, Switch
from frazil.compiler.structure.naming import SHOWN
from frazil.runtime.engine.influence import feeding
from frazil.runtime.engine.settings import Settings, items, timed
from frazil.runtime.engine.tangent import VALUE_NOISE, Tangent, scattered
from frazil.runtime.engine.workspace import Workspace
from frazil.runtime.model import Model, compile
from frazil.runtime.results.plotting import ph_chart
from frazil.runtime.stepper import Stepper, Values, value_of
from frazil.runtime.studies.implicit_steps import NEAR, STILL
from frazil.runtime.studies.settling import Rest, come_to_rest
from frazil.runtime.studies.slow_escape import escaping_state
from frazil.runtime.studies.stability import leading_mode
from frazil.runtime.studies.standstill import moving_states
from frazil.runtime.studies.timing import Timing

DIED_AWAY = 50  # time constants, after which a run near a stable point must have reached it
LEVEL = 0.01  # the relative spread within which the rates around a point are one and the same


class OperatingPoint:
    """The value of every variable at one point, in SI."""

    def __init__(
        self, model: Model, stepper: Stepper, again: Callable[[], Stepper] | None = None
    ) -> None:
        """With `again`, which makes another like it, the stepper is only borrowed."""
        self._model, self._again = model, again or (lambda: stepper)
        self._program, self._values = stepper._program, stepper._run.values.copy()
        self._is_reached, self._doubt = True, ""
        self._blur = np.zeros(len(self._program.plan.states))

    @functools.cached_property
    def _stepper(self) -> Stepper:
        return self._again()

    def __getitem__(self, name: str) -> Any:
        return value_of(name, self._program, self._values)

    def get(self, name: str, unit: str | None = None) -> Any:
        """A variable in the unit asked for, such as `"degC"`."""
        return self[name] if unit is None else from_si(self[name], self.unit(name), unit, name)

    def unit(self, name: str) -> str | None:
        return self._model.unit(name)

    @property
    def names(self) -> list[str]:
        return self._model.variables

    def plot_ph(self) -> Any:
        """A matplotlib figure of the refrigerant's cycle on a log p-h chart."""
        return ph_chart(self._program.layout, self.__getitem__)

    def __repr__(self) -> str:
        names = (self._model.outputs or self._model.states or self.names)[:12]
        shown = (
            f"{name}={np.array2string(np.array(self[name]), precision=6, threshold=4)}"
            for name in names
        )
        return f"<OperatingPoint {', '.join(shown)}>"


def steady_state(
    system: System | Block | Model,
    *,
    parameters: Values = None,
    start: Values = None,
    inputs: Values = None,
) -> OperatingPoint:
    """The point, reached from the start values, where no state changes.

    Time stands at 0, and conserved totals keep their start value. A meter, a state that no rate
    depends on, ends at its limit, or is left where it starts if it keeps running. A delay passes
    its input on. It warns if a rate follows time, or if the point is unstable or is not where a
    run from the start values ends.
    """
    model = compile(system)
    for name, value in timed(inputs, "inputs").items():
        if isinstance(value, Series):
            raise ModelError(f"A steady state needs a constant for {name}, not a series.")
    settings = Settings(model._program).changed(parameters, inputs).refitted()
    program = settings.program
    if not (len(program.plan.states) or program.dae.hooked(Delay)):
        return _first_instant(model, settings, copy.deepcopy(dict(items(start, "start"))))
    point = find_rest(model, Stepper(Workspace(program), None, None)._begin(settings, start))
    if point._doubt:
        warn(point._doubt)
    return point


def _first_instant(model: Model, settings: Settings, start: Values) -> OperatingPoint:
    """Where nothing can move, the start is the point."""

    def again() -> Stepper:
        stepper = Stepper(Workspace(settings.program), None, None)
        with stepper._driver.trying():  # its warnings have been given
            return stepper._begin(settings, start)

    with model._workspace(settings.program) as workspace:
        return OperatingPoint(model, Stepper(workspace, None, None)._begin(settings, start), again)


def find_rest(model: Model, stepper: Stepper) -> OperatingPoint:
    """Takes a stepper to its steady state. The caller decides whether to tell of a doubt."""
    program = stepper._program
    held = feeding(program, program.plan.rates) & (program.dae.kinds == Kind.ASSIGNED)
    if program.dae.hooked(Clock) and held.any():
        warn(
            "Clocks do not tick in a steady state, so "
            f"{program.naming.variables(np.flatnonzero(held))} is held at its first value. "
            "Simulate to see where a sampled loop settles."
        )
    start = stepper._driver.run.values[: len(program.dae.kinds)].copy()
    rest, blur = come_to_rest(stepper._driver)
    stepper.set()  # for the warnings that hold at the point itself
    _refuse_timers(stepper, ~moving_states(program))
    _warn_of_time(stepper, start, rest)
    point = OperatingPoint(model, stepper)
    point._is_reached, point._doubt, point._blur = rest.is_reached, _doubt(stepper, rest), blur
    return point


def _warn_of_time(stepper: Stepper, start: np.ndarray, rest: Rest) -> None:
    """A rate that time scales is zero at the point, so the start is looked at too."""
    driver, program = stepper._driver, stepper._program
    counts = moving_states(program) | np.isin(program.plan.states, rest.stopped)
    states, rates = program.plan.states[counts], program.plan.rates[counts]
    for values in driver.run.values[: len(start)], start:
        timing = Timing(driver, values)
        # A state that a `when` resets in time has not come to rest either.
        if (follows := timing.follows[rates] | timing.follows[states]).any():
            causes = timing.statements(np.r_[rates[follows], states[follows]])
            warn(
                "Time stands at 0 in a steady state, but the change of "
                f"{program.naming.variables(states[follows])} follows time, through "
                f"{listing(islice(causes, SHOWN))}. Put a constant in its place, or simulate."
            )
            return


def _lone_state(stepper: Stepper) -> str:
    """A state whose rate is zero at the point, but one and the same amount all around it."""
    program, centre = stepper._program, Tangent(stepper._driver)
    moving, shift = moving_states(program), np.zeros(len(centre.values))
    states, rates = program.plan.states[moving], program.plan.rates[moving]
    scale = np.maximum(np.abs(stepper.state), stepper.state_scale)[moving]
    shift[states] = NEAR * scale * scattered(len(states))
    ahead, behind = centre.beside(shift), centre.beside(-2 * shift)
    if ahead is None or behind is None:
        return ""
    rate = ahead.values[rates]
    is_lone = np.abs(behind.values[rates] - rate) < LEVEL * np.abs(rate)
    is_lone &= np.abs(centre.values[rates]) < LEVEL * np.abs(rate)
    if is_lone.any():
        is_lone &= np.abs(rate) > VALUE_NOISE * ahead.terms(ahead.values)[rates]
    return program.naming.variables(states[is_lone]) if is_lone.any() else ""


def _doubt(stepper: Stepper, rest: Rest) -> str:
    """Why a plant would not be found at this point, if there is a reason."""
    if lone := _lone_state(stepper):
        return (
            f"This is hardly a steady state: {lone} stands still only at this very point, and "
            "not to either side of it. Look for a formula that comes to 0 / 0 here."
        )
    mode = leading_mode(stepper._driver)
    if mode and mode.rate.real > 0:
        period = f", with a period of {2 * np.pi / mode.rate.imag:.3g} s" if mode.rate.imag else ""
        return (
            "This steady state is unstable: a small disturbance of "
            f"{stepper._program.naming.variable(mode.variable)} grows at {mode.rate.real:.3g} per "
            f"second{period}. Simulate to see where the plant goes."
        )
    if mode and (state := escaping_state(stepper._driver, mode)) is not None:
        return (
            "This steady state is unstable: a small disturbance of "
            f"{stepper._program.naming.variable(state)} grows, though at first only slowly. "
            "Simulate to see where the plant goes."
        )
    if rest.failure or (mode and mode.rate.real and -mode.rate.real * rest.restless > DIED_AWAY):
        return (
            "This is a steady state, but a run from the start values did not settle there"
            f"{f': {rest.failure}' if rest.failure else '.'} Simulate to see where the plant goes."
        )
    if len(rest.endless):
        return (
            f"The rate of {stepper._program.naming.variables(rest.endless)} is zero at this steady "
            "state, but no limit was found on the way there, so the start value is kept. "
            "Simulate to see how far it goes."
        )
    return ""


def _refuse_timers(stepper: Stepper, meters: np.ndarray) -> None:
    """A meter may run on in a steady state, but not one that sets off a `when`."""
    program, states = stepper._program, stepper._program.plan.states
    hooks = program.dae.hooked(Switch)
    if not (gaps := [hook.columns.gap for hook in hooks if hook.detail.sets_off_when]):
        return
    rates = stepper.rates
    running = np.abs(rates) > STILL * np.maximum(np.abs(stepper.state), stepper.state_scale)
    for i in np.flatnonzero(meters & running & feeding(program, np.concatenate(gaps))[states]):
        raise SimulationError(
            f"There is no steady state: {program.naming.variable(states[i])} keeps changing, at "
            f"{rates[i]:g} per second, and sets off events. Simulate until the plant settles."
        )
