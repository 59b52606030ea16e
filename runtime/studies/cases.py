"""The cases of a sweep: what varies, what is kept of each run, and running one."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from frazil.blocks.errors import FrazilError, ModelError
from frazil.blocks.series import Series
from frazil.blocks.units import convert_to_si, difference_unit, to_si
from frazil.runtime.engine import settings as given
from frazil.runtime.model import Model
from frazil.runtime.results.result import Result
from frazil.runtime.studies.case_warnings import collecting, listening

DONE, STOPPED, FAILED, NOT_RUN = "done", "stopped", "failed", "not run"


def _mean(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    span = times[-1] - times[0]
    return np.trapezoid(values, times, axis=0) / span if span else values[-1]


_REDUCTIONS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "final": lambda _, values: values[-1],
    "min": lambda _, values: values.min(axis=0),
    "max": lambda _, values: values.max(axis=0),
    "mean": _mean,
}


class Column(NamedTuple):
    name: str
    unit: str | None
    shape: tuple[int, ...] = ()


class Outcome(NamedTuple):
    """How a case ended. `values` has the elements of every output, or none if it failed."""

    case: int
    status: str
    values: list[float]
    message: str
    warnings: list[str]


@attrs.frozen
class Varied:
    """A parameter, constant input or start value that differs from case to case."""

    name: str
    is_start: bool
    unit: str | None
    _declared: str | None
    _takes_given_unit: bool

    @classmethod
    def named(cls, model: Model, name: str) -> Varied:
        address = model._program.layout.resolve(name, "parameter, input or state")[0]
        source = address.member.source
        is_start = source.kind not in ("parameter", "input")
        if is_start:  # refuse one that would have no effect
            given.Settings(model._program).start_overrides({name: 300.0})
        else:
            _check_settable(model, name)
        return cls(name, is_start, address.unit, source.unit, bool(source.given_unit))

    @property
    def column(self) -> Column:
        return Column(f"start({self.name})" if self.is_start else self.name, self.unit)

    def to_si(self, value: Any) -> float:
        """Only the unit is checked here. A value out of range fails its own case."""
        if isinstance(value, Series) or np.ndim(si := to_si(value, self._declared, self.name)):
            raise ModelError(
                f"Each case gives {self.name} one number. To vary an element of an array, "
                f"name it, as in {self.name}[0]."
            )
        if self._takes_given_unit and hasattr(si, "unit"):
            convert_to_si(1.0, si.unit, self.unit, f"{self.name} = {value!r}")
        return float(si)

    def as_given(self, si: float) -> float | str:
        """A bare temperature would be queried again if it is very low."""
        return f"{si!r} K" if self._declared == "K" else si

    def difference_to_si(self, value: Any) -> float:
        """A spread, for which 2 degC is 2 K."""
        return float(to_si(value, difference_unit(self.unit), f"The spread of {self.name}"))


class Job:
    """Everything that a worker needs to run any case. `keywords` are those of `simulate`."""

    def __init__(
        self,
        model: Model,
        varied: Sequence[Varied],
        table: np.ndarray,
        outputs: Iterable[str] | None,
        measures: Mapping[str, Callable[[Result], Any]] | None,
        keywords: dict[str, Any],
    ) -> None:
        self.model, self.varied, self.table = model, varied, table
        self.measures = dict(given.items(measures, "measures"))
        self.keywords = _checked(model, keywords, [each.name for each in varied])
        if outputs is None:
            outputs = [] if self.measures else sorted(model.outputs, key=model.shape)
        outputs = [outputs] if isinstance(outputs, str) else list(outputs)
        if self.keywords["until"] and "time" not in outputs:
            outputs.insert(0, "time")
        taken = [each.column.name for each in varied]
        self._readings = {name: _reading(name) for name in outputs if name not in taken}
        self.columns = [
            Column(label, "s")
            if name == "time"
            else Column(label, model.unit(name), model.shape(name))
            for label, (_, name) in self._readings.items()
        ]
        for label, measure in self.measures.items():
            if not callable(measure):
                raise ModelError(f"The measure {label} must be a function of a Result.")
            if label in taken or label in self._readings:
                raise ModelError(f"The measure {label} has the name of another column.")
            self.columns.append(Column(str(label), None))
        if not self.columns:
            raise ModelError(
                "Say what to keep of each run, such as outputs=['box.T', 'max(wall.Q_flow)']."
            )
        self._recording: dict[str, Any] = {}
        if not self.measures:
            self._recording["outputs"] = [n for _, n in self._readings.values() if n != "time"]
            finals_only = all(how == "final" for how, _ in self._readings.values())
            if finals_only and self.keywords["times"] is None:
                self._recording["times"] = [self.keywords["stop"]]

    def run(
        self, cases: Sequence[int], pulse: Callable[[float], Any] | None = None
    ) -> tuple[list[Outcome], float]:
        """The outcomes, and the seconds that they took. `pulse` may raise, to end a long run."""
        began = time.perf_counter()
        with listening():
            outcomes = [self._run_one(case, pulse) for case in cases]
        return outcomes, time.perf_counter() - began

    def _run_one(self, case: int, pulse: Callable[[float], Any] | None) -> Outcome:
        keywords = self.keywords | self._recording
        keywords |= {name: dict(keywords[name]) for name in ("parameters", "start")}
        for each, value in zip(self.varied, self.table[case].tolist(), strict=True):
            keywords["start" if each.is_start else "parameters"][each.name] = each.as_given(value)
        with collecting() as heard:
            try:
                result = self.model.simulate(**keywords, progress=pulse)
                values = self._read(result)
            except Exception as error:
                kind = "" if isinstance(error, FrazilError) else f"{type(error).__name__}: "
                return Outcome(case, FAILED, [], f"{kind}{error}", heard)
        return Outcome(
            case, STOPPED if result.stopped else DONE, values, result.stopped or "", heard
        )

    def _read(self, result: Result) -> list[float]:
        values: list[float] = []
        for how, name in self._readings.values():
            course = result.time if name == "time" else result[name]
            values += np.ravel(_REDUCTIONS[how](result.time, course)).tolist()
        for label, measure in self.measures.items():
            if np.size(value := measure(result)) != 1 or value is None:
                raise ModelError(f"The measure {label} must return one number.")
            values.append(float(np.ravel(value)[0]))
        return values


def _check_settable(model: Model, name: str) -> None:
    for address in model._program.layout.resolve(name, "parameter", "parameter", "input"):
        given.settable_numbers(model._program, address, name)


def _reading(output: str) -> tuple[str, str]:
    found = re.fullmatch(r"(min|max|mean)\((.+)\)", str(output), re.S)
    return (found[1], found[2].strip()) if found else ("final", output)


def _checked(model: Model, keywords: dict[str, Any], varied: list[str]) -> dict[str, Any]:
    """The shared settings. A mistake in them is an error now, and not one in every case."""
    checked = dict(keywords)
    for keyword in "parameters", "start", "inputs", "until":
        read = given.timed if keyword == "inputs" else given.items
        checked[keyword] = dict(read(keywords[keyword], keyword))
        for name in varied if keyword != "until" else ():
            if name in checked[keyword]:
                raise ModelError(f"{name} is varied, and also has a fixed value. Drop one of them.")
    settings = given.Settings(model._program)
    settings.start_overrides(checked["start"])
    for name in checked["inputs"].keys() - settings.own_inputs.keys():
        settings.changed(None, {name: 0})  # says why it is no input
    for keyword in "parameters", "start", "inputs":
        for name, value in checked[keyword].items():
            if keyword != "start":
                _check_settable(model, name)
            if isinstance(value, Series):
                settings.changed({name: value}, None)
            else:
                model.to_si(name, value)
    for name, level in checked["until"].items():
        to_si(level, model.unit(name), name)
    for name, least in ("rtol", 1e-14), ("atol", 1e-300):
        if checked[name] is not None:
            checked[name] = given.tolerance(checked[name], name, least)
    stop, times = given.output_times(keywords["stop"], keywords["times"], 0.0, 1)
    return checked | {"stop": float(stop), "times": None if keywords["times"] is None else times}
