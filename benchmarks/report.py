"""Findings, and the Markdown that shows them."""

import datetime
import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import psutil

from benchmarks.processes import PROCESSOR_TIME
from benchmarks.race import Timing

_PACKAGES = "frazil", "numpy", "scipy", "pandas", "llvmlite", "casadi", "pymoca", "rumoca", "tespy"
_BEGIN, _END = "<!-- begin results -->", "<!-- end results -->"


@dataclass(frozen=True)
class Finding:
    """A row of the table. `met` is None without a target, and `lost` means that a peer wins."""

    work: str
    against: str
    figures: str
    measured: str
    target: str = ""
    met: bool | None = None
    lost: bool = False


def speedup(work, peer, ours, theirs, target=None):
    """frazil's seconds against a peer's."""
    ratio = theirs / ours
    measured = f"{_digits(ratio)} x faster" if ratio >= 1 else f"{_digits(1 / ratio)} x slower"
    goal = (f"{target:g} x faster", ratio >= target) if target else ()
    figures = f"{seconds(ours)} : {seconds(theirs)}"
    return Finding(work, peer, figures, measured, *goal, lost=ratio < 1)


def multiple(work, against, ours, theirs, limit, show=None):
    """A cost as a multiple of another."""
    show, ratio = show or seconds, ours / theirs
    goal = (f"at most {limit:g} x", ratio <= limit) if limit else ()
    return Finding(work, against, f"{show(ours)} : {show(theirs)}", f"{_digits(ratio)} x", *goal)


def under(work, value, limit, show, figures=""):
    return Finding(work, "", figures, show(value), f"under {show(limit)}", value < limit)


def seconds(value):
    return f"{_digits(value * 1e3)} ms" if value < 1 else f"{_digits(value)} s"


def megabytes(value):
    return f"{_digits(value / 1e6)} MB"


def _digits(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown(records, rounds):
    findings = [each for each in records if isinstance(each, Finding)]
    timings = [each for each in records if isinstance(each, Timing)]
    verdicts = {True: "yes", False: "**no**", None: ""}
    rows = [(f.work, f.against, f.figures, f.measured, f.target, verdicts[f.met]) for f in findings]
    parts = [
        _conditions(rounds),
        _table("work | against | figures | measured | target | met", rows),
    ]
    if losses := [f"- {f.work}: {f.measured} than {f.against}." for f in findings if f.lost]:
        parts += ["### Where frazil loses", "\n".join(losses)]
    if timings:
        head = "work | engine | method | rtol | error | import | build and compile"
        head += " | first solve | warm solve | peak memory"
        parts += ["### Each engine's costs", _table(head, map(_costs, timings))]
    return "\n\n".join(parts)


def _costs(timing):
    return (
        timing.work,
        timing.label,
        timing.method or "",
        "default" if timing.rtol is None else f"{timing.rtol:.0e}",
        "" if timing.error is None else f"{timing.error:.1e} K",
        *(seconds(timing.median(phase)) for phase in ("import", "compile", "first", "warm")),
        megabytes(timing.median("peak")),
    )


def _table(head, rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([f"| {head} |", "|---" * (head.count("|") + 1) + "|", *lines])


def _conditions(rounds):
    installed = {each.name.lower(): each.version for each in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    clock = "Processor" if PROCESSOR_TIME in os.environ else "Wall-clock"
    return (
        f"{clock} times of {datetime.date.today()} on {_processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()} "
        f"{platform.machine()}.\nPython {platform.python_version()}, {versions}.\n"
        f"Processes behind each median: {rounds}."
    )


def _processor():
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "an unnamed processor")


def paste(text, page):
    """Replace what stands between the page's markers."""
    before, rest = page.read_text(encoding="utf-8").split(_BEGIN)
    _, after = rest.split(_END)
    page.write_text(f"{before}{_BEGIN}\n\n{text}\n\n{_END}{after}", encoding="utf-8")
