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
    rates: Floats
    lost: Floats  # 1 for those that were unresolved after the last step
    any_lost: int
    wait: int
    patience: int
    state: int  # the first that was found, or -1
    time: float
    is_reported: int

    def bind(self) -> None:
        self.trial, self.rates, self.lost = np.zeros((3, len(self.problem.rates)))

    def reset(self) -> None:
        self._fill(wait=0, patience=0, state=-1, is_reported=0, any_lost=0)
        self.lost.fill(0)

    def note_report(self) -> None:
        self.is_reported = 1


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
        if (is_lost or was_lost) and x != 0 and rate / x * (stop - begin) > GROWTH:
            regrowth.trial[i], count = 0.0, count + 1
    if count == 0 or regrowth.wait > 0 or compute_rates(problem, t, problem.y, regrowth.rates):
        return
    regrowth.wait = regrowth.patience = min(2 * regrowth.patience + 1, MAX_PATIENCE)
    for i in range(len(regrowth.trial)):
        values[problem.unknowns[i]] = regrowth.trial[i]
    solve_stage(problem.dynamic, values)
    # One that is forced may be all that drives the others, so each must rest without the rest.
    found = -1
    for i in range(len(regrowth.trial)):
        if regrowth.trial[i] != problem.y[i]:
            if not abs(values[problem.rates[i]]) < OWN * abs(regrowth.rates[i]):
                return
            # The last evaluation was of an iterate, whose sign may be another.
            if regrowth.rates[i] / problem.y[i] * (stop - begin) > GROWTH:
                found = i
    regrowth.state, regrowth.time = found, begin
