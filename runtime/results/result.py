"""What a run gives back."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import attrs
import numpy as np

from frazil.blocks.display_units import precise_text
from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.units import from_si, to_si
from frazil.compiler.family import Kind
from frazil.compiler.flattening.hierarchy import dissolve
from frazil.compiler.flattening.layout import split_index
from frazil.compiler.program import Program
from frazil.runtime.engine.settings import VARIABLES
from frazil.runtime.results import archive, plotting, presentation
from frazil.runtime.results.schema import Each, check, is_shape, require

_FACTS = {
    "model": str,
    "units": Each(str | None),
    "outputs": [str],
    "statistics": Each(str | int | float),
    "stopped": str | None,
}


class Columns(Protocol):
    """Where a result's numbers come from."""

    @property
    def title(self) -> str: ...
    def read(self, name: str) -> np.ndarray: ...
    def unit(self, name: str) -> str | None: ...
    def names(self) -> list[str]: ...
    def outputs(self) -> list[str]: ...
    def parameters(self) -> dict[str, Any]: ...


def given_values(program: Program, flat: np.ndarray) -> dict[str, Any]:
    """The parameters that have a value, by name."""
    names = program.layout.names("parameter")
    values = ((name, flat[program.layout.resolve(name)[0].numbers]) for name in names)
    return {name: v if v.ndim else float(v) for name, v in values if not np.isnan(v).any()}


def own_outputs(program: Program) -> list[str]:
    layout = program.layout
    found = ((name, layout.address(leaf)) for name in layout.own for leaf in layout.find(name)[:1])
    return [name for name, address in found if address.member.source.kind in VARIABLES]


