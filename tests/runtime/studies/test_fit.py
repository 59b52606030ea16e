import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, signal, stats

import frazil as fz
from frazil.runtime.studies.uncertainty import spread

TIMES = np.arange(0, 3000, 25.0)


class Body(fz.Block):
    C = fz.parameter("J/K", default=1e5, above=0)
    G = fz.parameter("W/K", default=30.0, at_least=0)
    colour = fz.parameter(default=1.0)
    T_air = fz.Input("K", default=250.0)
    T = fz.variable("K", start=290.0)
    Q_flow = fz.variable("W")
    excess = fz.variable("delta_K")

    def equations(self):
        yield fz.Eq(self.excess, self.T - self.T_air)
        yield fz.Eq(self.Q_flow, self.G * self.excess)
        yield fz.Eq(self.C * fz.der(self.T), -self.Q_flow)
        yield fz.require(self.colour < 5, "too bright")


def exact(t, G=100.0, T_air=250.0, T_start=300.0):
    return T_air + (T_start - T_air) * np.exp(-G * t / 1e5)


NOISY = np.random.default_rng(1).normal(exact(TIMES), 0.2)
DATA = {"T": (TIMES, NOISY)}


@pytest.fixture(scope="module")
def model():
    return fz.compile(Body())


def test_values_and_intervals_match_a_fit_of_the_exact_solution(model):
    found = fz.fit(model, ["G", "T_air", "T"], data=DATA, confidence=0.9)
    best, covariance = optimize.curve_fit(exact, TIMES, NOISY, [90, 245, 295])
    deviations = np.sqrt(np.diag(covariance))
    widths = np.ptp(list(found.intervals.values()), axis=1) / 2
    assert list(found.values.values()) == pytest.approx(best, abs=1e-3)
    assert widths == pytest.approx(stats.t.ppf(0.95, len(TIMES) - 3) * deviations, rel=1e-3)
    assert found.correlation == pytest.approx(covariance / np.outer(*[deviations] * 2), abs=1e-3)
    again = model.simulate(times=TIMES, parameters=found.parameters, start=found.start)
    assert found.residuals["T"] == pytest.approx(NOISY - again["T"], abs=1e-3)
    assert [panel.get_ylabel() for panel in found.plot().axes] == ["T [°C]", "residual [K]"]


@pytest.mark.parametrize(("name", "guess"), [("C", 3e3), ("C", 1e8), ("G", 0), ("G", 3000)])
def test_guess_far_off(model, name, guess):
    truth = {"C": 1e5, "G": 100}
    data, settings = {"T": (TIMES, exact(TIMES))}, truth | {name: guess}
    found = fz.fit(model, name, data=data, parameters=settings, start={"T": 300})
    assert found[name] == pytest.approx(truth[name], rel=1e-5)


def test_missing_readings_and_units(model):
    celsius = np.where(np.arange(len(TIMES)) % 3, exact(TIMES) - 273.15, np.nan)
    data = {"T": (TIMES, celsius, "degC"), "excess": (TIMES, exact(TIMES) - 250, "degC")}
    found = fz.fit(model, ["G", "T"], data=data)
    assert found.values == pytest.approx({"G": 100, "T": 300}, rel=1e-5)
    assert len(found.residuals["T"]) == 80


@pytest.mark.parametrize("sigma", [None, {"T": "0.2 degC", "Q_flow": "0.5 kW"}])
def test_a_noisy_variable_with_large_numbers_does_not_drown_a_good_one(model, sigma):
    flow = np.random.default_rng(2).normal(100 * (exact(TIMES) - 250), 500)
    found = fz.fit(model, ["G", "T"], data=DATA | {"Q_flow": (TIMES, flow)}, sigma=sigma)
    alone = fz.fit(model, ["G", "T"], data=DATA)
    assert found.intervals["G"] == pytest.approx(alone.intervals["G"], abs=0.02)


def test_only_a_ratio_shows_until_a_flow_is_measured(model):
    with pytest.warns(fz.FrazilWarning, match="G and C cannot be told apart"):
        found = fz.fit(model, ["G", "C", "T"], data=DATA)
    assert found.intervals["G"] == (0, np.inf)
    assert np.ptp(found.intervals["T"]) < 0.3
    assert found["G"] / found["C"] == pytest.approx(1e-3, rel=0.01)
    flow = {"Q_flow": (TIMES, 100 * (exact(TIMES) - 250))}
    assert fz.fit(model, ["G", "C", "T"], data=DATA | flow)["C"] == pytest.approx(1e5, rel=0.01)


