"""`check_block`: is a block well formed, and does it keep the laws of thermodynamics?"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import ModelError, warn
from frazil.testing import _conservation as conservation
from frazil.testing._audit import Duty
from frazil.testing._bench import Bench
from frazil.testing._bounds import check_kelvin, check_stores
from frazil.testing._branches import untried
from frazil.testing._conditions import Condition, Kind
from frazil.testing._finite import doubts_about, is_undefined, not_finite
from frazil.testing._rig import Rig
from frazil.testing._second_law import CannotJudge, check_second_law
from frazil.testing._survey import Survey
from frazil.testing._trials import CHOOSE, Trials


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
    """Takes a bench from state to state, and has each of them judged."""

    def __init__(self, rig: Rig, stop: float | None, tolerance: float) -> None:
        self._rig, self._bench, self._name = rig, rig.bench, rig.bench._name
        self._trials = Trials(rig, stop, tolerance)
        self._audits, self._doubts = list(self._trials.audits.values()), self._trials.doubts

    def doubts(self) -> list[str]:
        """Raise for a fault. Otherwise, say what could not be judged."""
        rig = self._rig
        if not (rig.bench._ports or self._audits):
            return []
        try:
            start = rig.start()
        except fz.SimulationError as error:
            message = f"{self._name} cannot be solved under any of the conditions tried: {error}"
            message += f" If it needs others, choose them with {CHOOSE}."
            if self._trials.owed:
                raise ModelError(message) from None
            return [message]
        first = Survey(rig, start)
        if self._audits and first.conditions:
            self._trials.calibrate(first)
            reached = self._run_both_ways(first)
            self._judge([first], first)
            surveys = [Survey(rig, state, condition) for state, condition in reached]
            self._judge(surveys + self._chill(first), first)
            self._try_branches(first)
        for doubt in doubts_about(self._bench, first.failures + first.failures_at_rest()):
            self._doubts.setdefault("solved", doubt)
        self._trials.check_flowed()
        return list(self._doubts.values())

    def _run_both_ways(self, first: Survey) -> list[tuple[Any, Condition]]:
        """The states that are worth a survey, each with the condition that led to it."""
        conditions = self._rig.conditions.for_running(first.centre)
        reached = [(state, each) for each in conditions for state in self._trials.run(first, each)]
        if not self._trials.flowed:  # it may open, or accept the conditions, only further out
            self._trials.run(first, conservation.busiest(self._audits, first))
        return reached

    def _chill(self, first: Survey) -> list[Survey]:
        """Surveys of what a cold wall leads to, if that may be anything new."""
        rig, audits, surveys = self._rig, self._audits, []
        # A store that fills and boils off closes no cycle until it has settled at a cold wall.
        is_filling = any(each.is_filling(first) for each in audits)
        may_freeze = any(each.stores.any() for each in audits) and not rig.kinks.are_all_seen
        for condition in rig.conditions.chilled(first.centre) if is_filling or may_freeze else ():
            for state in self._trials.run(first, condition):
                rig.restore(state)
                if rig.kinks.note(rig.stepper) or is_filling:
                    surveys.append(Survey(rig, state, condition))
        return surveys

    def _try_branches(self, first: Survey) -> None:
        """Judge the block beyond the kinks that no run has taken it past."""
        rig = self._rig
        for words, state, error in untried(rig, self._audits, first.state):
            limits = f"This was with {words}. If it cannot be in that state, say so by fz.require."
            if error:
                doubt = f"{self._name} was not checked in all its branches. {error} {limits}"
                self._doubts.setdefault("branch", doubt)
            elif (survey := Survey(rig, state)).conditions:
                try:
                    for condition in rig.conditions.for_running(first.centre):
                        self._trials.run(survey, condition._replace(kind=Kind.EXTREME))
                    self._judge([survey], first)
                except ModelError as fault:
                    raise ModelError(f"{fault} {limits}") from None

    def _judge(self, surveys: list[Survey], first: Survey) -> None:
        for survey in (each for each in surveys if each.conditions):
            self._trials.follow_suspects(survey)
        self._check_entropy(surveys, first)
        if self._trials.runaway:
            raise ModelError(self._trials.runaway)
        for failure in (each for survey in surveys for each in survey.failures):
            if failure.condition.kind is Kind.ORDINARY and is_undefined(failure.error):
                raise not_finite(self._bench, failure)
        if self._trials.undefined:
            raise not_finite(self._bench, self._trials.undefined)

    def _check_entropy(self, surveys: list[Survey], first: Survey) -> None:
        for audit in self._audits:
            if audit.path in self._trials.open or Duty.BOUNDARY in audit.duties.values():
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
