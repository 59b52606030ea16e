"""Enters the native loop, and does for it what only Python can."""

from __future__ import annotations

import contextlib
import functools
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning, ModelError, SimulationError, warn
from frazil.blocks.expressions import refs_in
from frazil.blocks.operators import CONSTANT_KINDS
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.codegen.stages import Stage
from frazil.compiler.family import TIME, find_row
from frazil.compiler.hooks import Channel, Check
from frazil.compiler.structure.starts import Starts
from frazil.runtime.engine import failures
from frazil.runtime.engine.arrival import Arrival
from frazil.runtime.engine.calls import CallFailed, Calls
from frazil.runtime.engine.conditions import Conditions
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.assertions import first_failing
from frazil.runtime.engine.native.delays import shortest_lag
from frazil.runtime.engine.native.integrator import (
    is_under_ida,
    restart_from_values,
    return_to_branch,
    start_afresh,
)
from frazil.runtime.engine.native.iteration import hold
from frazil.runtime.engine.native.location import forget_cycle
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.recovery import Recovery
from frazil.runtime.engine.settings import Settings
from frazil.runtime.engine.workspace import Workspace

SLICE = 0.05  # seconds between returns from native code, which cannot be interrupted
FIRST_SLICE = 100_000  # variables times turns of the loop, which takes far less than that
DECAY_STEPS = 3000  # that a run may spend on following states far below their nominal size
MOST_STEPS = 1e8  # that a delay may force on a run without a warning
SHORTEST_PERIOD = 1e-11  # of the stop time; ticks any closer would merge into one instant


