import math

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import refrigerants, thermal
from frazil.library import refrigeration as r
from frazil.testing import Bench, assert_trajectory, balance, check_block

R717, R134a = map(refrigerants.named, ["R717", "R134a"])

NH3 = {"refrigerant": "R717"}
LOW, HIGH = 1.9e5, 11.67e5  # ammonia boils at -20 and at 30 degC
COLD, WARM = R717.h_liquid(LOW), R717.h_liquid(HIGH)
VAPOUR = R717.h_vapour(LOW)


def between(block, p_in, h_in, p_out):
    return Bench(block).hold("inlet", p=p_in, h=h_in).hold("outlet", p=p_out, h=VAPOUR)


def test_different_refrigerants_cannot_be_joined():
    plant = fz.System()
    a = plant.add("a", r.Boundary(refrigerant="R717", p=2e5))
    b = plant.add("b", r.FlowSource(refrigerant="R134a", m_flow=1))
    with pytest.raises(fz.ModelError, match="one carries R717 and the other R134a"):
        plant.connect(a.port, b.port)


def test_a_source_delivers_its_phase_at_the_pressure_of_the_boundary():
    plant = fz.System()
    source = plant.add("source", r.FlowSource(**NH3, m_flow=0.2, phase="liquid"))
    plant.chain(source, plant.add("tank", r.Boundary(**NH3, p=LOW)))
    model = fz.compile(plant)
    result = model.simulate(stop=1)
    assert result["tank.port.m_flow"][-1] == approx(0.2)
    assert result["tank.port.h"][-1] - result["source.port.h"][-1] == approx(1328.8e3, rel=1e-3)
    with pytest.warns(
        fz.FrazilWarning, match="R717 is used at 140 bar, outside .* to 113.6"
    ) as seen:
        model.simulate(stop=1, parameters={"tank.p": "140 bar"})
    assert sorted("tank" in str(each.message) for each in seen) == [False, True]


def fed_evaporator(p=LOW, m_flow=0.002, **more):
    block = r.Evaporator(**NH3, G=1000, M_max=1, **more)
    bench = Bench(block).hold("inlet", m_flow=m_flow, h=WARM).hold("outlet", p=p, h=VAPOUR)
    return bench.hold("port", T=R717.T_dew(LOW) + 10)


def test_an_evaporator_wets_as_much_as_boils_its_feed():
    point = fed_evaporator(fill_start=0.5).steady()
    duty = 0.002 * (VAPOUR - WARM)
    assert point["Q_flow"] == approx(duty)
    assert point["M"] == approx(duty / 1e4)
    assert point["superheat"] == approx(10 * (1 - math.exp(duty / 1e4 - 1)))


def test_a_shut_off_charge_boils_away_exponentially():
    result = fed_evaporator(m_flow=0, fill_start=0.5).simulate(stop=600)
    decay = 1e4 / R717.latent_heat(LOW)
    assert_trajectory(result, "M", lambda t: 0.5 * np.exp(-decay * t), rtol=1e-3)


def test_a_fall_in_pressure_flashes_part_of_the_charge():
    bench = fed_evaporator(p=fz.Series([0, 100], [3e5, LOW]), m_flow=0, fill_start=1)
    left = bench.hold("port", T=200).simulate(stop=110)["M"][-1]
    p = np.linspace(3e5, LOW, 200)
    boiled = np.trapezoid(1 / R717.latent_heat(p), R717.h_liquid(p))
    assert left == approx(math.exp(boiled), rel=1e-4)
    assert left < 0.97


def test_an_overfed_evaporator_warns():
    with pytest.warns(fz.FrazilWarning, match="liquid would reach the suction line"):
        fed_evaporator(m_flow=0.05).simulate(stop=60)


def test_a_flooded_evaporator_takes_heat_until_it_runs_dry():
    block = r.FloodedEvaporator(**NH3, G=1000, m_flow_rated=0.1)
    flows = fz.Series([0, 1, 2], [0.05, 0.001, 0])
    bench = Bench(block).hold("inlet", m_flow=flows, h=COLD).hold("outlet", p=LOW, h=VAPOUR)
    result = bench.hold("port", T=R717.T_dew(LOW) + 10).simulate(stop=2, times=[0, 1, 2])
    assert result["Q_flow"] == approx([1e4, 0.001 * (VAPOUR - COLD), 0], abs=1e-6)
    assert result["quality"][:2] == approx([1e4 / 0.05 / (VAPOUR - COLD), 1])
    assert result["inlet.p"][0] == approx(LOW + 0.25e5)


def test_an_expansion_valve_passes_what_its_kv_says_and_nothing_back():
    valve = r.ExpansionValve(**NH3, area="19.64 mm2", opening=0.5)
    result = between(valve, HIGH, WARM, fz.Series([0, 1], [LOW, 15e5])).simulate(stop=1)
    rho = R717.density_liquid(HIGH)
    m3_per_hour = 0.5 * math.sqrt((HIGH - LOW) / 1e5 / (rho / 1000))
    assert result["m_flow"][[0, -1]] == approx([m3_per_hour * rho / 3600, 0], rel=1e-3)
    assert result["outlet.h"][0] == approx(WARM)


