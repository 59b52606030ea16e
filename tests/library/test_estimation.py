import pickle

import attrs
import numpy as np
import pytest
from scipy import linalg, stats
from threadpoolctl import threadpool_info, threadpool_limits

import frazil as fz
from frazil import models
from frazil.library import control, signals
from frazil.library.estimation import ExtendedKalmanFilter, KalmanFilter, SwitchedKalmanFilter
from frazil.library.estimation._covariance import discretise

A, B, C = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[0.0], [0.5]]), np.array([[1, 0], [1, 1]])
Q, R = np.array([[0.02, 0.01], [0.01, 0.05]]), np.array([[0.3, 0.1], [0.1, 0.2]])


def linear(**changes):
    given = {"A": A, "B": B, "C": C, "Q": Q, "R": R, "P_start": 1.0, "period": 1.0}
    return KalmanFilter(**given | changes)


def logged(count, seed=0):
    """Times, inputs, true states and readings of the plant that `linear` models."""
    random = np.random.default_rng(seed)
    u, x = random.normal(size=(count, 1)), [random.normal(size=2)]
    for push, w in zip(u[:-1], random.multivariate_normal([0, 0], Q, count), strict=False):
        x.append(A @ x[-1] + B @ push + w)
    return np.arange(count), u, np.array(x), x @ C.T + random.multivariate_normal([0, 0], R, count)


def chi_square_holds(total, freedom):
    low, high = stats.chi2.interval(0.99, freedom)
    return low < total < high


def played(block, time, **columns):
    """A simulation in which logged columns drive a filter's ports."""
    inputs = {name: fz.Series(time, values, hold=True) for name, values in columns.items()}
    return fz.simulate(block, times=time, inputs=inputs)


class Lags(fz.Block):
    """Two lags in a row."""

    gain = fz.parameter(default=1.0, above=0)
    u = fz.Input()
    x = fz.variable(shape=2, start=0.0)
    y = fz.Output()

    def equations(self):
        yield fz.Eq(fz.der(self.x[0]), self.gain * self.u - self.x[0])
        yield fz.Eq(fz.der(self.x[1]), (self.x[0] - self.x[1]) / 3)
        yield fz.Eq(self.y, self.x[1] + 0.5 * self.u)


class Relay(fz.Block):
    """A quadratic drain, fed by a pump that a clock turns on and off."""

    level = fz.variable("m", start=1.0)
    pump = fz.discrete(start=0.0)

    def equations(self):
        yield fz.Eq(fz.der(self.level), self.pump - 0.3 * self.level**2)
        yield fz.when(fz.sample(2.5), {self.pump: 1 - fz.pre(self.pump)})


@pytest.fixture(scope="module")
def extended():
    return ExtendedKalmanFilter(
        model=Lags(), inputs="u", measured="y", outputs="x", Q=0.1, R=0.04, P_start=1.0, period=0.5
    )


# The linear filter


def test_gain_and_covariance_converge_to_the_riccati_solution():
    time, u, _, readings = logged(100)
    found = linear().run(time, readings, inputs=u)
    P = linalg.solve_discrete_are(A.T, C.T, Q, R)
    gain = P @ C.T @ np.linalg.inv(C @ P @ C.T + R)
    assert found.gain[-1] == pytest.approx(gain, abs=1e-12)
    assert found.P[-1] == pytest.approx(P - gain @ C @ P, abs=1e-12)
    assert found.gain[0] != pytest.approx(gain, abs=0.1)


def test_innovations_pass_the_chi_square_test_and_fail_it_when_mistuned():
    time, u, x, readings = logged(2000)
    found = linear().run(time, readings, inputs=u)
    assert chi_square_holds(found.nis.sum(), 2 * 2000)
    assert not chi_square_holds(linear(R=1.3 * R).run(time, readings, inputs=u).nis.sum(), 2 * 2000)
    first = found.innovation[:, 0]
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < stats.norm.ppf(0.995) / np.sqrt(2000)
    # Errors of samples far apart are independent.
    errors = (found.x - x)[::20]
    nees = np.einsum("ki,kij,kj", errors, np.linalg.inv(found.P[::20]), errors)
    assert chi_square_holds(nees, errors.size)


