"""The case that sweeps on two cores and on one. It reads the wall clock, so it needs both idle."""

import contextlib
import statistics
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import frazil as fz
from benchmarks.processes import in_fresh_process
from benchmarks.report import Finding, speedup
from frazil import models
from frazil.library import thermal


def two_masses() -> fz.System:
    plant = fz.System("two_masses")
    hot = plant.add("hot", thermal.HeatCapacitor(C=15, T_start=373.15))
    wall = plant.add("wall", thermal.Conductor(G=10))
    plant.chain(hot, wall, plant.add("cold", thermal.HeatCapacitor(C=15, T_start=273.15)))
    plant.expose("T", hot.T)
    return plant


WORK = {
    "plate freezer, 6000 s": (models.plate_freezer, "T_plate", np.linspace(228, 243, 400), 6000),
    "two masses, 1 s": (two_masses, "wall.G", np.linspace(1, 20, 3000), 1),
    "Kalman filter in Python, 600 s": (
        models.observed_hp_vessel,
        "T_bath",
        np.linspace(274, 280, 40),
        600,
    ),
}


@contextlib.contextmanager
def another_thread() -> Iterator[None]:
    """With a second thread about, as in a notebook, a sweep uses threads and does not fork."""
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def seconds(model: fz.Model, vary: dict[str, Any], stop: float, workers: int) -> float:
    began = time.perf_counter()
    table = fz.sweep(model, vary, stop=stop, workers=workers)
    assert not table.failures
    return time.perf_counter() - began


def _rounds(title: str, share: float, rounds: int) -> tuple[int, list[float]]:
    """The number of cases, and their seconds on one core, on two, and on two with threads."""
    build, name, values, stop = WORK[title]
    values = values[: round(share * len(values))]
    model, vary, trials = fz.compile(build()), {name: values}, []
    seconds(model, {name: values[:1]}, stop, 1)
    for _ in range(rounds):
        one, two = (seconds(model, vary, stop, workers) for workers in (1, 2))
        with another_thread():
            trials.append((one, two, seconds(model, vary, stop, 2)))
    return len(values), list(map(statistics.median, zip(*trials, strict=True)))


def sweep(options: Any) -> Iterator[Finding]:
    for title in WORK:
        share = 0.1 if options.quick else 1
        cases, (one, two, threaded) = in_fresh_process(_rounds, title, share, options.rounds)
        work = f"sweep of {cases:,} cases, {title}: two"
        yield speedup(f"{work} cores", "one core", two, one, 1.7)
        yield speedup(f"{work} threads", "one core", threaded, one)
