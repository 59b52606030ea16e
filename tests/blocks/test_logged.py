"""numpy's durations and masks, and pandas' series, wherever a value or a series is taken."""

import numpy as np
import pandas as pd
import pytest

import frazil as fz
from frazil.library import control, signals
from frazil.testing import Bench, assert_trajectory

HOUR = np.timedelta64(1, "h")


class Meter(fz.Block):
    k = fz.parameter(default=1.0)
    a = fz.Input(default=0)
    b = fz.Input(default=0)
    y = fz.Output(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.y), self.k * self.a - self.b)


@pytest.fixture(scope="module")
def meter():
    return fz.compile(Meter())


def dated(first, values, zone=None):
    return pd.Series(
        values, pd.date_range(f"2024-03-31 {first}", periods=len(values), freq="h", tz=zone)
    )


@pytest.mark.parametrize("tick", ["ns", "us", "s", "m", "h"])
def test_a_duration_is_read_in_its_own_ticks(meter, tick):
    hour = HOUR.astype(f"m8[{tick}]")
    for times in [0 * hour, hour], np.array([0, 1]) * hour, pd.to_timedelta([0 * hour, hour]):
        assert fz.Series(times, [1, 2]).times.tolist() == [0, 3600]
    assert fz.Series([0, 7200], [0, 2])(hour) == 1
    assert meter.simulate(stop=hour).time[-1] == 3600
    assert fz.evaluate(fz.array([hour]))[0] == 3600


def test_a_duration_times_a_clock():
    class Hourly(fz.Block):
        n = fz.discrete(start=0)

        def equations(self):
            yield fz.when(fz.sample(HOUR), {self.n: fz.pre(self.n) + 1})

    assert fz.simulate(Hourly(), stop="2.5 h")["n"][-1] == 3


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        (np.timedelta64(1, "M"), "no fixed length"),
        (np.timedelta64("NaT", "s"), "NaN"),
        (np.datetime64("2024-01-01"), "date"),
        (pd.Timestamp("2024-01-01"), "date"),
        (np.ma.masked, "masked"),
    ],
)
def test_what_is_no_duration_is_refused(meter, stop, message):
    with pytest.raises(fz.ModelError, match=message):
        meter.simulate(stop=stop)


def test_a_duration_is_no_other_quantity():
    with pytest.raises(fz.ModelError, match="wrong unit"):
        signals.Sine(period=1, phase=HOUR)


def test_a_masked_value_is_never_used():
    masked = np.ma.masked_equal([1.0, 9999, 3] * 9, 9999)
    for use in (
        lambda: fz.Series(range(27), masked),
        lambda: fz.Series(range(27), list(masked)),
        lambda: signals.Constant(value=masked),
        lambda: fz.interpolate(1, range(27), masked),
        lambda: fz.time * masked,
        lambda: control.identify(masked, masked, na=1, nb=1),
    ):
        with pytest.raises(fz.ModelError, match=r"masked|missing"):
            use()
    assert fz.Series([0, 1], np.ma.masked_equal([1, 2], 9999)).values.tolist() == [1, 2]


def test_a_fit_skips_masked_readings(meter):
    readings = np.ma.masked_equal([0, 2, 9999, 6.0], 9999)
    found = fz.fit(meter, "k", data={"y": (np.arange(4), readings)}, inputs={"a": 1})
    assert found.parameters["k"] == pytest.approx(2)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=3, freq="h"),
        pd.date_range(
            "2024-03-31 01:00", periods=3, freq="h", tz="Europe/Oslo"
        ),  # summer time begins
        pd.period_range("2024-01-01", periods=3, freq="h"),
        pd.to_timedelta([0, 1, 2], "h"),
        pd.Index([0, 3600, 7200], name="time"),
    ],
)
def test_a_pandas_series_is_an_input(meter, index):
    column = pd.Series([0, np.nan, 2], index)
    assert meter.simulate(stop="2 h", inputs={"a": column})["y"][-1] == pytest.approx(7200)
    assert signals.Table(series=column).series(3600) == 1
    assert fz.Series(column, unit="degC", hold=True)(3600) == 273.15


