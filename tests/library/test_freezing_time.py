import pytest

import frazil as fz
from frazil.library.freezing_time import pham, plank

COMMON = {
    "thickness": "10 cm",
    "h": 20,
    "resistance": 0.01,
    "T_ambient": "-35 degC",
    "density_frozen": 1000,
    "k_frozen": 1.4,
    "latent_heat": "247 kJ/kg",
}
PLANK = COMMON | {"T_freeze": "-1 degC"}
PHAM = COMMON | {"T_start": "5 degC", "T_end": "-18 degC"}
PHAM |= {"density_unfrozen": 1050, "cp_unfrozen": 3349, "cp_frozen": 1800}


def test_the_worked_example():
    assert plank(**PLANK) / 3600 == pytest.approx(7.86, abs=0.005)
    assert pham(**PHAM) / 3600 == pytest.approx(11.48, abs=0.005)


@pytest.mark.parametrize(("shape", "P", "R"), [("cylinder", 4, 16), ("sphere", 6, 24)])
def test_planks_shape_factors(shape, P, R):
    expected = 1000 * 247e3 / 34 * (0.1 * 0.06 / P + 0.01 / 1.4 / R)
    assert plank(**PLANK, shape=shape) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (plank, PLANK | {"T_ambient": "2 degC"}, "Nothing freezes"),
        (plank, PLANK | {"shape": "sfere"}, "Did you mean 'sphere'"),
        (plank, PLANK | {"h": 0}, "h = 0"),
        (pham, PHAM | {"T_end": "-40 degC"}, "T_ambient < T_end"),
        (pham, PHAM | {"T_end": -18}, "degC"),
    ],
)
def test_impossible_cases_are_refused(function, arguments, message):
    with pytest.raises(fz.ModelError, match=message):
        function(**arguments)
