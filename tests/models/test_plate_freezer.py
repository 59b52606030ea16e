import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import frazil as fz
from frazil import models

script = Path(__file__).parents[2] / "validation/plate_freezer.py"
validation = SimpleNamespace(**runpy.run_path(str(script)))


@pytest.mark.parametrize(("scheme", "cells"), validation.REFERENCES)
def test_the_core_freezes_on_time(scheme, cells):
    expected, tolerance = (
        validation.REFERENCES[scheme, cells],
        {"enthalpy": 0.005, "published": 0.02},
    )
    assert validation.core_times(scheme, cells) == pytest.approx(expected, rel=tolerance[scheme])


def test_the_front_follows_neumann():
    assert validation.neumann_front(1000) == pytest.approx(19.58e-3, abs=5e-6)
    assert validation.simulated_front(1000) == pytest.approx(19.58e-3, rel=0.01)


@pytest.mark.parametrize("scheme", ["enthalpy", "published"])
def test_the_bottom_of_a_tall_block_freezes_as_in_one_dimension(scheme):
    assert validation.bottom_difference(scheme) < 0.01


@pytest.mark.parametrize(
    "keywords", [{"resistance": 0.002}, {"cells": 9, "rows": 5, "height": 0.1}]
)
def test_energy_closes(keywords):
    assert abs(validation.energy_gap(**keywords)) < 1e-5


def test_parameters_change_without_recompiling():
    model = fz.compile(models.plate_freezer())

    def freezing_time(**parameters):
        return model.simulate(stop="1 d", parameters=parameters, until={"T_core": 255.15}).time[-1]

    base = freezing_time()
    assert freezing_time(thickness=0.2) == pytest.approx(4 * base, rel=1e-4)
    assert freezing_time(k_factor=2) == pytest.approx(base / 2, rel=1e-4)
    assert freezing_time(resistance=0.005) > freezing_time(T_start=290) > base
    cold = model.simulate(stop="1 d", parameters={"area": 1, "T_plate": 240})
    assert cold["heat_removed"][-1] == pytest.approx(47.5 * (11 * 3800 + 280e3 + 32 * 2200))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scheme": "publishd"}, "Did you mean 'published'"),
        ({"scheme": "published", "material": "cod"}, "fitted to the paper's fish"),
        ({"scheme": "published", "resistance": 0.01}, "perfect contact"),
        ({"T_plate": -38}, "degC"),
        ({"rows": 0}, "rows = 0"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        models.plate_freezer(**keywords)
