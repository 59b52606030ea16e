"""A run's whole state: as the compiler's own arrays in memory, and by name anywhere else."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import DataError, ModelError, SimulationError
from frazil.blocks.series import Series
from frazil.compiler.family import TIME
from frazil.compiler.program import Program
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.settings import Settings
from frazil.runtime.results import archive, resuming, saved_run
from frazil.runtime.results.saved_run import SavedRun
from frazil.runtime.results.soundness import check_checkpoint


@attrs.frozen(eq=False)
class Checkpoint:
    """A point that a run can go on from. `Stepper.save` makes one, and `fz.load` reads one."""

    model: str
    time: float
    # Either these two, which only that program can read,
    _program: Program | None = attrs.field(default=None, repr=False)
    _arrays: Mapping[str, np.ndarray] = attrs.field(factory=dict, repr=False)
    # or this.
    _saved: SavedRun | None = attrs.field(default=None, repr=False)
    _source: str = attrs.field(default="The checkpoint", repr=False)
    _command: Mapping[str, Any] = attrs.field(factory=dict, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store it for `fz.load`, in a file that every later release can go on from."""
        saved = self._by_name()
        facts = {name: getattr(saved, name) for name in saved_run.FACTS}
        facts |= {"model": self.model, "time": self.time, "command": dict(self._command)}
        archive.write(path, "checkpoint", facts, {n: getattr(saved, n) for n in saved_run.TABLES})

    def _by_name(self) -> SavedRun:
        if self._program is not None:
            return saved_run.name_arrays(self._program, self._arrays)
        assert self._saved
        return self._saved

    def __reduce__(self) -> tuple:
        saved = self._by_name()
        return Checkpoint, (self.model, self.time, None, {}, saved, self._source, self._command)


def stored_checkpoint(path: str, facts: dict[str, Any], tables: dict[str, Any]) -> Checkpoint:
    check_checkpoint(facts, tables)
    saved = SavedRun(
        **{name: facts[name] for name in saved_run.FACTS},
        **{name: tables[name] for name in saved_run.TABLES},
    )
    time = float(facts["time"])
    return Checkpoint(facts["model"], time, saved=saved, source=path, command=facts["command"])


def program_for(program: Program, checkpoint: Checkpoint) -> Program:
    """The variant of a program that has the checkpoint's zeros in place."""
    if not isinstance(checkpoint, Checkpoint):
        return program
    if checkpoint._program is not None and checkpoint._program.general is program.general:
        return checkpoint._program
    with saved_run.blaming(checkpoint._source):
        return saved_run.fitting(program, checkpoint._by_name())


def capture(driver: Driver) -> Checkpoint:
    run, program = driver.run, driver.program
    if run.instant.is_open or run.values[TIME] != driver.time or driver.stopped:
        driver.advance(driver.time)  # an interrupted run has left the values of a trial step
    arrays = {
        "values": run.values[: driver.workspace.size].copy(),
        "nominal": driver.workspace.nominal.copy(),
        "given": driver.settings.given,
        "states": driver.workspace.plan.states,
        "reported": run.assertions.silenced,
        "findings": np.array(run.monitor.findings, str),
        "step": np.array(run.integrator.explicit.step),
    }
    if run.history.count:
        arrays |= run.history.saved()
    for name, series in driver.settings.series.items():
        arrays |= {f"times:{name}": series.times, f"values:{name}": series.values}
        arrays |= {f"hold:{name}": np.array(series.hold)}
    return Checkpoint(program.layout.name, driver.time, program, arrays)


def reinstate(
    driver: Driver, checkpoint: Checkpoint, change: Callable[[], None] = lambda: None
) -> None:
    """Go to a checkpoint, and then make the caller's changes."""
    if not isinstance(checkpoint, Checkpoint):
        hint = "Only a checkpoint, from Stepper.save(), holds all that a run needs to go on."
        if isinstance(checkpoint, str | os.PathLike):
            hint = "Open the file with fz.load first."
        raise ModelError(f"A run cannot go on from {checkpoint!r}. {hint}")
    if checkpoint._program is driver.program:
        _copy_back(driver, checkpoint)
        change()
    else:
        saved = checkpoint._by_name()
        admitted = saved_run.admit(driver.program, saved, checkpoint._source)
        with _undoing_refusal(driver):
            saved_run.resume(driver, checkpoint.time, saved, checkpoint._source, *admitted)
        change()
        saved_run.warn_of_overruled(driver, saved)


@contextlib.contextmanager
def _undoing_refusal(driver: Driver) -> Iterator[None]:
    """Some faults of a file show only when its equations are solved."""
    present = None
    if hasattr(driver, "settings"):
        with contextlib.suppress(SimulationError):  # a run that has failed has nothing to lose
            present = capture(driver)
    try:
        yield
    except DataError:
        if present:
            _copy_back(driver, present)
        raise


def _copy_back(driver: Driver, checkpoint: Checkpoint) -> None:
    run, program, arrays = driver.run, driver.program, checkpoint._arrays
    settings = Settings(program)
    settings.given = arrays["given"]
    for name in settings.own_inputs:
        if f"times:{name}" in arrays:
            times, values, hold = (arrays[f"{part}:{name}"] for part in ("times", "values", "hold"))
            settings.series[name] = Series(times, values, bool(hold))
    run.values[: driver.workspace.size] = arrays["values"]
    driver.workspace.nominal[:] = arrays["nominal"]
    # What follows must depend on the checkpoint alone, not on where this stepper has been.
    resuming.rewind(driver, checkpoint.time, settings)
    run.integrator.explicit.resume_with(float(arrays["step"]))
    run.assertions.restore(arrays["reported"])
    run.monitor.restore([*run.monitor.findings, *arrays["findings"]])
    if "spans" in arrays:
        run.history.restore(*(arrays[name] for name in ("spans", "samples", "fences", "peaks")))
    driver.use(program.plan_for(arrays["states"]))
    resuming.restart(driver)
