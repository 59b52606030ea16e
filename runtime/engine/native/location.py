"""Event location: looks along a finished step for the first change of a condition.

The survey hands it one stride at a time, in which no gap can cross zero and come back.
"""

from __future__ import annotations

from math import floor, inf

import numpy as np

from frazil.compiler.family import Dae, joined
from frazil.compiler.hooks import Relation, Switch
from frazil.runtime.engine.native.integrator import Integrator, load
from frazil.runtime.engine.native.language import Floats, Ints, Record, Rows, Values
from frazil.runtime.engine.native.machine_code import native
from frazil.runtime.engine.native.newton import CONVERGED, Stage, solve_stage
from frazil.runtime.engine.native.schedules import execute
from frazil.runtime.engine.native.vectors import shake

FINEST = 1e-6  # the shortest stride, as a share of the time so far
PRECISION = 2e-15  # of an event's time: a few units in the last place
MAX_TRIALS = 400  # every fourth at least halves the bracket
# A switch chatters if it cycles this often within the first share of the time so far, or twice
# within the second. The third share, of the stop time, serves at time 0.
CHATTER_CYCLES, QUICK_CYCLE, INSTANT_CYCLE, LEAST_CYCLE = 1000, 1e-7, 1e-9, 1e-18


class Crossings:
    """The last two times that a switch changed."""

    earlier: float
    latest: float


class Locator(Record):
    values: Values
    integrator: Integrator
    watch: Stage
    switches: Rows[Switch]
    relations: Ints
    levels: Floats  # subtracted from the gap
    slack: Floats  # by how much a gap must pass zero, where noise has made its switch flicker
    gaps: Floats
    later_gaps: Floats
    slopes: Floats
    crossings: Rows[Crossings]
    own_count: int  # the model's switches, which come before those of levels
    has_crossed: int
    cycle: float  # after a crossing, the time since that switch last went the same way
    quick_cycles: int
    culprit: int  # the switch with that cycle

    def __init__(self, integrator: Integrator, dae: Dae) -> None:
        switches = dae.rows(Switch)
        relations = [np.full(len(h.table), h.detail.relation) for h in dae.hooked(Switch)]
        super().__init__(values=integrator.problem.values, integrator=integrator)
        self._fill(switches=switches, relations=joined(relations), own_count=len(switches))
        self._fill(**{name: np.zeros(len(switches)) for name in _BY_SWITCH})
        self._fill(crossings=np.zeros((len(switches), 2)))

    def use(self, watch: Stage) -> None:
        self.watch = watch

    def slacken(self, switches: np.ndarray, slack: np.ndarray) -> None:
        self.slack[switches], self.quick_cycles = slack, 0

    def watch_levels(self, places: np.ndarray, levels: np.ndarray, flags: np.ndarray) -> None:
        """Makes these the levels at whose crossing by the variables `places` a flag changes."""
        gaps, zeros = self.values[places] - levels, np.zeros(len(places))
        self.values[flags] = gaps >= 0
        added = dict.fromkeys(_BY_SWITCH, zeros) | {
            "switches": np.stack(Switch(places, flags), axis=1),
            "relations": np.where(gaps > 0, Relation.ABOVE, Relation.AT_LEAST),
            "levels": levels,
            "gaps": gaps,
            "crossings": np.zeros((len(places), 2)),
        }
        for name, rows in added.items():
            setattr(self, name, np.concatenate([getattr(self, name)[: self.own_count], rows]))


_BY_SWITCH = ("levels", "slack", "gaps", "later_gaps", "slopes")


@native
def forget_crossings(locator: Locator) -> None:
    locator.cycle, locator.quick_cycles = inf, 0
    for i in range(len(locator.switches)):
        locator.slopes[i] = locator.slack[i] = 0.0
        locator.crossings[i].earlier = locator.crossings[i].latest = 0.0


@native
def forget_cycle(locator: Locator) -> None:
    """For an instant that no crossing brought about."""
    locator.cycle = inf


@native
def gap_of(locator: Locator, i: int) -> float:
    switch = locator.switches[i]
    gap = locator.values[switch.gap] - locator.levels[i]
    if locator.slack[i] > 0:
        gap += locator.slack[i] * (2 * locator.values[switch.flag] - 1)
    return gap


@native
def flag_for(locator: Locator, i: int, gap: float) -> float:
    relation = locator.relations[i]
    if relation == Relation.ABOVE:
        return gap > 0
    if relation == Relation.AT_LEAST:
        return gap >= 0
    if relation == Relation.EQUAL:
        return gap == 0
    return floor(gap) if gap == gap else 0.0


@native
def note_gaps(locator: Locator) -> None:
    """The present values are where the next search begins."""
    for i in range(len(locator.switches)):
        locator.gaps[i] = gap_of(locator, i)


@native
def finest_stride(locator: Locator, stop: float) -> float:
    return FINEST * (locator.integrator.t + FINEST * stop)


@native
def look(locator: Locator, t: float) -> None:
    load(locator.integrator, t)
    solve_stage(locator.watch, locator.values)


