import numpy as np
import pytest
from scipy import signal

import frazil as fz
from frazil.library import control


def closed(controller, numerator=(1,), denominator=(10, 1)):
    loop = fz.System()
    pid = loop.add("pid", controller)
    plant = loop.add(
        "plant", control.TransferFunction(numerator=numerator, denominator=denominator)
    )
    loop.chain(pid, plant, pid)
    return loop


def test_p_adds_bias_and_feedforward_within_its_limits():
    block = control.P(K=2, bias=1, feedforward=0.5, setpoint=3, y_min=0, y_max=6, action="direct")
    result = fz.simulate(block, times=[0, 3, 4, 9], inputs={"u": fz.Series([0, 9], [0, 9])})
    assert result["y"] == pytest.approx([0, 1.5, 3.5, 6])


def test_a_pi_that_cancels_the_lag_gives_a_first_order_loop():
    result = fz.simulate(closed(control.PI(K=2, Ti=10, setpoint=1)), stop=30)
    assert result["plant.y"] == pytest.approx(1 - np.exp(-result.time / 5), abs=1e-5)


def test_pid_differentiates_the_filtered_measurement_and_not_the_set_point():
    block = control.PID(K=2, Ti=5, Td=3, N=6, setpoint=4)
    result = fz.simulate(block, stop=4, inputs={"u": fz.Series([0, 4], [1, 5])})
    t = result.time
    exact = 2 * (3 - t + (3 * t - t**2 / 2) / 5 - 3 * (1 - np.exp(-2 * t)))
    assert result["y"] == pytest.approx(exact, abs=1e-4)


def test_the_sampled_pid_approaches_the_continuous_one_at_first_order():
    settings, times = {"K": 3, "Ti": 8, "Td": 2, "N": 4, "setpoint": 1, "y_max": 2}, np.arange(40)
    exact = fz.simulate(closed(control.PID(**settings), [1], [20, 12, 1]), times=times)["plant.y"]
    model = fz.compile(closed(control.SampledPID(period=1, **settings), [1], [20, 12, 1]))
    coarse, fine = (
        abs(model.simulate(times=times, parameters={"pid.period": h})["plant.y"] - exact).max()
        for h in (0.1, 0.05)
    )
    assert coarse / fine == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("kind", "extra"), [(control.PI, {}), (control.SampledPID, {"period": 1})])
def test_a_long_stay_at_a_limit_winds_nothing_up(kind, extra):
    block = kind(K=0.2, Ti=10, setpoint=0, y_min=0, y_max=1, **extra)
    u = fz.Series([0, 999.5], [-5, 0.5], hold=True)
    y = fz.simulate(block, times=[999, 1000], inputs={"u": u})["y"]
    assert y == pytest.approx([1, 1 - 0.2 * 0.5], abs=0.011)  # one sample adds 0.01


@pytest.mark.parametrize(
    ("kind", "extra"),
    [(control.PI, {}), (control.PID, {"Td": 2}), (control.SampledPID, {"Td": 2, "period": 1})],
)
def test_a_bumpless_start_begins_at_the_bias_whatever_the_error(kind, extra):
    block = kind(K=2, Ti=10, setpoint=283, u=280, feedforward=7, bias=0.4, bumpless=True, **extra)
    assert fz.simulate(block, times=[0, 5])["y"] == pytest.approx([0.4, 0.4 + 2 * 3 * 5 / 10])


def test_a_disabled_controller_rests_and_then_starts_without_a_bump():
    block = control.SampledPID(K=2, Ti=10, period=1, setpoint=1, u=0, bias=0.4, bumpless=True)
    enabled = fz.Series([0, 2.5, 5.5], [1, 0, 1], hold=True)
    y = fz.simulate(block, times=np.arange(8), inputs={"enabled": enabled})["y"]
    assert y == pytest.approx([0.4, 0.6, 0.8, 0.4, 0.4, 0.4, 0.4, 0.6])


@pytest.mark.parametrize("levels", [[0, 1, 1, 2, 2, 3], [0, 1, 0, 1, 0, 1]])
def test_the_triggered_pi_integrates_over_uneven_intervals(levels):
    trigger = fz.Series([0, 2, 3, 7, 8, 10], levels, hold=True)
    block = control.TriggeredPID(K=3, Ti=20, setpoint=1, u=0, bias=5)
    y = fz.simulate(block, times=[1, 2, 6, 7, 11], inputs={"trigger": trigger})["y"]
    assert y == pytest.approx([5, *(8 + 3 * np.array([2, 2, 7, 10]) / 20)])


def test_the_hold_keeps_what_the_signal_was_just_before_each_trigger():
    trigger = fz.Series([0, 2, 5], [0, 1, 2], hold=True)
    u = fz.Series([0, 1, 2, 4], [7, 8, 9, 3], hold=True)
    y = fz.simulate(control.Hold(), times=[0, 1, 2, 4, 6], inputs={"trigger": trigger, "u": u})["y"]
    assert list(y) == [7, 8, 8, 8, 3]


def test_crossed_limits_are_refused():
    with pytest.raises(fz.ModelError, match=r"PI\.y_min = 2 is above y_max = 1"):
        control.PI(K=1, Ti=1, y_min=2, y_max=1)


