"""A bench holds a port by the keywords that its class offers, and instants have a width."""

import math

import numpy as np
import pytest
import sympy
from pytest import approx

import frazil as fz
from frazil.library import air, fluid, refrigerants, refrigeration, thermal
from frazil.testing import Bench, assert_trajectory, balance, check_block

AMMONIA = refrigerants.named("R717")
DUCT = air.Resistance(dp_rated=10, V_flow_rated=1)
VALVE = refrigeration.ExpansionValve(refrigerant=AMMONIA, area=1e-6)


def test_air_is_held_by_temperature_and_humidity():
    warming = fz.Series([0, 10], [10, 20], unit="degC")
    bench = Bench(DUCT).hold("inlet", m_flow=1, T=warming, relative_humidity="50 %")
    result = bench.hold("outlet", T="5 degC", T_dew="-10 degC").simulate(times=[0, 10])
    assert air.temperature(result["outlet.h"], result["outlet.x"]) == approx([283.15, 293.15])
    assert result["outlet.x"] == approx([3.79e-3, 7.26e-3], rel=5e-3)  # psychrometric chart
    assert result["inlet.x"] == approx([1.60e-3] * 2, rel=5e-3)
    check_block(Bench(DUCT).hold("inlet", T="-5 degC"))


def test_a_refrigerant_is_held_by_saturation_temperature_and_quality():
    bench = Bench(VALVE).hold("inlet", T="30 degC", quality=0).hold("outlet", T="-20 degC")
    point = bench.steady()
    assert [point["inlet.p"], point["outlet.p"]] == approx([11.67e5, 1.90e5], rel=1e-3)
    assert point["inlet.h"] - point["outlet.h"] == approx(1437.7e3 - 341.8e3, rel=1e-3)


def test_a_refrigerant_in_one_phase_is_held_by_pressure_and_temperature():
    bench = Bench(VALVE).hold("inlet", p="12 bar", T=fz.Series([0, 1], [10, 20], unit="degC"))
    result = bench.hold("outlet", p="2 bar", T="0 degC").simulate(times=[0, 1])
    assert np.diff(result["outlet.h"]) == approx(46.98e3, rel=2e-3)  # by CoolProp
    assert result["inlet.h"][0] - result["outlet.h"][0] == approx(1236.9e3, rel=1e-3)


def test_a_quality_is_that_at_the_pressure_which_the_run_finds():
    bench = Bench(VALVE).hold("inlet", m_flow=0.02, quality=0.25).hold("outlet", p="2 bar")
    point = bench.steady()
    p = point["inlet.p"]
    assert p > 4e5
    assert (point["outlet.h"] - AMMONIA.h_liquid(p)) / AMMONIA.latent_heat(p) == approx(0.25)


def test_a_flow_of_refrigerant_is_held_at_a_temperature():
    bench = Bench(VALVE).hold("inlet", m_flow=1e-3, T="80 degC").hold("outlet", p="2 bar")
    point = bench.steady()
    assert AMMONIA.temperature(point["inlet.p"], point["outlet.h"]) == approx(353.15, abs=0.01)


def test_a_liquid_is_held_by_temperature():
    brine = fluid.Valve(m_flow_rated=1, medium="calcium_chloride_25")
    point = Bench(brine).hold("inlet", m_flow=1, T="-10 degC").steady()
    assert point["outlet.h"] == approx(-28030)


class Nameless(fz.Block):
    port = fluid.FluidPort()


