"""Array expressions mean what they mean in numpy, and kernels agree with sympy."""

import numpy as np
import pytest
import sympy

import frazil as fz

A = np.random.default_rng(0).uniform(0.5, 2, (19, 3))
FORMULAS = [
    lambda a: a[1:] - a[:-1],
    lambda a: (2 * a * a)[::-2, 1],
    lambda a: a[:, None, 0] * a[1],
    lambda a: a.sum(),
    lambda a: (a**2).sum(axis=0),
    lambda a: np.sum(a, axis=-1)[3:],
    lambda a: a.mean(axis=0) / a.mean(),
    lambda a: a.T @ a,
    lambda a: A[:4] @ a[0],
    lambda a: np.arange(3) * a - [1, 2, 3],
    lambda a: a[[0, 5, 5], [2, 1, 0]],
    lambda a: sum(a[:3, 0]),
    lambda a: a.reshape(3, 19)[2],
    lambda a: a[0] * [a[1, 0], 2, a[2, 2] + 1],
    lambda a: a[:0].sum() + a[0, 0] % 0.3 + a[0, 0] // 0.3,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_arrays_follow_numpy(formula):
    expected = formula(A)

    class Probe(fz.Block):
        a = fz.parameter(shape=A.shape, default=A)
        y = fz.variable(shape=np.shape(expected))

        def equations(self):
            yield fz.Eq(self.y, formula(self.a))

    assert fz.simulate(Probe(), times=[0])["y"][0] == pytest.approx(expected, rel=1e-13)


FUNCTIONS = [
    *(getattr(sympy, name) for name in ["sin", "cos", "tan", "asin", "acos", "atan", "exp", "log"]),
    *(getattr(sympy, name) for name in ["sinh", "cosh", "tanh", "asinh", "atanh", "erf", "sqrt"]),
    sympy.cot,
    lambda x: sympy.atan2(x, 1 - x),
    lambda x: x**x + x**-2.5 + x**0.34 + 2**x,
    lambda x: sympy.Abs(x - 1) * sympy.sign(x) + sympy.Max(x, 0.1, x**2) + sympy.Min(x, 0.2),
    lambda x: sympy.Piecewise((sympy.sqrt(-x), x < 0), (x**3, (x < 1) & (x > 0.1)), (1, True)),
]


def test_kernels_and_their_derivatives_agree_with_sympy():
    class Table(fz.Block):
        x = fz.Input(default=0.37)
        y = fz.Output(shape=len(FUNCTIONS))

        def equations(self):
            for i, function in enumerate(FUNCTIONS):
                yield fz.Eq(self.y[i], function(self.x))

    x = sympy.Symbol("x", real=True)
    stepper = fz.compile(Table()).stepper()
    assert stepper["y"] == pytest.approx([float(f(x).subs(x, 0.37)) for f in FUNCTIONS], rel=1e-13)
    slopes = [float(f(x).diff(x).subs(x, 0.37)) for f in FUNCTIONS]
    assert stepper.jacobians(["x"], ["y"])[3][:, 0] == pytest.approx(slopes, rel=1e-12)


@pytest.mark.parametrize("points", [2, 5, 40])
def test_interpolation_is_numpys(points):
    x = np.sort(np.random.default_rng(points).uniform(0, 1, points))
    at = np.r_[np.linspace(-0.5, 1.5, 41), x]

    class Curve(fz.Block):
        u = fz.parameter(shape=..., default=at)
        y = fz.variable(shape=len(at))

        def equations(self):
            yield fz.Eq(self.y, fz.interpolate(self.u, x, np.cos(9 * x)))

    assert fz.simulate(Curve(), 0)["y"][0] == pytest.approx(np.interp(at, x, np.cos(9 * x)))


def test_noise_is_standard_normal_and_the_same_in_python():
    class Noise(fz.Block):
        y = fz.variable(shape=20_000)

        def equations(self):
            yield fz.Eq(self.y, fz.noise(7, np.arange(20_000)))

    y = fz.simulate(Noise(), 0)["y"][0]
    assert y == pytest.approx(fz.evaluate(fz.noise(7, np.arange(20_000))), abs=1e-12)
    assert [y.mean(), y.std(), np.mean(y[1:] * y[:-1])] == pytest.approx([0, 1, 0], abs=0.02)
    assert np.mean(y**4) == pytest.approx(3, abs=0.15)


def test_slicing_a_sympy_function_points_to_array():
    class Slip(fz.Block):
        x = fz.variable(shape=2)

        def equations(self):
            yield fz.Eq(self.x, sympy.exp(self.x)[::-1])

    with pytest.raises(fz.ModelError, match=r"fz\.array"):
        fz.compile(Slip())
