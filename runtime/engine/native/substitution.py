"""Carries changes of the known variables through linearised equations that have no loop."""

from __future__ import annotations

from frazil.runtime.engine.native.language import Floats, Rows, Values
from frazil.runtime.engine.native.machine_code import native


class Term:
    """In the equation for `unknown`: a variable, and where its slope and the unknown's own are."""

    unknown: int
    variable: int
    slope: int
    pivot: int


@native
def substitute(terms: Rows[Term], slopes: Floats, change: Values, width: int) -> None:
    """The terms come in the order of solution. `change` has `width` columns for each variable."""
    for term in terms:
        gain = slopes[term.slope] / slopes[term.pivot]  # which may overflow
        for column in range(width):
            moved = change[term.variable * width + column]
            change[term.unknown * width + column] -= gain * moved if moved != 0 else 0.0
