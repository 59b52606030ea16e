"""Results that are solved correctly but cannot be what the user meant. Each kind warns once."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from frazil.blocks.errors import FrazilWarning
from frazil.blocks.units import LIQUID_NITROGEN, to_si
from frazil.compiler.codegen.plan import Plan
from frazil.compiler.family import Kind, joined
from frazil.compiler.flattening.layout import Leaf
from frazil.compiler.flattening.trace import Member
from frazil.compiler.program import Program
from frazil.runtime.engine.continuity import Tied
from frazil.runtime.engine.native.monitor import Monitor, conclude
from frazil.runtime.engine.settings import Settings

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


def _finite(program: Program) -> np.ndarray:
    """An input may be infinite where its declaration allows that, but no other named variable."""
    names = Settings(program).own_inputs
    inputs = joined([program.layout.resolve(name)[0].numbers.ravel() for name in names])
    return np.setdiff1d(program.named, program.reduced.position[inputs], True)


class Plausibility:
    """Watches for signals outside their range, and for jumps that would take an infinite flow."""

    def __init__(self, program: Program, values: np.ndarray, nominal: np.ndarray) -> None:
        self._program, reduced = program, program.reduced
        numbers, ranges = [], [np.empty((0, 2))]
        for _, member, table in program.layout.members():
            own = table.ravel()
            if np.isfinite(bounds := np.array(_range_of(member))).any():
                numbers.append(own[program.flat.dae.kinds[own] != Kind.CONSTANT])
                ranges.append(np.tile(bounds, (len(numbers[-1]), 1)))
            elif member.source.unit == "K" and member.start is None:
                # A temperature that nothing gave a start begins at absolute zero.
                numbers.append(own[np.isin(reduced.position[own], program.plan.states)])
                ranges.append(np.tile([2 * SLACK, math.inf], (len(numbers[-1]), 1)))
        for own in _bare_temperatures(program):
            numbers.append(own)
            ranges.append(np.tile([LIQUID_NITROGEN, math.inf], (len(own), 1)))
        self._numbers, self._ranges = joined(numbers), np.concatenate(ranges)
        loose = self._ranges + SLACK * np.maximum(np.abs(self._ranges), 1) * [-1, 1]
        self._tied = tied = Tied(program)
        self.monitor = Monitor(
            values=values,
            nominal=nominal,
            named=_finite(program),
            bounded=reduced.position[self._numbers],
            ranges=np.sort(loose * reduced.sign[self._numbers, None], axis=1),
            tied=tied.places,
            floors=np.zeros(len(tied.places)),
            watches=np.zeros((len(tied.places), 5)),
            is_idle=np.zeros(len(tied.places), np.int32),
            assigned=tied.assigned,
            unassigned=np.zeros(len(tied.assigned)),
            tied_parts=tied.parts,
            assigned_parts=tied.assigned_parts,
            moved=np.zeros(tied.parts.max(initial=-1) + 1),
        )

    def use(self, plan: Plan) -> None:
        if len(self._tied.places):
            self.monitor.use(self._tied.iterated(plan))

    def note_parameters(self) -> None:
        if len(self._tied.places):
            self.monitor.ignore(self._tied.idle(self.monitor.values))

    def report(self) -> None:
        monitor, program = self.monitor, self._program
        if len(self._tied.places):
            conclude(monitor)
        if monitor.stray < 0 and monitor.jumped < 0:
            return
        if (i := monitor.stray) >= 0:
            value, (low, high) = (
                monitor.stray_value * program.reduced.sign[self._numbers[i]],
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
                monitor.stray_time,
                f"{program.layout.label(self._numbers[i])} = {value:g} is {reason}",
            )
        if (i := monitor.jumped) >= 0:
            _warn(monitor.jump_time, self._tied.complaint(i))
        monitor.restore(monitor.findings)


def _warn(time: float, message: str) -> None:
    warnings.warn(f"At t = {time:g} s, {message}.", FrazilWarning, stacklevel=3)
