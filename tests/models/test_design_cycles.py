"""Design-point cycles against sums made with CoolProp's equations of state.

The tables are in bar, degC, kW, kg/s and m3/h.
"""

import functools

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import frazil as fz
from frazil import models
from frazil.library import refrigerants, refrigeration, signals

UNITS = {"Pa": "bar", "K": "degC", "W": "kW", "m3/s": "m3/h"}
FLUIDS = "R134a", "R290", "R717", "R404A"


def assert_column(point, table, column):
    """Within 0.1 %, or 0.02 K of a temperature near 0 degC."""
    for name, row in table.items():
        unit = point.unit(name)
        expected = pytest.approx(row[column], rel=1e-3, abs=0.02 if unit == "K" else 1e-9)
        assert point.get(name, UNITS.get(unit)) == expected, name


def best(model, name, low, high):
    def solved(value):
        return fz.steady_state(model, parameters={name: value})

    found = minimize_scalar(lambda value: -solved(value)["COP"], bounds=(low, high))
    return solved(found.x)


@functools.cache
def cycle(refrigerant):
    return fz.compile(models.refrigeration_cycle(refrigerant=refrigerant))


@functools.cache
def booster():
    return fz.compile(models.co2_booster())


PRESSURES = {
    "p_evap": (2.00603, 3.4528, 2.9064, 4.3073),
    "p_cond": (10.1659, 13.6942, 15.5453, 18.1495),
}
PLAIN = {
    "m_flow": (0.0689727, 0.0365678, 0.00919789, 0.0902631),
    "power": (3.42062, 3.47042, 3.32947, 3.79269),
    "COP": (2.92345, 2.88149, 3.00348, 2.63665),
    "Q_cond": (13.4206, 13.4704, 13.3295, 13.7927),
    "T_suction": (-5, -5, -5, -5),
    "T_discharge": (65.018, 64.0835, 162.286, 60.5177),
    "T_valve": (37, 37, 37, 36.6669),
    "quality": (0.316774, 0.317112, 0.170991, 0.394004),
    "V_suction": (25.3409, 17.6864, 14.1814, 15.2804),
    "Q_exchanger": (0, 0, 0, 0),
}
WITH_EXCHANGER = {
    "m_flow": (0.0600427, 0.0316283, 0.00871189, 0.0746288),
    "power": (3.34418, 3.38053, 3.50188, 3.61403),
    "COP": (2.99027, 2.95812, 2.85561, 2.767),
    "Q_cond": (13.3442, 13.3805, 13.5019, 13.614),
    "T_suction": (20.2, 20.2, 20.2, 20.0001),
    "T_discharge": (91.5413, 89.5473, 201.987, 85.9956),
    "T_valve": (22.0454, 21.5223, 24.4399, 21.8663),
    "quality": (0.212082, 0.207126, 0.124201, 0.261453),
    "V_suction": (24.6236, 17.1364, 14.9439, 14.34),
    "Q_exchanger": (1.29472, 1.35079, 0.528382, 1.73209),
}


@pytest.mark.parametrize("refrigerant", FLUIDS)
def test_a_single_stage_without_and_with_a_suction_line_exchanger(refrigerant):
    for share, table in (0, PLAIN), (0.6, WITH_EXCHANGER):
        point = fz.steady_state(cycle(refrigerant), parameters={"exchanger_effectiveness": share})
        assert_column(point, PRESSURES | table, FLUIDS.index(refrigerant))


def metered(plant, evaporators, compressors):
    sizes = {"evaporators": len(evaporators), "compressors": len(compressors)}
    meter = plant.add("meter", refrigeration.COPMeter(**sizes))
    for i, each in enumerate(evaporators):
        plant.connect(each.Q_flow, meter.duties[i])
    for i, each in enumerate(compressors):
        plant.connect(each.power, meter.powers[i])
    plant.expose("COP", meter.COP)
    return fz.compile(plant)


TWO_STAGES = {
    "low.inlet.p": (0.716333, 0.716333),
    "tank.p": (3.10973, 3.54695),
    "high.outlet.p": (13.4999, 13.4999),
    "tank.T": (-8.3252, -4.99718),
    "low.m_flow": (0.08023, 0.0812245),
    "high.m_flow": (0.111275, 0.113193),
    "low.power": (20.8914, 23.418),
    "high.power": (31.4906, 28.9076),
    "COP": (1.90905, 1.91111),
    "condenser.Q_flow": (152.382, 152.326),
    "low.T_discharge": (84.0626, 96.8859),
    "high.T_discharge": (124.816, 115.409),
    "low.V_flow": (448.771, 454.333),
    "high.V_flow": (157.213, 141.247),
}


