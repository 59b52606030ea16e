import math

import pytest
import sympy

import frazil as fz
from frazil import models


class Cooling(fz.Block):
    """T = T_air + (T_start - T_air) exp(-t / tau), and some shapes of x to solve on."""

    tau = fz.parameter("s", default=1000.0, above=0)
    x = fz.parameter(default=0.0)
    T_air = fz.Input("K", default=250.0)
    T = fz.variable("K", start=300.0)
    hump = fz.variable()
    stair = fz.variable()
    shelf = fz.variable()
    pair = fz.variable(shape=2)

    def equations(self):
        yield fz.Eq(fz.der(self.T), (self.T_air - self.T) / self.tau)
        yield fz.Eq(self.hump, 1 - (self.x - 0.3) ** 2)
        yield fz.Eq(self.stair, sympy.floor(self.x))
        yield fz.Eq(self.shelf, sympy.Min(self.x, 1))
        yield fz.Eq(self.pair, 0)
        yield fz.require(self.x < 10, "x is too large")
        yield fz.warn_unless(self.x < 8, "x is large")
        yield fz.stop_when(self.T < 200, "too cold")


@pytest.fixture(scope="module")
def model():
    return fz.compile(Cooling())


def on_x(model, between, **target):
    return fz.solve(model, {"x": between}, target=target, stop=1)


@pytest.mark.parametrize(
    ("name", "between", "exact"),
    [
        ("tau", (0, "1 h"), 1000 / math.log(5)),
        ("tau", ("1 ms", "100 h"), 1000 / math.log(5)),
        ("T_air", ("-60 degC", "0 degC"), (260 - 300 / math.e) / (1 - 1 / math.e)),
        ("T", (260, 400), 250 + 10 * math.e),
    ],
)
def test_parameter_input_and_start_match_the_exact_solution(model, name, between, exact):
    answer = fz.solve(model, {name: between}, target={"T": 260}, stop=1000)
    assert answer.value == pytest.approx(exact, rel=2e-5)
    assert answer.result["T"][-1] == pytest.approx(260, abs=1e-3)


def test_steady_target(model):
    answer = fz.solve(model, {"T_air": (210, 300)}, target={"T": "-18 degC"}, stop="steady")
    assert answer.get("degC") == pytest.approx(-18)


def test_time_of_a_level(model):
    answer = fz.solve(model, "time", target={"T": "-13.15 degC"}, stop="10 h")
    assert answer.get("min") == pytest.approx(1000 * math.log(5) / 60, rel=1e-5)
    assert str(answer).startswith("T reaches -13.15 degC after 26.82")
    assert answer.plot().axes[0].get_xlabel() == "time [min]"


def test_level_that_is_never_reached(model):
    answer = fz.solve(model, "time", target={"T": 240}, stop="1 h")
    assert not answer
    with pytest.raises(fz.FrazilError, match=r"does not reach -33.15 degC within 60 min.*-21.78"):
        answer.get("min")


def test_the_models_own_stop_is_not_a_crossing(model):
    answer = fz.solve(model, "time", target={"T": 150}, stop="2 h", inputs={"T_air": 100})
    assert "too cold" in answer.reason


def test_out_of_range_says_which_way_to_go(model):
    answer = fz.solve(model, {"tau": (800, 900)}, target={"T": 260}, stop=1000)
    assert "at 13.333 min. Try lower values" in answer.reason
    assert answer.plot().axes[0].get_ylabel() == "T [°C]"


def test_setting_without_effect(model):
    assert "at every value tried" in on_x(model, (0, 1), T=260).reason


def test_a_jump_across_the_target_is_no_answer(model):
    assert "At 3 it jumps from 2 to 3" in on_x(model, (0, 7), stair=2.5).reason


@pytest.mark.parametrize("between", [(-4, 4), (0.2, 7)])
def test_peak_between_scanned_values_has_two_answers(model, between):
    with pytest.warns(fz.FrazilWarning, match="not the only answer"):
        assert on_x(model, between, hump=0.9999).value == pytest.approx(0.29)


def test_edge_of_a_plateau(model):
    with pytest.warns(fz.FrazilWarning, match="not the only answer"):
        assert on_x(model, (0, 7), shelf=1).value == pytest.approx(1)


def test_answer_on_a_scanned_value_is_one_answer(model):
    assert on_x(model, (-7, 1), shelf=-3).value == pytest.approx(-3)


def test_answer_beside_failing_runs_and_only_its_own_warning(model):
    with pytest.warns(fz.FrazilWarning, match="x is large") as caught:
        assert on_x(model, (1, 33), hump=1 - 9.5**2).value == pytest.approx(9.8)
    assert len(caught) == 1
    with pytest.raises(fz.ModelError, match="too large"):
        on_x(model, (11, 12), hump=0)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("tua", {}, "Did you mean 'tau'"),
        ("hump", {}, "would have no effect"),
        ("tau", {"range": None}, "Say where to look"),
        ("tau", {"range": (2, 1)}, "is empty"),
        ("tau", {"range": (-5, 1)}, "tau = -5"),
        ("tau", {"range": ("1 K", "2 K")}, "wrong unit"),
        ("tau", {"target": {"T": -18}}, "degC"),
        ("tau", {"target": {"pair": 1}}, r"pair\[0\]"),
        ("tau", {"parameters": {"y": 1}}, "no parameter 'y'"),
        ("time", {}, "give it no range"),
        (
            "T_air",
            {"range": (240, 260), "inputs": {"T_air": fz.Series([0], [250])}},
            "follows a series",
        ),
    ],
)
def test_mistakes(model, name, changes, message):
    keywords = {"range": (1, 2), "target": {"T": 260}, "stop": 1} | changes
    with pytest.raises(fz.ModelError, match=message):
        fz.solve(model, {name: keywords.pop("range")}, **keywords)


def test_gyrofreeze_hold_time():
    answer = fz.solve(
        models.gyrofreeze(),
        {"hold_time": ("15 min", "25 min")},
        target={"T_exit": "-18 degC"},
        stop="1 h",
    )
    assert answer.value == pytest.approx(1179, rel=0.005)
