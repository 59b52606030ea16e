"""The first instant: consistent values from starts and initial equations."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from frazil.blocks.errors import FrazilWarning, ModelError
from frazil.compiler import graphs
from frazil.compiler.codegen.stages import Stage
from frazil.compiler.structure.starts import Rank, Starts
from frazil.runtime.engine import failures, guesses
from frazil.runtime.engine.calls import Calls
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.levenberg_marquardt import LoopSystem
from frazil.runtime.engine.native import loop
from frazil.runtime.engine.native.iteration import hold, settle
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.status import Status
from frazil.runtime.engine.native.timetable import start_clocks
from frazil.runtime.engine.settings import Settings

START_MET = 1e-7  # the relative error of a start that is only a loop's own
TINY_PIVOT = 1e10  # the growth of a correction that hints at a singular loop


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
    run.history.begin()
    start_clocks(run.instant.timetable)
    loop.open_instant(run)
    driver.advance(0.0)


def _solve_initial(driver: Driver, stage: Stage) -> None:
    run, workspace = driver.run, driver.workspace
    native = workspace.stage(stage)
    with run.instant.initialising(native, workspace.turns(stage)):
        hold(run.instant)
        guesses.impose(workspace, stage, driver.starts)
        while (status := settle(run.instant)) != Status.OK:
            (driver.rescue if status == Status.UNSOLVED else driver.reconcile)(stage)
        if stage.loops and _may_be_singular(native.newton.matrix):
            system = LoopSystem(workspace, stage)
            if reason := system.singularity(driver.program.naming, system.rows):
                raise driver.fail(reason)
            execute(native.steps, run.values)
        if stage is not workspace.plan.instant and not loop.inspect(run):
            raise driver.fail(failures.undefined(workspace, stage.order) or "a start is not finite")


def _unmet(driver: Driver) -> np.ndarray:
    """The flat variables whose start should hold but does not, the strongest first."""
    least = int(Rank.FIXED if driver.program.dae.initial else Rank.STATE)
    reduced, starts = driver.program.reduced, driver.starts
    numbers = np.flatnonzero(starts.flat_rank >= least)
    places = reduced.position[numbers]
    error = np.abs(driver.run.values[places] * reduced.sign[numbers] - starts.flat[numbers])
    room = START_MET * np.maximum(np.abs(starts.flat[numbers]), driver.workspace.nominal[places])
    unmet = numbers[error > room]
    return unmet[np.argsort(-starts.flat_rank[unmet], kind="stable")] if len(unmet) else unmet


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


def _may_be_singular(matrix: Any) -> bool:
    """Whether a pivot was tiny, or was zero and replaced. Both are only hints."""
    pivots = np.abs(matrix.lu.inverse_pivots)
    sizes = np.maximum(matrix.nominal[matrix.variables], 1e-300)
    return bool(matrix.lu.had_zero_pivot or (pivots > TINY_PIVOT * sizes).any())
