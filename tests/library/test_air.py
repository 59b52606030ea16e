import math

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import air, thermal
from frazil.testing import Bench

RHO, CP, SUBLIMATION = 1.293, 1000, 2834e3
FINNED = {"area": 100, "h": 40, "V_flow_rated": 4, "dp_rated": 80}
FLOWS = [4 * RHO, 0.0, -4 * RHO]


def blown(block, m_flow=4 * RHO, T=250.0, x=0.0):
    """A bench with air at (T, x) on both sides."""
    state = {"h": air.enthalpy(T, x), "x": x}
    return Bench(block).hold("inlet", m_flow=m_flow, **state).hold("outlet", p=101325, **state)


def leaving(point, m_flow=1):
    port = "outlet" if m_flow >= 0 else "inlet"
    return air.temperature(point[f"{port}.h"], point[f"{port}.x"]), point[f"{port}.x"]


@pytest.mark.parametrize(("T", "p"), [(233.15, 12.84), (253.15, 103.26), (293.15, 2339.3)])
def test_saturation_follows_the_steam_and_ice_tables(T, p):
    assert air.saturation_humidity(T) == approx(0.622 * p / (101325 - p), rel=3e-3)


def test_properties_take_units_and_arrays_and_refuse_bare_celsius():
    x = air.saturation_humidity(["-20 degC", "20 degC"])
    assert x == approx([air.saturation_humidity(253.15), air.saturation_humidity(293.15)])
    assert air.temperature(air.enthalpy("-20 degC", x), x) == approx(253.15)
    with pytest.raises(fz.ModelError, match="-20 degC"):
        air.saturation_humidity(-20)


