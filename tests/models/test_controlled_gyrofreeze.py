import math

import numpy as np
import pytest

import frazil as fz
from frazil import models

STEP = 5399  # just before a shift, at which the feedforward sees it


@pytest.fixture(scope="module")
def response():
    """The exit error and the last hold time, after the evaporator steps away from -39 degC."""
    model = fz.compile(models.controlled_gyrofreeze(engage=STEP - 300))
    rest = model.simulate(stop=STEP - 301, inputs={"T_evap": "-39 degC"})["T_exit"][-1]

    def run(to, **parameters):
        T_evap = fz.Series([0, STEP], [234.15, 273.15 + to], hold=True)
        result = model.simulate(
            times=np.arange(STEP, STEP + 8000, 30),
            parameters=parameters,
            inputs={"T_evap": T_evap, "setpoint": rest},
            outputs=["T_exit", "hold_time"],
            rtol=1e-5,
        )
        return result["T_exit"] - rest, result["hold_time"]

    return run


@pytest.mark.parametrize(
    ("K", "Ti", "feedforward", "peak", "final"),
    [
        (0, math.inf, 0, 1.51, -1.51),
        (20, math.inf, 0, 1.01, -0.86),
        (20, 700, 0, 0.76, 0),
        (40, 1000, 0, 0.54, 0),
        (0, math.inf, 20, 0.17, -0.17),
        (0, math.inf, 25, 0.17, 0.17),
        (20, 700, 22.5, 0.10, 0),
    ],
)
def test_the_control_table(response, K, Ti, feedforward, peak, final):
    error, hold_time = response(-40, K=K, Ti=Ti, feedforward=feedforward)
    assert [abs(error).max(), error[-1]] == pytest.approx([peak, final], abs=0.1)
    if final == 0:
        assert hold_time[-1] == pytest.approx(1161.5, abs=1)


def test_the_selector_lowers_the_warm_peak_and_leaves_the_cold_one(response):
    doubled = {
        "selector.factor": models.controlled_gyrofreeze(selector=True)
        .graph.nodes["selector"]["block"]
        .factor
    }
    assert response(-37, **doubled)[0].max() < 0.85 * response(-37)[0].max()
    assert response(-41, **doubled)[0].min() == pytest.approx(response(-41)[0].min())


def test_the_hold_time_keeps_to_its_limit(response):
    error, hold_time = response(-37, hold_time_max=1230)
    assert hold_time.max() == 1230
    assert error[-1] > 1


def test_a_set_point_in_bare_celsius_is_refused():
    with pytest.raises(fz.ModelError, match="-18 degC"):
        models.controlled_gyrofreeze(setpoint=-18)


def test_the_hold_time_cannot_be_given_too():
    with pytest.raises(fz.ModelError, match="hold_time_start"):
        models.controlled_gyrofreeze(hold_time="19 min")
