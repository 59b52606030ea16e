"""The two-stream exchanger against the textbook's effectiveness, and the three-way valve."""

import math

import pytest
from pytest import approx

import frazil as fz
from frazil.library import fluid
from frazil.testing import Bench, check_block

OIL, WATER = fluid.Medium(density=900, cp=2000), fluid.Medium(density=1000, cp=4000)
SIZES = {"G": 3000, "m_flow_rated_a": 1, "m_flow_rated_b": 2, "medium_a": OIL, "medium_b": WATER}


def counterflow(units, ratio):
    decay = math.exp(-units * (1 - ratio))
    return (1 - decay) / (1 - ratio * decay)


@pytest.fixture(scope="module")
def bench():
    return Bench(fluid.HeatExchanger(**SIZES))


@pytest.mark.parametrize(
    ("m_a", "m_b", "Q_flow"),
    [
        (1, 1, 2000 * 60 * counterflow(1.5, 0.5)),
        (4, 1, 4000 * 60 * counterflow(0.75, 0.5)),
        (2, 1, 4000 * 60 * 0.75 / 1.75),
        (-1, -1, 2000 * 30 * counterflow(1.5, 0.5)),
        (1, -1, 2000 * 50 * (1 - math.exp(-1.5 * 1.5)) / 1.5),
        (1e-4, 1, 0.2 * 60),
        (0, 1, 0),
        (1, 0, 0),
        (0, 0, 0),
    ],
)
def test_the_exchanger_passes_the_heat_of_its_effectiveness(bench, m_a, m_b, Q_flow):
    bench.hold("inlet_a", m_flow=m_a, T=350).hold("outlet_a", p=1e5, T=330)
    point = bench.hold("inlet_b", m_flow=m_b, T=290).hold("outlet_b", p=1e5, T=300).steady()
    assert point["Q_flow"] == approx(Q_flow, abs=1e-3)
    leaving = WATER.temperature(point["outlet_b.h" if m_b >= 0 else "inlet_b.h"])
    assert leaving == approx(point["T_outlet_b"])
    assert abs(m_b) * 4000 * (leaving - (290 if m_b >= 0 else 300)) == approx(Q_flow, abs=1e-3)
    assert point["inlet_b.p"] - 1e5 == approx(2e4 * m_b * abs(m_b) / 4, rel=1e-3)


def test_an_exchanger_between_two_liquids_keeps_the_laws():
    check_block(fluid.HeatExchanger(**SIZES))


def test_an_exchanger_warns_of_ice():
    block = fluid.HeatExchanger(**SIZES | {"medium_b": "water"})
    bench = Bench(block).hold("inlet_a", m_flow=1, T=250).hold("inlet_b", m_flow=0.1, T=280)
    with pytest.warns(fz.FrazilWarning, match="freezing point"):
        bench.simulate(stop=1)


def test_a_three_way_valve_mixes():
    bench = Bench(fluid.ThreeWayValve(m_flow_rated=2, medium=WATER, opening=0.25))
    bench.hold("port_a", p=2e5, T=340).hold("port_b", p=2e5, T=300).hold("port_ab", p=1e5, T=280)
    point = bench.steady()
    assert [point["port_a.m_flow"], point["port_ab.m_flow"]] == approx([0.5, -2], rel=1e-5)
    assert WATER.temperature(point["port_ab.h"]) == approx(310)


def test_a_three_way_valve_diverts():
    bench = Bench(fluid.ThreeWayValve(m_flow_rated=2, medium=WATER))
    bench.hold("port_a", p=1e5, T=340).hold("port_b", p=1e5, T=300).hold("port_ab", m_flow=1, T=280)
    result = bench.hold("opening", fz.Series([0, 1], [0, 1])).simulate(times=[0, 0.7, 1])
    assert result["port_a.m_flow"] == approx([0, -0.7, -1], abs=1e-5)
    assert WATER.temperature(result["port_a.h"]) == approx(280)
    assert result["port_ab.p"] == approx(1.25e5, rel=1e-4)
