"""Builds the native records of a compiled model, which serve one run at a time."""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning, warn
from frazil.compiler.codegen import stages
from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.compiler.codegen.plan import Plan, Watch
from frazil.compiler.hooks import Check, Delay
from frazil.compiler.program import Program
from frazil.runtime.engine import sundials
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.assertions import Assertions
from frazil.runtime.engine.native.constraints import Constraints
from frazil.runtime.engine.native.continuation import Continuation
from frazil.runtime.engine.native.delays import History
from frazil.runtime.engine.native.integrator import Integrator
from frazil.runtime.engine.native.iteration import Instant, Turns
from frazil.runtime.engine.native.leaps import Leaper
from frazil.runtime.engine.native.location import Locator
from frazil.runtime.engine.native.matrix import Matrix
from frazil.runtime.engine.native.newton import Newton, Stage
from frazil.runtime.engine.native.orientation import Orientation
from frazil.runtime.engine.native.problem import Problem
from frazil.runtime.engine.native.recording import Recorder
from frazil.runtime.engine.native.regrowth import Regrowth
from frazil.runtime.engine.native.schedules import Steps
from frazil.runtime.engine.native.survey import Survey
from frazil.runtime.engine.native.timetable import Timetable
from frazil.runtime.engine.plausibility import Plausibility

MAX_UNTIL = 16  # flags kept free for the levels that end a run


class Workspace:
    def __init__(self, program: Program) -> None:
        self.program, dae = program, program.dae
        self.size = len(dae.kinds)
        self.nominal, self.values = np.ones(self.size), np.zeros(self.size + MAX_UNTIL)
        history = History(self.values, dae.rows(Delay))
        self.problem = Problem(values=self.values, history=history)
        integrator = Integrator(self.problem)
        locator = Locator(integrator, dae)
        assertions = Assertions(self.values, dae.columns(Check).condition)
        self.plausibility = Plausibility(program, self.values, self.nominal)
        self.run = loop.Run(
            values=self.values,
            integrator=integrator,
            continuation=Continuation(integrator=integrator),
            locator=locator,
            instant=Instant(locator, Timetable(self.values, dae), assertions, program.reduced),
            history=history,
            recorder=Recorder(values=self.values),
            assertions=assertions,
            monitor=self.plausibility.monitor,
            regrowth=Regrowth(problem=self.problem),
            constraints=Constraints(program.constraint_entries, program.selector.rows),
        )
        self._stages: dict[stages.Stage, Stage] = {}
        self._loops: dict[stages.Loops | None, Newton] = {}
        self._turns: dict[stages.Stage, Turns] = {}
        self._levels = np.empty(0, np.int32), np.empty(0)
        self._bind(program.plan)

    def reset(self, rtol: float) -> None:
        """Forget the last run, so that this one does not depend on it in the last digit."""
        run = self.run
        self.use(self.program.plan)
        self.use_solver(len(self.plan.algebraic))
        self.values.fill(0)
        for matrix in self.matrices():
            matrix.lu.reset()
        run.constraints.reset()
        run.regrowth.reset()
        run.instant.reset()
        run.integrator.branch.orientation.reset()
        run.integrator.reset(rtol)
        run.assertions.restore(False)
        run.monitor.restore(())
        run.history.clear()
        loop.rewind(run, 0.0)

    def report(self) -> None:
        """Warns of what the run has found doubtful since the last time."""
        self.plausibility.report()
        regrowth = self.run.regrowth
        if regrowth.state >= 0 and not regrowth.is_reported:
            regrowth.note_report()
            name = self.program.naming.variable(self.plan.states[regrowth.state])
            warn(
                f"At t = {regrowth.time:g} s, {name} has decayed to less than the solver's error "
                "and grows again from there, so its later values mean nothing. Give a very small "
                "atol, such as 1e-100, or integrate its logarithm."
            )

    def matrices(self) -> list[Matrix]:
        loops = (newton.matrix for each, newton in self._loops.items() if each)
        return [self.run.integrator.implicit.matrix, *loops]

    def use(self, plan: Plan) -> None:
        if plan is not self.plan or not self.is_whole:
            with holding_interrupts():
                self._bind(plan)

    def _bind(self, plan: Plan) -> None:
        run, self.plan, self.is_whole = self.run, plan, False
        self.problem.bind(plan, self.stage(plan.dynamic))
        run.integrator.explicit.bind()
        run.integrator.implicit.bind(plan, self.nominal)
        run.integrator.branch.bind(plan.algebraic, Orientation(plan.dynamic, self.nominal))
        run.continuation.bind()
        run.regrowth.bind()
        run.instant.bind(self.stage(plan.instant), self.turns(plan.instant))
        run.use(self.stage(plan.outputs))
        self.plausibility.use(plan)
        self._leapers: dict[Watch, Leaper] = {}
        self._choose_watch()
        self._solvers: dict[Any, Any] = {}
        self.use_solver(len(plan.algebraic))
        self.is_whole = True  # unless memory has run out on the way

    def watch_levels(self, places: np.ndarray, levels: np.ndarray) -> None:
        """Have a check fail where any of these variables reaches its level."""
        flags = self.size + np.arange(len(places))
        self.run.locator.watch_levels(places, levels, flags)
        self.run.assertions.watch_flags(flags)
        self._levels = places, levels
        self._choose_watch()

    def _choose_watch(self) -> None:
        places, levels = self._levels
        watch = self.program.watch_for(self.plan, places)
        if watch not in self._leapers:
            survey = Survey(self.run.integrator, watch, self.stage(watch.stage))
            self._leapers[watch] = Leaper(survey)
        self._leapers[watch].survey.arguments.set_levels(levels)
        self.run.watch(self._leapers[watch])

    def use_solver(self, algebraic: int) -> None:
        """IDA on this many algebraic unknowns; with none, Newton inside each evaluation."""
        library, method = sundials.load(), self.run.integrator.implicit
        if isinstance(library, str):
            warnings.warn(
                f"SUNDIALS cannot be used ({library}), so SciPy integrates, which is much slower.",
                FrazilWarning,
                stacklevel=1,
            )
        elif not library.has_ida:
            algebraic = 0
        key = library, algebraic
        if key not in self._solvers:
            if isinstance(library, str):
                from frazil.runtime.engine import radau

                self._solvers[key] = radau.Backend(method, self.plan)
            else:
                self._solvers[key] = sundials.Backend(library, method, self.plan, algebraic)
        self.backend = self._solvers[key]
        method.use(self.backend.solver)

    @functools.cached_property
    def sensitivities(self) -> Steps:
        return Steps(self.program.sensitivities().schedule)

    def turns(self, stage: stages.Stage) -> Turns:
        if stage not in self._turns:
            self._turns[stage] = Turns(self.program.precedence(stage))
        return self._turns[stage]

    def stage(self, stage: stages.Stage) -> Stage:
        """Stages that have the same loops share one Newton's method, and so its factors."""
        if stage not in self._stages:
            if stage.loops not in self._loops:
                self._loops[stage.loops] = Newton(stage, self.nominal)
            newton = self._loops[stage.loops]
            self._stages[stage] = Stage(steps=Steps(stage.schedule), newton=newton)
        return self._stages[stage]
