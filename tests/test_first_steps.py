"""Slips of someone new to frazil: each is understood, or answered with what to do."""

import dataclasses
import datetime
import runpy
from pathlib import Path

import attrs
import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import air, control, signals, thermal
from frazil.testing import Bench, check_block

HERE = "test_first_steps.py:"
ROOT = Path(__file__).parents[1]
KELVIN = "taken as kelvin"


class Cooling(fz.Block):
    T = fz.variable("K", start=300)
    tau = fz.parameter("s", default=10)

    def equations(self):
        yield fz.Eq(fz.der(self.T), (250 - self.T) / self.tau)


def chilling():
    plant = fz.System("chilling")
    goods = plant.add("goods", thermal.HeatCapacitor(C=100, T_start="20 degC"))
    film = plant.add("film", thermal.Conductor(G=1))
    cold = plant.add("air", thermal.TemperatureSource(T="0 degC"))
    plant.chain(goods, film, cold)
    plant.expose("T_air", cold.T)
    return plant


def watched(controller):
    plant = chilling()
    plant.connect(plant["goods"].T, plant.add("relay", controller).u)
    return plant


@pytest.fixture(scope="module")
def model():
    plant = watched(control.Hysteresis(setpoint="15 degC", band=1))
    plant.expose("setpoint", plant["relay"].setpoint)
    return fz.compile(plant)


@pytest.mark.parametrize(
    "slip",
    [
        lambda model: air.Room(volume=60, T_start=0),
        lambda model: model.simulate(1, parameters={"goods.T_start": 2}),
        lambda model: model.simulate(1, start={"goods.T": 2}),
        lambda model: model.simulate(1, until={"goods.T": 2}),
        lambda model: model.simulate(1, inputs={"T_air": fz.Series([0, 1], [2, 4])}),
        lambda model: model.simulate(1, parameters={"relay.setpoint": 2}),
        lambda model: model.simulate(1, inputs={"setpoint": fz.Series([0, 1], [2, 4])}),
        lambda model: fz.compile(watched(control.PI(K=1, Ti=1, setpoint=2))),
        lambda model: Bench(thermal.Conductor(G=1)).hold("port_a", T=2),
    ],
)
def test_celsius_above_zero_as_a_bare_number_warns_at_the_users_line(slip, model):
    with pytest.warns(fz.FrazilWarning, match=KELVIN) as caught:
        slip(model)
    assert caught[0].filename == __file__


def test_cold_that_is_meant_does_not_warn(model):
    assert thermal.TemperatureSource(T="20 K").T == 20
    assert thermal.TemperatureSource(T=77.4).T == 77.4
    helium = fz.Series([0, 1], [20, 4], unit="K")
    assert model.simulate(1, inputs={"T_air": helium})["T_air"][-1] == 4


@pytest.mark.parametrize(("setpoint", "words"), [(-18, '"-18 degC"'), ("2 bar", "wrong unit")])
def test_a_set_point_is_of_its_measurements_kind(setpoint, words, model):
    with pytest.raises(fz.ModelError, match=f"relay.setpoint.*{words}"):
        fz.compile(watched(control.Hysteresis(setpoint=setpoint, band=1)))
    with pytest.raises(fz.ModelError, match=words):
        model.simulate(1, inputs={"setpoint": setpoint})
    exposed = watched(control.Hysteresis(band=1))
    exposed.expose("setpoint", exposed["relay"].setpoint, default=setpoint)
    with pytest.raises(fz.ModelError, match=words):
        fz.compile(exposed)


def test_a_driven_set_point_is_of_its_measurements_kind():
    plant = watched(control.Hysteresis(band=1))
    plant.chain(plant.add("wanted", signals.Constant(value="2 bar")), plant["relay"].setpoint)
    with pytest.raises(fz.ModelError, match=r"drives relay\.setpoint"):
        fz.compile(plant)


@pytest.mark.parametrize(("part", "member"), [("relay", "setpoint"), ("hall", "T")])
def test_a_signal_of_bare_celsius_warns(part, member):
    def run(value):
        plant = watched(control.Hysteresis(setpoint=280, band=1))
        plant.add("hall", thermal.TemperatureSource(T=280))
        step = plant.add("step", signals.Step(before=value, after=value, at=1))
        plant.connect(step.y, getattr(plant[part], member))
        return fz.simulate(plant, stop=2)["step.y"][-1]

    with pytest.warns(fz.FrazilWarning, match=f"step.y = 2 is {KELVIN}"):
        run(2)
    assert run("2 K") == 2