def test_a_short_log_cannot_tell_a_fast_fall_from_a_deep_one(model):
    times = np.linspace(0, 100, 50)
    data = {"T": (times, np.random.default_rng(3).normal(exact(times), 0.05))}
    with pytest.warns(fz.FrazilWarning, match="G and T_air cannot be told apart"):
        fz.fit(model, ["G", "T_air"], data=data, start={"T": 300})


@pytest.mark.parametrize("names", [["colour"], ["colour", "G", "T"]])
def test_parameter_without_effect(model, names):
    with pytest.warns(fz.FrazilWarning, match="say nothing about colour"):
        found = fz.fit(model, names, data=DATA)
    assert found["colour"] == pytest.approx(1)
    assert found.intervals["colour"] == (-np.inf, np.inf)


def test_bound_and_iteration_limit_are_reported(model):
    with pytest.warns(fz.FrazilWarning, match="G ends on its bound, 80 W/K"):
        assert fz.fit(model, {"G": (50, 80), "T": None}, data=DATA)["G"] == pytest.approx(80)
    with pytest.warns(fz.FrazilWarning, match="not settled"):
        fz.fit(model, ["G", "T"], data=DATA, iterations=2)


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_intervals_cover_the_truth_as_often_as_they_claim(rho):
    noise, hits = np.random.default_rng(0), 0
    slopes = np.vander(np.linspace(-1, 1, 300), 2)
    for _ in range(600):
        errors = signal.lfilter([1], [1, -rho], noise.normal(size=350))[50:]
        miss = np.linalg.lstsq(slopes, errors)[0]
        found = spread(slopes, 0 * slopes, [errors - slopes @ miss], np.ones(2))
        hits += abs(miss[0]) < stats.t.ppf(0.975, found.freedom) * found.errors[0]
    assert hits / 600 == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    ("vary", "changes", "message"),
    [
        ("G", {"data": {"T": (TIMES, NOISY - 240)}}, "give the unit, 'degC'"),
        ("G", {"data": {"T": NOISY}}, "with its times"),
        ("G", {"data": {"T": (TIMES, NOISY * np.nan)}}, "no readings"),
        ("G", {"data": {"T": (TIMES - 5, NOISY)}}, "starts at 0"),
        ("G", {"data": {"T": (TIMES, NOISY, "bar")}}, "wrong unit"),
        ("G", {"data": {"T": ([1], [300])}}, "too few"),
        ("G", {"data": {}}, "at least one"),
        ("G", {"confidence": 95}, "between 0 and 1"),
        ("G", {"sigma": {"Q_flow": 1}}, "each of T"),
        ("Q_flow", {}, "would have no effect"),
        ({"G": 50}, {}, "is a pair"),
        ({"G": (1, 2)}, {"parameters": {"G": 3}}, "outside its bounds"),
    ],
)
def test_mistakes(model, vary, changes, message):
    with pytest.raises(fz.ModelError, match=message):
        fz.fit(model, vary, **{"data": DATA} | changes)


def test_first_guess_that_cannot_run(model):
    with pytest.raises(fz.ModelError, match="too bright"):
        fz.fit(model, "G", data=DATA, parameters={"colour": 6})


def test_a_sawtooth_of_many_cycles_is_not_trusted():
    class Sawtooth(fz.Block):
        rate = fz.parameter(default=1.0, above=0)
        x = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.rate)
            yield fz.when(self.x > 1, {self.x: 0})

    times = np.linspace(0, 200, 317)
    with pytest.warns(fz.FrazilWarning, match="cannot be trusted.*in rate"):
        found = fz.fit(Sawtooth(), "rate", data={"x": (times, 1.3 * times % 1)})
    assert found.intervals["rate"][1] == np.inf
    assert "cannot be trusted" in str(found)


def test_film_coefficient_from_a_noisy_freezing_curve():
    script = runpy.run_path(str(Path(__file__).parents[3] / "validation" / "studies.py"))
    model, times, curve = script["freezing_curve"]()
    readings = np.random.default_rng(0).normal(curve, 0.3)
    found = fz.fit(model, {"slab.h": (1, 500)}, data={"slab.T_core": (times, readings)})
    low, high = found.intervals["slab.h"]
    assert 24.9 < low < 25 < high < 25.1


def test_two_heaters(shared):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "two_heaters.py"))
    found = example["fit_log"](shared / "logs" / "tclab_mimo.txt")
    assert np.sqrt(np.mean(np.square(list(found.rms.values())))) <= 0.65
    reference = [1.272, 0.661, 0.02173, 0.00440, 15.4, 296.48]
    assert list(found.values.values()) == pytest.approx(reference, rel=0.004)
    assert found.get("room.T", "degC") == pytest.approx(23.33, abs=0.01)
