"""Says, in the user's terms, why a run cannot go on."""

from __future__ import annotations

import numpy as np
import sympy

from frazil.blocks.errors import SimulationError, listing
from frazil.blocks.numeric import compute
from frazil.compiler.family import find_row, slot_number, solve_linear
from frazil.compiler.family import slot as slot_symbol
from frazil.compiler.hooks import SAME_TIME, Call, Delay, Switch
from frazil.compiler.structure.sorting import Sorted
from frazil.runtime.engine.native.implicit import solved_count
from frazil.runtime.engine.native.problem import scatter
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.workspace import Workspace


def error(reason: str, at: float) -> SimulationError:
    return SimulationError(f"At t = {at:g} s, {reason}.")


def undefined(workspace: Workspace, order: Sorted, rows: np.ndarray | None = None) -> str | None:
    """Traces a NaN or infinity back to the first equation that gave one."""
    values, naming = workspace.run.values, workspace.program.naming
    bad = ~np.isfinite(values[order.unknown])
    if rows is None:
        visible = np.isin(order.unknown, np.r_[workspace.program.named, workspace.plan.rates])
        rows = np.flatnonzero(bad & visible)
    else:
        rows = np.array(
            [row for row in rows[:500] if not np.isfinite(_residual(order, row, values))], int
        )
    if not len(rows):
        return None
    row = rows[np.argmin(order.level[rows])]
    while earlier := [
        each
        for each in order.needs[[row]].indices
        if bad[each] and order.level[each] < order.level[row]
    ]:
        row = earlier[0]
    family, local = find_row(order.families, row)
    unknown, table = order.unknown[row], family.table[local]
    inputs = [
        each
        for each in table
        if not naming.is_hidden(each) and (each != unknown or order.implicit[row])
    ]
    shown = listing((f"{naming.variable(each)} = {values[each]:g}" for each in inputs), 10)
    cause = "Look for a division by zero, or a root or logarithm of a negative number"
    if family.residual.has(sympy.nan):
        cause = "The Piecewise may have no branch that holds. End it with (value, True)"
    line = solve_linear(family.residual, slot_symbol(int(np.argmax(table == unknown))))
    if line and compute(line[0], lambda s: values[table[slot_number(s)]]) == 0:
        cause = f"The factor of {naming.variable(unknown)} is zero, so the equation is singular"
    if order.nonlinear[row] and np.isfinite(values[table[table != unknown]]).all():
        return (
            f"{naming.statement(family, local)} has no solution for {naming.variable(unknown)}"
            f"{shown and ', with '}{shown}"
        )
    outcome = "NaN" if order.implicit[row] or np.isnan(values[unknown]) else "infinity"
    return (
        f"{naming.statement(family, local)} gives {outcome} for {naming.variable(unknown)}"
        f"{shown and ', with '}{shown}. {cause}"
    )


def _residual(order: Sorted, row: int, values: np.ndarray) -> float:
    family, local = find_row(order.families, row)
    return compute(family.residual, lambda s: values[family.table[local, slot_number(s)]])


def _condition(workspace: Workspace, switch: int) -> str | None:
    if not 0 <= switch < workspace.run.locator.own_count:
        return None
    hook, row = find_row(workspace.program.dae.hooked(Switch), switch)
    return workspace.program.naming.statement(hook, row)


def chatter(workspace: Workspace) -> str:
    return (
        f"the condition {_condition(workspace, workspace.run.locator.culprit)} chatters: "
        "it switches back and forth with almost no "
        "time between. Give it a hysteresis or a rest state, or smooth the law, for example by tanh"
    )


