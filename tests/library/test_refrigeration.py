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
    with pytest.warns(fz.FrazilWarning, match="source: R717 does not boil at 140 bar") as seen:
        model.simulate(stop=1, parameters={"tank.p": "140 bar"})
    assert len(seen) == 1  # the tank only takes in
    with pytest.warns(fz.FrazilWarning, match="R717 is at 0.01 bar .* outside its tables"):
        model.simulate(stop=1, parameters={"tank.p": "0.01 bar"})


@pytest.mark.parametrize(
    ("fluid", "cases"),
    [
        ("R744", [(90e5, {"T": "35 degC"}, 299043), (90e5, {"T": "100 degC"}, 512147)]),
        (
            "R134a",
            [
                (10e5, {"T": "20 degC"}, 227505),
                (10e5, {"T": "60 degC"}, 441530),
                (2e5, {"quality": 0.3}, 248403),
                (2e5, {"quality": 0.3, "T": R134a.T_dew(2e5)}, 248403),
            ],
        ),
    ],
)
def test_a_boundary_delivers_any_state(fluid, cases):
    model = fz.compile(r.Boundary(refrigerant=fluid, p=1e6))
    for p, state, h in cases:  # from CoolProp
        result = model.simulate(stop=1, parameters={"p": p} | state)
        assert result["port.h"][-1] == approx(h, rel=2e-4)


def test_near_saturation_the_phase_decides_and_a_contradiction_warns():
    model = fz.compile(r.Boundary(**NH3, p=LOW, T="-20 degC", phase="liquid"))
    assert model.simulate(stop=1)["port.h"][-1] == approx(COLD)
    with pytest.warns(fz.FrazilWarning, match="T contradicts its phase"):
        model.simulate(stop=1, parameters={"T": "0 degC"})


def test_the_fits_refuse_a_temperature():
    with pytest.raises(fz.FrazilError, match="only its saturation line"):
        fz.simulate(r.Boundary(refrigerant="R134a_fits", p=2e5, T=280), stop=1)


def fed_evaporator(p=LOW, m_flow=0.002, **more):
    block = r.Evaporator(**NH3, G=1000, M_max=1, **more)
    bench = Bench(block).hold("inlet", m_flow=m_flow, h=WARM).hold("outlet", p=p, h=VAPOUR)
    return bench.hold("port", T=R717.T_dew(LOW) + 10)


def test_an_evaporator_wets_as_much_as_boils_its_feed():
    point = fed_evaporator(fill_start=0.5).steady()
    boiling = 0.002 * (VAPOUR - WARM)
    superheat = 10 * (1 - math.exp(boiling / 1e4 - 1))
    assert point["M"] == approx(boiling / 1e4)
    assert point["superheat"] == approx(superheat, abs=0.002)
    assert point["Q_flow"] - boiling == approx(0.002 * 2410 * superheat, rel=0.01)
    assert point["Q_flow"] == approx(0.002 * (point["outlet.h"] - WARM))


def test_hot_gas_passes_through_an_empty_evaporator():
    bench = fed_evaporator().hold("inlet", m_flow=0.002, h=VAPOUR + 2e5)
    result = bench.simulate(stop=600)
    assert result["M"].min() >= 0 and result["outlet.m_flow"][-1] == approx(-0.002)
    assert result["outlet.h"][-1] == approx(VAPOUR + 2e5, rel=1e-3)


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


def test_an_overfed_evaporator_warns_and_spills():
    with pytest.warns(fz.FrazilWarning, match="liquid would reach the suction line"):
        result = fed_evaporator(m_flow=0.05).simulate(stop=120)
    assert result["Q_flow"][-1] == approx(1e4)
    assert result["outlet.m_flow"][-1] == approx(-0.05)
    assert result["outlet.h"][-1] == approx(WARM + 1e4 / 0.05)


