"""A run's whole state as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from frazil.blocks.errors import DataError
from frazil.blocks.series import Series
from frazil.runtime.calls import Calls
from frazil.runtime.driver import Driver
from frazil.runtime.native import instant
from frazil.runtime.settings import Settings


@attrs.frozen(eq=False)
class Checkpoint:
    """A point that a run can go on from. `Stepper.save` makes one."""

    model: str
    time: float
    _fingerprint: str = attrs.field(repr=False)
    _arrays: Mapping[str, np.ndarray] = attrs.field(repr=False)


def capture(driver: Driver) -> Checkpoint:
    run, program, history = driver.run, driver.program, driver.run.history
    arrays = {
        "values": run.values[: driver.workspace.size].copy(),
        "nominal": driver.workspace.nominal.copy(),
        "given": driver.settings.given,
        "states": driver.workspace.plan.states,
        "reported": np.isnan(run.hooks.failing[: driver.workspace.check_count]),
        "pace": np.array([run.explicit_step, run.stride]),
    }
    if history.count:
        arrays |= {"pieces": history.pieces[: history.length].copy()}
        arrays |= {"fences": history.fences.copy(), "peaks": history.peaks.copy()}
    for name, series in driver.settings.series.items():
        arrays |= {f"times:{name}": series.times, f"values:{name}": series.values}
        arrays |= {f"hold:{name}": np.array(series.hold)}
    return Checkpoint(program.layout.name, run.t, program.fingerprint, arrays)


def reinstate(driver: Driver, checkpoint: Checkpoint) -> None:
    run, program, arrays = driver.run, driver.program, checkpoint._arrays
    if checkpoint._fingerprint != program.fingerprint:
        raise DataError(
            f"The checkpoint is of another model: it was saved from {checkpoint.model}, whose "
            f"blocks, connections or equations differ from those of this {program.layout.name}."
        )
    settings = Settings(program)
    settings.given = arrays["given"]
    for name in settings.own_inputs:
        if f"times:{name}" in arrays:
            times, values, hold = (arrays[f"{part}:{name}"] for part in ("times", "values", "hold"))
            settings.series[name] = Series(times, values, bool(hold))
    run.values[: driver.workspace.size] = arrays["values"]
    driver.workspace.nominal[:] = arrays["nominal"]
    run.update(t=checkpoint.time, ahead=checkpoint.time, cycle=np.inf, time_count=0, quick_cycles=0)
    run.update(progress_time=0.0, progress_steps=run.steps, calls_are_settled=0)
    # What follows must depend on the checkpoint alone, not on where this stepper has been.
    run.explicit_step, run.stride = arrays["pace"]
    for learnt in run.hooks.crossings, run.hooks.slopes, run.hooks.peaks:
        learnt.fill(0)
    for matrix in driver.workspace.matrices():
        matrix.lu.is_factored = 0
    run.hooks.failing[: len(arrays["reported"])] = np.where(arrays["reported"], np.nan, 0)
    if run.history.count:
        history, pieces = run.history, arrays["pieces"].copy()
        history.update(pieces=pieces, length=len(pieces), capacity=len(pieces))
        history.fences[:], history.peaks[:] = arrays["fences"], arrays["peaks"]
    flat = program.resolver.evaluate(settings.given)[0]
    driver.apply(settings, attrs.evolve(driver.starts, flat=flat))
    driver.calls, driver.stopped = Calls(program, flat), None
    driver.use(program.plan_for(arrays["states"]))
    instant.begin_instant(run)
    run.must_restart = 1
    driver.advance(run.t)
