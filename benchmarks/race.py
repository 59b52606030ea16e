"""Runs engines side by side on one problem, at matched error."""

import importlib
import math
from dataclasses import dataclass, field
from statistics import median

from benchmarks.processes import in_fresh_process, peak_memory, resident_memory, timed

TOLERANCES = [float(f"{factor}e-{power}") for power in range(3, 11) for factor in (10, 5, 2)]
_WARM_SECONDS = 0.5  # of warm solves in each process
_LONG_SECONDS = 3.0  # Beside a solve this long, the extra cost of being the first is lost.


@dataclass(frozen=True)
class Entry:
    """An engine, and the methods of which its fastest is raced. Put the likely fastest first."""

    label: str
    engine: str
    methods: tuple = (None,)
    rtol: float | None = None  # Given, it saves the search.


FRAZIL = Entry("frazil", "frazil")


@dataclass
class Timing:
    """One engine on one problem, in seconds and bytes. Each trial had a process of its own."""

    work: str
    label: str
    method: str | None
    rtol: float | None
    error: float | None = None
    trials: list = field(default_factory=list)

    def median(self, *phases):
        """The median over the trials of the sum of these phases."""
        return median(sum(trial[phase] for phase in phases) for trial in self.trials)


def race(rounds, work, problem, size, entries, reference=None, bound=math.inf):
    """A `Timing` for each entry. They take turns, so that a drifting machine favours none.

    Without a `reference`, each runs at the tolerance of its entry, or else at its default.
    """
    timings = []
    for entry in entries:
        choice = entry.methods[0], entry.rtol
        if reference is not None and entry.rtol is None:
            choice = in_fresh_process(_search, entry, problem, size, reference, bound)
        timings.append(Timing(work, entry.label, *choice))
    for _ in range(rounds):
        for entry, timing in zip(entries, timings, strict=True):
            trial, values = in_fresh_process(
                _trial, entry.engine, problem, size, timing.method, timing.rtol
            )
            timing.trials.append(trial)
            if reference is not None:
                timing.error = _error(values, reference)
                if not timing.error <= bound:
                    raise RuntimeError(f"{entry.label} is off by {timing.error:g} K.")
    return timings


def load(engine):
    module = importlib.import_module(f"benchmarks.engines.with_{engine}")
    module.warm_up()
    return module


def _prepare(module, problem, size, method):
    return getattr(module, problem)(**size, **({"method": method} if method else {}))


def _error(values, reference):
    if values.shape != reference.shape:
        raise RuntimeError(f"A result of shape {values.shape} should be {reference.shape}.")
    return float(abs(values - reference).max())


def _search(entry, problem, size, reference, bound):
    """The fastest method, each at the loosest tolerance that keeps its error within the bound."""
    module, fastest, choice = load(entry.engine), math.inf, None
    for method in entry.methods:
        solve = _prepare(module, problem, size, method)
        hopeless = math.inf
        for rtol in TOLERANCES:
            if rtol > hopeless:
                continue
            seconds, values = timed(solve, rtol)
            error = _error(values, reference)
            if error <= bound:
                seconds = _warm(solve, rtol, seconds)
                if seconds < fastest:
                    fastest, choice = seconds, (method, rtol)
                break
            if seconds > max(3 * fastest, _WARM_SECONDS):  # A tighter one would lose too.
                break
            # Error falls about as fast as the tolerance, so skip those that would miss tenfold.
            hopeless = rtol * max(10 * bound / error, 0.1)
    if choice is None:
        raise RuntimeError(f"{entry.label} is never within {bound:g} K of the reference.")
    return choice


def _warm(solve, rtol, first):
    if first > _LONG_SECONDS:
        return first
    seconds = []
    while sum(seconds) < _WARM_SECONDS:
        seconds.append(timed(solve, rtol)[0])
    return median(seconds)


def _trial(engine, problem, size, method, rtol):
    trial = {}
    trial["import"], module = timed(load, engine)
    idle = resident_memory()
    trial["compile"], solve = timed(_prepare, module, problem, size, method)
    trial["first"], values = timed(solve, rtol)
    trial["peak"] = peak_memory()
    trial["growth"] = trial["peak"] - idle
    trial["warm"] = _warm(solve, rtol, trial["first"])
    return trial, values
