"""Checks what a caller gives a run: parameters, start values, inputs, times and tolerances."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import check_fit
from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.limits import MAX_OUTPUT_BYTES
from frazil.blocks.series import (
    Series,
    as_series,
    counted_from,
    doubt_clocks,
    earliest_date,
    values_for,
)
from frazil.blocks.units import check_against, convert_to_si, to_si
from frazil.compiler.family import Hook, Kind
from frazil.compiler.flattening.layout import Address
from frazil.compiler.flattening.trace import left_out
from frazil.compiler.hooks import Channel
from frazil.compiler.program import Program
from frazil.compiler.structure.helpers import with_helpers
from frazil.runtime.engine.native.timetable import Course, constant_course

DEFAULT_RTOL = 1e-7
DEFAULT_POINTS = 501
DEFAULT_OUTPUT_BYTES = 256 * 2**20
VARIABLES = ("variable", "discrete", "output", "potential", "flow", "stream")


def items(given: Any, keyword: str) -> Any:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"{keyword} takes a dict from names to values, not {given!r}.")
    return (given or {}).items()


def timed(given: Any, keyword: str) -> dict[str, Any]:
    """Values that may be series, pandas' too, with those that have dates put on one clock."""
    values = {name: as_series(value) for name, value in items(given, keyword)}
    return on_one_clock(None, values)[0] if values else values


def on_one_clock(date: Any, *groups: Mapping[str, Any]) -> list[dict[str, Any]]:
    """With the dated series counted from `date`, or else from the earliest of them."""
    date = date or earliest_date(value for each in groups for value in each.values())
    moved = [{name: counted_from(date, value) for name, value in each.items()} for each in groups]
    doubt_clocks(item for each in moved for item in each.items())
    return moved


