"""Steady states whose slope is zero, so that the higher terms decide whether they are stable."""

import pytest
import sympy

import frazil as fz


def system(rates, x_start, y_start=0.0):
    class Pair(fz.Block):
        x = fz.variable(start=x_start)
        y = fz.variable(start=y_start)

        def equations(self):
            for state, rate in zip((self.x, self.y), rates(self.x, self.y), strict=True):
                yield fz.Eq(fz.der(state), rate)

    return Pair()


UNSTABLE = {
    "cube": (lambda x, y: (x**3, -y), 0.0, 1.0),
    "fifth power": (lambda x, y: (x**5, -y), 0.0),
    "slow and shifted": (lambda x, y: (1e-9 * (x - 300) ** 3, -y), 300.0),
    "led to a fold": (lambda x, y: (x**2, -y), -1.0),
    "saturating": (lambda x, y: (x**3 - x**5, -y), 0.0),
    "through a fast state": (lambda x, y: (x * y, x**2 - y), 0.0),
    "shared": (lambda x, y: (y - x + x**3, x - y), 0.0),
}
SOUND = {
    "cube": (lambda x, y: (-(x**3), -y), 0.0),
    "reaction": (lambda x, y: (-(x**2), -y), 1.0),
    "through a fast state": (lambda x, y: (-x * y, x**2 - y), 0.0),
    "conserving": (lambda x, y: (y**4 - x**4, x**4 - y**4), 1.0),
    "small basin": (lambda x, y: (1e9 * x**2 - x, -y), 0.0),
    "pendulum": (lambda x, y: (y, -sympy.sin(x)), 0.0),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_point_that_is_left_slowly_warns(name):
    with pytest.warns(fz.FrazilWarning, match="unstable: a small disturbance of"):
        fz.steady_state(system(*UNSTABLE[name]))


@pytest.mark.parametrize("name", SOUND)
def test_a_point_that_holds_does_not_warn(name):
    fz.steady_state(system(*SOUND[name]))


def test_an_overflow_is_no_point_of_rest():
    with pytest.raises(fz.SimulationError, match="x keeps changing"):
        fz.steady_state(system(lambda x, y: (x**3, -y), 1.0))