def test_a_thermostat_cycles_with_the_exact_period():
    relay = control.Hysteresis(setpoint=0.5, band=0.2, y_low=1, y_high=0)
    first, half = 10 * np.log(1 / 0.4), 10 * np.log(0.6 / 0.4)
    switches = first + half * np.arange(4)
    result = fz.simulate(closed(relay), times=np.sort([*(switches - 1e-3), *(switches + 1e-3)]))
    assert list(result["pid.y"]) == [1, 0, 0, 1] * 2


@pytest.mark.parametrize(("u", "high", "y"), [(0, True, 1), (0, False, 0), (2, False, 1)])
def test_a_relay_starts_as_told_only_inside_its_band(u, high, y):
    relay = control.Hysteresis(setpoint=0, band=1, u=u, start_high=high)
    assert fz.simulate(relay, stop=1)["y"][0] == y


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (control.Limiter(y_min=-1, y_max=0.5), [-1, -0.4, 0.4, 0.5]),
        (control.DeadBand(band=1), [-1.5, 0, 0, 1.5]),
        (control.GainSelector(setpoint=0, threshold=0.5), [-2, -0.4, 0.4, 4]),
        (control.GainSelector(setpoint=0, threshold=-0.5, factor=3), [-6, -0.4, 0.4, 2]),
    ],
)
def test_static_curves(block, expected):
    result = fz.simulate(block, times=[0, 1.6, 2.4, 4], inputs={"u": fz.Series([0, 4], [-2, 2])})
    assert result["y"] == pytest.approx(expected)


@pytest.mark.parametrize(("select", "expected"), [("highest", [2, 5]), ("lowest", [0, 1])])
def test_the_selector_follows_whichever_signal_wins(select, expected):
    u = fz.Series([0, 1], [[0, 2, 1], [5, 2, 1]])
    result = fz.simulate(control.Selector(n=3, select=select), times=[0, 1], inputs={"u": u})
    assert result["y"] == pytest.approx(expected)


def test_the_rate_limit_ramps_at_its_two_rates():
    u = fz.Series([0, 1, 10], [3, 7, 3], hold=True)
    block = control.RateLimit(rising=1, falling=2)
    y = fz.simulate(block, times=[0, 3, 9, 11, 15], inputs={"u": u})["y"]
    assert y == pytest.approx([3, 5, 7, 5, 3], abs=1e-4)


def test_the_filter_starts_at_rest_and_has_the_step_response_of_equal_lags():
    u, t = fz.Series([0, 1], [280, 281], hold=True), np.arange(10.0)
    y = fz.simulate(control.LowPass(lag=2, order=2), times=[0, *(1 + t)], inputs={"u": u})["y"]
    assert y == pytest.approx([280, *(281 - (1 + t / 2) * np.exp(-t / 2))], abs=1e-3)


@pytest.mark.parametrize("numerator", [[3], [1, -2], [4, 1, 2]])
def test_a_transfer_function_steps_as_in_scipy(numerator):
    block = control.TransferFunction(numerator=numerator, denominator=[2, 1, 3], u=1)
    result = fz.simulate(block, stop=10)
    exact = signal.step((numerator, [2, 1, 3]), T=result.time)[1]
    assert result["y"] == pytest.approx(exact, abs=1e-4)


def test_a_transfer_function_can_start_at_rest():
    block = control.TransferFunction(
        numerator=[1, 2], denominator=[2, 1, 4], u=6, start_at_rest=True
    )
    assert fz.simulate(block, stop=10)["y"] == pytest.approx(3)


def test_a_state_space_model_runs_as_in_scipy():
    A, B, C, D = [[-1.0, 2], [-3, -1]], [[1, 0, 2], [0, 1, 1]], [[1, -1]], [[0, 0.5, 0]]
    result = fz.simulate(
        control.StateSpace(A=A, B=B, C=C, D=D, x_start=[1, 0], u=[1, 2, 3]), stop=5
    )
    u = np.tile([1, 2, 3], (len(result.time), 1))
    exact = signal.lsim((A, B, C, D), u, result.time, X0=[1, 0])[1]
    assert result["y"][:, 0] == pytest.approx(exact, abs=1e-4)


def test_feedforward_acts_on_changes_since_its_references_were_taken():
    u = fz.Series([0, 10], [[240, 250], [250, 230]])
    block = control.Feedforward(n=2, K=[3, 1], at=4)
    assert fz.simulate(block, times=[0, 3, 4, 9], inputs={"u": u})["y"] == pytest.approx(
        [0, 0, 0, 5]
    )


def test_feedforward_takes_its_references_at_the_start_by_default():
    result = fz.simulate(
        control.Feedforward(K=2), stop=1, inputs={"u": fz.Series([0, 1], [[5], [6]])}
    )
    assert result["y"] == pytest.approx(2 * result.time)


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        (control.TransferFunction, {"numerator": [1, 0, 0], "denominator": [1, 1]}, "more zeros"),
        (control.TransferFunction, {"numerator": [1], "denominator": [0, 0]}, "not all zero"),
        (control.TransferFunction, {"numerator": 1, "denominator": [1, 1]}, "two lists"),
        (control.StateSpace, {"A": [[1]], "B": [[1], [2]], "C": [[1]]}, r"B has shape \(2, 1\)"),
    ],
)
def test_malformed_linear_blocks_are_refused(kind, keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        kind(**keywords)
