"""A compressor from its maker's polynomials."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import frazil as fz
from frazil.library import refrigerants
from frazil.library import refrigeration as r
from frazil.testing import Bench

MEASURED = Path(__file__).parents[3] / "shared" / "measured" / "scroll_compressor_r404a.csv"
R290 = refrigerants.named("R290")
POWER = [1500, -20, 40, -0.5, 0.9, 0.1, -0.004, 0.003, 0.002, 0.001]
FLOW = [0.056, 1.8e-3, -1e-4, 2e-5, -1e-6, -1e-6, 1e-7, 1e-8, 2e-8, -1e-9]
CORNERS = [("-30 degC", "20 degC"), ("5 degC", "55 degC")]
EN = {"standard": "EN 12900", "power": POWER, "m_flow": FLOW, "superheat": 5, "envelope": CORNERS}
# By CoolProp, propane from -10 degC with 5 K of superheat to 40 degC with 3 K of subcooling.
EFFECT = 10e3 / 0.0365678


def cubic(c, S, D):
    return np.dot(c, [S**0, S, D, S * S, S * D, D * D, S**3, D * S * S, S * D * D, D**3])


def compiled(chart):
    plant = fz.System()
    low, high = (plant.add(name, r.Boundary(refrigerant=R290, p=1e6)) for name in ("low", "high"))
    compressor = plant.add("compressor", r.MapCompressor(refrigerant=R290, map=chart))
    plant.chain(low, compressor, high)
    for name, member in {"p_in": low.p, "T_in": low.T, "p_out": high.p}.items():
        plant.expose(name, member)
    for name in "speed", "m_flow", "power", "work":
        plant.expose(name, getattr(compressor, name))
    return fz.compile(plant)


@pytest.fixture(scope="module")
def model():
    return compiled(r.CompressorMap(**EN))


def at(model, T_evap, T_cond, superheat=5, speed=1):
    low, high = R290.p_dew(273.15 + np.array([T_evap, T_cond]))
    inputs = {"p_in": low, "T_in": 273.15 + T_evap + superheat, "p_out": high, "speed": speed}
    return model.simulate(stop=1, inputs=inputs)


@pytest.mark.parametrize(("S", "D"), [(-10, 40), (-30, 55), (5, 20)])
def test_at_its_rating_it_gives_the_polynomials(model, S, D):
    result = at(model, S, D, speed=0.5)
    assert 2 * result["m_flow"][0] == approx(cubic(FLOW, S, D), rel=1e-5)
    assert 2 * result["power"][0] == approx(cubic(POWER, S, D), rel=1e-5)


def test_superheat_thins_the_flow_and_raises_the_work(model):
    result = at(model, -10, 40, superheat=30)
    thinner, harder = 0.89342, 1.12526  # CoolProp, for 20 against -5 degC
    flow = 1 + 0.75 * (thinner - 1)
    assert result["m_flow"][0] == approx(flow * cubic(FLOW, -10, 40), rel=3e-4)
    assert result["power"][0] == approx(flow * harder * cubic(POWER, -10, 40), rel=3e-4)


@pytest.mark.parametrize(("S", "D"), [(-40, 40), (-10, 65), (15, 40), (-10, 10), (-70, 40)])
@pytest.mark.filterwarnings("ignore:.*outside its tables")
def test_outside_its_envelope_it_warns_and_stays_sane(model, S, D):
    with pytest.warns(fz.FrazilWarning, match="outside its maker's envelope"):
        result = at(model, S, D)
    p, h = R290.p_dew(273.15 + S), R290.enthalpy(R290.p_dew(273.15 + S), 278.15 + S)
    assert 0 <= result["m_flow"][0] / R290.density(p, h) < 0.006
    assert 0.2 < R290.isentropic_work(p, R290.p_dew(273.15 + D), h) / result["work"][0] <= 1
    assert not at(model, S, D, speed=0)["power"].any()


def test_a_start_from_reversed_pressures_is_quiet(model):
    low, high = (fz.Series([0, 60], R290.p_dew(np.array(T))) for T in ([295, 263], [285, 313]))
    result = model.simulate(stop=1000, inputs={"p_in": low, "T_in": 300, "p_out": high})
    assert result["power"][0] == 0 and (result["power"] >= 0).all()
    assert (result["m_flow"] > 0.03).all()


def test_an_ahri_map_of_capacity_is_in_its_own_units():
    power, duty = [1000, 10, 20, *[0] * 7], [40000, 300, -100, *[0] * 7]
    rating = {"T_return": "23 degF", "subcooling": "5.4 delta_degF", "envelope": CORNERS}
    chart = r.CompressorMap(standard="AHRI 540", power=power, duty=duty, **rating)
    point = at(compiled(chart), -10, 40)  # at 14 and 104 degF
    assert point["power"] == approx(3220, rel=1e-5)
    assert point["m_flow"] * EFFECT == approx(33800 * 0.293071, rel=3e-4)


def test_a_transcritical_map_goes_by_pressure():
    chart = r.CompressorMap(
        standard="EN 12900",
        discharge="p",
        power=[2, 0, 0.1, *[0] * 7],
        m_flow=[700, 15, -1, *[0] * 7],
        units={"power": "kW", "m_flow": "kg/h"},
        superheat=10,
        envelope=[("-20 degC", "75 bar"), ("0 degC", "120 bar")],
    )
    bench = Bench(r.MapCompressor(refrigerant="R744", map=chart)).hold("outlet", p="90 bar")
    point = bench.hold("inlet", p="26.4868 bar", T="0 degC").steady()
    assert [point["power"], 3600 * point["m_flow"]] == approx([11e3, 460], rel=5e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"standard": "EN12900"}, "EN 12900"),
        ({"standard": "AHRI 540"}, "units taken"),
        ({"m_flow": 3600 * np.array(FLOW)}, "units taken"),
        ({"power": np.array(POWER) / 1e3, "m_flow": np.array(FLOW) / 1e3}, "units taken"),
        ({"duty": [10, *[0] * 9], "subcooling": 0}, "duty is 10 W"),
        ({"power": POWER[:9]}, "ten coefficients"),
        ({"m_flow": None}, "m_flow or duty"),
        ({"m_flow": None, "duty": POWER}, "subcooling"),
        ({"T_return": 293}, "not both"),
        ({"envelope": [(250, 300), (250, 320)]}, "corners of an area"),
        ({"m_flow": [0.05, 2e-3, *[0] * 8]}, "At a corner"),
        ({"units": {"m_flow": "W"}}, "m_flow"),
    ],
)
def test_a_map_that_cannot_be_right_is_refused(change, message):
    with pytest.raises(fz.ModelError, match=message):
        r.MapCompressor(refrigerant=R290, map=r.CompressorMap(**EN | change))


def test_a_fit_finds_the_coefficients_again_and_doubts_a_slip():
    S, D = (each.ravel() for each in np.meshgrid(np.arange(-30, 6, 5.0), [20.0, 30, 40, 50]))
    table = {"T_evap": S + 273.15, "T_cond": D + 273.15, "m_flow": cubic(FLOW, S, D)}
    chart = r.CompressorMap.fit(**table, power=cubic(POWER, S, D), superheat=5)
    assert chart.power == approx(POWER) and chart.m_flow == approx(FLOW)
    with pytest.warns(fz.FrazilWarning, match=r"misses power\[11\]"):
        slip = np.where(np.arange(32) == 11, 1.3, 1)
        r.CompressorMap.fit(**table, power=slip * cubic(POWER, S, D), superheat=5)
    for rows, is_enough in (slice(24), True), (slice(8), False), (slice(0, 32, 5), False):
        some = {name: each[rows] for name, each in (table | {"power": cubic(POWER, S, D)}).items()}
        if is_enough:  # three condensing temperatures, as in many a catalogue
            chart = r.CompressorMap.fit(**some, superheat=5)
            assert chart.rated("power", 263.15, 308.15) == approx(cubic(POWER, -10, 35), rel=1e-3)
        else:
            with pytest.raises(fz.ModelError, match="do not determine"):
                r.CompressorMap.fit(**some, superheat=5)


@pytest.mark.skipif(not MEASURED.exists(), reason="needs the measurements in shared/")
@pytest.mark.parametrize("column", ["m_flow", "duty"])
def test_half_of_a_measured_scroll_predicts_the_other_half(column):
    """Shrestha, Sharma and Abdelaziz (2013), AHRI Low-GWP AREP Report 21."""
    log, fluid = pd.read_csv(MEASURED), refrigerants.named("R404A")
    table = pd.DataFrame(
        {
            "T_evap": (log.T_dew_suction_F + 459.67) / 1.8,
            "T_cond": (log.T_dew_discharge_F + 459.67) / 1.8,
            "power": log.power_W,
            "m_flow": log.m_flow_kg_s,
            "duty": log.capacity_Btu_h * 0.293071,
        }
    )
    known = {name: table[name].to_numpy()[::2] for name in ("T_evap", "T_cond", "power", column)}
    chart = r.CompressorMap.fit(**known, T_return="65 degF", subcooling=0)
    rest, times = table[1::2], np.arange(32.0)
    low, high = fluid.p_dew(rest.T_evap.to_numpy()), fluid.p_dew(rest.T_cond.to_numpy())
    bench = Bench(r.MapCompressor(refrigerant=fluid, map=chart))
    bench.hold("inlet", p=fz.Series(times, low), T="65 degF")
    result = bench.hold("outlet", p=fz.Series(times, high)).simulate(times=times)
    duty = result["m_flow"] * (fluid.enthalpy(low, "65 degF") - fluid.h_liquid(high))
    for name, found in ("m_flow", result["m_flow"]), ("power", result["power"]), ("duty", duty):
        assert found == approx(rest[name].to_numpy(), rel=0.02), name
