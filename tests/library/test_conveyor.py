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
    result = belt().simulate(times=[9999.999, 10000])
    assert list(result["shifts"]) == [999, 1000]


def test_a_result_at_the_time_of_a_shift_is_from_after_it():
    model = fz.compile(conveyor.Belt(stations=7, area=8, hold_time=1, cover=0.5))
    for hold_time in 0.1, 40, 1140, 1179.3:
        times = hold_time / 7 * np.arange(500)
        cover = fz.Series(times, np.arange(500) / 500, hold=True)
        result = model.simulate(times=times, inputs={"hold_time": hold_time, "cover": cover})
        assert np.array_equal(result["shifts"], np.arange(500))
        assert np.array_equal(result["covers"][:, 0], cover.values)


def test_a_slowing_belt_shifts_when_it_has_gone_the_way():
    # The way gone is 4 ln(1 + t / 40).
    shifts = 40 * np.expm1(np.arange(1, 5) / 4)
    times = (shifts[:, None] + [-1e-3, 1e-3]).ravel()
    result = belt(hold_time=fz.Series([0, 100], [40, 140])).simulate(times=times)
    assert list(result["shifts"]) == [0, 1, 1, 2, 2, 3, 3, 4]


@pytest.mark.parametrize(
    ("name", "values", "message"), [("cover", [0.5, 2], "cover"), ("hold_time", [40, -40], "hold")]
)
def test_an_impossible_signal_is_refused(name, values, message):
    with pytest.raises(fz.FrazilError, match=message):
        belt(**{name: fz.Series([0, 15], values, hold=True)}).simulate(stop=30)


def test_mean_is_over_the_last_interval():
    bench = Bench(conveyor.ShiftMean()).hold("u", fz.Series([0, 100], [200, 300]))
    result = bench.hold("shifts", fz.Series([0, 10, 40], [0, 1, 2], hold=True)).simulate(
        times=[5, 20, 50]
    )
    assert result["y"] == approx([205, 205, 225])
