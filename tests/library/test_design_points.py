"""The design-point blocks, one by one and in circuits beyond the ready-made cycles."""

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil import models
from frazil.library import refrigerants, refrigeration, thermal
from frazil.testing import Bench, balance, check_block

CO2, PROPANE = map(refrigerants.named, ["R744", "R290"])


def test_an_evaporator_at_work_keeps_the_laws():
    coil = refrigeration.DesignEvaporator(refrigerant="R717", duty="1 kW")
    check_block(Bench(coil).hold("inlet", p="10 bar", quality=0))


def test_a_room_on_the_port_cools_to_the_evaporating_temperature_and_no_further():
    plant = models.refrigeration_cycle(duty=0)
    room = plant.add("room", thermal.HeatCapacitor(C=1e6, T_start="10 degC"))
    plant.chain(room, plant.add("film", thermal.Conductor(G=1e3)), plant["evaporator"].port)
    model = fz.compile(plant)
    result = model.simulate(stop="10 h")
    load = 2e4 * np.exp(-result.time / 1e3)
    assert result["power"] == approx(load / 2.88149, rel=1e-4, abs=0.1)
    with pytest.raises(fz.SimulationError, match=r"evaporator: Its load is .* cannot give heat"):
        model.simulate(stop=10, inputs={"T_evap": "15 degC"})


def test_a_circuit_that_is_not_closed_warns():
    condenser = refrigeration.DesignCondenser(refrigerant=PROPANE, T_cond="40 degC")
    bench = Bench(condenser).hold("inlet", m_flow=0.2, quality=1).hold("outlet", m_flow=-0.1)
    with pytest.warns(fz.FrazilWarning, match="0.2 kg/s enter and 0.1 kg/s leave. Close"):
        bench.steady()


def test_the_weaker_stream_limits_a_suction_line_exchanger():
    wet, liquid = PROPANE.h_vapour(3e5) - 1e4, PROPANE.enthalpy(14e5, 305)
    bench = Bench(refrigeration.DesignSuctionExchanger(refrigerant=PROPANE, effectiveness=0.5))
    bench.hold("inlet", m_flow=1, h=wet).hold("outlet", p=3e5).hold("liquid_outlet", p=14e5)
    flows = fz.Series([0, 1, 2], [1, 0.1, 0], hold=True)
    result = bench.hold("liquid_inlet", m_flow=flows, h=liquid).simulate(times=[0, 1, 2])
    T_dew = PROPANE.T_dew(3e5)
    vapour_side = PROPANE.enthalpy(3e5, (T_dew + 305) / 2) - wet - 5e3
    liquid_side = 0.1 * 0.5 * (liquid - PROPANE.enthalpy(14e5, T_dew))
    assert result["Q_flow"] == approx([vapour_side, liquid_side, 0], rel=1e-5, abs=1e-6)


def test_a_booster_with_parallel_compression_a_desuperheater_and_an_exchanger():
    plant, co2 = models.co2_booster(), {"refrigerant": CO2}
    receiver, gas_cooler = plant["receiver"], plant["gas_cooler"]
    plant.disconnect(receiver.vapour)
    parallel = plant.add("parallel", refrigeration.DesignCompressor(**co2))
    warmer = plant.add("warmer", refrigeration.DesignSuctionExchanger(**co2, effectiveness=0.4))
    plant.disconnect(receiver.inlet)
    plant.chain(receiver.vapour, warmer, parallel, gas_cooler, warmer.liquid_inlet)
    plant.connect(warmer.liquid_outlet, receiver.inlet)
    plant.connect(receiver.T, parallel.T_evap)
    cooler = refrigeration.DesignCooler(**co2, T_outlet="25 degC")
    plant.insert("cooler", cooler, at=plant["low_compressor"].outlet)

    times, duty = [0, 1, 2, 3], fz.Series([0, 1, 2, 3], [1e5, 0, 0, 1e5], hold=True)
    low = fz.Series([0, 2, 3], [3e4, 0, 3e4], hold=True)
    result = fz.simulate(plant, times=times, inputs={"duty_medium": duty, "duty_low": low})
    power = result["power"] + result["parallel.power"]
    rejected = result["Q_gas_cooler"] + result["cooler.Q_flow"]
    assert rejected == approx(np.array([1.3e5, 3e4, 0, 1.3e5]) + power, abs=0.1)
    assert power[2] == approx(0, abs=0.1) and power[0] == approx(power[3])
    assert 0.8 < power[0] / 75.81e3 < 0.9  # it saves on the booster with a bypass
    T_dew = CO2.T_dew("38 bar")
    assert result["parallel.T_suction"][0] == approx(T_dew + 0.4 * (308.15 - T_dew), abs=0.01)
    assert CO2.temperature(result["p_medium"][0], result["cooler.outlet.h"][0]) == approx(298.15)


def test_evaporators_side_by_side_make_no_loop_and_the_books_close():
    model = fz.compile(models.co2_booster())
    assert "algebraic loops 0" in repr(model)
    books = balance(model, stop=100)
    assert books.worst < 1e-9
    assert books["energy"].blocks["gas_cooler"].supplied == approx(-205.81e5, rel=1e-4)
