"""The extended filter's covariance without readings, against the exact solutions."""

import numpy as np
import pytest
import sympy
from pytest import approx
from sympy import Max, Piecewise

import frazil as fz
from frazil.library.estimation import ExtendedKalmanFilter


def scalar(rate, start, jump=None):
    class Scalar(fz.Block):
        k = fz.parameter(default=1)
        x = fz.variable(start=start)

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.k * rate(self.x))
            if jump:
                yield fz.when(jump[0](self.x), {self.x: jump[1] * fz.pre(self.x)})

    return Scalar()


def after(gap, model, **keywords):
    model = fz.compile(model)
    tuning = {"P_start": 1, "Q": 0, "R": 1, "period": 1} | keywords
    kalman = ExtendedKalmanFilter(model=model, measured=["x"], **tuning)
    return kalman.run([0, gap], np.full((2, np.size(model.stepper()["x"])), np.nan)).P[-1]


def pulse(x):
    return -x * Piecewise((20, (fz.time > 61) & (fz.time < 61.05)), (0, True))


# The rate, the start, any jump, the gap, and dx(gap) / dx(0).
CASES = {
    "cubic": (lambda x: -(x**3), 2, None, 100, 801**-1.5),
    "steep at first": (
        lambda x: -x * (0.01 + 30 * sympy.exp(-10 * fz.time)),
        0,
        None,
        50,
        np.exp(-3.5),
    ),
    "logistic": (lambda x: x * (1 - x), 0.01, None, 9, np.exp(9) / (0.99 + np.exp(9) / 100) ** 2),
    "daily": (lambda x: -x * sympy.cos(np.pi * fz.time) ** 2, 0, None, 4, np.exp(-2)),
    "pulse": (pulse, 1, None, 100, np.exp(-1)),
    "kink": (lambda x: -Max(x, 1), np.e, None, 5, 1 / np.e),
    "switch": (lambda x: Piecewise((-1, x > 0), (-3, True)), 1, None, 2.5, 3),
    "halved on time": (lambda x: 0 * x, 1, (lambda x: fz.time > 1, 0.5), 3, 0.5),
    "reset on a level": (lambda x: x, 1, (lambda x: x > 2, 0.25), 1, np.e / 4),
    "idle root": (lambda x: -x - sympy.sqrt(Max(x - 2, 0)), 1, None, 2, np.exp(-2)),
    "upwind at rest": (lambda x: Max(-x, 0) - Max(x, 0), 0, None, 2, np.exp(-2)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_variance_follows_the_flow(name):
    rate, start, jump, gap, slope = CASES[name]
    assert np.sqrt(after(gap, scalar(rate, start, jump)).item()) == approx(slope, rel=0.01)


def test_noise_and_a_parameters_doubt_are_gathered_on_the_way():
    model = scalar(lambda x: -(x**2), 1)
    # x = 1 / (1 + k t), and noise that enters at s is left as ((1 + s) / (1 + t))**2 of itself.
    assert after(19, model, P_start=0, Q=2).item() == approx(2 * (20**5 - 1) / 5 / 20**4, rel=1e-3)
    P = after(19, model, estimated=["k"], P_start=[0, 1])
    slopes = np.array([-19 / 20**2, 1])
    assert approx(np.outer(slopes, slopes), rel=1e-3) == P


def test_the_shear_of_a_wide_swing_is_followed():
    class Pendulum(fz.Block):
        x = fz.variable(shape=2, start=[2, 0])

        def equations(self):
            yield fz.Eq(fz.der(self.x), [self.x[1], -sympy.sin(self.x[0])])

    model = fz.compile(Pendulum())
    ends = [
        model.simulate(times=[50], start={"x": np.array([2, 0]) + nudge}, rtol=1e-11)["x"][0]
        for nudge in np.vstack([np.eye(2), -np.eye(2)]) * 1e-5
    ]
    flow = np.subtract(ends[:2], ends[2:]).T / 2e-5
    assert after(50, model, period=50) == approx(flow @ flow.T, rel=0.02)


def test_a_block_with_a_long_period_does_the_same():
    kalman = ExtendedKalmanFilter(
        model=scalar(lambda x: -(x**2), 1), measured=["x"], P_start=1, Q=0, R=1, period=19
    )
    result = fz.simulate(kalman, times=[19], inputs={"reading": 0, "valid": 0})
    assert result["x_std"].item() == approx(1 / 20**2, rel=1e-3)


def over_a_log(model, times, **keywords):
    tuning = {"P_start": 1, "Q": 0, "R": 1, "period": times[1]} | keywords
    kalman = ExtendedKalmanFilter(model=model, measured=["x"], **tuning)
    return kalman.run(times, np.full((len(times), 1), np.nan)).P[-1]


def wave(cycles):
    return 1 - sympy.cos(2 * np.pi * cycles * fz.time)


# Each has a mean of 1 over a second, in which it changes x by too little to cut a piece for.
COEFFICIENTS = {
    "one cycle": wave(1),
    "two cycles": wave(2),
    "nine cycles": wave(9),
    "a narrow peak": sum(sympy.exp(-(((fz.time - i - 0.7) * 200) ** 2)) for i in range(3))
    * (200 / np.sqrt(np.pi)),
    "a series": fz.Series([0, 0.9, 1, 1.9, 2, 2.9, 3], [0, 10] * 3 + [0], hold=True)(fz.time),
}


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", COEFFICIENTS)
def test_a_coefficient_in_step_with_the_samples_is_followed(name, start):
    P = over_a_log(scalar(lambda x: -x * COEFFICIENTS[name] / 200, start), np.arange(4.0))
    assert np.log(P.item()) == approx(-6 / 200, rel=0.005)


def test_so_is_one_that_an_estimated_parameter_scales():
    model = scalar(lambda x: wave(2), 300)
    P = over_a_log(model, np.arange(4.0), estimated=["k"], P_start=[1e6, 1])
    assert P[0, 1] == approx(3, rel=0.005)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("cycles", [1, 2, 9])
def test_so_is_one_that_a_state_swings(cycles, rtol):
    class Swung(fz.Block):
        x = fz.variable(start=1)
        c = fz.variable(start=1)
        s = fz.variable(start=0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), -self.x * (1 - self.c) / 200)
            yield fz.Eq(fz.der(self.c), -2 * np.pi * cycles * self.s)
            yield fz.Eq(fz.der(self.s), 2 * np.pi * cycles * self.c)

    P = over_a_log(Swung(), np.arange(4.0), states=["x"], rtol=rtol)
    assert np.log(P.item()) == approx(-6 / 200, rel=0.01)