def unsettled(workspace: Workspace) -> str:
    instant = workspace.run.instant
    if condition := _condition(workspace, instant.culprit):
        if instant.repeats >= instant.turns.circling:
            return (
                f"the equations have no solution: each value of the condition {condition} brings "
                "about the other. Give it a hysteresis by fz.when, or give its loop a state"
            )
        return f"the condition {condition} chatters: each of its values brings about the other"
    program = workspace.program
    calls = listing(program.naming.statement(hook, 0) for hook in program.dae.hooked(Call))
    changing = calls or program.naming.variables(program.reduced.pre[:, 0])
    return (
        f"the events never settle: {changing} keep changing each other. Break the loop with fz.pre"
    )


def jump(workspace: Workspace, variable: int, old: float, new: float) -> str:
    return (
        f"{workspace.program.naming.variable(variable)} jumps from {old:g} to {new:g}: the "
        "solution of its loop ends here, and the run goes on along another. If the plant takes "
        "time to switch, or must choose among several, give the loop a state, such as a small lag"
    )


def unresolved(workspace: Workspace) -> str:
    run, order = workspace.run, workspace.plan.dynamic.order
    row = run.integrator.branch.orientation.rows[run.continuation.turning.culprit]
    names = workspace.program.naming.variables(order.unknown[order.block == order.block[row]])
    return (
        f"the loop for {names} has passed where two of its solutions nearly meet, and may have "
        "gone on along the other. Give it an equation with only one solution, such as the "
        "formula for the root that is meant"
    )


def short_delay(workspace: Workspace, span: float) -> str:
    dae = workspace.program.dae
    lags = workspace.run.values[dae.columns(Delay).lag]
    name = workspace.program.naming.statement(*find_row(dae.hooked(Delay), int(lags.argmin())))
    return (
        f"The delay of {lags.min():g} s in {name} makes this run take over "
        f"{span / lags.min():.2g} steps, since none may be longer. Set it to zero, or use a lag."
    )


def merger(at: float, span: float) -> str:
    return (
        f"At t = {at:g} s, two times that are {span:.2g} s apart count as one instant, and what "
        f"happens between them is lost. Times must differ by {SAME_TIME:g} of their size: make "
        "the pulse longer, or assign its effect in a when."
    )


def overflow(workspace: Workspace) -> str:
    problem = workspace.problem
    names = workspace.program.naming.variables(problem.unknowns[~np.isfinite(problem.y)])
    return f"the next step gives no finite value for {names}. The solution may grow without bound"


def stuck(workspace: Workspace) -> str:
    """For an integrator that cannot take another step."""
    run, plan, naming = workspace.run, workspace.plan, workspace.program.naming
    problem, integrator = workspace.problem, run.integrator
    if problem.bad_time >= integrator.t:
        scatter(problem, problem.bad_time, problem.bad_y, len(problem.unknowns))
        execute(run.outputs.steps, run.values)
        order = plan.outputs.order
        loops = plan.outputs.loops.rows if plan.outputs.loops else np.empty(0, int)
        if reason := undefined(workspace, order) or undefined(workspace, order, loops):
            return reason
        if len(loops):
            return (
                f"the equations {naming.equations(order.families, loops)} cease to have a solution "
                f"for {naming.variables(order.unknown[loops])}, or turn singular"
            )
    if not len(plan.states):
        return f"the equations for {naming.variables(plan.algebraic)} cease to have a solution"
    scatter(problem, integrator.ahead, problem.y, solved_count(integrator.implicit))
    execute(problem.dynamic.steps, run.values)
    states, rates = run.values[plan.states], run.values[plan.rates]
    fastest = np.argmax(
        np.nan_to_num(abs(rates) / np.maximum(abs(states), workspace.nominal[plan.states]))
    )
    row = np.flatnonzero(plan.dynamic.order.unknown == plan.rates[fastest])
    return (
        f"the solver cannot take another step. {naming.variable(plan.states[fastest])} = "
        f"{states[fastest]:g} changes fastest, at {rates[fastest]:g} per second, by "
        f"{naming.equations(plan.dynamic.order.families, row)}. The solution may grow without "
        "bound, the equations may turn singular, or a jump may be hidden in fz.no_event"
    )
