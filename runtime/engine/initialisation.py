"""The first instant: consistent values from starts and initial equations."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning, ModelError
from frazil.compiler import graphs
from frazil.compiler.codegen import plan as plans
from frazil.compiler.structure.starts import Rank, Starts
from frazil.runtime.engine import failures
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.levenberg_marquardt import LoopSystem
from frazil.runtime.engine.native import instant, loop, state
from frazil.runtime.engine.native.algebra import execute
from frazil.runtime.engine.settings import Settings


def initialise(driver: Driver, settings: Settings, starts: Starts) -> None:
    program, run, workspace = driver.program, driver.run, driver.workspace
    values = run.values[: workspace.size]
    values[:], workspace.nominal[:] = starts.values, starts.nominal
    driver.apply(settings, starts)
    driver.calls = Calls(program, starts.flat)
    plan = program.plan
    if program.index > 1:
        plan = program.plan_for(program.selector.choose(values, program.wishes(starts)))
    driver.use(plan)
    _solve_initial(
        driver, program.initial_stage(starts, plan) if program.dae.initial else plan.instant
    )
    unmet = _unmet(driver)
    if len(unmet) and not program.dae.initial:
        has_spare = (starts.rank[plan.states] < Rank.STATE).any()
        if has_spare or starts.flat_rank[unmet[0]] >= Rank.FIXED:
            values[:] = starts.values
            driver.apply(settings, starts)
            _solve_initial(driver, program.initial_stage(starts, plan))
            unmet = _unmet(driver)
    if len(unmet):
        _report_unmet(driver, unmet[0])
    _begin_history(driver)
    clocks = run.hooks.clocks
    values[clocks[:, 2]] = values[clocks[:, 1]]
    instant.begin_instant(run)
    driver.advance(0.0)


def _solve_initial(driver: Driver, stage: plans.Stage) -> None:
    run, workspace = driver.run, driver.workspace
    run.update(instant=workspace.stage(stage), is_initialising=1, passes=0, culprit=-1)
    try:
        instant.hold(run)
        if stage.loops:
            execute(run.instant.steps, run.values)
            instant.update_flags(run)
        while (status := instant.settle(run)) == state.UNSOLVED:
            driver.rescue(stage)
        if status == state.UNSETTLED:
            raise driver.fail(failures.unsettled(workspace))
        if stage.loops and _may_be_singular(run.instant.newton.matrix):
            system = LoopSystem(workspace, stage)
            if reason := system.singularity(driver.program.naming, system.rows):
                raise driver.fail(reason)
            execute(run.instant.steps, run.values)
        if stage is not workspace.plan.instant and not loop.is_finite(run):
            raise driver.fail(failures.undefined(workspace, stage.order) or "a start is not finite")
    finally:
        run.update(instant=workspace.stage(workspace.plan.instant), is_initialising=0)


def _unmet(driver: Driver) -> np.ndarray:
    """The flat variables whose start should hold but does not, the strongest first."""
    least = int(Rank.FIXED if driver.program.dae.initial else Rank.STATE)
    reduced, starts = driver.program.reduced, driver.starts
    numbers = np.flatnonzero(starts.flat_rank >= least)
    places = reduced.position[numbers]
    error = np.abs(driver.run.values[places] * reduced.sign[numbers] - starts.flat[numbers])
    room = 1e-7 * np.maximum(np.abs(starts.flat[numbers]), driver.workspace.nominal[places])
    unmet = numbers[error > room]
    return unmet[np.argsort(-starts.flat_rank[unmet], kind="stable")]


def _report_unmet(driver: Driver, number: int) -> None:
    program, starts = driver.program, driver.starts
    place = program.reduced.position[number]
    order = driver.workspace.plan.instant.order
    if starts.flat_rank[number] >= Rank.FIXED:
        order = program.initial_stage(starts, driver.workspace.plan).order
    causes = order.upstream(order.unknown == place)
    read = np.zeros(driver.workspace.size, bool)
    rows, variables = graphs.entries(order.families)
    read[variables[causes[rows]]] = True
    read[order.unknown] = False
    others = program.naming.variables(np.flatnonzero(read & program.resolver.has_memory))
    actual = driver.run.values[place] * program.reduced.sign[number]
    message = (
        f"{program.layout.label(number)} is to start at {starts.flat[number]:g}, but the "
        f"equations {f'and the start of {others} ' if others else ''}make it {actual:g}."
    )
    if starts.flat_rank[number] >= Rank.FIXED:
        raise ModelError(f"{message} Make the starts agree, or leave one of them free.")
    warnings.warn(f"{message} Its own start is ignored.", FrazilWarning, stacklevel=2)


def _begin_history(driver: Driver) -> None:
    history = driver.run.history
    if len(history.delays):
        first = driver.run.values[history.delays[:, 0]]
        history.update(count=len(first), length=1, capacity=1)
        history.pieces = np.r_[-1.0, 0.0, np.repeat(first, 4)][None]
        history.fences[:], history.peaks[:] = (-np.inf, 0.0), np.abs(first)


def _may_be_singular(matrix: Any) -> bool:
    """Whether a pivot was tiny, or was zero and replaced. Both are only hints."""
    pivots = np.abs(matrix.lu.inverse_pivots)
    sizes = np.maximum(matrix.nominal[matrix.variables], 1e-300)
    return bool(matrix.lu.had_zero_pivot or (pivots > 1e10 * sizes).any())
