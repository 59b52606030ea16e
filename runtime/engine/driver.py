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
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.codegen.stages import Stage
from frazil.compiler.family import TIME, find_row
from frazil.compiler.hooks import Channel, Check
from frazil.compiler.structure.starts import Starts
from frazil.runtime.engine import failures, roots
from frazil.runtime.engine.calls import CallFailed, Calls
from frazil.runtime.engine.conditions import Conditions
from frazil.runtime.engine.levenberg_marquardt import LoopSystem
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.assertions import first_failing
from frazil.runtime.engine.native.continuation import is_sudden, keep_reached
from frazil.runtime.engine.native.integrator import (
    end_of_instant,
    is_under_ida,
    load,
    move_to,
    restart_from_values,
    return_to_branch,
    start_afresh,
)
from frazil.runtime.engine.native.iteration import hold, recount_passes, update_flags
from frazil.runtime.engine.native.location import forget_cycle
from frazil.runtime.engine.native.problem import scatter
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.settings import Settings
from frazil.runtime.engine.workspace import Workspace

SLICE = 0.05  # seconds between returns from native code, which cannot be interrupted
FIRST_SLICE = 100_000  # variables times turns of the loop, which takes far less than that
DECAY_STEPS = 3000  # that a run may spend on following states far below their nominal size
SHORTEST_PERIOD = 1e-11  # of the stop time; ticks any closer would merge into one instant
STALE_PASSES = 10  # of an instant, in which an unsolved loop may be blamed on an old condition
# A point that cannot be evaluated is stepped to if it lies within the first share of the run, or
# within the second of the time so far while no state moves by more than so many tolerances.
STEP_OVER_TIME, QUIET_STEP_OVER_TIME, QUIET = 1e-9, 1e-6, 10.0
MAX_STEPS_OVER = 5  # in a row
JUMP = 1e-3  # a relative change as the flags of a circle are set afresh


