"""Conditions within one instant: guards, the order of `when` clauses, and what chatters."""

import numpy as np
import pytest
import sympy
from sympy import Piecewise, sin

import frazil as fz
from frazil import Eq, der, pre, when
from frazil import time as t


def block(equations, held=(), **starts):
    members = {name: fz.variable(start=start) for name, start in starts.items()}
    members |= {name: fz.discrete() for name in held}
    return type("Part", (fz.Block,), {**members, "equations": lambda self: iter(equations(self))})()


def either(condition, yes, no):
    return Piecewise((yes, condition), (no, True))


@pytest.mark.parametrize(
    "falling",
    [
        lambda w: Eq(w, either(t < 0.5, 1 - 2 * t, 0)),
        lambda w: Eq(w, either(t < 0.5, 1, 0)),
        lambda w: Eq(w, sympy.Max(1 - 2 * t, 0)),
        lambda w: Eq(der(w), -2),
        lambda w: Eq(w**3 + w, either(t < 0.5, 2, -2)),
    ],
    ids=["ramp", "step", "kink", "state", "loop"],
)
def test_a_guard_guards(falling):
    def equations(s):
        yield falling(s.w)
        yield Eq(s.is_safe, either(s.w > 0, 1, 0))
        yield Eq(s.x**2, either(s.is_safe > 0.5, 3 * sin(s.w) / s.w + sympy.sqrt(s.w), 1))
        yield Eq(der(s.area), s.x)

    result = fz.simulate(block(equations, w=1, x=-2, is_safe=None, area=0), 1)
    assert result["x"][result.time > 0.501] == pytest.approx(-1)


@pytest.mark.parametrize(
    "restart",
    [
        lambda s: [when(t > 0.7, {s.since: t}), Eq(s.age, t - s.since)],
        lambda s: [when(t > 0.7, {s.age: 0}), Eq(der(s.age), 1)],
        lambda s: [when(t > 0.7, {s.since: fz.call(float, t)}), Eq(s.age, t - s.since)],
        lambda s: [when(t > 0.7, {s.on: 1}), when(s.on > 0, {s.since: t}), Eq(s.age, t - s.since)],
    ],
    ids=["discrete", "state", "call", "cascade"],
)
def test_a_when_waits_for_what_its_condition_reads(restart):
    def equations(s):
        yield when(either(t > 0.7, s.age, 0) > 0.5, {s.rung: t, s.count: pre(s.count) + 1})
        yield from restart(s)
        yield when(t > 9, {s.since: 0, s.on: 0})

    held = ["rung", "count", "since", "on"]
    result = fz.simulate(block(equations, held, age=0), 2)
    assert (result["count"][-1], result["rung"][-1]) == pytest.approx((1, 1.2))


def test_a_when_that_has_waited_still_fires_in_the_same_pass():
    def equations(s):
        yield when((t > 1) & (s.a < 5), {s.b: 2, s.winner: 1})
        yield when(t > 1, {s.a: 1, s.c: s.b + 1, s.winner: 2})

    result = fz.simulate(block(equations, ["a", "b", "c", "winner"]), 2)
    assert [result[name][-1] for name in ("a", "b", "c", "winner")] == [1, 2, 3, 2]


@pytest.mark.parametrize("rtol", [1e-5, 1e-7, 1e-9])
def test_diodes_do_not_chatter(rtol):
    def diode(v):
        return v * either(v < 0, 1e-5, 1e5)

    def equations(s):
        yield Eq(s.i, diode(100 * sin(100 * np.pi * t) - s.v) + diode(-s.v))
        yield Eq(2e-3 * der(s.i), s.v - 20 * s.i)

    result = fz.simulate(block(equations, i=0, v=None), times=[0.985], rtol=rtol)
    assert result["i"] == pytest.approx(5 / (1 + (np.pi / 100) ** 2), rel=1e-4)


@pytest.mark.parametrize(
    "motion",
    [
        lambda s: [Eq(der(s.x), s.v), Eq(s.v, either(s.below > 0.5, 1, -1))],
        lambda s: [Eq(der(s.x), s.v), Eq(s.v**3 + s.v, 4 * s.below - 2)],
        lambda s: [Eq(der(s.x), s.v), Eq(der(s.v), -9), when(s.below > 0.5, {s.v: -pre(s.v) / 2})],
    ],
    ids=["sliding", "sliding through a loop", "bouncing"],
)
def test_chatter_behind_another_condition_is_named(motion):
    part = block(lambda s: [Eq(s.below, either(s.x < 0, 1, 0)), *motion(s)], x=1, v=0, below=None)
    with pytest.raises(fz.SimulationError, match=r"0 > x.*chatters") as failure:
        fz.simulate(part, 5)
    assert failure.value.result["x"].min() > -1e-6


def test_a_condition_that_contradicts_itself_has_no_solution():
    part = block(lambda s: [Eq(s.x * either(s.x > 0, 1, -1), 0.5 - t)], x=0.5)
    with pytest.raises(fz.SimulationError, match=r"At t = 0\.5 s, the equations have no solution"):
        fz.simulate(part, 1)
