import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import frazil as fz
from frazil import models
from frazil.testing import assert_trajectory, balance


@pytest.fixture(scope="module")
def case():
    return fz.compile(models.display_case(T_start="10 degC", T_wall_start="10 degC", fill_start=0))


def test_the_steady_state_at_the_set_point(case):
    # The load fixes the duty, so one opening gives 5.5 degC; it is 0.6102 to four digits.
    low, high = (fz.steady_state(case, inputs={"opening": z}) for z in (0.61015, 0.61025))
    share = (low["T_air"] - 278.65) / (low["T_air"] - high["T_air"])
    assert 0 < share < 1
    point = fz.steady_state(case, inputs={"opening": 0.61015 + 1e-4 * share})
    names = "T_air", "T_goods", "T_wall", "T_evap"
    found = [point.get(name, unit="degC") for name in names]
    assert found == approx([5.5, 5.5, -0.5, -17.16], rel=1e-3)
    assert [point["M_ref"], point["superheat"]] == approx([0.06002, 10.15], rel=1e-3)


def test_the_operating_point_of_the_manual():
    point = fz.steady_state(models.display_case(opening=0.61))
    assert point["M_ref"] == approx(1 - 40 * 3000 / 209202.5 / 0.61)


def test_a_pull_down_follows_the_equations_of_the_thesis(case):
    def rates(t, state):
        goods, air, wall, M = state
        p = np.interp(t, [0, 3000], [1.2, 2.0])
        T_e = -4.3544 * p**2 + 29.224 * p - 51.2005 + 273.15
        Q_e, Q_wall, Q_goods = 3000 * M * (wall - T_e), 500 * (air - wall), 300 * (goods - air)
        boiling = Q_e / ((0.0217 * p**2 - 0.1704 * p + 2.2988) * 1e5)
        dM = 0.8 * (1 - M) / 40 - boiling
        return -Q_goods / 2e5, (2500 + Q_goods - Q_wall) / 5e4, (Q_wall - Q_e) / 2e5, dM

    inputs = {"opening": 0.8, "load": 2500, "p_suction": fz.Series([0, 3000], [1.2e5, 2e5])}
    result = case.simulate(stop=3000, inputs=inputs)
    start = [283.15, 283.15, 283.15, 0]
    exact = solve_ivp(rates, (0, 3000), start, "LSODA", result.time, rtol=1e-10, atol=1e-12)
    for name, values in zip(("T_goods", "T_air", "T_wall", "M_ref"), exact.y, strict=True):
        assert_trajectory(result, name, values, rtol=1e-5)


def test_it_has_the_four_states_of_the_thesis(case):
    assert len(case.states) == 4


def test_the_sensor_is_noisy_held_and_repeatable(case):
    def error(seed):
        result = case.simulate(stop=9000, times=np.arange(0, 9000, 1.5), parameters={"seed": seed})
        assert np.array_equal(result["T_measured"][::2], result["T_measured"][1::2])
        return (result["T_measured"] - result["T_air"])[::2]

    first = error(1)
    assert first.std() == approx(0.117, rel=0.05)
    assert abs(first.mean()) < 0.01
    assert np.array_equal(first, error(1))
    assert abs(np.corrcoef(first, error(2))[0, 1]) < 0.1


def test_masses_and_conductances_change_without_recompiling(case):
    changed = {"goods_mass": 400, "G_wall": 250}
    base, point = (fz.steady_state(case, parameters=each) for each in ({}, changed))
    assert point["T_air"] - base["T_air"] == approx(6)
    light, heavy = (case.simulate(stop=300, parameters={"goods_mass": m}) for m in (2e4, 4e4))
    assert light["T_goods"][-1] - 283.15 == approx(2 * (heavy["T_goods"][-1] - 283.15), rel=0.01)


def test_a_suction_pressure_beyond_the_fits_warns(case):
    with pytest.warns(
        fz.FrazilWarning, match="at 2.5 bar, outside its range of 0.8 to 2.3"
    ) as seen:
        case.simulate(stop=60, inputs={"p_suction": "2.5 bar"})
    assert sum("evaporator" in str(each.message) for each in seen) == 1


@pytest.mark.parametrize("refrigerant", ["R134a_fits", "R134a"])
def test_energy_and_mass_close(refrigerant):
    case = models.display_case(refrigerant=refrigerant, noise=None, period=None)
    inputs = {
        "opening": fz.Series([0, 600, 900], [1, 0, 0.7], hold=True),
        "p_suction": fz.Series([0, 1800], [1.2e5, 2e5]),
    }
    assert balance(case, stop=1800, inputs=inputs).worst < 1e-5
