"""What stands under `der` must not jump. Finds the values to watch, and words the complaint."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from frazil.blocks.expressions import Ref
from frazil.compiler import graphs
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.family import Family, Kind, Origin, joined, split_layers
from frazil.compiler.flattening.flatten import Flat
from frazil.compiler.program import Program
from frazil.compiler.structure.aliases import differentiated
from frazil.compiler.structure.factors import Factor, factors_of, with_zeros


class _Found(NamedTuple):
    """One `der`. By row: the flat variable for what is in it, its block, and whose rates it has."""

    origin: Origin
    numbers: np.ndarray
    owners: np.ndarray
    integrals: np.ndarray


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
        self.places = joined([program.reduced.position[each.numbers] for each in self._found])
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

    def idle(self, values: np.ndarray) -> np.ndarray:
        """Marks the values whose rate the equations do not use, or multiply by a constant zero."""
        flat, reduced = self._program.flat, self._program.reduced
        values = values[reduced.position] * reduced.sign
        is_used = _used(
            flat,
            (
                part
                for family, factors in self._rate_factors
                for part in with_zeros(family, [(f, f.vanishing(family, values)) for f in factors])
            ),
        )
        return np.concatenate(
            [
                ~is_used[each.integrals].any(axis=1) & bool(each.integrals.size)
                for each in self._found
            ]
        )

    @functools.cached_property
    def _rate_factors(self) -> list[tuple[Family, list[Factor]]]:
        """The families that use these rates, with their constant factors."""
        program, found = self._program, []
        is_constant = program.dae.kinds[program.reduced.position] == Kind.CONSTANT
        is_wanted = np.zeros(len(is_constant), bool)
        is_wanted[joined([each.integrals.ravel() for each in self._found])] = True
        for family in program.flat.dae.equations:
            layers, numbers = split_layers(family.table)
            if rates := np.flatnonzero((is_wanted[numbers] & (layers == 1)).any(axis=0)).tolist():
                factors = factors_of(family, is_constant[numbers] & (layers == 0), rates)
                found.append((family, [each for each in factors if each.term is not None]))
        return found

    def complaint(self, i: int) -> str:
        layout = self._program.layout
        sizes = np.cumsum([len(each.numbers) for each in self._found])
        which = int(np.searchsorted(sizes, i, side="right"))
        (origin, numbers, owners, _), row = self._found[which], i - sizes[which]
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


def _used(flat: Flat, equations: Iterable[Family]) -> np.ndarray:
    """Marks the flat variables whose rate some equations use."""
    is_used = np.zeros(len(flat.dae.kinds), bool)
    is_used[differentiated(attrs.evolve(flat.dae, equations=tuple(equations)))] = True
    is_used[flat.rates.delayed] = True
    return is_used


def _under_der(program: Program, is_free: np.ndarray) -> Iterator[_Found]:
    for group in program.layout.groups:
        for each in group.template.continuous:
            numbers = group.origins[:, None] + each.variables
            blocks, elements = np.nonzero(~is_free[program.reduced.position[numbers]])
            if len(blocks):
                integrals = (
                    group.origins[blocks, None] + each.integrals[elements % len(each.integrals)]
                )
                owners = np.array(group.owners)[blocks]
                yield _Found(each.origin, numbers[blocks, elements], owners, integrals)
