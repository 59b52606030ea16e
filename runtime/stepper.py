"""The stepping object, which carries one run."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError, SimulationError
from frazil.blocks.units import to_si
from frazil.compiler.family import Kind, joined
from frazil.compiler.program import Program
from frazil.runtime.engine import rescaling
from frazil.runtime.engine import settings as given
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.initialisation import initialise
from frazil.runtime.engine.native.delays import set_time
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.sensitivity import jacobians
from frazil.runtime.engine.workspace import MAX_UNTIL, Workspace
from frazil.runtime.results.checkpoint import Checkpoint, capture, reinstate
from frazil.runtime.results.result import Recording, Result

Values = Mapping[str, Any] | None


def value_of(name: str, program: Program, values: np.ndarray) -> Any:
    reduced, numbers = program.reduced, program.layout.resolve(name)[0].numbers
    value = values[reduced.position[numbers]] * reduced.sign[numbers]
    return value if numbers.ndim else float(value)


class Stepper:
    """A run in progress: advance it, read it, change it, save it and restore it.

    `Model.stepper` makes one. It belongs to one thread at a time.
    """

    def __init__(self, workspace: Workspace, rtol: Any, atol: Any) -> None:
        self._program = workspace.program
        rtol = given.tolerance(given.DEFAULT_RTOL if rtol is None else rtol, "rtol", 1e-14)
        atol = None if atol is None else given.tolerance(atol, "atol", 1e-300)
        self._driver = Driver(workspace, rtol, atol)
        self._run = workspace.run

    def _resume(self, checkpoint: Checkpoint, **changes: Values) -> Stepper:
        self._driver.starts = self._program.starts
        reinstate(
            self._driver, checkpoint, lambda: self.set(**changes) if any(changes.values()) else None
        )
        self._driver.workspace.plausibility.note_parameters()
        return self

    def _begin(self, settings: given.Settings, start: Values) -> Stepper:
        program, overrides = self._program, settings.start_overrides(start)
        starts = program.starts
        if overrides or settings.given is not program.flat.given:
            starts = program.resolver.resolve(settings.given, overrides)
        try:
            initialise(self._driver, settings, starts)
        except SimulationError as error:
            error.result = self._result(
                np.empty(0), np.empty((0, len(program.named))), program.named, 0.0
            )
            raise
        self._driver.workspace.plausibility.note_parameters()
        return self

    @property
    def time(self) -> float:
        """The present time in seconds."""
        return self._driver.time

    @property
    def stopped(self) -> str | None:
        """Why the last advance ended early, or None."""
        return self._driver.stopped

    def advance(self, to: Any) -> None:
        """Run on to a time, through any event there."""
        self._driver.stopped, stop = None, given.seconds(to, "The time to advance to", self.time)
        self._resolved(lambda: self._driver.advance(stop))

    def _resolved(self, attempt: Callable[[], Any]) -> Any:
        driver = self._driver
        if driver.stopped or not rescaling.may_be_faint(driver):
            return attempt()
        saved = capture(driver)

        def rewind() -> Driver:
            reinstate(driver, saved)
            return driver

        return rescaling.resolved(driver, attempt, rewind)

    def __getitem__(self, name: str) -> Any:
        """The present value of a variable, in SI."""
        return value_of(name, self._program, self._run.values)

    def set(
        self, *, inputs: Values = None, parameters: Values = None, states: Values = None
    ) -> None:
        """Change inputs, parameters, states or discrete variables now, as an event."""
        program, driver, run = self._program, self._driver, self._run
        settings, starts = driver.settings.changed(parameters, inputs), driver.starts
        if self.time > 0 and settings.date is not driver.settings.date:
            raise ModelError(
                "This run has no date for its time 0, so a series with dates cannot be placed in "
                "it. Subtract that date from the index."
            )
        if settings.given is not driver.settings.given:
            flat = settings.given
            if parameters or program.resolver.has_derived_defaults:
                flat = program.resolver.evaluate(settings.given)[0]
            if parameters:
                given.require_fit(program, flat)
            starts = attrs.evolve(starts, flat=flat)
        jumps = [self._jump(name, value) for name, value in given.items(states, "states")]
        before, old = run.values.copy(), (driver.settings, driver.starts)
        with driver.changing():
            if parameters or inputs:
                driver.apply(settings, starts)
            if parameters:
                constants = np.flatnonzero(program.dae.kinds == Kind.CONSTANT)
                run.values[constants] = starts.flat[program.reduced.base[constants]]
                driver.calls = Calls(program, starts.flat)
                if not self._shorten_delays():
                    run.values[:] = before
                    driver.apply(*old)
                    raise ModelError(
                        "A delay cannot be made longer in a run: that past is not kept."
                    )
                driver.workspace.plausibility.note_parameters()
            for places, value in jumps:
                run.values[places] = value
                run.monitor.excuse()

    def _shorten_delays(self) -> bool:
        """Reads the past at the lags that the parameters now give. False if one would be longer."""
        run, lags = self._run, self._run.history.lags
        if not len(lags):
            return True
        execute(run.instant.stage.steps, trial := run.values.copy())
        if (trial[lags] > run.values[lags]).any():
            return False
        run.values[lags] = trial[lags]
        set_time(run.history, self.time)
        return True

    def _jump(self, name: str, value: Any) -> tuple[np.ndarray, Any]:
        program = self._program
        address = program.layout.resolve(name, "variable", *given.VARIABLES)[0]
        places, states = (
            program.reduced.position[address.numbers],
            self._driver.workspace.plan.states,
        )
        if not (np.isin(places, states) | (program.dae.kinds[places] == Kind.ASSIGNED)).all():
            raise ModelError(
                f"{name} is not a state. The states are {program.naming.variables(states)}."
            )
        return places, given.convert(address, value, name) * program.reduced.sign[address.numbers]

    @property
    def state(self) -> np.ndarray:
        """The continuous states as one vector, in the order of `Model.states`. It can be set."""
        return self._run.values[self._program.plan.states]

    @state.setter
    def state(self, values: np.ndarray) -> None:
        states, values = self._program.plan.states, np.asarray(values, float)
        if values.shape != states.shape or not np.isfinite(values).all():
            raise ModelError(f"The state must be {len(states)} finite numbers.")
        self._driver.use(self._program.plan)
        with self._driver.changing():
            self._run.values[states] = values
            self._run.monitor.excuse()

    @property
    def rates(self) -> np.ndarray:
        """The time derivative of `state`."""
        return self._run.values[self._program.plan.rates]

    @property
    def state_scale(self) -> np.ndarray:
        """The nominal size of each entry of `state`."""
        return self._driver.workspace.nominal[self._program.plan.states]

    def jacobians(
        self, inputs: Iterable[str] = (), outputs: Iterable[str] = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A, B, C and D at the present point. `inputs` may name parameters too.

        It warns where a slope is one-sided or infinite, and returns a finite one.
        """
        return jacobians(self._driver, inputs, outputs)

    def save(self) -> Checkpoint:
        """Everything needed to go on from here."""
        return capture(self._driver)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back, or forward, to a checkpoint of the same model, and to its parameters."""
        reinstate(self._driver, checkpoint)
        self._driver.workspace.plausibility.note_parameters()

    def simulate(
        self,
        stop: Any = None,
        *,
        times: Any = None,
        outputs: Iterable[str] | None = None,
        until: Values = None,
        progress: Callable[[float], Any] | None = None,
    ) -> Result:
        """Run on from the present time and record the way. See `Model.simulate`."""
        if self.time > 0:
            self._driver.stopped = None
        outputs = outputs if outputs is None or isinstance(outputs, str) else list(outputs)
        return self._resolved(lambda: self._record(stop, times, outputs, until, progress))

    def _record(
        self,
        stop: Any,
        times: Any,
        outputs: Iterable[str] | None,
        until: Values,
        progress: Callable[[float], Any] | None,
    ) -> Result:
        run, driver, program = self._run, self._driver, self._program
        recorded = program.named
        if outputs is not None:
            outputs = [outputs] if isinstance(outputs, str) else list(outputs)
            numbers = joined([program.layout.resolve(name)[0].numbers.ravel() for name in outputs])
            wanted = np.zeros(len(program.reduced.base), bool)
            wanted[program.reduced.position[numbers]] = True
            recorded = recorded[wanted[recorded]]
        stop, instants = given.output_times(stop, times, self.time, len(recorded))
        rows = np.empty((len(instants) + 1, len(recorded)))
        began = time.perf_counter()
        try:
            self._watch(until)
            run.recorder.begin(instants, recorded, rows)
            driver.advance(self.time if driver.stopped else stop, progress)
        except (SimulationError, KeyboardInterrupt) as error:
            driver.stopped = str(error) or "interrupted"
            count = run.recorder.written
            error.result = self._result(instants[:count], rows[:count], recorded, began)  # type: ignore[union-attr]
            raise
        finally:
            instants = instants[: run.recorder.written]
            run.recorder.end()
            self._watch(None)
        if driver.stopped and not (len(instants) and instants[-1] >= self.time):
            rows[len(instants)] = run.values[recorded]
            instants = np.append(instants, self.time)
        return self._result(instants, rows[: len(instants)], recorded, began)

    def _watch(self, until: Values) -> None:
        """Have the run end at these levels."""
        levels, reduced = list(given.items(until, "until")), self._program.reduced
        if not levels and not self._driver.until:
            return
        if len(levels) > MAX_UNTIL:
            raise ModelError(f"until takes at most {MAX_UNTIL} variables.")
        self._driver.until = [f"{name} reached {value}" for name, value in levels]
        places, signed = np.empty(len(levels), np.int32), np.empty(len(levels))
        for i, (name, value) in enumerate(levels):
            address = self._program.layout.resolve(name)[0]
            if address.numbers.ndim:
                raise ModelError(
                    f"until needs one value, but {name} is an array. Pick {name}[0], say."
                )
            places[i], sign = reduced.position[address.numbers], reduced.sign[address.numbers]
            signed[i] = to_si(value, address.member.source.unit, name) * sign
            if self._run.values[places[i]] == signed[i]:
                self._driver.stopped = self._driver.until[i]
        self._driver.workspace.watch_levels(places, signed)

    def _result(
        self, times: np.ndarray, rows: np.ndarray, recorded: np.ndarray, began: float
    ) -> Result:
        driver, run = self._driver, self._run
        plan, problem = driver.workspace.plan, driver.workspace.problem
        statistics = {
            "solver": driver.workspace.backend.name,
            "states": len(plan.states),
            "algebraic unknowns": len(plan.algebraic),
            "steps": run.integrator.steps,
            "explicit steps tried": run.integrator.explicit.tried,
            "evaluations": problem.evaluations,
            "factorisations": sum(matrix.lu.count for matrix in driver.workspace.matrices()),
            "events": max(run.instant.count - 1, 0),
            "rtol": problem.rtol,
            "seconds": began and time.perf_counter() - began,
        }
        recording = Recording(self._program, driver.starts.flat, recorded, rows)
        result = Result(times, recording, statistics, driver.stopped)
        result._date = driver.settings.date if len(times) else None
        return result
