"""Lowering. In: a block's statements. Out: families and hooks over the block's own variables.

Sums, clocks, series, delays and conditions become hidden variables with plain equations, so that
no later pass needs to know of them.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import sympy

from frazil.blocks import primitives as p
from frazil.blocks.errors import ModelError
from frazil.blocks.expressions import Ref, Shape, Source, refs_in, shape_of
from frazil.blocks.limits import MAX_VARIABLES
from frazil.blocks.nesting import require_shallow
from frazil.blocks.operators import time
from frazil.blocks.statements import Assertion, Call, Differentiation, Eq, Statement, When
from frazil.compiler import hooks
from frazil.compiler.family import LAYERS, Dae, Family, Hook, Kind, Origin, slot, solve_linear
from frazil.compiler.flattening.kinks import is_kink, is_signed_power
from frazil.compiler.flattening.whens import at_ticks, refuse_cycles
from frazil.compiler.hooks import Relation

FAN_IN = 8  # terms in one partial sum
LOCAL_TIME = -1
_KINDS = {
    "parameter": Kind.CONSTANT,
    "constant": Kind.CONSTANT,
    "probe": Kind.PROBE,
    "interim": Kind.ASSIGNED,
    "driven": Kind.DRIVEN,
    "clock": Kind.DRIVEN,
    "delay": Kind.FLOWING,
}
_RELATIONS = {
    p.Above: Relation.ABOVE,
    p.AtLeast: Relation.AT_LEAST,
    p.Equal: Relation.EQUAL,
    p.Floor: Relation.FLOOR,
}


@attrs.frozen
class CallDetail:
    function: Any
    arguments: tuple[Shape, ...]
    results: tuple[Shape, ...]
    names: tuple[str, ...]


@attrs.frozen(eq=False)
class Continuous:
    """What is under a `der`: by element, its variable, and those whose rates make up its own."""

    origin: Origin
    variables: np.ndarray
    integrals: np.ndarray


class Lowering:
    """Collects the families of one block. Variables are numbered as they are first met."""

    def __init__(self, declared: list[Source], statements: list[Statement]) -> None:
        self.offsets: dict[Source, int] = {}
        self._size = 0
        self._equations: list[Family] = []
        self._initial: list[Family] = []
        self._hooks: list[Hook] = []
        self._assignments: list[tuple[Ref, Any, Any, Origin]] = []
        self._parts: list[tuple[Ref, Any, Origin]] = []
        self._flags: dict[Any, Any] = {}
        self._origin = Origin("")
        for source in declared:
            self._place(source)
        whens = [each for each in statements if isinstance(each, When)]
        self._assigned = {t.source for w in whens for targets, _ in w.assignments for t in targets}

    def statement(self, statement: Statement) -> None:
        if isinstance(statement, Eq):
            self._origin = Origin(statement, statement.line)
            self._equate(self._watched(statement.lhs), self._watched(statement.rhs))
        elif isinstance(statement, When):
            self._origin = Origin(statement, statement.line)
            self._when(statement)
        else:
            self._origin = Origin(statement.message, statement.line)
            self._check(statement)

    def initial_equation(self, equation: Any) -> None:
        self._origin = Origin(equation, equation.line)
        lhs, rhs = map(p.reduce_to_primitives, (equation.lhs, equation.rhs))
        # Nothing precedes the first instant.
        same = {ref: ref.in_layer("value") for ref in refs_in(lhs, rhs) if ref.layer == "pre"}
        self._equate(lhs.xreplace(same), rhs.xreplace(same), into=self._initial)

    def continuous(self, call: Differentiation) -> Continuous | None:
        """None if the expression cannot jump, or the equations make no use of its rate."""
        expression, refs = p.reduce_to_primitives(call.expression), refs_in(call.expression)
        rates = [ref for ref in refs_in(call.rate) if ref.layer == "der"]
        is_smooth = all(ref.source.kind in ("time", "constant") for ref in refs)
        if not refs or (is_smooth and not expression.has(p.Comparison, p.Floor, sympy.atan2)):
            return None
        if any(ref.source not in self.offsets for ref in rates):
            return None
        self._origin, shape = Origin(call.expression, call.line), shape_of(expression)
        if not (isinstance(expression, Ref) and expression.layer == "value"):
            expression = self._probe(self._watched(_bare(expression)))
        integrals = self._table([ref.in_layer("value") for ref in rates], shape)
        return Continuous(self._origin, self._numbers(expression, shape), integrals)

    def with_events(self, lhs: Any, rhs: Any, origin: Origin) -> None:
        """An equation that has been lowered but for what its `no_event` hid."""
        self._origin = origin
        hiding = sorted(lhs.atoms(p.NoEvent) | rhs.atoms(p.NoEvent), key=str)
        # A test for equality guards a single point, such as a root's zero.
        watched = {
            each: self._watched(_bare(each))
            for each in hiding
            if not isinstance(each.args[0], p.Equal)
        }
        self._equate(lhs.xreplace(watched), rhs.xreplace(watched))

    def finish(self) -> Dae:
        while self._parts:
            ref, expression, self._origin = self._parts.pop()
            self._equate(ref, self._watched(expression))
        assignments = self._chain_assignments()
        kinds = np.empty(self._size, np.uint8)
        for source, offset in self.offsets.items():
            held = source.kind == "discrete" and source in self._assigned
            kind = Kind.ASSIGNED if held else _KINDS.get(source.kind, Kind.UNKNOWN)
            kinds[offset : offset + source.size] = kind
        if assignments:
            is_state = np.zeros(self._size, bool)
            for family in self._equations:
                is_state[family.table[family.table // LAYERS["der"] == 1] - LAYERS["der"]] = True
            targets = np.concatenate([family.targets for family in assignments])
            kinds[targets[~is_state[targets]]] = Kind.ASSIGNED
        equations, initial = tuple(self._equations), tuple(self._initial)
        return Dae(kinds, equations, tuple(assignments), initial, tuple(self._hooks))

    # Variables and tables

    def _place(self, source: Source) -> int:
        if source not in self.offsets:
            self.offsets[source] = self._size
            self._size += source.size
            if self._size > MAX_VARIABLES:
                raise ModelError(
                    f"The block has more than the limit of {MAX_VARIABLES:,} variables."
                )
            if define := getattr(self, f"_define_{source.kind}", None):
                define(source.whole(), source.definition)
        return self.offsets[source]

    def _hidden(self, kind: str, shape: Shape) -> Ref:
        source = Source(f"{kind}{len(self.offsets)}", kind, shape)
        self._place(source)
        return source.whole()

    def _numbers(self, ref: Ref, shape: Shape) -> np.ndarray:
        if ref.source.kind == "time":
            return np.full(shape, LOCAL_TIME, np.int32).ravel()
        first = self._place(ref.source) + LAYERS[ref.layer]
        return (np.broadcast_to(ref.index, shape) + np.int32(first)).ravel()

    def _table(self, refs: Sequence[Ref], shape: Shape) -> np.ndarray:
        columns = [self._numbers(ref, shape) for ref in refs]
        return np.stack(columns, axis=1) if columns else np.empty((1, 0), np.int32)

    def _family(self, lhs: Any, rhs: Any, origin: Origin) -> tuple[Family, list[Ref]]:
        require_shallow(lhs, rhs)
        refs = refs_in(lhs, rhs)
        table = self._table(refs, shape_of(lhs, rhs))
        slots = {ref: slot(i) for i, ref in enumerate(refs)}
        owners = np.zeros(len(table), np.int32)
        return Family(lhs.xreplace(slots), rhs.xreplace(slots), table, owners, origin), refs

    def _equate(self, lhs: Any, rhs: Any, into: list[Family] | None = None) -> None:
        family, _ = self._family(lhs, sympy.sympify(rhs), self._origin)
        if len(family):
            (self._equations if into is None else into).append(family)

    def _hook(self, columns: Any, detail: Any = None, rest: Sequence[Ref] = ()) -> None:
        table = self._table([*columns, *rest], shape_of(*columns, *rest))
        owners = np.zeros(len(table), np.int32)
        self._hooks.append(Hook(type(columns), table, owners, self._origin, detail))

    def _probe(self, expression: Any) -> Ref:
        probe = self._hidden("probe", shape_of(expression))
        self._equate(probe, expression)
        return probe

    # Operators

    def _define_defined(self, ref: Ref, expression: Any) -> None:
        self._equate(ref, expression)

    def _define_part(self, ref: Ref, expression: Any) -> None:
        """Put off until the end, since a chain of parts is too long to recurse along."""
        self._parts.append((ref, expression, self._origin))

    def _define_stack(self, ref: Ref, items: list[Any]) -> None:
        for i, item in enumerate(items):
            self._equate(ref[i], self._watched(item))

    def _define_sum(self, ref: Ref, definition: tuple[Any, int | None]) -> None:
        """Partial sums in a tree keep every template small and the Jacobian sparse."""
        terms, axis = self._watched(definition[0]), definition[1]
        shape = shape_of(definition[0])
        if not (isinstance(terms, Ref) and terms.shape == shape):
            terms, expression = self._hidden("term", shape), terms
            self._equate(terms, expression)
        index = terms.index.ravel() if axis is None else np.moveaxis(terms.index, axis, 0)
        terms, leftovers = Ref(terms.source, index, terms.layer), []
        while len(terms) > FAN_IN:
            whole = len(terms) - len(terms) % FAN_IN
            leftovers += [terms[i] for i in range(whole, len(terms))]
            partial = self._hidden("partial_sum", (whole // FAN_IN, *ref.shape))
            self._equate(partial, sympy.Add(*(terms[i:whole:FAN_IN] for i in range(FAN_IN))))
            terms = partial
        self._equate(ref, sympy.Add(*leftovers, *(terms[i] for i in range(len(terms)))))

    def _define_series(self, ref: Ref, series: Any) -> None:
        value, slope, since = (self._hidden("driven", ref.shape) for _ in range(3))
        self._hook(hooks.Channel(value, slope, since), series)
        self._equate(ref, value if series.hold else value + slope * (time - since))

    def _define_clock(self, flag: Ref, definition: tuple[Any, ...]) -> None:
        period, start = (self._probe(each) for each in definition[:2])
        self._hook(hooks.Clock(period, start, self._hidden("driven", flag.shape), flag))
        self._require(
            p.Above(definition[0], 0), "the sample period is {x:g} s but must be above 0", period
        )

    def _define_delay(self, ref: Ref, definition: tuple[Any, Any]) -> None:
        signal, lag = self._probe(self._watched(definition[0])), self._probe(definition[1])
        self._hook(hooks.Delay(signal, lag, ref))
        self._equate(ref, signal, into=self._initial)
        self._require(p.AtLeast(definition[1], 0), "the delay, {x:g} s, is negative", lag)

    def _require(self, condition: Any, message: str, shown: Ref) -> None:
        line: Any = self._origin.line
        self._check(Assertion(condition, "fail", message, {"x": shown}, line))

    # Conditions

    def _varies(self, ref: Ref) -> bool:
        """Whether a symbol can change between events."""
        source = ref.source
        if source.kind in ("parameter", "constant", "driven", "clock") or ref.layer == "pre":
            return False
        return not (source.kind == "discrete" and source in self._assigned)

    def _watched(self, expression: Any) -> Any:
        """Replace each condition that can change between events by a flag that the runtime sets."""

        @functools.cache
        def visit(node: Any) -> Any:
            if node.is_Atom or type(node) is p.NoEvent:
                return node
            if isinstance(node, p.Select) and is_kink(node, self._varies):
                return node
            signs = [a for a in node.args if is_signed_power(node, a)] if node.is_Mul else []
            held = p.rebuild(node, [a if a in signs else visit(a) for a in node.args])
            if isinstance(held, p.Comparison | p.Floor):
                return self._switch(held)
            if isinstance(held, sympy.atan2) and any(map(self._varies, refs_in(held.args[0]))):
                return self._angle(*held.args)
            if isinstance(held, p.Select) and held != node and _has_narrow_domain(held):
                # While an event is located, a branch is evaluated a little outside its range.
                return p.Rescue(held, p.Select(node.args[0], *held.args[1:]))
            return held

        return visit(p.reduce_to_primitives(expression))

    def _angle(self, y: Any, x: Any) -> Any:
        """atan2, whose wrap is an event. The flag's other change is kept away from angle 0."""
        if x.is_Number and x >= 0:
            return sympy.atan2(y, x)
        is_above = self._switch(p.AtLeast(y + p.Larger(x, 0), 0))
        behind = sympy.atan2(-y, -x, evaluate=False) + sympy.pi * (2 * is_above - 1)
        return p.Select(p.NoEvent(p.Above(0, x)), behind, sympy.atan2(y, x, evaluate=False))

    def _deadline(self, gap: Any) -> tuple[Any, Any] | None:
        """The gap as a line in time, if nothing else in it changes between events."""
        varying = [ref for ref in refs_in(gap) if self._varies(ref)]
        return solve_linear(gap, time) if varying == [time] else None

    def _switch(self, node: Any) -> Any:
        if node in self._flags:
            return self._flags[node]
        gap = node.args[0] if isinstance(node, p.Floor) else node.args[0] - node.args[1]
        if not any(map(self._varies, refs_in(gap))):
            return node
        outer = self._origin
        self._origin = Origin(node, outer.line)
        flag = self._hidden("driven", shape_of(gap))
        value: Any = flag
        line = self._deadline(gap) if isinstance(node, p.Above | p.AtLeast) else None
        if line:
            rate, rest = line
            is_strict = isinstance(node, p.Above) != bool(rate.is_negative)
            self._hook(hooks.Deadline(self._probe(-rest / rate), flag), is_strict)
            if rate.is_Number:
                value = flag if rate > 0 else 1 - flag
            else:
                falling = p.Select(p.Above(0, rate), 1 - flag, node.func(rest, 0))
                value = p.Select(p.Above(rate, 0), flag, falling)
        else:
            detail = hooks.SwitchDetail(_RELATIONS[type(node)], isinstance(outer.text, When))
            self._hook(hooks.Switch(self._probe(gap), flag), detail)
        self._origin, self._flags[node] = outer, value
        return value

    def _check(self, assertion: Assertion) -> None:
        condition = self._watched(assertion.condition)
        shown = map(p.reduce_to_primitives, assertion.shown.values())
        self._hook(hooks.Check(self._probe(condition)), assertion, list(map(self._probe, shown)))

    # Assignments

    def _when(self, when: When) -> None:
        exact = at_ticks(when.condition, lambda gap: self._deadline(self._watched(gap)))
        condition = self._probe(self._watched(exact))
        was, fire = (self._hidden("driven", condition.shape) for _ in range(2))
        self._hook(hooks.Trigger(condition, was, fire), when.is_patient)
        refuse_cycles(when)
        for targets, value in when.assignments:
            if isinstance(value, Call):
                self._call(targets, value, fire)
            else:
                self._assign(targets[0], p.reduce_to_primitives(value), fire)

    def _assign(self, target: Ref, value: Any, fire: Ref) -> None:
        if shape_of(target, value, fire) != target.shape:
            raise ModelError(
                f"{target} has shape {target.shape}, which does not fit its new value "
                f"{shape_of(value)} or the condition {fire.shape}."
            )
        if len(np.unique(target.index)) < target.index.size:
            raise ModelError(f"{target} names an element twice.")
        for ref in refs_in(value):
            self._numbers(ref, ref.shape)
        self._assignments.append((target, value, fire, self._origin))

    def _call(self, targets: tuple[Ref, ...], call: Call, fire: Ref) -> None:
        if fire.shape:
            raise ModelError("The condition of a when with fz.call must be a scalar.")
        done = self._hidden("driven", ())
        arguments = [self._probe(p.reduce_to_primitives(each)) for each in call.arguments]
        results = [self._hidden("driven", target.shape) for target in targets]
        row = np.concatenate(
            [self._numbers(r, r.shape) for r in (*hooks.Call(fire, done), *arguments, *results)]
        )
        shapes = (tuple(ref.shape for ref in refs) for refs in (arguments, results))
        detail = CallDetail(call.function, *shapes, tuple(map(str, targets)))  # type: ignore
        self._hooks.append(Hook(hooks.Call, row[None], np.zeros(1, np.int32), self._origin, detail))
        for target, result in zip(targets, results, strict=True):
            self._assign(target, result, done)

    def _chain_assignments(self) -> list[Family]:
        """Write `x = value if fired else what x was`, through interim values where several do."""
        remaining = np.zeros(self._size, np.int32)
        latest = np.arange(self._size, dtype=np.int32) + np.int32(LAYERS["held"])
        for target, *_ in self._assignments:
            remaining[self._numbers(target, target.shape)] += 1
        families = []
        for target, value, fire, origin in self._assignments:
            numbers = self._numbers(target, target.shape)
            remaining[numbers] -= 1
            new, old = self._hidden("interim", target.shape), target.in_layer("held")
            family, refs = self._family(new, p.Select(fire, value, old), origin)
            written = np.where(remaining[numbers] > 0, family.table[:, refs.index(new)], numbers)
            family.table[:, refs.index(new)] = written
            family.table[:, refs.index(old)] = latest[numbers]
            latest[numbers] = written
            if len(family):
                families.append(attrs.evolve(family, targets=written))
        return families


def _bare(expression: Any) -> Any:
    return expression.replace(lambda node: type(node) is p.NoEvent, lambda node: node.args[0])


def _has_narrow_domain(expression: Any) -> bool:
    roots = (not power.exp.is_Integer for power in expression.atoms(sympy.Pow))
    return any(roots) or expression.has(sympy.log, sympy.asin, sympy.acos, sympy.acosh, sympy.atanh)
