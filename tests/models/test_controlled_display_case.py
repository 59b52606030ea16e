import functools

import numpy as np
import pytest
from scipy import signal

import frazil as fz
from frazil import models
from frazil.library import thermal

HOUR, SETPOINT = 3600, 278.65


@functools.cache
def loop(controller):
    return fz.compile(models.controlled_display_case(controller=controller))


def assert_holds(result, setpoint=SETPOINT):
    """Judges the true air temperature over the last hour of a run."""
    error = result["T_air"][result.time >= result.time[-1] - HOUR] - setpoint
    assert abs(error.mean()) < 0.1
    assert error.std() < 0.117
    assert 0 <= result["opening"].min() <= result["opening"].max() <= 1


def test_the_air_and_the_wall_have_the_transfer_function_of_their_constants():
    case = models.display_case(noise=None, period=None)
    for name in "goods", "goods_film", "liquid", "valve", "evaporator", "suction":
        case.remove(name)
    source = case.add("source", thermal.HeatSource(Q_flow=-3000))
    case.connect(source.port, case["wall"].port)
    case.expose("heating", source.Q_flow)
    linear = fz.linearize(case, inputs=["heating"], outputs=["T_air"])
    numerator, denominator = signal.ss2tf(linear.A, -linear.B, linear.C, linear.D)
    assert numerator[0] == pytest.approx([0, 0, -5e-8], abs=1e-14)
    assert denominator == pytest.approx([1, 0.0125, 0])
    B, A, _ = signal.cont2discrete((numerator[0, 2:], denominator), 3)
    assert list(B[0]) == pytest.approx([0, -2.2221e-7, -2.1945e-7], rel=1e-4)
    assert list(A) == pytest.approx([1, -1.96319, 0.96319], rel=1e-5)


@pytest.mark.parametrize(("controller", "seed"), [("adaptive", 1), ("adaptive", 2), ("pi", 1)])
def test_it_holds_the_air_and_recovers_from_a_load_step_and_doubled_goods(controller, seed):
    stepper = loop(controller).stepper(parameters={"seed": seed})
    assert_holds(stepper.simulate(stop=2 * HOUR))
    stepper.set(inputs={"load": 1800})
    result = stepper.simulate(stop=3.5 * HOUR)
    assert result["T_air"].min() < SETPOINT - 0.5
    assert_holds(result)
    stepper.set(parameters={"goods_mass": 400, "G_goods": 600}, states={"T_goods": SETPOINT + 2.5})
    result = stepper.simulate(stop=5 * HOUR)
    assert result["T_air"].max() > SETPOINT + 0.5
    assert_holds(result)


def test_the_cascade_learns_the_sign_and_estimates_the_duty():
    result = loop("adaptive").simulate(stop=HOUR)
    assert not result["controller.B"][0].any()
    assert result["controller.B"][-1].sum() < 0
    late = result.time > 60
    assert result["duty_estimate"][late] == pytest.approx(result["duty"][late], abs=100)


def test_the_cascade_copes_with_a_valve_and_a_case_that_it_does_not_know():
    changes = {"m_flow_max": 0.02, "wall_mass": 100, "air_mass": 100, "T_start": "10 degC"}
    result = loop("adaptive").simulate(
        stop=3 * HOUR, parameters=changes, inputs={"setpoint": 276, "load": 2400}
    )
    assert result["duty_estimate"][-100:].mean() > 1.15 * result["duty"][-100:].mean()
    assert_holds(result, 276)


def test_the_thermostat_cycles_about_the_set_point():
    result = loop("thermostat").simulate(times=np.arange(HOUR, 3 * HOUR, 10))
    assert set(result["opening"]) == {0, 1}
    assert result["T_air"].mean() == pytest.approx(SETPOINT, abs=0.3)
    assert result["T_air"].std() > 0.2


def test_a_seed_decides_the_run():
    def air(seed):
        return loop("adaptive").simulate(stop=900, parameters={"seed": seed})["T_air"]

    built = fz.simulate(models.controlled_display_case(seed=4), stop=900)["T_air"]
    assert np.array_equal(built, air(4))
    assert abs(built - air(5)).max() > 0.01


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"controller": "pid"}, "controller cannot be 'pid'.*pi"),
        ({"setpoint": -18}, "-18 degC"),
        ({"opening": 0.5}, "use display_case"),
    ],
)
def test_mistakes_are_explained(keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        models.controlled_display_case(**keywords)


@pytest.mark.parametrize("design", [1, 2])
def test_the_fixed_controllers_of_the_thesis_run_away_as_identified(design):
    result = fz.simulate(
        models.minimum_variance_display_case(design=design, patched=False), stop=400
    )
    assert abs(result["T_air"][-1] - SETPOINT) > 5


# At rest, b0 u = w - S(1) y - d, with u at the load of 3000 W.
@pytest.mark.parametrize(
    ("design", "settles_at"),
    [(1, (5.5 + 3.323e-5 * 3000) / 0.9797), (2, (5.5 - 0.599 + 1e-4 * 3000) / 0.9057), (3, 5.5)],
)
def test_the_patched_controllers_of_the_thesis_are_stable(design, settles_at):
    result = fz.simulate(models.minimum_variance_display_case(design=design), stop=HOUR)
    assert result.get("T_air", unit="degC")[250:].mean() == pytest.approx(settles_at, abs=0.03)
