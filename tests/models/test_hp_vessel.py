import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import frazil as fz
from frazil import models

script = Path(__file__).parents[2] / "validation/hp_vessel.py"
validation = SimpleNamespace(**runpy.run_path(str(script)))
MELTING_AT_100_MPA = 273.15 - 7.2192 - 1.55


@pytest.mark.parametrize(("cells", "tolerance"), [(100, 0.01), (20, 0.03)])
def test_thaw_times(cells, tolerance):
    assert validation.thaw_times(cells) == pytest.approx(validation.REFERENCES, rel=tolerance)


@pytest.mark.parametrize(
    "pressure",
    [validation.NINE_STEPS, fz.Series([0, 1e4, 2e4], [1e5, 2e8, 1e5])],
    ids=["steps", "ramps"],
)
def test_energy_closes(pressure):
    result = validation.metered(pressure, spacing="volume")
    assert validation.energy_gap(result) < 1e-5
    assert np.diff(result["ice_fraction"]).max() > 0  # Letting pressure off freezes some water.


def test_the_published_rule_creates_energy_and_accounts_for_it():
    result = validation.metered(validation.NINE_STEPS, scheme="published")
    assert validation.energy_gap(result) > 0.01
    assert result["heat_removed"] == pytest.approx(result["meter.y"], rel=1e-5, abs=1)


def step_to_100_mpa(scheme, T_start):
    plant = models.hp_vessel(scheme=scheme, T_start=T_start, h=0, cells=3)
    pressure = fz.Series([0, 1], [1e5, 1e8], hold=True)
    result = fz.simulate(plant, stop=2, inputs={"pressure": pressure})
    return result["T_core"][-1], result["ice_fraction"][-1]


def test_a_step_melts_ice_with_its_own_sensible_heat():
    melted = 2100 * (271.15 - MELTING_AT_100_MPA) / (333980 - 21364 - 4202.2)
    assert step_to_100_mpa("enthalpy", 271.15) == pytest.approx((MELTING_AT_100_MPA, 1 - melted))


@pytest.mark.parametrize(
    ("T_start", "after"), [(271.15, (MELTING_AT_100_MPA, 1)), (255, (255, 1)), (280, (280, 0))]
)
def test_a_published_step_keeps_the_ice(T_start, after):
    assert step_to_100_mpa("published", T_start) == pytest.approx(after)


def test_a_sweep_of_the_radius_changes_the_mass():
    result = fz.simulate(models.hp_vessel(), stop=1, parameters={"radius": "2 cm"})
    assert result["product.mass"] == pytest.approx(1000 * np.pi * 0.02**2)


def test_pressure_past_ice_ih_is_refused():
    with pytest.raises(fz.ModelError, match=r"210 MPa.*208.6 MPa"):
        models.hp_vessel(pressure="210 MPa")
    with pytest.raises(fz.SimulationError, match=r"208\.6 MPa") as failure:
        fz.simulate(
            models.hp_vessel(), stop=300, inputs={"pressure": fz.Series([0, 300], [0, 3e8])}
        )
    assert failure.value.result.time[-1] == pytest.approx(208.6, abs=1)
