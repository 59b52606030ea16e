"""Compressors against hand sums and CoolProp's figures."""

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import refrigerants
from frazil.library import refrigeration as r
from frazil.testing import Bench, check_block

R717 = refrigerants.named("R717")
NH3, PROPANE = {"refrigerant": "R717"}, {"refrigerant": "R290"}
LOW, HIGH = 1.9e5, 11.67e5  # ammonia boils at -20 and at 30 degC
VAPOUR = R717.h_vapour(LOW)
# By CoolProp, propane from -10 degC with 5 K of superheat to 40 degC, at an efficiency of 0.7.
P_IN, P_OUT, DENSITY, WORK = 3.4528e5, 13.6942e5, 7.4432, 94904


def between(block, p_in, h_in, p_out):
    return Bench(block).hold("inlet", p=p_in, h=h_in).hold("outlet", p=p_out, h=VAPOUR)


def lifting(**keywords):
    block = r.Compressor(**PROPANE, swept_volume=0.01, **keywords)
    return Bench(block).hold("inlet", p=P_IN, T="-5 degC").hold("outlet", p=P_OUT)


def test_a_compressor_is_near_the_ideal_gas_at_low_pressure():
    block = r.Compressor(**NH3, swept_volume=0.1, capacity=0.5)
    result = between(block, 0.5e5, R717.h_vapour(0.5e5), 1e5).simulate(stop=2)
    drawn, k = 0.04, 1.32
    ideal = 0.5e5 * drawn * k / (k - 1) * (2 ** ((k - 1) / k) - 1)
    assert result["power"][0] == approx(ideal / 0.7, rel=3e-3)
    assert result["m_flow"][0] == approx(drawn * R717.density_vapour(0.5e5))


def test_a_rack_runs_the_nearest_number_of_compressors():
    rack = r.CompressorRack(**NH3, stages=4, swept_volume=0.1, energy_curve=[1e5, 2e5])
    bench = between(rack, LOW, VAPOUR, HIGH).hold("capacity", fz.Series([0, 1], [0, 1]))
    result = bench.simulate(stop=1, times=[0.1, 0.15, 0.6, 0.65, 1])
    assert list(result["running"]) == [0, 1, 2, 3, 4]
    assert result["power"] == approx(result["running"] * 0.02 * 3.9e5)


@pytest.mark.parametrize("curve", [[], "steep", [1, float("nan")], 3.0])
def test_a_bad_energy_curve_is_refused(curve):
    with pytest.raises(fz.ModelError, match="energy_curve"):
        r.Compressor(**NH3, swept_volume=0.1, energy_curve=curve)


def test_superheated_gas_is_drawn_and_discharged_as_by_hand():
    result = lifting().hold("speed", fz.Series([0, 1], [1.2, 0])).simulate(times=[0, 1])
    assert result["m_flow"] == approx([1.2 * 0.008 * DENSITY, 0], rel=3e-4)
    assert result["power"] == approx(result["m_flow"] * WORK, rel=3e-4)
    assert result.get("T_discharge", unit="degC") == approx([64.08, -5], abs=0.03)


def test_heat_loss_cools_the_gas_and_unloading_costs_power():
    bench = lifting(heat_loss=0.2, unloaded_power=0.3, capacity=0.5)
    point = bench.steady()
    assert point["power"] == approx(0.65 * 0.008 * DENSITY * WORK, rel=3e-4)
    h_in = refrigerants.named("R290").enthalpy(P_IN, "-5 degC")
    assert point["outlet.h"] - h_in == approx(0.8 * WORK, rel=3e-4)
    check_block(r.Compressor(**NH3, swept_volume=0.01, heat_loss=0.5, unloaded_power=0.3))


def test_efficiencies_follow_points_or_a_polynomial():
    ratio = P_OUT / P_IN
    bench = lifting(volumetric_curve={2: 0.9, 6: 0.7}, efficiency_curve=[-0.02, 0.1, 0.5])
    point = bench.steady()
    assert point["m_flow"] == approx(0.01 * (1 - 0.05 * ratio) * DENSITY, rel=3e-4)
    assert point["work"] == approx(0.7 * WORK / np.polyval([-0.02, 0.1, 0.5], ratio), rel=3e-4)

    bench.hold("outlet", p=fz.Series([0, 1], [P_IN / 2, 8.5 * P_IN]))
    with pytest.warns(fz.FrazilWarning) as seen:
        assert bench.simulate(stop=1)["power"][0] == 0
    for name in "volumetric_curve", "efficiency_curve":
        assert any(f"outside the range of {name}" in str(each.message) for each in seen)
    assert not bench.hold("speed", 0).simulate(stop=1)["power"].any()


@pytest.mark.parametrize("curve", [{2: 0.9}, {2: 90, 4: 80}, {0.5: 0.9, 4: 0.8}, "flat", []])
def test_a_bad_efficiency_curve_is_refused(curve):
    with pytest.raises(fz.ModelError, match="efficiency_curve"):
        r.Compressor(**NH3, swept_volume=0.1, efficiency_curve=curve)


def test_clearance_ends_a_pump_down():
    plant = fz.System()
    suction = plant.add("suction", r.SuctionManifold(**PROPANE, volume=0.02, p_start=P_IN))
    compressor = plant.add("compressor", r.Compressor(**PROPANE, swept_volume=0.01, clearance=0.1))
    plant.chain(suction, compressor, plant.add("high", r.Boundary(**PROPANE, p=P_OUT)))
    result = fz.simulate(plant, stop="10 min")
    assert result["suction.p"][-1] == approx(P_OUT / 11**1.127, rel=5e-3)
    assert result["compressor.m_flow"][-1] == approx(0, abs=1e-7)


@pytest.mark.parametrize("fluid", ["R134a", "R134a_fits"])
def test_without_clearance_it_stops_short_of_a_vacuum(fluid):
    plant, filled = fz.System(), {"refrigerant": fluid}
    suction = plant.add("suction", r.SuctionManifold(**filled, volume=0.02, p_start="2 bar"))
    compressor = plant.add("compressor", r.Compressor(**filled, swept_volume=0.01))
    plant.chain(suction, compressor, plant.add("high", r.Boundary(**filled, p=1e6, phase="liquid")))
    with pytest.warns(fz.FrazilWarning, match="outside its"):
        result = fz.simulate(plant, stop="10 min")
    assert 1e3 < result["suction.p"].min() < 5e3
    assert result["compressor.m_flow"][-1] == approx(0, abs=1e-8)


def test_a_flood_warns_but_a_wet_start_or_a_stop_does_not():
    bench = Bench(r.Compressor(**NH3, swept_volume=0.01)).hold("outlet", p=HIGH)
    bench.hold("inlet", p=LOW, quality=fz.Series([0, 20], [0.2, 1])).simulate(stop=600)
    bench.hold("inlet", p=LOW, quality=0.8)
    with pytest.warns(fz.FrazilWarning, match="keeps drawing liquid"):
        bench.simulate(stop=600)
    with pytest.warns(fz.FrazilWarning, match="keeps drawing liquid"):
        bench.steady()
    assert not bench.hold("capacity", 0).simulate(stop=600)["m_flow"].any()
