"""A point in a run in the user's names alone, so that any later compiler can go on from it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.errors import DataError, ModelError, SimulationError, listing, warn
from frazil.blocks.series import Series
from frazil.compiler.program import Program
from frazil.runtime.engine.driver import Driver
from frazil.runtime.engine.native.delays import SAMPLES
from frazil.runtime.engine.settings import Settings, require_fit
from frazil.runtime.results import identity
from frazil.runtime.results.archive import Arrays
from frazil.runtime.results.register import Register, register_of
from frazil.runtime.results.resuming import take_up
from frazil.runtime.results.soundness import GAP, check_settings

# A stored nominal size loosens tolerances, so it counts up to this multiple of the variable's size.
LOOSEST = 2.0**13


@attrs.frozen(eq=False)
class SavedRun:
    """docs/formats.md says what each field holds."""

    structure: dict[str, Any]
    memory: list[str]
    holds: dict[str, bool]
    reported: list[Any]
    doubts: list[str]
    variables: Arrays
    nominals: Arrays
    settings: Arrays
    built: Arrays
    series: Arrays
    delays: Arrays


FACTS = ("structure", "memory", "holds", "reported", "doubts")
TABLES = ("variables", "nominals", "settings", "built", "series", "delays")


def settings_by_name(numbers: Arrays, given: np.ndarray) -> Arrays:
    return {name: np.where(each >= 0, given[each], np.nan) for name, each in numbers.items()}


def name_arrays(program: Program, arrays: Mapping[str, np.ndarray]) -> SavedRun:
    """Translate the arrays of a checkpoint."""
    register, nominal = register_of(program), arrays["nominal"][program.reduced.position]
    holds = {name[5:]: bool(each) for name, each in arrays.items() if name.startswith("hold:")}
    delays = {}
    if "spans" in arrays:
        samples, delays["spans"] = arrays["samples"], arrays["spans"]
        for name, columns in register.delays.items():
            delays[f"samples:{name}"] = samples[:, columns]
            delays[f"jumps:{name}"] = arrays["fences"][columns]
            delays[f"peaks:{name}"] = arrays["peaks"][columns]
    return SavedRun(
        structure=identity.describe(program.layout),
        memory=list(register.memory),
        holds=holds,
        reported=[
            [*key, np.flatnonzero(arrays["reported"][rows]).tolist()]
            for key, rows in register.assertions.items()
            if arrays["reported"][rows].any()
        ],
        doubts=arrays["findings"].tolist(),
        variables=register.by_name(arrays["values"]),
        nominals={name: nominal[numbers] for name, numbers in register.variables.items()},
        settings=settings_by_name(register.settings, arrays["given"]),
        built=settings_by_name(register.settings, program.flat.given),
        series={f"{p}:{n}": arrays[f"{p}:{n}"] for n in holds for p in ("times", "values")},
        delays=delays,
    )


def _given(program: Program, saved: SavedRun) -> np.ndarray:
    """The program's given values, with the saved ones wherever those fit."""
    given = program.flat.given.copy()
    for name, numbers in register_of(program).settings.items():
        if (values := saved.settings.get(name)) is not None and values.shape == numbers.shape:
            given[numbers[numbers >= 0]] = values[numbers >= 0]
    return given


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    """Values that the model refuses, or cannot go on from, are a fault of their file."""
    try:
        yield
    except (ModelError, SimulationError, ValueError, ArithmeticError) as error:
        raise DataError(f"{source} cannot be resumed by this model. {error}") from error


def fitting(program: Program, saved: SavedRun) -> Program:
    """The variant of a program that has the saved run's zeros in place."""
    if identity.differences(saved.structure, identity.describe(program.layout)):
        return program
    return program.fitting(program.resolver.evaluate(_settings(program, saved).given)[0])


def _settings(program: Program, saved: SavedRun) -> Settings:
    """The saved values and series, held to all that a caller's would be."""
    settings = Settings(program)
    settings.given = _given(program, saved)
    for name in saved.holds.keys() & settings.own_inputs.keys():
        times, values = saved.series[f"times:{name}"], saved.series[f"values:{name}"]
        settings.series[name] = Series(times, values, saved.holds[name])
    check_settings(settings)
    return settings


def admit(program: Program, saved: SavedRun, source: str) -> tuple[Settings, np.ndarray]:
    """The saved settings, and values by cell. A run of another model is refused."""
    register = register_of(program)
    if not (clauses := identity.differences(saved.structure, identity.describe(program.layout))):
        with blaming(source):
            settings = _settings(program, saved)
            flat = program.resolver.evaluate(settings.given)[0]
        require_fit(program, flat)
    if clauses := clauses or list(_misfits(register, settings, saved)):
        raise DataError(f"{source} is of another model: {identity.summary(clauses)}.")
    cells = register.by_cell(saved.variables)
    if len(lost := register.remembered[~np.isfinite(cells[register.remembered])]):
        names = listing(map(register.label, lost[:40]))
        raise DataError(f"{source} is of another model: it has no value for {names}.")
    return settings, cells


