"""The product with a height."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._grid import Grid, compact, middle
from frazil.library.product._product import Product, _faces, _one_piece
from frazil.library.thermal import HeatPort


class Product2D(Product):
    """An upright slab or cylinder that also conducts along its height.

    Arrays have a row for each level, from the top down, and so has `port`. `ends[0]` are the ports
    on top of each column. The bottom is insulated, or a plane of symmetry, and the core lies on it;
    with `open_ends=2` it has the ports `ends[1]` instead, and the core is half way up.
    """

    rows: int = fz.size(default=5, doc="Cells from top to bottom")
    open_ends: int = fz.option(default=1, choices=(1, 2), doc="Ends with ports: the top, or both")
    height: fz.Parameter = fz.parameter("m", above=0, doc="Height")
    area: fz.Parameter = fz.parameter(
        "m2",
        default=lambda self: _one_piece(self) * self.height,
        above=0,
        doc="Surface of the sides; else both faces of a slab 1 m wide, or one cylinder",
    )
    end_resistance: fz.Parameter = fz.parameter(
        "m2 K/W", default=0.0, at_least=0, doc="Contact and packaging resistance of the ends"
    )
    h_ends: fz.Input = fz.Input(
        "W/(m2 K)", default=math.inf, at_least=0, doc="Film coefficient of the ends"
    )
    ends = HeatPort(shape=("open_ends", "cells"))
    end_flux = fz.variable(
        "W/m2", shape=("open_ends", "cells"), nominal=1e3, doc="Heat flux into the ends"
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.shape == "sphere":
            raise fz.ModelError("A sphere has no height. Use Product for it.")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        outermost, depth = self.T[[0, -1][: self.open_ends]], self.height / self.rows / 2
        film = self.h_ends, self.end_resistance
        yield from self._surface(self.ends, self.end_flux, outermost, depth, *film)
        areas = self._volume / self.height * compact(self._grid.shares)
        yield fz.Eq(self.ends.Q_flow, areas * self.end_flux)

    def _conduction(self) -> Iterator[tuple[Any, Any]]:
        gradient = (self.end_flux * self.height / self.k_factor).T
        ends = gradient[:, :1], gradient[:, 1:] if self.open_ends == 2 else 0
        upright = list(Grid(np.linspace(0, 1, self.rows + 1)).laplacian(self.kirchhoff.T, *ends))
        for (_, columns), across in super()._conduction():
            for rows, down in upright:
                yield (rows, columns), across[rows] + down[columns].T / self.height**2

    @property
    def _layout(self) -> tuple[int, ...]:
        return (self.rows,)

    @property
    def _port_area(self) -> Any:
        return self.area / math.prod(_faces(self))

    @property
    def _heat_in(self) -> Any:
        return super()._heat_in + fz.sum(self.ends.Q_flow)

    @property
    def _core(self) -> Any:
        return super()._core[-1] if self.open_ends == 1 else middle(super()._core, self.rows)

    def _mean(self, values: Any) -> Any:
        return fz.sum(values * compact(self._grid.shares)) / self.rows
