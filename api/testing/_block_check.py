"""`check_block`: is a block well formed, and does it keep the laws of thermodynamics?"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import ModelError, listing, warn
from frazil.compiler.flattening.layout import join
from frazil.testing import _conservation as conservation
from frazil.testing._audit import Audit, Duty
from frazil.testing._bench import Bench
from frazil.testing._boundary import of_kind
from frazil.testing._bounds import Bounds, check_kelvin, check_stores
from frazil.testing._branches import untried
from frazil.testing._conditions import Condition, Kind
from frazil.testing._finite import Failure, doubts_about, is_undefined, not_finite
from frazil.testing._ledger import Entry
from frazil.testing._rig import Rig, Run
from frazil.testing._second_law import CannotJudge, check_second_law
from frazil.testing._survey import Survey
from frazil.testing._wording import under

_STOPS = tuple(10.0**k for k in range(8))
_USUAL_STOP = 1e3
# The steps and events after which a run is not lengthened: once it has lasted the usual time,
# before that, and while it has not yet shown a balance to close.
_EFFORT, _EARLY_EFFORT, _MOST_EFFORT = 1000, 20_000, 1_000_000
_CHOOSE = "check_block(Bench(block).hold(...))"


class CheckFailed(ModelError, AssertionError):
    """A wrong block, and so a failed test."""


def check_block(
    block: fz.Block | fz.System | Bench, *, stop: Any = None, tolerance: float = 1e-5
) -> None:
    """Fail unless a block is well formed, conserves what its ports carry and destroys no entropy.

    It must also stay finite when a flow stops or reverses. What cannot be judged brings a warning.
    Give a bench to choose some or all conditions. `tolerance` is the gap allowed in a balance, as a
    share of what flows.
    """
    __tracebackhide__ = True
    bench = block if isinstance(block, Bench) else Bench(block)
    stop = None if stop is None else fz.parameter("s", above=0).convert(stop, "stop")
    tolerance = fz.parameter("1", at_least=0).convert(tolerance, "tolerance")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", fz.FrazilWarning)  # trial conditions may be unusual
            doubts = _Check(Rig(bench), stop, tolerance).doubts()
    except ModelError as error:
        raise CheckFailed(str(error)) from None
    for doubt in doubts:
        warn(doubt)


class _Check:
    def __init__(self, rig: Rig, stop: float | None, tolerance: float) -> None:
        self._rig, self._name, self._tolerance = rig, rig.bench._name, tolerance
        self._bench, self._stop = rig.bench, stop
        self._audits = {path: Audit(rig, path) for path in rig.ledger.blocks}
        self._duties = {(p, q): d for p, a in self._audits.items() for q, d in a.duties.items()}
        self._owed = {key for key, duty in self._duties.items() if duty is Duty.OWED}
        self._bounds = Bounds(rig.bench, self._audits.values())
        self._usual: dict[tuple[str, str], float] = {}
        self._flowed: set[tuple[str, str]] = set()
        self._proven: set[tuple[str, str]] = set()
        self._open: set[str] = set()  # the blocks with a store or source that they do not declare
        self._doubts: dict[Any, str] = {}
        self._ended = ""  # why a run ended early
        self._runaway = ""
        self._undefined: Failure | None = None  # of a run. A broken law is the likelier cause.

    def doubts(self) -> list[str]:
        """Raise for a fault. Otherwise, say what could not be judged."""
        rig = self._rig
        if not (rig.bench._ports or self._audits):
            return []
        try:
            start = rig.start()
        except fz.SimulationError as error:
            message = f"{self._name} cannot be solved under any of the conditions tried: {error}"
            message += f" If it needs others, choose them with {_CHOOSE}."
            if self._owed:
                raise ModelError(message) from None
            return [message]
        first = Survey(rig, start)
        if self._audits and first.conditions:
            self._usual = {(p, q): self._audits[p].usual_flow(first, q) for p, q in self._duties}
            reached = self._run_both_ways(first)
            self._judge([first], first)
            surveys = [Survey(rig, state, condition) for state, condition in reached]
            self._judge(surveys + self._chill(first), first)
            self._try_branches(first)
        for doubt in doubts_about(self._bench, first.failures + first.failures_at_rest()):
            self._doubts.setdefault("solved", doubt)
        self._check_flowed()
        return list(self._doubts.values())

    def _run_both_ways(self, first: Survey) -> list[tuple[Any, Condition]]:
        """The states that are worth a survey, each with the condition that led to it."""
        conditions = self._rig.conditions.for_running(first.centre)
        reached = [(state, each) for each in conditions for state in self._run(first, each)]
        if not self._flowed:  # it may open, or accept the conditions, only further out
            self._run(first, conservation.busiest(self._audits.values(), first))
        return reached

    def _chill(self, first: Survey) -> list[Survey]:
        """Surveys of what a cold wall leads to, if that may be anything new."""
        rig, audits, surveys = self._rig, self._audits.values(), []
        # A store that fills and boils off closes no cycle until it has settled at a cold wall.
        is_filling = any(each.is_filling(first) for each in audits)
        may_freeze = any(each.stores.any() for each in audits) and not rig.kinks.are_all_seen
        for condition in rig.conditions.chilled(first.centre) if is_filling or may_freeze else ():
            for state in self._run(first, condition):
                rig.restore(state)
                if rig.kinks.note(rig.stepper) or is_filling:
                    surveys.append(Survey(rig, state, condition))
        return surveys

    def _try_branches(self, first: Survey) -> None:
        """Judge the block beyond the kinks that no run has taken it past."""
        rig = self._rig
        for words, state, error in untried(rig, self._audits.values(), first.state):
            limits = f"This was with {words}. If it cannot be in that state, say so by fz.require."
            if error:
                doubt = f"{self._name} was not checked in all its branches. {error} {limits}"
                self._doubts.setdefault("branch", doubt)
            elif (survey := Survey(rig, state)).conditions:
                try:
                    for condition in rig.conditions.for_running(first.centre):
                        self._run(survey, condition._replace(kind=Kind.EXTREME))
                    self._judge([survey], first)
                except ModelError as fault:
                    raise ModelError(f"{fault} {limits}") from None

    def _judge(self, surveys: list[Survey], first: Survey) -> None:
        for survey in (each for each in surveys if each.conditions):
            self._follow_suspects(survey)
        self._check_entropy(surveys, first)
        if self._runaway:
            raise ModelError(self._runaway)
        for failure in (each for survey in surveys for each in survey.failures):
            if failure.condition.kind is Kind.ORDINARY and is_undefined(failure.error):
                raise not_finite(self._bench, failure)
        if self._undefined:
            raise not_finite(self._bench, self._undefined)

    def _run(self, survey: Survey, condition: Condition) -> list[Any]:
        """Raise for a leak. Returns new states that the blocks allow, and that are worth a survey.

        They are the last, and those at which a held series is under way. Where a survey has only
        one condition to try, they are all.
        """
        if self._runaway or self._undefined:
            return []
        reached, is_within = {}, True
        stops = [self._stop / k for k in (1e3, 100, 10, 1)] if self._stop else list(_STOPS)
        between = [each for each in self._rig.conditions.times if 0 < each < stops[-1]]
        stops = sorted({*stops, *between})
        sizes = {
            k: v for each in self._audits.values() for k, v in each.meter_sizes(survey).items()
        }
        runs = self._rig.run(survey.state, condition, stops, self._bounds.names, sizes)
        for stop, run in zip(stops, runs, strict=False):
            entries = self._rig.ledger.entries(run.record)
            end = conservation.runs_dry(entries, self._tolerance)
            is_within = is_within and end is None
            end = end or self._runs_away(entries, run, condition)
            self._check_balances(entries, run, condition, end)
            if run.error:
                self._note_ending(run, entries, condition, is_within)
            is_within = is_within and not any(run.record[n][-1:].any() for n in self._rig.warnings)
            changes = (np.ptp(run.record[name], axis=0).any() for name in self._rig.rates)
            if is_within and not (run.error or self._runaway) and any(changes):
                reached[stop] = run.state
            if self._stop is None and (self._runaway or run.effort > self._effort(run, entries)):
                break
        wanted = [*between, *list(reached)[-1:]] if self._rig.conditions.reservoirs else stops
        return [each for stop, each in reached.items() if stop in wanted]

    def _effort(self, run: Run, entries: list[Entry]) -> int:
        flowing = {e.terms.quantity for e in entries if e.moved}
        if flowing & {q for _, q in self._owed} - {q for _, q in self._proven & self._owed}:
            return _MOST_EFFORT
        return _EARLY_EFFORT if run.record.time[-1] < _USUAL_STOP else _EFFORT

    def _check_balances(
        self, entries: list[Entry], run: Run, condition: Condition, end: int | None
    ) -> None:
        time = run.record.time
        # Matter that leaks takes energy with it, and is the cause.
        for entry in sorted(entries, key=lambda each: each.terms.quantity == "energy"):
            key = path, quantity = entry.path, entry.terms.quantity
            audit = self._audits[path]
            if conservation.has_flowed(entry):
                self._flowed.add(key)
            size = audit.size(run, quantity)
            at = conservation.leak_in(entry, time[:end], size, self._usual[key], self._tolerance)
            if at is None:
                self._proven |= {key} if conservation.is_proven(entry, self._tolerance) else set()
                continue
            account = conservation.account(entry, time, at)
            if key in self._owed:
                raise ModelError(
                    f"{audit.name} does not conserve {quantity}: {account}. "
                    f"{under(self._bench, condition)}{conservation.advice(entry, audit)}"
                )
            self._open.add(path)
            if self._duties[key] is Duty.DOUBTFUL:
                self._doubts.setdefault(
                    path,
                    f"Conservation was not checked in {audit.name}, for lack of stored(). Unless "
                    f"it holds or is supplied with {quantity}, {account}. Say what it holds, like "
                    '{"energy": C * T}, and in supplied() what comes from outside.',
                )

    def _follow_suspects(self, survey: Survey) -> None:
        found = {
            id(condition): condition
            for path, quantity in self._duties
            if path not in self._open and self._duties[path, quantity] is not Duty.BOUNDARY
            for condition in conservation.suspects(
                self._audits[path], survey, quantity, self._tolerance
            )
        }
        for condition in found.values():
            self._run(survey, condition)

    def _runs_away(self, entries: list[Entry], run: Run, condition: Condition) -> int | None:
        """The first row in which blocks that nothing drives have left all bounds."""
        if self._open or any(each.supplied.any() for each in entries):
            return None
        if not (found := self._bounds.first_breach(run.record)):
            return None
        row, text = found
        self._runaway = self._runaway or (
            f"{self._name} breaks the second law. With no work supplied it runs away, and {text}. "
            f"{under(self._bench, condition)}Heat flows uphill: check the signs of its heat "
            "flows and capacities, and which side of each cell is upstream."
        )
        return row + 1

    def _note_ending(
        self, run: Run, entries: list[Entry], condition: Condition, is_within: bool
    ) -> None:
        assert run.error
        self._ended = f" The run failed: {run.error}"
        if not is_within or condition.kind is Kind.EXTREME:
            return
        is_early = run.record.time[-1:].sum() < (self._stop or _USUAL_STOP)
        # Given time, a steady supply takes a store anywhere.
        is_driven = self._open or any(each.supplied.any() for each in entries)
        if is_undefined(run.error) and (is_early or not is_driven):
            self._undefined = Failure(condition, run.error)
        elif is_early and not (self._open or self._rig.anatomy.is_refusal(run.error)):
            self._doubts.setdefault(
                "run",
                f"{self._name} was checked only until its run failed: {run.error} "
                f"{under(self._bench, condition)}State its limits with fz.require, or "
                f"use {_CHOOSE}.",
            )

    def _check_entropy(self, surveys: list[Survey], first: Survey) -> None:
        for audit in self._audits.values():
            if audit.path in self._open or Duty.BOUNDARY in audit.duties.values():
                continue
            check_kelvin(audit, first)
            for survey in surveys:
                check_stores(audit, survey, self._rig.anatomy)
                try:
                    check_second_law(audit, survey)
                except CannotJudge as reason:
                    if survey is first:
                        message = f"The second law was not checked in {audit.name}: {reason}."
                        self._doubts.setdefault(str(reason), message)

    def _check_flowed(self) -> None:
        """A quantity that never flows, as water in dry air, is no doubt if another one does."""
        owed = {quantity for _, quantity in self._owed}
        flowed, proven = (
            {q for _, q in each & self._owed} for each in (self._flowed, self._proven)
        )
        idle = set() if self._flowed or self._is_sealed() else owed
        if unproven := flowed - proven | idle:
            self._doubts["flow"] = (
                f"Cannot tell whether {self._name} conserves {listing(sorted(unproven))}: too "
                f"little of it flowed.{self._ended} Give the block values that let it flow, or "
                f"choose the conditions with {_CHOOSE}."
            )
            if self._bench._ports or not idle:  # a closed plant may well be at rest
                raise ModelError(self._doubts["flow"])
        for (path, _), duty in self._duties.items():
            if duty is Duty.DOUBTFUL and not any(p == path for p, _ in self._proven):
                self._doubts.setdefault(
                    path,
                    f"Conservation was not checked in {self._audits[path].name}, for lack of "
                    'stored(). Say what it holds, like {"energy": C * T}.',
                )

    def _is_sealed(self) -> bool:
        """Whether the equations themselves say that nothing can flow, as a sensor's do."""
        flows = (
            join(path, f"{name}.{key}")
            for path, audit in self._audits.items()
            for name, port in audit.ports.items()
            for key in of_kind(type(port), "flow")
        )
        is_supplied = any(terms.supplied for *_, terms in self._rig.ledger.accounts())
        return not is_supplied and all(map(self._rig.anatomy.is_zero, flows))
