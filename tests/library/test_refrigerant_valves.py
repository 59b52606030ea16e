"""The valves against IEC 60534-2-1, with CoolProp's densities, and against their own settings."""

import math

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import refrigerants, thermal
from frazil.library import refrigeration as r
from frazil.testing import Bench, assert_trajectory

R717 = refrigerants.named("R717")
NH3 = {"refrigerant": "R717"}
LOW, HIGH = 1.9e5, 11.67e5  # ammonia boils at -20 and at 30 degC
COLD, WARM = R717.h_liquid(LOW), R717.h_liquid(HIGH)


def between(block, p_in, h_in, p_out):
    return Bench(block).hold("inlet", p=p_in, h=h_in).hold("outlet", p=p_out, h=R717.h_vapour(LOW))


def steps(*values):
    return fz.Series(range(len(values)), values)


def liquid_flow(Kv, dp):
    return Kv * math.sqrt(595.2 * 1000 * dp / 1e5) / 3600


def gas_flow(p, dp, density, gamma):
    """The standard's W = N6 Kv Y sqrt(x p rho), for Kv 1 and x_T 0.7, in kg/s."""
    choked = 0.7 * gamma / 1.4
    x = min(dp / p, choked)
    return 31.6 * (1 - x / (3 * choked)) * math.sqrt(x * p / 1e5 * density) / 3600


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


def test_a_shut_feed_valve_does_not_mind_the_pressures():
    bench = between(r.FeedValve(**NH3, m_flow_max=0.2, opening=0, fill=0), LOW, COLD, HIGH)
    assert not bench.simulate(stop=1)["m_flow"].any()


@pytest.mark.parametrize(
    ("fluid", "p", "T", "density", "gamma"),
    [
        ("R717", 10e5, "100 degC", 5.751, 1.305),
        ("R134a", 10e5, "60 degC", 43.35, 1.108),
        ("R744", 90e5, "100 degC", 164.16, 1.288),
    ],
)
def test_gas_expands_and_chokes_as_the_standard_says(fluid, p, T, density, gamma):
    drops = p * np.array([0.01, 0.1, 0.4, 0.7, 0.9])
    bench = Bench(r.ExpansionValve(refrigerant=fluid, Kv=1)).hold("inlet", p=p, T=T)
    result = bench.hold("outlet", p=steps(*(p - drops))).simulate(times=range(5))
    assert result["m_flow"] == approx([gas_flow(p, dp, density, gamma) for dp in drops], rel=5e-3)


def test_with_a_recovery_factor_liquid_chokes_as_the_standard_says():
    bench = Bench(r.Valve(refrigerant="R134a", Kv=1, F_L=0.9)).hold("inlet", p=10e5, T="20 degC")
    result = bench.hold("outlet", p=steps(9e5, 4e5, 1e5)).simulate(times=range(3))
    boiling, critical = 5.717, 40.59  # bar
    choked = 0.81 * (10 - (0.96 - 0.28 * math.sqrt(boiling / critical)) * boiling)
    expected = np.sqrt(1227.7 * 1000 * np.array([1, choked, choked])) / 3600
    assert result["m_flow"] == approx(expected, rel=1e-3)


def test_a_wet_stream_passes_by_its_mean_density():
    bench = Bench(r.Valve(refrigerant="R134a", Kv=1)).hold("inlet", p=10e5, quality=0.1)
    flow = bench.hold("outlet", p=9.9e5).steady()["m_flow"]
    assert flow == approx(math.sqrt(355.3 * 1000 * 0.1) / 3600, rel=0.01)


def test_a_valve_passes_what_stands_upstream_either_way():
    bench = Bench(r.Valve(**NH3, Kv=1, opening=0.5)).hold("inlet", p=steps(HIGH, 10e5, 9e5), h=WARM)
    result = bench.hold("outlet", p=10e5, T="100 degC").simulate(times=range(3))
    expected = [liquid_flow(1, HIGH - 10e5), 0, -gas_flow(10e5, 1e5, 5.751, 1.305)]
    assert 2 * result["m_flow"] == approx(expected, rel=2e-3)


def test_a_solenoid_valve_is_open_or_shut():
    bench = between(r.SolenoidValve(**NH3, Kv=0.5), HIGH, WARM, LOW)
    flow = bench.hold("opening", steps(0, 0.4, 0.6, 1)).simulate(times=range(4))["m_flow"]
    assert flow == approx(np.array([0, 0, 1, 1]) * liquid_flow(0.5, HIGH - LOW), rel=1e-3, abs=0)