def test_a_piecewise_that_runs_out_of_branches_says_so():
    class Partial(Cooling):
        def equations(self):
            yield fz.Eq(fz.der(self.T), sympy.Piecewise((-1, self.T > 295)))

    with pytest.raises(fz.SimulationError, match=r"End it with \(value, True\)"):
        fz.simulate(Partial(), stop=10)


def test_a_set_point_for_a_difference_is_not_in_celsius():
    plant = chilling()
    plant.connect(plant["film"].dT, plant.add("p", control.P(K=1, setpoint="5 K")).u)
    model = fz.compile(plant)
    assert model.simulate(times=[0])["p.y"][0] == pytest.approx(5 - 20)
    with pytest.raises(fz.ModelError, match="Give it in K"):
        model.simulate(1, parameters={"p.setpoint": "5 degC"})


def test_a_temperature_without_a_start_warns():
    class Startless(Cooling):
        T = fz.variable("K")

    model = fz.compile(Startless())
    with pytest.warns(fz.FrazilWarning, match="absolute zero. Give it a start"):
        model.simulate(1)
    assert model.simulate(1, start={"T": 250})["T"][-1] == 250


@pytest.mark.parametrize(
    ("unit", "value", "si"),
    [
        ("W/(m2 K)", "25 W/m2K", 25),
        ("W/(m2 K)", "25 W/m²·°C", 25),
        ("W/(m K)", "0.025 W/mK", 0.025),
        ("J/(kg K)", "3.5 kJ/kg K", 3500),
        ("K", "2 deg C", 275.15),
        ("W", "1 TR", 3516.853),
        ("m3/s", "1000 cfm", 0.4719474),
        ("kg", "2 tonne", 2000),
        ("s", datetime.timedelta(hours=2), 7200),
    ],
)
def test_units_as_data_sheets_write_them(unit, value, si):
    assert fz.parameter(unit).convert(value, "x") == pytest.approx(si)


def adding(method):
    """Compile `Cooling` with one more line in its equations."""

    def equations(self):
        yield from Cooling.equations(self)
        method(self)

    fz.compile(type("Slip", (Cooling,), {"equations": equations})())


def block(**members):
    return type("Slip", (fz.Block,), members)


def own_init(self, k):
    self.k = k


SLIPS = {
    "Put yield before it": lambda: adding(lambda b: fz.when(b.T < 280, {b.T: 300})),
    "has no effect": lambda: adding(lambda b: fz.require(b.T > 280, "too cold")),
    "tau == 10 compares symbols": lambda: adding(lambda b: 1 if b.tau == 10 else 2),
    "T == tau compares symbols": lambda: adding(lambda b: b.T != b.tau),  # noqa: SIM300
    r"Write fz.der\(T\)": lambda: adding(lambda b: b.T.diff(fz.time)),
    r"Write fz.der\(\(2\*T\)\)": lambda: adding(lambda b: sympy.diff(2 * b.T, fz.time)),
    f"T cannot be assigned.*{HERE}": lambda: adding(lambda b: setattr(b, "T", 3)),
    r"Write self\.tau": lambda: adding(lambda b: tau),  # noqa: F821
    "A power is written": lambda: adding(lambda b: (b.T + 1) ^ 2),
    "fz.interpolate": lambda: adding(lambda b: np.interp(b.T, [0, 1], [0, 1])),
    "Write the number in SI": lambda: adding(lambda b: b.T - "20 degC"),
    "Use its T or Q_flow": lambda: fz.compile(
        block(port=thermal.HeatPort(), equations=lambda b: [fz.Eq(b.port, 0)])()
    ),
    "needs no decorator": lambda: attrs.define(block(k=fz.parameter())),
    "Slip needs no decorator": lambda: dataclasses.dataclass(block(k=fz.parameter()))(k=1),
    "Remove the comma": lambda: block(k=(fz.parameter(),)),
    "needs brackets": lambda: block(k=fz.parameter),
    "first argument is the unit": lambda: block(k=fz.parameter(5.0)),
    "Name it equations": lambda: block(equation=Cooling.equations),
    "k = fz.parameter": lambda: block(k=3)(k=4),
    "worked out by the block": lambda: Cooling(T=300),
    "'ton' is ambiguous": lambda: fz.parameter("kg").convert("2 ton", "mass"),
    '"60 %"': lambda: air.Door(width=1, height=2, relative_humidity=60),
    "signals.Table": lambda: thermal.TemperatureSource(T=fz.Series([0], [280])),
    "use connect": lambda: thermal.TemperatureSource(T=chilling()["goods"].T),
    "without quotes": lambda: chilling().connect("goods.port", "film.port_a"),
    "not a port or signal": lambda: chilling().connect(280, 290),
    "parameters={'film.G': 2}": lambda: setattr(chilling()["film"], "G", 2),
    "return a dict": lambda: check_block(block(stored=lambda self: 5)()),
}


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_refused_with_its_remedy(words):
    with pytest.raises(fz.ModelError, match=words):
        SLIPS[words]()


