"""A zero that takes an isolated unknown out of its equation leaves no root."""

import pytest
import sympy

import frazil as fz

SIDES = {
    "reciprocal": lambda x, k: k / x,
    "shifted": lambda x, k: 1 + k / (x - 3),
    "power": lambda x, k: k * x**-1.4,
    "logarithm": lambda x, k: k * sympy.log(x),
    "exponential": lambda x, k: k * sympy.exp(1 / x),
    "saturation": lambda x, k: 4 * x / (k + x),
    "base": lambda x, k: k**x,
}


@pytest.mark.parametrize("name", SIDES)
def test_a_zero_coefficient_is_refused_and_any_other_is_solved(name):
    class Law(fz.Block):
        k = fz.parameter(default=1.5)
        x = fz.variable()

        def equations(self):
            yield fz.Eq(2 + fz.time, SIDES[name](self.x, self.k))

    model = fz.compile(Law())
    assert float(SIDES[name](model.simulate(1)["x"][-1], 1.5)) == pytest.approx(3)
    with pytest.raises(fz.SimulationError, match="has no solution for x, with k = 0"):
        model.simulate(1, parameters={"k": 0})
