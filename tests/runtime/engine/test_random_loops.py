"""Every row of a result satisfies the flat equations, and scaling the unknowns changes nothing.

Each random system is strictly monotone, and so has exactly one solution at every time.
"""

import itertools

import numpy as np
import pytest
import sympy
from seeding import EXAMPLES

import frazil as fz

RISING = [
    lambda x: x**3,
    lambda x: x * abs(x),
    lambda x: sympy.sinh(x),
    lambda x: 3 * sympy.tanh(20 * x),
    lambda x: sympy.Max(0, 50 * (x - 0.5)),
    lambda x: sympy.Min(1, sympy.Max(-1, 1000 * x)),
    lambda x: x * sympy.Piecewise((1e3, x > 0), (1e-3, True)),
    lambda x: sympy.Piecewise((2 * sympy.sqrt(x) - 2, x > 1), (0, True)),
    lambda x: sympy.Piecewise((1 - 1 / x, x > 1), (x - 1, True)),
    lambda x: x / (1 + abs(x)),
]
FORCING = [
    lambda: 5 * sympy.sin(7 * fz.time),
    lambda: sympy.Piecewise((0, fz.time < 0.3), (8, fz.time < 0.7), (-2, True)),
    lambda: sympy.Max(0, 10 - 20 * fz.time),
    lambda: 0,
]


def system(seed, is_scaled):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 4))
    sizes, weights = 10.0 ** (random.choice([-9, -4, 0, 4, 9], (2, count + 1)) * is_scaled)
    laws, forcing = random.choice(RISING, (count, 2)), random.choice(FORCING, count)
    leak, link = 10.0 ** random.uniform(-2, 1, (2, count))
    has_guess, has_state = random.random(2) < 0.5

    def equations(self):
        x = [getattr(self, f"x{i}") / sizes[i] for i in range(count)]
        for i, (own, between) in enumerate(laws):
            terms = leak[i] * x[i] + own(x[i]) - forcing[i]() - self.y
            if i + 1 < count:
                terms += link[i] * between(x[i] - x[i + 1])
            if i > 0:
                terms -= link[i - 1] * laws[i - 1][1](x[i - 1] - x[i])
            yield fz.Eq(weights[i] * terms, 0)
        yield fz.Eq(fz.der(self.y) if has_state else self.y, -x[0] if has_state else 0)
        yield fz.Eq(3 + sympy.tanh(x[0]), sizes[-1] / self.inverse)

    members = {f"x{i}": fz.variable(start=sizes[i] if has_guess else None) for i in range(count)}
    members |= {"y": fz.variable(start=0.0), "inverse": fz.variable(), "equations": equations}
    return type("Loop", (fz.Block,), members)(), sizes[:count]


def assert_rows_hold(model, result):
    """Each residual must be no more than a change of its variables by a hair would make."""
    for equation in model.equations():
        if "der(" in str(equation) or equation.has(sympy.Derivative):
            continue
        symbols = sorted(equation.free_symbols, key=str)
        rows = np.array([result.time if str(s) == "time" else result[str(s)] for s in symbols])
        difference = sympy.lambdify(symbols, equation.lhs - equation.rhs, "numpy")
        with np.errstate(all="ignore"):
            residual, room = difference(*rows), 0
            for i, side in itertools.product(range(len(symbols)), (-1, 1)):
                moved = rows.copy()
                if str(symbols[i]) != "time":
                    moved[i] += side * (1e-8 * abs(rows[i]) + 1e-11 * abs(rows[i]).max() + 1e-39)
                room = room + abs(difference(*moved) - residual)
        assert (abs(residual) <= room).all(), equation


@pytest.mark.parametrize("seed", range(8 * EXAMPLES))
def test_rows_satisfy_the_equations_at_any_scale(seed):
    results, rtol = [], [1e-7, 1e-4, 1e-9][seed % 3]
    for is_scaled in False, True:
        block, sizes = system(seed, is_scaled)
        model = fz.compile(block)
        result = model.simulate(times=np.linspace(0, 1, 38), rtol=rtol)
        assert_rows_hold(model, result)
        results.append([result[f"x{i}"] / size for i, size in enumerate(sizes)] + [result["y"]])
    plain, scaled = np.array(results)
    assert abs(scaled - plain).max() <= 1e3 * rtol * (1 + abs(plain).max())
