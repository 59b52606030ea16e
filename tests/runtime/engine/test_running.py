"""Runs, on SUNDIALS and on the SciPy fallback."""

import _thread
import concurrent.futures
import gc
import pickle
import sys
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
import sympy
from scipy import integrate, linalg, special

import frazil as fz
from frazil.runtime.engine import sundials

pytestmark = pytest.mark.usefixtures("own_kernels")


@pytest.fixture(params=["SUNDIALS", "SciPy"])
def solver(request, monkeypatch):
    if request.param == "SciPy":
        monkeypatch.setenv("FRAZIL_SUNDIALS", "none")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "SUNDIALS cannot be used")
        yield request.param


class Rod(fz.Block):
    n = fz.size(default=10)
    k = fz.parameter("1/s", default=1.0)
    T = fz.variable("K", shape="n", start=300.0)

    def equations(self):
        T = self.T
        yield fz.Eq(fz.der(T[0]), self.k * (400 - 2 * T[0] + T[1]))
        yield fz.Eq(fz.der(T[1:-1]), self.k * (T[:-2] - 2 * T[1:-1] + T[2:]))
        yield fz.Eq(fz.der(T[-1]), self.k * (T[-2] - T[-1]))


def rod_after(seconds, n=10):
    A = np.eye(n, k=1) + np.eye(n, k=-1) - np.diag([2] * (n - 1) + [1])
    return 400 - 100 * linalg.expm(A * seconds).sum(axis=1)


class Lambert(fz.Block):
    """z exp(z) = x needs Newton's method, and x decays."""

    x = fz.variable(start=5.0)
    z = fz.variable()

    def equations(self):
        yield fz.Eq(self.z * sympy.exp(self.z), self.x)
        yield fz.Eq(fz.der(self.x), -self.z * sympy.exp(self.z))


class Ball(fz.Block):
    e = fz.parameter(default=0.7)
    h = fz.variable(start=1.0)
    v = fz.variable(start=0.0)
    ticks = fz.discrete(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.h), self.v)
        yield fz.Eq(fz.der(self.v), -9.81)
        yield fz.when(self.h < 0, {self.v: -self.e * fz.pre(self.v)})
        yield fz.when(fz.sample(0.1), {self.ticks: fz.pre(self.ticks) + 1})


class Echo(fz.Block):
    """Delays a state, a fast wave and a jump; samples noise; and takes an input."""

    u = fz.Input(default=0.0)
    x = fz.variable(start=1.0)
    wave = fz.variable()
    area = fz.variable(start=0.0)
    walk = fz.discrete(start=0.0)

    def equations(self):
        yield fz.Eq(fz.der(self.x), -fz.delay(self.x, 1))
        yield fz.Eq(self.wave, fz.delay(sympy.sin(20 * fz.time), 0.25))
        yield fz.Eq(fz.der(self.area), fz.delay(self.u, 0.5))
        yield fz.when(
            fz.sample(0.3),
            {self.walk: fz.pre(self.walk) + fz.noise(1, sympy.floor(10 * fz.time + 0.5))},
        )


def test_a_rod_matches_the_matrix_exponential(solver):
    result = fz.simulate(Rod(n=120), times=[0, 3, 50])
    assert solver in result.statistics["solver"]
    assert result["T"][1:] == pytest.approx(
        np.array([rod_after(t, 120) for t in (3, 50)]), rel=1e-5
    )


def test_an_implicit_equation_is_followed(solver):
    result = fz.simulate(Lambert(), stop=3)
    assert result["z"] == pytest.approx(special.lambertw(5 * np.exp(-result.time)).real, rel=1e-5)


def test_a_ball_bounces_on_time(solver):
    fall = np.sqrt(2 / 9.81)
    result = fz.simulate(Ball(), times=[1.7 * fall, 2.4 * fall + 0.49 * fall, 2])
    assert result["h"][:2] == pytest.approx([0.49, 0.49**2], abs=1e-8)
    assert result["ticks"][-1] == 21


