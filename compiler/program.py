"""Runs the passes in order. In: a system or block. Out: everything that the runtime needs."""

from __future__ import annotations

import contextlib
import copy
import functools
import hashlib
import threading
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from frazil.blocks.block import Block
from frazil.blocks.errors import ModelError, listing
from frazil.blocks.nesting import in_parts, refusing_depth
from frazil.blocks.system import System
from frazil.compiler.codegen.kernels import KernelLibrary
from frazil.compiler.codegen.plan import Plan, Watch, make_plan
from frazil.compiler.codegen.schedule import Partials, Schedule, link, partials, tabulation
from frazil.compiler.codegen.stages import Stage, initial_stage
from frazil.compiler.family import SHARED, Dae, Kind, joined
from frazil.compiler.flattening.flatten import Flat, flatten
from frazil.compiler.structure.aliases import Reduced, eliminate_aliases
from frazil.compiler.structure.cancellation import expose_cancellations
from frazil.compiler.structure.delay_rates import LacksRates, with_delay_rates
from frazil.compiler.structure.diagnosis import is_solvable
from frazil.compiler.structure.dummy_derivatives import StateSelector, with_rate_copies
from frazil.compiler.structure.helpers import Handover, handovers
from frazil.compiler.structure.hidden_jumps import with_events
from frazil.compiler.structure.linear_constraints import expose_linear_constraints
from frazil.compiler.structure.naming import SHOWN, Naming
from frazil.compiler.structure.pantelides import reduce_index
from frazil.compiler.structure.precedence import Precedence, precedence
from frazil.compiler.structure.starts import Rank, StartResolver, Starts
from frazil.compiler.structure.zeros import Structural, Zeros

MAX_RATE_ROUNDS = 20  # each finds the rates of further delayed signals, or higher ones


def compile_program(top: System | Block) -> Program:
    """The program that fits the values which the blocks were given."""

    def attempt() -> Program:
        general = Program(top)
        return general.fitting(general.starts.flat)

    with contextlib.suppress(RecursionError):
        return attempt()
    with refusing_depth(top.name if isinstance(top, System) else type(top).__name__), in_parts():
        return attempt()


