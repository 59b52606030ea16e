"""The native numerics, each against something independent."""

import numpy as np
import pytest
from scipy import sparse

from frazil.runtime.engine.native import lu
from frazil.runtime.engine.native.runge_kutta_pairs import FIFTH_ORDER, THIRD_ORDER


def solve(factors, right_side):
    x = np.empty(len(right_side))
    x[factors.pivot_order] = right_side
    lu.substitute(factors, x)
    return x


@pytest.mark.parametrize("seed", range(6))
def test_lu_pivots_and_repivots(seed):
    random, size = np.random.default_rng(seed), 80
    shifted = sparse.eye_array(size, format="csr")[random.permutation(size)]
    matrix = sparse.random_array((size, size), density=0.04, rng=random)
    matrix = sparse.csc_array(matrix + shifted + sparse.eye_array(size))
    factors = lu.new_factors(matrix.indptr, matrix.indices, np.full(size, 0.3))
    for _ in range(4):
        matrix.data = random.normal(size=matrix.nnz) * random.choice([1e-9, 1, 1, 1], matrix.nnz)
        factors.data[:], b = matrix.data, random.normal(size=size)
        assert lu.factor(factors)
        x = solve(factors, b)
        assert np.abs(matrix @ x - b).max() < 1e-11 * np.abs(x).max()


def parts(pair):
    stages = pair.stages
    return np.pad(pair.tableau[:, :6], ((0, 0), (0, 1)))[:, :stages], *pair.tableau[:, 6:8].T


@pytest.mark.parametrize(("pair", "order"), [(THIRD_ORDER, 3), (FIFTH_ORDER, 5)])
def test_the_explicit_pairs_meet_the_order_conditions(pair, order):
    A, c, error = parts(pair)
    # Rooted trees as (elementary weight, order, density): all to order 4, and some of order 5.
    trees = [(c**0, 1, 1), (c, 2, 2), (c**2, 3, 3), (A @ c, 3, 6), (c**3, 4, 4)]
    trees += [(c * (A @ c), 4, 8), (A @ c**2, 4, 12), (A @ A @ c, 4, 24), (c**4, 5, 5)]
    trees += [((A @ c) ** 2, 5, 20), (A @ A @ A @ c, 5, 120), (c * (A @ c**2), 5, 15)]
    dense = pair.tableau[:, 8:] @ 0.4 ** np.arange(1, 5)
    for weight, size, density in trees:
        if size <= order:
            assert A[-1] @ weight == pytest.approx(1 / density, abs=1e-13)
        if size < order:
            assert error @ weight == pytest.approx(0, abs=1e-13)
            assert dense @ weight == pytest.approx(0.4**size / density, abs=1e-13)


@pytest.mark.parametrize("pair", [THIRD_ORDER, FIFTH_ORDER])
def test_no_step_length_hides_the_error_of_a_decay(pair):
    A, _, error = parts(pair)
    for z in -np.linspace(0.1, pair.stability, 200):
        stages = z * np.linalg.solve(np.eye(len(A)) - z * A, np.ones(len(A)))
        assert abs(1 + A[-1] @ stages) <= 1
        assert abs(error @ stages) > 0.2 * abs(1 + A[-1] @ stages - np.exp(z))
