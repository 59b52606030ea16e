"""A state keeps its digits when it is, or becomes, far smaller than its nominal size."""

import numpy as np
import pytest
import sympy

import frazil as fz


def block(equations, **members):
    return type("Model", (fz.Block,), {**members, "equations": equations})()


def test_robertson_s_reaction_at_the_default_tolerance():
    def equations(s):
        a, b, c = s.y[0], s.y[1], s.y[2]
        yield fz.Eq(
            fz.der(s.y), [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]
        )

    result = fz.simulate(block(equations, y=fz.variable(shape=3, start=[1, 0, 0])), times=[1e11])
    # From the Bari test set for initial value problems.
    assert result["y"][0] == pytest.approx([2.08334015e-8, 8.33336077e-14, 0.99999998], 1e-4, 0)


def test_germs_that_are_all_but_killed_grow_back():
    def equations(s):
        yield fz.Eq(
            fz.der(s.count), sympy.Piecewise((-0.25, fz.time < 100), (0.001, True)) * s.count
        )

    result = fz.simulate(block(equations, count=fz.variable(start=1.0)), times=[100, 25_100])
    assert result["count"] == pytest.approx([np.exp(-25), 1], rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "growth", [sympy.Piecewise((-1, fz.time < 40), (1, True)), (fz.time - 40) / 16]
)
def test_growth_from_below_the_tolerance_warns_and_its_remedy_works(growth):
    model = block(lambda s: [fz.Eq(fz.der(s.x), growth * s.x)], x=fz.variable(start=1.0))
    with pytest.warns(fz.FrazilWarning, match="x has decayed to less than the solver's error"):
        fz.simulate(model, 80)
    assert fz.simulate(model, 80, atol=1e-100)["x"][-1] == pytest.approx(1, rel=1e-3)


def test_a_state_that_is_forced_up_again_or_decays_for_good_gives_no_warning():
    def equations(s):
        yield fz.Eq(fz.der(s.x), sympy.Max(0, fz.time - 900) - s.x)
        yield fz.Eq(fz.der(s.y), s.x - s.y)

    model = fz.compile(block(equations, x=fz.variable(start=1.0), y=fz.variable(start=1.0)))
    stepper = model.stepper()
    for time in range(50, 1001, 50):
        stepper.advance(time)
    assert (stepper["y"], model.simulate(1000)["y"][-1]) == pytest.approx((98, 98), rel=1e-5)


def test_a_trace_beside_a_large_element_of_one_array():
    def equations(s):
        yield fz.Eq(fz.der(s.x), [1, 1e-12 * sympy.cos(fz.time)])

    result = fz.simulate(block(equations, x=fz.variable(shape=2)), 100)
    assert result["x"][:, 1] == pytest.approx(1e-12 * np.sin(result.time), abs=1e-17)


def test_a_faint_wave_is_followed_through_thousands_of_periods():
    model = block(lambda s: [fz.Eq(fz.der(s.x), 1e-12 * sympy.cos(fz.time))], x=fz.variable())
    result = fz.simulate(model, 30_000)
    assert result["x"] == pytest.approx(1e-12 * np.sin(result.time), abs=1e-15)


def test_a_stepper_follows_a_faint_state():
    model = block(lambda s: [fz.Eq(fz.der(s.x), 1e-12 * sympy.cos(fz.time))], x=fz.variable())
    stepper = fz.compile(model).stepper()
    for time in 7, 14, 100:
        stepper.advance(time)
        assert stepper["x"] == pytest.approx(1e-12 * np.sin(time), abs=1e-17)
    assert stepper.simulate(200)["x"][-1] == pytest.approx(1e-12 * np.sin(200), abs=2e-17)


def test_rounding_noise_is_not_chased():
    def equations(s):
        yield fz.Eq(fz.der(s.x), sympy.cos(fz.time))
        yield fz.Eq(s.y, (s.x + 7) / 3)
        yield fz.Eq(fz.der(s.nothing), 3 * s.y - 7 - s.x)

    members = {name: fz.variable() for name in ("x", "y", "nothing")}
    result = fz.simulate(block(equations, **members), 100)
    assert 0 < np.abs(result["nothing"]).max() < 1e-12
    assert result.statistics["steps"] < 3000


@pytest.mark.parametrize(
    "rate", [lambda x: x**2, lambda x: 1 / (1 - fz.time), lambda x: 1 / (1 - fz.time) ** 2]
)
def test_no_tolerance_gives_way_to_a_solution_without_bound(rate):
    model = block(lambda s: [fz.Eq(fz.der(s.x), rate(s.x))], x=fz.variable(start=1.0))
    with pytest.raises(fz.SimulationError, match=r"At t = (1|0\.9999\d*) s"):
        fz.simulate(model, 2)
