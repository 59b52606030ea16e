import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import frazil as fz
from frazil.library import signals, thermal
from frazil.library.product import ConveyedProduct, Product, Product2D
from frazil.testing import check_block

exact = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "validation/product.py")))
cooled = exact.cooled


def test_the_series_agrees_with_the_textbook_first_terms():
    first_terms = {
        "slab": (1.3138, 1.2402),
        "cylinder": (1.9898, 1.5029),
        "sphere": (2.5704, 1.787),
    }
    for shape, (root, factor) in first_terms.items():
        assert exact.series(shape, 5, 1)[0] == pytest.approx(factor * np.exp(-(root**2)), rel=1e-3)


@pytest.mark.parametrize("shape", exact.SHAPES)
def test_converges_to_the_exact_series_at_second_order(shape):
    coarse, fine = (exact.series_error(shape, cells) for cells in (15, 30))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 5e-4


def test_a_finite_cylinder_is_the_product_of_a_slab_and_a_long_cylinder():
    can = Product2D(
        material=exact.UNIT_SOLID,
        shape="cylinder",
        radius=1,
        height=4,
        cells=20,
        rows=40,
        open_ends=2,
        resistance=0.2,
        h_ends=1,
        T_start=400,
    )
    plant = cooled(can, 300)
    plant.connect(plant["surroundings"].port, plant["product"].ends)
    result = fz.simulate(plant, stop=0.3, times=[0.3])
    expected = 300 + 100 * exact.series("cylinder", 5, 0.3) * exact.series("slab", 2, 0.3 / 4)
    assert result["product.T_core"] == pytest.approx(expected[0], abs=0.05)
    assert result["product.T_equalised"] == pytest.approx(expected[1], abs=0.05)
    assert result["product.mass"] == pytest.approx(4 * np.pi)


def test_a_slab_between_two_temperatures_carries_the_kirchhoff_flux():
    plant = fz.System()
    slab = plant.add("slab", Product(material="fish", thickness=0.02, symmetric=False, cells=40))
    for face, T in enumerate([252.0, 292.0]):
        plant.connect(
            plant.add(f"side{face}", thermal.TemperatureSource(T=T)).port, slab.port[face]
        )
    model = fz.compile(plant)

    def flux(**parameters):
        parameters = {f"slab.{name}": value for name, value in parameters.items()}
        return model.simulate(stop="1 d", parameters=parameters)["slab.port.Q_flow"][-1]

    bare = (1.8 * 20 + 0.5 * 20) / 0.02
    assert flux() == pytest.approx([-bare, bare], rel=1e-5)
    assert flux(k_factor=3, thickness=0.03)[1] == pytest.approx(2 * bare, rel=1e-5)
    assert flux(resistance=0.005)[1] == pytest.approx(46 / (0.02 + 0.005 * 2.3), rel=1e-5)


def test_film_and_packaging_converge_to_a_separate_block_at_second_order():
    def difference(cells):
        ball = {"material": "fish", "shape": "sphere", "thickness": 0.04, "cells": cells}
        inside, outside = cooled(Product(**ball, h=50, resistance=0.01), 240), fz.System()
        outside.chain(
            outside.add("air", thermal.TemperatureSource(T=240)),
            outside.add("film", thermal.Convection(h=1 / 0.03, area=np.pi * 0.04**2)),
            outside.add("product", Product(**ball)),
        )
        a, b = (
            fz.simulate(plant, stop="1 h")["product.T_equalised"] for plant in (inside, outside)
        )
        return np.abs(a - b).max()

    assert np.log2(difference(40) / difference(80)) == pytest.approx(2, abs=0.2)


def test_a_negative_film_coefficient_fails_the_run():
    plant = cooled(Product(material="fish", thickness=0.01), 240)
    plant.connect(plant.add("film", signals.Constant(value=-5)).y, plant["product"].h)
    with pytest.raises(fz.SimulationError, match="film coefficient is -5"):
        fz.simulate(plant, stop=1)


def test_a_given_heat_flow_changes_the_enthalpy_by_that_heat():
    plant = fz.System()
    plant.chain(
        plant.add("sink", thermal.HeatSource(Q_flow=-1000)),
        plant.add("product", Product(material="fish", thickness=0.01, T_start=283)),
    )
    half_frozen = 9.5 * (10.5 * 3800 + 283e3 / 2)
    result = fz.simulate(plant, stop=half_frozen / 1000)
    assert result["product.heat_removed"] == pytest.approx(1000 * result.time, abs=1)
    assert result["product.T_equalised"][-1] == pytest.approx(272)
    assert result["product.duty"] == pytest.approx(1000)


def test_the_simulated_carton_lies_between_plank_and_pham():
    plank, pham, sharp, gradual = exact.pham_example().values()
    assert plank < sharp < gradual
    assert gradual == pytest.approx(pham, rel=0.1)


@pytest.mark.parametrize("stations", [1, 3])
def test_pieces_on_a_belt_freeze_like_a_single_piece(stations):
    patty = {"material": "beef", "thickness": 0.01, "cells": 5, "h": 60}
    areas = np.arange(stations)  # The first station is empty.
    belt = ConveyedProduct(**patty, stations=stations, area=areas, T_in=280, T_start=260)
    plant = cooled(belt, 238)
    plant.expose("shifts", plant["product"].shifts)
    shifts = fz.Series(300.0 * np.arange(6), np.arange(6), hold=True)
    result = fz.simulate(plant, stop=1400, times=[100, 1300, 1400], inputs={"shifts": shifts})
    alone = fz.simulate(
        cooled(Product(**patty, T_start=280, area=1), 238), stop=900, times=np.arange(10) * 100.0
    )
    T_exit = alone["product.T_equalised"][3 * stations]
    assert result["product.T_exit"] == pytest.approx([260, T_exit, T_exit], abs=1e-3)
    heat = areas * alone["product.heat_removed"][1::3][:stations]
    assert result["product.heat_removed"][1] == pytest.approx(heat, rel=1e-4)


def test_a_run_outside_the_range_of_the_material_warns_once():
    plant = cooled(Product(material="cod", thickness=0.01, symmetric=False), "-60 degC")
    with pytest.warns(fz.FrazilWarning, match="product.*cod is at 233.1.*233.15 to 423.15") as seen:
        fz.simulate(plant, stop="10 min")
    assert len(seen) == 1


@pytest.mark.parametrize(
    "block",
    [
        Product(material="beef", thickness=0.01, shape="sphere", spacing="volume", cells=2),
        Product(material="gelatin", thickness=0.01, symmetric=False, cells=1),
        Product2D(material="fish", thickness=0.1, height=0.2, symmetric=False, open_ends=2),
        ConveyedProduct(material="cod", thickness=0.01, area=2, T_in=280),
    ],
    ids=lambda block: block.material.name,
)
def test_is_well_formed(block):
    check_block(block)


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        (Product, {}, "thickness or a radius"),
        (Product, {"thickness": 1, "radius": 1}, "not both"),
        (Product, {"radius": 1, "shape": "sphere", "symmetric": False}, "one face"),
        (Product, {"radius": 1, "pressure": "50 MPa"}, "50 MPa, but beef is known only up to 1"),
        (Product2D, {"radius": 1, "height": 1, "shape": "sphere"}, "no height"),
    ],
)
def test_impossible_products_are_refused(kind, keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        kind(material="beef", **keywords)


def test_a_radius_cannot_contradict_the_thickness_at_run_time():
    with pytest.raises(fz.ModelError, match="not both"):
        fz.simulate(Product(material="fish", thickness=0.1), stop=1, parameters={"radius": 1})
