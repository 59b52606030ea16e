import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import frazil as fz
from frazil.testing import balance


def build(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["build"]()


def test_loading_one_gyrofreeze_warms_the_other():
    result = fz.simulate(build("twin_gyrofreezes"), times=[3599, 12000], rtol=1e-4)
    assert np.diff(result["T_evap"]) > 1
    assert np.diff(result["T_exit_first"]) > 1
    assert result["T_exit_second"][-1] == approx(result["T_exit_first"][-1], abs=0.02)
    duty = result["duty_first"] + result["duty_second"]
    work = result["power"] + result["first.pump.power"] + result["second.pump.power"]
    assert result["condenser.Q_flow"][-1] == approx((duty + work)[-1], rel=0.01)
    # A block that rests on a kink has the solver search each step for it, at ten evaluations.
    assert result.statistics["evaluations"] < 4 * result.statistics["steps"]


def test_frost_chokes_the_tunnel_and_a_defrost_restores_it():
    result = fz.simulate(build("blast_tunnel"), times=[0, 5399, 6000, 6600, 14400])
    clean, frosted, stopped, restored, _ = result["air_flow"]
    assert clean == approx((500 / (500 / 225 + 2.8)) ** 0.5, rel=1e-4)
    open_share = 1 - 2 * result["frost"][1] / (200 * 200) / 0.006
    assert frosted == approx((500 / (500 / 225 + 1.5 + 1.3 / open_share**3)) ** 0.5, rel=1e-4)
    assert frosted < 0.9 * clean
    assert stopped == approx(0, abs=1e-6)
    assert restored == approx(clean, rel=1e-5)
    found = result["frost"] + result["drained"] + 40 * 1.293 * result["room.x"]
    assert found == approx(result["weight_loss"], rel=1e-6)
    assert 0.005 < result["weight_loss"][-1] / 1960 < 0.025  # usual for unwrapped food


@pytest.mark.parametrize(("name", "stop"), [("twin_gyrofreezes", 4200), ("blast_tunnel", 9000)])
def test_mass_and_energy_close(name, stop):
    books = balance(build(name), stop=stop, rtol=1e-5)
    assert books.worst < 1e-4
    assert books["energy"].moved > 1e8
    assert not any(books[quantity].undeclared for quantity in ("energy", "mass", "water"))