@pytest.mark.parametrize(
    ("block", "keywords", "message"),
    [
        (DUCT, {"T": 280, "h": 0}, "h at inlet: it follows from T"),
        (DUCT, {"T": 280, "x": 0, "relative_humidity": 0.5}, "x at inlet: it follows"),
        (DUCT, {"T": 280, "T_dew": 270, "relative_humidity": 0.5}, "Both give the humidity"),
        (DUCT, {"relative_humidity": 0.5}, "needs a temperature"),
        (DUCT, {"T": 280, "T_dew": 290}, "dew point cannot be above"),
        (DUCT, {"T": 280, "relative_humidity": 50}, '"50 %"'),
        (DUCT, {"T": 280, "relative_humidity": fz.Series([0, 1], [0.5, 2])}, "at most 1"),
        (DUCT, {"T": "2 bar"}, "inlet.T"),
        (DUCT, {"T": -20}, "-20 degC"),
        (DUCT, {"T": fz.Series([0, 1], [-20, 5])}, "-20 degC"),
        (DUCT, {"quality": 1}, "It takes p, m_flow, h, x, T, relative_humidity and T_dew"),
        (VALVE, {"T": 260, "p": 2e5, "quality": 1}, "p at inlet: it follows from T"),
        (VALVE, {"T": "-20 degC", "p": "1.9 bar"}, "boils at that p and T"),
        (VALVE, {"T": 260, "p": 2e5, "m_flow": 1, "quality": 0}, "both p and m_flow"),
        (VALVE, {"quality": 0.5, "h": 3e5}, "h at inlet: it follows from quality"),
        (VALVE, {"quality": -0.1}, "at least 0"),
        (VALVE, {"T": "200 degC"}, "R717 is known only from .* to .* K"),
        (Nameless(), {"T": 280}, r"names none.*FluidPort\(medium="),
    ],
)
def test_nonsense_is_refused_and_leaves_the_bench_as_it_was(block, keywords, message):
    bench, port = Bench(block), "port" if isinstance(block, Nameless) else "inlet"
    with pytest.raises(fz.ModelError, match=message):
        bench.hold(port, **keywords)
    bench.hold(port, m_flow=0)


class Counter(fz.Block):
    period = fz.parameter("s", default=1.0)
    n = fz.discrete(start=0)

    def equations(self):
        yield fz.when(fz.sample(self.period, self.period), {self.n: fz.pre(self.n) + 1})


@pytest.mark.parametrize("period", [1e-10, 0.1, 1e7 / 3])
def test_close_times_are_one_instant(period):
    model, k = fz.compile(Counter()), np.arange(51)
    times = np.linspace(0, 50 * period, 501)
    result = model.simulate(times=times, parameters={"period": period})
    twin = model.simulate(times=times * (1 + 1e-14), parameters={"period": period})
    for expected in twin, lambda t: math.floor(t / period * (1 - 1e-14)):
        assert_trajectory(result, "n", expected)
    for error in -1e-13, 1e-13:
        assert_trajectory(result, "n", fz.Series(k * period * (1 + error), k, hold=True))
        edges = np.repeat(k * period * (1 + error), 2)[1:]
        assert_trajectory(result, "n", fz.Series(edges, np.repeat(k, 2)[:-1]))
    for late in fz.Series(k * period * (1 + 1e-10), k, hold=True), lambda t: t // (period * 1.001):
        with pytest.raises(AssertionError, match="off by 1"):
            assert_trajectory(result, "n", late)


class Wary(thermal.HeatCapacitor):
    def equations(self):
        yield from super().equations()
        exact = 300 + 10 * sympy.exp(-fz.time / 100)
        yield fz.warn_unless(abs(self.T - exact) < self.margin, "It is off its course.")

    margin = fz.parameter("delta_K")


def test_balance_warns_as_simulate_does_and_not_of_its_rough_run():
    plant = fz.System()
    body = plant.add("body", Wary(C=100, T_start=310, margin=1e-5))
    cold = plant.add("cold", thermal.TemperatureSource(T=300))
    plant.chain(body, plant.add("wall", thermal.Conductor(G=1)), cold)
    model = fz.compile(plant)
    with pytest.warns(fz.FrazilWarning, match="off its course"):
        model.simulate(stop=1000, rtol=1e-5)
    model.simulate(stop=1000, rtol=1e-10)
    balance(model, stop=1000, rtol=1e-10)
    with pytest.warns(fz.FrazilWarning, match="off its course") as seen:
        balance(model, stop=1000, start={"body.T": 320})
    assert len(seen) == 1