def test_a_feed_valve_shuts_as_the_vessel_fills():
    valve = r.FeedValve(**NH3, m_flow_max=0.2, fill_max=0.5, opening=0.5)
    bench = between(valve, HIGH, WARM, LOW).hold("fill", fz.Series([0, 1], [0, 1]))
    assert bench.simulate(stop=1, times=[0, 0.25, 1])["m_flow"] == approx([0.1, 0.05, 0])
    with pytest.raises(fz.FrazilError, match=r"at 1\.9 bar, cannot flow into 11\.67 bar"):
        between(valve, LOW, COLD, HIGH).hold("fill", 0).simulate(stop=1)


def test_a_pump_draws_volume_flow_times_lift_over_efficiency():
    point = between(r.Pump(**NH3, V_flow_max=1e-3), LOW, COLD, LOW + 2e5).steady()
    assert point["m_flow"] == approx(0.665, rel=1e-3)
    assert point["power"] == approx(400)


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


def test_a_meter_adds_up_power_and_energy():
    result = fz.simulate(r.EnergyMeter(n=2, mass="1 t", u=[1e3, 2e3]), stop="2 h")
    assert result.get("specific_energy", unit="kWh/t")[-1] == approx(6)


def test_a_manifold_is_pumped_down_at_its_volume_over_the_volume_drawn():
    plant = fz.System()
    fluid = {"refrigerant": R134a}
    manifold = plant.add("manifold", r.SuctionManifold(**fluid, volume=5, p_start="3 bar"))
    compressor = plant.add("compressor", r.Compressor(**fluid, swept_volume=0.05))
    plant.chain(manifold, compressor, plant.add("high", r.Boundary(**fluid, p="10 bar")))
    result = fz.simulate(plant, stop=100)
    rho = R134a.density_vapour(3e5) * np.exp(-result.time * 0.04 / 5)
    assert_trajectory(result, "manifold.M", 5 * rho)
    left = R134a.entropy(result["manifold.p"], result["manifold.outlet.h"])
    assert left == approx(left[0], rel=1e-5)  # what stays behind expands reversibly


def test_a_closed_condenser_settles_at_the_temperature_of_its_water():
    plant = fz.System()
    condenser = plant.add("condenser", r.Condenser(**NH3, G=1e3, volume=0.1, T_start="10 degC"))
    plant.chain(plant.add("water", thermal.TemperatureSource(T="30 degC")), condenser.port)
    result = fz.simulate(plant, stop="1 h")
    assert result["condenser.p"][[0, -1]] == approx([6.148e5, HIGH], rel=1e-3)
    assert result["condenser.fill"][0] == approx(0.3)
    assert result["condenser.fill"][-1] > 0.305  # the liquid has expanded


def separator(drawn):
    bench = Bench(r.Separator(**NH3, volume=1, T_start=R717.T_dew(LOW)))
    quality = (WARM - COLD) / (VAPOUR - COLD)
    bench.hold("inlet", m_flow=1, h=WARM).hold("outlet", m_flow=-quality, h=VAPOUR)
    return bench.hold("liquid", m_flow=-drawn * (1 - quality), h=COLD)


def test_a_separator_splits_its_feed_by_the_lever_rule():
    result = separator(drawn=1).simulate(stop=1000)
    assert_trajectory(result, "p", LOW)
    assert_trajectory(result, "fill", 0.3)


@pytest.mark.parametrize(("drawn", "message"), [(2, "run out of liquid"), (0, "full of liquid")])
def test_a_separator_that_empties_or_floods_fails_the_run(drawn, message):
    with pytest.raises(fz.SimulationError, match=message):
        separator(drawn).simulate(stop=1000)


@pytest.mark.parametrize("fluid", ["R744", "R404A"])
def test_a_closed_dry_expansion_cycle_conserves_mass_and_energy(fluid):
    plant, filled = fz.System(), {"refrigerant": fluid}
    p_start = refrigerants.named(fluid).p_dew("-20 degC")
    evaporator = plant.add("evaporator", r.Evaporator(**filled, G=2e3, M_max=2))
    manifold = plant.add("manifold", r.SuctionManifold(**filled, volume=0.5, p_start=p_start))
    compressor = plant.add("compressor", r.Compressor(**filled, swept_volume=3e-3))
    condenser = plant.add("condenser", r.Condenser(**filled, G=5e3, volume=0.2, T_start=288))
    valve = plant.add("valve", r.FeedValve(**filled, m_flow_max=0.2))
    plant.chain(evaporator, manifold, compressor, condenser, valve, evaporator)
    plant.connect(evaporator.fill, valve.fill)
    plant.connect(plant.add("room", thermal.TemperatureSource(T=258)).port, evaporator.port)
    plant.connect(plant.add("water", thermal.TemperatureSource(T=288)).port, condenser.port)
    books = balance(plant, stop="30 min")
    assert books.worst < 1e-5
    taken, work = (books["energy"].blocks[name].supplied for name in ("room", "compressor"))
    assert 2 < taken / work < 258 / 30  # below Carnot


def test_the_evaporator_passes_check_block():
    check_block(fed_evaporator(p=fz.Series([0, 1000], [LOW, 1.2e5])))
