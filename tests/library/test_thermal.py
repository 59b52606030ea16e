from pytest import approx

from frazil.library import thermal
from frazil.testing import Bench


def between(block, T_a, T_b):
    return Bench(block).hold("port_a", T=T_a).hold("port_b", T=T_b).steady()


def test_a_conductor_and_a_film_carry_heat_downhill():
    assert between(thermal.Conductor(G=10), 300, 290)["port_a.Q_flow"] == approx(100)
    assert between(thermal.Convection(area=2, h=20), 290, 300)["Q_flow"] == approx(-400)


def test_radiation_follows_the_56_7_kw_per_m2_of_a_black_body_at_1000_k():
    plate = between(thermal.Radiation(area=3, emissivity=0.5), 500, 1000)
    assert plate["Q_flow"] == approx(-1.5 * 56703.7 * (1 - 0.5**4))


def test_a_body_warms_by_the_heat_over_its_capacity():
    for body in (
        thermal.HeatCapacitor(C=8000, T_start=280),
        thermal.Mass(mass=2, cp=4000, T_start=280),
    ):
        result = Bench(body).hold("port", Q_flow=400).simulate(times=[0, 100])
        assert result["T"] == approx([280, 285])


def test_sensors_disturb_nothing():
    flow = Bench(thermal.HeatFlowSensor()).hold("port_a", Q_flow=70).hold("port_b", T=250).steady()
    assert [flow["Q_flow"], flow["port_a.T"], flow["port_b.Q_flow"]] == approx([70, 250, -70])
    probe = Bench(thermal.TemperatureSensor()).hold("port", T=250).steady()
    assert [probe["T"], probe["port.Q_flow"]] == approx([250, 0])


def test_sources_impose_their_value_whatever_they_meet():
    heater = Bench(thermal.HeatSource(Q_flow="2 kW")).hold("port", T=400).steady()
    assert heater["port.Q_flow"] == approx(-2000)
    wall = Bench(thermal.TemperatureSource(T="-40 degC")).hold("port", Q_flow=1e6).steady()
    assert wall["port.T"] == approx(233.15)
