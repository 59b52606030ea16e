"""In: a `when`. Out: its condition made exact at a clock's ticks, or an error for its values."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from frazil.blocks import primitives as p
from frazil.blocks.errors import ModelError, listing
from frazil.blocks.expressions import Ref, refs_in
from frazil.blocks.operators import time
from frazil.blocks.statements import Call, When
from frazil.compiler.hooks import SAME_TIME


def at_ticks(condition: Any, line_of: Callable[[Any], tuple[Any, Any] | None]) -> Any:
    """What is joined to a clock by `And` is asked at its ticks, when time is what it is.

    `line_of` gives the rate and the rest of a gap that is a line in time.
    """

    def visit(node: Any, is_ticking: bool) -> Any:
        if isinstance(node, p.Smaller | p.Larger):
            return p.rebuild(node, [visit(a, is_ticking or _needs_tick(node)) for a in node.args])
        if is_ticking and isinstance(node, p.Above | p.AtLeast):
            if line := line_of(node.args[0] - node.args[1]):
                margin = SAME_TIME * p.Magnitude(line[0] * time)
                margin *= 1 if isinstance(node, p.Above) else -1
                return p.NoEvent(node.func(line[0] * time + line[1], margin))
        elif is_ticking and (node.is_Add or node.is_Mul):  # as `Not` becomes
            return p.rebuild(node, [visit(a, True) for a in node.args])
        return node

    return visit(p.reduce_to_primitives(condition), False)


def _needs_tick(condition: Any) -> bool:
    if isinstance(condition, p.Smaller | p.Larger):
        return (any if isinstance(condition, p.Smaller) else all)(map(_needs_tick, condition.args))
    if isinstance(condition, p.Above):
        return (
            condition.args[1].is_Number
            and 0 <= condition.args[1] < 1
            and _needs_tick(condition.args[0])
        )
    return isinstance(condition, Ref) and condition.source.kind == "clock"


def refuse_cycles(when: When) -> None:
    values = {
        target: refs_in(*value.arguments) if isinstance(value, Call) else refs_in(value)
        for targets, value in when.assignments
        for target in targets
    }
    needs: dict[Ref, list[Ref]] = {target: [] for target in values}
    for target, other in itertools.product(values, repeat=2):
        reads = (r for r in values[target] if r.source is other.source and r.layer == "value")
        if any(np.isin(ref.index, other.index).any() for ref in reads):
            needs[target].append(other)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise ModelError(
            f"The new value of {listing(cycle)} depends on itself. "
            f"For the value before the event write fz.pre({cycle[0]})."
        ) from None
