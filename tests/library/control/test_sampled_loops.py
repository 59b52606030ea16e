import attrs
import numpy as np
import pytest
from scipy import signal

import frazil as fz
from frazil.library import control

PLANT = control.ARMAX(A=[1, -1.7, 0.7], B=[1, 0.5], C=[1, -0.9, 0.2], variance=0.25, offset=0.3)
QUIET = control.ARMAX(A=[1, -1.5, 0.54], B=[0.5, 1], C=[1, -0.3], offset=0.3)


def closed(model, controller):
    loop = fz.System()
    plant = loop.add("plant", control.ARMAXPlant(model=model, seed=1))
    law = loop.add("law", controller)
    loop.chain(law, plant, law)
    loop.expose("setpoint", law.setpoint, default=5)
    return loop


def run(model, controller, samples, **keywords):
    return fz.simulate(closed(model, controller), times=np.arange(samples), **keywords)


def test_the_plant_obeys_its_difference_equation():
    times, u = np.arange(50), np.random.default_rng(0).normal(size=50)
    plant = control.ARMAXPlant(model=attrs.evolve(PLANT, delay=2))
    result = fz.simulate(plant, times=times, inputs={"u": fz.Series(times, u, hold=True)})
    drive = signal.lfilter([0, 0, 1, 0.5], 1, u) + signal.lfilter(PLANT.C, 1, result["e"]) + 0.3
    assert result["y"] == pytest.approx(signal.lfilter([1], PLANT.A, drive))


@pytest.mark.parametrize(("delay", "least"), [(1, 0.25), (3, 0.25 * (1 + 0.8**2 + 0.86**2))])
def test_minimum_variance_reaches_the_theoretical_variance(delay, least):
    model = attrs.evolve(PLANT, delay=delay)
    law = control.minimum_variance(model)
    y = run(model, control.PolynomialController(law=law), 20_000)["plant.y"][100:]
    assert y.var() == pytest.approx(least, rel=0.05)
    assert y.mean() == pytest.approx(5, abs=0.03)


@pytest.mark.parametrize("design", [control.lqg, control.generalized_minimum_variance])
def test_a_weight_leaves_no_offset(design):
    result = run(QUIET, control.PolynomialController(law=design(QUIET, weight=1)), 200)
    assert result["plant.y"][-1] == pytest.approx(5)


def test_integral_action_removes_an_unknown_load_and_does_not_wind_up():
    model = control.ARMAX(A=[1, -0.8], B=[0.2], C=[1, -0.5])
    law = control.lqg(model, weight=1, integral=True)
    result = run(
        attrs.evolve(model, offset=0.1),
        control.PolynomialController(law=law, y_min=-1, y_max=1),
        600,
        inputs={"setpoint": fz.Series([0, 499.5], [5, 0], hold=True)},
    )
    assert result["law.y"][499] == 1
    assert result["law.y"][502] < 0
    assert result["plant.y"][-1] == pytest.approx(0, abs=1e-9)


def test_a_law_started_in_its_steady_state_stays_there():
    law = control.lqg(QUIET, weight=1, integral=True)
    block = control.PolynomialController(law=law, bias=40, setpoint=280, u=280)
    assert fz.simulate(block, stop=10)["y"] == pytest.approx(40)


def test_the_self_tuner_learns_to_reach_the_least_variance():
    plant = control.ARMAX(A=[1, -0.9], B=[2], C=[1, 0.5], delay=2, variance=1, offset=1)
    guess = control.ARMAX(A=[1, 0], B=[1], C=[1, 0], delay=2)
    tuner = control.SelfTuningMinimumVariance(model=guess, P_start=10, y_min=-10, y_max=10)
    result = run(plant, tuner, 1000)
    noise = result["plant.e"]
    least = np.mean((noise[300:] + 1.4 * noise[299:-1]) ** 2)
    assert np.mean((result["plant.y"][300:] - 5) ** 2) == pytest.approx(least, rel=0.05)


def test_the_self_tuner_keeps_its_law_while_the_estimate_has_an_unstable_zero():
    guess = attrs.evolve(QUIET, B=[1, 0], C=[1])
    tuner = control.SelfTuningMinimumVariance(model=guess, y_min=-1, y_max=1)
    result = run(attrs.evolve(QUIET, C=[1]), tuner, 100)
    assert result["law.theta"][-1, 2:4] == pytest.approx(QUIET.B, abs=0.1)
    assert result["law.refused"][-1] > 50
    with pytest.raises(fz.ModelError, match="unstable zero"):
        control.SelfTuningMinimumVariance(model=QUIET)


@pytest.mark.parametrize("gain", [50, -0.002])
def test_self_tuning_lqg_finds_the_sign_and_size_of_the_gain(gain):
    loop = fz.System()
    plant = loop.add("plant", control.TransferFunction(numerator=[gain], denominator=[40, 14, 1]))
    tuner = loop.add(
        "tuner",
        control.SelfTuningLQG(
            period=1, weight=gain**2, nb=3, y_min=-1, y_max=1, dither=0, setpoint=0.5 * gain
        ),
    )
    loop.chain(tuner, plant, tuner)
    loop.connect(tuner.y, tuner.applied)
    result = fz.simulate(loop, stop=150, rtol=1e-9, atol=1e-12)
    A, B = result["tuner.A"][-1], result["tuner.B"][-1]
    assert np.sort(np.roots(A)) == pytest.approx(np.exp([-1 / 4, -1 / 10]), rel=0.01)
    assert B.sum() / A.sum() == pytest.approx(gain, rel=0.01)
    assert result["plant.y"][-1] == pytest.approx(0.5 * gain, rel=1e-4)


def test_self_tuning_lqg_warns_when_it_has_learnt_nothing():
    deaf = control.SelfTuningLQG(period=1, weight=1, y_min=0, y_max=1, setpoint=1, u=0, applied=0)
    with pytest.warns(fz.FrazilWarning, match="found no effect"):
        fz.simulate(deaf, stop=30)


def test_self_tuning_lqg_needs_a_range_and_time_to_learn():
    with pytest.raises(fz.ModelError, match="needs y_min and a higher y_max"):
        control.SelfTuningLQG(period=1, weight=1)
    with pytest.raises(fz.ModelError, match="Give it 10 s or more"):
        control.SelfTuningLQG(period=1, weight=1, y_min=0, y_max=1, learning=3)