class Driver:
    """One run's use of a workspace. `stopped` says why it has ended early, if it has."""

    def __init__(self, workspace: Workspace, rtol: float, atol: float | None) -> None:
        workspace.reset(rtol)
        self.workspace, self.program, self.run = workspace, workspace.program, workspace.run
        self.integrator, self.atol = self.run.integrator, atol
        self.stopped: str | None = None
        self.until: list[str] = []
        self._budget = max(1, FIRST_SLICE // workspace.size)
        self._rescued: Any = None
        self._stepped_over, self._steps_over = 0.0, 0
        self._searched, self._searches = -1, 0
        self._has_jumped = False
        self.step_limit, self.decay_steps = np.inf, 0 if atol else DECAY_STEPS
        self._is_quiet = False
        self.calls: Calls

    @property
    def time(self) -> float:
        return self.integrator.t

    def fail(self, reason: str, at: float | None = None) -> SimulationError:
        return SimulationError(f"At t = {self.time if at is None else at:g} s, {reason}.")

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
        if 0 < (period := self.run.instant.timetable.shortest_period) < SHORTEST_PERIOD * stop:
            raise ModelError(
                f"A sample period of {period:g} s is too short for a run of {stop:g} s."
            )
        self.run.aim(stop)
        try:
            self._loop(self.time, stop, progress)
        finally:
            if not self._is_quiet:
                self.workspace.plausibility.report()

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
            status = loop.advance(self.run, self._budget)
            self.workspace.backend.raise_interruption()
            if status == Status.OK:
                return
            if status != Status.PAUSED:
                self._serve(status)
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
            self._check()
        elif status == Status.CONSTRAINTS_MOVED:
            self._choose_states()
        elif status == Status.HISTORY_FULL:
            run.history.make_room(self.time)
        elif status == Status.UNSOLVED and not is_lost:
            self.rescue(plan.instant if run.instant.is_open else plan.outputs)
        elif status == Status.SUDDEN:
            self._report_branch(self.integrator.branch.time)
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
        elif status == Status.STUCK and self._step_over():
            pass
        elif status == Status.NOT_FINITE:
            order = (plan.instant if run.instant.is_open else plan.outputs).order
            raise self.fail(
                failures.undefined(workspace, order) or "a value is not finite", run.values[TIME]
            )
        else:
            raise self.fail(failures.stuck(workspace))

    def reconcile(self, stage: Stage) -> None:
        """For an instant whose conditions keep changing each other."""
        if not self._find_flags(stage):
            raise self.fail(failures.unsettled(self.workspace))

    def _find_flags(self, stage: Stage) -> bool:
        run, conditions = self.run, Conditions(self.workspace, stage)
        self._searches = self._searches + 1 if self._searched == run.instant.count else 0
        self._searched = run.instant.count
        if self._searches > 3 * run.locator.own_count:
            return False
        if not conditions.allow_for_rounding():
            before = run.values.copy()
            if (variables := conditions.search()) is None:
                return False
            is_gradual = run.locator.cycle < np.inf or self.time == self._stepped_over
            if is_gradual and self.time > 0 and not run.instant.is_initialising:
                variables = variables[np.isin(variables, self.program.named)]
                old, new = before[variables], run.values[variables]
                jumps = abs(new - old) / (abs(new) + abs(old) + np.finfo(float).tiny)
                if jumps.max(initial=0) > JUMP:
                    i = np.argmax(jumps)
                    self._report_jump(self.time, variables[i], old[i], new[i])
        recount_passes(run.instant)
        return True

    def _report_branch(self, at: float) -> None:
        path = self.run.continuation
        if not self._has_jumped and (i := roots.jumped(self.workspace)) is not None:
            self._report_jump(at, self.workspace.plan.algebraic[i], path.left[i], path.reached[i])

    def _report_jump(self, at: float, variable: int, old: float, new: float) -> None:
        if not (self._has_jumped or self._is_quiet):
            self._has_jumped = True
            reason = failures.jump(self.workspace, variable, old, new)
            warnings.warn(str(self.fail(reason, at)), FrazilWarning, stacklevel=2)

    def rescue(self, stage: Stage) -> None:
        run, naming, order = self.run, self.program.naming, stage.order
        system = LoopSystem(self.workspace, stage)
        with np.errstate(all="ignore"):
            failed = system.solve()
        attempt = run.values[TIME], system.point.tobytes()
        if not len(failed) and attempt != self._rescued:
            self._rescued = attempt
            if not (run.instant.is_open or run.instant.is_initialising):
                self.integrator.branch.keep_rescued(run.values[TIME])
            return
        execute(self.workspace.stage(stage).steps, run.values)
        if run.instant.is_open or run.instant.is_initialising:
            if run.instant.passes < STALE_PASSES and update_flags(run.instant):
                return
            if self._find_flags(stage):
                return
        failed = failed if len(failed) else system.rows
        raise self.fail(
            failures.undefined(self.workspace, order, failed)
            or system.singularity(naming, failed)
            or f"no solution was found for {naming.variables(order.unknown[failed])} from "
            f"{naming.equations(order.families, failed)}. If there is one, give these variables a "
            f"start near it{naming.circulation_hint(order.unknown[failed])}",
            run.values[TIME],
        )

    def _step_over(self) -> bool:
        """Goes to a point an instant ahead that could not be evaluated, and restarts there.

        A condition may change there, and so guard what failed. Or a loop may have a solution that
        Newton's method did not find, perhaps under other flags.
        """
        run, problem, stage = self.run, self.workspace.problem, self.workspace.plan.outputs
        t, later, point = self.time, problem.bad_time, problem.bad_y.copy()
        is_again = t < self._stepped_over * (1 + QUIET_STEP_OVER_TIME)
        self._steps_over = self._steps_over + 1 if is_again else 0
        load(self.integrator, t)
        states = run.values[self.workspace.plan.states]
        room = QUIET * (problem.rtol * abs(states) + problem.atol[: len(states)])
        is_quiet = (abs(point[: len(states)] - states) <= room).all()
        reach = max(STEP_OVER_TIME * run.stop, is_quiet * QUIET_STEP_OVER_TIME * t)
        if not t <= later <= t + reach or self._steps_over > MAX_STEPS_OVER:
            return False
        scatter(problem, later, point, len(point))
        conditions = Conditions(self.workspace, stage)
        if not (conditions.are_due() or run.next_event <= end_of_instant(later)):
            with np.errstate(all="ignore"):
                is_solved = stage.loops and not len(LoopSystem(self.workspace, stage).solve())
            if is_solved:
                point = run.values[problem.unknowns]
                keep_reached(run.continuation)
                if is_sudden(run.continuation):
                    self._report_branch(later)
            elif not (stage.loops and conditions.has_circles):
                return False
        loop.refresh(run, t)
        move_to(self.integrator, later)
        forget_cycle(run.locator)
        loop.open_instant(run)
        scatter(problem, later, point, len(point))
        hold(run.instant)
        run.instant.demand_restart()
        self._stepped_over = later
        return True

    def _check(self) -> None:
        run, assertions = self.run, self.run.assertions
        if (number := first_failing(assertions)) >= assertions.own_count:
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
