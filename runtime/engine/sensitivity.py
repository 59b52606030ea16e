"""The derivatives of rates and outputs by states, inputs and parameters, from the kernels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from frazil.blocks.errors import ModelError
from frazil.compiler.family import Kind, joined
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native.schedules import Steps, execute


def equation_jacobian(driver: Driver) -> sparse.csc_array:
    """The derivative of each equation's residual by each variable, at the present point."""
    program = driver.program
    partials = program.sensitivities()
    steps = Steps(partials.schedule)
    execute(steps, driver.run.values)
    entries = np.where(np.isfinite(steps.out), steps.out, 0)
    shape = len(program.plan.dynamic.order.unknown), driver.workspace.size
    return sparse.csc_array((entries, (partials.rows, partials.variables)), shape=shape)


def jacobians(driver: Driver, inputs: Iterable[str], outputs: Iterable[str]) -> Any:
    program, plan, reduced = driver.program, driver.program.plan, driver.program.reduced
    count, unknown = len(plan.states), plan.dynamic.order.unknown
    seeds = [seed for name in inputs for seed in _seeds(driver, name)]
    change = np.zeros((driver.workspace.size, count + len(seeds)))
    change[plan.states, np.arange(count)] = 1
    for column, (places, amounts) in enumerate(seeds, count):
        change[places, column] = amounts
    if len(unknown) and change.size:
        jacobian = equation_jacobian(driver)
        try:
            change[unknown] = -linalg.splu(jacobian[:, unknown]).solve(jacobian @ change)
        except RuntimeError:
            raise driver.fail(
                "the equations are singular, so they have no linear form. Choose a point where no "
                "flow or coefficient is exactly zero"
            ) from None
    numbers = joined([program.layout.resolve(name)[0].numbers.ravel() for name in outputs])
    rates, shown = (
        change[plan.rates],
        change[reduced.position[numbers]] * reduced.sign[numbers, None],
    )
    return rates[:, :count], rates[:, count:], shown[:, :count], shown[:, count:]


def _seeds(driver: Driver, name: str) -> list[tuple[Any, Any]]:
    """For each element of an input or parameter: the known variables it moves, and how fast."""
    program, settings = driver.program, driver.settings
    if name in settings.own_inputs:
        return [(place, 1.0) for place in settings.own_inputs[name].columns.value]
    addresses = program.layout.resolve(name, "input or parameter", "input", "parameter")
    numbers = np.stack([address.numbers.ravel() for address in addresses], axis=1)
    if addresses[0].member.source.kind == "input":
        numbers = program.flat.holders[numbers]
        if (numbers < 0).any() or (program.flat.dae.kinds[numbers] != Kind.CONSTANT).any():
            raise ModelError(
                f"{name} is not a free input: an output or the system's input drives it."
            )
    if not program.resolver.has_derived_defaults:
        return [(program.reduced.position[each], 1.0) for each in numbers]
    constants = np.flatnonzero(program.dae.kinds == Kind.CONSTANT)
    flat, base, seeds = driver.starts.flat, program.reduced.base[constants], []
    for each in numbers:
        nudged, step = settings.given.copy(), 1e-7 * (abs(flat[each[0]]) or 1.0)
        nudged[each] = flat[each] + step
        with np.errstate(invalid="ignore"):
            slopes = (program.resolver.evaluate(nudged)[0][base] - flat[base]) / step
        seeds.append((constants, np.nan_to_num(slopes)))
    return seeds
