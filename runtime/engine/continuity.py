"""What stands under `der` must not jump. Finds the values to watch, and words the complaint."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frazil.blocks.expressions import Ref
from frazil.compiler import graphs
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.family import Kind, Origin, joined
from frazil.compiler.program import Program
from frazil.compiler.structure.aliases import differentiated


class Tied:
    """The differentiated values that the integrator does not keep continuous by itself.

    `assigned` are the states that a `when` can make jump, and that take some of these along. Both
    are numbered by the connected part of the equations that they lie in.
    """

    def __init__(self, program: Program) -> None:
        self._program, kinds = program, program.dae.kinds
        is_free = np.zeros(len(kinds), bool)
        is_free[program.plan.states] = program.index == 1  # or else a run may choose others
        self._found = list(_under_der(program, is_free))
        self.places = joined([program.reduced.position[numbers] for _, numbers, _ in self._found])
        self.parts = np.zeros(len(self.places), np.int32)
        self.assigned = self.assigned_parts = np.empty(0, np.int32)
        if len(self.places):
            self._trace_causes()

    def _trace_causes(self) -> None:
        program, order = self._program, self._program.plan.dynamic.order
        kinds, targets = program.dae.kinds, program.dae.targets
        jumping = np.zeros(len(kinds), bool)
        jumping[targets[kinds[targets] == Kind.UNKNOWN]] = True
        if not jumping.any():
            return
        between = order.upstream(np.isin(order.unknown, self.places))
        between &= order.downstream(order.reading(jumping))
        carries = jumping.copy()
        carries[order.unknown[between]] = True
        rows, variables = graphs.entries(order.families, carries)
        rows, variables = rows[between[rows]], variables[between[rows]]
        labels = graphs.components(order.unknown[rows], variables, len(kinds))
        parts, numbers = np.unique(labels[self.places], return_inverse=True)
        self.parts = numbers.astype(np.int32)
        self.assigned = np.flatnonzero(jumping & np.isin(labels, parts)).astype(np.int32)
        self.assigned_parts = np.searchsorted(parts, labels[self.assigned]).astype(np.int32)

    def iterated(self, plan: Plan) -> np.ndarray:
        """Marks the values that rest on the solution of a loop."""
        order = plan.dynamic.order
        return np.isin(self.places, order.unknown[order.downstream(order.implicit)])

    def complaint(self, i: int) -> str:
        layout = self._program.layout
        sizes = np.cumsum([len(numbers) for _, numbers, _ in self._found])
        which = int(np.searchsorted(sizes, i, side="right"))
        (origin, numbers, owners), row = self._found[which], i - sizes[which]
        remedy = "Use a ramp, or put a resistance between the source and the store"
        if isinstance(origin.text, Ref) and origin.text.layer == "value":
            name = layout.label(numbers[row])
        else:
            name = f"{origin.text} in {layout.path(owners[row])}"
            remedy = (
                "To conserve it, make it a variable of its own, differentiate that, and work out "
                "the rest from it. Otherwise use a ramp, or assign the state in a when"
            )
        return (
            f"{name} is forced to jump although its derivative is used ({origin.line}). That "
            f"takes an infinite flow, which the result lacks. {remedy}"
        )


def _under_der(
    program: Program, is_free: np.ndarray
) -> Iterator[tuple[Origin, np.ndarray, np.ndarray]]:
    """For each `der`: the flat variables that hold what is in it and are not free, and whose."""
    flat, position = program.flat, program.reduced.position
    is_used = np.zeros(len(flat.dae.kinds), bool)
    is_used[differentiated(flat.dae)] = is_used[flat.rates.delayed] = True
    for group in program.layout.groups:
        for each in group.template.continuous:
            numbers = group.origins[:, None] + each.variables
            if not (chosen := ~is_free[position[numbers]]).any():
                continue
            if each.integrals.size:  # a coefficient of zero may have removed the rates
                chosen &= is_used[group.origins[:, None, None] + each.integrals].any(axis=2)
            yield each.origin, numbers[chosen], np.array(group.owners)[chosen.nonzero()[0]]