def test_two_stages_of_ammonia_with_an_open_intercooler():
    plant, nh3 = fz.System(), refrigerants.named("R717")
    machine = functools.partial(refrigeration.DesignCompressor, refrigerant=nh3, efficiency=0.75)
    middle = np.sqrt(nh3.p_dew("-40 degC") * nh3.p_dew("35 degC"))
    coil = plant.add("coil", refrigeration.DesignEvaporator(refrigerant=nh3, duty=1e5, superheat=0))
    low, high = plant.add("low", machine(T_evap="-40 degC")), plant.add("high", machine())
    tank = plant.add("tank", refrigeration.DesignFlashTank(refrigerant=nh3, p=middle))
    condenser = plant.add(
        "condenser", refrigeration.DesignCondenser(refrigerant=nh3, T_cond=308.15)
    )
    plant.chain(tank.vapour, high, condenser, tank, coil, low, tank.discharge)
    plant.connect(tank.T, high.T_evap)
    model = metered(plant, [coil], [low, high])
    assert_column(fz.steady_state(model), TWO_STAGES, 0)
    assert_column(best(model, "tank.p", 1.5e5, 8e5), TWO_STAGES, 1)


CASCADE = {
    "COP": (1.5082, 1.51681),
    "low.T_cond": (-10, -15.83),
    "low.Q_cond": (126.233, 120.903),
    "high.Q_cond": (166.304, 165.928),
    "low.p_evap": (8.31837, 8.31837),
    "low.p_cond": (26.4868, 22.3502),
    "low.m_flow": (0.388187, 0.369532),
    "low.power": (26.2333, 20.9034),
    "low.T_discharge": (46.1806, 31.6138),
    "low.V_suction": (64.3485, 61.2561),
    "high.p_evap": (2.36108, 1.83128),
    "high.p_cond": (13.4999, 13.4999),
    "high.m_flow": (0.117086, 0.112951),
    "high.power": (40.0707, 45.0243),
    "high.T_discharge": (145.145, 164.606),
    "high.V_suction": (214.389, 262.535),
}


def test_a_cascade_of_co2_and_ammonia():
    plant = fz.System()
    stage = functools.partial(
        models.refrigeration_cycle, superheat=0, subcooling=0, efficiency=0.75
    )
    low = plant.add("low", stage(refrigerant="R744", T_evap="-45 degC", duty="100 kW"))
    high = plant.add("high", stage(refrigerant="R717", T_cond="35 degC"))
    approach = plant.add("approach", signals.Sum(u2="-5 delta_K"))
    plant.connect(low.Q_cond, high.duty)
    plant.connect(approach.y, high.T_evap)
    plant.expose("T_between", low.T_cond, approach.u1, default="-10 degC")
    model = metered(plant, [low.evaporator], [low, high])
    assert_column(fz.steady_state(model), CASCADE, 0)
    assert_column(best(model, "T_between", 245, 275), CASCADE, 1)


BOOSTER = {
    "p_gas_cooler": (80, 85, 90, 100, 110, 88.6836),
    "p_medium": (28.0269,) * 6,
    "p_low": (13.3419,) * 6,
    "quality_receiver": (0.653317, 0.456296, 0.4119, 0.368715, 0.343449, 0.420775),
    "m_flow_low": (0.125395,) * 6,
    "m_flow_medium": (0.415465,) * 6,
    "m_flow_flash": (1.01924, 0.45391, 0.378813, 0.315901, 0.28293, 0.392905),
    "m_flow_gas_cooler": (1.5601, 0.99477, 0.919674, 0.856761, 0.823791, 0.933766),
    "power_low": (5.95193,) * 6,
    "power_medium": (100.142, 70.7597, 69.8576, 72.4657, 76.1529, 69.789),
    "COP": (1.22533, 1.69466, 1.71482, 1.65779, 1.58334, 1.71638),
    "Q_gas_cooler": (236.094, 206.712, 205.81, 208.418, 212.105, 205.741),
    "T_discharge_low": (41.2477,) * 6,
    "T_suction_medium": (-4.75525, -0.491287, 0.506053, 1.48823, 2.06824, 0.305658),
    "T_discharge_medium": (88.1686, 100.42, 107.655, 119.94, 130.798, 105.864),
    "V_suction_low": (13.9474,) * 6,
    "V_suction_medium": (76.5532, 50.7655, 47.3392, 44.4685, 42.964, 47.9822),
}


def test_a_booster_at_each_gas_cooler_pressure_and_at_the_best():
    for column, bar in enumerate(BOOSTER["p_gas_cooler"][:-1]):
        point = fz.steady_state(booster(), parameters={"p_gas_cooler": 1e5 * bar})
        assert_column(point, BOOSTER, column)
        assert point.get("power", "kW") == pytest.approx(
            BOOSTER["Q_gas_cooler"][column] - 130, 1e-3
        )
    assert_column(best(booster(), "p_gas_cooler", 80e5, 110e5), BOOSTER, 5)


