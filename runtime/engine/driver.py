"""Enters the native loop, and does for it what only Python can."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning, ModelError, SimulationError
from frazil.blocks.expressions import refs_in
from frazil.blocks.operators import CONSTANT_KINDS
from frazil.compiler.codegen import plan as plans
from frazil.compiler.family import find_row
from frazil.compiler.structure.starts import Starts
from frazil.runtime.engine import failures
from frazil.runtime.engine.calls import CallFailed, Calls
from frazil.runtime.engine.levenberg_marquardt import LoopSystem
from frazil.runtime.engine.native import callbacks, explicit, instant, loop, state
from frazil.runtime.engine.native.algebra import execute
from frazil.runtime.engine.settings import Settings
from frazil.runtime.engine.workspace import Workspace

# Native code cannot be interrupted, so it returns about this often, in seconds.
SLICE = 0.05
FORCED_STEPS, RADIANS_PER_STEP = 500, 0.25
STATE_ATOL = 0.01  # of rtol times the nominal size


class Driver:
    """One run's use of a workspace. `stopped` says why it has ended early, if it has."""

    def __init__(self, workspace: Workspace, rtol: float, atol: float | None) -> None:
        workspace.reset()
        self.workspace, self.program, self.run = workspace, workspace.program, workspace.run
        self.run.rtol, self.atol = rtol, atol
        self.run.pair = explicit.THIRD_ORDER if rtol > explicit.LOOSE else explicit.FIFTH_ORDER
        self.stopped: str | None = None
        self.until: list[str] = []
        self._budget = max(1, 100_000 // workspace.size)
        self._rescued: Any = None
        self._stepped_over, self._steps_over = 0.0, 0
        self.step_limit = np.inf
        self._is_quiet = False
        self.calls: Calls

    def fail(self, reason: str, at: float | None = None) -> SimulationError:
        return SimulationError(f"At t = {self.run.t if at is None else at:g} s, {reason}.")

    def apply(self, settings: Settings, starts: Starts) -> None:
        """Take on parameter values and series."""
        self.settings, self.starts = settings, starts
        rows, self._knots = [], []
        for hook in self.program.dae.hooked("channel"):
            channels = settings.series_of(hook, starts.flat)
            for places, (times, values, hold) in zip(hook.table.tolist(), channels, strict=True):
                rows.append([*places, times.ctypes.data, values.ctypes.data, len(times), hold, 0])
            self._knots.append(channels)
        self.run.hooks.update(channels=np.array(rows, np.int64), channel_count=len(rows))
        instant.update_channels(self.run)

    def use(self, plan: plans.Plan) -> None:
        workspace, run = self.workspace, self.run
        workspace.use(plan)
        run.is_abrupt = plan.is_abrupt
        count, nominal = run.state_count, workspace.nominal[run.unknowns]
        run.atol[: len(nominal)] = nominal
        run.atol[:count] = self.atol or STATE_ATOL * run.rtol * nominal[:count]

    def advance(self, stop: float, progress: Callable[[float], Any] | None = None) -> None:
        run, begin = self.run, self.run.t
        run.update(stop=stop, longest_step=self._longest_step(stop))
        try:
            self._loop(begin, stop, progress)
        finally:
            if not self._is_quiet:
                self.workspace.monitor.report()

    @contextlib.contextmanager
    def trying(self) -> Iterator[None]:
        """Points visited meanwhile are no results, so they give no warning and use none up."""
        doubts, failing = self.run.doubts, self.run.hooks.failing.copy()
        counts = {"bounded_count": doubts.bounded_count, "tied_count": doubts.tied_count}
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet, self.run.hooks.failing[:] = False, failing
            doubts.update(stray=-1, jumped=-1, **counts)

    def _longest_step(self, stop: float) -> float:
        """Error control cannot see a pulse that falls between two steps, so bound them."""
        run, workspace = self.run, self.workspace
        if (
            run.hooks.clock_count
            and 0 < (period := run.values[run.hooks.clocks[:, 0]].min()) < 1e-11 * stop
        ):
            raise ModelError(
                f"A sample period of {period:g} s is too short for a run of {stop:g} s."
            )
        if not workspace.plan.is_forced:
            return np.inf
        execute(workspace.frequencies, run.values)
        fastest = np.nanmax(np.abs(workspace.frequencies.out), initial=1e-300)
        return min(stop / FORCED_STEPS, RADIANS_PER_STEP / fastest)

    def _loop(self, begin: float, stop: float, progress: Callable[[float], Any] | None) -> None:
        run = self.run
        while True:
            run.budget, began = self._budget, time.perf_counter()
            status = loop.advance(run)
            self.workspace.integrator.raise_interruption()
            if status == state.OK:
                return
            if status != state.PAUSED:
                self._serve(status)
            else:
                spent = max(time.perf_counter() - began, 1e-6)
                self._budget = max(1, int(self._budget * min(SLICE / spent, 4)))
            if run.steps > self.step_limit:
                raise self.fail("the run has used up its steps")
            if progress and stop > begin:
                progress((run.t - begin) / (stop - begin))

    def _serve(self, status: int) -> None:
        run, workspace, plan = self.run, self.workspace, self.workspace.plan
        if status == state.CALL:
            try:
                run.calls_are_settled = not self.calls.run_due(run.values)
            except CallFailed as error:
                raise self.fail(str(error)) from error.__cause__
        elif status == state.CHECK:
            self._check()
        elif status == state.CONSTRAINTS_MOVED:
            self._choose_states()
        elif status == state.HISTORY_FULL:
            self._extend_history()
        elif status == state.UNSOLVED:
            self.rescue(plan.instant if run.in_instant else plan.outputs)
        elif status == state.STUCK and run.solver.algebraic:
            # Newton's method inside each evaluation is slower than IDA, but copes with more.
            workspace.use_integrator(0)
            run.update(mode=state.RESTART, t=run.ahead, bad_time=-np.inf, progress_steps=run.steps)
        elif status == state.STUCK and self._step_over():
            pass
        elif status == state.NOT_FINITE:
            order = (plan.instant if run.in_instant else plan.outputs).order
            raise self.fail(
                failures.undefined(workspace, order) or "a value is not finite", run.values[0]
            )
        else:
            why = {state.CHATTER: failures.chatter, state.UNSETTLED: failures.unsettled}
            raise self.fail(why.get(status, failures.stuck)(workspace))

    def rescue(self, stage: plans.Stage) -> None:
        run, naming, order = self.run, self.program.naming, stage.order
        system = LoopSystem(self.workspace, stage)
        with np.errstate(all="ignore"):
            failed = system.solve()
        attempt = run.values[0], system.point.tobytes()
        if not len(failed) and attempt != self._rescued:
            self._rescued = attempt
            if not (run.in_instant or run.is_initialising):
                callbacks.keep_as_guess(run)
            return
        execute(self.workspace.stage(stage).steps, run.values)
        if (
            (run.in_instant or run.is_initialising)
            and run.passes < 10
            and instant.update_flags(run)
        ):
            return
        failed = failed if len(failed) else system.rows
        raise self.fail(
            failures.undefined(self.workspace, order, failed)
            or system.singularity(naming, failed)
            or f"no solution was found for {naming.variables(order.unknown[failed])} from "
            f"{naming.equations(order.families, failed)}. If there is one, give these variables a "
            f"start near it{naming.circulation_hint(order.unknown[failed])}",
            run.values[0],
        )

    def _step_over(self) -> bool:
        """Where a loop defeats Newton's method an instant ahead, solve it there and restart."""
        run, stage = self.run, self.workspace.plan.outputs
        self._steps_over = self._steps_over + 1 if run.t < self._stepped_over * (1 + 1e-6) else 0
        is_near = run.t <= run.bad_time <= run.t + 1e-9 * run.stop
        if not (stage.loops and is_near) or self._steps_over > 5:
            return False
        callbacks.scatter(run, run.bad_time, run.bad_y, len(run.unknowns))
        system = LoopSystem(self.workspace, stage)
        before = system.point
        with np.errstate(all="ignore"):
            if (
                len(system.solve())
                or (abs(system.point - before) > 0.01 * run.atol[run.state_count : -1]).any()
            ):
                return False
        run.t = self._stepped_over = run.bad_time
        instant.restart_from_values(run)
        return True

    def _check(self) -> None:
        run, number = self.run, self.run.culprit
        run.hooks.failing[number] = np.nan
        if number >= self.workspace.check_count:
            self.stopped, run.stop = self.until[number - self.workspace.check_count], run.t
            return
        hook, row = find_row(self.program.dae.hooked("check"), number)
        assertion, message = hook.detail, hook.detail.message
        if assertion.shown:
            shown = run.values[hook.table[row, 1:]].tolist()
            message = message.format(**dict(zip(assertion.shown, shown, strict=True)))
        reason = f"{self.program.layout.path(hook.owners[row])}: {message.rstrip('.')}"
        if assertion.action == "stop":
            self.stopped, run.stop = reason, run.t
        elif assertion.action == "warn":
            first = number - row
            run.hooks.failing[first + np.flatnonzero(hook.owners == hook.owners[row])] = np.nan
            if not self._is_quiet:
                warnings.warn(str(self.fail(reason)), FrazilWarning, stacklevel=2)
        else:
            run.hooks.failing[number] = 0
            if all(ref.source.kind in CONSTANT_KINDS for ref in refs_in(assertion.condition)):
                raise ModelError(f"{reason} ({assertion.line}).")
            raise self.fail(f"{reason} ({assertion.line})")

    def _extend_history(self) -> None:
        history, run = self.run.history, self.run
        pieces = history.pieces[: history.length]
        oldest = run.t - run.values[history.delays[:, 1]].max()
        pieces = pieces[max(np.searchsorted(pieces[:, 1], oldest) - 1, 0) :]
        history.pieces = np.vstack([pieces, np.zeros((len(pieces) + 256, pieces.shape[1]))])
        history.update(length=len(pieces), capacity=len(history.pieces))

    def _choose_states(self) -> None:
        program, run, present = self.program, self.run, self.workspace.plan.states
        values = run.values[: self.workspace.size]
        states = program.selector.choose(values, program.wishes(self.starts), present)
        if not np.array_equal(states, present):
            self.use(program.plan_for(states))
            instant.restart_from_values(run)
