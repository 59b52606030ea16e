"""The observer's model of Backi and Gravdahl's poster, kept for comparison."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from frazil.library._grid import Grid
from frazil.library.product import Product2D


class ReducedSlab(Product2D):
    """A slab that conducts by k(T) times the Laplacian of T, in perfect contact with its ports.

    That leaves out the term in the square of the gradient, so it does not conserve energy.
    Source: Backi and Gravdahl (2015).
    """

    def _conduction(self) -> Iterator[tuple[Any, Any]]:
        T = self.T
        upright = Grid(np.linspace(0, 1, self.rows + 1))
        sides = (self.port.T - T[:, [0, -1]]) / self._grid.skin
        top = (self.ends.T - T[:1]).T / upright.skin
        downward = list(upright.laplacian(T.T, top, 0))
        for columns, across in self._grid.laplacian(T, sides[:, :1], sides[:, 1:]):
            for rows, down in downward:
                laplacian = across[rows] / self.radius**2 + down[columns].T / self.height**2
                yield (rows, columns), self.material.conductivity(T[rows, columns]) * laplacian
