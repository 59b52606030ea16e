"""Slopes at removable singularities, against their Taylor series."""

import pytest
from pytest import approx
from sympy import Abs, Eq, Max, Piecewise, cos, exp, log, sin, sqrt, tanh

import frazil as fz


def guarded(formula, value):
    return lambda x: Piecewise((value, Eq(x, 0)), (formula(x), True))


def slope(term, rest=0.0, scale=1.0, off=0.0):
    class Term(fz.Block):
        x = fz.variable(start=rest + off * scale, nominal=scale)
        z = fz.variable()
        y = fz.Output()

        def equations(self):
            yield fz.Eq(fz.der(self.x), 0)
            yield fz.Eq(self.z, (self.x - rest) / scale)
            yield fz.Eq(self.y, term(self.z))

    return fz.compile(Term()).stepper().jacobians([], ["y"])[2].item() * scale


growth = guarded(lambda x: (exp(x) - 1) / x, 1)
REMOVABLE = {
    "growth": (growth, 1 / 2),
    "Bernoulli": (guarded(lambda x: x / (exp(x) - 1), 1), -1 / 2),
    "sinc": (guarded(lambda x: sin(x) / x, 1), 0),
    "logarithm": (guarded(lambda x: log(1 + x) / x, 1), -1 / 2),
    "versine": (guarded(lambda x: (1 - cos(x)) / x, 0), 1 / 2),
    "second order": (guarded(lambda x: (exp(x) - 1 - x) / x**2, 0.5), 1 / 6),
    "level near by": (guarded(lambda x: (x - sin(x)) / x**2, 0), 1 / 6),
    "root": (guarded(lambda x: (sqrt(1 + x) - 1) / x, 0.5), -1 / 8),
    "two inequalities": (lambda x: Piecewise(((exp(x) - 1) / x, Abs(x) > 0), (1, True)), 1 / 2),
    "a kink farther out": (lambda x: growth(x) + 5 * Max(x - 0.05, 0), 1 / 2),
}


@pytest.mark.parametrize("place", [{}, {"rest": 300.0}, {"scale": 1e-9}, {"scale": 1e9}])
@pytest.mark.parametrize("name", REMOVABLE)
def test_a_removable_singularity_has_its_slope(name, place):
    term, expected = REMOVABLE[name]
    assert slope(term, **place) == approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("off", [1e-30, -1e-15, 1e-12, 1e-9, -1e-7, 1e-5])
def test_so_has_a_point_that_misses_the_guard(off):
    assert slope(growth, off=off) == approx(0.5, rel=2e-5)


def test_an_exchanger_at_equal_ends_and_equal_capacity_rates():
    class Exchanger(fz.Block):
        hot = fz.Input(default=330)
        cold = fz.Input(default=320)
        ratio = fz.Input(default=1)
        NTU = fz.Input(default=2)
        mean = fz.Output()
        effectiveness = fz.Output()

        def equations(self):
            a, b, r, N = self.hot - 320, self.cold - 310, self.ratio, self.NTU
            yield fz.Eq(self.mean, Piecewise((a, Eq(a, b)), ((a - b) / log(a / b), True)))
            e = exp(-N * (1 - r))
            counterflow = Piecewise((N / (1 + N), Eq(r, 1)), ((1 - e) / (1 - r * e), True))
            yield fz.Eq(self.effectiveness, counterflow)

    names = {"inputs": ["hot", "cold", "ratio", "NTU"], "outputs": ["mean", "effectiveness"]}
    D = fz.linearize(Exchanger(), **names).D
    assert D.ravel() == approx([0.5, 0.5, 0, 0, 0, 0, -2 / 9, 1 / 9], rel=1e-6)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda x: growth(x) + Max(x, 0), "is 0.5 as x falls and 1.5 as it rises"),
        (lambda x: growth(x) + Piecewise((2, x > 0), (0, True)), "jumps by 2 as"),
        (guarded(lambda x: (exp(x) - 1) / x, 0), "jumps by 1 as"),
        (lambda x: tanh(Max(x, 0) * 1e8) / 1e8, "is 0 as x falls and 1 as it rises"),
        (lambda x: growth(x) + sqrt(Abs(x)), "could not be determined"),
    ],
)
def test_what_rounding_hides_is_still_named(term, message):
    with pytest.warns(fz.FrazilWarning, match=message):
        slope(term)
