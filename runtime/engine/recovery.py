"""Gets a run going again where its loops or conditions have stopped the native code."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.compiler.codegen.stages import Stage
from frazil.compiler.family import TIME
from frazil.runtime.engine import failures, roots
from frazil.runtime.engine.conditions import Conditions
from frazil.runtime.engine.levenberg_marquardt import LoopSystem
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.continuation import is_sudden, keep_reached
from frazil.runtime.engine.native.integrator import (
    end_of_instant,
    load,
    move_to,
)
from frazil.runtime.engine.native.iteration import hold, recount_passes, update_flags
from frazil.runtime.engine.native.location import forget_cycle
from frazil.runtime.engine.native.problem import scatter
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace

STALE_PASSES = 10  # of an instant, in which an unsolved loop may be blamed on an old condition
# A point that cannot be evaluated is stepped to if it lies within the first share of the run, or
# within the second of the time so far while no state moves by more than so many tolerances.
STEP_OVER_TIME, QUIET_STEP_OVER_TIME, QUIET = 1e-9, 1e-6, 10.0
MAX_STEPS_OVER = 5  # in a row
JUMP = 1e-3  # a relative change as the flags of a circle are set afresh


class Recovery:
    """One run's attempts, which it counts so that none is made without end."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.program, self.run = workspace, workspace.program, workspace.run
        self.integrator = self.run.integrator
        self.watches_jumps = True
        self._jump: str | None = None
        self._rescued: Any = None
        self._stepped_over, self._steps_over = 0.0, 0
        self._searched, self._searches = -1, 0

    @property
    def time(self) -> float:
        return self.integrator.t

    def reconcile(self, stage: Stage) -> None:
        """For an instant whose conditions keep changing each other."""
        if not self._find_flags(stage):
            raise failures.error(failures.unsettled(self.workspace), self.time)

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
                    self._note_jump(self.time, variables[i], old[i], new[i])
        recount_passes(run.instant)
        return True

    def examine_change(self, at: float) -> None:
        path = self.run.continuation
        if self.watches_jumps and (i := roots.jumped(self.workspace)) is not None:
            self._note_jump(at, self.workspace.plan.algebraic[i], path.left[i], path.reached[i])

    def _note_jump(self, at: float, variable: int, old: float, new: float) -> None:
        if self.watches_jumps:
            self._jump = str(failures.error(failures.jump(self.workspace, variable, old, new), at))

    def doubt_root(self) -> None:
        if self.watches_jumps:
            self._jump = str(failures.error(failures.unresolved(self.workspace), self.time))

    def take_jump(self) -> str | None:
        """The words for a jump to another root, if there has been one since the last call."""
        jump, self._jump = self._jump, None
        return jump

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
        raise failures.error(
            failures.undefined(self.workspace, order, failed)
            or system.singularity(naming, failed)
            or f"no solution was found for {naming.variables(order.unknown[failed])} from "
            f"{naming.equations(order.families, failed)}. If there is one, give these variables a "
            f"start near it{naming.circulation_hint(order.unknown[failed])}",
            run.values[TIME],
        )

    def step_over(self) -> bool:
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
                    self.examine_change(later)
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
