"""The cases that follow time and memory as a model grows, or runs longer or more often."""

from benchmarks.processes import in_fresh_process, peak_memory, resident_memory
from benchmarks.race import FRAZIL, load, race
from benchmarks.report import Finding, megabytes, multiple, seconds, under

TENFOLD = 12
# A leak of one number in each of the display case's samples, or of 100 bytes a run, exceeds this.
FLAT = 1e6  # bytes
_LONG_RUNS = [
    ("display case", "controlled_display_case", {"controller": "pi"}, 1200),
    ("Gyrofreeze", "gyrofreeze", {}, 40),
]


def _alone(options, work, problem, **size):
    [timing] = race(options.rounds, work, problem, size, [FRAZIL])
    return timing


def _tenfold(large, small, memory, what):
    """`memory` names the gauge, and `what` says what it reads."""
    for title, phase, show in ("build and compile", "compile", seconds), (what, memory, megabytes):
        costs = large.median(phase), small.median(phase)
        yield multiple(f"{large.work}: {title}", small.work, *costs, TENFOLD, show)


def cells(options):
    sizes = (1000, 10_000) if options.quick else (100_000, 1_000_000)
    small, large = (
        _alone(options, f"rod of {n:,} cells, 10 s", "rod", cells=n, k=1.0, stop=10.0)
        for n in sizes
    )
    yield from (small, large)
    yield from _tenfold(large, small, "growth", "memory beyond the imports")
    yield under(f"{large.work}: peak memory", large.median("peak"), 2e9, megabytes)


def blocks(options):
    sizes = (100, 1000) if options.quick else (10_000, 100_000)
    small, large = (
        _alone(options, f"chain of {n:,} blocks", "chain", pairs=n // 2, stop=1.0) for n in sizes
    )
    yield from (small, large)
    yield from _tenfold(large, small, "growth", "memory beyond the imports")
    cost = seconds(large.median("compile")), megabytes(large.median("peak"))
    yield Finding(f"{large.work}: compiles and runs", "", "", ", ".join(cost), "compiles", True)


def duration(options):
    spans = (1, 10) if options.quick else (24, 240)
    short, long = (_alone(options, f"display case, {h} h", "display_case", hours=h) for h in spans)
    yield from (short, long)
    yield from _tenfold(long, short, "peak", "peak memory")
    times = long.median("warm"), short.median("warm")
    yield multiple(f"{long.work}: warm solve", short.work, *times, TENFOLD)


def _growth_with_steps(plant, keywords, hours):
    """How much a run a hundred times as long raises the memory held, or its peak."""
    engine = load("frazil")
    model = engine.fz.compile(getattr(engine.models, plant)(**keywords))
    model.simulate(times=[36 * hours])
    held, peak = resident_memory(), peak_memory()
    model.simulate(times=[3600 * hours])
    return max(resident_memory() - held, peak_memory() - peak)


def _growth_with_runs(runs):
    engine = load("frazil")
    model = engine.fz.compile(engine.two_masses_system())

    def repeat(count):
        for k in range(count):
            model.simulate(stop=1.0, parameters={"wall.G": 5 + k / count})
        return resident_memory()

    before = repeat(100)
    return repeat(runs) - before


def memory(options):
    share = 0.05 if options.quick else 1
    for name, plant, keywords, hours in _LONG_RUNS:
        growth = in_fresh_process(_growth_with_steps, plant, keywords, hours * share)
        work = f"{name}, {hours * share:,g} h after {hours * share / 100:g} h: memory gained"
        yield under(work, growth, FLAT, megabytes)
    runs = round(10_000 * share)
    growth = in_fresh_process(_growth_with_runs, runs)
    yield under(f"two masses, {runs:,} runs: memory gained", growth, FLAT, megabytes)
