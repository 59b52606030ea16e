"""Models on which a solver can be wrong without noticing."""

import itertools

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import signals, thermal
from frazil.testing import Bench

t, DAY = fz.time, 86400


def integral(rate, stop):
    class Integral(fz.Block):
        x = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), rate())

    return fz.simulate(Integral(), times=[stop], rtol=1e-9)["x"][0]


TENT = [0, 40000, 40010, 40020], [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("rate", "stop", "area"),
    [
        (lambda: sympy.Max(0, -sympy.sin(2 * np.pi * t / DAY)), 1000 * DAY, 1000 * DAY / np.pi),
        (lambda: sympy.exp(-(((t - 500) / 5) ** 2)), 1000, 5 * np.sqrt(np.pi)),
        (lambda: sympy.exp(-(((t - 500) / 5) ** 2)) > np.exp(-1), 1000, 10),
        (lambda: fz.interpolate(t / 2, *TENT), 2 * DAY, 20),
        (lambda: fz.interpolate(t % DAY, *TENT), 3 * DAY, 30),
        (lambda: fz.delay(fz.Series(*TENT)(t), 5000), DAY, 10),
        (lambda: 1e-12 * sympy.cos(t), 10, 1e-12 * np.sin(10)),
    ],
    ids=["sun", "bell", "condition", "table", "daily table", "delayed table", "faint"],
)
def test_short_or_faint_forcing_is_not_missed(rate, stop, area):
    assert integral(rate, stop) == pytest.approx(area, rel=1e-4, abs=0)


def test_a_singular_mass_matrix_is_reduced():
    class Coupled(fz.Block):
        y = fz.variable(shape=2, start=[1, -1])

        def equations(self):
            yield fz.Eq(np.array([[1, -1], [-1, 1]]) @ fz.der(self.y), -self.y)

    assert fz.simulate(Coupled(), 1)["y"][-1] == pytest.approx(
        np.exp(-0.5) * np.array([1, -1]), 1e-5
    )


def test_a_stiff_saturating_loop_is_followed():
    class Amplifier(fz.Block):
        y = fz.variable()

        def equations(self):
            yield fz.Eq(self.y, sympy.Max(-1, sympy.Min(1, 1e5 * (2 * sympy.sin(t) - self.y))))

    result = fz.simulate(Amplifier(), 10)
    assert result["y"] == pytest.approx(np.clip(2 * np.sin(result.time) / (1 + 1e-5), -1, 1))


def test_a_given_start_beats_none_across_a_nonlinear_constraint():
    class Body(fz.Block):
        H = fz.variable()
        T = fz.variable(start=1.0)

        def equations(self):
            yield fz.Eq(self.H, self.T**3)
            yield fz.Eq(fz.der(self.H) + fz.der(self.T), 8)

    assert fz.simulate(Body(), times=[0, 1])["T"] == pytest.approx([1, 2], rel=1e-5)


def test_exact_equality_with_a_moving_value_is_refused():
    class Alarm(fz.Block):
        rung = fz.discrete()

        def equations(self):
            yield fz.when(sympy.Eq(t, 0.3), {self.rung: 1})

    with pytest.raises(fz.ModelError, match="Use >= or <="):
        fz.compile(Alarm())


def driven(source, sensed=False):
    plant = fz.System()
    wall = plant.add("wall", thermal.TemperatureSource())
    line = [plant.add("source", source)]
    if sensed:
        line.append(plant.add("sensor", signals.Sensor(lag=1)))
    plant.chain(*line, wall.T)
    plant.connect(wall.port, plant.add("body", thermal.HeatCapacitor(C=10)).port)
    return plant


def test_an_impulse_and_a_bare_celsius_signal_are_pointed_out():
    with pytest.warns(fz.FrazilWarning, match="body.T is forced to jump"):
        fz.simulate(driven(signals.Step(before=300, after=320, at=1)), 2)
    with pytest.warns(fz.FrazilWarning, match="-40 is below absolute zero"):
        fz.simulate(driven(signals.Constant(value=-40)), 2)


def test_units_pass_through_a_sensor():
    assert fz.compile(driven(signals.Constant(value="5 degC"), True)).unit("sensor.y") == "K"
    with pytest.raises(fz.ModelError, match=r"sensor\.y is in W, but it drives wall\.T"):
        fz.compile(driven(signals.Constant(value="2 kW"), True))


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        (lambda x: sympy.Max(0, 1 - 100 * abs(x - 501)), 0.01),
        (lambda x: sympy.Piecewise((0, x < 7), (x - 7, x < 8), (9 - x, x < 9), (0, True)), 1),
        (lambda x: fz.interpolate(x, [0, 500, 500.01, 500.02], [0, 0, 1, 0]), 0.01),
        (lambda x: sympy.exp(-(((x - 500) / 20) ** 2)), 20 * np.sqrt(np.pi)),
        (lambda x: sympy.Max(0, -sympy.sin(2 * np.pi * x / 3)), 2400 / np.pi),
    ],
    ids=["tent", "pieces", "table", "bell", "sun"],
)
def test_forcing_by_a_state_that_grows_steadily_is_not_missed(rate, area):
    class Track(fz.Block):
        x = fz.variable(start=0.0)
        y = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), 2)
            yield fz.Eq(fz.der(self.y), 2 * rate(self.x))

    assert fz.simulate(Track(), times=[1200], rtol=1e-9)["y"] == pytest.approx([area], rel=1e-4)