def resume(
    driver: Driver, time: float, saved: SavedRun, source: str, settings: Settings, cells: np.ndarray
) -> None:
    """Go on from a saved run that has been admitted."""
    with blaming(source):
        departed = _take_up(driver, time, saved, settings, cells)
    if len(departed):
        register = register_of(driver.program)
        warn(
            f"{source} was saved with other equations or materials: "
            f"{listing(map(register.label, np.sort(departed)[:40]))} would not come out as saved. "
            "The run goes on from the saved states, with this model's equations."
        )


def _take_up(
    driver: Driver, time: float, saved: SavedRun, settings: Settings, cells: np.ndarray
) -> np.ndarray:
    program, register, workspace = driver.program, register_of(driver.program), driver.workspace
    workspace.nominal[:] = driver.starts.nominal
    for name in saved.nominals.keys() & register.variables.keys():
        places = program.reduced.position[register.variables[name]]
        evident = np.fmax(driver.starts.nominal[places], np.abs(saved.variables[name]))
        workspace.nominal[places] = np.minimum(saved.nominals[name] / LOOSEST, evident) * LOOSEST
    rates = register.cells >= register.size
    integrals = program.reduced.position[register.cells[rates] % register.size]
    workspace.nominal[register.places[rates]] = workspace.nominal[integrals]
    _restore_delays(driver, register, saved.delays)
    _silence(driver, register, saved)
    departed = take_up(driver, time, settings, cells)
    rates = workspace.plan.rates
    if len(departed) and len(lost := rates[~np.isfinite(driver.run.values[rates])]):
        raise ModelError(f"Its values give no finite {program.naming.variables(lost)}.")
    if driver.run.history.count:
        longest = driver.run.values[driver.run.history.lags].max()
        if saved.delays["spans"][0, 0] > max(time - longest, 0) + GAP * time:
            raise ModelError(f"Its history is shorter than the delay of {longest:g} s.")
    return departed


def warn_of_overruled(driver: Driver, saved: SavedRun) -> None:
    """Whoever builds the model with a new value and then resumes expects that value to count."""
    numbers = register_of(driver.program).settings
    built = settings_by_name(numbers, driver.program.flat.given)
    present = settings_by_name(numbers, driver.settings.given)
    if overruled := [
        name
        for name, value in saved.settings.items()
        if not _same(built[name], saved.built[name])
        and not _same(built[name], value)
        and _same(present[name], value)
    ]:
        warn(
            f"This model was built with a new value for {listing(overruled)}, but a resumed run "
            "keeps its own parameters. To change them, set them as you resume."
        )


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return a.tobytes() == b.tobytes() or np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True)


def _misfits(register: Register, settings: Settings, saved: SavedRun) -> Iterator[str]:
    """A variable without memory may come or go, and a parameter may come. Nothing else may."""
    lags = {name[6:]: each for name, each in saved.delays.items() if name.startswith("peaks:")}
    for then, now in (
        (saved.variables, register.variables),
        (saved.settings, register.settings),
        (lags, register.delays),
    ):
        for name in now:
            if name in then and then[name].shape != now[name].shape:
                yield f"{name} had the shape {then[name].shape} and has {now[name].shape} here"
    states = (name for name in saved.memory if not name.startswith("der("))
    if gone := [
        *(name for name in states if name not in register.variables),
        *(name for name in saved.settings if name not in register.settings),
        *(name for name in lags if name not in register.delays),
        *(f"the input {name}" for name in saved.holds if name not in settings.own_inputs),
    ]:
        yield f"this model lacks {listing(gone)}"
    if new := [name for name in register.delays if name not in lags]:
        yield f"the saved one lacks {listing(new)}"


def _restore_delays(driver: Driver, register: Register, delays: Arrays) -> None:
    history = driver.run.history
    if not len(history.delays):
        return
    spans, count = delays["spans"], len(history.delays)
    samples, fences, peaks = (
        np.empty((len(spans), count, SAMPLES)),
        np.empty((count, 2)),
        np.empty(count),
    )
    for name, columns in register.delays.items():
        kept = columns >= 0
        samples[:, columns[kept]] = delays[f"samples:{name}"][:, kept]
        fences[columns[kept]] = delays[f"jumps:{name}"][kept]
        peaks[columns[kept]] = delays[f"peaks:{name}"][kept]
    history.restore(spans, samples, fences, peaks)


def _silence(driver: Driver, register: Register, saved: SavedRun) -> None:
    """What has warned or stopped the run does not do so again."""
    assertions, monitor = driver.run.assertions, driver.run.monitor
    assertions.restore(False)
    for path, message, elements in saved.reported:
        rows = register.assertions.get((path, message), [])
        assertions.silence([rows[each] for each in elements if each < len(rows)])
    monitor.restore([*monitor.findings, *saved.doubts])