def test_a_flooded_evaporator_takes_heat_until_it_runs_dry():
    block = r.FloodedEvaporator(**NH3, G=1000, m_flow_rated=0.1)
    flows = fz.Series([0, 1, 2], [0.05, 0.001, 0])
    bench = Bench(block).hold("inlet", m_flow=flows, h=COLD).hold("outlet", p=LOW, h=VAPOUR)
    result = bench.hold("port", T=R717.T_dew(LOW) + 10).simulate(stop=2, times=[0, 1, 2])
    superheat = 10 * 2390  # it leaves at the wall's temperature
    assert result["Q_flow"] == approx([1e4, 0.001 * (VAPOUR - COLD + superheat), 0], rel=1e-4)
    assert result["quality"][:2] == approx([1e4 / 0.05 / (VAPOUR - COLD), 1])
    assert result["inlet.p"][0] == approx(LOW + 0.25e5)


def test_a_flooded_evaporator_first_warms_a_subcooled_feed():
    block, T_evap = r.FloodedEvaporator(**NH3, G=1000, m_flow_rated=0.1), R717.T_dew(LOW)
    bench = Bench(block).hold("inlet", m_flow=0.1, T=T_evap - 8).hold("outlet", p=LOW, h=VAPOUR)
    result = bench.hold("port", T=fz.Series([0, 1], [T_evap + 10, T_evap - 4])).simulate(stop=1)
    C = 0.1 * 4500  # W/K
    boiling = 10 * (1000 - C * math.log(18 / 10))
    expected = [8 * C + boiling, 4 * C * (1 - math.exp(-1000 / C))]
    assert result["Q_flow"][[0, -1]] == approx(expected, rel=5e-3)


def test_a_pump_follows_the_density_of_what_it_draws():
    pump = r.Pump(**NH3, V_flow_max=1e-3)
    bench = Bench(pump).hold("inlet", p=LOW, T="-30 degC").hold("outlet", p=HIGH)
    assert bench.steady()["m_flow"] == approx(0.67758, rel=2e-4)
    with pytest.warns(fz.FrazilWarning, match="draws mostly gas"):
        assert between(pump, LOW, VAPOUR, 2e5).simulate(stop=1)["m_flow"][-1] < 0.002


def test_a_pump_draws_volume_flow_times_lift_over_efficiency():
    point = between(r.Pump(**NH3, V_flow_max=1e-3), LOW, COLD, LOW + 2e5).steady()
    assert point["m_flow"] == approx(0.665, rel=1e-3)
    assert point["power"] == approx(400)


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


def test_a_manifold_has_the_temperature_of_its_superheated_gas():
    plant, fluid = fz.System(), {"refrigerant": R134a}
    source = plant.add("source", r.FlowSource(**fluid, m_flow=0.01, T="0 degC"))
    manifold = plant.add("manifold", r.SuctionManifold(**fluid, volume=0.01, p_start="2 bar"))
    swept = 0.01 / 9.541 / 0.8  # CoolProp's density at 2 bar and 0 degC
    compressor = plant.add("compressor", r.Compressor(**fluid, swept_volume=swept))
    plant.chain(source, manifold, compressor, plant.add("high", r.Boundary(**fluid, p="10 bar")))
    point = fz.steady_state(plant)
    assert point["manifold.p"] == approx(2e5, rel=5e-4)
    assert [point["manifold.T"], point["manifold.T_dew"]] == approx([273.15, 263.07], abs=0.03)


def test_a_condenser_subcools_no_further_than_its_water():
    block = r.Condenser(refrigerant=R134a, G=1e3, volume=1, T_start=R134a.T_dew(1e6), subcooling=25)
    bench = Bench(block).hold("inlet", m_flow=0.1, quality=1).hold("outlet", m_flow=-0.1)
    result = bench.hold("port", T="20 degC").simulate(stop=1)
    assert result["outlet.h"][0] == approx(227505, rel=2e-4)  # CoolProp, at 10 bar and 20 degC
    assert result["Q_flow"][0] == approx(1e3 * 19.39 + 0.1 * (255496 - 227505), rel=1e-3)


def test_a_blend_does_not_leave_a_condenser_colder_than_its_water():
    blend = refrigerants.named("R448A")
    block = r.Condenser(refrigerant=blend, G=1e3, volume=0.01, T_start="40 degC")
    bench = Bench(block).hold("inlet", m_flow=0).hold("outlet", m_flow=0).hold("port", T="20 degC")
    assert blend.T_bubble(bench.simulate(stop="1 h")["p"][-1]) == approx(293.15, abs=1e-3)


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
