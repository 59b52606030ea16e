"""A bench with meters, which can be stopped at a state and tried there under many conditions."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import FrazilError, ModelError
from frazil.compiler.flattening.layout import join
from frazil.runtime.model import compile
from frazil.testing._anatomy import Anatomy
from frazil.testing._bench import Bench, input_for
from frazil.testing._conditions import WIDE, Condition, Conditions, Kind, Reservoir
from frazil.testing._ledger import Ledger

RTOL = 1e-8
_NEARLY_SHUT = 1e-7  # the factor on a conductance that leaves a port as good as closed
_FARTHEST = 100.0  # the factor by which a block's own potential may differ from the usual one
_NEAR = 1.5  # spans
_AT_REST = 1e-4  # the share of a port's largest flow that is a solver's attempt at none
_MOST_FAILURES = 3  # after which unusual conditions are no longer tried
_HALVINGS = 7  # which bring a wide range of temperatures down to about 1 K


class Failure(NamedTuple):
    condition: Condition
    error: FrazilError


class Record:
    """Variables by name, with a row for each time of a run or each condition of a survey."""

    def __init__(self, time: np.ndarray, read: Any) -> None:
        self.time, self._read = time, functools.cache(read)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._read(name)


class Survey(NamedTuple):
    """The bench at one state, under each condition that could be solved."""

    state: Any
    centre: Condition
    conditions: list[Condition]
    record: Record
    rates: np.ndarray  # of the states, each over its nominal size
    is_mild: np.ndarray  # mild feeds, and potentials near the centre
    failures: list[Failure]


class Run(NamedTuple):
    """A run so far. `state` is the last one that was reached without failing."""

    record: Record
    state: Any
    effort: int  # steps and events
    error: FrazilError | None


class Rig:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.conditions = bench, Conditions(bench)
        free = [each.potential for each in self.conditions.reservoirs]
        system = bench._wire({*bench._held, *self.conditions.ordinary.values}, free, soft=free)
        subject = set(system) - {f"bench_{name}" for name in bench._ports}
        try:
            self.ledger = Ledger(system, probed=subject)
        except ModelError:
            compile(system)  # without meters, so that the error speaks of the block as written
            raise
        self.anatomy = Anatomy(self.ledger.model._program)

    def start(self) -> Any:
        """The first instant, under any condition that can be solved. Else the first error."""
        errors, conditions = [], self.conditions
        for stiffness, condition in itertools.product((1, 0), conditions.for_starting()):
            try:
                stiff = conditions.stiffened(condition)
                self._stepper = self._afresh(stiff if stiffness else condition)
            except fz.SimulationError as error:
                errors.append(error)
                continue
            state = self._stepper.save()
            self._match_conductances(state, stiff)
            return state
        raise errors[0]

    def _match_conductances(self, state: Any, stiff: Condition) -> None:
        """Let a large flow pass within a span, if it is the block that decides its size."""
        reservoirs, seen = self.conditions.reservoirs, []
        for condition in stiff, self.conditions.stiffened(stiff):
            if self._set(state, condition):
                return
            seen.append([np.max(abs(self._stepper[each.flow])) for each in reservoirs])
        for each, flow, again in zip(reservoirs, *seen, strict=True):
            if again < 2 * flow:
                self.conditions.widen(each, flow / each.span)

    def _centre(self, state: Any) -> tuple[Condition, list[Reservoir]]:
        """The condition with each reservoir at the potential that the block has there at no flow.

        It comes with the reservoirs for which the block does decide that.
        """
        centre, decided = self.conditions.ordinary, []
        for each in reversed(self.conditions.reservoirs):  # so that a pump raises its outlet
            if (own := self._own_potential(state, centre, each)) is not None:
                centre = centre.given({each.potential: own})
                decided.append(each)
        return centre, decided

    def survey(self, state: Any, *more: Condition) -> Survey:
        """What the block does at once, before its state can change, under many conditions."""
        centre, decided = self._centre(state)
        own = self._own_streams(state, centre)
        wanted = [*more, *self.conditions.around(centre, own)]
        wanted += [centre.given({each.conductance: 0.0}) for each in decided]  # no flow at all
        conditions, rows = [], []
        failures: list[Failure] = []
        self._stepper.restore(state)
        time, frozen = self._stepper.time, self._stepper.state

        def visit(asked: Condition) -> bool:
            # A failure takes long, and one under an ordinary condition is verdict enough.
            is_decided = any(each.condition.kind is Kind.ORDINARY for each in failures)
            if is_decided or (len(failures) > _MOST_FAILURES and asked.kind < Kind.ORDINARY):
                return False
            errors = []
            for condition in self._and_stiffened([self._mirror(state, asked)]):
                if not (error := self._set(state, condition)):
                    if np.array_equal(self._stepper.state, frozen):  # else an event has moved it
                        conditions.append(condition)
                        rows.append(self._stepper._run.values.copy())
                    return True
                if self._is_excused(error, condition, time):
                    return False
                errors.append(error)
            failures.append(Failure(asked, errors[0]))
            return False

        for condition in (each for each in wanted if each.kind is Kind.ORDINARY):
            visit(condition)
        for reservoir, condition in self.conditions.exchanges(centre, own):
            self._seek_reversal(reservoir, condition, visit)
        for condition in (each for each in wanted if each.kind < Kind.ORDINARY):
            visit(condition)
        table = np.reshape(rows, (len(rows), len(self._stepper._run.values)))

        def read(name: str) -> np.ndarray:
            places, signs = self.anatomy.locate(name)
            return table[:, places] * signs

        record = Record(np.full(len(rows), time), read)
        rates = table[:, self.anatomy.rates] / self._stepper.state_scale
        is_mild = np.array([each.is_mild for each in conditions], bool)
        for each in self.conditions.reservoirs if rows else ():
            offset = abs(record[each.potential] - centre.values[each.potential])
            is_mild &= offset.reshape(len(rows), -1).max(axis=1) < _NEAR * each.span
        return Survey(state, centre, conditions, record, rates, is_mild, failures)

    def failure_at_rest(self, survey: Survey) -> list[Failure]:
        """A law that gives NaN only at no flow, which a solver finds its way around.

        Where the flows come near zero without reaching it, the potentials are held exactly.
        """
        rest, reservoirs = self.conditions.ordinary, self.conditions.reservoirs
        row = next((i for i, each in enumerate(survey.conditions) if each is rest), None)
        if row is None:
            return []
        flows = (abs(survey.record[each.flow]) for each in reservoirs)
        if not any(0 < each[row].max() < _AT_REST * each.max() for each in flows):
            return []
        names = {each.conductance for each in reservoirs}
        held = {k: v for k, v in rest.values.items() if k not in names} | self.bench._held
        try:
            compile(self.bench._wire(held, ())).simulate(times=[0], inputs=_inputs(held))
        except FrazilError as error:
            if re.search("gives (NaN|infinity)", str(error)) and "singular" not in str(error):
                return [Failure(rest, error)]
        return []

    def run(
        self, state: Any, condition: Condition, stops: Sequence[float], watched: Iterable[str]
    ) -> Iterator[Run]:
        """A run from a state under one condition, as far as each of the durations in turn."""
        if all(self._set(state, each) for each in self._and_stiffened([condition])):
            return
        stepper, results = self._stepper, []
        names = [*self.ledger.outputs, *self.rates, *self.warnings, *watched]
        begin, error = stepper.time, None
        for earlier, stop in itertools.pairwise([0.0, *stops]):
            times = np.geomspace(earlier or 1e-6 * stop, stop, 8 if earlier else 24)
            times[0] = earlier
            try:
                results.append(stepper.simulate(times=begin + times, outputs=names))
                state = stepper.save()
            except fz.SimulationError as failure:
                results.append(failure.result)
                error = failure
            time = np.concatenate([each.time for each in results])
            record = Record(time - begin, functools.partial(_joined, list(results)))
            effort = [sum(each.statistics[key] for key in ("steps", "events")) for each in results]
            yield Run(record, state, effort[-1] - effort[0], error)
            if error or stepper.stopped:
                return

    @functools.cached_property
    def rates(self) -> list[str]:
        """The variables that hold the meters' rates."""
        accounts = self.ledger.accounts()
        return [f"{prefix}{meter}_rate" for prefix, *_, terms in accounts for meter in terms.meters]

    @functools.cached_property
    def warnings(self) -> list[str]:
        """The variables that count each block's `fz.warn_unless` conditions that do not hold."""
        return [join(path, "audit_warnings") for path in self.ledger.blocks]

    def _and_stiffened(self, conditions: list[Condition]) -> Iterable[Condition]:
        """A flow that the block forces may be too large for the usual conductances."""
        return itertools.chain(conditions, map(self.conditions.stiffened, conditions))

    def _afresh(self, condition: Condition) -> Any:
        inputs = _inputs({**condition.values, **self.bench._held})
        return self.ledger.model.stepper(inputs=inputs, rtol=RTOL)

    def _set(self, state: Any, condition: Condition) -> FrazilError | None:
        """Go to a state and a condition. Returns what went wrong."""
        try:
            self._stepper.restore(state)
            self._stepper.set(inputs=_inputs(condition.values))
        except FrazilError as error:
            return error
        return None

    def _is_excused(self, error: FrazilError, condition: Condition, time: float) -> bool:
        """Whether the block refuses a condition, or only the leap to it was too far to solve."""
        if isinstance(error, ModelError) or self.anatomy.is_refusal(error):
            return True
        if time or condition.kind is Kind.EXTREME:
            return False
        try:
            self._afresh(condition)
        except FrazilError as again:
            return self.anatomy.is_refusal(again)
        return True

    def _own_potential(self, state: Any, centre: Condition, reservoir: Reservoir) -> Any:
        """What a port's potential is while it is closed, if the block decides that."""
        usual, conductance = centre.values[reservoir.potential], reservoir.conductance

        def read(factor: float, spans: float) -> np.ndarray:
            values = {conductance: factor * centre.values[conductance]}
            values[reservoir.potential] = usual + spans * reservoir.span
            if self._set(state, centre.given(values)):
                return np.full((2, *reservoir.shape), np.nan)
            return np.array([self._stepper[reservoir.potential], self._stepper[reservoir.flow]])

        def is_likely(potential: np.ndarray) -> bool:
            low, high = (usual / _FARTHEST, usual * _FARTHEST) if usual > 0 else (-np.inf, np.inf)
            return bool(np.all((low < potential) & (potential < high)))

        # A flow that the block forces cannot be shut off, and finding that out takes long.
        (potential, flow), moved = read(1, 0), read(1, 1)
        with np.errstate(all="ignore"):
            if not is_likely(potential - flow * (moved[0] - potential) / (moved[1] - flow)):
                return None
        own, again = (read(_NEARLY_SHUT, spans)[0] for spans in (0, 1))
        return own if is_likely(own) and np.all(abs(again - own) < reservoir.span / 100) else None

    def _seek_reversal(
        self, reservoir: Reservoir, condition: Condition, visit: Callable[[Condition], bool]
    ) -> None:
        """Close in on the potential at which a port's flow sets in or turns.

        If that is the wrong potential, then next to it the flow runs uphill.
        """

        def direction(spans: float) -> Any:
            potential = self.conditions.ordinary.values[reservoir.potential]
            if visit(condition.given({reservoir.potential: potential + spans * reservoir.span})):
                return np.sign(np.sum(self._stepper[reservoir.flow]))
            return None

        low, high = -WIDE, WIDE
        if (below := direction(low)) != direction(high):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if direction(middle) == below else (low, middle)

    def _mirror(self, state: Any, condition: Condition) -> Condition:
        if not condition.mirrored or self._set(state, condition):
            return condition
        return condition.given({name: self._stepper[name] for name in condition.mirrored})

    def _own_streams(self, state: Any, centre: Condition) -> tuple[str, ...]:
        """Those of the ports at which what would leave does not depend on what enters."""
        ports, seen = [list(states[0]) for states in self.conditions.feeds.values()], []
        for choice in 0, 1:
            if self._set(state, centre.given(self.conditions.fed(itertools.repeat(choice)))):
                return ()
            seen.append({name: self._stepper[name] for names in ports for name in names})
        same = {name for name in seen[0] if np.allclose(seen[0][name], seen[1][name], 1e-12, 0)}
        return tuple(name for names in ports if same.issuperset(names) for name in names)


def _inputs(values: Mapping[str, Any]) -> dict[str, Any]:
    return {input_for(name): value for name, value in values.items()}


def _joined(results: list[Any], name: str) -> np.ndarray:
    return np.concatenate([each[name] for each in results])
