"""Steady states, against their values by hand and against long runs."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded
from sympy import Abs, Max, Min, Piecewise, sqrt

import frazil as fz


def system(rates, *start):
    class Rates(fz.Block):
        x = fz.variable(shape=len(start), start=np.array(start, float))

        def equations(self):
            for i, rate in enumerate(rates(*(self.x[i] for i in range(len(start))))):
                yield fz.Eq(fz.der(self.x[i]), rate)

    return Rates()


def late(x, lag=1):
    return fz.delay(x, lag)


RESTS = {
    "growth from a trace": (lambda x: [x * (2 - x)], [1e-12], [2]),
    "slow growth": (lambda x: [1e-8 * x * (2 - x)], [1e-3], [2]),
    "just off a hilltop": (lambda T: [(T - 300) - (T - 300) ** 3], [299.999], [299]),
    "a tiny well": (lambda x: [1e-9 * sympy.cos(x * 1e9)], [0], [np.pi / 2e9]),
    "a huge well": (lambda x: [1e9 * sympy.cos(x / 1e9)], [0], [np.pi / 2 * 1e9]),
    "a bottleneck": (lambda x: [(1e-8 + x**2) * (1 - x)], [-1], [1]),
    "a weir": (lambda a, b: [-sqrt(Max(a - 2, 0)), sqrt(Max(a - 2, 0)) - b], [5, 0], [2, 0]),
    "a bare root": (lambda x: [-sqrt(x)], [4], [0]),
    "a dead zone": (lambda x: [-Max(x - 1, 0) - Min(x + 1, 0)], [7], [1]),
    "a float switch": (lambda a, b: [b, Piecewise((1, a < 3), (0, True)) - b], [0, 1], [4, 0]),
    "a second-order reaction": (lambda x: [-(x**2)], [1], [0]),
    "levelling": (lambda a, b: [(q := sympy.sign(b - a) * sqrt(Abs(b - a))), -q], [1, 3], [2, 2]),
    "a stiff total": (lambda a, b: [1e6 * (0.3 * b - a), 1e6 * a - 3e5 * b], [13, 0], [3, 10]),
    "a slow mode behind a fast one": (lambda a, b: [1e3 * (b - a), 1e-9 * (2 - b)], [0, 1], [2, 2]),
    "a swing nearly to the top": (lambda x, v: [v, -sympy.sin(x)], [3, 0], [0, 0]),
    "an undamped swing": (lambda x, v: [v, 1 - x], [3, 0], [1, 0]),
    "free masses": (
        lambda a, b, v, w: [v, w, b - a - v + w, a - b + v - w],
        [0, 2, 0, 0],
        [1, 1, 0, 0],
    ),
    "upwind at rest": (lambda x: [Max(x, 0) - Max(-x, 0) - 1.5 * x], [0], [0]),
    "delays in a row": (lambda a, b: [3 - a, late(late(a), 20) ** 2 - b], [0, 0], [3, 9]),
    "a short delay": (lambda x: [1e-4 * (1 - late(x, 1e-3))], [0], [1]),
    "nearly too much dead time": (lambda x: [1.55 * (1 - late(x))], [0], [1]),
    "a total in transit": (lambda a, b: [b - a, late(a, 2) - b], [4, 0], [3, 3]),
}


@pytest.mark.parametrize("name", RESTS)
def test_the_point_is_the_one_that_the_start_leads_to(name):
    rates, start, rest = RESTS[name]
    tolerance = 1e-6 * (max(rest) or 1)
    assert fz.steady_state(system(rates, *start))["x"] == approx(rest, abs=tolerance)


UNSTABLE = {
    "sat on": (lambda x: [x * (1 - x)], [0], [0], "grows at 1 per second"),
    "run from": (lambda x: [x - 1], [0], [1], "grows at 1 per second"),
    "circled": (lambda x, v: [v, (1 - x**2) * v - x], [2, 0], [0, 0], "0.5 per second.*7.26 s"),
    "on one side": (lambda x: [Abs(x) * 2 - x], [0], [0], "unstable"),
    "dead time": (lambda x: [1.6 * (1 - late(x))], [0], [1], "unstable.*period of 3.98 s"),
    "a late limit cycle": (lambda x: [2 * x * (1 - late(x))], [0.5], [1], "unstable"),
    "behind a limit cycle": (
        lambda x, v: [v, -(x**4 - 4 * x**2 + 1) * v / 2 - x],
        [3, 0],
        [0, 0],
        "did not settle there",
    ),
    "still swinging": (
        lambda x, v: [v, -sympy.sin(x) / 4 - 1e-6 * v],
        [2, 0],
        [0, 0],
        "not settle",
    ),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_point_that_a_run_would_not_keep_brings_a_warning(name):
    rates, start, rest, message = UNSTABLE[name]
    with pytest.warns(fz.FrazilWarning, match=message):
        point = fz.steady_state(system(rates, *start))
    assert point["x"] == approx(rest, abs=1e-8)


def test_a_loop_through_a_delay_alone_rests_and_is_judged():
    class Echo(fz.Block):
        k = fz.parameter(default=0.5)
        y = fz.variable()
        heard = fz.Output()
        x = fz.variable()

        def equations(self):
            yield fz.Eq(fz.der(self.x), 1 - self.x)
            yield fz.Eq(self.heard, late(self.y))
            yield fz.Eq(self.y, self.x + self.k * self.heard)

    model = fz.compile(Echo())
    point = fz.steady_state(model)
    assert [point["y"], point["heard"]] == approx([2, 2])
    with pytest.warns(fz.FrazilWarning, match="grows at 0.693"):
        assert fz.steady_state(model, parameters={"k": 2})["y"] == approx(-1)


def test_a_latch_that_the_way_there_sets_is_kept_and_a_meter_stays():
    class Trip(fz.Block):
        x = fz.variable(start=0)
        v = fz.variable(start=0)
        used = fz.variable(start=7)
        tripped = fz.discrete()

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.v)
            yield fz.Eq(fz.der(self.v), 1 - self.tripped / 2 - self.x - self.v / 5)
            yield fz.Eq(fz.der(self.used), self.x)
            yield fz.when(self.x > 1.5, {self.tripped: 1})

    point = fz.steady_state(Trip())
    assert [point["x"], point["used"]] == approx([0.5, 7])


@pytest.mark.parametrize("heating", [9.0, 11.0])
def test_a_large_model_is_judged_too(heating):
    class Rod(fz.Block):
        T = fz.variable(shape=502, start=0)

        def equations(self):
            T = self.T
            yield fz.Eq(T[[0, -1]], 0)
            yield fz.Eq(
                fz.der(T[1:-1]), 501**2 * (T[2:] - 2 * T[1:-1] + T[:-2]) + heating * T[1:-1]
            )

    if heating < np.pi**2:
        fz.steady_state(Rod())
    else:
        with pytest.warns(fz.FrazilWarning, match=r"grows at 1\.13 per second"):
            fz.steady_state(Rod())


# Bounded, so that every run ends somewhere.
TERMS = [
    lambda x: sympy.tanh(3 * x),
    lambda x: Min(Max(2 * x, -1), 1),
    lambda x: sqrt(Min(Max(x - 0.5, 0), 1)),
    lambda x: sympy.sin(4 * x),
    lambda x: 1 / (1 + x**2),
    lambda x: sympy.tanh(x * Abs(x) ** 0.25),
]
terms = st.tuples(
    st.integers(0, 2),
    st.sampled_from(TERMS),
    st.integers(0, 2),
    st.sampled_from([-1.3, -0.6, 0.7, 1.9]),
    st.sampled_from(["plain", "helper", "delay"]),
)


@seeded(12)
@given(
    st.lists(terms, min_size=2, max_size=5),
    st.lists(st.sampled_from([1e-9, 1.0, 1e9]), min_size=3, max_size=3),
    st.lists(st.sampled_from([-2.1, -0.31, 0.013, 0.47, 1.7]), min_size=3, max_size=3),
    st.sampled_from([1e-4, 1.0, 1e5]),
)
def test_the_steady_state_is_where_a_long_run_ends(couplings, scales, start, tau):
    scales = np.array(scales)

    class Random(fz.Block):
        x = fz.variable(shape=3, start=start * scales)
        helper = fz.variable(shape=len(couplings))

        def equations(self):
            z = [self.x[i] / scales[i] for i in range(3)]
            rates = [0.11 - z[0], z[0] / 7 - z[1], z[1] / 5 - z[2]]
            for k, (row, term, column, weight, way) in enumerate(couplings):
                yield fz.Eq(self.helper[k], term(z[column]))
                ways = {"plain": term(z[column]), "helper": self.helper[k]}
                rates[row] += weight * ways.get(way, late(self.helper[k], 0.8 * tau))
            for i in range(3):
                yield fz.Eq(fz.der(self.x[i]), scales[i] * rates[i] / tau)

    model = fz.compile(Random())
    tail = model.simulate(times=tau * np.linspace(190, 200, 8))["x"] / scales
    if np.ptp(tail, axis=0).max() < 1e-6:
        assert fz.steady_state(model)["x"] / scales == approx(tail[-1], abs=1e-4)


def test_points_of_a_model_without_states_keep_their_values_and_their_slopes():
    class Cube(fz.Block):
        u = fz.Input(default=1.0)
        y = fz.Output(start=1.0)

        def equations(self):
            yield fz.Eq(self.y**3 + self.y, self.u)
            yield fz.warn_unless(self.u < 20, "It is large.")

    model = fz.compile(Cube())
    points = [fz.steady_state(model, inputs={"u": u}) for u in (2, 10)]
    with pytest.warns(fz.FrazilWarning, match="It is large"):
        points.append(fz.steady_state(model, inputs={"u": 30}))
    assert [point["y"] for point in points] == pytest.approx([1, 2, 3])
    slopes = [fz.linearize(model, inputs="u", outputs="y", at=point).D.item() for point in points]
    assert slopes == pytest.approx([1 / 4, 1 / 13, 1 / 28])
