import pickle

import attrs
import numpy as np
import pytest
from scipy import linalg, optimize, signal

import frazil as fz
from frazil.library import control

PLANT = control.ARMAX(A=[1, -1.7, 0.7], B=[1, 0.5], C=[1, -0.9, 0.2], variance=0.25, offset=0.3)
UNSTABLE_ZERO = control.ARMAX(A=[1, -1.5, 0.54], B=[0.5, 1], C=[1, -0.3], variance=1)


def impulse(numerator, denominator, length=4000):
    return signal.lfilter(numerator, denominator, signal.unit_impulse(length))


def cost(model, R, S, weight):
    """The mean of y^2 + weight u^2 per unit of noise, by summing impulse responses."""
    loop = np.polynomial.polynomial.polyadd(
        np.convolve(model.A, R), np.convolve([0] * model.delay + [*model.B], S)
    )
    if abs(np.roots(loop)).max() > 0.995:
        return 1e9
    y, u = impulse(np.convolve(model.C, R), loop), impulse(np.convolve(model.C, S), loop)
    return y @ y + weight * u @ u


@pytest.mark.parametrize(("na", "nc", "k"), [(2, 0, 1), (2, 2, 3), (1, 4, 2), (3, 1, 5)])
def test_the_predictor_has_the_right_orders_and_is_the_start_of_the_impulse_response(na, nc, k):
    random = np.random.default_rng(k)
    A, C = np.r_[1, random.normal(size=na)], np.r_[1, random.normal(size=nc)]
    G, S = control.diophantine(A, [0] * k + [1], C)
    assert (len(G) - 1, len(S) - 1) == (k - 1, max(na - 1, nc - k))
    response = impulse(C, A, k + 6)
    assert pytest.approx(response[:k]) == G
    assert impulse(S, A, 6) == pytest.approx(response[k:])


def test_diophantine_places_the_poles_of_a_plant_with_a_tiny_gain():
    model = control.ARMAX(A=[1, -1.96319, 0.96319], B=[-2.2221e-7, -2.1945e-7])
    R, S = control.diophantine(model.A, [0, *model.B], np.poly([0.5, 0.8, 0.9]))
    poles = control.ControlLaw(R=R, S=S, T=[1]).poles(model)
    assert np.sort(poles) == pytest.approx([0.5, 0.8, 0.9])


def test_diophantine_refuses_a_common_factor_unless_the_right_side_has_it():
    A, B = np.poly([0.5, 0.9]), [0, 1, -0.5]
    with pytest.raises(fz.ModelError, match="share a factor"):
        control.diophantine(A, B, [1])
    X, Y = control.diophantine(A, B, [1, -0.5])
    assert np.convolve(A, X) + np.convolve(B, Y) == pytest.approx([1, -0.5, 0, 0])


def test_minimum_variance_gives_the_first_controller_of_the_thesis():
    law = control.minimum_variance(control.ARMAX(A=[1, -0.4868, -0.4929], B=[3.323e-5]))
    assert [*law.R, *law.S, *law.T] == pytest.approx([3.323e-5, 0.4868, 0.4929, 1])


@pytest.mark.parametrize("delay", [1, 3])
def test_minimum_variance_leaves_only_what_cannot_be_predicted(delay):
    model = attrs.evolve(PLANT, delay=delay)
    unpredictable = impulse(model.C, model.A, delay)
    variance = control.minimum_variance(model).output_variance(model)
    assert variance == pytest.approx(0.25 * unpredictable @ unpredictable)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B": [0.5, 1]}, r"unstable zero at z = -2\b.*cancels.*Use lqg"),
        ({"B": [1, 1]}, "unstable zero at z = -1"),
        ({"C": [1, 2]}, "C has an unstable zero at z = -2"),
        ({"B": [0, 1]}, "add 1 to the delay"),
    ],
)
def test_minimum_variance_says_why_it_refuses(change, message):
    with pytest.raises(fz.ModelError, match=message):
        control.minimum_variance(attrs.evolve(PLANT, **change))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_large_enough_weight_lets_generalized_minimum_variance_take_an_unstable_zero(sign):
    model = attrs.evolve(UNSTABLE_ZERO, B=sign * UNSTABLE_ZERO.B)
    with pytest.raises(fz.ModelError, match="unstable pole"):
        control.generalized_minimum_variance(model, weight=0.01)
    poles = control.generalized_minimum_variance(model, weight=1).poles(model)
    wanted = [0.3, *np.roots([0.5 + 2, 1 - 3, 1.08])]  # C, and B + (weight / b0) A
    assert np.sort_complex(poles) == pytest.approx(np.sort_complex(wanted))


@pytest.mark.parametrize("model", [UNSTABLE_ZERO, attrs.evolve(PLANT, delay=3)])
def test_no_search_finds_a_law_that_costs_less_than_lqg(model):
    law = control.lqg(model, weight=0.3)
    start, split = np.r_[law.R[1:], law.S], len(law.R) - 1
    search = optimize.minimize(
        lambda x: cost(model, np.r_[1, x[:split]], x[split:], 0.3), 1.02 * start, method="BFGS"
    )
    best = cost(model, law.R, law.S, 0.3)
    assert best <= search.fun + 1e-9
    assert best == pytest.approx(search.fun, rel=1e-4)


def test_lqg_has_the_poles_of_scipys_regulator_and_of_the_noise():
    F, G, H, _ = signal.tf2ss(UNSTABLE_ZERO.B, UNSTABLE_ZERO.A)
    X = linalg.solve_discrete_are(F, G, H.T @ H, 0.3)
    regulator = np.linalg.eigvals(F - G @ G.T @ X @ F / (0.3 + G.T @ X @ G))
    poles = control.lqg(UNSTABLE_ZERO, weight=0.3).poles(UNSTABLE_ZERO)
    assert np.sort_complex(poles[abs(poles) > 1e-6]) == pytest.approx(
        np.sort_complex([0.3, *regulator])
    )


def test_cheap_lqg_is_minimum_variance():
    model = attrs.evolve(PLANT, delay=2)
    assert control.lqg(model, weight=1e-8).output_variance(model) == pytest.approx(0.25 * 1.64)


def test_lqg_refuses_an_unstable_mode_that_the_command_cannot_reach():
    model = control.ARMAX(A=np.poly([1.2, 0.5]), B=[1, -1.2])
    with pytest.raises(fz.ModelError, match="No law can stabilise"):
        control.lqg(model, weight=1)


def test_an_unstable_loop_has_infinite_variance():
    law = control.minimum_variance(attrs.evolve(PLANT, B=-PLANT.B))
    assert law.output_variance(PLANT) == np.inf


def test_models_and_laws_are_values():
    for value in PLANT, control.lqg(PLANT, weight=1):
        twin = pickle.loads(pickle.dumps(value))
        assert (twin, hash(twin)) == (value, hash(value))
    assert attrs.evolve(PLANT, B=[1, 0.4]) != PLANT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [2, 1]}, "A must start with 1"),
        ({"B": []}, "ARMAX.B must be a list"),
        ({"B": [np.nan]}, "ARMAX.B is NaN"),
        ({"delay": 0}, "delay = 0 is out of range"),
        ({"period": "3 kg"}, "wrong unit"),
        ({"variance": -1}, "variance = -1 is out of range"),
    ],
)
def test_a_malformed_model_is_refused(change, message):
    with pytest.raises(fz.ModelError, match=message):
        attrs.evolve(PLANT, **change)
