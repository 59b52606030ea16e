"""What the compiled equations of a metered bench say about each block, whatever the values."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from frazil.blocks.expressions import refs_in
from frazil.blocks.statements import Assertion, Eq, When
from frazil.compiler import graphs
from frazil.compiler.family import ZERO, joined
from frazil.compiler.flattening.layout import Leaf, join
from frazil.compiler.program import Program

_PROBE = re.compile(r"audit\d*_")  # as the ledger names its variables


class Anatomy:
    """Variables go by their *places* in the run's array of values."""

    def __init__(self, program: Program) -> None:
        self._program, self._order = program, program.plan.instant.order
        self.states, self.rates = program.plan.states, program.plan.rates
        statements = [s for group in program.layout.groups for s in group.template.statements]
        self.has_memory = any(isinstance(s, When) for s in statements)  # other than its states
        refusals = (s for s in statements if isinstance(s, Assertion) and s.action == "fail")
        self._requirements = {s.line for s in refusals}
        # What a survey reads: ports, probes, temperatures and the states' rates.
        members = program.layout.members()
        numbers = (table.ravel() for _, member, table in members if _is_probed(member.source))
        self.probed = np.union1d(program.reduced.position[joined(list(numbers))], self.rates)
        self._rows, self._variables = graphs.entries(self._order.families)

    def locate(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The places and signs of a variable, in its shape."""
        layout, reduced = self._program.layout, self._program.reduced
        path, stream, rest = name.rpartition("in_stream(")
        if stream:
            address = layout.address(Leaf(layout.paths[path.removesuffix(".")], stream + rest))
        else:
            address = layout.resolve(name)[0]
        return reduced.position[address.numbers], reduced.sign[address.numbers]

    def is_zero(self, name: str) -> bool:
        """Whether the equations set a variable to zero, as a sensor does its flow."""
        return bool(np.all(self.locate(name)[0] == self._program.reduced.position[ZERO]))

    def has_state(self, path: str) -> bool:
        return bool(self._differentiated(path))

    def is_refusal(self, error: Exception) -> bool:
        """Whether a run was ended by a block's own `fz.require`."""
        return any(str(error).endswith(f" ({line}).") for line in self._requirements)

    def stores(self, path: str, stored: list[str], ports: list[str]) -> np.ndarray:
        """Marks the states on which a block's entropy may depend.

        They are those behind its `stored` variables, and any of its own that both feel and move
        its `ports`, as an inertia does. A meter or a timer is neither.
        """
        marked = self.states_behind(stored)
        at_ports = self._places(ports)
        own = self._behind(self._places(self._differentiated(path))) & self._behind(at_ports)
        for i in np.flatnonzero(own[self.states] & ~marked):
            marked[i] = self._behind(self.rates[[i]])[at_ports].any()
        return marked

    def states_behind(self, names: list[str]) -> np.ndarray:
        return self._behind(self._places(names))[self.states]

    def states_among(self, names: list[str]) -> np.ndarray:
        return np.isin(self.states, self._places(names))

    def _places(self, names: list[str]) -> np.ndarray:
        return joined([np.ravel(self.locate(name)[0]) for name in names])

    def _behind(self, places: np.ndarray) -> np.ndarray:
        """Marks these places, and all from which they are computed at an instant."""
        marked = np.zeros(len(self._program.dae.kinds), bool)
        rows = self._order.upstream(np.isin(self._order.unknown, places))
        marked[self._variables[rows[self._rows]]] = marked[places] = True
        return marked

    def _statements(self, path: str) -> list[Any]:
        layout = self._program.layout
        return layout.instances[layout.paths[path]].group.template.statements

    def _differentiated(self, path: str) -> list[str]:
        sides = [x for s in self._statements(path) if isinstance(s, Eq) for x in (s.lhs, s.rhs)]
        return [join(path, name) for name in _under_der(sides) if not _PROBE.match(name)]


def _is_probed(source: Any) -> bool:
    is_port = source.kind in ("potential", "flow", "stream", "inflow")
    is_temperature = source.unit == "K" and source.kind in ("variable", "output")
    return is_port or is_temperature or bool(_PROBE.match(source.name))


def _under_der(expressions: list[Any]) -> set[str]:
    """The variables whose rates some expressions read, through sums and stacks too."""
    names = set()
    for ref in refs_in(*expressions):
        kind, definition = ref.source.kind, ref.source.definition
        if kind in ("sum", "stack"):
            names |= _under_der(definition[:1] if kind == "sum" else definition)
        elif kind == "defined":
            names |= _under_der([definition])
        elif ref.layer == "der" and kind in ("variable", "output", "potential", "flow", "stream"):
            names.add(ref.source.name)
    return names