@attrs.frozen(eq=False)
class Recording:
    """A run's rows. Eliminated variables and constants are worked out as they are asked for."""

    program: Program
    flat: np.ndarray
    recorded: np.ndarray
    rows: np.ndarray

    @property
    def title(self) -> str:
        return self.program.layout.name

    def _find(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """A name's flat variables, which of them vary, and their columns if those were recorded."""
        numbers = self.program.layout.resolve(name)[0].numbers
        places = self.program.reduced.position[numbers.ravel()]
        varies = self.program.dae.kinds[places] != int(Kind.CONSTANT)
        columns = self.recorded.searchsorted(places[varies])
        is_recorded = (columns < len(self.recorded)).all() and (
            self.recorded[columns] == places[varies]
        ).all()
        return numbers, varies, columns if is_recorded else None

    def _has(self, name: str) -> bool:
        return len(self.recorded) == len(self.program.named) or self._find(name)[2] is not None

    def read(self, name: str) -> np.ndarray:
        reduced, (numbers, varies, columns) = self.program.reduced, self._find(name)
        if columns is None:
            raise ModelError(f"{name} was not recorded. Add it to outputs, or leave that out.")
        values = self.rows.take(columns, axis=1)
        if not varies.all():
            constants = self.flat[reduced.base[reduced.position[numbers.ravel()]]]
            values, recorded = np.tile(constants, (len(self.rows), 1)), values
            values[:, varies] = recorded
        values *= reduced.sign[numbers.ravel()]
        values += 0.0  # no negative zeros
        return values.reshape(len(self.rows), *numbers.shape)

    def unit(self, name: str) -> str | None:
        return self.program.layout.resolve(name)[0].unit

    def names(self) -> list[str]:
        return list(
            filter(self._has, dict.fromkeys(self.program.layout.names("input", *VARIABLES)))
        )

    def outputs(self) -> list[str]:
        """The system's own outputs, or else the variables that its states belong to."""
        layout, reduced = self.program.layout, self.program.reduced
        labels = (layout.label(number) for number in reduced.base[self.program.plan.states[:1000]])
        states = dict.fromkeys(
            each.rpartition("[")[0] if each[-1] == "]" else each for each in labels
        )
        names = own_outputs(self.program) or [name for name in states if layout.find(name)]
        return list(filter(self._has, names)) or self.names()

    def parameters(self) -> dict[str, Any]:
        return given_values(self.program, self.flat)


@attrs.frozen(eq=False)
class Detached:
    """A result's numbers with no model behind them, as after pickling or loading."""

    title: str
    arrays: dict[str, np.ndarray]
    units: dict[str, str | None]
    main: list[str]
    values: dict[str, Any]

    def _split(self, name: str) -> tuple[str, tuple[int, ...]]:
        base, key = (name, ()) if name in self.units else split_index(str(name))
        if base not in self.units:
            raise ModelError(
                f"{self.title} has no variable {name!r}. {suggestion(name, self.units)}"
            )
        return base, key

    def read(self, name: str) -> np.ndarray:
        base, key = self._split(name)
        whole = self.arrays.get(base)
        if whole is None:
            count = len(next(iter(self.arrays.values()), ()))
            whole = np.broadcast_to(self.values[base], (count, *np.shape(self.values[base])))
        try:
            return np.array(np.moveaxis(whole, 0, len(key))[key])
        except IndexError as error:
            raise ModelError(f"{name} does not exist: {error}.") from None

    def unit(self, name: str) -> str | None:
        return self.units[self._split(name)[0]]

    def names(self) -> list[str]:
        return list(self.arrays)

    def outputs(self) -> list[str]:
        return list(self.main)

    def parameters(self) -> dict[str, Any]:
        return dict(self.values)


class Result:
    """The variables of a run, as numpy arrays in SI with time as their first axis.

    `stopped` says why the run ended early, or is None. `statistics` describes the solver's work.
    """

    _date: Any = None  # of time 0, where the run had dated series

    def __init__(
        self, time: np.ndarray, columns: Columns, statistics: dict[str, Any], stopped: str | None
    ) -> None:
        self.time, self.statistics, self.stopped = time, statistics, stopped
        self._columns = columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.time.copy() if self._is_clock(name) else self._columns.read(name)

    def _is_clock(self, name: str) -> bool:
        return name == "time" and name not in self.names and name not in self.parameters

    def get(self, name: str, unit: str | None = None) -> np.ndarray:
        """A variable in the unit asked for, such as `"degC"`."""
        return self[name] if unit is None else from_si(self[name], self.unit(name), unit, name)

    def unit(self, name: str) -> str | None:
        """The SI unit of a variable, or None if it has none declared."""
        return "s" if self._is_clock(name) else self._columns.unit(name)

    def __contains__(self, name: object) -> bool:
        try:
            self[str(name)]
        except ModelError:
            return False
        return True

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @property
    def names(self) -> list[str]:
        """Every variable that can be read."""
        return self._columns.names()

    @property
    def outputs(self) -> list[str]:
        """The system's own outputs, or its states if it has none."""
        return self._columns.outputs()

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameter values that the run used, in SI."""
        return self._columns.parameters()

    def to_csv(
        self,
        path: str | os.PathLike[str],
        names: Iterable[str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Write time and the named variables, or all, with headers `name [unit]`.

        Values are SI, except where `units` gives another unit for a name.
        """
        presentation.write_csv(self, path, names, units)

    def to_dataframe(self, names: Iterable[str] | None = None) -> Any:
        """A pandas DataFrame in SI, indexed by time, with the units in `.attrs["units"]`."""
        return presentation.dataframe(presentation.scalars(self, names), "time", self.time)

    def plot(self, *names: str) -> Any:
        """A matplotlib figure of the named variables, or the outputs, in engineering units."""
        if any(isinstance(name, list | tuple) for name in names):
            raise ModelError("plot takes names one by one: plot('a', 'b') or plot(*names).")
        return plotting.courses(self, names or self.outputs)

    def plot_ph(self, time: Any = None, *, plant: Any = None) -> Any:
        """A matplotlib figure of the refrigerant's cycle on a log p-h chart.

        It shows the recorded instant nearest to `time`, or the last. A result that was loaded or
        pickled holds numbers alone, so it needs the `plant` that they came from.
        """
        if plant is not None:
            layout = dissolve(getattr(plant, "system", plant)).layout  # of a compiled model
        elif isinstance(self._columns, Recording):
            layout = self._columns.program.layout
        else:
            raise ModelError(
                "A loaded or pickled result holds neither wiring nor refrigerants. Give the system "
                "that it came from: result.plot_ph(plant=...)."
            )
        if not len(self.time):
            raise ModelError("The run recorded no instant, so there is nothing to plot.")
        first, last = self.time[[0, -1]]
        wanted = last if time is None else to_si(time, "s", "time")
        if np.ndim(wanted) or not first * (1 - 1e-12) <= wanted <= last * (1 + 1e-12):
            raise ModelError(f"time must be one instant from {first:g} to {last:g} s, not {time}.")
        row = len(self.time) - 1 - np.argmin(abs(self.time[::-1] - wanted))

        def read(name: str) -> Any:
            try:
                return self[name][row]
            except ModelError:
                raise ModelError(
                    f"A p-h chart needs {name}, which this result lacks. Simulate the plant that "
                    "is to be drawn, and leave out outputs=."
                ) from None

        return plotting.ph_chart(layout, read, f" at {precise_text(self.time[row], 's')}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store all of it for `fz.load`, in a file that every later release can open."""
        names, parameters = self.names, self.parameters
        facts = {
            "model": self._columns.title,
            "units": {name: self.unit(name) for name in (*names, *parameters)},
            "outputs": self.outputs,
            "statistics": self.statistics,
            "stopped": self.stopped,
        }
        tables = {"time": {"time": self.time}, "variables": self, "parameters": parameters}
        archive.write(path, "result", facts, tables)

    def _detached(self) -> Detached:
        names, values = self.names, self.parameters
        units = {name: self.unit(name) for name in (*names, *values)}
        return Detached(
            self._columns.title, {n: self[n] for n in names}, units, self.outputs, values
        )

    def __reduce__(self) -> tuple:
        return Result, (self.time, self._detached(), self.statistics, self.stopped)

    def __repr__(self) -> str:
        span = f" to {self.time[-1]:g} s" if len(self.time) else ""
        return f"<Result of {self._columns.title}: {len(self.time)} instants{span}>"

    def _repr_html_(self) -> str:
        return presentation.html_summary(self)


def stored_result(_: str, facts: dict[str, Any], tables: dict[str, Any]) -> Result:
    _check_stored(facts, tables)
    values = {name: v if v.ndim else float(v) for name, v in tables["parameters"].items()}
    columns = Detached(
        facts["model"], tables["variables"], facts["units"], facts["outputs"], values
    )
    return Result(tables["time"]["time"].copy(), columns, facts["statistics"], facts["stopped"])


def _check_stored(facts: dict[str, Any], tables: dict[str, Any]) -> None:
    check(facts, _FACTS, "its manifest")
    time, variables, parameters = tables["time"]["time"], tables["variables"], tables["parameters"]
    is_rising = time.ndim == 1 and np.isfinite(time).all() and (time[:-1] <= time[1:]).all()
    require(is_rising, "its times are not finite and in order")
    for name, values in variables.items():
        fits = values.shape[:1] == time.shape and is_shape(values.shape[1:])
        require(fits, f"{name} does not have a value for each time")
    for name, values in parameters.items():
        require(is_shape(values.shape), f"{name} cannot have the shape {values.shape}")
    require(facts["units"].keys() == {*variables, *parameters}, "its units do not fit its names")
    require(facts["units"].keys() >= set(facts["outputs"]), "it lacks one of its outputs")
