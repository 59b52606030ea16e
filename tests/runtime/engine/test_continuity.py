"""A jump under `der` warns, however it is written, and what is continuous does not."""

import warnings

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

import frazil as fz
from frazil.library import materials

der, t = fz.der, fz.time


def step(condition, high=2, low=1):
    return sympy.Piecewise((high, condition), (low, True))


def count_jumps(caught):
    return sum("forced to jump" in str(each.message) for each in caught)


def probe(inner, through_helper=False):
    """`y` is the rate of an expression. A ball bounces beside it, also at t = 1."""

    class Probe(fz.Block):
        scale = fz.parameter(default=1.0)
        u = fz.Input(default=1.0)
        x = fz.variable()
        k = fz.discrete(start=1)
        ball = fz.variable(start=0.0)
        helper = fz.variable()
        y = fz.variable()

        def equations(self):
            yield fz.Eq(self.x, t) if through_helper else fz.Eq(der(self.x), 1)
            yield fz.when(fz.sample(1, 1), {self.k: fz.pre(self.k) + 1, self.ball: 0})
            yield fz.Eq(der(self.ball), 1)
            yield fz.Eq(self.helper, self.scale * inner(self) if through_helper else 0)
            yield fz.Eq(self.y, der(self.helper if through_helper else self.scale * inner(self)))

    return fz.compile(Probe())


JUMPS = {
    "discrete": lambda s: s.k,
    "factor": lambda s: s.k * s.x,
    "latent": lambda s: s.x + step(s.x > 0.7),
    "floor": lambda s: sympy.floor(s.x),
    "saw": lambda s: t % 1,
    "sign": lambda s: sympy.sign(s.x - 0.5),
    "series": lambda s: fz.Series([0, 1], [0, 1], hold=True)(t),
    "table": lambda s: fz.Series([0, 1, 1], [0, 1, 0])(s.x),
    "array": lambda s: fz.sum(step(s.x > np.array([5, 0.5]))),
    "list": lambda s: fz.array([s.x, s.k]).sum(),
    "delayed": lambda s: fz.delay(s.k, 0.2),
    "second": lambda s: der(sympy.Max(s.x, 0.5, 0) * s.k),
    "corner": lambda s: der(step(t > 0.5, t - 0.5, 0)),
}
SOUND = {
    "ramp": lambda s: step(t > 0.7, 3 * t - 2.1, 0),
    "bump": lambda s: step(t < 1, sympy.sin(sympy.pi * t), 0),
    "square": lambda s: step(s.x**2 > 0.5, s.x**2 - 0.5, 0),
    "waves": lambda s: abs(sympy.sin(9 * s.x)) * (s.k - sympy.floor(s.k) + 1),
    "cancelling": lambda s: sympy.floor(s.x) + s.x % 1,
    "series": lambda s: fz.Series([0, 0.3, 0.6, 1], [0, 0, 1, 0])(t),
    "assigned": lambda s: s.k * s.ball,
}


@pytest.mark.parametrize("through_helper", [False, True])
@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_warns_once_with_its_line(name, through_helper):
    model = probe(JUMPS[name], through_helper)
    for scale in 1e-9, 1, 1e9:
        with pytest.warns(fz.FrazilWarning, match=r"forced to jump.*continuity.py:\d+") as caught:
            model.simulate(2.5, parameters={"scale": scale})
        assert count_jumps(caught) == 1


@pytest.mark.parametrize("through_helper", [False, True])
@pytest.mark.parametrize("name", SOUND)
def test_what_is_continuous_or_assigned_does_not_warn(name, through_helper):
    model = probe(SOUND[name], through_helper)
    for scale, rtol in (1e-9, 1e-7), (1, 1e-2), (1e9, 1e-10):
        model.simulate(2.5, parameters={"scale": scale}, rtol=rtol)
    model.stepper().advance(2.5)


@pytest.mark.parametrize("through_helper", [False, True])
def test_no_event_hides_no_jump(through_helper):
    with pytest.warns(fz.FrazilWarning, match="forced to jump"):
        probe(lambda s: s.x + fz.no_event(step(s.x > 0.5)), through_helper).simulate(0.9)


