"""A time constant, mass or delay of zero, against the exact solution of the model without it."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from seeding import seeded

import frazil as fz
from frazil.library import control, signals, thermal

pytestmark = pytest.mark.usefixtures("own_kernels")

der, t = fz.der, fz.time
LAGS = {
    "factor": lambda s, u: [fz.Eq(s.tau * der(s.y), u - s.y), fz.Eq(s.w, 0)],
    "divisor": lambda s, u: [fz.Eq(der(s.y), (u - s.y) / s.tau), fz.Eq(s.w, 0)],
    "two terms": lambda s, u: [fz.Eq(der(s.y), u / s.tau - s.y / s.tau), fz.Eq(s.w, 0)],
    "inside": lambda s, u: [fz.Eq(der(s.tau * s.y), u - s.y), fz.Eq(s.w, 0)],
    "helper rate": lambda s, u: [fz.Eq(s.w, der(s.y)), fz.Eq(s.tau * s.w, u - s.y)],
    "helper factor": lambda s, u: [fz.Eq(s.w, 2 * s.tau), fz.Eq(s.w * der(s.y), 2 * (u - s.y))],
    "difference": lambda s, u: [fz.Eq((s.tau + 1 - s.one) * der(s.y), u - s.y), fz.Eq(s.w, 0)],
    "store": lambda s, u: [fz.Eq(s.w, s.tau * s.y), fz.Eq(der(s.w), u - s.y)],
}


def lag(form, **values):
    class Lag(fz.Block):
        tau = fz.parameter(default=1.0)
        one = fz.parameter(default=1.0)
        y = fz.variable(start=0.0)
        w = fz.variable()

        def equations(self):
            yield from LAGS[form](self, t)

    return Lag(**values)


def ramp_response(tau, time=2.0):
    return time - (tau and tau * (1 - np.exp(-time / tau)))


@pytest.mark.parametrize("form", LAGS)
@pytest.mark.parametrize("built", [0.0, 1.0])
def test_a_time_constant_can_be_zero_however_it_is_written_or_set(form, built):
    model = fz.compile(lag(form, tau=built))
    assert model.simulate(2)["y"][-1] == pytest.approx(ramp_response(built), rel=1e-5)
    for tau in 0.0, 0.5, 0.0:
        result = model.simulate(2, parameters={"tau": tau})
        assert result["y"][-1] == pytest.approx(ramp_response(tau), rel=1e-5)


def test_a_run_under_way_keeps_its_zeros(tmp_path):
    model = fz.compile(lag("factor"))
    slow, quick = model.stepper(), model.stepper(parameters={"tau": 0})
    for stepper, tau in (slow, 0), (quick, 1):
        stepper.advance(1)
        with pytest.raises(fz.ModelError, match="cannot gain or lose the zero that comes from tau"):
            stepper.set(parameters={"tau": tau})
    with pytest.raises(fz.ModelError, match="cannot gain or lose"):
        slow.restore(quick.save())
    quick.save().save(tmp_path / "run.npz")
    for checkpoint in quick.save(), fz.load(tmp_path / "run.npz"):
        assert model.stepper(resume=checkpoint).simulate(2)["y"][-1] == pytest.approx(2)
    assert slow.simulate(2)["y"][-1] == pytest.approx(ramp_response(1), rel=1e-5)


def test_a_zero_that_leaves_the_structure_alone_can_be_changed_in_a_run():
    class Body(fz.Block):
        M = fz.parameter(default=np.eye(2), shape=(2, 2))
        x = fz.variable(shape=2, start=0.0)

        def equations(self):
            yield fz.Eq(self.M @ der(self.x), 1)

    stepper = fz.compile(Body()).stepper()
    stepper.advance(1)
    stepper.set(parameters={"M": [[1, 0.5], [0, 1]]})
    assert stepper.simulate(2)["x"][-1] == pytest.approx([1.5, 2])


class Linear(fz.Block):
    M = fz.parameter(default=np.eye(4), shape=(4, 4))
    A = fz.parameter(default=-np.eye(4), shape=(4, 4))
    x = fz.variable(shape=4, start=1.0)

    def equations(self):
        yield fz.Eq(self.M @ der(self.x), self.A @ self.x)


@pytest.fixture(scope="module")
def linear():
    return fz.compile(Linear())


@seeded(12)
@given(st.lists(st.booleans(), min_size=4, max_size=4), st.integers(0, 10**6), st.integers(-9, 9))
def test_any_rows_of_a_mass_matrix_can_be_zero(linear, has_mass, seed, decades):
    random, slow = np.random.default_rng(seed), np.array(has_mass)
    M = (np.eye(4) + random.choice([0, 0.2], (4, 4))) * np.outer(slow, slow)
    A = random.uniform(-0.3, 0.3, (4, 4)) - np.eye(4)
    follows = -np.linalg.solve(A[~slow][:, ~slow], A[~slow][:, slow])
    rates = np.linalg.solve(M[slow][:, slow], A[slow][:, slow] + A[slow][:, ~slow] @ follows)
    exact = np.zeros(4)
    exact[slow] = linalg.expm(rates).sum(axis=1) if slow.any() else 0
    exact[~slow] = follows @ exact[slow]
    result = linear.simulate(1, parameters={"M": M * 10.0**decades, "A": A * 10.0**decades})
    assert result["x"][-1] == pytest.approx(exact, abs=1e-5)


def test_a_body_without_capacity_leaves_conductors_in_series():
    plant = fz.System()
    wall = plant.add("wall", thermal.TemperatureSource(T=300))
    links = plant.add("link", [thermal.Conductor(G=2), thermal.Conductor(G=2)])
    bodies = plant.add("body", [thermal.HeatCapacitor(C=C, T_start=310) for C in (0, 1)])
    plant.chain(wall, links[0], bodies[0])
    plant.chain(bodies[0], links[1], bodies[1])
    model = pickle.loads(pickle.dumps(fz.compile(plant)))
    assert model.states == ["body[1].T"]
    assert model.simulate(1)["body[0].T"][-1] == pytest.approx(300 + 5 / np.e)


@pytest.mark.parametrize(
    ("block", "zero"),
    [
        (signals.Delay(delay=0.1), {"delay": 0}),
        (signals.Sensor(delay=0.1, lag=0.1), {"delay": 0, "lag": 0}),
        (control.LowPass(lag=0.1, order=3), {"lag": 0}),
        (control.TransferFunction(numerator=[1], denominator=[1, 1]), {"denominator": [0, 1]}),
    ],
)
def test_library_blocks_with_zeros_pass_their_input_on_in_feedback(block, zero):
    loop = fz.System()
    store, middle = loop.add("store", signals.Integrator(y_start=1)), loop.add("middle", block)
    loop.chain(store, middle, loop.add("gain", signals.Gain(k=-1)), store)
    parameters = {f"middle.{name}": value for name, value in zero.items()}
    result = fz.simulate(loop, 1, parameters=parameters)
    assert result["middle.y"] == pytest.approx(np.exp(-result.time), rel=1e-5)


def test_some_elements_can_be_delayed_by_zero(tmp_path):
    class Late(fz.Block):
        lags = fz.parameter(shape=3, default=[0.5, 0, 1])
        y = fz.variable(shape=3)

        def equations(self):
            yield fz.Eq(self.y, fz.delay(t**2, self.lags))

    stepper = fz.compile(Late()).stepper()
    stepper.advance(1.8)
    resumed = fz.compile(Late()).stepper(resume=pickle.loads(pickle.dumps(stepper.save())))
    assert resumed.simulate(2)["y"][-1] == pytest.approx([2.25, 4, 1])
    with pytest.raises(fz.ModelError, match="is negative"):
        fz.simulate(Late(lags=-1), 1)


def test_a_second_order_lag_loses_one_order_or_both():
    class Spring(fz.Block):
        m = fz.parameter(default=1.0)
        d = fz.parameter(default=1.0)
        x = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(self.m * der(der(self.x)) + self.d * der(self.x) + self.x, t)

    model = fz.compile(Spring(m=0))
    assert model.simulate(2)["x"][-1] == pytest.approx(ramp_response(1), rel=1e-5)
    assert model.simulate(2, parameters={"d": 0})["x"][-1] == pytest.approx(2)


def test_what_a_zero_time_constant_passes_on_may_jump():
    class Quick(fz.Block):
        tau = fz.parameter(default=0.0)
        y = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(self.tau * der(self.y), sympy.floor(t) - self.y)

    assert fz.simulate(Quick(), 2.5)["y"][-1] == 2


@pytest.mark.parametrize(
    ("numerator", "denominator", "exact"),
    [
        ([0, 0, 0, 1], [2, 1], 1 - 1 / np.e),
        ([0, 1], [0, 0, 2, 1], 1 - 1 / np.e),
        ([0, 2, 2], [0, 2, 1], 2 - 1 / np.e),
        ([0, 3], [0, 0, 2], 1.5),
    ],
)
def test_a_transfer_function_may_have_leading_zeros(numerator, denominator, exact):
    block = control.TransferFunction(numerator=numerator, denominator=denominator, u=1)
    assert fz.simulate(block, 2)["y"][-1] == pytest.approx(exact, rel=1e-5)


class Follower(fz.Block):
    R = fz.parameter(default=0.0)
    C = fz.parameter(default=0.0)
    is_reset = fz.option(default=False)
    x = fz.variable()
    y = fz.variable(start=5.0)

    def equations(self):
        yield fz.Eq(der(self.x), 1)
        yield fz.Eq(der(self.y), (self.x - self.y) / (self.R * self.C))
        if self.is_reset:
            yield fz.when(t > 0.5, {self.y: 0})


def test_a_follower_without_lag_does_not_act_back_on_its_leader():
    model = fz.compile(Follower())
    for start in {}, {"y": 7}:
        assert model.simulate(1, start=start)["y"][[0, -1]] == pytest.approx([0, 1])
    with pytest.raises(fz.ModelError, match=r"zero that comes from R and C.*tie down"):
        fz.compile(Follower(is_reset=True))


def test_an_operating_point_has_the_zeros_of_its_parameters():
    class Loop(fz.Block):
        tau = fz.parameter(default=1.0)
        u = fz.Input(default=2.0)
        x = fz.variable(start=0.0)
        y = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(der(self.x), self.u - self.y)
            yield fz.Eq(self.tau * der(self.y), self.x - self.y)

    for built, tau, poles in (1, 0, [-1]), (0, 0.16, [-5, -1.25]):
        model = fz.compile(Loop(tau=built))
        point = fz.steady_state(model, parameters={"tau": tau})
        linear = fz.linearize(model, inputs=["u"], outputs=["y"], at=point)
        assert (point["y"], len(linear.states)) == pytest.approx((2, len(poles)))
        assert np.sort(np.linalg.eigvals(linear.A)) == pytest.approx(poles)
    with pytest.raises(fz.ModelError, match="zero that comes from tau"):
        fz.linearize(model, inputs=["tau"], outputs=["y"])


def test_a_fit_may_end_at_a_time_constant_of_zero():
    times = np.linspace(0, 2, 9)
    fitted = fz.fit(lag("factor"), {"tau": (0, 2)}, data={"y": fz.Series(times, times)})
    assert fitted.values["tau"] == pytest.approx(0, abs=1e-3)


def test_a_divisor_in_a_list_counts_unless_it_is_guarded():
    class Pair(fz.Block):
        tau = fz.parameter(default=0.0)
        drain = fz.parameter(default=0.0)
        x = fz.variable(shape=2, start=1.0)

        def equations(self):
            loss = sympy.Piecewise((fz.sum(self.x / self.drain), self.drain > 0), (0, True))
            rates = [1 - loss, (self.x[0] - self.x[1]) / self.tau]
            yield fz.Eq(der(self.x), fz.array(rates))

    assert fz.simulate(Pair(), 1)["x"][-1] == pytest.approx([2, 2])
