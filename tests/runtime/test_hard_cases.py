"""Models on which a solver can be wrong without noticing."""

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import signals, thermal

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