@pytest.mark.parametrize("name", ["factor", "floor", "saw", "sign", "ramp", "square", "cancelling"])
def test_no_event_in_another_equation_warns_only_of_a_jump(name):
    model = probe(lambda s: fz.no_event((JUMPS | SOUND)[name](s)), through_helper=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.simulate(2.5)
    assert count_jumps(caught) == (name in JUMPS)


def test_a_sharp_enthalpy_in_another_block_warns_and_resumes(tmp_path):
    class Enthalpy(fz.Block):
        T = fz.Input("K", shape=2)
        h = fz.Output("J/kg", shape=2)

        def equations(self):
            yield fz.Eq(self.h, materials.Aqueous(band=0).enthalpy(self.T) / 1e6)

    class Store(fz.Block):
        lag = fz.parameter("s", default=1.0)
        h = fz.Input("J/kg", shape=2)
        T = fz.Output("K", shape=2, start=[280, 290])
        heat = fz.variable("W/kg", shape=2)

        def equations(self):
            yield fz.Eq(self.lag * der(self.T), -1)
            yield fz.Eq(der(self.h), self.heat)

    plant = fz.System()
    store, law = plant.add("store", Store()), plant.add("law", Enthalpy())
    plant.connect(store.T, law.T)
    plant.connect(law.h, store.h)
    stepper = (model := fz.compile(plant)).stepper()
    stepper.advance(5)
    stepper.save().save(tmp_path / "run.fz")
    stepper = model.stepper()
    stepper.restore(fz.load(tmp_path / "run.fz"))
    with pytest.warns(fz.FrazilWarning, match=r"At t = 6.8\d+ s, .*h\[0\] is forced to jump"):
        stepper.advance(20)


@pytest.mark.parametrize("change", [{"parameters": {"scale": 2}}, {"inputs": {"u": 2}}])
def test_a_change_by_the_caller_is_a_jump_unless_a_state_is_set_with_it(change):
    model = probe(lambda s: s.u * s.x)
    stepper = model.stepper()
    stepper.advance(0.5)
    with pytest.warns(fz.FrazilWarning, match="At t = 0.5 s"):
        stepper.set(**change)
    stepper = model.stepper()
    stepper.advance(0.5)
    stepper.set(states={"x": 0.25}, **change)


@pytest.fixture(scope="module")
def follower():
    return probe(lambda s: s.u)


@seeded(40)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-3, 3)), min_size=1, max_size=6))
def test_a_rate_adds_up_to_the_change_or_the_run_warns(follower, points):
    spans, values = np.array([(0, 0), *points], float).T
    times = 0.3 * np.cumsum(spans) + 0.1
    firsts = np.searchsorted(times, times)
    lasts = np.searchsorted(times, times, side="right") - 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        follower.simulate(4, inputs={"u": fz.Series(times, values)})
    assert count_jumps(caught) == (values[firsts] != values[lasts]).any()


def test_a_fine_staircase_is_a_jump_too(follower):
    stairs = fz.Series(np.linspace(0, 1, 1001), np.linspace(300, 301, 1001), hold=True)
    with pytest.warns(fz.FrazilWarning, match="forced to jump"):
        follower.simulate(1, inputs={"u": stairs})


def test_a_rate_that_is_multiplied_by_zero_is_not_missed():
    class LeadLag(fz.Block):
        lead = fz.parameter(default=0.0)
        u = fz.Input()
        y = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(der(self.y) + self.y, self.lead * der(self.u) + self.u)

    stairs = fz.Series([0, 1, 3], [0, 1, 2], hold=True)
    stepper = fz.compile(LeadLag()).stepper(inputs={"u": stairs})
    assert stepper.simulate(2)["y"][-1] == pytest.approx(1 - 1 / np.e, rel=1e-5)
    stepper.set(parameters={"lead": 0.5})
    with pytest.warns(fz.FrazilWarning, match="At t = 3 s, u is forced to jump"):
        stepper.advance(4)
