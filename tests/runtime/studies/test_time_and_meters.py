"""What a steady state says of time, and where it leaves the states that no rate depends on."""

import numpy as np
import pytest
from pytest import approx
from sympy import Eq, Max, Piecewise, cos, exp, floor, sin, sqrt

import frazil as fz
from frazil.library import signals, thermal

t = fz.time


def rates_of(rates, *start):
    class Rates(fz.Block):
        x = fz.variable(shape=len(start), start=np.array(start, float))
        none = fz.parameter(default=0)
        clock = fz.variable()

        def equations(self):
            yield fz.Eq(self.clock, 2 * t)
            for i, rate in enumerate(rates(self, *(self.x[i] for i in range(len(start))))):
                yield fz.Eq(fz.der(self.x[i]), rate)

    return Rates()


def step(condition):
    return Piecewise((1, condition), (0, True))


TIMED = {
    "a step": lambda s, x: [1 + step(t > 10) - x],
    "a step through a helper": lambda s, x: [1 + step(s.clock > 10) - x],
    "a wave": lambda s, x: [cos(t) + t - x],
    "a late pulse": lambda s, x: [1 + exp(-((s.clock - 1e6) ** 2)) - x],
    "a late ramp": lambda s, x: [1 + Max(t - 1e9, 0) - x],
    "stairs": lambda s, x: [1 + floor(t / 86400) - x],
    "a table": lambda s, x: [fz.interpolate(t, [5, 6], [1, 2]) - x],
    "a series": lambda s, x: [fz.Series([0, 50, 60], [1, 1, 2])(t) - x],
    "a delayed step": lambda s, x: [1 + fz.delay(step(t > 10), 2) - x],
    "a coefficient": lambda s, x: [(2 + sin(t)) * (1 - x)],
}
TIMELESS = {
    "a step that is past": lambda s, x: [step(t > -1) - x],
    "a step at the start": lambda s, x: [step(t >= 0) - x],
    "a step of no height": lambda s, x: [Piecewise((1 + s.none, t > 10), (1, True)) - x],
    "a wave of no height": lambda s, x: [1 + s.none * sin(s.clock) - x],
    "a branch not taken": lambda s, x: [Piecewise((sin(t), s.none > 0), (1, True)) - x],
    "a step that is shut off": lambda s, x: [1 + step((t > 10) & (s.none > 0)) - x],
    "a step in any case": lambda s, x: [step((t > 10) | (s.none < 1)) - x],
    "a level series": lambda s, x: [fz.Series([-9, -1, 60], [5, 1, 1])(t) - x],
}


@pytest.mark.parametrize("name", TIMED)
def test_a_rate_that_follows_time_is_named(name):
    with pytest.warns(fz.FrazilWarning, match=r"x\[0\] follows time, through .*meters\.py:\d+"):
        assert fz.steady_state(rates_of(TIMED[name], 0))["x"] == approx([1])


@pytest.mark.parametrize("name", TIMELESS)
def test_time_that_reaches_no_rate_is_of_no_concern(name):
    assert fz.steady_state(rates_of(TIMELESS[name], 0))["x"] == approx([1])


def test_a_source_is_named_for_as_long_as_it_varies():
    plant = fz.System()
    heater = plant.add("heater", thermal.TemperatureSource())
    body = plant.add("body", thermal.HeatCapacitor(C=5, T_start=280))
    plant.chain(heater, plant.add("wall", thermal.Conductor(G=1)), body)
    plant.connect(plant.add("program", signals.Step(before=300, after=305, at=10)).y, heater.T)
    model = fz.compile(plant)
    with pytest.warns(fz.FrazilWarning, match=r"body\.T follows time, through program"):
        fz.steady_state(model)
    assert fz.steady_state(model, parameters={"program.after": 300})["body.T"] == approx(300)
    assert fz.steady_state(model, parameters={"program.at": -1})["body.T"] == approx(305)


def test_time_counts_through_a_when_and_an_input():
    class Timer(fz.Block):
        u = fz.Input(default=1)
        due = fz.parameter(default=10)
        x = fz.variable(start=0)
        on = fz.discrete()

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.u + self.on - self.x)
            yield fz.when(t > self.due, {self.on: 1})

    model = fz.compile(Timer())
    with pytest.warns(fz.FrazilWarning, match="x follows time"):
        fz.steady_state(model)
    fz.steady_state(model, parameters={"due": -1})
    with pytest.warns(fz.FrazilWarning, match="x follows time"):
        fz.steady_state(model, parameters={"due": -1, "u": fz.Series([5, 6], [1, 2])})


LIMITS = {
    "a product": (lambda s, a, b: [-a, a], [1, 0], [0, 1]),
    "a trace": (lambda s, a, b: [-a, a], [1e-9, 0], [0, 1e-9]),
    "plenty": (lambda s, a, b: [-a, a], [1e9, 0], [0, 1e9]),
    "slowly": (lambda s, a, b: [-a / 1e8, a / 1e8], [1, 2], [0, 3]),
    "second order": (lambda s, a, b: [-2 * a**2, a**2], [1, 0], [0, 0.5]),
    "third order": (lambda s, a, b: [-(a**3), a**3], [1, 0], [0, 1]),
    "two products": (lambda s, a, b, c: [-a - a**2, a, a**2], [1, 0, 0], [0, np.log(2), 0.306853]),
    "a drained tank": (lambda s, a, b: [-sqrt(Max(a, 0)), sqrt(Max(a, 0))], [4, 0], [0, 4]),
    "heat taken up": (lambda s, T, E: [(350 - T) / 9, 4e6 * (350 - T)], [300, 0], [350, 1.8e9]),
    "a loss": (lambda s, x, v, E: [v, -x - v / 5, v**2 / 5], [2, 0, 0], [0, 0, 2]),
    "hours run": (lambda s, a, b: [2 * step(a < 3), step(a < 3)], [0, 0], [3, 1.5]),
    "in transit": (lambda s, a, b: [-a, fz.delay(a, 2)], [1, 0], [0, 3]),
    "beside a meter": (lambda s, a, b, c: [-a, a, 1 + a + sin(t)], [1, 0, 7], [0, 1, 7]),
    "a faint meter": (lambda s, a, b: [1 - a, 1e-15 * a], [0, 0], [1, 0]),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_meter_that_stops_ends_at_its_limit(name):
    rates, start, rest = LIMITS[name]
    found = fz.steady_state(rates_of(rates, *start))["x"]
    assert found == approx(rest, rel=1e-5, abs=1e-6 * max(start))


@pytest.mark.parametrize(
    "rates",
    [lambda s, a, b: [-(a**2), a], lambda s, a, b: [-(a**3), a]],
)
def test_a_meter_that_slows_without_end_stays_and_is_named(rates):
    with pytest.warns(fz.FrazilWarning, match=r"x\[1\] .* no limit"):
        assert fz.steady_state(rates_of(rates, 1, 7))["x"][1] == 7


def test_a_rate_that_is_zero_at_a_single_point_is_doubted():
    def growth(x):
        return Piecewise((1, Eq(x, 0)), ((exp(x) - 1) / x, True))

    with pytest.warns(fz.FrazilWarning, match="only at this very point"):
        fz.steady_state(rates_of(lambda s, x: [1 - step(Eq(x, 0))], 0))
    for start in 0, 1:
        point = fz.steady_state(rates_of(lambda s, x: [1 - growth(x)], start))
        assert point["x"] == approx([0], abs=1e-7)
