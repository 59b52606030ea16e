import csv
import pickle
import sys
from importlib import resources

import numpy as np
import pytest

import frazil as fz
from frazil.library import refrigerants
from frazil.library.refrigerants import _catalogue
from frazil.library.refrigerants._catalogue import TABULATED as BUILT_IN

R290, R404A, R717, R744, R134a, R134a_fits = map(
    refrigerants.named, ["R290", "R404A", "R717", "R744", "R134a", "R134a_fits"]
)

TABULATED = [R717, R744, R134a, R290, R404A]


def test_every_row_of_the_saturation_table_is_met(shared):
    with open(shared / "domain" / "refrigerant_saturation.csv") as file:
        rows = list(csv.DictReader(file))
    assert {row["fluid"] for row in rows} == {fluid.name for fluid in TABULATED}
    for row in rows:
        fluid = refrigerants.named(row.pop("fluid"))
        T, *expected = map(float, row.values())
        bubble, dew = fluid.p_bubble(T + 273.15), fluid.p_dew(T + 273.15)
        latent = fluid.h_vapour(dew) - fluid.h_liquid(bubble)
        found = bubble / 1e5, dew / 1e5, latent / 1e3
        densities = fluid.density_liquid(bubble), fluid.density_vapour(dew)
        assert [*found, *densities] == pytest.approx(expected, rel=1e-3), (fluid, T)


@pytest.mark.parametrize(("fluid", "T"), [(R717, 239.8), (R134a, 247.1), (R290, 231.0)])
def test_normal_boiling_points(fluid, T):
    assert fluid.T_dew("1 atm") == pytest.approx(T, abs=0.1)


@pytest.mark.parametrize("fluid", [R717, R744, R134a, R290], ids=repr)
def test_pure_fluids_obey_clapeyron(fluid):
    T = np.array([224.15, 244.15, 264.15, 284.15])
    p = fluid.p_dew(T)
    slope = p * np.log(fluid.p_dew(T + 1) / fluid.p_dew(T - 1)) / 2
    expansion = 1 / fluid.density_vapour(p) - 1 / fluid.density_liquid(p)
    assert fluid.latent_heat(p) == pytest.approx(T * expansion * slope, rel=3e-3)


@pytest.mark.parametrize("fluid", [*TABULATED, R134a_fits], ids=repr)
def test_inverses_are_exact_over_the_whole_range(fluid):
    p = np.geomspace(*fluid.p_range, 37)
    assert fluid.p_dew(fluid.T_dew(p[:-1])) == pytest.approx(p[:-1], rel=1e-10)
    assert fluid.p_bubble(fluid.T_bubble(p[1:])) == pytest.approx(p[1:], rel=1e-10)
    assert fluid.p_of_vapour(fluid.density_vapour(p)) == pytest.approx(p, rel=1e-10)


def test_a_blend_glides():
    assert R404A.T_dew(1.3e5) - R404A.T_bubble(1.3e5) == pytest.approx(0.7, abs=0.05)


def test_isentropic_work_gives_the_textbook_coefficient_of_performance():
    # The standard cycle, from -15 to 30 degC, gives about 4.77 with ammonia.
    low, high = R717.p_dew("-15 degC"), R717.p_dew("30 degC")
    effect = R717.h_vapour(low) - R717.h_liquid(high)
    assert effect / R717.isentropic_work(low, high) == pytest.approx(4.77, abs=0.03)


def test_the_thesis_fits_are_near_the_real_fluid():
    p = np.linspace(0.8e5, 2.3e5, 7)
    assert R134a_fits.T_dew(p) == pytest.approx(R134a.T_dew(p), abs=0.6)
    assert R134a_fits.latent_heat(p) == pytest.approx(R134a.latent_heat(p), rel=0.015)


def test_equations_get_the_same_values_as_plain_numbers():
    names = (
        "T_dew",
        "T_bubble",
        "h_liquid",
        "h_vapour",
        "latent_heat",
        "density_liquid",
        "density_vapour",
    )

    class Properties(fz.Block):
        p = fz.parameter("Pa")
        y = fz.variable(shape=len(names))

        def equations(self):
            for i, name in enumerate(names):
                yield fz.Eq(self.y[i], getattr(R404A, name)(self.p))

    found = fz.simulate(Properties(p=3.3e5), stop=1)["y"][-1]
    assert found == pytest.approx([getattr(R404A, name)(3.3e5) for name in names], rel=1e-12)


def test_a_number_outside_the_range_warns_once():
    with pytest.warns(fz.FrazilWarning, match="R744 .* 2 bar, .* 5.225 to 73.77 bar") as seen:
        R744.latent_heat([2e5, 3e5, 20e5])
    assert len(seen) == 1
    with pytest.warns(fz.FrazilWarning, match="R717 is used at 410 K"):
        R717.p_dew(410)
    with pytest.warns(fz.FrazilWarning, match="kJ/kg, outside"):
        R717.isentropic_work(0.1e5, 30e5)


