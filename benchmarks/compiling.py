"""The case that compares the compile times of a large and a small model of one kind."""

from statistics import median

from benchmarks.processes import in_fresh_process, timed
from benchmarks.race import load
from benchmarks.report import multiple

# The builder in with_frazil, its keyword, what that counts, the two sizes, and the target.
_KINDS = [
    ("Rod", "n", "rod", "cells", 100, 100_000, 5),
    ("chain_system", "pairs", "chain", "pairs", 10, 1000, 3),
    ("supermarket_system", "cases", "supermarket", "cases", 2, 200, 3),
]


def _compile_twice(builder, size):
    """The second compile is of a system built anew, and finds the caches that the first filled."""
    engine = load("frazil")
    return [timed(engine.fz.compile, getattr(engine, builder)(**size))[0] for _ in range(2)]


def compile_ratios(options):
    for builder, keyword, name, things, few, many, limit in _KINDS:
        many = 2 * few if options.quick else many
        trials = {many: [], few: []}
        for _ in range(options.rounds):
            for count, seconds in trials.items():
                seconds.append(in_fresh_process(_compile_twice, builder, {keyword: count}))
        for turn, which in enumerate(("first", "repeated")):
            times = (median(each[turn] for each in seconds) for seconds in trials.values())
            work = f"{name}, {many:,} {things}: {which} compile"
            yield multiple(work, f"{few:,} {things}", *times, limit)