@pytest.mark.parametrize("e", [0.05, 0.5, 0.95])
def test_a_ball_never_falls_through(e):
    with pytest.raises(fz.SimulationError, match="chatters") as failure:
        fz.simulate(Ball(e=e), stop=30)
    assert f"{np.sqrt(2 / 9.81) * (1 + e) / (1 - e):.5g}"[:5] in str(failure.value)
    assert failure.value.result["h"].min() > -1e-9


def test_a_sundials_on_the_system_serves_too(monkeypatch):
    monkeypatch.setenv("FRAZIL_SUNDIALS", "system")
    if isinstance(reason := sundials.load(), str):
        pytest.skip(f"needs a SUNDIALS on the system: {reason}")
    assert fz.simulate(Rod(), times=[3])["T"][0] == pytest.approx(rod_after(3), rel=1e-5)
    assert fz.simulate(Lambert(), stop=1)["x"][-1] == pytest.approx(5 / np.e, rel=1e-5)


def test_the_fallback_warns(monkeypatch):
    monkeypatch.setenv("FRAZIL_SUNDIALS", "none")
    with pytest.warns(fz.FrazilWarning, match="SciPy integrates"):
        fz.simulate(Rod(), stop=0.1)


def test_delays_are_exact(solver):
    pulse = fz.Series([0, 1, 1.2], [0, 1, 0], hold=True)
    result = fz.simulate(Echo(), times=np.linspace(0, 3, 61), inputs={"u": pulse})
    t = result.time
    assert result["x"][[20, 40, 60]] == pytest.approx([0, -1 / 2, -1 / 6], abs=1e-6)
    assert result["wave"] == pytest.approx(np.sin(20 * np.maximum(t - 0.25, 0)), abs=1e-6)
    assert result["area"] == pytest.approx(np.clip(t - 1.5, 0, 0.2), abs=1e-9)


def test_a_condition_on_a_fast_signal_is_not_stepped_over():
    class Duty(fz.Block):
        on = fz.variable(start=0.0)

        def equations(self):
            yield fz.Eq(fz.der(self.on), sympy.sin(2 * sympy.pi * fz.time) > 0.99)

    share = (np.pi - 2 * np.arcsin(0.99)) / (2 * np.pi)
    assert fz.simulate(Duty(), times=[200])["on"] == pytest.approx(200 * share)


def test_a_restored_run_goes_on_as_the_unbroken_one():
    model, inputs = fz.compile(Echo()), {"u": fz.Series([0, 1, 4], [0, 1, 0])}
    first, second = model.stepper(inputs=inputs), model.stepper()
    first.advance(1.2)
    second.restore(pickle.loads(pickle.dumps(first.save())))
    whole, rest = model.simulate(times=[3], inputs=inputs), second.simulate(times=[3])
    for name in "x", "wave", "area", "walk":
        assert rest[name] == pytest.approx(whole[name], abs=1e-6)
    with pytest.raises(fz.DataError, match="another model"):
        fz.compile(Rod()).stepper().restore(first.save())


def test_a_stepper_takes_new_parameters_and_states():
    stepper = fz.compile(Rod()).stepper()
    stepper.advance(1)
    stepper.set(parameters={"k": 3})
    stepper.advance(2)
    assert stepper["T"] == pytest.approx(rod_after(4), rel=1e-5)
    stepper.set(states={"T": 300})
    stepper.advance(3)
    assert stepper["T"] == pytest.approx(rod_after(3), rel=1e-5)
    with pytest.raises(fz.ModelError, match="before the run's present time"):
        stepper.advance(1)


def test_until_ends_a_run_at_the_crossing():
    result = fz.simulate(Lambert(), stop=10, until={"z": 1})
    assert (result.time[-1], result["z"][-1]) == pytest.approx((np.log(5) - 1, 1), rel=1e-5)
    assert result.stopped == "z reached 1"


