"""A loop keeps to a root that never ends, however near another one comes."""

import numpy as np
import pytest
import sympy
from scipy.integrate import quad

import frazil as fz
from frazil import Eq, der
from frazil import time as t

TOLERANCES = 1e-3, 1e-6, 1e-9


def compiled(equations, shape=(), **starts):
    members = {
        name: fz.variable(start=start, shape=() if name == "z" else shape)
        for name, start in starts.items()
    }
    members |= {"e": fz.parameter(default=1e-14), "equations": lambda self: iter(equations(self))}
    return fz.compile(type("Part", (fz.Block,), members)())


def upper_root(a, e):
    """Of x * (x - a) = e."""
    root = np.sqrt(a * a + 4 * e)
    return np.where(a > 0, (a + root) / 2, 2 * e / (root + abs(a) + 1e-300))


@pytest.mark.parametrize(
    "balance",
    [
        lambda s: [Eq(s.H - s.e / s.H, s.z), Eq(s.OH, s.e / s.H)],
        lambda s: [Eq(s.H - s.OH, s.z), Eq(s.OH, s.e / s.H)],
        lambda s: [Eq(s.H - s.OH, s.z), Eq(s.OH * s.H, s.e)],
        lambda s: [Eq(s.H * (s.H - s.z), s.e), Eq(s.OH, s.e / s.H)],
    ],
    ids=["pole", "pole in a helper", "product", "quadratic"],
)
@pytest.mark.parametrize("shape", [(), 30], ids=["one", "many"])
def test_neutralisation_keeps_its_ions_positive(balance, shape):
    model = compiled(
        lambda s: [Eq(der(s.z), (-0.01 - s.z) / 100), *balance(s)], shape, z=0.01, H=0.01, OH=1e-12
    )
    for rtol in TOLERANCES:
        result = model.simulate(1000, rtol=rtol)
        assert result["H"].reshape(len(result.time), -1)[:, -1] == pytest.approx(
            upper_root(result["z"], 1e-14), rel=1e-5, abs=0
        )
    assert fz.steady_state(model)["H"] == pytest.approx(1e-12, rel=1e-5, abs=0)


@pytest.mark.parametrize("has_state", [False, True])
@pytest.mark.parametrize("shape", [(), 30], ids=["one", "many"])
@pytest.mark.parametrize("phase", [1, -1])
def test_roots_that_nearly_cross(has_state, shape, phase):
    def equations(s):
        yield Eq(s.x * (s.x - phase * sympy.cos(t)), s.e)
        yield Eq(der(s.z) if has_state else s.z, fz.sum(s.x) / (shape or 1))

    model = compiled(equations, shape, x=1, z=0)
    for e in 1e-4, 1e-8, 1e-12:
        area = quad(
            lambda time, e=e: upper_root(phase * np.cos(time), e),
            0,
            30,
            points=np.arange(0.5, 10) * np.pi,
            limit=500,
        )[0]
        for rtol in TOLERANCES:
            result = model.simulate(30, rtol=rtol, parameters={"e": e})
            assert result["x"].reshape(len(result.time), -1)[:, 0] == pytest.approx(
                upper_root(phase * np.cos(result.time), e), rel=1e-6
            )
            assert not has_state or result["z"][-1] == pytest.approx(area, rel=50 * rtol + 1e-6)


@pytest.mark.parametrize("shape", [(), 30], ids=["one", "many"])
def test_tight_binding_saturates(shape):
    def equations(s):
        yield Eq((t - s.x) * (1.0013 - s.x), 1e-9 * s.x)
        yield Eq(der(s.z), fz.sum(s.x) / (shape or 1))

    for rtol in TOLERANCES:
        result = compiled(equations, shape, x=0, z=0).simulate(2, rtol=rtol)
        assert result["x"][-1] == pytest.approx(1.0013)
        assert result["z"][-1] == pytest.approx(1.0013 * (2 - 1.0013 / 2), rel=10 * rtol + 1e-6)


@pytest.mark.parametrize(
    ("law", "start", "exact"),
    [
        (lambda x: x * (x - sympy.cos(t)), 1, np.cos),
        (lambda x: x * (x - sympy.cos(t)), 0, np.zeros_like),
        (lambda x: (x - t) * (x + t - 2.6), 0, lambda time: time),
        (
            lambda x: (
                x * abs(x) + x * x * x - sympy.cos(t) * (abs(sympy.cos(t)) + sympy.cos(t) ** 2)
            ),
            1,
            np.cos,
        ),
    ],
    ids=["crossing", "crossed", "straight", "flow"],
)
@pytest.mark.parametrize("has_state", [False, True])
def test_roots_that_do_cross_go_straight_on(law, start, exact, has_state):
    model = compiled(
        lambda s: [Eq(law(s.x), 0), Eq(der(s.z) if has_state else s.z, s.x)], x=start, z=0
    )
    for rtol in TOLERANCES:
        result = model.simulate(30, rtol=rtol)
        assert result["x"] == pytest.approx(exact(result.time), abs=1e-6)
        area = quad(exact, 0, 30)[0]
        assert not has_state or result["z"][-1] == pytest.approx(area, rel=100 * rtol, abs=1e-5)


@pytest.mark.parametrize(
    "dosing",
    [
        lambda s: [Eq(s.z, sympy.Piecewise((0.01, t < 1), (-0.01, True)))],
        lambda s: [Eq(der(s.z), -1e-3), fz.when(fz.sample(7, 1), {s.z: -fz.pre(s.z)})],
    ],
    ids=["step", "sampled"],
)
def test_an_event_does_not_pass_a_pole(dosing):
    model = compiled(lambda s: [Eq(s.H - s.e / s.H, s.z), *dosing(s)], z=0.0043, H=0.01)
    for rtol in TOLERANCES:
        result = model.simulate(30, rtol=rtol)
        assert result["H"] == pytest.approx(upper_root(result["z"], 1e-14), rel=1e-5, abs=0)
