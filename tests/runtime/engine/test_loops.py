"""Algebraic loops: when they count as solved, which root they take, and where that root ends."""

import numpy as np
import pytest
import sympy
from sympy import Max, Min, Piecewise, exp, sin

import frazil as fz
from frazil import Eq, der
from frazil import time as t

SCALES = pytest.mark.parametrize("k", [1, 1e-9, 1e9])


def block(equations, **starts):
    members = {name: fz.variable(start=start) for name, start in starts.items()}
    return type("Loop", (fz.Block,), {**members, "equations": lambda self: iter(equations(self))})()


@pytest.mark.parametrize(
    ("law", "inverse"),
    [
        (lambda x: 1e-9 / x, lambda u: 1e-9 / u),
        (lambda x: 2 / x + 1e9 / (1e9 * x), lambda u: 3 / u),
        (lambda x: (x - 1) / (x + 2), lambda u: (1 + 2 * u) / (1 - u)),
        (lambda x: 1 / (1 + exp(-x)), lambda u: np.log(u / (1 - u))),
        (lambda x: -((1e9 * x) ** 3), lambda u: -np.cbrt(u) / 1e9),
        (lambda x: 10**x, np.log10),
        (lambda x: sympy.sqrt(x - 1e9), lambda u: u**2 + 1e9),
        (lambda x: sympy.atan(sympy.sinh(x)), lambda u: np.arcsinh(np.tan(u))),
    ],
)
def test_an_unknown_with_one_inverse_needs_no_guess_but_takes_one(law, inverse):
    model = fz.compile(block(lambda s: [Eq(law(s.x), 0.1 + 0.8 * t)], x=None))
    result = model.simulate(1, start={"x": -5})
    assert result["x"] == pytest.approx(inverse(0.1 + 0.8 * result.time), rel=1e-12, abs=1e-15)
    assert result.statistics["algebraic unknowns"] == 0


@pytest.mark.parametrize(
    "law",
    [
        sympy.sqrt,
        lambda x: exp(1e9 * x),
        sympy.acos,
        lambda x: exp(1e9 * x) + exp(2e9 * x),
        lambda x: (1e9 * x) ** 2,
    ],
)
def test_a_run_ends_where_its_equation_has_no_solution(law):
    with pytest.raises(fz.SimulationError, match=r"At t = 0\.5.*solution") as failure:
        fz.simulate(block(lambda s: [Eq(law(s.x), 1 - 2 * t)], x=1e-9), 1)
    assert failure.value.result.time[-1] == pytest.approx(0.5, abs=0.003)


@SCALES
def test_a_root_is_followed_to_zero_and_away_again(k):
    drop = Max(0, sin(9 * t))
    result = fz.simulate(block(lambda s: [Eq(s.x * abs(s.x), k**2 * drop)], x=None), 1)
    assert result["x"] / k == pytest.approx(np.maximum(0, np.sin(9 * result.time)) ** 0.5, abs=1e-9)


def test_a_loop_stays_on_a_root_that_moves_faster_than_the_rows():
    result = fz.simulate(block(lambda s: [Eq(sin(s.x - 1000 * t), 0.3)], x=0.3), times=[0, 1])
    assert result["x"] == pytest.approx(np.array([0, 1000]) + np.arcsin(0.3))


@pytest.mark.parametrize(
    ("law", "before", "after", "guess", "root"),
    [(sin, 0.999, -0.5, 1.4, -np.pi / 6), (lambda x: x**-2, 1e16, 1e20, 1e-8, 1e-10)],
)
def test_a_loop_stays_on_its_root_when_its_input_jumps(law, before, after, guess, root):
    step = Piecewise((before, t < 0.5), (after, True))
    result = fz.simulate(block(lambda s: [Eq(law(s.x), step)], x=guess), 1)
    assert result["x"][-1] == pytest.approx(root, rel=1e-9, abs=0)


@SCALES
def test_a_fold_is_passed_with_a_warning(k):
    def equations(s):
        return [Eq((s.x / k) ** 3 - 3 * s.x / k, 8 * t - 4), Eq(der(s.area), s.x / k)]

    with pytest.warns(fz.FrazilWarning, match=r"At t = 0\.75\d* s, x jumps") as caught:
        result = fz.simulate(block(equations, x=None, area=0), 1)
    assert sum("jumps" in str(each.message) for each in caught) == 1
    top = np.roots([1, 0, -3, -4]).real.max()
    assert result["x"][[0, -1]] / k == pytest.approx([-top, top])
    # The integral of x du / 8 is F(-1) - F(-top) + F(top) - F(2), with F = (3x^4/4 - 3x^2/2) / 8.
    assert result["area"][-1] == pytest.approx(-6.75 / 8, rel=1e-4)


def limited(e):
    return Piecewise((15, e > 15), (-15, e < -15), (e, True))


AMPLIFIERS = pytest.mark.parametrize(
    "amplifier",
    [
        lambda s, u: [Eq(s.x, limited(1000 * (s.x / 2 - u))), Eq(s.e, 2 * s.x)],
        lambda s, u: [Eq(s.x, limited(s.e)), Eq(s.e, 1000 * (s.x / 2 - u))],
        lambda s, u: [Eq(s.x, Max(-15, Min(15, s.e))), Eq(s.e, 1000 * (s.x / 2 - u))],
    ],
    ids=["conditions", "helper", "kinks"],
)


@AMPLIFIERS
def test_a_guess_that_is_a_solution_is_kept(amplifier):
    model = fz.compile(block(lambda s: amplifier(s, 1 + t), x=None, e=None))
    for guess in -15, 15, 1000 / 499:
        assert model.simulate(0.1, start={"x": guess})["x"][0] == pytest.approx(guess)


@AMPLIFIERS
def test_a_trigger_flips_where_its_branch_ends(amplifier):
    with pytest.warns(fz.FrazilWarning, match=r"At t = 0\.874[23]\d* s, . jumps"):
        result = fz.simulate(block(lambda s: amplifier(s, 10 - 20 * t), x=-15, e=None), 1)
    assert result["x"] == pytest.approx(np.where(result.time < 0.87425, -15, 15))


def test_a_vertical_tangent_is_no_jump():
    result = fz.simulate(block(lambda s: [Eq(s.x**3 + s.x**5, t - 0.5)], x=-1), 1)
    assert result["x"] ** 3 + result["x"] ** 5 == pytest.approx(result.time - 0.5, abs=1e-10)


def test_a_guess_reaches_a_loop_through_helpers():
    def equations(s):
        return [Eq(s.v, der(s.x)), Eq(s.w, 3 * s.v + 1), Eq(der(s.x) ** 2 + der(s.x), 6)]

    model = fz.compile(block(equations, x=0, v=None, w=-9))
    assert model.simulate(1)["x"][-1] == pytest.approx(-3)
    assert model.simulate(1, start={"w": 9})["x"][-1] == pytest.approx(2)


@pytest.mark.parametrize("cubic", [0, 1e-300], ids=["explicit", "loop"])
def test_no_step_ends_beyond_the_finite_numbers(cubic):
    def equations(s):
        return [Eq(der(s.x), 1e300 * s.v), Eq(s.v + cubic * s.v**3, 1e7)]

    with pytest.raises(fz.SimulationError) as failure:
        fz.simulate(block(equations, x=1e307, v=None), 100)
    assert np.isfinite(failure.value.result["x"]).all()
