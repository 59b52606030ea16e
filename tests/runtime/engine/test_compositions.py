"""Random nests of kinks and steep functions, of which only the narrow tops count."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from seeding import EXAMPLES

import frazil as fz

GRID = np.linspace(0, 100, 1_000_001)
NUMERIC = SimpleNamespace(
    **{name: getattr(np, name) for name in ("maximum", "minimum", "exp", "tanh", "sin", "sqrt")},
    abs=np.abs,
    interp=np.interp,
    where=np.where,
)
SYMBOLIC = SimpleNamespace(
    **{name: getattr(sympy, name) for name in ("exp", "tanh", "sin", "sqrt")},
    maximum=lambda a, b: sympy.Max(a, b, evaluate=False),
    minimum=lambda a, b: sympy.Min(a, b, evaluate=False),
    abs=lambda a: sympy.Abs(a, evaluate=False),
    interp=fz.interpolate,
    where=lambda test, a, b: sympy.Piecewise((a, test), (b, True), evaluate=False),
)


def nest(dice, depth):
    """A function of x, and of the namespace that does its arithmetic."""
    if depth == 0:
        at, slope = dice.uniform(0, 100), 10 ** dice.uniform(-2, 1.3) * dice.choice([-1, 1])
        return lambda x, m: slope * (x - at)
    f, g = nest(dice, depth - 1), nest(dice, dice.randrange(depth))
    c = dice.uniform(0.05, 1)
    forms = [
        lambda x, m: m.maximum(0, f(x, m) - c),
        lambda x, m: m.minimum(f(x, m), g(x, m)),
        lambda x, m: c - m.abs(f(x, m)),
        lambda x, m: m.exp(-(f(x, m) ** 2)),
        lambda x, m: m.tanh(f(x, m)) - m.tanh(f(x, m) - c),
        lambda x, m: 1 / (c + f(x, m) ** 2),
        lambda x, m: m.sin(3 * m.tanh(f(x, m) / 30) * 10 * c),
        lambda x, m: m.tanh(f(x, m)) * m.tanh(g(x, m)),
        lambda x, m: m.tanh(f(x, m)) + m.tanh(g(x, m)),
        lambda x, m: m.interp(f(x, m), [-c, 0, c / 3, c], [0, 1, -0.5, 0]),
        lambda x, m: c - m.sqrt(f(x, m) ** 2 + 1e-4),
        lambda x, m: m.where(f(x, m) > c * 0.9, c, 0 * c),
        lambda x, m: m.sin(x * c * 3 + c * 50) * c + m.tanh(f(x, m)),
    ]
    return forms[dice.randrange(len(forms))]


def case(seed):
    """The model and its area by quadrature, or None if the grid cannot resolve the tops."""
    dice = random.Random(seed)
    shape = nest(dice, dice.choice([1, 2, 2, 3]))
    values = shape(GRID, NUMERIC) + 0 * GRID
    level = float(np.quantile(values[::100], dice.choice([0.9, 0.99, 0.999])))
    height = values.max() - level
    fine, coarse = (np.maximum(0, values[::n] - level).sum() * n * GRID[1] for n in (1, 2))
    if height < 1e-6 or coarse != pytest.approx(fine, rel=2e-4):
        return None
    way = ["time", "state", "two states", "implicit"][dice.randrange(4)]

    class Tops(fz.Block):
        x, y, z, area, w = (fz.variable(start=0.0) for _ in range(5))

        def equations(self):
            top = sympy.Max(0, self.y - level) / height
            yield fz.Eq(fz.der(self.x), 1 if way in ("time", "state") else 1 + self.w)
            yield fz.Eq(fz.der(self.w), -self.w)
            yield fz.Eq(self.y, shape(fz.time if way == "time" else self.x, SYMBOLIC))
            yield (
                fz.Eq(self.z + self.z**3, top + top**3) if way == "implicit" else fz.Eq(self.z, top)
            )
            yield fz.Eq(fz.der(self.area), self.z)

    return Tops(), fine / height


# In these an argument turns round close to a landmark, or rests on one before it leaves.
HARD = [
    156,
    192,
    273,
    328,
    422,
    438,
    444,
    452,
    543,
    775,
    870,
    969,
    1063,
    1348,
    1473,
    1556,
    1_001_010,
]


@pytest.mark.parametrize("seed", [*HARD, *range(1000, 1000 + 8 * EXAMPLES)])
def test_the_area_of_the_tops_is_that_of_fine_quadrature(seed):
    while (found := case(seed)) is None:
        seed += 1_000_000
    model = fz.compile(found[0])
    for rtol, error in (1e-4, 2e-2), (1e-7, 2e-3):
        assert model.simulate(times=[100], rtol=rtol)["area"] == pytest.approx(
            [found[1]], rel=error
        )