def test_covariance_survives_readings_that_are_nearly_alike():
    # C P C' + R is singular to rounding here, which breaks the textbook and Joseph forms.
    tiny = 1e-9
    kalman = KalmanFilter(
        A=np.eye(3), C=[[1, 1, 1], [1, 1, 1 + tiny]], Q=0, R=tiny**2, P_start=1, period=1
    )
    limit = np.array([[5, -3, -2], [-3, 5, -2], [-2, -2, 4]]) / 8
    assert kalman.run([0], [[0, 0]]).P[0] == pytest.approx(limit, abs=1e-6)


def test_a_missing_reading_is_as_good_as_no_sensor():
    time, u, _, readings = logged(30)
    one = linear(C=C[1:], R=R[1, 1]).run(time, readings[:, 1], inputs=u)
    readings[:, 0] = np.nan
    found = linear().run(time, readings, inputs=u)
    assert found.x == pytest.approx(one.x)
    assert found.nis == pytest.approx(one.nis)
    assert np.isnan(found.innovation[:, 0]).all() and not found.gain[..., 0].any()


def test_a_gap_in_a_log_is_as_good_as_missing_rows():
    time, u, _, readings = logged(12)
    readings[4:8], u[4:8] = np.nan, np.nan
    kept = ~np.isnan(u[:, 0])
    whole = linear().run(time, readings, inputs=u)
    assert linear().run(time[kept], readings[kept], inputs=u[kept]).x == pytest.approx(
        whole.x[kept]
    )
    assert whole.x[5] == pytest.approx(A @ whole.x[4] + B @ u[3])


def test_the_switch_selects_the_second_tuning():
    time, u, _, readings = logged(200)
    found = linear(Q_switched=1.0, R_switched=5.0).run(time, readings, inputs=u, switch=time >= 100)
    for row, alone in (99, linear()), (199, linear(Q=1.0, R=5.0)):
        assert found.gain[row] == pytest.approx(alone.run(time, readings, inputs=u).gain[-1])


def test_the_linear_block_matches_its_run_over_a_log():
    time, u, _, readings = logged(20)
    kalman, valid = linear(D=[[0.3], [0]], R_switched=2.0), readings > -0.5
    result = played(kalman, time, u=u, reading=readings, valid=1.0 * valid, switch=1.0 * (time > 9))
    found = kalman.run(time, np.where(valid, readings, np.nan), inputs=u, switch=time > 9)
    for name in "x", "y", "y_std", "gain", "nis":
        assert result[name] == pytest.approx(getattr(found, name))
    assert found.y == pytest.approx(found.x @ C.T + u * [0.3, 0])


def test_a_filter_needs_no_inputs_and_retunes_without_recompiling():
    model = fz.compile(KalmanFilter(A=[[1]], C=[[1]], Q=0, R=1, P_start=1, period=1, reading=4))
    assert model.simulate(times=[0, 2])["x"][:, 0] == pytest.approx([2, 3])
    assert model.simulate(times=[0], parameters={"R": 3})["x"][0, 0] == pytest.approx(1)


def test_a_table_gives_columns_in_their_units(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,probe,other (degC)\n0,10,1\n1,,2\n2,20,3\n")
    kalman = KalmanFilter(A=[[1]], C=[[1]], Q=0, R=1, P_start=1e12, period=1)
    table = fz.read_table(path)
    assert kalman.run(table, {"probe": "degC"}).x[:, 0] == pytest.approx([283.15, 283.15, 288.15])
    assert kalman.run(table, ["other"]).x[-1, 0] == pytest.approx(275.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [1, 2]}, "A must be a matrix"),
        ({"C": [[1, 0, 0]]}, r"C has shape \(1, 3\), but needs \(1, 2\)"),
        ({"Q": [1, 2, 3]}, "a list of 2, or a 2 x 2 matrix"),
        ({"Q": [1, -2]}, "negative variance -2"),
        ({"Q_switched": [[1, 0.5], [0, 1]]}, "must be symmetric"),
        ({"P_start": [[1, 2], [2, 1]]}, "positive semidefinite"),
        ({"R": "0.2 degC"}, "is a variance, so it cannot be in degC"),
        ({"R": [1, 0]}, "R must be positive definite"),
        ({"x_start": [1, 2, 3]}, "x_start needs one number, or a list of 2"),
    ],
)
def test_a_wrong_matrix_is_refused(changes, message):
    with pytest.raises(fz.ModelError, match=message):
        linear(**changes)