def test_a_subclass_may_drop_an_equation_of_its_base():
    class Held(Cooling):
        def equations(self):
            _, *others = super().equations()
            yield from [*others, fz.Eq(self.T, 280)]

    assert fz.simulate(Held(), stop=1)["T"][-1] == 280


@pytest.mark.parametrize(
    ("code", "error", "words"),
    [
        ("from frazil.library import PID", ImportError, "control.PID"),
        ("from frazil import Room", ImportError, "air.Room"),
        ("from frazil import thermal", ImportError, "from frazil.library import thermal"),
        ("from frazil import gyrofreeze", ImportError, "models.gyrofreeze"),
        ("fz.Bench", AttributeError, "from frazil.testing import Bench"),
        ("fz.exp", AttributeError, "sympy.exp"),
        ("fz.Variable", AttributeError, "Did you mean 'variable'"),
        ("chilling().simulate", AttributeError, r"fz.simulate\(system\)"),
        ("chilling().film", AttributeError, r"system\['film'\]"),
        ("block(__init__=own_init)(2)", AttributeError, "needs no __init__"),
    ],
)
def test_a_name_in_the_wrong_place_is_pointed_to(code, error, words):
    with pytest.raises(error, match=words):
        exec(code, dict(globals()))


def test_check_block_says_when_it_cannot_audit():
    class Undeclared(fz.Block):
        port = thermal.HeatPort()
        sign: int = fz.option(default=1)

        def equations(self):
            yield fz.Eq(100 * fz.der(self.port.T), self.sign * self.port.Q_flow)

    with pytest.warns(fz.FrazilWarning, match="not checked in Undeclared"):
        check_block(Undeclared())
    with pytest.raises(AssertionError, match="Undeclared"):  # it cools as it takes in heat
        check_block(Undeclared(sign=-1))


def test_reading_a_result(model, tmp_path):
    result = model.simulate("2 min")
    assert result.get("time", unit="min")[-1] == 2
    with pytest.raises(fz.ModelError, match=r"Did you mean 'air\.T'"):
        result["T"]
    with pytest.raises(fz.ModelError, match="one by one"):
        result.plot(["T_air", "goods.T"])
    with pytest.raises(fz.ModelError, match="dict from names to units"):
        result.to_csv(tmp_path / "run.csv", ["T_air"], "degC")


def test_a_point_without_states_shows_its_variables():
    bench = Bench(thermal.Conductor(G=10)).hold("port_a", T=300).hold("port_b", T=290)
    assert "Q_flow=100" in repr(bench.steady())


def test_a_diagram_is_saved_as_its_name_says(dot, tmp_path):
    graph = fz.diagram(chilling())
    assert Path(graph.save(tmp_path / "a.png")).read_bytes().startswith(b"\x89PNG")
    assert Path(graph.save(tmp_path / "a.dot")).read_text().startswith("digraph")
    assert Path(graph.render(tmp_path / "b.png", format="png")).read_bytes().startswith(b"\x89PNG")


def test_the_cold_room_against_hand_calculation():
    room = runpy.run_path(str(ROOT / "examples" / "cold_room.py"))["build"]()
    result = fz.simulate(room, stop="1 h", inputs={"opening": 1})
    T, flow = result["T_air"][-1], result["coil.V_flow"][-1]
    # The fan's parabola meets the coil's, and the coil's effectiveness is 1 - exp(-NTU).
    assert flow == pytest.approx((120 / (60 + 120 / (5000 / 3600) ** 2)) ** 0.5, rel=1e-3)
    duty = 1293 * flow * (1 - np.exp(-25 * flow**0.6 * 40 / (1293 * flow))) * (T - 267.15)
    assert result["duty"][-1] == pytest.approx(duty, rel=1e-3)
    assert result["wall.outside.Q_flow"][-1] == pytest.approx(0.025 * 94 / 0.08 * (293.15 - T))
