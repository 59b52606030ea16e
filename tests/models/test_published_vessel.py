"""The paper's rule for a pressure step jumps where melting begins, which cells creep up to."""

import numpy as np

import frazil as fz
from frazil import models


def test_the_solvers_error_does_not_decide_how_a_cell_takes_a_step():
    model = fz.compile(models.hp_vessel(cells=100, scheme="published"))
    steps = fz.Series(3000.0 * np.arange(6), [0.1, 50, 100, 150, 200, 100], hold=True, unit="MPa")
    loose, tight = (
        model.simulate(times=[15_000, 15_600], inputs={"pressure": steps}, rtol=rtol)["T"]
        for rtol in (1e-6, 1e-9)
    )
    assert np.abs(loose - tight).max() < 0.01