def test_no_duty_takes_no_power():
    idle = fz.steady_state(cycle("R290"), parameters={"duty": 0, "exchanger_effectiveness": 0.6})
    assert idle["power"] == idle["m_flow"] == idle["Q_cond"] == 0
    assert idle["COP"] == pytest.approx(WITH_EXCHANGER["COP"][1], rel=1e-4)
    idle = fz.steady_state(booster(), parameters={"duty_medium": 0, "duty_low": 0})
    assert idle["power"] == idle["COP"] == 0
    # A plant that is off may stand in weather that it could not run in.
    idle = fz.steady_state(cycle("R290"), parameters={"duty": 0, "T_cond": "-20 degC"})
    assert idle["power"] == 0


def test_a_year_of_weather_is_a_row_of_design_points():
    hours = 3600.0 * np.arange(8760)
    T_cond = 303 + 8 * np.sin(hours / 13751) - 10 * np.cos(hours / 5e6)
    duty = 1e4 * np.maximum(np.sin(hours / 9000), 0)
    inputs = {"T_cond": fz.Series(hours, T_cond), "duty": fz.Series(hours, duty)}
    year = cycle("R290").simulate(times=hours, inputs=inputs)
    assert year["Q_cond"] == pytest.approx(duty + year["power"])
    for i in range(0, 8760, 701):
        point = fz.steady_state(cycle("R290"), parameters={"T_cond": T_cond[i], "duty": duty[i]})
        assert (year["COP"][i], year["power"][i]) == pytest.approx((point["COP"], point["power"]))


def test_in_winter_a_booster_makes_no_flash_gas():
    cold = {"p_gas_cooler": "45 bar", "T_gas_cooler": "0 degC", "duty_low": 0}
    point, co2 = fz.steady_state(booster(), parameters=cold), refrigerants.named("R744")
    effect = co2.enthalpy(co2.p_dew("-8 degC"), "2 degC") - co2.enthalpy("45 bar", "0 degC")
    assert point["m_flow_flash"] == pytest.approx(0, abs=1e-12)
    assert point["m_flow_gas_cooler"] == pytest.approx(1e5 / effect)


def test_a_gas_cooler_at_its_boiling_point_delivers_liquid():
    p = refrigerants.named("R744").p_dew("20 degC")
    below, *at = (
        fz.steady_state(booster(), parameters={"p_gas_cooler": p, "T_gas_cooler": 293.15 + dT})
        for dT in (-0.05, 0, 0.003)
    )
    assert [each["COP"] for each in at] == pytest.approx([below["COP"]] * 2, rel=2e-3)


@pytest.mark.parametrize(
    ("refrigerant", "change", "words"),
    [
        ("R290", {"T_cond": "-20 degC"}, "compressor: It draws at 3.45.* Lower its T_evap"),
        ("R290", {"T_cond": "-10 degC"}, "compressor: It draws at"),
        ("R290", {"T_cond": "200 degC"}, "condenser: T_cond is 200 degC.* DesignGasCooler"),
        ("R404A", {"T_cond": "80 degC"}, "condenser: T_cond is 80 degC"),
        ("R717", {"T_evap": "-90 degC"}, "compressor: T_evap is -90 degC"),
        ("R290", {"T_cond": 369.5, "subcooling": 0, "T_evap": 233}, "evaporator: No liquid"),
        (None, {"p_gas_cooler": 75e5, "T_gas_cooler": "45 degC"}, "receiver: No liquid"),
        (None, {"T_gas_cooler": "150 degC"}, "gas_cooler: .* heated here"),
        (None, {"p_gas_cooler": 30e5, "T_gas_cooler": "-10 degC"}, "receiver: The feed, at 30"),
        (None, {"p_receiver": "25 bar"}, "receiver: The vapour, at 25 bar"),
        (None, {"p_receiver": "80 bar"}, "receiver: Its pressure is 80 bar"),
        (None, {"T_low": "-5 degC"}, "low_compressor: It draws at"),
    ],
)
def test_what_cannot_be_is_refused(refrigerant, change, words):
    with pytest.raises(fz.SimulationError, match=words):
        fz.steady_state(cycle(refrigerant) if refrigerant else booster(), parameters=change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subcooling": 60}, "evaporator: The liquid arrives at -20 degC"),
        ({"efficiency": 0.05}, "compressor: R290 .* outside its tables.* two stages"),
    ],
)
def test_what_is_doubtful_warns(change, words):
    with pytest.warns(fz.FrazilWarning, match=words):
        fz.steady_state(cycle("R290"), parameters=change)
