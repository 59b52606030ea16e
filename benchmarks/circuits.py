"""The time that a dynamic refrigerant circuit takes."""

from statistics import median

import numpy as np

from benchmarks.processes import in_fresh_process, timed
from benchmarks.report import seconds, under


def _cycling():
    import frazil as fz

    model = fz.compile(fz.models.chiller())
    speed = fz.Series(600 * np.arange(12), [1, 0] * 6, hold=True)
    model.simulate(times=[0])
    return timed(model.simulate, stop="2 h", inputs={"speed": speed})[0]


def chiller(options):
    took = median(in_fresh_process(_cycling) for _ in range(options.rounds))
    yield under("chiller, from rest through six cycles in 2 h: warm solve", took, 1, seconds)
