import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import conveyor
from frazil.testing import Bench


def belt(**inputs):
    bench = Bench(conveyor.Belt(stations=4, area=8, hold_time=40, cover=0.5, mass=3))
    for name, value in inputs.items():
        bench = bench.hold(name, value)
    return bench


def test_each_carrier_keeps_the_cover_that_it_entered_with():
    cover = fz.Series([0, 10, 20], [0.5, 0.25, 0], hold=True)
    result = belt(cover=cover).simulate(times=[5, 15, 35, 55])
    covers = np.array([[2, 2, 2, 2], [1, 2, 2, 2], [0, 0, 1, 2], [0, 0, 0, 0]]) / 4
    assert result["product_area"] == approx(4 * covers, abs=1e-8)
    assert result["mean_cover"] == approx(covers.mean(axis=1))
    assert result["throughput"] == approx(4 * 3 / 40)


def test_a_change_of_speed_only_moves_the_next_shift():
    hold_time = fz.Series([0, 5], [40, 8], hold=True)  # half way, then five times as fast
    result = belt(hold_time=hold_time).simulate(times=[5.01, 5.99, 6.01, 7.99, 8.01])
    assert list(result["shifts"]) == [0, 0, 1, 1, 2]


def test_shifts_do_not_drift():
    result = belt().simulate(times=[9999.999, 10000.001])
    assert list(result["shifts"]) == [999, 1000]


@pytest.mark.parametrize(
    ("name", "values", "message"), [("cover", [0.5, 2], "cover"), ("hold_time", [40, -40], "hold")]
)
def test_an_impossible_signal_is_refused(name, values, message):
    with pytest.raises(fz.FrazilError, match=message):
        belt(**{name: fz.Series([0, 15], values, hold=True)}).simulate(stop=30)


@pytest.mark.parametrize("block", [conveyor.MeanPower(), conveyor.MeanTemperature()])
def test_mean_is_over_the_last_interval(block):
    bench = Bench(block).hold("u", fz.Series([0, 100], [200, 300]))
    result = bench.hold("shifts", fz.Series([0, 10, 40], [0, 1, 2], hold=True)).simulate(
        times=[5, 20, 50]
    )
    assert result["y"] == approx([205, 205, 225])
