"""Properties as splines over a chart whose columns follow the saturation lines.

A row is a pressure or a density. Along it, each phase is a zone of the same width on every row, so
the kinks between phases lie exactly on knots, and all else is smooth.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from frazil.blocks.operators import spline_at
from frazil.blocks.splines import Axis, Patches, through
from frazil.library._functions import least, most

# Of a zone that has no width of its own, such as a pure fluid's boiling along the temperature.
_THINNEST = 1e-9


def graded(count: int, ratio: float) -> np.ndarray:
    """`count` cells from 0 to 1, of which the last is `ratio` times as wide as the first."""
    return np.expm1(np.linspace(0, np.log(ratio), count + 1)) / (ratio - 1)


def zones(*shares: np.ndarray) -> np.ndarray:
    """The columns of a chart, from the knots of each zone between 0 and 1."""
    return np.concatenate([[0.0], *(zone + each[1:] for zone, each in enumerate(shares))])


class Chart:
    """`edges` has a column for each end of a zone, and each of `values` one for each column."""

    def __init__(
        self, rows: Axis, columns: np.ndarray, edges: np.ndarray, values: Mapping[str, np.ndarray]
    ) -> None:
        self.rows, self.edges, self.values = rows, edges, values
        self._ends = np.searchsorted(columns, np.arange(edges.shape[1]))
        self.columns = Axis(columns, tuple(self._ends[1:-1]))
        self._edges = [through([rows], each) for each in edges.T]
        self.surface, self.line = functools.cache(self._surface), functools.cache(self._line)
        self.inverse = functools.cache(self._inverse)

    def at(self, name: str, row: Any, along: Any) -> Any:
        return spline_at(self.surface(name), row, self.column(row, along))

    def edge(self, number: int, row: Any) -> Any:
        return spline_at(self._edges[number], row)

    def column(self, row: Any, along: Any) -> Any:
        """Where a state lies: from 0 to 1 in the first zone, from 1 to 2 in the next, and so on."""
        edges = [self.edge(number, row) for number in range(len(self._edges))]
        shares = [(along - a) / most(b - a, _THINNEST) for a, b in itertools.pairwise(edges)]
        first, *middle, last = shares
        return least(first, 1) + sum(least(most(each, 0), 1) for each in middle) + most(last, 0)

    def _surface(self, name: str) -> Patches:
        return through([self.rows, self.columns], self.values[name])

    def _line(self, name: str, edge: int) -> Patches:
        """A property along the end of a zone."""
        return through([self.rows], self.values[name][:, self._ends[edge]])

    def _inverse(self, name: str) -> Chart:
        """The chart along a property that rises with each column. It holds this one's abscissa."""
        values, ends, count = self.values[name], self._ends, len(self._ends) - 1
        both_ways = np.r_[graded(16, 30), 2 - graded(16, 30)[-2::-1]] / 2
        fine = [1 - graded(64, 3e4)[::-1], *[both_ways] * (count - 2), graded(64, 3e4)]
        surface, rows, found = self.surface(name), self.rows.knots[:, None], []
        for zone, shares in enumerate(fine):
            own = slice(ends[zone], ends[zone + 1] + 1)
            low, high = values[:, ends[zone], None], values[:, ends[zone + 1], None]
            wanted = low + shares * (high - low)
            guesses = zip(wanted, values[:, own], strict=True)
            column = np.array([np.interp(*each, self.columns.knots[own]) for each in guesses])
            for _ in range(3):  # Newton's method
                column = np.clip(column, zone, zone + 1 - 1e-12)
                slope = np.maximum(surface.slope(1).at(rows, column), _THINNEST)
                column -= (surface.at(rows, column) - wanted) / slope
            share = np.where(high - low > 1e-6 * abs(high), np.clip(column - zone, 0, 1), shares)
            share[:, [0, -1]] = 0, 1
            along = self.edges[:, zone, None] + share * np.diff(self.edges)[:, zone, None]
            found.append(along[:, min(zone, 1) :])
        return Chart(self.rows, zones(*fine), values[:, ends], {"along": np.hstack(found)})
