"""Results that are solved correctly but cannot be what the user meant. Each kind warns once."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from frazil.blocks.errors import FrazilWarning
from frazil.blocks.units import LIQUID_NITROGEN, to_si
from frazil.compiler.family import Kind, joined
from frazil.compiler.flattening.layout import Leaf
from frazil.compiler.flattening.trace import Member
from frazil.compiler.program import Program
from frazil.runtime.engine.native.state import Doubts

SLACK = 1e-4  # beyond a bound, for what is only the solver's error


def _range_of(member: Member) -> tuple[float, float]:
    """The declared range of an input. No input or port temperature is below absolute zero."""
    source = member.source
    low, high = (
        0.0 if source.unit == "K" and source.kind in ("input", "potential") else -math.inf,
        math.inf,
    )
    for word in ("above", "at_least", "below", "at_most") if source.kind == "input" else ():
        if (bound := getattr(member.declaration, word)) is not None:
            limit = to_si(bound, source.unit, source.name) if isinstance(bound, str) else bound
            low, high = (limit, high) if word in ("above", "at_least") else (low, limit)
    return low, high


def _bare_temperatures(program: Program) -> Iterator[np.ndarray]:
    """Signals of bare numbers that are temperatures only because of what they drive."""
    for key, unit in program.layout.inherited.items():
        if unit == "K":
            address = program.layout.address(Leaf(*key))
            if not getattr(address.member.declaration, "like", None):
                yield address.numbers.ravel()


class Monitor:
    """Watches for signals outside their range, and for jumps that would take an infinite flow."""

    def __init__(self, program: Program) -> None:
        self._program, reduced = program, program.reduced
        numbers, ranges = [], [np.empty((0, 2))]
        for group in program.layout.groups:
            for member in group.template.members.values():
                if np.isfinite(bounds := np.array(_range_of(member))).any():
                    own = group.numbers(member.source).ravel()
                    numbers.append(own[program.flat.dae.kinds[own] != Kind.CONSTANT])
                    ranges.append(np.tile(bounds, (len(numbers[-1]), 1)))
                elif member.source.unit == "K" and member.start is None:
                    # A temperature that nothing gave a start begins at absolute zero.
                    own = group.numbers(member.source).ravel()
                    numbers.append(own[np.isin(reduced.position[own], program.plan.states)])
                    ranges.append(np.tile([2 * SLACK, math.inf], (len(numbers[-1]), 1)))
        for own in _bare_temperatures(program):
            numbers.append(own)
            ranges.append(np.tile([LIQUID_NITROGEN, math.inf], (len(own), 1)))
        self._numbers, self._ranges = joined(numbers), np.concatenate(ranges)
        loose = self._ranges + SLACK * np.maximum(np.abs(self._ranges), 1) * [-1, 1]
        limits = np.sort(loose * reduced.sign[self._numbers, None], axis=1)
        self.doubts = Doubts(bounded=reduced.position[self._numbers], limits=limits)
        self._tied = np.flatnonzero(reduced.derivative >= 0)
        # A state that a `when` makes jump takes others along, which is as the user asked.
        self._tied = (
            np.setdiff1d(self._tied, program.plan.states)
            if program.index > 1
            and not (program.dae.kinds[program.dae.targets] == Kind.UNKNOWN).any()
            else self._tied[:0]
        )
        self.doubts.update(tied=self._tied, before=np.zeros(len(self._tied)))

    def reset(self) -> None:
        self.doubts.update(bounded_count=len(self._numbers), tied_count=len(self._tied))
        self.doubts.update(stray=-1, jumped=-1)

    def report(self) -> None:
        doubts, program = self.doubts, self._program
        if (i := doubts.stray) >= 0:
            value, (low, high) = (
                doubts.stray_value * program.reduced.sign[self._numbers[i]],
                self._ranges[i],
            )
            at = program.layout.locate(self._numbers[i])
            reason = f"outside its range, {low:g} to {high:g}"
            if at and at[1].unit == "K" and value < 0:
                reason = (
                    "below absolute zero. A bare number is in kelvin; a difference is 'delta_K'"
                )
            elif low == LIQUID_NITROGEN and at and at[1].unit is None:
                reason = "taken as kelvin. Give the signal's values a unit, such as 'degC'"
            elif at and at[1].unit == "K" and value < 2 * SLACK:
                reason = "at absolute zero. Give it a start, like start='5 degC'"
            _warn(
                doubts.stray_time,
                f"{program.layout.label(self._numbers[i])} = {value:g} is {reason}",
            )
        if (i := doubts.jumped) >= 0:
            _warn(
                doubts.jump_time,
                f"{program.naming.variable(self._tied[i])} is forced to jump although its "
                "derivative is "
                "used. That takes an infinite flow, which the result lacks. Use a ramp, or put a "
                "resistance between the source and the store",
            )
        doubts.update(stray=-1, jumped=-1)


def _warn(time: float, message: str) -> None:
    warnings.warn(f"At t = {time:g} s, {message}.", FrazilWarning, stacklevel=3)
