"""Prints how much faster a sweep is on two cores than on one. Run it on an idle machine."""

import contextlib
import statistics
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import frazil as fz
from frazil import models
from frazil.library import thermal

REPEATS = 3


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


def main() -> None:
    print(
        "| work | cases | one core | two cores | ratio | ratio with threads |\n" + "|---" * 6 + "|"
    )
    for title, (build, name, values, stop) in WORK.items():
        model, vary, rounds = fz.compile(build()), {name: values}, []
        seconds(model, {name: values[:1]}, stop, 1)
        for _ in range(REPEATS):
            one, two = (seconds(model, vary, stop, workers) for workers in (1, 2))
            with another_thread():
                rounds.append((one, two, seconds(model, vary, stop, 2)))
        one, two, threaded = map(statistics.median, zip(*rounds, strict=True))
        times = f"{one:.2f} s | {two:.2f} s | {one / two:.2f} | {one / threaded:.2f}"
        print(f"| {title} | {len(values)} | {times} |", flush=True)
    print("\nThe target for the ratio is 1.7.")


if __name__ == "__main__":
    main()
