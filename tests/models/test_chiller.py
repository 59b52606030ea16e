"""The chiller, from its design point to start-up. Reference values are cycle sums with CoolProp."""

import functools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded

import frazil as fz
from frazil import models
from frazil.testing import balance


@functools.cache
def compiled(**keywords):
    return fz.compile(models.chiller(**keywords))


def cycling(count, first=1):
    return fz.Series(600 * np.arange(2 * count), [first, 1 - first] * count, hold=True)


@pytest.mark.parametrize(
    ("refrigerant", "inputs", "COP", "T_evap", "T_cond"),
    [
        ("R290", {}, 3.08043, -8.73754, 38.9138),
        ("R290", {"speed": 0.5}, 3.8522, -5.27091, 35.0032),
        ("R290", {"T_water": "45 degC"}, 2.14645, -7.71429, 53.394),
        ("R290", {"T_glycol": "-10 degC"}, 2.59156, -16.7113, 36.9588),
        ("R290", {"m_flow_glycol": 0.4}, 2.97561, -10.3234, 38.4974),
        ("R717", {}, 3.04337, -10.1957, 39.232),
        ("R134a", {}, 3.52392, -6.82281, 36.746),
    ],
)
def test_forty_cells_come_near_pure_counterflow(refrigerant, inputs, COP, T_evap, T_cond):
    end = compiled(cells=40, refrigerant=refrigerant).simulate(times=["1 h"], inputs=inputs)
    assert end["COP"] == approx(COP, rel=0.015)
    found = [end.get(name, unit="degC")[0] for name in ("T_evap", "T_cond")]
    assert found == approx([T_evap, T_cond], abs=0.3)
    assert [end["superheat"][0], end["subcooling"][0]] == approx([5, 3], abs=0.01)


def test_ten_cells_rest_at_the_exact_solution_for_ten_cells():
    frictionless = {f"{name}.refrigerant.dp_rated": 50 for name in ("evaporator", "condenser")}
    point = fz.steady_state(compiled(), parameters=frictionless)
    assert [point["COP"], point["duty"]] == approx([2.99093, 9977.13], rel=2e-4)
    assert [point["evaporator.M"], point["condenser.M"]] == approx([0.0249566, 0.220231], rel=2e-3)


def test_it_starts_at_rest_and_stays_so_while_stopped():
    model = compiled(charge="0.8 kg", T_start="15 degC", T_water="15 degC", T_glycol="15 degC")
    result = model.simulate(stop="1 h", inputs={"speed": 0})
    assert result["charge"] == approx(0.8, rel=1e-12)
    for name in "T_evap", "T_cond", "receiver.T":
        assert result.get(name, unit="degC") == approx(15, abs=2e-3)
    assert not (result["COP"].any() or result["compressor.m_flow"].any())


def test_cycling_keeps_the_charge_and_the_energy():
    books = balance(compiled(), stop="1 h", inputs={"speed": cycling(3)})
    assert books["energy"].relative_gap < 1e-6
    result = compiled().simulate(stop="2 h", inputs={"speed": cycling(6)})
    assert np.ptp(result["charge"]) < 1e-8 * result["charge"][0]
    is_off = result["speed"] == 0
    assert not (result["expansion.m_flow"][is_off].any() or result["drain.m_flow"][is_off].any())


def test_it_runs_with_the_condenser_colder_than_the_evaporator():
    winter = {"T_water": "-10 degC", "T_glycol": "10 degC", "speed": cycling(2, first=0)}
    result = compiled().simulate(times=[599, 1199, 1799], inputs=winter)
    assert result.get("T_cond", unit="degC")[[0, 2]] == approx(-10, abs=0.01)
    assert result.get("T_evap", unit="degC")[0] == approx(10, abs=0.01)
    assert result["duty"][1] > 5e3


def test_a_pump_down_empties_the_evaporator_and_it_starts_again():
    feed = fz.Series([0, 600, 1200], [1, 0, 1], hold=True)
    result = compiled().simulate(times=[599, 1199, 2400], inputs={"feed": feed})
    assert result["power"][1] == 0
    assert result["evaporator.M"][1] < 0.2 * result["evaporator.M"][0]
    assert result["COP"][2] == approx(result["COP"][0], rel=1e-3)


@pytest.mark.parametrize("rtol", [1e-5, 1e-3])
def test_a_loose_tolerance_takes_fewer_steps(rtol):
    runs = (
        compiled().simulate(stop=1800, inputs={"speed": cycling(2)}, rtol=r) for r in (rtol, None)
    )
    loose, usual = (run.statistics["steps"] for run in runs)
    assert loose < usual


def test_still_glycol_is_said_to_freeze():
    with pytest.warns(fz.FrazilWarning) as seen:
        compiled().simulate(stop=200, inputs={"m_flow_glycol": 0})
    assert any("below its freezing point of 258.15 K" in str(each.message) for each in seen)


FLUIDS = ["R290", "R717", "R134a", "R32", "R448A", "R600a", "R1234yf", "R410A"]


@seeded(6)
@given(st.integers(0, 10**9))
def test_no_sound_chiller_fails_whatever_it_is_put_through(seed):
    generator = np.random.default_rng(seed)
    size, times = (
        10 ** generator.uniform(-1, 1.5),
        np.cumsum([0, *10 ** generator.uniform(0, 3, 7)]),
    )

    def course(low, high, hold):
        return fz.Series(times, generator.uniform(low, high, 8), hold=hold)

    plant = models.chiller(
        refrigerant=FLUIDS[generator.integers(len(FLUIDS))],
        cells=int(generator.integers(1, 16)),
        swept_volume=size * 20 / 3600,
        G_evaporator=size * generator.uniform(800, 3000),
        G_condenser=size * generator.uniform(2500, 5000),
        m_flow_glycol=size * generator.uniform(0.4, 1.5),
        m_flow_water=size * generator.uniform(0.6, 1.5),
        superheat=generator.uniform(3, 10),
        subcooling=generator.uniform(1, 6),
        T_start=generator.uniform(263, 313),
    )
    inputs = {
        "speed": fz.Series(times, generator.choice([0, 0, 0.3, 0.7, 1, 1], 8), hold=True),
        "feed": fz.Series(times, generator.choice([0, 1, 1, 1], 8), hold=True),
        "T_water": course(263, 313, generator.random() < 0.5),
        "T_glycol": course(263, 288, generator.random() < 0.5),
    }
    with warnings.catch_warnings():
        # A hard sequence may overheat, flood or freeze something, and is rightly told so.
        warnings.filterwarnings(
            "ignore", ".*(outside its tables|drawing liquid|freezing point)", fz.FrazilWarning
        )
        result = fz.simulate(plant, stop=times[-1] + 100, inputs=inputs)
    assert np.ptp(result["charge"]) < 1e-8 * result["charge"][0]
    assert np.isfinite(result["COP"]).all()
