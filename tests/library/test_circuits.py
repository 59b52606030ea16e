"""Volumes, channels and exchangers that hold refrigerant. Reference values are from CoolProp."""

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import air, fluid, refrigerants, thermal
from frazil.library import refrigeration as r
from frazil.testing import Bench, balance, check_block

R290, R744 = map(refrigerants.named, ["R290", "R744"])
PROPANE, CO2 = {"refrigerant": "R290"}, {"refrigerant": "R744"}
TEMPERATURES = np.array([-40, -20, 0, 20, 30, 40, 60]) + 273.15


@pytest.mark.parametrize(
    ("name", "charge", "pressures"),
    [
        ("R290", 0.15, [1.11121, 2.44518, 4.74458, 8.36461, 10.79, 13.641, 15.0819]),
        ("R134a", 0.5, [0.51209, 1.32735, 2.92803, 5.71707, 7.70196, 10.1659, 16.8178]),
        ("R717", 0.05, [0.716333, 1.90026, 4.29248, 8.5704, 11.6654, 13.3223, 14.5221]),
        ("R744", 0.5, [10.045, 19.6963, 34.8514, 40.6958, 43.2586, 45.7701, 50.6789]),
        ("R744", 2.338, [10.045, 19.6963, 34.8514, 57.2905, 72.1369, 89.3398, 124.454]),
        ("R744", 4.0, [10.045, 19.6963, 34.8514, 66.2632, 114.473]),
    ],
)
def test_a_closed_vessel_has_the_pressure_of_its_temperature(name, charge, pressures):
    steps = 1e4 * np.arange(len(pressures))
    bath = fz.Series(steps, TEMPERATURES[: len(pressures)], hold=True)
    plant = fz.System()
    vessel = plant.add("vessel", r.Receiver(refrigerant=name, volume="5 L", charge=charge))
    plant.chain(source := plant.add("bath", thermal.TemperatureSource()), vessel.port)
    plant.expose("T", source.T)
    result = fz.simulate(plant, times=steps + 9e3, inputs={"T": bath})
    assert result.get("vessel.p", unit="bar") == approx(pressures, rel=2e-4)


def test_two_vessels_even_out():
    plant = fz.System()
    a = plant.add("a", r.Receiver(**PROPANE, volume="2 L", charge=0.4, T_start="40 degC"))
    b = plant.add("b", r.Receiver(**PROPANE, volume="8 L", charge=0.1, T_start="-10 degC"))
    plant.chain(a, plant.add("valve", r.Valve(**PROPANE, area="1 mm2")), b)
    plant.connect(a.port, b.port)
    result = fz.simulate(plant, times=[0, 3600])
    assert [result["a.p"][0], result["b.p"][0]] == approx([13.6942e5, 3.4528e5], rel=2e-5)
    assert result["a.U"] + result["b.U"] == approx(169716, rel=2e-5)
    assert [result["a.p"][1], result["b.p"][1]] == approx([7.83657e5] * 2, rel=2e-5)


def test_a_receiver_parts_the_phases_until_one_runs_out():
    vessel = r.Receiver(**PROPANE, volume="10 L", charge=2, G=1e4)
    bench = Bench(vessel).hold("outlet", m_flow=-0.01).hold("port", T="20 degC")
    for shut in "inlet", "wet_return", "vapour":
        bench.hold(shut, m_flow=0)
    result = bench.simulate(times=[100, 185])
    assert result["outlet.h"][0] == approx(R290.h_liquid(result["p"][0]))
    assert result["vapour.h"][0] == approx(R290.h_vapour(result["p"][0]))
    assert result["fill"][1] == 0
    assert result["outlet.h"][1] == approx(result["h"][1])


def fed(part, m_flow, h, p):
    return Bench(part).hold("inlet", m_flow=m_flow, h=h).hold("outlet", p=p)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_pipe_loses_its_rated_drop_and_no_heat_either_way(direction):
    pipe, h = r.Pipe(**PROPANE, volume="1 L", cells=3, m_flow_rated=0.05), R290.enthalpy(5e5, 320)
    bench = Bench(pipe).hold("inlet", m_flow=0.05 * direction, h=h).hold("outlet", p=5e5, h=h)
    end = bench.simulate(times=[60])
    assert end["inlet.p"] - end["outlet.p"] == approx(5e3 * direction, rel=1e-5)
    assert end["h"][0] == approx(h)


