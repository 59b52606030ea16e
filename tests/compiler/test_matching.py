import numpy as np
from scipy.sparse import csgraph

from frazil.compiler import graphs


def test_matching_is_valid_and_as_large_as_can_be():
    random = np.random.default_rng(0)
    for _ in range(50):
        height, width = random.integers(1, 900, 2)
        count = int(random.uniform(0.3, 4) * height)
        entries = random.integers(0, height, count), random.integers(0, width, count)
        matrix = graphs.graph(*entries, (height, width))
        matching = graphs.match(matrix)
        rows = np.flatnonzero(matching >= 0)
        assert matrix.toarray()[rows, matching[rows]].all()
        assert len(set(matching[rows])) == len(rows) == csgraph.structural_rank(matrix)


def test_matching_does_not_try_every_path_through_a_dead_end():
    """Pairs of rows lead to the next pair, so that 2**100 paths come to nothing."""
    edges = [(row, row) for row in range(200)]
    edges += [(row, row // 2 * 2 + step) for row in range(198) for step in (2, 3)]
    edges += [(row, row + step) for row in range(200, 400) for step in (0, 1)]
    edges += [(400, 0), (400, 1), (401, 0), (401, 200)]
    matrix = graphs.graph(*np.transpose(edges), (402, 401))
    assert (graphs.match(matrix) >= 0).sum() == 401