@pytest.mark.parametrize(
    ("time", "readings", "inputs", "message"),
    [
        ([1, 0], np.ones((2, 2)), 0, "must not fall"),
        ([0, 1], np.ones((2, 3)), 0, r"needs \(2, 2\)"),
        ([0, 1], [[0, 0], [np.inf, 0]], 0, "infinite at 1 s"),
        ([0, 1], np.ones((2, 2)), None, "give their values as inputs="),
        ([0, 1], np.ones((2, 2)), [np.nan, 1], "missing in the first row"),
        ([0, 1], ["a", "b"], 0, "pass a table"),
    ],
)
def test_a_wrong_log_is_refused(time, readings, inputs, message):
    with pytest.raises(fz.DataError, match=message):
        linear().run(time, readings, inputs=inputs)


def test_a_run_that_fails_keeps_its_estimates():
    with pytest.raises(fz.SimulationError, match="not a whole number of periods") as caught:
        linear().run([0, 1, 2.5], np.ones((3, 2)), inputs=0)
    assert list(caught.value.result.time) == [0, 1]


def test_a_filter_gives_back_the_threads_even_when_it_fails():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        with pytest.raises(fz.SimulationError):
            linear().run([0, 0.5], np.ones((2, 2)), inputs=0)
        assert threadpool_info() == before


# The extended filter


def test_noise_is_gathered_exactly_by_a_stiff_model():
    rates = np.array([1e6, 1.0, 1e-9])
    transition, root = discretise(-np.diag(rates), np.diag([4.0, 1e8, 1e-8]), 2.0)
    assert np.diag(transition) == pytest.approx(np.exp(-2 * rates))
    exact = [4.0, 1e8, 1e-8] * -np.expm1(-4 * rates) / (2 * rates)
    assert np.diag(root @ root.T) == pytest.approx(exact, rel=1e-8, abs=0)


def test_on_a_linear_model_the_extended_filter_is_the_linear_one(extended):
    rates = np.array([[-1, 0], [1 / 3, -1 / 3]])
    F, forever = linalg.expm(0.5 * rates), linalg.solve_continuous_lyapunov(rates, -0.1 * np.eye(2))
    G, noise = np.linalg.solve(rates, F - np.eye(2))[:, :1], forever - F @ forever @ F.T
    kalman = KalmanFilter(A=F, B=G, C=[[0, 1]], D=[[0.5]], Q=noise, R=0.04, P_start=1, period=0.5)
    time, u, _, readings = logged(30)
    time, readings = time / 2, readings[:, :1]
    exact, found = (each.run(time, readings, inputs=u) for each in (kalman, extended))
    assert pytest.approx(exact.P, abs=1e-12) == found.P
    assert found["x"] == pytest.approx(exact.x, abs=1e-4)
    assert played(extended, time, u=u, reading=readings)["x"] == pytest.approx(found.x, abs=1e-9)
    again = pickle.loads(pickle.dumps(extended)).run(time, readings, inputs=u)
    assert np.array_equal(again.x, found.x)


def test_a_parameter_is_estimated_from_a_log_at_uneven_times(extended):
    random = np.random.default_rng(1)
    time = np.r_[0, np.sort(random.uniform(0, 60, 99))]
    u = 2 + random.normal(size=100)
    truth = played(Lags(gain=2.5), time, u=u)["y"]
    kalman = attrs.evolve(extended, estimated="gain", Q=0, P_start=[1e-2, 4], outputs="gain")
    found = kalman.run(time, truth + 0.2 * random.normal(size=100), inputs=u)
    assert abs(found["gain"][-1] - 2.5) < 3 * found.y_std[-1, 0] < 0.05
    assert chi_square_holds(found.nis.sum(), 100)


def test_limits_keep_an_estimate_where_the_model_accepts_it(extended):
    kalman = attrs.evolve(extended, estimated="gain", Q=0, P_start=[0, 4])
    log = np.arange(5), np.full(5, -3.0)
    with pytest.raises(fz.SimulationError, match=r"refuses the estimate of gain.*limits"):
        kalman.run(*log, inputs=1)
    limited = attrs.evolve(kalman, limits={"gain": (0.1, None)})
    assert limited.run(*log, inputs=1).x[-1, -1] == 0.1


