"""The smooth table in two variables."""

import gc

import numpy as np
import pytest
import sympy
from scipy import interpolate

import frazil as fz

X, Y = np.array([0, 0.4, 1, 1.3, 2.5, 3]), np.array([-1, 0, 0.5, 2, 4])


def cubic(x, y):
    return x**3 * y - 2 * x * y**3 + x**2 * y**2 + 5


def mapped(a, b):
    return fz.interpolate2d(a, b, X, Y, cubic(X[:, None], Y))


@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (9, 3), (12, 7)])
def test_it_is_scipys_spline_and_level_beyond(shape):
    generator = np.random.default_rng(1)
    x, y = (np.cumsum(generator.uniform(0.1, 1, n)) for n in shape)
    values, (a, b) = generator.normal(size=shape), generator.uniform(-1, 8, (2, 50))
    columns = interpolate.CubicSpline(x, values)(np.clip(a, x[0], x[-1]))
    rows = interpolate.CubicSpline(y, columns, axis=1)(np.clip(b, y[0], y[-1]))
    assert fz.interpolate2d(a, b, x, y, values) == pytest.approx(np.diag(rows), abs=1e-11)


class Path(fz.Block):
    z, rate, bend = (fz.variable(shape=2) for _ in range(3))

    def equations(self):
        yield fz.Eq(self.z, mapped(fz.time * np.array([1, 0.5]), sympy.sin(fz.time)))
        yield fz.Eq(self.rate, fz.der(self.z))
        yield fz.Eq(self.bend, fz.der(self.rate))


def test_a_cubic_and_its_derivatives_are_exact_in_native_code(own_kernels):
    model, t = fz.compile(Path()), sympy.Symbol("t")
    gc.collect()  # the table must live as long as the code
    result = model.simulate(times=np.linspace(0.1, 2.9, 15))
    for order, name in enumerate(["z", "rate", "bend"]):
        exact = sympy.lambdify(t, cubic(t / 2, sympy.sin(t)).diff(t, order))(result.time)
        assert result[name][:, 1] == pytest.approx(exact, abs=1e-9)


def test_it_is_inverted_and_linearised():
    class Inverse(fz.Block):
        u = fz.Input(default=cubic(2, 0.5))
        y = fz.Output(start=1.5)

        def equations(self):
            yield fz.Eq(mapped(self.y, 0.5), self.u)

    point = fz.steady_state(Inverse())
    assert point["y"] == pytest.approx(2)
    assert fz.linearize(Inverse(), inputs=["u"], outputs=["y"]).D.item() == pytest.approx(1 / 6.75)


def test_no_step_passes_over_a_narrow_ridge():
    x = np.arange(1000.0)
    ridge = np.outer(x == 700, [1.0, 1.0])

    class Area(fz.Block):
        position, area = fz.variable(start=0), fz.variable(start=0)

        def equations(self):
            yield fz.Eq(fz.der(self.position), 1)
            yield fz.Eq(fz.der(self.area), fz.interpolate2d(self.position, 0.5, x, [0, 1], ridge))

    assert fz.simulate(Area(), stop=999)["area"][-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("x", "values", "message"),
    [
        (X, np.ones((5, 6)), r"6 x, 5 y and values of shape \(5, 6\)"),
        (X[::-1], np.ones((6, 5)), "rise"),
        (X, np.full((6, 5), np.nan), "NaN"),
    ],
)
def test_a_wrong_table_is_refused(x, values, message):
    with pytest.raises(fz.ModelError, match=message):
        fz.interpolate2d(1, 1, x, Y, values)
