"""The supermarket and the ammonia plate freezer, which are composed in examples/."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.library import refrigerants
from frazil.testing import balance

R717, R134a_fits = map(refrigerants.named, ["R717", "R134a_fits"])


def build(name, **keywords):
    return runpy.run_path(Path(__file__).parents[2] / "examples" / name)["build"](**keywords)


@pytest.fixture(scope="module")
def supermarket():
    return fz.compile(build("supermarket.py"))


@pytest.fixture(scope="module")
def freezer():
    return fz.compile(build("ammonia_plate_freezer.py"))


def test_the_supermarket_by_day_and_by_night(supermarket):
    result = supermarket.simulate(stop="4 h", times=np.arange(0, 14401, 5))
    day, night = np.diff(result["energy"][::1440]) / 7200
    # From a separate script of the same benchmark.
    assert day == approx(13.0e3, rel=0.03)
    # All of the load boils refrigerant, which the rack draws at about 1.7 bar.
    volume_flow = 2 * 1800 / R134a_fits.latent_heat(1.7e5) / R134a_fits.density_vapour(1.7e5)
    curve = np.polyval([0.0265, -0.4346, 2.4923, 1.2189], 1.7) * 1e5
    assert night == approx(volume_flow * curve, rel=0.03)
    assert result["p_suction"][:1440].mean() == approx(1.5e5, abs=0.1e5)
    starts = 1500 + np.flatnonzero(np.diff(result["running"][1500:]) > 0)
    assert len(starts) > 5 and (result["p_suction"][starts + 1] > 1.8e5).all()
    assert set(result["running"]) <= {0, 1, 2}
    T_air = result.get("T_air", unit="degC")
    assert 1 < T_air.min() < 2 and 5 < T_air.max() < 6.5


def test_the_supermarket_conserves_mass_and_energy(supermarket):
    books = balance(supermarket, stop="3 h")
    assert books.worst < 1e-4
    assert books["mass"].blocks["cold_rooms"].supplied == approx(0.2 * 7200)


def test_the_freezer_uses_what_the_ideal_cycle_and_its_efficiency_predict(freezer):
    result = freezer.simulate(stop="4 h", until={"T_core": "-18 degC"})
    # Plates held at 235 K take 6482 s, and real ones are warmer.
    assert 6482 < result.time[-1] < 1.25 * 6482
    assert result["T_separator"][-1] == approx(235, abs=0.2)

    low, high = R717.p_dew(235), R717.p_dew(result["T_condenser"].mean())
    cop = 0.7 * (R717.h_vapour(low) - R717.h_liquid(high)) / R717.isentropic_work(low, high)
    heat = result["fish.heat_removed"][-1] + 600 * 900 * (283 - result["plates.T"][-1])
    assert result["fish.mass"][-1] == approx(1000)
    assert result["specific_energy"][-1] == approx(heat / cop / 1000, rel=0.1)


def test_the_freezer_conserves_mass_and_energy(freezer):
    assert balance(freezer, stop="2 h").worst < 1e-4
    result = freezer.simulate(stop="2 h")
    assert np.ptp(result["separator.M"] + result["condenser.M"]) < 1e-6 * result["separator.M"][0]


def test_two_stages_of_ammonia_follow_the_gyrofreeze_and_reject_its_heat():
    result = fz.simulate(build("two_stage_ammonia.py"), times=[3500, 5400], rtol=1e-4)
    assert result["duty"] == approx(result["freezer.coil.Q_flow"])
    assert result["duty"][1] > 1.3 * result["duty"][0]
    assert result["condenser.Q_flow"] == approx(result["duty"] + result["power"])
    assert result["COP"] == approx(1.911, rel=1e-3)  # the textbook cycle at its best
