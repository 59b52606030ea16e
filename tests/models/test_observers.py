"""One seed of each study in validation/estimation.py, some on a block of two rows to save time."""

import numpy as np
import pytest

import frazil as fz
from frazil import models


def lateness(result, level):
    true, estimate = (
        result.time[result[name] < level][0] for name in ("T_core", "T_core_estimate")
    )
    return estimate / true - 1


def freezing(observer, rows=2):
    loop = models.observed_plate_freezer(observer=observer, rows=rows, period=40)
    return fz.simulate(loop, times=np.arange(0, 7000, 40))


def test_the_exact_observer_finds_the_freezing_time():
    result = freezing("exact", rows=5)
    assert result["T_core_estimate"][0] == pytest.approx(286)
    assert abs(lateness(result, 271.5)) < 0.02
    assert abs(lateness(result, 255.15)) < 0.02


def test_the_posters_observer_is_early_until_it_estimates_the_conductivity():
    poster, adaptive = freezing("poster"), freezing("adaptive")
    for level in 271.5, 255.15:
        assert lateness(poster, level) < -0.05
        assert abs(lateness(adaptive, level)) < 0.05


def vessel_error(result):
    errors = [result[name] - result[f"{name}_estimate"] for name in ("T_half", "T_three_quarters")]
    return np.sqrt(np.mean(np.square(errors), axis=1)).max()


@pytest.mark.parametrize("cells", [10, 20])
def test_the_switched_filter_follows_nine_pressure_steps(cells):
    result = fz.simulate(models.observed_hp_vessel(cells=cells, period=200), stop=30_000)
    assert np.count_nonzero(np.diff(result["pressure"])) == 9
    assert vessel_error(result) < 1


def test_feedback_removes_the_vessel_filters_start_error():
    model = fz.compile(models.observed_hp_vessel(pressure="50 MPa", start_error=-5, period=10))
    corrected, alone = (model.simulate(stop=200, inputs={"feedback": on}) for on in (1, 0))
    assert vessel_error(corrected) < 0.2 * vessel_error(alone)


def test_an_unknown_observer_is_refused():
    with pytest.raises(fz.ModelError, match="Did you mean 'poster'"):
        models.observed_plate_freezer(observer="postr")
