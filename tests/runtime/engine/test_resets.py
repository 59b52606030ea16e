"""A condition acts on what an instant is reached with, even if another `when` resets that."""

import pytest
import sympy

import frazil as fz
from frazil import Eq, der, pre, when
from frazil import time as t


def run(equations, stop=10.5, **options):
    members = {name: fz.discrete() for name in ("n", "m", "count", "since")}
    members |= {"x": fz.variable(start=0), "u": fz.variable(), "v": fz.variable()}

    def all_equations(s):
        yield Eq(der(s.x), 1)
        yield when(t > 99, {s.n: 0, s.m: 0, s.count: 0, s.since: 0})
        yield from equations(s)

    part = type("Part", (fz.Block,), {**members, "equations": all_equations})()
    return fz.simulate(part, stop, **options)


def signal(condition):
    return sympy.Piecewise((1, condition), (0, True))


def each_second(s):
    return when(fz.sample(1, 1), {s.n: pre(s.n) + 1})


def pulses(s):
    return Eq(s.u, signal((t % 2 > 1.5) & (t % 2 < 1.7)))


# The statements, the condition that is counted, and how often it turns true.
RESETS = {
    "level": lambda s: ([when(s.x >= 1, {s.x: 0}), Eq(s.u, 0), Eq(s.v, 2 * s.x)], s.v >= 2, 10),
    "level switch": lambda s: (
        [when(s.x >= 1, {s.x: 0}), Eq(s.u, signal(s.x >= 1)), Eq(s.v, signal(s.u > 0.5))],
        s.v > 0.5,
        10,
    ),
    "sample and compare": lambda s: (
        [when(fz.sample(1), {s.x: 0}), Eq(s.u, 0), Eq(s.v, 0)],
        fz.sample(1) & (s.x > 0.5),
        10,
    ),
    "pulse and compare": lambda s: (
        [pulses(s), when(s.u > 0.5, {s.x: 0}), Eq(s.v, s.u * signal(s.x > 1))],
        s.v > 0.5,
        5,
    ),
    "timer": lambda s: (
        [when(t - s.since >= 1, {s.since: t}), Eq(s.u, signal(t - s.since >= 1)), Eq(s.v, 0)],
        s.u > 0.5,
        10,
    ),
    "wrapping counter": lambda s: (
        [each_second(s), when(s.n >= 3, {s.n: 0}), Eq(s.u, 0), Eq(s.v, 0)],
        s.n >= 3,
        3,
    ),
    "wrapping counter as a signal": lambda s: (
        [each_second(s), when(s.n >= 3, {s.n: 0}), Eq(s.u, s.n), Eq(s.v, 0)],
        s.u >= 3,
        3,
    ),
    "counter that wraps in two stages": lambda s: (
        [
            each_second(s),
            when(s.n >= 3, {s.m: 1}),
            when(s.m > 0.5, {s.n: 0, s.m: 0}),
            Eq(s.u, s.n),
            Eq(s.v, 0),
        ],
        s.u >= 3,
        3,
    ),
    "batch count": lambda s: (
        [each_second(s), pulses(s), when(s.u > 0.5, {s.n: 0}), Eq(s.v, 0)],
        (s.u > 0.5) & (s.n >= 2),
        4,
    ),
    "stale stopwatch": lambda s: (
        [pulses(s), when(s.u > 0.5, {s.since: t}), Eq(s.v, s.u * (t - s.since))],
        s.v > 0.5,
        0,
    ),
    "stale stopwatch behind a latch": lambda s: (
        [
            pulses(s),
            when((s.u > 0.5) & (s.m < 0.5), {s.since: t, s.m: 1}),
            when(s.u < 0.5, {s.m: 0}),
            Eq(s.v, s.u * (t - s.since)),
        ],
        s.v > 0.5,
        0,
    ),
}


@pytest.mark.parametrize("name", RESETS)
def test_a_reset_does_not_hide_a_condition(name):
    expected = []

    def equations(s):
        statements, condition, count = RESETS[name](s)
        expected.append(count)
        return [*statements, when(condition, {s.count: pre(s.count) + 1})]

    assert run(equations)["count"][-1] == expected[0]


def dumping(statement):
    return lambda s: [
        when(s.x >= 1, {s.x: 0}),
        Eq(s.u, signal(s.x >= 1)),
        Eq(s.v, 0),
        *statement(s),
    ]


@pytest.mark.parametrize("full", [lambda s: s.x >= 1, lambda s: s.u > 0.5], ids=["x", "signal"])
def test_assertions_act_before_a_reset(full):
    assert run(dumping(lambda s: [fz.stop_when(full(s), "full")])).time[-1] == pytest.approx(1)
    with pytest.raises(fz.SimulationError, match=r"t = 1 s.*at 1\b"):
        run(dumping(lambda s: [fz.require(~full(s), "at {x:g}", x=s.x)]))
    with pytest.warns(fz.FrazilWarning, match=r"t = 1 s.*full"):
        run(dumping(lambda s: [fz.warn_unless(~full(s), "full")]))


def test_until_acts_before_a_reset():
    assert run(dumping(lambda s: []), until={"x": 1}).time[-1] == pytest.approx(1)


def test_a_limit_that_is_only_touched_or_stale_holds():
    def equations(s):
        yield from (pulses(s), when(s.u > 0.5, {s.since: t}), Eq(s.v, s.u * (t - s.since)))
        yield from (when(s.x > 1, {s.x: 0}), when(t > 3, {s.m: 1}), when(t >= 0, {s.n: 1}))
        yield fz.require((s.x <= 1) & (s.v < 0.5) & (s.n > 0) & ((t <= 3) | (s.m > 0)), "broken")

    assert run(equations).time[-1] == 10.5


@pytest.mark.parametrize("period", [1, 0.1])
@pytest.mark.parametrize(
    ("condition", "count"),
    [
        (lambda end: t > end, 2),
        (lambda end: t >= end, 3),
        (lambda end: t <= end, 4),
        (lambda end: end > t, 3),
        (lambda end: t > 0, 5),
        (lambda end: ~((t > 0) & (t <= end)), 3),
    ],
)
def test_time_is_exact_at_a_tick(condition, count, period):
    def equations(s):
        holds = condition(round(3 * period, 6))
        yield when(fz.sample(period) & holds, {s.count: pre(s.count) + 1})
        yield from (when(t > 3 * period, {s.since: t}), Eq(s.u, 0), Eq(s.v, 0))

    result = run(equations, 5.5 * period)
    assert (result["count"][-1], result["since"][-1]) == pytest.approx((count, 3 * period))