@native
def has_flipped(locator: Locator, i: int, gap: float) -> int:
    return flag_for(locator, i, gap) != locator.values[locator.switches[i].flag]


@native
def any_flipped(locator: Locator) -> int:
    for i in range(len(locator.switches)):
        if has_flipped(locator, i, gap_of(locator, i)):
            return 1
    return 0


@native
def search(locator: Locator, reach: float, stop: float) -> float:
    """Returns a time before which no condition changes: at most `reach`, where the values are."""
    locator.has_crossed = 0
    if any_flipped(locator):
        look(locator, reach)
        if any_flipped(locator):
            return locate(locator, reach, finest_stride(locator, stop))
    note_gaps(locator)
    return reach


@native
def secant_share(locator: Locator, early_weight: float, late_weight: float) -> float:
    """How far into the bracket the first crossing seems to lie."""
    share = 1.0
    for i in range(len(locator.switches)):
        if has_flipped(locator, i, locator.later_gaps[i]):
            early = early_weight * abs(locator.gaps[i])
            late = late_weight * abs(locator.later_gaps[i])
            is_smooth = locator.relations[i] <= Relation.AT_LEAST and early + late < inf
            share = min(share, early / (early + late) if is_smooth else 0.5)
    return share


@native
def blur(locator: Locator, least: float) -> float:
    """The time in which the flipped gaps move by more than the error of the loops that they read.

    An event any nearer to its crossing could be undone, and done twice, by solving those again.
    """
    values, newton = locator.values, locator.watch.newton
    note_gaps(locator)
    for i in range(len(newton.unknowns)):
        size = max(newton.matrix.nominal[newton.unknowns[i]], abs(values[newton.unknowns[i]]))
        values[newton.unknowns[i]] += abs(shake(i)) * CONVERGED * size
    execute(locator.watch.steps, values)
    for i in range(len(locator.switches)):
        error, slope = abs(gap_of(locator, i) - locator.gaps[i]), abs(locator.slopes[i])
        if has_flipped(locator, i, locator.later_gaps[i]) and error < least * slope:
            least = error / slope
    return least


@native
def narrow(locator: Locator, early: float, late: float, tolerance: float) -> float:
    """Narrows a bracket by the Illinois method, and returns its end, just past the crossing."""
    flipped, last_side = 1, -1
    early_weight, late_weight, width = 1.0, 1.0, late - early
    for iteration in range(MAX_TRIALS):
        for i in range(len(locator.switches)):
            if flipped:
                locator.later_gaps[i] = gap_of(locator, i)
            else:
                locator.gaps[i] = gap_of(locator, i)
        if late - early <= 2 * tolerance:
            break
        trial = early + secant_share(locator, early_weight, late_weight) * (late - early)
        if iteration % 4 == 3:
            if late - early > width / 4:
                trial = (early + late) / 2
            width = late - early
        trial = min(max(trial, early + tolerance), late - tolerance)
        look(locator, trial)
        flipped = any_flipped(locator)
        damping = 0.5 if flipped == last_side else 1.0
        if flipped:
            late, late_weight, early_weight = trial, 1.0, early_weight * damping
        else:
            early, early_weight, late_weight = trial, 1.0, late_weight * damping
        last_side = flipped
    return late


@native
def locate(locator: Locator, end: float, finest: float) -> float:
    """The time of the first crossing. The values must be those at `end`, after it."""
    integrator, has_loops = locator.integrator, len(locator.watch.newton.unknowns) > 0
    for i in range(len(locator.switches) if has_loops else 0):
        if has_flipped(locator, i, gap_of(locator, i)):
            locator.slopes[i] = (gap_of(locator, i) - locator.gaps[i]) / (end - integrator.t)
    late = narrow(locator, integrator.t, end, PRECISION * end)
    for i in range(len(locator.switches)):
        # Whether a gap lands on exactly zero is luck, and must not decide what happens next.
        has_landed = locator.later_gaps[i] == 0 and locator.gaps[i] != 0
        if has_landed and locator.relations[i] == Relation.ABOVE:
            late = min(late + PRECISION * end, integrator.ahead)
    if has_loops:
        late = max(late, min(late + blur(locator, finest), end))
    note_crossings(locator, late)
    return late


@native
def note_crossings(locator: Locator, t: float) -> None:
    locator.cycle, locator.has_crossed = inf, 1
    for i in range(len(locator.switches)):
        if has_flipped(locator, i, locator.later_gaps[i]):
            crossings = locator.crossings[i]
            if t - crossings.earlier <= locator.cycle:
                locator.cycle, locator.culprit = t - crossings.earlier, i
            crossings.earlier, crossings.latest = crossings.latest, t


@native
def count_cycle(locator: Locator, stop: float) -> int:
    """After a crossing. Returns 1 if its switch chatters."""
    t = locator.integrator.t
    is_quick = locator.cycle < QUICK_CYCLE * t + LEAST_CYCLE * stop
    locator.quick_cycles = locator.quick_cycles + 1 if is_quick else 0
    is_instant = locator.cycle < INSTANT_CYCLE * t and locator.quick_cycles > 1
    return locator.quick_cycles > CHATTER_CYCLES or is_instant
