"""The rate of a delayed signal, against the derivative of the exact signal."""

import pickle

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import signals, thermal

der, t = fz.der, fz.time
TIMES = np.array([0.5, 1.5, 3.0])
FORMS = {
    "direct": (lambda s: der(fz.delay(s.x, s.lag)), 1),
    "helper": (lambda s: der(s.late), 1),
    "of time": (lambda s: der(fz.delay(1 - sympy.cos(t), s.lag)), 1),
    "nested": (lambda s: der(fz.delay(fz.delay(s.x, s.lag / 2), s.lag / 2)), 1),
    "sum": (lambda s: der(fz.sum(fz.delay(s.x * np.array([0.25, 0.75]), s.lag))), 1),
    "second": (lambda s: der(der(s.late)), 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_is_the_delayed_rate_once_the_delay_has_passed(form):
    rate, order = FORMS[form]

    class Late(fz.Block):
        lag = fz.parameter(default=1.0)
        x = fz.variable(start=0.0)
        late = fz.variable()
        y = fz.variable()

        def equations(self):
            yield fz.Eq(der(self.x), sympy.sin(t))
            yield fz.Eq(self.late, fz.delay(self.x, self.lag))
            yield fz.Eq(self.y, rate(self))

    model, exact = fz.compile(Late()), {1: np.sin, 2: np.cos}[order]
    for lag in 1, 0:
        result = model.simulate(times=TIMES, parameters={"lag": lag})
        assert result["y"] == pytest.approx(exact(TIMES - lag) * (lag < TIMES), abs=1e-5)


def test_a_delayed_temperature_drives_a_body_and_the_run_can_be_stored():
    plant = fz.System()
    wall = plant.add("wall", thermal.TemperatureSource())
    line = plant.add("line", signals.Delay(delay=1))
    plant.expose("T", line.u)
    plant.connect(line.y, wall.T)
    plant.connect(wall.port, plant.add("body", thermal.HeatCapacitor(C=10)).port)
    stepper = fz.compile(plant).stepper(inputs={"T": fz.Series([0, 2], [300, 306])})
    assert stepper.simulate(times=[0.5, 2.5])["body.port.Q_flow"] == pytest.approx([0, 30])
    resumed = fz.compile(plant).stepper(resume=pickle.loads(pickle.dumps(stepper.save())))
    assert resumed.simulate(times=[2.9, 3.1])["body.port.Q_flow"] == pytest.approx([30, 0])
    with pytest.warns(fz.FrazilWarning, match="forced to jump"):
        fz.simulate(plant, 3, inputs={"T": fz.Series([0, 1], [300, 306], hold=True)})


def test_a_neutral_equation_follows_its_steps():
    class Neutral(fz.Block):
        x = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(der(self.x), 1 - 0.5 * der(fz.delay(self.x, 1)))

    assert fz.simulate(Neutral(), times=[1, 2, 3])["x"] == pytest.approx([1, 1.5, 2.25])
