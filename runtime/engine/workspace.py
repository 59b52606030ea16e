"""The native records and the integrator for one run at a time of a compiled model."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning
from frazil.compiler import graphs
from frazil.compiler.codegen import plan as plans
from frazil.compiler.codegen.schedule import BY_RATE, Pattern, Schedule
from frazil.compiler.family import joined
from frazil.compiler.program import Program
from frazil.compiler.structure.sorting import Sorted
from frazil.runtime.engine import sundials
from frazil.runtime.engine.native import loop, state
from frazil.runtime.engine.native.algebra import Matrix, Newton, Stage, Steps
from frazil.runtime.engine.native.lu import new_factors
from frazil.runtime.engine.native.state import Constraints, History, Hooks, Pace, Run
from frazil.runtime.engine.plausibility import Monitor
from frazil.runtime.engine.settings import Settings

MAX_UNTIL = 16  # flags kept free for the conditions that end a run
SWITCHES = {
    "above": state.ABOVE,
    "at_least": state.AT_LEAST,
    "equal": state.EQUAL,
    "floor": state.FLOOR,
}
# Pivoting on an explicit equation's own unknown is the chain rule, and safe at almost any size.
_EXPLICIT_PIVOT, _IMPLICIT_PIVOT = 1e-7, 0.3


def native_steps(schedule: Schedule) -> Steps:
    return Steps(count=len(schedule.steps), steps=schedule.steps, out=np.zeros(schedule.outputs))


class Workspace:
    def __init__(self, program: Program) -> None:
        self.program, dae = program, program.dae
        self.size = len(dae.kinds)
        self.nominal = np.ones(self.size)

        def rows(role: str, width: int) -> np.ndarray:
            return joined([hook.table[:, :width] for hook in dae.hooked(role)], width)

        tables = {
            "deadline": rows("time", 2),
            "clock": rows("clock", 4),
            "trigger": rows("trigger", 3),
            "call": rows("call", 2),
        }
        hooks = Hooks(pre=program.reduced.pre, held=program.reduced.held)
        hooks.update(pre_count=len(hooks.pre), held_count=len(hooks.held))
        for name, table in tables.items():
            hooks.update(**{f"{name}s": table, f"{name}_count": len(table)})
        switches = joined(
            [
                np.insert(hook.table, 2, SWITCHES[hook.role], axis=1)
                for hook in dae.hooked(*SWITCHES)
            ],
            3,
        )
        self.switch_count, self.check_count = len(switches), len(rows("check", 1))
        room = len(switches) + MAX_UNTIL
        hooks.update(
            **{name: np.zeros(room) for name in ("levels", "gaps", "later_gaps", "slopes", "peaks")}
        )
        hooks.switches = np.vstack([switches, np.zeros((MAX_UNTIL, 3), np.int32)])
        hooks.checks = np.append(rows("check", 1), np.zeros(MAX_UNTIL, np.int32))
        hooks.update(crossings=np.zeros(2 * room), failing=np.zeros(len(hooks.checks)))
        delays = rows("delay", 3)
        history = History(count=len(delays), delays=delays)
        history.update(fences=np.zeros((len(delays), 2)), peaks=np.zeros(len(delays)))
        self.run = Run(values=np.zeros(self.size + MAX_UNTIL), hooks=hooks, history=history)
        # An input may be infinite where its declaration allows that.
        inputs = [
            program.layout.resolve(name)[0].numbers.ravel() for name in Settings(program).own_inputs
        ]
        named = np.setdiff1d(program.named, program.reduced.position[joined(inputs)], True)
        self.monitor = Monitor(program)
        self.run.update(
            pace=Pace(),
            weights=np.zeros(7),
            named=named,
            named_count=len(named),
            doubts=self.monitor.doubts,
        )
        selector, schedule = program.selector, program.constraint_entries
        entries, count = native_steps(schedule), schedule.outputs
        self.run.constraints = Constraints(count=count, entries=entries, rows=selector.rows)
        self.run.constraints.update(row_sizes=np.zeros(count), examined=np.zeros(count))
        self._stages: dict[Any, Any] = {}
        self._watches_everything = False
        self.plan: plans.Plan = program.plan
        self._bind()

    def reset(self) -> None:
        """Forget the last run, so that this one does not depend on it in the last digit."""
        run, hooks = self.run, self.run.hooks
        self.use(self.program.plan)
        self.use_integrator(len(self.plan.algebraic))
        hooks.update(switch_count=self.switch_count, check_count=self.check_count)
        for array in run.values, run.peaks, run.constraints.examined, hooks.failing:
            array.fill(0)
        self.monitor.reset()
        for matrix in self.matrices():
            matrix.lu.update(is_factored=0, count=0)
        run.history.update(length=0, capacity=-1, stride=0.0, count=0)
        run.update(steps=0, explicit_steps=0, evaluations=0, events=0, written=0, stop=0.0)
        loop.rewind(run, 0.0)

    def matrices(self) -> list[Matrix]:
        loops = (each for each in self._stages.values() if isinstance(each, Newton))
        return [self.run.matrix, *(newton.matrix for newton in loops if newton.count)]

    def use(self, plan: plans.Plan) -> None:
        if plan is not self.plan:
            self.plan = plan
            self._bind()

    def _bind(self) -> None:
        run, plan, pattern = self.run, self.plan, self.plan.pattern
        states, count = len(plan.states), len(plan.states) + len(plan.algebraic)
        run.update(state_count=states, algebraic_count=count - states, rates=plan.rates)
        run.update(unknowns=np.r_[plan.states, plan.algebraic], before=np.zeros(2 * states))
        for name in "y", "y_rates", "between", "bad_y", "atol", "step_start", "peaks":
            setattr(run, name, np.zeros(count + 1))
        self.frequencies = native_steps(plan.frequencies)
        run.stages = np.zeros(7 * states)
        for name in "instant", "dynamic", "outputs":
            setattr(run, name, self.stage(getattr(plan, name)))
        self.watch_everything(self._watches_everything)
        column_of = graphs.inverse(pattern.variables, self.size)
        state_of = graphs.inverse(plan.rates, self.size)
        run.update(columns=column_of[np.r_[plan.rates, plan.algebraic]])
        run.update(
            state_of_rate=state_of[plan.algebraic], matrix=self._matrix(pattern, plan.dynamic.order)
        )
        run.matrix.variables = pattern.variables.copy()
        run.matrix.variables[run.columns[:states]] = plan.states
        reads = np.flatnonzero(pattern.by == BY_RATE)
        sources = pattern.sources[reads]
        coupling = sources, pattern.indices[reads], state_of[pattern.partials.variables[sources]]
        run.update(coupling=np.stack(coupling, axis=1), coupling_count=len(reads))
        self._integrators: dict[Any, Any] = {}
        self.use_integrator(len(plan.algebraic))

    def watch_everything(self, wanted: bool) -> None:
        """Between events, normally only what the model's own conditions read is computed."""
        self._watches_everything = wanted
        self.run.watch = self.stage(self.plan.outputs if wanted else self.plan.watch)

    def use_integrator(self, algebraic: int) -> None:
        """IDA on this many algebraic unknowns; with none, Newton inside each evaluation."""
        library = sundials.load()
        if isinstance(library, str):
            warnings.warn(
                f"SUNDIALS cannot be used ({library}), so SciPy integrates, which is much slower.",
                FrazilWarning,
                stacklevel=1,
            )
        key = library, algebraic
        if key not in self._integrators:
            if isinstance(library, str):
                from frazil.runtime.engine import radau

                self._integrators[key] = radau.Integrator(self.run, self.plan)
            else:
                self._integrators[key] = sundials.Integrator(library, self.run, algebraic)
        self.integrator = self._integrators[key]
        self.run.solver = self.integrator.solver

    def stage(self, stage: plans.Stage) -> Stage:
        if stage not in self._stages:
            self._stages[stage] = Stage(
                steps=native_steps(stage.schedule), newton=self._newton(stage)
            )
        return self._stages[stage]

    def _newton(self, stage: plans.Stage) -> Newton:
        loops = stage.loops
        if loops is None:
            return Newton()
        if loops not in self._stages:
            unknowns = stage.order.unknown[loops.rows]
            self._stages[loops] = Newton(
                count=len(unknowns),
                unknowns=unknowns,
                columns=graphs.inverse(loops.pattern.variables, self.size)[unknowns],
                residuals=native_steps(loops.residuals),
                matrix=self._matrix(loops.pattern, stage.order),
                start=np.zeros(len(unknowns)),
                direction=np.zeros(len(unknowns)),
            )
        return self._stages[loops]

    def _matrix(self, pattern: Pattern, order: Sorted) -> Matrix:
        thresholds = np.where(order.implicit[pattern.equations], _IMPLICIT_PIVOT, _EXPLICIT_PIVOT)
        return Matrix(
            partials=native_steps(pattern.partials.schedule),
            sources=pattern.sources,
            by=pattern.by,
            weights=np.ones(3),
            variables=pattern.variables,
            nominal=self.nominal,
            row_scales=np.ones(pattern.size),
            solution=np.zeros(pattern.size),
            lu=new_factors(pattern.pointers, pattern.indices, thresholds),
        )
