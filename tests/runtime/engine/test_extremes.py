"""Very short times, very high powers and very small jumps are right, or else reported."""

import math
import warnings

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil import Eq, der, pre, when
from frazil import time as t


def block(equations):
    members = {"x": fz.variable(start=0), "u": fz.variable(), "tau": fz.parameter(default=5000)}
    return type("Part", (fz.Block,), {**members, "equations": lambda self: iter(equations(self))})()


def integral(rate):
    return block(lambda s: [Eq(s.u, rate(s)), Eq(der(s.x), s.u)])


def either(condition, yes, no):
    return sympy.Piecewise((yes, condition), (no, True))


@pytest.mark.parametrize("n", [100, 2000, 100.0])
@pytest.mark.parametrize(
    "power",
    [
        lambda s, n: (t / 5000) ** n,
        lambda s, n: (t / s.tau) ** n,
        lambda s, n: sympy.Pow(t / 5000, n),
        lambda s, n: (sympy.Max(t, 0) / 5000) ** n,
        lambda s, n: (t * either(t > 9, 2e-4, 0)) ** n,
    ],
)
def test_a_high_power_is_not_taken_apart(power, n):
    result = fz.simulate(integral(lambda s: 1 / (1 + power(s, n))), 6000)
    assert result["x"][-1] == pytest.approx(5000 * math.pi / n / math.sin(math.pi / n), rel=1e-5)


def test_a_number_beyond_the_floats_is_refused():
    with pytest.raises(fz.ModelError, match="beyond the range"):
        fz.simulate(integral(lambda s: t * sympy.Integer(5000) ** 2000), 1)


@pytest.mark.parametrize(
    "pulse",
    [
        lambda width: either((t > 3e7) & (t < 3e7 + width), 1, 0),
        lambda width: sympy.Heaviside(t - 3e7) - sympy.Heaviside(t - 3e7 - width),
        lambda width: fz.Series([0, 3e7, 3e7 + width], [0, 1, 0], hold=True)(t),
        lambda width: fz.Series([0, 3e7, 3e7 + width / 2, 3e7 + width], [0, 0, 2, 0])(t),
    ],
)
def test_a_pulse_within_one_instant_is_reported(pulse):
    with pytest.warns(fz.FrazilWarning, match=r"t = 3e\+07 s, two times that are 1e-05 s apart"):
        fz.simulate(integral(lambda s: pulse(1e-5)), 3.1e7)
    result = fz.simulate(integral(lambda s: 1e2 * pulse(1e-2)), 3.1e7)
    assert result["x"][-1] == pytest.approx(1, rel=1e-3)


def test_times_that_differ_by_rounding_are_one():
    class Timer(fz.Block):
        due, count = fz.discrete(start=0.1), fz.discrete()

        def equations(self):
            yield when(t >= self.due, {self.due: pre(self.due) + 0.1})
            yield when((t > self.due - 0.05) & (t < 300.05), {self.count: pre(self.count) + 1})
            yield fz.require((t < 0.1 + 0.2) | (t >= 0.3), "no time lies between")

    assert fz.simulate(Timer(), 400)["count"][-1] == 3000


@pytest.mark.parametrize(
    "level",
    [sympy.atan2(sympy.sin(2 * t), sympy.cos(2 * t)), 1e7 + either(t > 1, 1, 0)],
    ids=["wrap", "small step"],
)
@pytest.mark.parametrize("is_direct", [False, True])
def test_a_jump_under_der_is_reported(level, is_direct):
    part = block(lambda s: [Eq(s.u, level), Eq(der(s.x), der(level if is_direct else s.u))])
    with pytest.warns(fz.FrazilWarning, match="forced to jump"):
        fz.simulate(part, 2.5)


@pytest.mark.parametrize("speed", [2, -2])
def test_an_angle_is_right_all_round(speed):
    result = fz.simulate(
        integral(lambda s: sympy.atan2(sympy.sin(speed * t), sympy.cos(speed * t))), 9
    )
    angle = np.angle(np.exp(1j * speed * result.time))
    assert result["u"] == pytest.approx(angle, abs=1e-9)
    assert result["x"] == pytest.approx(angle**2 / (2 * speed), abs=1e-5)


def test_an_equation_that_only_fades_has_no_solution():
    part = block(lambda s: [Eq(sympy.exp(-s.u) + sympy.exp(-2 * s.u), 0), Eq(der(s.x), s.u)])
    with pytest.raises(fz.SimulationError, match="no solution was found for u"):
        fz.simulate(part, 1)


def test_a_tiny_delay_is_named_at_once():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(fz.FrazilWarning, match=r"delay of 1e-09 s in .*test_extremes"):
            fz.simulate(integral(lambda s: 1 - fz.delay(s.x, 1e-9)), 10)