@pytest.mark.parametrize("m_flow", FLOWS)
def test_resistance_goes_with_the_square_of_the_flow(m_flow):
    point = blown(air.Resistance(dp_rated=50, V_flow_rated=2), m_flow).steady()
    assert point["dp"] == approx(200 * np.sign(m_flow), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("m_flow", [2, -2])
def test_load_warms_the_air_that_passes(m_flow):
    point = blown(air.HeatLoad(Q_flow=6000), m_flow).steady()
    assert leaving(point, m_flow)[0] == approx(253)


def test_load_on_still_air_warns_and_stays_finite():
    with pytest.warns(fz.FrazilWarning, match="cannot carry 6000 W"):
        result = blown(air.HeatLoad(Q_flow=6000), 0).simulate(stop=1)
    assert leaving(result)[0] == approx(300)


@pytest.fixture(scope="module")
def duct():
    """A fan between two bodies of air, at 250 K and 280 K."""
    plant = fz.System()
    parts = {
        "cold": air.Boundary(T=250),
        "sensor": air.TemperatureSensor(),
        "fan": air.Fan(dp_max=400, V_flow_max=10, power_rated=2000),
        "grille": air.Resistance(dp_rated=300, V_flow_rated=5),
        "warm": air.Boundary(T=280),
    }
    plant.chain(*(plant.add(name, block) for name, block in parts.items()))
    plant.expose("speed", plant["fan"].speed)
    return fz.compile(plant)


def test_fan_obeys_the_affinity_laws_through_a_stop_and_a_reversal(duct):
    speed = np.array([1, 0.5, 0, -1, 0, 1])
    steps = fz.Series(range(6), speed, hold=True)
    result = duct.simulate(times=np.arange(6) + 0.5, inputs={"speed": steps})
    assert result["fan.V_flow"] == approx(5 * speed, rel=1e-3, abs=1e-6)
    assert result["grille.dp"] == approx(300 * speed * abs(speed), rel=1e-3, abs=1e-4)
    assert result["fan.power"] == approx(2000 * abs(speed) ** 3)
    rise = 2000 / (5 * RHO * CP)
    assert result["sensor.T"] == approx([250, 250, 265, 280 + rise, 265, 250], abs=0.01)


def test_stopped_fan_is_a_resistance(duct):
    result = duct.simulate(stop=1, parameters={"speed": 0, "warm.p": 101325 + 64})
    assert result["fan.V_flow"] == approx(-2, rel=2e-3)  # 64 Pa = (4 + 12) V^2


@pytest.mark.parametrize("m_flow", FLOWS)
def test_coil_has_the_effectiveness_of_an_evaporator(m_flow):
    point = blown(air.Coil(**FINNED), m_flow).hold("port", T=230).steady()
    heat = abs(m_flow) * CP * 20 * (1 - math.exp(-4000 / (4 * RHO * CP)))
    assert point["Q_flow"] == approx(heat, abs=1e-3)
    assert point["port.Q_flow"] == approx(-heat, abs=1e-3)
    assert point["dp"] == approx(80 * np.sign(m_flow), abs=1e-6)


@pytest.mark.parametrize(
    ("w", "T_cold", "drop"),
    [
        (3.5, 233.15, 255 / 1293 * (243.15 / 3.5) ** 0.34 * 8.7),
        (-3.5, 233.15, 255 / 1293 * (243.15 / 3.5) ** 0.34 * 8.7),
        (0.5, 233.15, 8.7),
        (3.5, 243.15, 0),
    ],
)
def test_fitted_coil_follows_its_fit_but_never_cools_past_the_metal(w, T_cold, drop):
    point = blown(air.FittedCoil(section=2), 2 * w * RHO, 243.15).hold("port", T=T_cold).steady()
    assert leaving(point, w)[0] == approx(243.15 - drop)


@pytest.mark.parametrize("m_flow", FLOWS)
def test_frost_settles_at_the_rate_of_the_lewis_analogy(m_flow):
    bench = blown(air.FrostingCoil(**FINNED, fin_gap=0.006), m_flow, x=4e-4).hold("port", T=233.15)
    result = bench.simulate(stop=10)
    effectiveness = 1 - math.exp(-4000 / (4 * RHO * CP) / 0.9 ** (2 / 3))
    rate = abs(m_flow) * effectiveness * (4e-4 - air.saturation_humidity(233.15))
    assert result["frost"][-1] == approx(10 * rate, rel=1e-3, abs=1e-9)


def test_frost_insulates_and_blocks_then_melts_for_its_latent_heat():
    coil = air.FrostingCoil(**FINNED, fin_gap=0.008, frost_start=40)  # 2 mm, so half the gap
    result = blown(coil).hold("port", T=230).simulate(stop=1)
    assert result["dp"][0] == approx(8 * 80)
    resistance = 0.002 / (0.2157 * 100)
    assert result["T_surface"][0] - 230 == approx(result["Q_flow"][0] * resistance, rel=1e-3)

    result = blown(coil, 0).hold("port", T=278.15).simulate(times=[0, 100, 600])
    assert result["port.Q_flow"][1] == approx(200 * 100 * 5)
    assert result["frost"] == approx([40, 40 - 1e7 / 333.6e3, 0], abs=1e-4)
    assert result["drained"][-1] == approx(40)


def test_dry_air_takes_the_frost_but_no_more():
    coil = air.FrostingCoil(**FINNED, fin_gap=0.008, frost_start=0.5)
    result = blown(coil).hold("port", T=250).simulate(stop=2000)
    assert result["frost"][-1] == approx(0, abs=1e-6)
    assert result["outlet.x"][0] > 1e-4


@pytest.mark.parametrize("m_flow", FLOWS)
def test_stack_warms_air_exponentially_from_the_side_that_it_enters(m_flow):
    stack = air.Stack(stations=3, section=2, area=[10, 0, 30])
    point = blown(stack, m_flow).hold("surface", T=270).steady()
    left = np.exp(-20 * 2**0.8 * np.array([10, 30, 40]) / (4 * RHO * CP))
    full = abs(m_flow) * CP * 20
    first = full * (left[1] - left[2] if m_flow > 0 else 1 - left[0])
    assert point["Q_flow"] == approx(full * (1 - left[2]), abs=1e-6)
    assert point["surface.Q_flow"][:2] == approx([first, 0], abs=1e-6)


@pytest.mark.parametrize("m_flow", FLOWS)
@pytest.mark.parametrize("wrapping", [0, 100])
def test_moist_product_pays_the_latent_heat_of_what_it_loses(m_flow, wrapping):
    stack = air.MoistStack(stations=2, section=2, area=20, wrapping=wrapping)
    result = blown(stack, m_flow, T=260).hold("surface", T=260).simulate(stop=100)
    transfer = 1 / (CP * 0.9 ** (2 / 3) / (20 * 2**0.8) + wrapping)
    rate = abs(m_flow) * air.saturation_humidity(260) * (1 - math.exp(-transfer * 40 / (4 * RHO)))
    assert result["weight_loss"][-1] == approx(100 * rate, abs=1e-9, rel=1e-5)
    assert result["Q_flow"][-1] == approx(SUBLIMATION * rate, abs=1e-3, rel=1e-5)


def test_stack_resistance_meets_the_fan_curve_at_the_fitted_flow():
    block = air.StackResistance(
        flow_fit=[8, 2, -8], section=2, dp_max=900, V_flow_max=12, cover=0.5, w_frost=0.5
    )
    assert blown(block, 6 * RHO).steady()["dp"] == approx(900 * (1 - 0.5**2), rel=1e-4)
    assert blown(block, -3 * RHO).steady()["dp"] == approx(-900 * 0.75 / 4, rel=1e-3)


def test_reference_sets_pressure_and_humidity_and_warns_of_the_water_that_it_takes():
    state = {"h": air.enthalpy(250, 1e-3), "x": 1e-3}
    bench = Bench(air.PressureReference(p=1e5, x=2e-4))
    bench = bench.hold("inlet", m_flow=1, **state).hold("outlet", m_flow=-1, **state)
    with pytest.warns(fz.FrazilWarning, match="-0.0008 kg/s of water"):
        result = bench.simulate(stop=1)
    assert (result["inlet.p"][-1], result["outlet.p"][-1]) == approx((1e5, 1e5))
    T, x = leaving(result)
    assert (T[-1], x[-1]) == approx((250, 2e-4))


@pytest.mark.parametrize("port", ["inlet", "outlet"])
def test_room_is_flushed_exponentially(port):
    bench = Bench(air.Room(volume=10, T_start=290, x_start=5e-3))
    bench = bench.hold(port, m_flow=RHO, h=air.enthalpy(250, 1e-4), x=1e-4)
    result = bench.hold("port", Q_flow=5 * RHO * CP).simulate(stop=30)
    left = np.exp(-result.time / 10)
    assert result["T"] == approx(255 + 35 * left, abs=1e-3)
    assert result["x"] == approx(1e-4 + 4.9e-3 * left, abs=1e-7)


@pytest.mark.parametrize("T_start", [253.15, 283.15, 303.15])
def test_open_door_brings_a_room_to_the_state_outside(T_start):
    plant = fz.System()
    room = plant.add("room", air.Room(volume=50, T_start=T_start))
    door = plant.add("door", air.Door(width=1.5, height=2, T_outside=283.15))
    plant.connect(room.doorway, door.port)
    result = fz.simulate(plant, times=[0, 1e5])
    contrast = abs(T_start - 283.15) / ((T_start + 283.15) / 2)
    assert result["door.V_flow"][0] == approx(0.6 * math.sqrt(9.807 * 2 * contrast), rel=1e-4)
    assert result["room.T"][-1] == approx(283.15, abs=1e-3)
    # Humidity has come the same share of its way as temperature has, unless nothing flowed.
    outside = air.saturation_humidity(283.15) / 2 * (T_start != 283.15)
    assert result["room.x"][-1] == approx(outside, rel=0.01, abs=1e-9)


def test_closed_loop_survives_a_fan_that_slows_through_zero_and_reverses():
    plant = fz.System()
    parts = {
        "casing": air.PressureReference(),
        "coil": air.Coil(**FINNED),
        "fan": air.Fan(dp_max=400, V_flow_max=10),
        "stack": air.Stack(stations=1, section=2, area=50),
    }
    casing, coil, fan, stack = (plant.add(name, block) for name, block in parts.items())
    plant.chain(casing, coil, fan, stack, casing)
    plant.connect(coil.port, plant.add("cold", thermal.TemperatureSource(T=230)).port)
    plant.connect(stack.surface, plant.add("warm", thermal.TemperatureSource(T=270)).port)
    plant.expose("speed", fan.speed)
    speed = fz.Series([0, 10, 20, 30], [1, 0, 0, -1])
    result = fz.simulate(plant, stop=30, inputs={"speed": speed})
    duty = result["coil.Q_flow"]
    assert duty == approx(result["stack.Q_flow"] + result["fan.power"], abs=0.1)
    assert duty[250] == approx(0, abs=1e-3)
    assert min(duty[0], duty[-1]) > 5e4