def test_gas_in_a_channel_warms_as_in_the_textbook_to_first_order():
    h, errors = R290.enthalpy(1e5, 300), []
    cp = (R290.enthalpy(1e5, 302) - h) / 2
    for cells in 20, 40:
        channel = r.Channel(
            **PROPANE, volume=1e-3, cells=cells, m_flow_rated=1, G=0.04 * cp, vapour_share=0.25
        )
        end = fed(channel, 0.01, h, 1e5).hold("port", T=303).simulate(times=[100])
        errors.append(end["T_outlet"][0] - (303 - 3 * np.exp(-1)))
    assert abs(errors[1]) < 0.02
    assert errors[0] / errors[1] == approx(2, abs=0.2)


def test_the_suction_line_exchanger_is_in_counterflow():
    exchanger = r.suction_line_exchanger(**PROPANE, G=30, volume=2e-4, m_flow_rated=0.1, cells=20)
    gas, liquid = R290.enthalpy(3.5e5, 268.15), R290.enthalpy(14e5, 310.15)
    bench = fed(exchanger, 0.03, gas, 3.5e5).hold("liquid_inlet", m_flow=0.03, h=liquid)
    end = bench.hold("liquid_outlet", p=14e5).simulate(times=[600])
    heat, cold, warm = (end[name][0] for name in ("Q_flow", "T_outlet", "T_liquid_outlet"))
    ends = 310.15 - cold, warm - 268.15
    assert heat == approx(30 * (ends[0] - ends[1]) / np.log(ends[0] / ends[1]), rel=0.03)


def condensing(build, x=0.0):
    sizes = {
        "G": 1e6,
        "volume": 1e-3,
        "m_flow_rated": 10,
        "T_start": 308.15,
        "area": 20,
        "h": 50,
        "V_flow_rated": 1,
    }
    p = R290.p_dew("35 degC")
    bench = fed(build(**PROPANE, **sizes, cells=3), 0.5, R290.h_vapour(p), p)
    bench.hold("air_inlet", m_flow=1.293, T="25 degC", x=x).hold("air_outlet", p=1e5)
    return bench.simulate(times=[300])


def test_air_takes_heat_by_its_effectiveness_and_spray_by_merkels_enthalpy():
    share = 1 - np.exp(-1000 / 1293)
    dry = condensing(r.air_cooled_exchanger)
    assert -dry["Q_flow"] == approx(share * 1293 * 10, rel=3e-3)
    wet = condensing(r.evaporative_condenser, x=0.01)
    evaporated = share * 1.293 * (0.0366 - 0.01)  # saturated at 35 degC
    assert wet["evaporation"] == approx(evaporated, rel=0.01)
    assert -wet["Q_flow"] == approx(share * 1293 * 10 + 2.5e6 * evaporated, rel=0.01)


def test_the_exchangers_obey_the_laws():
    sizes = PROPANE | {"G": 500, "volume": 1e-3, "m_flow_rated": 0.05, "cells": 2}
    check_block(r.plate_exchanger(**sizes, m_flow_liquid=0.5))
    check_block(air.TubeBank(area=20, h=50, V_flow_rated=1, cells=2, wet=True))


def transcritical():
    plant, tubes = fz.System(), CO2 | {"volume": "2 L", "m_flow_rated": 0.1, "cells": 6}
    compressor = plant.add("compressor", r.Compressor(**CO2, swept_volume="4 m3/h"))
    cooler = plant.add("cooler", r.plate_exchanger(**tubes, G=2500, m_flow_liquid=0.5))
    throttle = plant.add("throttle", r.ExpansionValve(**CO2, area="0.8 mm2"))
    coil = plant.add("coil", r.Channel(**tubes, G=900))
    drum = plant.add("drum", r.Receiver(**CO2, volume="10 L"))
    plant.chain(drum.vapour, compressor, cooler, throttle, coil, drum)
    plant.chain(plant.add("room", thermal.TemperatureSource(T="5 degC")), coil.port)
    water = plant.add("water", fluid.Boundary())
    plant.chain(water, plant.add("pump", fluid.IdealPump(m_flow=0.5)), cooler.liquid_inlet)
    plant.chain(cooler.liquid_outlet, plant.add("drain", fluid.Boundary()))
    plant.expose("T_water", water.T)
    plant.expose("on", compressor.capacity)
    r.fill(plant, "4.5 kg", "10 degC")
    return plant