class Driver:
    """One run's use of a workspace. `stopped` says why it has ended early, if it has."""

    def __init__(self, workspace: Workspace, rtol: float, atol: float | None) -> None:
        workspace.reset(rtol)
        self.workspace, self.program, self.run = workspace, workspace.program, workspace.run
        self.integrator, self.atol = self.run.integrator, atol
        self.stopped: str | None = None
        self.until: list[str] = []
        self._budget = max(1, FIRST_SLICE // workspace.size)
        self.recovery = Recovery(workspace)
        self.step_limit, self.decay_steps = np.inf, 0 if atol else DECAY_STEPS
        self._is_quiet = False
        self._warned: set[str] = set()
        self.calls: Calls

    @property
    def time(self) -> float:
        return self.integrator.t

    @functools.cached_property
    def _arrival(self) -> Arrival:
        return Arrival(self.workspace)

    def fail(self, reason: str, at: float | None = None) -> SimulationError:
        return failures.error(reason, self.time if at is None else at)

    def apply(self, settings: Settings, starts: Starts) -> None:
        """Take on parameter values and series."""
        self.settings, self.starts = settings, starts
        hooks = self.program.dae.hooked(Channel)
        self.run.instant.follow(
            [s for hook in hooks for s in settings.series_of(hook, starts.flat)]
        )

    def use(self, plan: Plan) -> None:
        self.workspace.use(plan)
        self.workspace.problem.scale(self.workspace.nominal, self.atol, self.decay_steps)

    def advance(self, stop: float, progress: Callable[[float], Any] | None = None) -> None:
        if not self.workspace.is_whole:
            raise self.fail("the run is in pieces since memory ran out. Restore a checkpoint")
        if 0 < (period := self.run.instant.timetable.shortest_period) < SHORTEST_PERIOD * stop:
            raise ModelError(
                f"A sample period of {period:g} s is too short for a run of {stop:g} s."
            )
        lag = shortest_lag(self.run.history) if self.run.history.count else np.inf
        if 0 < lag < (stop - self.time) / MOST_STEPS:
            self._warn_once("delay", failures.short_delay(self.workspace, stop - self.time))
        self.run.aim(stop)
        try:
            self._loop(self.time, stop, progress)
        finally:
            if not self._is_quiet:
                self.workspace.report()
            if (timetable := self.run.instant.timetable).merged_span:
                self._warn_once(
                    "merger", failures.merger(timetable.merged_at, timetable.merged_span)
                )

    def _warn_once(self, kind: str, message: str) -> None:
        if not self._is_quiet and kind not in self._warned:
            self._warned.add(kind)
            warn(message)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """What is written to the values meanwhile happens now, as an event."""
        loop.open_instant(self.run)
        yield
        hold(self.run.instant)
        forget_cycle(self.run.locator)
        self.run.instant.demand_restart()
        self.advance(self.time)

    @contextlib.contextmanager
    def trying(self) -> Iterator[None]:
        """Points visited meanwhile are no results, so they give no warning and use none up."""
        silenced, findings = self.run.assertions.silenced, self.run.monitor.findings
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet = False
            self.run.assertions.restore(silenced)
            self.run.monitor.restore(findings)

    def _loop(self, begin: float, stop: float, progress: Callable[[float], Any] | None) -> None:
        while True:
            began = time.perf_counter()
            status = self.workspace.backend.run(loop.advance, self.run, self._budget)
            if status == Status.OK:
                return
            if status != Status.PAUSED:
                self._serve(status)
                self._report_jump()
            else:
                spent = max(time.perf_counter() - began, 1e-6)
                self._budget = max(1, int(self._budget * min(SLICE / spent, 4)))
            if self.integrator.steps > self.step_limit:
                raise self.fail("the run has used up its steps")
            if progress and stop > begin:
                progress((self.time - begin) / (stop - begin))

    def _serve(self, status: int) -> None:
        run, workspace, plan = self.run, self.workspace, self.workspace.plan
        is_lost = status in (Status.STUCK, Status.UNSOLVED) and not run.instant.is_open
        is_lost &= bool(is_under_ida(self.integrator))
        if status == Status.CALL:
            try:
                run.instant.note_calls(self.calls.run_due(run.values))
            except CallFailed as error:
                raise self.fail(str(error)) from error.__cause__
        elif status == Status.CHECK:
            self._check(first_failing(run.assertions))
        elif status == Status.ARRIVAL:
            for number in self._arrival.failing():
                self._check(number)
        elif status == Status.CONSTRAINTS_MOVED:
            self._choose_states()
        elif status == Status.HISTORY_FULL:
            run.history.make_room(self.time)
        elif status == Status.UNSOLVED and not is_lost:
            self.rescue(plan.instant if run.instant.is_open else plan.outputs)
        elif status == Status.SUDDEN:
            self.recovery.examine_change(self.integrator.branch.time)
        elif status == Status.UNRESOLVED:
            self.recovery.doubt_root()
        elif status == Status.UNSETTLED:
            self.reconcile(plan.instant)
        elif status == Status.CHATTER:
            if not Conditions(workspace, plan.instant).allow_for_flicker(run.locator.culprit):
                raise self.fail(failures.chatter(workspace))
            loop.open_instant(run)
        elif status == Status.OVERFLOW:
            raise self.fail(failures.overflow(workspace))
        elif status == Status.TRACK_LOST or is_lost:
            # Newton's method inside each evaluation is slower than IDA, but copes with more.
            if self.time < self.integrator.ahead:
                return_to_branch(self.integrator)
            workspace.use_solver(0)
            start_afresh(self.integrator)
        elif status == Status.STUCK and self.recovery.step_over():
            pass
        elif status == Status.NOT_FINITE:
            order = (plan.instant if run.instant.is_open else plan.outputs).order
            raise self.fail(
                failures.undefined(workspace, order) or "a value is not finite", run.values[TIME]
            )
        else:
            raise self.fail(failures.stuck(workspace))

    def _report_jump(self) -> None:
        if (jump := self.recovery.take_jump()) and not self._is_quiet:
            self.recovery.watches_jumps = False
            warnings.warn(jump, FrazilWarning, stacklevel=2)

    def rescue(self, stage: Stage) -> None:
        self.recovery.rescue(stage)

    def reconcile(self, stage: Stage) -> None:
        self.recovery.reconcile(stage)

    def _check(self, number: int) -> None:
        run, assertions = self.run, self.run.assertions
        if number >= assertions.own_count:
            self._halt(number, self.until[number - assertions.own_count])
            return
        hook, row = find_row(self.program.dae.hooked(Check), number)
        assertion, message = hook.detail, hook.detail.message
        if assertion.shown:
            shown = run.values[hook.rest[row]].tolist()
            message = message.format(**dict(zip(assertion.shown, shown, strict=True)))
        reason = f"{self.program.layout.path(hook.owners[row])}: {message.rstrip('.')}"
        if assertion.action == "stop":
            self._halt(number, reason)
        elif assertion.action == "warn":
            assertions.silence(number - row + np.flatnonzero(hook.owners == hook.owners[row]))
            if not self._is_quiet:
                warnings.warn(str(self.fail(reason)), FrazilWarning, stacklevel=2)
        else:
            if all(ref.source.kind in CONSTANT_KINDS for ref in refs_in(assertion.condition)):
                raise ModelError(f"{reason} ({assertion.line}).")
            raise self.fail(f"{reason} ({assertion.line})")

    def _halt(self, check: int, reason: str) -> None:
        self.stopped = reason
        self.run.assertions.silence(check)
        self.run.halt()

    def _choose_states(self) -> None:
        program, run, present = self.program, self.run, self.workspace.plan.states
        values = run.values[: self.workspace.size]
        states = program.selector.choose(values, program.wishes(self.starts), present)
        if not np.array_equal(states, present):
            self.use(program.plan_for(states))
            restart_from_values(self.integrator, self.time)
