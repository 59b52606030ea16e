"""Runs of a bench with its meters, and what they have shown of each block's balances so far."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, listing
from frazil.compiler.flattening.layout import join
from frazil.testing import _conservation as conservation
from frazil.testing._audit import Audit, Duty
from frazil.testing._boundary import of_kind
from frazil.testing._bounds import Bounds
from frazil.testing._conditions import Condition, Kind
from frazil.testing._finite import Failure, is_undefined
from frazil.testing._ledger import Entry
from frazil.testing._rig import Rig, Run
from frazil.testing._survey import Survey
from frazil.testing._wording import under

_STOPS = tuple(10.0**k for k in range(8))
_USUAL_STOP = 1e3
# The steps and events after which a run is not lengthened: once it has lasted the usual time,
# before that, and while it has not yet shown a balance to close.
_EFFORT, _EARLY_EFFORT, _MOST_EFFORT = 1000, 20_000, 1_000_000
CHOOSE = "check_block(Bench(block).hold(...))"


class Trials:
    """A leak is raised at once. Other findings are kept, since a broken law may explain them."""

    def __init__(self, rig: Rig, stop: float | None, tolerance: float) -> None:
        self._rig, self._name, self._tolerance = rig, rig.bench._name, tolerance
        self._bench, self._stop = rig.bench, stop
        self.audits = {path: Audit(rig, path) for path in rig.ledger.blocks}
        self._duties = {(p, q): d for p, a in self.audits.items() for q, d in a.duties.items()}
        self.owed = {key for key, duty in self._duties.items() if duty is Duty.OWED}
        self._bounds = Bounds(rig.bench, self.audits.values())
        self._usual: dict[tuple[str, str], float] = {}
        self.flowed: set[tuple[str, str]] = set()
        self._proven: set[tuple[str, str]] = set()
        self.open: set[str] = set()  # the blocks with a store or source that they do not declare
        self.doubts: dict[Any, str] = {}
        self._ended = ""  # why a run ended early
        self.runaway = ""
        self.undefined: Failure | None = None  # of a run. A broken law is the likelier cause.

    def calibrate(self, first: Survey) -> None:
        """Take the usual size of each flow from the first survey."""
        self._usual = {(p, q): self.audits[p].usual_flow(first, q) for p, q in self._duties}

    def run(self, survey: Survey, condition: Condition) -> list[Any]:
        """Raise for a leak. Returns new states that the blocks allow, and that are worth a survey.

        They are the last, and those at which a held series is under way. Where a survey has only
        one condition to try, they are all.
        """
        if self.runaway or self.undefined:
            return []
        reached, is_within = {}, True
        stops = [self._stop / k for k in (1e3, 100, 10, 1)] if self._stop else list(_STOPS)
        between = [each for each in self._rig.conditions.times if 0 < each < stops[-1]]
        stops = sorted({*stops, *between})
        sizes = {k: v for each in self.audits.values() for k, v in each.meter_sizes(survey).items()}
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
            if is_within and not (run.error or self.runaway) and any(changes):
                reached[stop] = run.state
            if self._stop is None and (self.runaway or run.effort > self._effort(run, entries)):
                break
        wanted = [*between, *list(reached)[-1:]] if self._rig.conditions.reservoirs else stops
        return [each for stop, each in reached.items() if stop in wanted]

    def _effort(self, run: Run, entries: list[Entry]) -> int:
        flowing = {e.terms.quantity for e in entries if e.moved}
        if flowing & {q for _, q in self.owed} - {q for _, q in self._proven & self.owed}:
            return _MOST_EFFORT
        return _EARLY_EFFORT if run.record.time[-1] < _USUAL_STOP else _EFFORT

    def _check_balances(
        self, entries: list[Entry], run: Run, condition: Condition, end: int | None
    ) -> None:
        time = run.record.time
        # Matter that leaks takes energy with it, and is the cause.
        for entry in sorted(entries, key=lambda each: each.terms.quantity == "energy"):
            key = path, quantity = entry.path, entry.terms.quantity
            audit = self.audits[path]
            if conservation.has_flowed(entry):
                self.flowed.add(key)
            size = audit.size(run, quantity)
            at = conservation.leak_in(entry, time[:end], size, self._usual[key], self._tolerance)
            if at is None:
                self._proven |= {key} if conservation.is_proven(entry, self._tolerance) else set()
                continue
            account = conservation.account(entry, time, at)
            if key in self.owed:
                raise ModelError(
                    f"{audit.name} does not conserve {quantity}: {account}. "
                    f"{under(self._bench, condition)}{conservation.advice(entry, audit)}"
                )
            self.open.add(path)
            if self._duties[key] is Duty.DOUBTFUL:
                self.doubts.setdefault(
                    path,
                    f"Conservation was not checked in {audit.name}, for lack of stored(). Unless "
                    f"it holds or is supplied with {quantity}, {account}. Say what it holds, like "
                    '{"energy": C * T}, and in supplied() what comes from outside.',
                )

    def follow_suspects(self, survey: Survey) -> None:
        found = {
            id(condition): condition
            for path, quantity in self._duties
            if path not in self.open and self._duties[path, quantity] is not Duty.BOUNDARY
            for condition in conservation.suspects(
                self.audits[path], survey, quantity, self._tolerance
            )
        }
        for condition in found.values():
            self.run(survey, condition)

    def _runs_away(self, entries: list[Entry], run: Run, condition: Condition) -> int | None:
        """The first row in which blocks that nothing drives have left all bounds."""
        if self.open or any(each.supplied.any() for each in entries):
            return None
        if not (found := self._bounds.first_breach(run.record)):
            return None
        row, text = found
        self.runaway = self.runaway or (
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
        is_driven = self.open or any(each.supplied.any() for each in entries)
        if is_undefined(run.error) and (is_early or not is_driven):
            self.undefined = Failure(condition, run.error)
        elif is_early and not (self.open or self._rig.anatomy.is_refusal(run.error)):
            self.doubts.setdefault(
                "run",
                f"{self._name} was checked only until its run failed: {run.error} "
                f"{under(self._bench, condition)}State its limits with fz.require, or "
                f"use {CHOOSE}.",
            )

    def check_flowed(self) -> None:
        """A quantity that never flows, as water in dry air, is no doubt if another one does."""
        owed = {quantity for _, quantity in self.owed}
        flowed, proven = ({q for _, q in each & self.owed} for each in (self.flowed, self._proven))
        idle = set() if self.flowed or self._is_sealed() else owed
        if unproven := flowed - proven | idle:
            self.doubts["flow"] = (
                f"Cannot tell whether {self._name} conserves {listing(sorted(unproven))}: too "
                f"little of it flowed.{self._ended} Give the block values that let it flow, or "
                f"choose the conditions with {CHOOSE}."
            )
            if self._bench._ports or not idle:  # a closed plant may well be at rest
                raise ModelError(self.doubts["flow"])
        for (path, _), duty in self._duties.items():
            if duty is Duty.DOUBTFUL and not any(p == path for p, _ in self._proven):
                self.doubts.setdefault(
                    path,
                    f"Conservation was not checked in {self.audits[path].name}, for lack of "
                    'stored(). Say what it holds, like {"energy": C * T}.',
                )

    def _is_sealed(self) -> bool:
        """Whether the equations themselves say that nothing can flow, as a sensor's do."""
        flows = (
            join(path, f"{name}.{key}")
            for path, audit in self.audits.items()
            for name, port in audit.ports.items()
            for key in of_kind(type(port), "flow")
        )
        is_supplied = any(terms.supplied for *_, terms in self._rig.ledger.accounts())
        return not is_supplied and all(map(self._rig.anatomy.is_zero, flows))