def test_python_steps_run_in_dataflow_order_with_the_runs_parameters():
    class Pipeline(fz.Block):
        gain = fz.parameter(default=2)
        a = fz.discrete()
        b = fz.discrete()

        def equations(self):
            yield fz.when(fz.sample(1), {self.b: fz.call(lambda a: 1 / float(a), self.a)})
            yield fz.when(fz.sample(1), {self.a: fz.call(self.step, fz.pre(self.a))})

        def step(self, a):
            return a + self.gain

    result = fz.simulate(Pipeline(), times=[0, 1, 2], parameters={"gain": 5})
    assert result["b"] == pytest.approx([1 / 5, 1 / 10, 1 / 15])
    with pytest.raises(fz.SimulationError, match="ZeroDivisionError"):
        fz.simulate(Pipeline(gain=0), stop=1)


def test_threads_share_a_model():
    model, rates = fz.compile(Rod(n=40)), np.linspace(0.5, 3, 60)

    def run(k):
        return model.simulate(times=[5], parameters={"k": k})["T"][0]

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(run, rates))
    assert np.array_equal(results, [run(k) for k in rates])
    assert results[-1] == pytest.approx(rod_after(15, 40), rel=1e-5)


def test_an_interrupt_keeps_the_partial_result():
    model = fz.compile(Ball(e=1))
    model.simulate(stop=1)  # so that the interrupt finds a run, not the first use of the loop
    timer = threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        timer.start()
        model.simulate(times=[0, 0.25, 1e9])
    assert interrupt.value.result["h"] == pytest.approx([1, 1 - 9.81 / 32])


def test_repeated_runs_keep_no_memory():
    model = fz.compile(Lambert())
    sizes = []
    tracemalloc.start()
    for runs in 20, 100:  # the first round fills the caches
        for _ in range(runs):
            model.simulate(times=[1], start={"x": 4})
            model.stepper().advance(1)
        gc.collect()
        sys._clear_type_cache()  # it keeps some thousand attribute names alive
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 20_000


def test_models_and_results_pickle():
    result = pickle.loads(pickle.dumps(fz.compile(Rod()))).simulate(times=[0, 2])
    copy = pickle.loads(pickle.dumps(result))
    assert copy.get("T[3]", unit="degC") == pytest.approx(
        [26.85, rod_after(2)[3] - 273.15], abs=1e-3
    )
    assert copy["k"].tolist() == [1, 1]


def test_kinks_bring_explicit_steps_and_stiffness_does_not():
    class Kinked(Rod):
        def equations(self):
            phi = fz.array(sympy.Min(self.T, 350) + sympy.Max(self.T - 360, 0) / 4)
            yield fz.Eq(fz.der(self.T[0]), self.k * (400 - 2 * phi[0] + phi[1]))
            yield fz.Eq(fz.der(self.T[1:-1]), self.k * (phi[:-2] - 2 * phi[1:-1] + phi[2:]))
            yield fz.Eq(fz.der(self.T[-1]), self.k * (phi[-2] - phi[-1]))

    def rates(_, T):
        phi = np.minimum(T, 350) + np.maximum(T - 360, 0) / 4
        return np.diff(np.r_[400, phi, phi[-1]], 2)

    result = fz.simulate(Kinked(n=30), times=[300])
    exact = integrate.solve_ivp(rates, (0, 300), np.full(30, 300.0), rtol=1e-10).y[:, -1]
    assert result["T"][0] == pytest.approx(exact, rel=1e-5)
    assert result.statistics["explicit steps tried"] > result.statistics["steps"] / 2
    assert fz.simulate(Rod(n=300, k=1e5), times=[1]).statistics["steps"] < 1000


def test_a_delay_can_be_shortened_in_a_run_but_not_lengthened():
    class Late(fz.Block):
        lag = fz.parameter("s", default=1.0)
        y = fz.variable()

        def equations(self):
            yield fz.Eq(self.y, fz.delay(fz.time, self.lag))

    stepper = fz.compile(Late()).stepper()
    stepper.advance(3)
    with pytest.raises(fz.ModelError, match="cannot be made longer"):
        stepper.set(parameters={"lag": 2})
    stepper.advance(4)
    assert stepper["y"] == pytest.approx(3)
    stepper.set(parameters={"lag": 0.5})
    stepper.advance(5)
    assert stepper["y"] == pytest.approx(4.5)
