import numpy as np
import pytest
from scipy import signal

import frazil as fz
from frazil.library import control

A, B, C = [1, -1.5, 0.7], [1, 0.5], [1, -1, 0.2]
# The display case's air and wall, from duty in W to air temperature, sampled every 3 s.
CASE_A, CASE_B = np.convolve([1, -1], [1, -0.96319]), [-2.2221e-7, -2.1945e-7]


def logged(noise, delay=1, samples=5000):
    u, e = np.random.default_rng(1).normal(size=(2, samples))
    drive = signal.lfilter([0] * delay + B, 1, u) + signal.lfilter(C, 1, noise * e) + 2.0
    return u, signal.lfilter([1], A, drive)


def case_fits(swing, noise=0.117, seeds=20, **keywords):
    """Fits to logs of a duty that swings about the 3000 W load, and the air's reading in degC."""
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        change = swing(random)
        air = 5.5 + signal.lfilter([0, *CASE_B], CASE_A, change)
        reading = air + noise * random.normal(size=len(air))
        yield control.identify(3000 + change, reading, na=2, **keywords), reading.mean()


def jitter(random):
    return 300 * random.normal(size=2400)


def slow_swings(random):
    return np.outer(1000 * random.choice([-1, 1], 12), np.repeat([1, -1], 100)).ravel()


@pytest.mark.parametrize("prefilter", [None, signal.butter(2, 0.2)])
def test_exact_data_give_the_exact_model(prefilter):
    u, y = logged(0, delay=3)
    model = control.identify(u[50:], y[50:], na=2, nb=2, delay=3, prefilter=prefilter, period="3 s")
    assert [*model.A, *model.B, model.offset] == pytest.approx([*A, *B, 2], abs=1e-9)
    assert (model.delay, model.period) == (3, 3)


def test_coloured_noise_biases_arx_but_not_armax():
    u, y = logged(1)
    assert abs(control.identify(u, y, na=2, nb=2).A[1] - A[1]) > 0.15
    model = control.identify(u, y, na=2, nb=2, nc=2)
    found = [*model.A, *model.B, *model.C, model.offset, model.variance]
    assert found == pytest.approx([*A, *B, *C, 2, 1], abs=0.05)


def test_why_plain_least_squares_misjudges_b0():
    # The method is sound: a perfect sensor gives the true coefficients.
    model, _ = next(case_fits(jitter, noise=0, nb=2))
    assert list(model.B) == pytest.approx(CASE_B, rel=1e-5)

    # But one sample's response is a thousandth of the noise, so the best that the fit can do is to
    # average the last two readings. With no offset term, b0 times the mean duty stands in for one.
    # That makes b0 positive and a hundred times too large, as in the thesis.
    for model, mean_reading in case_fits(jitter, nb=1, offset=False):
        assert model.A[1:] == pytest.approx([-0.4868, -0.4929], abs=0.04)
        assert model.B[0] == pytest.approx(3.323e-5, rel=0.75)
        assert model.B[0] * 3000 == pytest.approx(model.A.sum() * mean_reading, rel=0.02)

    # With an offset term b0 is left to chance, with a spread far above its size.
    b0 = np.array([model.B[0] for model, _ in case_fits(jitter, nb=1)])
    assert b0.std() > 10 * abs(sum(CASE_B))
    assert b0.min() < 0 < b0.max()


def test_slow_swings_give_the_gain_with_a_prefilter_or_a_model_of_the_noise():
    def fits(**keywords):
        return [model for model, _ in case_fits(slow_swings, seeds=5, nb=1, **keywords)]

    def ramp(model):
        """The lasting rate of cooling, over the 3 s / (250 kJ/K) that the heat capacity gives."""
        return -model.B[0] / (1 - model.A[2]) / (3 / 250e3)

    assert max(map(ramp, fits())) < 0.6
    assert list(map(ramp, fits(prefilter=signal.butter(4, 0.02)))) == pytest.approx(
        [1] * 5, rel=0.1
    )
    assert [model.B[0] for model in fits(nc=2)] == pytest.approx([sum(CASE_B)] * 5, rel=0.05)


@pytest.mark.parametrize(
    ("u", "y", "keywords", "message"),
    [
        (np.ones(50), np.sin(np.arange(50) ** 2), {}, "u must vary"),
        (np.ones(50), np.ones(49), {}, "one length"),
        ([1, 2, 3], [1, 2, 3], {}, "3 samples are too few"),
        ([1, 2, 3], [1, np.nan, 3], {}, "y is missing or infinite at sample 1"),
        (*logged(1, samples=50), {"prefilter": ([1], [1, -1.1])}, "prefilter is unstable"),
        (*logged(1, samples=50), {"prefilter": 0.9}, "a numerator and a denominator"),
        (*logged(1, samples=50), {"nc": 1.5}, "nc = 1.5 must be a whole number"),
    ],
)
def test_unusable_data_are_refused(u, y, keywords, message):
    with pytest.raises(fz.ModelError, match=message):
        control.identify(u, y, na=2, nb=1, **keywords)


@pytest.mark.parametrize("forgetting", [1, 0.95])
def test_recursive_least_squares_is_weighted_least_squares(forgetting):
    random = np.random.default_rng(0)
    regressors, measured = random.normal(size=(80, 3)), random.normal(size=80)
    estimator = control.RecursiveLeastSquares(n=3, forgetting=forgetting, P_start=1e12)
    estimates, covariances = estimator.run(regressors, measured)
    weighted = regressors.T * forgetting ** np.arange(80)[::-1]
    covariance = np.linalg.inv(weighted @ regressors)
    assert estimates[-1] == pytest.approx(covariance @ weighted @ measured)
    assert covariances[-1] == pytest.approx(covariance)


def test_the_covariance_does_not_wind_up_while_the_data_are_quiet():
    regressors = np.random.default_rng(0).normal(size=(1400, 2))
    regressors[200:1200] = 1  # unguarded, the covariance would grow by 0.9 ** -1000
    truth = np.where(np.arange(1400)[:, None] < 1200, [2.0, -1.0], [1.0, 3.0])
    estimator = control.RecursiveLeastSquares(n=2, forgetting=0.9, P_start=10)
    estimates, covariances = estimator.run(regressors, (regressors * truth).sum(axis=1))
    assert np.linalg.eigvalsh(covariances).max() == pytest.approx(10)
    assert estimates[[1199, -1]] == pytest.approx(truth[[1199, -1]], abs=1e-6)


def test_the_block_estimates_in_a_simulation_as_it_does_over_a_log():
    times, random = np.arange(30.0), np.random.default_rng(0)
    regressors, measured = random.normal(size=(30, 2)), random.normal(size=30)
    block = control.RecursiveLeastSquares(n=2, forgetting=0.9, theta_start=[1, 2], P_start=1)
    inputs = {"regressors": fz.Series(times, regressors), "u": fz.Series(times, measured)}
    result = fz.simulate(block, times=times, inputs=inputs)
    assert result["theta"] == pytest.approx(block.run(regressors, measured)[0])
