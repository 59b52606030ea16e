"""A test bench: one block or system, with its ports and inputs held."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.blocks.block import check_fit
from frazil.blocks.errors import ModelError, calling_line, listing, suggestion
from frazil.blocks.series import as_series, values_for
from frazil.blocks.units import to_si
from frazil.blocks.wiring import End, Part, Terminal, look_up
from frazil.runtime.model import compile
from frazil.runtime.studies.operating_point import steady_state
from frazil.testing._boundary import boundary, derived, holdable, medium_of, of_kind, pairs, resting

_MOST_TRIES = 16


class Bench:
    """A block or system on its own. Results name its variables without a prefix.

    A port that is not held is insulated, or if a fluid flows through it, open to a reservoir at
    the port's start values. Where that leaves the equations unsolvable, it is the other way round.
    """

    def __init__(self, subject: fz.Block | fz.System) -> None:
        if not isinstance(subject, fz.Block | fz.System):
            hint = f" Call it: {subject.__name__}(...)." if hasattr(subject, "__name__") else ""
            raise ModelError(f"A bench takes a block or a system, not {subject!r}.{hint}")
        self._subject = subject
        self._name = subject.name if isinstance(subject, fz.System) else type(subject).__name__
        names = subject._exposed if isinstance(subject, fz.System) else subject._members
        members = {name: look_up(subject, End(self._name, name)) for name in names}
        self._ports = {name: each for name, each in members.items() if each.role == "port"}
        self._inputs = {name: each for name, each in members.items() if each.role == "input"}
        self._held: dict[str, Any] = {}
        self._derived: set[str] = set()  # the port variables that follow from held keywords

    def hold(self, name: str, value: Any = None, **variables: Any) -> Self:
        """Hold an input, `hold("u", 1)`, or a port's variables, `hold("port_a", T=300)`.

        A value is a number, text with a unit, an array or an `fz.Series`. A flow is positive into
        the block, and a stream variable is the value in what enters it. A port's class may offer
        other keywords for that, as in `hold("inlet", T="5 degC", relative_humidity=0.9)`.
        """
        if value is not None and variables:
            raise ModelError(f"Hold {name} at a value or by keywords, not both.")
        given = {f"{name}.{key}": each for key, each in variables.items()} or {name: value}
        held = self._held | {key: self._checked(key, each) for key, each in given.items()}
        self._derived = {f"{port}.{key}" for port in self._ports for key in self._fit(port, held)}
        self._held = held
        return self

    def simulate(self, stop: Any = None, **options: Any) -> Any:
        """A run, with the keywords of `fz.simulate`."""
        model, inputs = self._compile()
        return model.simulate(
            stop=stop, inputs=inputs | dict(options.pop("inputs", None) or {}), **options
        )

    def steady(self, **options: Any) -> Any:
        """The steady state, with the keywords of `fz.steady_state`."""
        model, inputs = self._compile()
        return steady_state(
            model, inputs=inputs | dict(options.pop("inputs", None) or {}), **options
        )

    def _checked(self, name: str, value: Any) -> Any:
        if name in self._ports:
            variables = list(self._ports[name].declaration._members)
            raise ModelError(
                f"{name} is a port. Say which of {', '.join(variables)} to hold, "
                f"like hold({name!r}, {variables[0]}=...)."
            )
        known = {key: (fz.Input(each.declaration.unit), each) for key, each in self._inputs.items()}
        for port, member in self._ports.items():
            offered = holdable(type(member.declaration))
            known |= {f"{port}.{key}": (each, member) for key, each in offered.items()}
            if name.startswith(f"{port}.") and name not in known:
                raise ModelError(
                    f"{port} cannot be held by {name.removeprefix(f'{port}.')!r}. "
                    f"It takes {listing(offered, 12)}."
                )
        if name not in known:
            hint = suggestion(name, known)
            raise ModelError(f"{self._name} has no input or port variable {name!r}. {hint}")
        declaration, member = known[name]
        if isinstance(value := as_series(value), fz.Series):
            values = values_for(value, declaration.unit, name)
            if values.min() < 0:
                to_si(values, declaration.unit, name)  # Celsius taken for kelvin
            declaration.check_range(values, name)
            return value
        si = attrs.evolve(declaration, shape=...).convert(value, name)
        check_fit(si, member.shape, name)
        return si

    def _fit(self, port: str, held: Mapping[str, Any]) -> list[str]:
        """The variables that follow from what is held at a port. Refuses what cannot be held."""
        member = self._ports[port]
        offered = holdable(type(member.declaration))
        given = {key: held[f"{port}.{key}"] for key in offered if f"{port}.{key}" in held}
        series = {key: each for key, each in given.items() if isinstance(each, fz.Series)}
        times = np.unique(np.concatenate([[0.0], *(each.times for each in series.values())]))
        for key, each in series.items():  # at every knot, along a first axis
            in_si = fz.Series(each.times, values_for(each, offered[key].unit, key), each.hold)
            values = in_si(times)
            check_fit(values[0], member.shape, f"{port}.{key}")
            given[key] = values.reshape(len(times), *(values.shape[1:] or [1] * len(member.shape)))
        keywords = listing(key for key in given if key in member.declaration.held_by)
        try:
            following = derived(member, given)
        except ModelError as error:
            raise ModelError(f"Cannot hold {port} by {keywords}. {error}") from None
        for key in given.keys() & following:
            raise ModelError(
                f"Cannot hold {key} at {port}: it follows from {keywords}. Leave one of them out."
            )
        for potential, flow in pairs(type(member.declaration)):
            if {potential, flow} <= {*given, *following}:
                raise ModelError(
                    f"Cannot hold both {potential} and {flow} at {port}: {self._name} decides "
                    "one from the other. Hold one of them, and the other at another port."
                )
        return following

    def _compile(self) -> tuple[Any, dict[str, Any]]:
        """The first termination that gives a solvable model, and the values of its inputs."""
        errors = []
        for opened in itertools.islice(self._terminations(), _MOST_TRIES):
            system = self._wire(self._held, opened)
            try:
                return compile(system), {input_for(key): each for key, each in self._held.items()}
            except ModelError as error:
                errors.append(error)
        raise errors[0]

    def _is_held(self, name: str) -> bool:
        return name in self._held or name in self._derived

    def _free_potentials(self) -> list[str]:
        return [
            f"{port}.{potential}"
            for port, member in self._ports.items()
            for potential, flow in pairs(type(member.declaration))
            if not (self._is_held(f"{port}.{potential}") or self._is_held(f"{port}.{flow}"))
        ]

    def _terminations(self) -> Iterator[set[str]]:
        """Sets of the free potentials to open to a reservoir, the most usual first."""
        free = self._free_potentials()
        types = {name: type(self._ports[name.partition(".")[0]].declaration) for name in free}
        usual = {name for name in free if of_kind(types[name], "stream")}
        for count in range(len(free) + 1):
            yield from (usual ^ set(each) for each in itertools.combinations(free, count))

    def _wire(
        self, held: Collection[str], opened: Collection[str], soft: Collection[str] = ()
    ) -> fz.System:
        """The subject with a boundary at each port, and an input for all that is held or soft."""
        system, ends = self._mounted()
        for name in self._inputs:
            if name in held and name not in system._exposed:
                system.expose(name, ends[name])
            if name not in held and self._lacks_value(name):
                raise ModelError(f"{self._name} needs its input {name}: hold({name!r}, ...).")
        for name, member in self._ports.items():
            port: Any = type(member.declaration)
            fixed = [
                potential if f"{name}.{potential}" in {*held, *opened, *self._derived} else flow
                for potential, flow in pairs(port)
            ] + of_kind(port, "stream")
            fixed = [key for key in fixed if f"{name}.{key}" not in self._derived]
            resting_values = {f"held_{key}": resting(port, key) for key in fixed}
            fixed += [key for key in port.held_by if f"{name}.{key}" in held]
            yielding = tuple(key for key in fixed if f"{name}.{key}" in soft)
            block = boundary(port, member.shape, tuple(fixed), yielding)
            medium = medium_of(member.block, member.declaration)
            part: Any = system.add(f"bench_{name}", block(medium=medium, **resting_values))
            system.connect(part.port, ends[name])
            for key in (key for key in fixed if f"{name}.{key}" in held):
                system.expose(input_for(f"{name}.{key}"), getattr(part, f"held_{key}"))
            for key in (f"conductance_{key}" for key in yielding):
                system.expose(input_for(f"{name}.{key}"), getattr(part, key))
        return system

    def _mounted(self) -> tuple[fz.System, dict[str, Terminal]]:
        """A system that holds the subject with its names unchanged, and the subject's ends."""
        names = [*self._ports, *self._inputs]
        if isinstance(self._subject, fz.System):
            system = self._subject.copy()
            ends = {name: system._exposed[name].ends[0] for name in names}
        else:
            system, ends = fz.System(self._name), {name: End("", name) for name in names}
            system._graph.add_node("", block=self._subject, line=calling_line())
        return system, {name: Terminal(Part(system, end.part), end) for name, end in ends.items()}

    def _lacks_value(self, name: str) -> bool:
        return self._value(name) is None and not callable(self._inputs[name].declaration.default)

    def _value(self, name: str) -> Any:
        """The value that the subject itself gives an input, or None."""
        part, key = self._subject, name
        while isinstance(part, fz.System):
            (end, *_), default = part._exposed[key]
            if default is not None:
                return default
            part, key = part._part(end.part), end.member
        return getattr(part, key)


def input_for(name: str) -> str:
    """The input of a wired bench that holds an input or a port's variable."""
    return f"bench_{name.replace('.', '_')}" if "." in name else name