def test_carbon_dioxide_crosses_its_critical_pressure_both_ways():
    day = fz.Series([0, 600, 1800, 3000], [5, 5, 38, 5], unit="degC")
    inputs = {"T_water": day, "on": fz.Series([0, 3300, 3600], [1, 0, 1], hold=True)}
    model = fz.compile(transcritical())
    result = model.simulate(stop=4000, inputs=inputs)
    is_above = result["cooler.p_outlet"] > 73.773e5
    assert is_above[result.time.searchsorted([500, 1800, 3200])].tolist() == [False, True, False]
    assert result["cooler.M"] + result["coil.M"] + result["drum.M"] == approx(4.5, rel=1e-9)
    assert balance(model, stop=4000, inputs=inputs).worst < 1e-6


def test_fill_puts_the_liquid_in_the_receivers_at_one_pressure():
    start = fz.simulate(transcritical(), times=[0], inputs={"T_water": 283.15, "on": 0})
    for name in "cooler.refrigerant.p", "coil.p", "drum.p":
        assert start[name] == approx(45.022e5, rel=5e-5)
    assert start["coil.M"] == approx(2e-3 * 135.16, rel=1e-3)
    assert start["cooler.metal.T"] == approx(283.15)


def test_a_wrong_charge_is_refused():
    with pytest.raises(fz.ModelError, match=r"would fill. Lower the charge"):
        r.fill(transcritical(), "20 kg", "10 degC")
    with pytest.raises(fz.ModelError, match="cannot hold 2 kg of R290 in 1 L"):
        r.Receiver(**PROPANE, volume="1 L", charge=2)
    with pytest.raises(fz.ModelError, match="needs a charge"):
        r.Receiver(**CO2, volume="1 L", T_start="35 degC")
    two = transcritical()
    two.add("other", r.Receiver(**PROPANE, volume="1 L"))
    with pytest.raises(fz.ModelError, match=r"R290 and R744. Give refrigerant="):
        r.fill(two, 1)


def test_a_circuit_without_a_volume_is_told_what_it_lacks():
    plant = fz.System()
    compressor = plant.add("compressor", r.Compressor(**PROPANE, swept_volume=0.01))
    plant.chain(compressor, plant.add("valve", r.ExpansionValve(**PROPANE, area=1e-6)), compressor)
    with pytest.raises(fz.ModelError, match=r"compressor.inlet.p.*needs a volume"):
        fz.compile(plant)


def test_a_state_outside_the_tables_names_its_part():
    plant = fz.System()
    vessel = plant.add("vessel", r.Receiver(**CO2, volume="5 L", charge=4))
    plant.chain(plant.add("sun", thermal.TemperatureSource(T="60 degC")), vessel.port)
    with pytest.warns(fz.FrazilWarning, match=r"vessel: R744 is at 154.9 bar.*Check the charge"):
        fz.simulate(plant, stop="1 h")


def cold_room(*ahead, speed=1):
    plant, tubes = fz.System(), PROPANE | {"volume": 2e-3, "m_flow_rated": 0.02, "cells": 4}
    compressor = plant.add("compressor", r.Compressor(**PROPANE, swept_volume=3e-3, speed=speed))
    condenser, coil = plant.add("tubes", [r.Channel(**tubes, G=600)] * 2)
    receiver = plant.add("receiver", r.Receiver(**PROPANE, volume=4e-3))
    valve = plant.add("valve", r.ThermostaticValve(**PROPANE, area=1.2e-6))
    plant.chain(
        compressor, condenser, receiver, *plant.add("ahead", ahead), valve, coil, compressor
    )
    plant.connect(coil.T_outlet, valve.T)
    plant.connect(
        plant.add("air", thermal.TemperatureSource(T=288)).port, condenser.port, coil.port
    )
    r.fill(plant, 1.2, 288)
    return plant


def test_a_wide_open_valve_ahead_of_a_shut_one_changes_next_to_nothing():
    plants = cold_room(), cold_room(r.SolenoidValve(**PROPANE, Kv=5))
    plain, valved = (fz.simulate(each, times=[300])["compressor.power"] for each in plants)
    assert valved == approx(plain, rel=1e-3)


def test_a_stopped_plant_at_one_temperature_is_not_called_unstable():
    assert fz.steady_state(cold_room(speed=0))["receiver.T"] == approx(288)
