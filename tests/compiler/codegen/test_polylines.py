"""A traced polyline is the expression itself, and a table's corners are its sharp knots."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

from frazil.blocks import primitives as p
from frazil.blocks.numeric import compute
from frazil.compiler.codegen.polylines import IDENTITY, Tracer, corners_of
from frazil.compiler.family import slot

TABLE = p.Knots(np.array([-3.0, -1, 0.5, 4]), np.array([2.0, -2, 1, 0]))
numbers = st.integers(-9, 9).map(lambda n: n / 2)
lines = st.recursive(
    st.builds(lambda a, b: a * slot(0) + b, numbers, numbers),
    lambda inner: st.one_of(
        st.builds(p.Larger, inner, inner),
        st.builds(p.Smaller, inner, inner),
        st.builds(p.Magnitude, inner),
        st.builds(lambda a: p.Lookup(a, TABLE), inner),
        st.builds(lambda a, b, c: a + c * b, inner, inner, numbers),
    ),
    max_leaves=6,
)


@seeded(100)
@given(lines)
def test_a_polyline_has_the_expression_s_values_and_bends_only_at_its_corners(expression):
    line, x = Tracer(IDENTITY)(expression), np.linspace(-30, 30, 601) + 1e-3
    pieces = np.searchsorted(line.breaks, x)
    exact = compute(expression, lambda _: x) + 0 * x
    assert line.slopes[pieces] * x + line.offsets[pieces] == pytest.approx(exact, abs=1e-9)
    for bend in line.breaks[np.abs(np.diff(line.slopes)) > 1e-9]:
        assert np.abs(line.corners - bend).min() < 1e-9


def test_a_smooth_or_straight_table_has_few_corners_but_keeps_a_spike():
    x = np.linspace(1, 2, 1001)
    assert corners_of(p.Knots(x, 3 * x)).tolist() == [1, 2]
    assert len(corners_of(p.Knots(x, x**3))) <= 4
    assert {*x[499:502]} <= {*corners_of(p.Knots(x, x**3 + 1e-4 * (x == x[500])))}
