"""What a release stored of each plant opens whole, and goes on as it did in that release."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import frazil as fz

FIXTURES = Path(__file__).parents[2] / "fixtures"
PLANTS = runpy.run_path(str(FIXTURES / "plants_1.py"))["PLANTS"]
# Plants whose refrigerant had only its saturation line, and by how much they now differ.
CORRECTED = {"ammonia_plate_freezer": 2e-3, "twin_gyrofreezes": 2e-3}


def stored(name, kind):
    return fz.load(FIXTURES / "plants_1" / f"{name}.{kind}.fz")


@pytest.mark.parametrize("name", PLANTS)
def test_a_released_result_opens_and_its_checkpoint_resumes(name):
    build, pause, _ = PLANTS[name]
    model, result = fz.compile(build()), stored(name, "result")
    assert result.time.tolist() == [0, pause, 2 * pause]
    assert set(result.names) <= set(model.variables)
    assert all(len(result[each]) == 3 for each in result.names)
    assert all(result.unit(each) in (model.unit(each), None) for each in result.names)

    if name in CORRECTED:
        with pytest.warns(fz.FrazilWarning, match="other equations or materials"):
            stepper = model.stepper(resume=stored(name, "checkpoint"))
        for each in set(model.states) & set(result.names):
            assert stepper[each] == pytest.approx(result[each][1], rel=1e-6)
    else:
        stepper = model.stepper(resume=stored(name, "checkpoint"))
    resumed, share = stepper.simulate(times=[pause, 2 * pause]), CORRECTED.get(name, 1e-4)
    for each in {*result.outputs, *model.states} & set(result.names):
        size = np.abs(result[each]).max()
        assert resumed[each] == pytest.approx(result[each][1:], abs=share * size + 1e-7), each
