"""The cubic of a step that SciPy has taken, read as SUNDIALS' own polynomials are."""

from __future__ import annotations

import numpy as np

from frazil.runtime.engine.native.language import Floats, Record, Rows
from frazil.runtime.engine.native.machine_code import native


class Terms:
    """Of one state, in the share of the step."""

    constant: float
    linear: float
    square: float
    cube: float


class Cubic(Record):
    begin: float
    length: float
    terms: Rows[Terms]
    out: Floats

    def take(self, begin: float, length: float, start: np.ndarray, powers: np.ndarray) -> None:
        self._fill(begin=begin, length=length, terms=np.column_stack([start, powers]))


@native
def read_cubic(cubic: Cubic, t: float, derivative: int, unused: int) -> int:
    x = (t - cubic.begin) / cubic.length
    for i in range(len(cubic.terms)):
        terms = cubic.terms[i]
        value = terms.constant + x * (terms.linear + x * (terms.square + x * terms.cube))
        slope = (terms.linear + x * (2 * terms.square + 3 * x * terms.cube)) / cubic.length
        cubic.out[i] = slope if derivative else value
    return 0
