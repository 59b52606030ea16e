"""A test bench: one block or system, with its ports and inputs held."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import frazil.blocks as fz
from frazil.blocks.block import check_fit
from frazil.blocks.errors import ModelError, calling_line, suggestion
from frazil.blocks.wiring import End, Member, Part, Terminal, look_up
from frazil.runtime.model import compile
from frazil.runtime.studies.operating_point import steady_state
from frazil.testing._boundary import boundary, of_kind, pairs, resting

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

    def hold(self, name: str, value: Any = None, **variables: Any) -> Self:
        """Hold an input, `hold("u", 1)`, or a port's variables, `hold("port_a", T=300)`.

        A value is a number, text with a unit, an array or an `fz.Series`. A flow is positive into
        the block, and a stream variable is the value in what enters it.
        """
        given = {f"{name}.{key}": each for key, each in variables.items()}
        given |= {name: value} if value is not None or not variables else {}
        held = self._held | {key: self._checked(key, each) for key, each in given.items()}
        for port, member in self._ports.items():
            for potential, flow in pairs(type(member.declaration)):
                if {f"{port}.{potential}", f"{port}.{flow}"} <= held.keys():
                    raise ModelError(
                        f"Cannot hold both {potential} and {flow} at {port}: {self._name} decides "
                        "one from the other. Hold one of them, and the other at another port."
                    )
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
        known = dict(self._inputs)
        for port, member in self._ports.items():
            for key, variable in member.declaration._members.items():
                known[f"{port}.{key}"] = member._replace(declaration=fz.Input(variable.unit))
        if name not in known:
            hint = suggestion(name, known)
            raise ModelError(f"{self._name} has no input or port variable {name!r}. {hint}")
        if isinstance(value, fz.Series):
            return value
        si = fz.Input(known[name].declaration.unit, shape=...).convert(value, name)
        check_fit(si, known[name].shape, name)
        return si

    def _compile(self) -> tuple[Any, dict[str, Any]]:
        """The first termination that gives a solvable model, and the values of its inputs."""
        errors = []
        for opened in itertools.islice(self._terminations(), _MOST_TRIES):
            system, inputs = self._wire(self._held, opened)
            try:
                return compile(system), inputs
            except ModelError as error:
                errors.append(error)
        raise errors[0]

    def _free_potentials(self, held: Collection[str]) -> list[str]:
        return [
            f"{port}.{potential}"
            for port, member in self._ports.items()
            for potential, flow in pairs(type(member.declaration))
            if f"{port}.{potential}" not in held and f"{port}.{flow}" not in held
        ]

    def _terminations(self) -> Iterator[set[str]]:
        """Sets of the free potentials to open to a reservoir, the most usual first."""
        free = self._free_potentials(self._held)
        types = {name: type(self._ports[name.partition(".")[0]].declaration) for name in free}
        usual = {name for name in free if of_kind(types[name], "stream")}
        for count in range(len(free) + 1):
            yield from (usual ^ set(each) for each in itertools.combinations(free, count))

    def _wire(
        self, held: Mapping[str, Any], opened: Collection[str], soft: Collection[str] = ()
    ) -> tuple[fz.System, dict[str, Any]]:
        """The subject with a boundary at each port, and the values for the system's inputs."""
        system, ends = self._mounted()
        inputs = {name: held[name] for name in self._inputs if name in held}
        for name in inputs.keys() - system._exposed.keys():
            system.expose(name, ends[name])
        for name, member in self._inputs.items():
            if name not in held and self._lacks_value(name, member):
                raise ModelError(f"{self._name} needs its input {name}: hold({name!r}, ...).")
        for name, member in self._ports.items():
            port: Any = type(member.declaration)
            fixed = [
                potential if {*held, *opened} & {f"{name}.{potential}"} else flow
                for potential, flow in pairs(port)
            ] + of_kind(port, "stream")
            yielding = tuple(key for key in fixed if f"{name}.{key}" in soft)
            block = boundary(port, member.shape, tuple(fixed), yielding)
            part: Any = system.add(
                f"bench_{name}", block(**{f"held_{k}": resting(port, k) for k in fixed})
            )
            system.connect(part.port, ends[name])
            for key in (key for key in fixed if f"{name}.{key}" in held):
                system.expose(f"bench_{name}_{key}", getattr(part, f"held_{key}"))
                inputs[f"bench_{name}_{key}"] = held[f"{name}.{key}"]
        return system, inputs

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

    def _lacks_value(self, name: str, member: Member) -> bool:
        part, key = self._subject, name
        while isinstance(part, fz.System):
            (end, *_), default = part._exposed[key]
            if default is not None:
                return False
            part, key = part._part(end.part), end.member
        return getattr(part, key) is None and not callable(member.declaration.default)
