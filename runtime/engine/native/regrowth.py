"""Notices a state that has decayed into the tolerance, and from there multiplies itself again.

What it grows to then depends on the solver's error alone.
"""

from __future__ import annotations

import numpy as np

from frazil.runtime.engine.native.language import Floats, Record
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.native.problem import Problem, compute_rates
from frazil.runtime.engine.native.vectors import copy

UNRESOLVED = 10.0  # absolute tolerances, within which a state has not one sure digit
GROWTH = 7.0  # e-folds in the rest of the run, which lift such a state well clear of them
OWN = 1e-3  # of its rate, that may be left without the state, for the growth to be its own
MAX_PATIENCE = 64  # steps between trials that find nothing


class Regrowth(Record):
    problem: Problem
    trial: Floats
    tried: Floats  # 1 for those whose trial value is to be tested
    rates: Floats
    lost: Floats  # 1 for those that were unresolved after the last step
    any_lost: int
    wait: int
    patience: int
    state: int  # the first that was found, or -1
    time: float
    is_reported: int

    def bind(self) -> None:
        self.trial, self.tried, self.rates, self.lost = np.zeros((4, len(self.problem.rates)))

    def reset(self) -> None:
        self._fill(wait=0, patience=0, state=-1, is_reported=0, any_lost=0)
        self.lost.fill(0)

    def note_report(self) -> None:
        self.is_reported = 1


@native
def self_driven(regrowth: Regrowth, t: float, time_left: float) -> int:
    """A state that grows from its trial value and rests at zero, or -1."""
    problem, trial, found = regrowth.problem, regrowth.trial, -1
    if compute_rates(problem, t, trial, regrowth.rates):
        return -1
    for i in range(len(trial)):
        if regrowth.tried[i] > 0:
            problem.values[problem.unknowns[i]] = 0.0
    solve_stage(problem.dynamic, problem.values)
    # One that is forced may be all that drives the others, so each must rest without the rest.
    for i in range(len(trial)):
        if regrowth.tried[i] > 0:
            if not abs(problem.values[problem.rates[i]]) < OWN * abs(regrowth.rates[i]):
                return -1
            if regrowth.rates[i] / trial[i] * time_left > GROWTH:
                found = i
    return found


@native
def check_regrowth(regrowth: Regrowth, begin: float, t: float, stop: float) -> None:
    """After a step to t, with its last evaluation in the values, which this may spoil."""
    problem, values, count = regrowth.problem, regrowth.problem.values, 0
    regrowth.wait -= 1
    if not problem.has_small + regrowth.any_lost or regrowth.state >= 0:
        return
    regrowth.any_lost = 0
    copy(regrowth.trial, problem.y, len(regrowth.trial))
    for i in range(len(regrowth.trial)):
        x, rate = values[problem.unknowns[i]], values[problem.rates[i]]
        was_lost = regrowth.lost[i] > 0
        atol = problem.usual_atol[i] if was_lost else problem.atol[i]
        regrowth.lost[i] = is_lost = abs(x) < min(UNRESOLVED * atol, problem.peaks[i] / UNRESOLVED)
        regrowth.any_lost += is_lost
        regrowth.tried[i] = 0.0
        if (is_lost or was_lost) and x != 0 and rate / x * (stop - begin) > GROWTH:
            # So small a state may have a rate of mere rounding.
            size = max(abs(x), problem.usual_atol[i])
            regrowth.trial[i], regrowth.tried[i] = size if x > 0 else -size, 1.0
            count += 1
    if count and regrowth.wait <= 0:
        regrowth.wait = regrowth.patience = min(2 * regrowth.patience + 1, MAX_PATIENCE)
        regrowth.state, regrowth.time = self_driven(regrowth, t, stop - begin), begin