class Program:
    """A compiled model. What only some runs need is compiled on first use.

    The `general` program takes no coefficient for zero. A variant of it has some zeros in place,
    and `pinned` lists the flat constants that made them.
    """

    def __init__(self, top: System | Block | Flat, general: Program | None = None) -> None:
        self.flat = written = top if isinstance(top, Flat) else flatten(top)
        self.layout, self._general = self.flat.layout, general
        self.pinned = np.empty(0, np.int32)
        self._check_inputs()
        self.kernels: KernelLibrary = general.kernels if general else KernelLibrary()
        self._lock: Any = general._lock if general else threading.RLock()
        for _ in range(MAX_RATE_ROUNDS):
            try:
                self._reduce()
                if (watched := with_events(self.flat, self._differentiated)) is self.flat:
                    break
                self.flat = watched
            except LacksRates as lack:
                self.flat = with_delay_rates(self.flat, *lack.args)
        else:
            raise ModelError(
                f"{self.layout.name} needs ever higher derivatives of a delayed signal. "
                "Put a small lag after the delay."
            )
        if self.dae.initial:
            self.initial_stage(self.starts, self.plan)
        self._zeros = Zeros(written, self.reduced, self.plan.dynamic.order)

    @property
    def general(self) -> Program:
        return self._general or self

    def _reduce(self) -> None:
        reduced: Reduced | None = expose_linear_constraints(eliminate_aliases(self.flat))
        while reduced is not None:
            self._prepare(reduced)
            reduced = self._without_cancellations(reduced)

    def fitting(self, values: np.ndarray) -> Program:
        """The program to run with these values of the flat constants."""
        program = self.general
        while (variant := program._variant(values)) is not None:
            program = variant
        return program

    def _variant(self, values: np.ndarray) -> Program | None:
        if not (found := self._zeros.structural(values)):
            return None
        with self._lock:
            if found.key not in self._compiled:
                self._compiled[found.key] = self._compile_variant(found)
            return self._compiled[found.key]

    def _compile_variant(self, found: Structural) -> Program | None:
        flat = found.flat()
        if flat is None or not (found.has_delays or is_solvable(eliminate_aliases(flat))):
            return None  # a plain division by zero, which the run explains best
        try:
            variant = Program(flat, self.general)
        except ModelError as error:
            raise ModelError(f"With {self.zeros_text(found.pinned)}: {error}") from None
        variant.pinned = np.union1d(self.pinned, found.pinned)
        return variant

    def zeros_text(self, pinned: np.ndarray) -> str:
        return f"the zero that comes from {listing(map(self.layout.label, pinned[:SHOWN]))}"

    def _prepare(self, reduced: Reduced) -> None:
        reduced, constraints = reduce_index(self.flat, reduced)
        self.reduced, self._rate_copies = with_rate_copies(reduced)
        self.dae = self.reduced.dae
        self.naming = Naming(self.layout, self.reduced)
        self.index = 1 + max((each.times for each in constraints), default=0)
        self._differentiated = [each.family for each in constraints]
        self.selector = StateSelector(self.reduced, constraints)
        self.constraint_entries = tabulation(self.selector.partials if self.selector.varies else [])
        link([self.constraint_entries], self.kernels)
        self.resolver = StartResolver(self.flat, self.reduced)
        self._compiled: dict[Any, Any] = {}
        self.starts: Starts = self.resolver.resolve(self.flat.given, [])
        states = self.selector.choose(self.starts.values, self.wishes(self.starts))
        self.plan: Plan = self.plan_for(states)

    def _without_cancellations(self, reduced: Reduced) -> Reduced | None:
        order = self.plan.dynamic.order
        if self.index > 1 or not order.implicit.any():
            return None
        adjustable = np.zeros(len(reduced.base), bool)
        adjustable[self._declared] = True
        adjustable[:SHARED] = False
        changed = expose_cancellations(reduced, order, self.starts.values, adjustable)
        # Where the combination is empty or adds nothing, the run explains the singularity best.
        return changed if changed is not None and is_solvable(changed) else None

    @property
    def _declared(self) -> np.ndarray:
        declared = joined([numbers.ravel() for _, _, numbers in self.layout.members()])
        return self.reduced.position[declared]

    def _check_inputs(self) -> None:
        flat = self.flat
        held = np.flatnonzero(flat.holders == np.arange(len(flat.holders)))
        empty = held[np.isnan(flat.given[held]) & (flat.dae.kinds[held] == Kind.CONSTANT)]
        places = [(number, self.layout.locate(number)) for number in empty[:SHOWN]]
        names = [
            self.layout.label(number)
            for number, at in places
            if at and at[0].group.template.members[at[1].name].start is None
        ]
        if names:
            raise ModelError(
                f"The input {listing(names)} is not connected and has no default. Connect an "
                "output to it, give it a value when the block is made, or expose it."
            )

    def wishes(self, starts: Starts) -> np.ndarray:
        """How much each variable should be a state: one that jumps must, one with a start may."""
        wish = 1 + (starts.rank >= Rank.STATE).astype(int) + (starts.rank >= Rank.FIXED)
        wish[self.reduced.order > 0] = 0
        wish[self.dae.targets] = 4
        return wish

    def plan_for(self, states: np.ndarray) -> Plan:
        def make() -> Plan:
            rates = self.reduced.derivative[states]
            rates = np.where(np.isin(rates, states, kind="table"), self._rate_copies[rates], rates)
            return make_plan(self.naming, states, rates)

        return self._once(("plan", states.tobytes()), make, Plan.schedules)

    def watch_for(self, plan: Plan, levels: np.ndarray) -> Watch:
        """The plan's watch, which also follows these variables to their levels."""
        if not len(levels):
            return plan.watch
        key = "watch", plan.states.tobytes(), levels.tobytes()
        return self._once(key, lambda: plan.watching(levels), Watch.schedules)

    def initial_stage(self, starts: Starts, plan: Plan) -> Stage:
        """The first instant, where initial equations or fixed starts decide some of the states."""
        reduced, kinds = self.reduced, self.dae.kinds
        is_state = kinds == Kind.ASSIGNED
        is_state[plan.states] = True
        mentioned = joined([family.table.ravel() for family in self.dae.initial])
        ranks = [starts.rank >= Rank.VARIABLE, starts.rank == Rank.PORT]
        reluctance = np.select(ranks, [30.0, 20.0], 10.0)
        reluctance[reduced.position[reduced.base[mentioned]]] /= 5
        fixed = (starts.rank >= Rank.FIXED) & (kinds <= Kind.ASSIGNED)
        is_tied = (reduced.derivative >= 0) & (starts.rank == Rank.STATE) & (kinds == Kind.UNKNOWN)
        reluctance = np.where(fixed, 1e6, reluctance * (is_state | is_tied)) + is_state
        make = functools.partial(initial_stage, self.naming, reluctance)
        return self._once(("initial", reluctance.tobytes()), make, Stage.schedules)

    def precedence(self, stage: Stage) -> Precedence:
        make = functools.partial(precedence, self.dae, stage.order)
        return self._once(("precedence", stage), make, lambda _: [])

    def handovers(self, stage: Stage, has_guess: np.ndarray) -> list[Handover]:
        in_loop = stage.order.implicit | (self.precedence(stage).row_circles >= 0)
        make = functools.partial(handovers, stage.order, in_loop, has_guess)
        return self._once(("handovers", stage, has_guess.tobytes()), make, lambda _: [])

    def sensitivities(self) -> Partials:
        """The derivatives of every equation by everything in it, parameters included."""

        def make() -> Partials:
            order, wanted = self.plan.dynamic.order, np.arange(len(self.dae.kinds)) >= SHARED
            return partials(order, np.ones(len(order.unknown), bool), wanted)

        return self._once("partials", make, lambda each: [each.schedule])

    def altered(self, key: str, change: Callable[[Program], Dae]) -> Program:
        """The same variables under changed equations, so that values pass between the two."""

        def make() -> Program:
            other = copy.copy(self)
            other._compiled, other.dae = {}, change(self)
            other.reduced = attrs.evolve(self.reduced, dae=other.dae)
            other.naming = Naming(self.layout, other.reduced)
            states = self.plan.states
            other.plan = other.plan_for(states[other.dae.kinds[states] <= Kind.PROBE])
            return other

        return self._once(key, make, lambda _: ())

    def _once(
        self, key: Any, make: Callable, schedules: Callable[[Any], Iterable[Schedule]]
    ) -> Any:
        with self._lock:
            if key not in self._compiled:
                made = make()
                link(schedules(made), self.kernels)
                self._compiled[key] = made
            return self._compiled[key]

    @functools.cached_property
    def named(self) -> np.ndarray:
        """The variables that can change in a run and that the user has a name for."""
        marked = np.zeros(len(self.dae.kinds), bool)
        marked[self._declared] = True
        return np.flatnonzero(marked & (self.dae.kinds != Kind.CONSTANT)).astype(np.int32)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes with the blocks, connections and equations, but not with parameter values."""
        digest = hashlib.sha256(repr([each.path for each in self.layout.instances]).encode())
        for family in self.general.flat.dae.families:
            curves = sorted(getattr(atom, "digest", "") for atom in family.residual.atoms())
            digest.update(f"{family.residual}{curves}".encode() + family.table.tobytes())
        return digest.hexdigest()
