"""The native numerics, each against something independent."""

import numpy as np
import pytest
from scipy import sparse

from frazil.runtime.native import lu
from frazil.runtime.native.stepping import TABLEAU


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


def test_the_explicit_pair_has_orders_five_and_four():
    A, c, error = np.pad(TABLEAU[:, :6], ((0, 0), (0, 1))), TABLEAU[:, 6], TABLEAU[:, 7]
    # Each rooted tree up to order 4 as (elementary weight, order, density).
    trees = [(c**0, 1, 1), (c, 2, 2), (c**2, 3, 3), (A @ c, 3, 6), (c**3, 4, 4)]
    trees += [(c * (A @ c), 4, 8), (A @ c**2, 4, 12), (A @ A @ c, 4, 24)]
    dense = TABLEAU[:, 8:] @ 0.4 ** np.arange(1, 5)
    assert A.sum(axis=1) == pytest.approx(c, abs=1e-14)
    for weight, order, density in trees:
        assert [A[6] @ weight, error @ weight] == pytest.approx([1 / density, 0], abs=1e-13)
        assert dense @ weight == pytest.approx(0.4**order / density, abs=1e-13)
    fifth = [A[6] @ c**4, A[6] @ (A @ c) ** 2, A[6] @ A @ A @ A @ c, A[6] @ (c * (A @ c**2))]
    assert fifth == pytest.approx([1 / 5, 1 / 20, 1 / 120, 1 / 15], abs=1e-13)