def on_run_clock(program: Program, *groups: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Inputs, and the data that a run is compared with, with their dates on that run's clock."""
    return on_one_clock(Settings(program).date, *groups)


def convert(address: Address, value: Any, name: str) -> Any:
    """A value for a variable, parameter or input, in SI and checked against its declaration."""
    source, declaration = address.member.source, address.member.declaration
    if source.kind not in ("parameter", "input"):
        si = to_si(value, source.unit, name)
        if not np.isfinite(si).all():
            raise ModelError(f"{name} is infinite. Give it a finite number.")
    else:
        si = declaration.convert(value, name)
    if source.given_unit and hasattr(si, "unit"):
        convert_to_si(1.0, si.unit, address.unit, f"{name} = {value!r}")
    if source.kind == "input" and (unit := address.binding_unit):
        check_against(si, unit, name)
    check_fit(si, address.numbers.shape, name)
    return si


class Settings:
    """The values given to one run. `given` is by flat variable; `series` is by input name.

    `date` is that of time 0: the earliest in the model's own series, or else in the first given.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.given = program.flat.given
        self.series: dict[str, Series] = {}
        self.own_inputs = {
            hook.detail: hook
            for hook in program.dae.hooked(Channel)
            if isinstance(hook.detail, str)
        }
        self.date = earliest_date(hook.detail for hook in program.dae.hooked(Channel))

    def changed(self, parameters: Any, inputs: Any) -> Settings:
        """A copy with these changes. A wrong value leaves this one as it was."""
        layout = self.program.layout
        new = object.__new__(Settings)
        vars(new).update(vars(self), series=dict(self.series))
        touched, inputs = set(), timed(inputs, "inputs")
        values = [*items(parameters, "parameters"), *inputs.items()]
        new.date = self.date or earliest_date(value for _, value in values) if values else self.date
        for name in inputs:
            if name not in self.own_inputs:
                hint = suggestion(name, self.own_inputs)
                if layout.find(str(name)):
                    hint = "Expose it as the system's own input, or give a constant in parameters."
                raise ModelError(f"{layout.name} has no input {name!r}. {hint}")
        for name, value in values:
            for address in layout.resolve(name, "parameter", "parameter", "input"):
                if isinstance(value, Series) and name in self.own_inputs:
                    new.series[name] = _checked_series(address, counted_from(new.date, value), name)
                    continue
                if isinstance(value, Series):
                    raise ModelError(
                        f"{name} is constant in a run. Only a system's own input takes a series."
                    )
                numbers = settable_numbers(self.program, address, name)
                new.series.pop(name, None)
                if new.given is self.given:
                    new.given = self.given.copy()
                new.given[numbers] = convert(address, value, name)
                touched.add(address.instance)
        for instance in touched:
            new.check_block(instance)
        return new

    def refitted(self) -> Settings:
        """The same values for the program that has their zeros in place, which may be another."""
        program, values = self.program, self.given
        if values is program.flat.given:
            return self
        if program.resolver.has_derived_defaults:
            values = program.resolver.evaluate(values)[0]
        if (fitting := program.fitting(values)) is program:
            return self
        new = Settings(fitting)
        shared = min(len(self.given), len(new.given))  # the rest serve the rates of delays
        new.series, new.given = self.series, np.r_[self.given[:shared], new.given[shared:]]
        new.date = self.date
        return new

    def check_block(self, instance: int) -> None:
        """Runs a block's own check of its fields against each other."""
        block: Any = self.program.layout.instances[instance].block
        if hasattr(block, "__attrs_post_init__"):
            values = parameter_values(self.program, instance, self.given)
            values = {name: each for name, each in values.items() if not np.isnan(each).any()}
            try:
                changed = attrs.evolve(block, **values)
                for name, each in values.items():
                    if np.shape(getattr(changed, name)) != np.shape(each):
                        raise ModelError(
                            f"{name} = {each} changes the size of the block. "
                            "Build the block with that value instead."
                        )
            except ModelError as error:
                raise ModelError(f"{self.program.layout.path(instance)}: {error}") from None

    def start_overrides(self, start: Any) -> list[tuple[np.ndarray, Any]]:
        program, overrides = self.program.general, []
        for name, value in items(start, "start"):
            address = program.layout.resolve(name, "variable", *VARIABLES)[0]
            places = program.reduced.position[address.numbers]
            counts = program.resolver.has_memory[places]
            if not counts.all():
                order = program.plan.instant.order
                in_circle = program.precedence(program.plan.instant).row_circles >= 0
                guessed = with_helpers(order, order.implicit | in_circle, len(program.dae.kinds))
                counts = counts | guessed[places] | np.isin(places, order.unknown[order.nonlinear])
            if not (
                address.member.fixed
                or (counts & (program.dae.kinds[places] <= Kind.ASSIGNED)).all()
            ):
                states = program.naming.variables(program.plan.states) or "none"
                raise ModelError(
                    f"A start for {name} would have no effect, since it follows from other "
                    f"variables. The states are {states}."
                )
            overrides.append((address.numbers, convert(address, value, f"The start of {name}")))
        return overrides

    def series_of(self, hook: Hook, flat: np.ndarray) -> list[Course]:
        """The course of each row of a channel hook."""
        series = hook.detail
        if isinstance(series, str) and series not in self.series:
            constants = flat[self.program.layout.resolve(series)[0].numbers.ravel()].tolist()
            if any(map(math.isnan, constants)):
                raise ModelError(
                    f"The input {series} is not connected and has no default. "
                    f"Give it a value: inputs={{{series!r}: ...}}."
                )
            return list(map(constant_course, constants))
        series = self.series[series] if isinstance(series, str) else counted_from(self.date, series)
        columns = series.values.reshape(len(series.times), -1).T
        channels = [_course(series, column) for column in columns]
        return channels * (len(hook.table) // max(len(channels), 1))


def require_fit(program: Program, values: np.ndarray) -> None:
    """Refuse values of the flat constants that would change the structure of a run under way."""
    if (fitting := program.fitting(values)) is not program:
        changed = np.setxor1d(fitting.pinned, program.pinned)
        zeros = program.zeros_text(changed if len(changed) else program.pinned)
        raise ModelError(
            f"A run cannot gain or lose {zeros}, since that changes its states or delays. "
            "Start a new run with this value, or use a small one in place of zero."
        )


def _course(series: Series, values: np.ndarray) -> Course:
    if (period := series._period) and np.ptp(values) > 0:
        times = series.times - period * np.floor(series.times[0] / period)
        # Begin a lap early, so that time 0 has a knot before it wherever the first one lies.
        times = np.r_[times[-1] - period, times, times[0] + period] - period
        return Course(
            np.maximum.accumulate(times), np.r_[values[-1], values, values[0]], series.hold, True
        )
    changes = np.diff(values) != 0  # a knot that changes nothing need not stop the solver
    keep = np.r_[True, changes] | (not series.hold and np.r_[changes, False])
    return Course(series.times[keep], values[keep], series.hold)


def check_series_shape(address: Address, series: Series, name: str) -> None:
    if series.values.shape[1:] not in ((), shape := address.numbers.shape):
        raise ModelError(f"{name} has shape {shape}, but its series has {series.values.shape[1:]}.")


def _checked_series(address: Address, series: Series, name: str) -> Series:
    check_series_shape(address, series, name)
    declaration = address.member.declaration
    unit = declaration.unit or address.binding_unit
    values = values_for(series, unit, f"The series for {name}")
    if series.unit is None or values.min() < 0:
        to_si(values, unit, name)  # Celsius taken for kelvin
    declaration.check_range(values, name)
    return Series(series.times, values, series.hold)


def settable_numbers(program: Program, address: Address, name: str) -> np.ndarray:
    """Where the value given to a parameter or input is kept. Refuses one that cannot be set."""
    if address.member.source.kind == "parameter":
        _refuse_if_left_out(program.layout.instances[address.instance].block, address, name)
        return address.numbers
    numbers = program.flat.holders[address.numbers]
    if (numbers < 0).any():
        raise ModelError(f"{name} cannot be set: an output drives it.")
    return numbers


def _refuse_if_left_out(block: Any, address: Address, name: str) -> None:
    field = address.member.source.name
    if field in left_out(block):
        methods = (
            getattr(each, "fget", each)
            for base in type(block).__mro__
            for each in vars(base).values()
        )
        if any(field in each.__code__.co_names for each in methods if inspect.isfunction(each)):
            raise ModelError(
                f"{name} was left out when its block was made, which decided the equations. "
                "Give it some value there, and it can then be changed without recompiling."
            )


def parameter_values(program: Program, instance: int, flat: np.ndarray) -> dict[str, Any]:
    """The parameters of one block."""
    _, group, _ = place = program.layout.instances[instance]
    values = {}
    for name, member in group.template.members.items():
        if member.source.kind == "parameter":
            first = place.origin + group.template.offsets[member.source]
            value = flat[first : first + member.source.size].reshape(member.source.shape)
            values[name] = value.copy() if value.ndim else float(value)
    return values


def tolerance(value: Any, name: str, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.floating):
        raise ModelError(f"{name} must be a number, not {value!r}.")
    if not least <= value < (1 if name == "rtol" else math.inf):
        bound = "between 1e-14 and 1" if name == "rtol" else "above 0"
        raise ModelError(f"{name} = {value:g} is out of range: it must be {bound}.")
    return float(value)


def whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def seconds(value: Any, name: str, earliest: float) -> Any:
    si = to_si(value, "s", name)
    first, last = (si, si) if isinstance(si, float) else (si.min(initial=1e300), si.max(initial=0))
    if not (math.isfinite(first) and math.isfinite(last)):
        raise ModelError(f"{name} must be finite.")
    if first < earliest * (1 - 1e-12):
        raise ModelError(
            f"{name} = {first:g} s lies before the run's present time, {earliest:g} s."
        )
    return si


def output_times(stop: Any, times: Any, now: float, columns: int) -> tuple[float, np.ndarray]:
    if stop is None and times is None:
        raise ModelError("Say how long to run, for example stop='2 h', or give times.")
    stop = stop if stop is None else seconds(stop, "stop", now)
    if np.ndim(stop):
        raise ModelError("stop is one time. For several output instants give times.")
    if times is None:
        points = min(DEFAULT_POINTS, max(2, DEFAULT_OUTPUT_BYTES // (8 * max(columns, 1))))
        return stop, np.linspace(now, stop, points if stop > now else 1)
    if isinstance(times, range):
        _refuse_large_output(len(times), columns)
    instants = np.array(seconds(times, "times", now), ndmin=1)
    if instants.ndim != 1 or not len(instants) or (instants[1:] < instants[:-1]).any():
        raise ModelError("times must be a list of one or more instants in rising order.")
    if stop is not None and instants[-1] > stop * (1 + 1e-12):
        raise ModelError(f"times reaches {instants[-1]:g} s, which is after stop = {stop:g} s.")
    _refuse_large_output(len(instants), columns)
    return max(stop or 0.0, instants[-1]), instants


def _refuse_large_output(rows: int, columns: int) -> None:
    if (size := 8 * rows * (columns + 1)) > MAX_OUTPUT_BYTES:
        raise ModelError(
            f"{rows:,} instants of {columns:,} variables need {size / 2**30:.0f} GiB, "
            "and the limit "
            f"is {MAX_OUTPUT_BYTES // 2**30} GiB. Ask for fewer times, or name the outputs to keep."
        )
