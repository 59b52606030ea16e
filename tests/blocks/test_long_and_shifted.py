"""Long lists of branches, deep nesting, series read at expressions, and clocks that began early."""

import functools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

import frazil as fz

t = fz.time


def integral(rate):
    class Integral(fz.Block):
        shift = fz.parameter(default=0.0)
        clock = fz.variable(start=0.0)
        y = fz.variable()
        area = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.clock), 1)
            yield fz.Eq(self.y, rate(self))
            yield fz.Eq(fz.der(self.area), self.y)

    return fz.compile(Integral())


def test_the_first_of_many_branches_that_holds_counts():
    ends = np.random.default_rng(0).uniform(0, 3, 330) + np.arange(330)
    pieces = [(i % 7, t < end) for i, end in enumerate(ends)]
    times = np.arange(0.5, 340)
    result = integral(lambda s: sympy.Piecewise(*pieces, (-1, True))).simulate(times=times)
    exact = np.select([times < end for end in ends], np.arange(330) % 7, -1)
    assert result["y"].tolist() == exact.tolist()


@pytest.mark.parametrize("depth", [100, 700])
def test_an_expression_can_be_built_in_a_long_loop(depth):
    def horner(x):
        return functools.reduce(lambda e, _: e * x + 1, range(depth), x)

    def sines(x, sin):
        return functools.reduce(lambda e, _: sin(e) + 0.01, range(100), x)

    model = integral(lambda s: horner(s.clock) + sines(s.clock, sympy.sin))
    assert model.simulate(0.9)["y"][-1] == pytest.approx(horner(0.9) + sines(0.9, math.sin))
    assert "area" in str(model.equations())


def test_endless_recursion_is_a_model_error():
    def endless(block):
        return endless(block)

    with pytest.raises(fz.ModelError, match="calls itself"):
        integral(endless)


READINGS = {
    "late": (lambda s: t - 2, lambda x: x - 2),
    "hours": (lambda s: t / 4 + 1, lambda x: x / 4 + 1),
    "backwards": (lambda s: 7 - t, lambda x: 7 - x),
    "daily": (lambda s: t % 4, lambda x: x % 4),
    "parameter": (lambda s: t - s.shift, lambda x: x - 1),
    "state": (lambda s: s.clock - 1, lambda x: x - 1),
}


@seeded(15)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(-3, 3)), min_size=1, max_size=6),
    st.booleans(),
    st.sampled_from(list(READINGS)),
)
def test_a_series_read_at_an_expression_has_its_values_and_its_area(points, hold, reading):
    series = fz.Series(*np.array(sorted(points, key=lambda each: each[0])).T, hold=hold)
    symbolic, numeric = READINGS[reading]
    middles = np.arange(0.5, 24)  # of intervals in which the series is straight
    model = integral(lambda s: series(symbolic(s)))
    result = model.simulate(times=[*middles, 24], parameters={"shift": 1})
    exact = series(numeric(middles))
    assert result["y"][:-1] == pytest.approx(exact, abs=1e-6)
    assert result["area"][-1] == pytest.approx(exact.sum(), abs=1e-4)


def test_a_series_of_arrays_can_be_read_at_an_array():
    series = fz.Series([0, 1, 1, 2], [[0, 5], [1, 5], [3, 6], [4, 6]])
    model = integral(lambda s: series(t - np.array([0, 0.5, 1]))[:, 0].sum())
    assert model.simulate(1.75)["y"][-1] == pytest.approx(3.75 + 3.25 + 0.75)


@pytest.mark.parametrize(
    ("period", "start", "count", "last"),
    [(4, -11, 3, 9), (0.1, -0.3, 101, 10), (0.7, -2.1, 15, 9.8), (3, -3e9, 4, 9), (20, -1, 0, -1)],
)
def test_a_clock_may_have_begun_before_the_run(period, start, count, last):
    class Counter(fz.Block):
        count = fz.discrete(start=0)
        last = fz.discrete(start=-1)

        def equations(self):
            tick = {self.count: fz.pre(self.count) + 1, self.last: t}
            yield fz.when(fz.sample(period, start), tick)

    result = fz.simulate(Counter(), 10)
    assert (result["count"][-1], result["last"][-1]) == pytest.approx((count, last))


def test_a_state_passes_many_branches_of_its_own_rate():
    def rate(block):
        pieces = [(1 + i % 3, block.area < i + 1) for i in range(120)]
        return sympy.Piecewise(*pieces, (0, True))

    areas = integral(rate).simulate(times=[11 / 6 * 39, 365])["area"]
    assert areas == pytest.approx([117, 120])