def test_an_unknown_input_is_estimated_and_unlisted_states_are_simulated(extended):
    time = np.arange(40.0)
    readings = fz.simulate(Lags(u=3), times=time)["y"]
    kalman = attrs.evolve(extended, inputs=(), estimated="u", parameters={"u": 0})
    assert kalman.run(time, readings).x[-1] == pytest.approx([3, 3, 3], abs=1e-2)
    partial = attrs.evolve(extended, states="x[1]").run(time, readings + 1, inputs=3)
    assert partial["x"][:, 0] == pytest.approx(3 * -np.expm1(-time), abs=1e-4)
    assert partial.x[-1, 0] > 3.5


def test_a_model_with_events_is_tracked_and_a_saved_run_resumes_exactly():
    loop = fz.System()
    tank = loop.add("tank", Relay())
    sensor = loop.add("sensor", signals.Sensor(period=0.4, noise=0.02))
    kalman = ExtendedKalmanFilter(
        model=Relay(), start={"level": 2}, measured="level", Q=0, R=4e-4, P_start=1, period=0.4
    )
    loop.chain(tank.level, sensor, loop.add("filter", kalman).reading)
    model = fz.compile(loop)
    first, second = model.stepper(), model.stepper()
    first.advance(3.3)
    second.restore(pickle.loads(pickle.dumps(first.save())))
    for stepper in first, second:
        stepper.advance(8)
    assert np.array_equal(first["filter.x"], second["filter.x"])
    assert np.array_equal(first["filter.root"], second["filter.root"])
    assert first["filter.x"][0] == pytest.approx(first["tank.level"], abs=1e-3)


def test_a_controller_can_act_on_the_estimate(extended):
    loop = fz.System()
    plant = loop.add("plant", Lags())
    kalman = loop.add("filter", attrs.evolve(extended, measured="x[1]", start={"x": [1, -1]}))
    controller = loop.add("controller", control.SampledPID(K=1, Ti=3, period=0.5, setpoint=2))
    loop.connect(plant.x[1], kalman.reading)
    loop.connect(kalman.x[0], controller.u)
    loop.connect(controller.y, plant.u, kalman.u)
    assert fz.simulate(loop, times=[45])["plant.x"][0] == pytest.approx([2, 2], abs=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measured": "Y"}, "Did you mean 'y'"),
        ({"measured": ()}, "needs one name or more"),
        ({"inputs": ["u", "y"]}, "y is declared as output"),
        ({"estimated": "u"}, "both a known input and estimated"),
        ({"estimated": ["gain", "gain"]}, "a name twice"),
        ({"states": ["x", "x[0]"]}, "different state"),
        ({"states": "u"}, "different state"),
        ({"limits": {"gain": (1, 2)}}, "not a part of x"),
        ({"limits": {"x": (2, 1)}}, "lowest first"),
        ({"inputs": ()}, "The input u is not connected"),
        ({"model": signals.Delay(delay=1), "outputs": ()}, "has a delay"),
    ],
)
def test_a_wrong_model_or_name_is_refused(extended, changes, message):
    with pytest.raises(fz.ModelError, match=message):
        attrs.evolve(extended, **changes)


# The switched filter


@pytest.mark.parametrize("scheme", ["enthalpy", "published"])
def test_the_switched_filter_corrects_temperatures_and_leaves_the_ice_alone(scheme):
    model = fz.compile(models.hp_vessel(cells=4, T_start="-5 degC", scheme=scheme))
    kalman = SwitchedKalmanFilter(
        model=model,
        inputs="pressure",
        measured=["T[0]", "T[-1]"],
        outputs="ice",
        P_start=np.full((4, 4), 100),
        Q=1e-3,
        R=0.01,
        period=300,
    )
    assert kalman.run([0], [[260, 260]], inputs=1e5).x[0] == pytest.approx(260, abs=1e-2)
    too_warm = kalman.run([0], [[290, 290]], inputs=1e5)
    assert (too_warm["ice"] == 1).all()
    assert ((too_warm.x > 270) & (too_warm.x < 273.15)).all()

    time = np.arange(0, 3001, 300)
    pressure = np.where(time < 1500, 1e5, 1e8)
    truth = played(model, time, pressure=pressure)
    found = kalman.run(time, truth["T"][:, [0, -1]], inputs=pressure)
    assert found.x == pytest.approx(truth["T"], abs=0.01)
    assert found["ice"] == pytest.approx(truth["ice"], abs=1e-3)
    melting = (found["ice"] > 0) & (found["ice"] < 1)
    assert melting.any() and not found.gain[melting].any() and not found.P[melting].any()
    assert found.gain[~melting].any()
