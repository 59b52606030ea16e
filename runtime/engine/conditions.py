"""Conditions that will not come to rest: in a circle within an instant, or from one to the next.

Either may be only noise, where a gap lies within rounding or the solver's error of zero and the
law is the same on both sides. Then the switch is given a little slack.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from frazil.compiler.codegen import stages
from frazil.compiler.family import TIME, Kind
from frazil.compiler.hooks import Relation, Switch
from frazil.runtime.engine.native.newton import solve_stage
from frazil.runtime.engine.workspace import Workspace

NOISE = 1e-11  # a relative change of the inputs that is as good as rounding
# A law is continuous if its sides differ far less than they do after this relative change.
ASIDE, FAR_LESS = 1e-4, 0.1
RECENT = 4.0  # cycles of a switch, within which a `when` may be what drives it
WIDENING = 8.0  # of the slack, each time that it proves too little
MAX_TRIALS, FOLLOW_UPS = 2048, 4  # sets of flags that are tried, and passes from each


class Conditions:
    """The model's switches at the present point of a stage."""

    def __init__(self, workspace: Workspace, stage: stages.Stage) -> None:
        self._workspace, self._stage, self._values = workspace, stage, workspace.run.values
        self._locator, self._precedence = workspace.run.locator, workspace.program.precedence(stage)
        self._gaps, self._flags = workspace.program.dae.columns(Switch)
        self._relations = self._locator.relations[: len(self._gaps)]
        self._is_threshold = self._relations <= Relation.AT_LEAST
        self.has_circles = bool((self._precedence.switch_circles >= 0).any())

    def _solve(self) -> bool:
        return bool(solve_stage(self._workspace.stage(self._stage), self._values))

    def _wanted(self) -> np.ndarray:
        flags, relations = self._values[self._flags], self._relations
        gaps = self._values[self._gaps] + self._locator.slack[: len(flags)] * (2 * flags - 1)
        kinds = [relations == each for each in (Relation.ABOVE, Relation.AT_LEAST, Relation.EQUAL)]
        return np.select(kinds, [gaps > 0, gaps >= 0, gaps == 0], np.floor(np.nan_to_num(gaps)))

    def _wrong(self) -> np.ndarray:
        return self._wanted() != self._values[self._flags]

    def are_due(self) -> bool:
        """Whether a gap that has a value contradicts its flag."""
        self._solve()
        return bool((self._wrong() & np.isfinite(self._values[self._gaps])).any())

    def _nearby(self, share: float) -> Iterator[None]:
        """Moves what the instant starts from by about this share, in a few ways, and back."""
        workspace, saved, random = self._workspace, self._values.copy(), np.random.default_rng(0)
        states, kinds = workspace.plan.states, workspace.program.dae.kinds
        moving = np.zeros(len(saved))
        moving[states] = np.maximum(abs(saved[states]), workspace.problem.peaks)
        moving[TIME] = saved[TIME]
        all_inputs, constants = moving.copy(), np.flatnonzero(kinds == Kind.CONSTANT)
        all_inputs[constants] = np.nan_to_num(saved[constants], posinf=0, neginf=0)
        try:
            for sizes in moving, -moving, all_inputs, -all_inputs:
                self._values += share * sizes * random.uniform(0.2, 1, len(saved))
                yield
                self._values[:] = saved
        finally:
            self._values[:] = saved

    def allow_for_rounding(self) -> bool:
        """Gives slack to the switches that only rounding contradicts. Returns whether any."""
        if not self._solve():
            return False
        gaps, wrong = self._values[self._gaps], self._wrong()
        noise = np.zeros(len(gaps))
        for _ in self._nearby(NOISE):
            if self._solve():
                noise = np.fmax(noise, abs(self._values[self._gaps] - gaps))
        is_new = self._locator.slack[: len(gaps)] < noise / WIDENING
        chosen = np.flatnonzero(wrong & self._is_threshold & is_new & (abs(gaps) < noise))
        self._locator.slacken(chosen, noise[chosen])
        return bool(len(chosen))

    def allow_for_flicker(self, switch: int) -> bool:
        """Gives a switch more slack, unless its flag makes a rate jump or a `when` has a part."""
        run = self._workspace.run
        has_fired = (
            run.integrator.t - run.instant.triggers.last_firing <= RECENT * run.locator.cycle
        )
        if has_fired or switch >= len(self._gaps) or not self._is_threshold[switch]:
            return False
        here, aside = self._jumps_of_rates(switch), np.zeros(len(self._workspace.plan.rates))
        gap, spread = self._values[self._gaps[switch]], 0.0
        for _ in self._nearby(ASIDE):
            aside = np.fmax(aside, self._jumps_of_rates(switch))
            spread = np.fmax(spread, abs(self._values[self._gaps[switch]] - gap))
        slack = WIDENING * max(self._locator.slack[switch], abs(gap), np.finfo(float).eps * spread)
        if not ((here <= FAR_LESS * aside).all() and 0 < slack < spread):
            return False
        self._locator.slacken(np.array([switch]), np.array([slack]))
        return True

    def _jumps_of_rates(self, switch: int) -> np.ndarray:
        """What the rates change by with a flag, and with the other flags that follow from it."""
        rates, saved, sides = self._workspace.plan.rates, self._values.copy(), []
        for flag in 1 - saved[self._flags[switch]], saved[self._flags[switch]]:
            self._values[:], self._values[self._flags[switch]] = saved, flag
            for _ in range(FOLLOW_UPS):
                is_solved, wrong = self._solve(), self._wrong()
                wrong[switch] = False
                if not wrong.any():
                    break
                self._values[self._flags[wrong]] = self._wanted()[wrong]
            sides.append(self._values[rates] if is_solved and not wrong.any() else np.nan * rates)
        return abs(sides[0] - sides[1])

    def search(self) -> np.ndarray | None:
        """Sets the flags of the first contradicted circle so that they agree with the solution.

        Returns the variables of that circle, or None if there is no circle or no such flags.
        """
        circles, turns = self._precedence.switch_circles, self._precedence.switch_turns
        wrong = self._wrong() if self._solve() else np.ones(len(circles), bool)
        suspects = np.flatnonzero(wrong & (circles >= 0))
        if not len(suspects):
            return None
        circle = circles[suspects[np.argmin(turns[suspects])]]
        own, saved = np.flatnonzero(circles == circle), self._values.copy()
        toggled = own[self._relations[own] != Relation.FLOOR]
        toggled = self._flags[toggled[np.argsort(~wrong[toggled], kind="stable")]]
        trials = (
            list(flags)
            for count in range(len(toggled) + 1)
            for flags in itertools.combinations(toggled, count)
        )
        for flags in itertools.islice(trials, MAX_TRIALS):
            self._values[flags] = 1 - saved[flags]
            for _ in range(FOLLOW_UPS):
                if not self._solve():
                    break
                if (
                    not self._wrong()[own].any()
                    and np.isfinite(self._values[self._gaps[own]]).all()
                ):
                    return self._stage.order.unknown[self._precedence.row_circles == circle]
                self._values[self._flags[own]] = self._wanted()[own]
            self._values[:] = saved
        return None
