import numpy as np
import pytest
from pytest import approx
from scipy import stats

import frazil as fz
from frazil.library import signals, thermal

CLOCK = fz.Series([0, 100], [0, 100])


def chained(*blocks):
    system = fz.System()
    parts = [system.add(f"stage{i}", block) for i, block in enumerate(blocks)]
    system.chain(*parts)
    system.expose("y", parts[-1].y)
    return system


def output(system, times, **run):
    return fz.simulate(system, stop=times[-1], times=times, **run)["y"]


@pytest.mark.parametrize(
    ("source", "values"),
    [
        (signals.Constant(value="2 kW"), [2000] * 5),
        (signals.Constant(value=[1, 2]), [[1, 2]] * 5),
        (signals.Step(before=5, after=-1, at=2), [5, 5, -1, -1, -1]),
        (signals.Ramp(before=5, after=1, at=1, duration=2), [5, 5, 3, 1, 1]),
        (signals.Sine(mean=1, amplitude=2, period=4, phase="90 deg"), [3, 1, -1, 1, 3]),
        (
            signals.Table(series=fz.Series([1, 3], [[0, 4], [2, 0]])),
            [[0, 4], [0, 4], [1, 2], [2, 0], [2, 0]],
        ),
    ],
    ids=repr,
)
def test_sources(source, values):
    assert output(source, range(5)) == approx(np.array(values))


def test_a_value_gives_its_unit_to_the_signal():
    system = fz.System()
    step = system.add("step", signals.Step(before="-40 degC", after="-30 degC", at="1 min"))
    system.connect(step.y, system.add("air", thermal.TemperatureSource()).T)
    assert fz.simulate(system, stop=60).get("step.y", unit="degC")[[0, -1]] == approx([-40, -30])


@pytest.mark.parametrize("levels", [{"after": "5 degC"}, {"before": "-40 degC", "after": -30}])
def test_a_bare_level_beside_degrees_is_refused(levels):
    with pytest.raises(fz.ModelError, match=r'would mean .* K.* degC"'):
        signals.Step(**levels)


def test_adding_degrees_is_refused_but_subtracting_them_is_not():
    with pytest.raises(fz.ModelError, match=r"278\.15 K or a temperature difference"):
        signals.Sum(u2="5 degC")
    assert output(signals.Sum(u1="5 degC", u2="2 degC", k2=-1), [1]) == approx(3)


def test_arithmetic():
    assert output(signals.Sum(u1=5, u2=2, k2=-1), [1]) == approx(3)
    assert output(signals.Multiplier(u1=[1, 2], u2=3, shape=2), [1])[0] == approx([3, 6])
    ramp = signals.Ramp(after=4, duration=4)
    area = chained(ramp, signals.Gain(k=6), signals.Integrator(y_start=1))
    assert output(area, [0, 2]) == approx([1, 13], rel=1e-5)


def test_delay_keeps_a_step_sharp():
    late = chained(signals.Step(before=1, after=2, at=1), signals.Delay(delay=2.5))
    assert output(late, [0, 2, 3.499, 3.501, 9]) == approx([1, 1, 1, 2, 2])


def test_delay_shifts_a_wave():
    times = np.linspace(2, 20, 50)
    late = chained(signals.Sine(period=2 * np.pi), signals.Delay(delay=2))
    assert output(late, times) == approx(np.sin(times - 2), abs=1e-5)


def test_plain_sensor_passes_its_input_and_has_no_state():
    model = fz.compile(signals.Sensor(u=0))
    assert model.states == []
    assert model.simulate(stop=1, inputs={"u": CLOCK})["y"][250] == approx(0.5)


def test_sensor_lag_starts_at_rest_and_follows_the_dead_time():
    times = np.linspace(0, 10, 21)
    system = chained(signals.Step(before=3, after=4, at=1), signals.Sensor(lag=2, delay=1.5))
    assert output(system, times) == approx(4 - np.exp(-np.maximum(times - 2.5, 0) / 2), rel=1e-5)


def test_sensor_samples_and_rounds():
    times = [0, 0.9, 1, 2.5, 3]
    assert output(signals.Sensor(period=1), times, inputs={"u": CLOCK}) == approx([0, 0, 1, 2, 3])
    rounding = signals.Sensor(resolution=0.8)
    assert output(rounding, times, inputs={"u": CLOCK}) == approx([0, 0.8, 0.8, 2.4, 3.2])


def test_sensor_noise_is_white_gaussian_and_seeded():
    model = fz.compile(signals.Sensor(u=[10, 20], shape=2, period=0.1, noise="0.2 degC"))

    def errors(seed, times):
        return model.simulate(stop=400, times=times, parameters={"seed": seed})["y"] - [10, 20]

    times = np.arange(4000) / 10
    first, other = errors(1, times), errors(2, times)
    assert stats.kstest(first.ravel(), stats.norm(scale=0.2).cdf).pvalue > 0.01
    shifted = np.hstack([first[1:], first[:-1], other[1:], other[:-1]])
    assert np.corrcoef(shifted.T) == approx(np.eye(8), abs=4 / np.sqrt(4000))
    assert np.array_equal(errors(1, times[::7]), first[::7])


def test_sensor_noise_needs_a_period():
    with pytest.raises(fz.ModelError, match="needs a period"):
        signals.Sensor(noise=0.1)


def test_an_effect_that_was_left_out_is_never_silently_ignored():
    with pytest.raises(fz.ModelError, match="lag"):
        fz.simulate(signals.Sensor(u=1), stop=1, parameters={"lag": 5})


def test_table_needs_a_series():
    with pytest.raises(fz.ModelError, match=r"fz\.Series\(times, values\)"):
        signals.Table(series=[(0, 1), (1, 2)])


def test_a_quotient_is_zero_without_a_divisor():
    block = signals.Quotient(shape=3, u1=[6, 6, 0], u2=[-3, 0, 0])
    assert fz.simulate(block, times=[0])["y"].tolist() == [[-2, 0, 0]]
