import attrs
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import frazil as fz
from frazil.library import fluid, thermal
from frazil.testing import Bench, check_block

WATER = fluid.named("water")
PIPE = {"volume": "10 L", "m_flow_rated": 2, "dp_rated": "0.4 bar"}
PUMP = fluid.Pump(dp_max="3 bar", m_flow_max=4)
VALVE = fluid.Valve(m_flow_rated=2)


def flow_through(block, dp):
    bench = Bench(block).hold("inlet", p=5e5 + dp, h=1e5).hold("outlet", p=5e5, h=5e4)
    return bench.steady()


def line(block, m_flow, T_left=293.15, T_right=293.15):
    system, medium = fz.System(), block.medium
    system.chain(
        system.add("left", fluid.Boundary(T=T_left, medium=medium)),
        system.add("pump", fluid.IdealPump(m_flow=m_flow, medium=medium)),
        system.add("it", block),
        system.add("right", fluid.Boundary(T=T_right, medium=medium)),
    )
    return system


@pytest.mark.parametrize(
    "block",
    [
        fluid.Boundary(),
        fluid.IdealPump(m_flow=1),
        PUMP,
        VALVE,
        fluid.Volume(volume=1),
        fluid.Pipe(**PIPE),
        fluid.HeatedPipe(G=500, cells=3, medium="calcium_chloride_25", **PIPE),
    ],
    ids=lambda block: type(block).__name__,
)
def test_block_is_well_formed(block):
    check_block(block)


@pytest.mark.parametrize(("exponent", "dp", "m_flow"), [(2, 4e4, 2), (2, -1e4, -1), (1, 1e4, 0.5)])
def test_pipe_friction(exponent, dp, m_flow):
    point = flow_through(fluid.Pipe(exponent=exponent, **PIPE), dp)
    assert point["m_flow"] == approx(m_flow, rel=2e-4)
    assert point["T_outlet"] == approx(WATER.temperature(1e5 if dp > 0 else 5e4))


@pytest.mark.parametrize(
    ("changes", "dp", "m_flow"),
    [
        ({}, -4e5, -4),
        ({"opening": 0.5}, 1e3, 0.1),
        ({"opening": 0.5, "characteristic": "equal_percentage", "rangeability": 25}, 1e5, 0.4),
        ({"opening": 0, "characteristic": "equal_percentage"}, 1e5, 2e-6),
    ],
)
def test_valve_law(changes, dp, m_flow):
    assert flow_through(attrs.evolve(VALVE, **changes), dp)["m_flow"] == approx(m_flow, rel=3e-3)


def test_pump_follows_its_curve_and_the_affinity_laws():
    full = flow_through(PUMP, -2.25e5)
    half = flow_through(attrs.evolve(PUMP, speed=0.5), -2.25e5 / 4)
    assert full["m_flow"] == approx(2, rel=2e-4)
    assert full["power"] == approx(2.25e5 * 2 / 998.2 / 0.7, rel=2e-4)
    assert half["m_flow"] == approx(full["m_flow"] / 2, rel=1e-3)
    assert half["power"] == approx(full["power"] / 8, rel=1e-3)


@pytest.mark.parametrize("m_flow", [1, -1])
def test_pipe_passes_a_front_like_tanks_in_series(m_flow):
    system = line(fluid.Pipe(cells=20, **PIPE), m_flow, T_left=303.15, T_right=303.15)
    result = fz.simulate(system, stop=30)
    arrived = stats.gamma(20, scale=9.982 / 20).cdf(result.time)
    assert result["it.T"][:, -1 if m_flow > 0 else 0] == approx(293.15 + 10 * arrived, abs=1e-3)


def test_heated_pipe_converges_to_the_exponential_profile():
    errors = []
    for cells in 50, 100:
        system = line(fluid.HeatedPipe(G=WATER.cp, cells=cells, **PIPE), 1)
        system.connect(
            system.add("wall", thermal.TemperatureSource(T=353.15)).port, system["it"].port
        )
        result = fz.simulate(system, stop=100)
        rise = result["it.T_outlet"][-1] - 293.15
        assert result["it.port.Q_flow"][-1] == approx(WATER.cp * rise, rel=1e-5)
        errors.append(60 * (1 - 1 / np.e) - rise)
    assert errors[0] / errors[1] == approx(2, rel=0.02)


def test_volume_is_a_stirred_tank():
    system = line(fluid.Volume(volume="100 L"), -2, T_right=283.15)
    system.connect(
        system.add("coil", thermal.HeatSource(Q_flow=2 * WATER.cp)).port, system["it"].port
    )
    result = fz.simulate(system, stop=200)
    assert result["it.T"] == approx(284.15 + 9 * np.exp(-result.time * 2 / 99.82), abs=1e-3)


def test_liquid_below_its_freezing_point_warns():
    system = line(fluid.Pipe(cells=3, **PIPE), 1, T_left="-10 degC")
    with pytest.warns(fz.FrazilWarning, match="below its freezing point of 273.15 K"):
        fz.simulate(system, stop=60)


def test_flow_forced_through_a_shut_valve_warns():
    with pytest.warns(fz.FrazilWarning, match="Is a valve shut"):
        fz.simulate(line(attrs.evolve(VALVE, opening=0), 1), stop=1)


def test_media_are_checked():
    assert fluid.Medium(name="oil", density="0.9 kg/L", cp="2 kJ/(kg K)").cp == 2000
    with pytest.raises(fz.ModelError, match=r"Medium\.density = 0"):
        fluid.Medium(name="nothing", density=0, cp=1)
    with pytest.raises(fz.ModelError, match="Did you mean 'ethylene_glycol_40'"):
        fluid.Boundary(medium="ethylene glycol")
    system = fz.System()
    brine = system.add("brine", fluid.Boundary(medium="calcium_chloride_25"))
    with pytest.raises(fz.ModelError, match="calcium_chloride_25 and the other water"):
        system.chain(brine, system.add("valve", VALVE))