@pytest.mark.parametrize("p", [0, -1e5, float("nan"), float("inf"), "3 kg"])
def test_an_impossible_pressure_is_refused(p):
    with pytest.raises(fz.ModelError, match="pressure of R717"):
        R717.T_dew(p)


def test_names_aliases_and_pickles_give_the_same_fluid():
    assert (
        refrigerants.named("r-717")
        is refrigerants.named("ammonia")
        is refrigerants.named(R717)
        is R717
    )
    assert pickle.loads(pickle.dumps(R134a_fits)) == R134a_fits != R134a


def test_an_unknown_name_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "CoolProp.CoolProp", None)
    with pytest.raises(fz.ModelError, match=r"frazil\[coolprop\].*Did you mean 'R134a'"):
        refrigerants.named("R134b")


def test_coolprop_gives_other_fluids():
    pytest.importorskip("CoolProp")
    assert refrigerants.named("R23").p_dew("-80 degC") == pytest.approx(113704, rel=1e-4)
    with pytest.raises(fz.ModelError, match="CoolProp gives no table"):
        refrigerants.named("R134b")


def test_states_of_carbon_dioxide_by_span_and_wagner():
    h = R744.enthalpy("90 bar", "35 degC")
    assert R744.temperature(90e5, h) == pytest.approx(308.15, abs=2e-3)
    assert R744.quality(38e5, h) == pytest.approx(0.4119, abs=1e-4)
    assert R744.quality(38e5, [1e5, 5e5]).tolist() == [0, 1]


def test_boiling_needs_a_phase():
    p = R717.p_dew(250)
    with pytest.raises(fz.ModelError, match="Give phase="):
        R717.enthalpy(p, 250)
    assert R717.enthalpy(p, [240, 250], "vapour") == pytest.approx(R717.h_vapour(p))
    assert R717.enthalpy(p, [250, 260], "liquid") == pytest.approx(R717.h_liquid(p))


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_tables_obey_gibbs_relation_and_agree_with_each_other(name):
    fluid, generator = refrigerants.named(name), np.random.default_rng(0)
    p = np.geomspace(4 * fluid.p_range[0] if name != "R744" else 8e5, 0.9 * fluid.p_max, 200)
    coldest, hottest = fluid._h_range(p)
    h = coldest + generator.uniform(0.03, 0.9, len(p)) * (hottest - coldest)
    T, density = fluid.temperature(p, h), fluid.density(p, h)
    slope = (fluid.entropy(p, h + 50) - fluid.entropy(p, h - 50)) / 100
    is_blend = name[:2] in ("R4", "R5")
    assert 1 / slope == pytest.approx(T, rel=5e-3 if is_blend else 5e-4)
    p_volume, T_volume = fluid.state(density, h - p / density)
    assert T_volume == pytest.approx(T, abs=0.1 if is_blend else 0.05)
    assert fluid.density(p_volume, h) == pytest.approx(density, rel=2e-3 if is_blend else 3e-4)
    assert fluid.state(density, fluid.internal_energy(density, T))[1] == pytest.approx(T, abs=1e-4)
    size = (resources.files(refrigerants) / "tables" / f"{name}.npz").read_bytes()
    assert len(size) < 250e3


@pytest.mark.parametrize("name", BUILT_IN)
def test_random_states_against_coolprop(name):
    props, fluid = pytest.importorskip("CoolProp.CoolProp").PropsSI, refrigerants.named(name)
    generator, is_blend = np.random.default_rng(1), name[:2] in ("R4", "R5")
    their = f"{name}.mix" if name in ("R448A", "R449A", "R513A") else name
    low, high = fluid.p_range
    for p in np.exp(generator.uniform(np.log(2 * low), np.log(0.7 * high), 8)):
        liquid = max(fluid.T_bubble(p) - generator.uniform(1, 40), fluid.T_bubble(1.5 * low))
        vapour = fluid.T_dew(p) + generator.uniform(1, 100)
        for given in ("T|liquid", liquid), ("Q", generator.uniform()), ("T|gas", vapour):
            h, T, density, s = (props(key, "P", p, *given, their) for key in "HTDS")
            assert fluid.temperature(p, h) == pytest.approx(T, abs=0.1 if is_blend else 0.01)
            found = fluid.density(p, h), fluid.entropy(p, h)
            assert found == pytest.approx([density, s], rel=2e-3 if is_blend else 2e-4, abs=1e-3)


def test_another_fluid_is_tabulated_once_and_a_damaged_cache_is_mended(tmp_path, monkeypatch):
    pytest.importorskip("CoolProp")
    monkeypatch.setattr(_catalogue, "_cache_folder", lambda: tmp_path)
    first = _catalogue._cached("R1270").by_pressure.edges
    (path,) = tmp_path.iterdir()
    with monkeypatch.context() as without:
        without.setitem(sys.modules, "CoolProp.CoolProp", None)
        assert (_catalogue._cached("R1270").by_pressure.edges == first).all()
    path.write_bytes(path.read_bytes()[:5000])
    assert (_catalogue._cached("R1270").by_pressure.edges == first).all()