def test_dated_series_share_one_clock(meter):
    early, late = dated("00:00", [0, 0, 0, 0.0]), dated("02:00", [0, 2.0])
    for inputs in {"a": late, "b": early}, {"a": fz.Series(late), "b": early}:
        result = meter.simulate(times=["2 h", "3 h"], inputs=inputs)
        assert result["y"] == pytest.approx([0, 3600], abs=1e-3)
    with pytest.raises(fz.ModelError, match="time zone"):
        meter.simulate(stop=1, inputs={"a": late, "b": dated("00:00", [0, 0], "UTC")})


def test_a_gap_at_the_start_does_not_move_a_column():
    assert fz.Series(dated("00:00", [np.nan, 1, 2])).times.tolist() == [3600, 7200]


def test_tables_and_inputs_share_one_clock():
    plant = fz.System()
    plant.add("early", signals.Table(series=dated("00:00", [0, 1, 2, 3.0])))
    plant.add("late", signals.Table(series=dated("01:00", [1, 2, 3.0])))
    plant.expose("u", plant.add("echo", signals.Gain(k=1)).u)
    result = fz.simulate(plant, times=["2.5 h"], inputs={"u": dated("02:00", [2, 3.0])})
    assert [result[name][0] for name in ("early.y", "late.y", "echo.y")] == [2.5] * 3


def test_a_fit_puts_data_on_the_clock_of_its_inputs(meter):
    data = dated("01:00", [3 * 3600, 3 * 7200.0, 3 * 10800])
    found = fz.fit(meter, "k", data={"y": data}, inputs={"a": dated("00:00", [1, 1.0])})
    assert found.parameters["k"] == pytest.approx(3)


def test_a_stepper_keeps_its_date(meter):
    stepper = meter.stepper(inputs={"a": dated("00:00", [0, 0.0])})
    stepper.advance("1 h")
    stepper.set(inputs={"a": dated("01:00", [0, 2.0])})
    stepper.advance("2 h")
    assert stepper["y"] == pytest.approx(3600)
    undated = meter.stepper()
    undated.advance(1)
    with pytest.raises(fz.ModelError, match="no date"):
        undated.set(inputs={"a": dated("01:00", [0, 2.0])})


def test_a_sweep_takes_a_pandas_series(meter):
    table = fz.sweep(
        meter, {"k": [1, 2]}, stop="1 h", inputs={"a": dated("00:00", [0, 2.0])}, workers=1
    )
    assert table["y"] == pytest.approx([3600, 7200])


def test_a_results_own_column_is_an_input(meter):
    column = meter.simulate(stop=2, inputs={"a": 1}).to_dataframe(["y"])["y"]
    assert meter.simulate(stop=2, inputs={"a": column})["y"][-1] == pytest.approx(2)


def test_a_bench_and_a_trajectory_take_pandas_series():
    result = Bench(Meter()).hold("a", dated("00:00", [1, 1.0])).simulate(times=["1 h", "2 h"])
    assert_trajectory(result, "y", dated("01:00", [3600, 7200.0]))
    with pytest.raises(AssertionError, match="off by"):
        assert_trajectory(result, "y", dated("00:00", [3600, 7200, 7200.0]))


def test_dates_beside_values_keep_their_clock_in_a_fit(meter):
    data = dated("01:00", [3 * 3600, 3 * 7200.0, 3 * 10800])
    inputs = {"a": dated("00:00", [1, 1.0])}
    found = fz.fit(meter, "k", data={"y": (data.index, data.values)}, inputs=inputs)
    assert found.parameters["k"] == pytest.approx(3)


def test_two_logs_of_the_same_hours_are_not_misaligned_in_silence(meter, tmp_path):
    def logged(day, first):
        path = tmp_path / f"{day}{first}.csv"
        path.write_text("time,u\n" + "".join(f"2024-05-{day} {first + i}:00,1\n" for i in range(4)))
        return fz.read_table(path).series("u")

    meter.simulate(stop=1, inputs={"a": logged(20, 10), "b": logged(21, 11)})
    with pytest.warns(fz.FrazilWarning, match="b begins 3600 s after that of a"):
        meter.simulate(stop=1, inputs={"a": logged(20, 10), "b": logged(20, 11)})
