"""A bench with meters, which can be put back to a state and given any condition there."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import FrazilError, ModelError
from frazil.compiler.flattening.layout import join
from frazil.runtime.engine import failures
from frazil.runtime.model import compile
from frazil.runtime.stepper import Stepper
from frazil.testing._anatomy import Anatomy
from frazil.testing._bench import Bench, input_for
from frazil.testing._conditions import Condition, Conditions
from frazil.testing._finite import is_undefined
from frazil.testing._kinks import Kinks
from frazil.testing._ledger import Ledger

RTOL = 1e-8
# A stage of a run is given up after these steps, plus this many times those of all before it.
_STAGE_STEPS, _STAGE_GROWTH = 20_000, 30
_STRAY_STEPS = 1000  # in place of both, once a block says that it is beyond its limits
_LEAPS = (1e-7, 1e-5)  # of a state's size, from where a run is stuck to where it would go


class Record:
    """Variables by name, with a row for each time of a run or each condition of a survey."""

    def __init__(self, time: np.ndarray, read: Callable[[str], np.ndarray]) -> None:
        self.time, self._read = time, functools.cache(read)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._read(name)

    def followed_by(self, later: Record) -> Record:
        time = np.concatenate([self.time, later.time])
        return Record(time, lambda name: np.concatenate([self[name], later[name]]))


class Run(NamedTuple):
    """A run so far. `state` is the last one that was reached without failing."""

    record: Record
    state: Any
    effort: int  # steps and events
    error: FrazilError | None


class Rig:
    """A state is a checkpoint of `stepper`, which `start` makes."""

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
        self.kinks = Kinks(self.ledger.model._program.plan.watch.features)
        self._at: Any = None  # the state that the stepper is known to be in
        self._given: Mapping[str, Any] = {}  # and the values that it is known to have there
        accounts = self.ledger.accounts()
        self._meters = [at + meter for at, *_, terms in accounts for meter in terms.meters]
        self.rates = [f"{meter}_rate" for meter in self._meters]
        self._sizes = [f"{at}size" for at, *_ in self.ledger.accounts()]
        self.is_meter = self.anatomy.states_among(self._meters)
        self.warnings = [join(path, "audit_warnings") for path in self.ledger.blocks]

    def start(self) -> Any:
        """The first instant, under any condition that can be solved. Else the first error."""
        errors, soft = [], self.conditions.for_starting()
        stiff = [self.conditions.stiffened(each) for each in soft]
        for condition, stiffened in zip(stiff + soft, stiff + stiff, strict=True):
            try:
                self.stepper = self.afresh(condition)
            except fz.SimulationError as error:
                errors.append(error)
                continue
            state = self.stepper.save()
            self._match_conductances(state, stiffened)
            return state
        raise errors[0]

    def afresh(self, condition: Condition) -> Stepper:
        return self.ledger.model.stepper(inputs=self.inputs(condition.values), rtol=RTOL)

    def inputs(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The model's inputs for these values and those that the bench holds."""
        return {input_for(name): each for name, each in {**values, **self.bench._held}.items()}

    def restore(self, state: Any) -> None:
        self.stepper.restore(state)
        self._at, self._given = state, {}

    def set(self, state: Any, condition: Condition) -> FrazilError | None:
        """Go to a state and a condition. Returns what went wrong."""
        stepper, at, self._at = self.stepper, self._at, None
        try:
            if at is not state:
                stepper.restore(state)
            known, before = self._given if at is state else {}, stepper.state
            new = {k: each for k, each in condition.values.items() if each is not known.get(k)}
            stepper.set(inputs={input_for(k): each for k, each in new.items()})
        except FrazilError as error:
            return error
        if not self.anatomy.has_memory and np.array_equal(stepper.state, before):
            self._at, self._given = state, condition.values
        return self._undefined_rate()

    def place(self, near: Any, vector: np.ndarray) -> FrazilError | None:
        """Go to a checkpoint, but with these continuous states. Returns what went wrong."""
        self._at = None
        try:
            self.stepper.restore(near)
            self.stepper.state = vector
        except FrazilError as error:
            return error
        return self._undefined_rate()

    def _undefined_rate(self) -> FrazilError | None:
        """The engine itself looks at the rates only once it takes a step."""
        if np.isfinite(self.stepper.rates).all():
            return None
        workspace = self.stepper._driver.workspace
        reason = failures.undefined(workspace, workspace.plan.instant.order)
        return failures.error(reason or "a rate is not finite", self.stepper.time)

    def run(
        self,
        state: Any,
        condition: Condition,
        stops: Sequence[float],
        watched: Iterable[str],
        sizes: Mapping[str, float],
    ) -> Iterator[Run]:
        """A run from a state under one condition, as far as each of the durations in turn.

        Its meters start at zero. Those with nominal `sizes` have a say in the solver's steps.
        """
        if self.set(state, condition) and self.set(state, self.conditions.stiffened(condition)):
            return
        stepper, self._at = self.stepper, None
        record = None
        driver = stepper._driver
        for name, size in sizes.items():
            driver.workspace.nominal[self.anatomy.locate(name)[0]] = size
        driver.use(driver.workspace.plan)
        stepper.set(states=dict.fromkeys(self._meters, 0.0))
        names = [*self.ledger.outputs, *self.rates, *self._sizes, *self.warnings, *watched]
        begin, error, first, effort = stepper.time, None, self._steps(), self._effort()
        for earlier, stop in itertools.pairwise([0.0, *stops]):
            times = np.geomspace(
                earlier or min(1e-6 * stop + 1e-9 * begin, stop / 10), stop, 8 if earlier else 24
            )
            times[0] = earlier
            limit = self._steps() + _STAGE_STEPS + _STAGE_GROWTH * (self._steps() - first)
            if record and any(record[name][-1:].any() for name in self.warnings):
                limit = self._steps() + _STRAY_STEPS
            watch = functools.partial(self._give_up_after, limit)
            try:
                result = stepper.simulate(times=begin + times, outputs=names, progress=watch)
                state = stepper.save()
            except fz.SimulationError as failure:
                result, error = failure.result, failure
            spent = self._effort() - effort
            stage = Record(result.time - begin, result.__getitem__)
            record = record.followed_by(stage) if record else stage
            yield Run(record, state, spent, error and self._cause_of(error))
            if error or stepper.stopped:
                return

    def _cause_of(self, failure: FrazilError) -> FrazilError:
        """A solver that creeps up to a NaN only says that it is stuck, so leap ahead and look."""
        if is_undefined(failure) or self.anatomy.is_refusal(failure):
            return failure
        try:
            last = self.stepper.save()
        except FrazilError as error:
            return error if is_undefined(error) else failure
        origin, rates = self.stepper.state, np.where(self.is_meter, 0, self.stepper.rates)
        fastest = np.max(abs(rates) / self.stepper.state_scale, initial=0)
        errors = (self.place(last, origin + rates * leap / fastest) for leap in _LEAPS if fastest)
        return next((each for each in errors if each and is_undefined(each)), failure)

    def _steps(self) -> int:
        return self.stepper._run.integrator.steps

    def _effort(self) -> int:
        return self._steps() + self.stepper._run.instant.count

    def _give_up_after(self, steps: int, _: float) -> None:
        if self._steps() > steps:
            raise fz.SimulationError(f"At t = {self.stepper.time:g} s, it takes too many steps.")

    def _match_conductances(self, state: Any, stiff: Condition) -> None:
        """Let a large flow pass within a span, if it is the block that decides its size."""
        reservoirs, seen = self.conditions.reservoirs, []
        for condition in stiff, self.conditions.stiffened(stiff):
            if self.set(state, condition):
                return
            seen.append([np.max(abs(self.stepper[each.flow]), initial=0) for each in reservoirs])
        for each, flow, again in zip(reservoirs, *seen, strict=True):
            if again < 2 * flow:
                self.conditions.widen(each, flow / each.span)
