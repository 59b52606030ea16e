import csv
import pickle

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.blocks.expressions import as_expression
from frazil.library import materials

C = 273.15
TABLE = {
    "T": C + np.array([-30, -10, -2, -1, 20]),
    "enthalpy": [0, 40e3, 150e3, 300e3, 375.6e3],
    "conductivity": [1.8, 1.6, 1.0, 0.5, 0.5],
    "density": 1000,
}
ALL = [
    *map(materials.named, ["beef", "measured_beef", "fish", "gelatin", "cod", "ice_cream"]),
    materials.Solid(density=1000, cp=2000, k=1),
    materials.Tabulated(**TABLE),
]
each_material = pytest.mark.parametrize("material", ALL, ids=lambda material: material.name)
T = np.linspace(C - 30, C + 20, 5001)


@each_material
def test_temperature_inverts_enthalpy(material):
    assert material.temperature(material.enthalpy(T)) == pytest.approx(T, abs=1e-9)


@each_material
def test_kirchhoff_potential_is_the_integral_of_conductivity(material):
    integral = np.cumsum(material.conductivity((T[1:] + T[:-1]) / 2) * np.diff(T))
    rise = material.kirchhoff(T[1:]) - material.kirchhoff(T[0])
    assert rise == pytest.approx(integral, abs=1e-3 * integral[-1])


@each_material
def test_expressions_agree_with_numbers(material):
    h = material.enthalpy(T)
    for method, values in [
        (material.enthalpy, T),
        (material.kirchhoff, T),
        (material.temperature, h),
        (material.ice_fraction, h),
    ]:
        expression = method(as_expression(values))
        assert isinstance(expression, sympy.Basic)
        assert fz.evaluate(expression) == pytest.approx(method(values), abs=1e-7)


@each_material
def test_materials_are_values(material):
    copy = pickle.loads(pickle.dumps(material))
    assert copy == material and hash(copy) == hash(material)
    assert ALL.count(material) == 1


def test_beef_follows_the_thesis():
    beef, t = materials.named("beef"), np.linspace(-10, 0, 2001)
    cp = 1970 + 1330 * np.exp(0.42 * ((t[1:] + t[:-1]) / 2 + 10))
    enthalpy = beef.enthalpy("-10 degC") + np.cumsum(cp * np.diff(t))
    assert beef.temperature(enthalpy) == pytest.approx(C + t[1:], abs=0.01)
    assert beef.enthalpy("5 degC") - beef.enthalpy("0 degC") == pytest.approx(5 * 3300)
    assert beef.conductivity(C + np.array([-20, -5, -2.5, 0, 9])) == pytest.approx(
        [1.45, 1.45, 0.975, 0.5, 0.5]
    )
    assert beef.ice_fraction(beef.enthalpy(["-10 degC", "0 degC"])) == pytest.approx([1, 0])


def test_measured_beef_passes_through_the_measurements():
    beef = materials.named("measured_beef")
    enthalpy = beef.enthalpy(C + np.array([0, -1, -3, -5, -10, -20]))
    assert (enthalpy - enthalpy[-1]) / 1e3 == pytest.approx([261, 205, 88, 63, 33, 0])


@pytest.mark.parametrize("band", [0.0, 1.0, 2.0])
def test_the_band_moves_no_heat(band):
    fish = materials.named("fish", band=band)
    assert fish.enthalpy(283) - fish.enthalpy(235) == pytest.approx(11 * 3800 + 280e3 + 37 * 2200)
    assert fish.temperature((fish.enthalpy(271) + fish.enthalpy(273)) / 2 - 400) == pytest.approx(
        272, abs=0.01
    )


def test_cod_matches_the_fao_table(shared):
    t, _, measured = np.loadtxt(
        shared / "domain/white_fish_enthalpy_fao.csv", delimiter=",", skiprows=1
    ).T
    assert materials.named("cod").enthalpy(C + t) / 1e3 == pytest.approx(measured, abs=25)