def test_a_check_valve_opens_against_its_spring():
    beyond = steps(*(HIGH + np.array([1e5, 0, -0.1e5, -1.2e5])))
    bench = between(r.CheckValve(**NH3, Kv=1, dp_open="0.2 bar"), HIGH, WARM, beyond)
    flow = bench.simulate(times=range(4))["m_flow"]
    assert flow == approx([0, 0, 0, liquid_flow(1, 1e5)], rel=1e-3, abs=0)


def test_a_regulator_holds_its_inlet_within_its_band_unless_it_is_forced():
    valve = r.PressureRegulator(**NH3, Kv=1, setpoint="9.5 bar", band="1 bar")
    bench = Bench(valve).hold("inlet", p=steps(9e5, 10e5, 11e5, 9e5, 11e5), T="100 degC")
    bench.hold("opening_min", steps(0, 0, 0, 1, 1)).hold("opening_max", steps(1, 1, 1, 1, 0))
    result = bench.hold("outlet", p=LOW).simulate(times=range(5))
    assert result["opening"] == approx([0, 0.5, 1, 1, 0])
    assert result["m_flow"][1] == approx(gas_flow(10e5, 8.1e5, 5.751, 1.305) / 2, rel=2e-3)


def test_a_regulator_holds_its_outlet_below_the_setpoint():
    valve = r.PressureRegulator(**NH3, Kv=1, holds="outlet", setpoint="3 bar")
    drawn = gas_flow(10e5, 7e5, 5.751, 1.305) / 4
    bench = Bench(valve).hold("inlet", p=10e5, T="100 degC").hold("outlet", m_flow=-drawn)
    assert bench.steady()["outlet.p"] == approx(3e5 - 0.5e5 / 4, rel=1e-3)


def test_a_bulb_lags_while_the_pressure_acts_at_once():
    T = R717.T_dew(LOW)
    bench = between(r.ThermostaticValve(**NH3, Kv=0.1, lag=10), HIGH, WARM, LOW)
    bench.hold("T", fz.Series([0, 1], [T + 4, T + 7], hold=True))
    bench.hold("p", fz.Series([0, 50], [0, R717.p_dew(T + 1)], hold=True))
    result = bench.simulate(stop=100)
    opening = (3 * (1 - np.exp(-np.maximum(result.time - 1, 0) / 10)) - (result.time >= 50)) / 4
    assert_trajectory(result, "m_flow", opening * liquid_flow(0.1, HIGH - LOW), rtol=1e-3)


def test_a_thermostatic_valve_holds_the_superheat_and_rests_behind_its_solenoid():
    plant, fluid = fz.System(), {"refrigerant": "R134a"}
    sizes = {"volume": 1e-3, "m_flow_rated": 0.02, "T_start": "0 degC"}
    solenoid = plant.add("solenoid", r.SolenoidValve(**fluid, Kv=0.5))
    valve = plant.add("valve", r.ThermostaticValve(**fluid, Kv=0.02, opening_superheat=8))
    coil = plant.add("coil", r.Channel(**fluid, **sizes, G=300, cells=4))
    liquid = plant.add("liquid", r.Boundary(**fluid, p="10 bar", T="30 degC"))
    line = plant.add("line", r.Pipe(**fluid, **sizes | {"volume": 1e-4}))
    plant.chain(liquid, solenoid, line, valve, coil, plant.add("low", r.Boundary(**fluid, p=2e5)))
    plant.connect(coil.T_outlet, valve.T)
    plant.connect(coil.p[-1], valve.p)
    plant.connect(plant.add("room", thermal.TemperatureSource(T="2 degC")).port, coil.port)
    plant.expose("on", solenoid.opening)
    on = fz.Series([0, 60, 1000], [0, 1, 0], hold=True)
    result = fz.simulate(plant, times=[30, 999, 3000], inputs={"on": on})
    assert 4 < result["coil.superheat"][1] < 12
    assert result["valve.opening"][1] == approx((result["coil.superheat"][1] - 4) / 8, abs=0.02)
    assert list(result["solenoid.m_flow"] > 0) == [False, True, False]
    assert result["valve.m_flow"][-1] == approx(0, abs=1e-8)


def test_two_shut_valves_with_nothing_between_them_get_advice():
    plant = fz.System()
    plant.chain(
        plant.add("high", r.Boundary(**NH3, p=HIGH)),
        plant.add("first", r.SolenoidValve(**NH3, Kv=1, opening=0)),
        plant.add("second", r.ExpansionValve(**NH3, Kv=1, opening=0)),
        plant.add("low", r.Boundary(**NH3, p=LOW)),
    )
    with pytest.raises(fz.SimulationError, match=r"first\.outlet .* such as a pipe") as caught:
        fz.simulate(plant, stop=1)
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize("size", [{}, {"area": 1e-6, "Kv": 1}])
def test_a_valve_has_one_size(size):
    with pytest.raises(fz.ModelError, match="needs one size"):
        r.Valve(**NH3, **size)