def test_a_corner_within_rounding_of_a_large_state_is_passed():
    class Odometer(fz.Block):
        x = fz.variable(start=1e9)
        y = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), 1e-3)
            yield fz.Eq(fz.der(self.y), sympy.Max(0, self.x - 1e9 - 0.3337))

    assert fz.simulate(Odometer(), 1000)["y"][-1] == pytest.approx(0.6663**2 / 2e-3, rel=1e-3)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
def test_fast_transients_do_not_leave_a_stiff_model_to_explicit_steps(rtol):
    class Relay(fz.Block):
        x = fz.variable(start=0.0)
        v = fz.variable(start=0.0)
        u = fz.discrete()

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.v)
            yield fz.Eq(fz.der(self.v), 1e6 * (self.u - self.x) - 1e3 * self.v)
            yield fz.when(fz.sample(10), {self.u: 1 - fz.pre(self.u)})

    result = fz.simulate(Relay(), times=[985, 995], rtol=rtol)
    assert result["x"] == pytest.approx([1, 0], abs=1e-4)
    assert result.statistics["explicit steps tried"] < 20_000  # stability would need 300,000


@pytest.mark.parametrize("cubic", [0, 1e-9], ids=["explicit", "loop"])
@pytest.mark.parametrize("sundials", ["as set", "none"])
@pytest.mark.filterwarnings("ignore:SUNDIALS cannot be used")
def test_a_stiff_stop_lets_go(cubic, sundials, monkeypatch):
    if sundials == "none":
        monkeypatch.setenv("FRAZIL_SUNDIALS", sundials)

    class Overflow(fz.Block):
        stiffness = fz.parameter(default=1.0)
        feed = fz.variable(start=1.0)
        turn = fz.variable(start=0.0)
        level = fz.variable(start=0.0)
        spill = fz.variable()

        def equations(self):
            yield fz.Eq(fz.der(self.feed), self.turn)
            yield fz.Eq(fz.der(self.turn), -self.feed)
            yield fz.Eq(fz.der(self.level), self.feed - self.spill)
            excess = sympy.Max(self.level - 0.5, 0)
            yield fz.Eq(self.spill + cubic * self.spill**3, self.stiffness * excess)

    model = fz.compile(Overflow())
    for stiffness, rtol in itertools.product([1e6, 1e9], [1e-5, 1e-7]):
        result = model.simulate(times=[2, 4, 6], parameters={"stiffness": stiffness}, rtol=rtol)
        assert result["level"] == pytest.approx(np.sin(result.time) - 0.5, abs=100 * rtol)


def test_a_condition_on_the_solution_of_a_loop_fires_once_at_each_crossing():
    class Counter(fz.Block):
        x = fz.variable(start=1.0)
        root = fz.variable(start=1.0)
        count = fz.discrete()

        def equations(self):
            yield fz.Eq(fz.der(self.x), -self.root)
            yield fz.Eq(self.root + self.root**3, self.x + self.x**3)
            yield fz.when(sympy.sin(900 * self.root) < 0, {self.count: fz.pre(self.count) + 1})

    result = fz.simulate(Counter(), times=[1e-9, 11])
    assert np.diff(result["count"]) == [900 // (2 * np.pi)]


def test_a_steady_state_warns_of_its_point_and_not_of_the_way_there():
    class Swing(fz.Block):
        x = fz.variable(start=0.0)
        goal = fz.parameter(default=1.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), self.goal - self.x)
            yield fz.warn_unless((self.x < 0.01) | (self.x > 0.99), "between the stops")

    model = fz.compile(Swing())
    assert fz.steady_state(model)["x"] == pytest.approx(1)
    with pytest.warns(fz.FrazilWarning, match="between the stops"):
        fz.steady_state(model, parameters={"goal": 0.5})


def test_a_plant_that_cools_for_ever_is_refused_without_a_word_of_absolute_zero():
    plant = fz.System()
    body, core = (plant.add(name, thermal.HeatCapacitor(C=10)) for name in ("body", "core"))
    link = plant.add("link", thermal.Conductor(G=1))
    plant.connect(body.port, link.port_a, plant.add("sink", thermal.HeatSource(Q_flow=-5)).port)
    plant.connect(link.port_b, core.port)
    with pytest.raises(fz.SimulationError, match=r"keeps changing, at -0\.25"):
        fz.steady_state(plant)


def test_a_low_temperature_given_with_its_unit_is_not_doubted_when_passed_on():
    bench = Bench(thermal.Conductor(G=1)).hold("port_a", T=300).hold("port_b", T="1 K")
    assert bench.steady()["port_a.Q_flow"] == pytest.approx(299)