def test_the_catalogue_has_every_listed_composition(shared):
    with open(shared / "domain/foods.csv") as file:
        rows = list(csv.reader(file))[1:]
    foods = set(materials.NAMES) - {"beef", "measured_beef", "fish", "gelatin"}
    assert len(rows) == len(foods)
    for title, *figures in rows:
        water, protein, fat, carbohydrate, fibre, ash = (float(x) / 100 for x in figures[:6])
        (name,) = (name for name in foods if set(name.split("_")) <= set(title.split()))
        T_freeze = C + (-1 if name in ("cod", "haddock") else float(figures[6] or -5))
        listed = materials.from_composition(
            water=water,
            protein=protein,
            fat=fat,
            carbohydrate=carbohydrate - fibre,
            fibre=fibre,
            ash=ash,
            T_freeze=T_freeze,
        )
        food = materials.named(name, T_freeze=None if figures[6] else T_freeze)
        assert food.enthalpy(T) == pytest.approx(listed.enthalpy(T))


def test_a_food_of_water_alone_has_the_properties_of_water():
    water = materials.from_composition(water="100 %", T_freeze="-0.01 degC")
    assert water.density == pytest.approx(1000, rel=0.005)
    assert water.conductivity("20 degC") == pytest.approx(0.598, rel=0.02)
    rise = water.enthalpy("20 degC") - water.enthalpy("-20 degC")
    assert rise == pytest.approx(83.9e3 + 333.4e3 + 40.4e3, rel=0.005)


def test_the_melting_line_matches_iapws(shared):
    table = np.loadtxt(shared / "domain/water_ice_melting_line.csv", delimiter=",", skiprows=1)
    water, p = materials.Aqueous(), table[:, 0] * 1e6
    melting = water.melting_point(p)
    assert round(abs(melting - C - table[:, 1]).max(), 2) <= 0.21
    latent = water.enthalpy(melting + 1e-9, p) - water.enthalpy(melting - 1e-9, p)
    assert latent == pytest.approx(table[:, 2] * 1e3, rel=0.003)


def test_a_table_warns_outside_its_range_and_keeps_its_specific_heat():
    table = materials.Tabulated(**TABLE, name="surimi")
    with pytest.warns(fz.FrazilWarning, match="surimi is known from 243.15 to 293.15 K.*303.15"):
        assert table.enthalpy("30 degC") - table.enthalpy("20 degC") == pytest.approx(36e3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"enthalpy": [0, 40e3, 30e3, 300e3, 375e3]}, "enthalpy must rise.*263.15 K"),
        ({"enthalpy": [0, 40, 150, 300, 375]}, "in J/kg"),
        ({"enthalpy": [0, 40e3, 150e3, 300e3, 900e3]}, "inside the freezing range"),
        ({"enthalpy": [0, 40e3]}, "2 values for 5"),
        ({"enthalpy": [0, 40e3, np.nan, 300e3, 375e3]}, "NaN"),
        ({"T": TABLE["T"][::-1]}, "T must rise"),
        ({"T": TABLE["T"] - C}, "degC"),
        ({"T": 270}, "two temperatures"),
        ({"conductivity": 0}, "conductivity = 0"),
        ({"density": "1 m"}, "wrong unit"),
        ({"ice_fraction": [0, 0, 1, 1, 1]}, "must not rise"),
    ],
)
def test_impossible_tables_are_refused(change, message):
    with pytest.raises(fz.ModelError, match=message):
        materials.Tabulated(**TABLE | change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: materials.from_composition(water=0.7, fat=0.1, T_freeze=272), "sum to 0.8"),
        (lambda: materials.from_composition(water=80, fat=20, T_freeze=272), "percentage"),
        (lambda: materials.from_composition(water=1.1, fat=-0.1, T_freeze=272), "fat = -0.1"),
        (lambda: materials.named("cod", T_freeze="1 degC"), "starts to freeze"),
        (lambda: materials.named("white_bread"), "T_freeze="),
        (lambda: materials.named("salmn"), "Did you mean 'salmon'"),
        (lambda: materials.named("ice cream"), "Did you mean 'ice_cream'"),
        (lambda: materials.named("beef", T_freeze=270), "beef has no T_freeze"),
        (lambda: materials.named("cod", band=2), "cod has no band"),
        (lambda: materials.named("fish", band=-1), "band = -1"),
        (lambda: materials.named("gelatin").melting_point("210 MPa"), "at most 2.086e"),
        (lambda: materials.named("fish").enthalpy(270, "100 MPa"), "pressure of fish"),
        (lambda: materials.named("beef").enthalpy(270, "100 MPa"), "pressure of beef"),
    ],
)
def test_impossible_values_are_refused(make, message):
    with pytest.raises(fz.ModelError, match=message):
        make()
