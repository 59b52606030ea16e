"""Problems of the Test Set for IVP Solvers (CWI and University of Bari)."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sympy import exp, sin, sqrt

import frazil as fz


def hires(y1, y2, y3, y4, y5, y6, y7, y8):
    r = 280 * y6 * y8
    return [
        -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -r + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        r - 1.81 * y7,
        -r + 1.81 * y7,
    ]


def rober(y1, y2, y3):
    return [-0.04 * y1 + 1e4 * y2 * y3, 0.04 * y1 - 1e4 * y2 * y3 - 3e7 * y2**2, 3e7 * y2**2]


def chemakzo(y1, y2, y3, y4, y5, y6):
    r1, r2, r3 = 18.7 * y1**4 * sqrt(y2), 0.58 * y3 * y4, 0.58 / 34.4 * y1 * y5
    r4, r5 = 0.09 * y1 * y4**2, 0.42 * y6**2 * sqrt(y2)
    return [
        -2 * r1 + r2 - r3 - r4,
        -r1 / 2 - r4 - r5 / 2 + 3.3 * (0.9 / 737 - y2),
        r1 - r2 + r3,
        -r2 + r3 - 2 * r4,
        r2 - r3 + r5,
        115.83 * y1 * y4 - y6,
    ]


def vdpol(y1, y2):
    return [y2, ((1 - y1**2) * y2 - y1) / 1e-6]


def orego(y1, y2, y3):
    return [
        77.27 * (y2 + y1 * (1 - 8.375e-6 * y1 - y2)),
        (y3 - (1 + y1) * y2) / 77.27,
        0.161 * (y1 - y3),
    ]


class Problem(fz.Block):
    """y' = f(y), except that the last `algebraic` rows are 0 = f(y)."""

    f = fz.option()
    y0 = fz.parameter(shape=...)
    algebraic = fz.option(0)
    y = fz.variable(start="y0", shape=lambda self: np.shape(self.y0))

    def equations(self):
        for row, value in enumerate(self.f(*self.y)):
            yield fz.Eq(fz.der(self.y[row]) if row < len(self.y) - self.algebraic else 0, value)


@pytest.mark.parametrize(("f", "atol"), [(hires, None), (rober, 1e-22), (chemakzo, None)])
def test_published_end_values(f, atol, shared, record_property):
    data = json.loads((shared / "reference" / "ivp" / "reference.json").read_text())[f.__name__]
    problem = Problem(f=f, y0=data["y0"], algebraic=data["index"])
    end = fz.simulate(problem, stop=data["t_end"], rtol=1e-10, atol=atol)["y"][-1]
    error = np.abs(end / data["y_end"] - 1).max()
    record_property("error", float(error))
    assert error < 1e-6


@pytest.mark.parametrize(("f", "y0", "stop"), [(vdpol, [2, 0], 2), (orego, [1, 2, 3], 360)])
def test_stiff_oscillators_agree_with_scipy(f, y0, stop):
    end = fz.simulate(Problem(f=f, y0=y0), stop=stop, rtol=1e-10)["y"][-1]
    exact = solve_ivp(lambda _, y: f(*y), (0, stop), y0, "LSODA", rtol=1e-11, atol=1e-12).y[:, -1]
    assert end == pytest.approx(exact, rel=1e-6)


class Amplifier(fz.Block):
    """The transistor amplifier, M y' = f(t, y), whose M is singular but has no row of zeros."""

    y = fz.variable(shape=8, start=[0, 3, 3, 6, 3, 3, 6, 0])

    def equations(self):
        y, rate = self.y, fz.der(self.y)
        first, second = (1e-6 * (exp((y[i] - y[i + 1]) / 0.026) - 1) for i in (1, 4))
        yield fz.Eq(1e-6 * (rate[1] - rate[0]), (y[0] - 0.1 * sin(200 * np.pi * fz.time)) / 1000)
        yield fz.Eq(1e-6 * (rate[0] - rate[1]), (2 * y[1] - 6) / 9000 + 0.01 * first)
        yield fz.Eq(-2e-6 * rate[2], y[2] / 9000 - first)
        yield fz.Eq(3e-6 * (rate[4] - rate[3]), (y[3] - 6) / 9000 + 0.99 * first)
        yield fz.Eq(3e-6 * (rate[3] - rate[4]), (2 * y[4] - 6) / 9000 + 0.01 * second)
        yield fz.Eq(-4e-6 * rate[5], y[5] / 9000 - second)
        yield fz.Eq(5e-6 * (rate[7] - rate[6]), (y[6] - 6) / 9000 + 0.99 * second)
        yield fz.Eq(5e-6 * (rate[6] - rate[7]), y[7] / 9000)


def test_transistor_amplifier():
    end = fz.simulate(Amplifier(), stop=0.2, rtol=1e-10)["y"][-1]
    assert end[[1, 6, 7]] == pytest.approx([3.006522472, 4.770927632, 1.236995868], rel=1e-6)
