"""Conduction in one dimension, in enthalpy form."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library import materials
from frazil.library._constants import ATMOSPHERE
from frazil.library._functions import least, most
from frazil.library._grid import DIMENSIONS, SPACINGS, Grid, compact, middle
from frazil.library.thermal import HeatPort

_NO_FILM = 1e-9  # W/(m2 K) that stands for h = 0, whose resistance is infinite
_HAIR = 1e-4  # K by which a range is widened so that it is never empty


def _cells(self: Any) -> tuple[int, ...]:
    return *self._layout, self.cells


def _faces(self: Any) -> tuple[int, ...]:
    return self._layout if self.symmetric else (*self._layout, 2)


def _pieces(self: Any) -> tuple[int, ...]:
    return self._count


def _one_piece(self: Any) -> Any:
    r = self.radius
    return {"slab": 2.0, "cylinder": 2 * math.pi * r, "sphere": 4 * math.pi * r**2}[self.shape]


class Product(fz.Block):
    """A slab, long cylinder or sphere of any material, in finite volumes.

    The state is enthalpy and the flux is the gradient of Kirchhoff's potential, so energy is
    conserved on any grid and freezing raises no events. Cell 0 is at the centre. A slab with
    `symmetric=False` has cells from face to face instead, and the ports `port[0]` and `port[1]`.

    Heat passes from `port` through the film `h` and the `resistance` to the surface. With neither,
    `port` is the surface itself. Size is given as `thickness` or as `radius`.
    """

    material: Any = fz.option(converter=materials.named, doc="A material, or the name of one")
    shape: str = fz.option(
        default="slab", choices=tuple(DIMENSIONS), doc="Slab, cylinder or sphere"
    )
    cells: int = fz.size(
        default=10, doc="Cells from the centre to the surface, or from face to face"
    )
    spacing: str = fz.option(
        default="width", choices=SPACINGS, doc="What all cells have the same of"
    )
    symmetric: bool = fz.option(
        default=True, choices=(True, False), doc="Both faces are cooled alike"
    )
    thickness: fz.Parameter = fz.parameter(
        "m", default=None, above=0, doc="Whole thickness, or diameter"
    )
    radius: fz.Parameter = fz.parameter(
        "m", default=lambda self: self.thickness / 2, above=0, doc="Half of the thickness"
    )
    area: fz.Parameter = fz.parameter(
        "m2",
        default=_one_piece,
        above=0,
        doc="Cooled surface; else both faces of 1 m2 of slab, 1 m of cylinder or one sphere",
    )
    resistance: fz.Parameter = fz.parameter(
        "m2 K/W", default=0.0, at_least=0, doc="Contact and packaging resistance"
    )
    k_factor: fz.Parameter = fz.parameter(
        "1", default=1.0, above=0, doc="Factor on the material's conductivity"
    )
    T_start: fz.Parameter = fz.parameter(
        "K", default=293.15, doc="Start temperature, at atmospheric pressure"
    )
    h: fz.Input = fz.Input("W/(m2 K)", default=math.inf, at_least=0, doc="Film coefficient")
    pressure: fz.Input = fz.Input("Pa", default=ATMOSPHERE, at_least=0, doc="Absolute pressure")
    port = HeatPort(shape=_faces)

    enthalpy = fz.variable(
        "J/kg",
        shape=_cells,
        start=lambda self: self.material.enthalpy(self.T_start),
        nominal=1e5,
        doc="Specific enthalpy of each cell",
    )
    T = fz.variable("K", shape=_cells, start="T_start", doc="Temperature of each cell")
    ice = fz.variable("1", shape=_cells, doc="Ice fraction of each cell")
    kirchhoff = fz.variable("W/m", shape=_cells, nominal=10, doc="Integral of k over temperature")
    flux = fz.variable("W/m2", shape=_faces, nominal=1e3, doc="Heat flux into the surface")
    mean_enthalpy = fz.variable("J/kg", shape=_pieces, nominal=1e5, doc="Specific enthalpy")

    T_core = fz.Output("K", shape=_pieces, doc="Temperature at the centre")
    T_surface = fz.Output("K", shape=_faces, doc="Temperature under the packaging")
    T_equalised = fz.Output("K", shape=_pieces, doc="Uniform temperature of the same enthalpy")
    ice_fraction = fz.Output("1", shape=_pieces, doc="Share of the freezable water that is ice")
    mass = fz.Output("kg", shape=_pieces, doc="Mass")
    heat_removed = fz.Output("J", shape=_pieces, nominal=1e6, doc="Heat given up so far")
    duty = fz.Output("W", nominal=1e3, doc="Heat flow out of all of the product")

    def __attrs_post_init__(self) -> None:
        title = type(self).__name__
        if (self.thickness is None) == (self.radius is None):
            raise fz.ModelError(f"{title} needs either a thickness or a radius, and not both.")
        if not self.symmetric and self.shape != "slab":
            raise fz.ModelError(f"{title}: a {self.shape} has one face, so it is symmetric.")
        if self.pressure > self.material.p_max:
            raise fz.ModelError(f"{title}: {self._too_high.format(p=self.pressure / 1e6)}.")

    def equations(self) -> fz.Equations:
        material, p = self.material, self._pressure
        yield fz.Eq(self.T, material.temperature(self.enthalpy, p))
        yield fz.Eq(self.kirchhoff, material.kirchhoff(self.T, p))
        for cells, conduction in self._conduction():
            yield fz.Eq(fz.der(self.enthalpy[cells]), self.k_factor / material.density * conduction)

        outermost = self.T[..., -1 if self.symmetric else [0, -1]]
        depth = self._grid.skin * self.radius
        R = yield from self._surface(
            self.port, self.flux, outermost, depth, self.h, self.resistance
        )
        yield fz.Eq(self.port.Q_flow, self._port_area * self.flux)
        yield fz.Eq(self.T_surface, self.port.T - R * self.flux)

        yield fz.Eq(self.ice, material.ice_fraction(self.enthalpy, p))
        yield fz.Eq(self.ice_fraction, self._mean(self.ice))
        yield fz.Eq(self.mean_enthalpy, self._mean(self.enthalpy))
        yield fz.Eq(self.T_equalised, material.temperature(self.mean_enthalpy, p))
        yield fz.Eq(self.T_core, self._core)
        yield fz.Eq(self.mass, material.density * self._volume)
        yield fz.Eq(self.heat_removed, self.mass * (self._enthalpy_given - self.mean_enthalpy))
        yield fz.Eq(self.duty, -self._heat_in)
        yield fz.require(self.pressure <= material.p_max, self._too_high, p=self.pressure / 1e6)
        yield fz.require(self.pressure >= 0, "the absolute pressure is {p:g} Pa", p=self.pressure)

    def stored(self) -> Mapping[str, Any]:
        return {"energy": self.mass * self.mean_enthalpy}

    def _conduction(self) -> Iterator[tuple[Any, Any]]:
        """Runs of like cells, each with the Laplacian of Kirchhoff's potential."""
        gradient = self.flux * self.radius / self.k_factor
        ends = (
            (0, gradient[..., None]) if self.symmetric else (gradient[..., :1], gradient[..., 1:])
        )
        for run, laplacian in self._grid.laplacian(self.kirchhoff, *ends):
            yield (..., run), laplacian / self.radius**2

    def _surface(
        self, port: Any, flux: Any, T: Any, depth: Any, h: Any, resistance: Any
    ) -> Generator[Any, None, Any]:
        """The flux from a port to cells at `T` whose centres lie at `depth`. Returns the outer R.

        The half cell conducts with the mean conductivity between its centre and an estimate of the
        surface temperature. That is exact without a resistance or with constant conductivity,
        second order otherwise, and leaves the solver nothing to iterate on.
        """
        material, p = self.material, self._pressure
        R = resistance + 1 / most(h, _NO_FILM)
        low, high = material.T_range
        typical = self.k_factor * float(material.conductivity(np.clip(253.15, low, high)))
        surface = T + (port.T - T) * depth / (depth + R * typical)
        cold, warm = least(T, surface) - _HAIR, most(T, surface) + _HAIR
        k = (material.kirchhoff(warm, p) - material.kirchhoff(cold, p)) / (warm - cold)
        yield fz.Eq(flux, (port.T - T) / (R + depth / (self.k_factor * k)))
        yield fz.require(least(h, 1) > -_NO_FILM, "the film coefficient is {h:g} W/(m2 K)", h=h)
        if high < math.inf:  # The extremes of a conducting body are at its surface.
            yield fz.warn_unless(
                abs(T - (low + high) / 2) <= (high - low) / 2 + 0.01,
                f"{self._label} is at {{T:g}} K, but is known only from {low:g} to {high:g} K",
                T=T,
            )
        return R

    @property
    def _label(self) -> str:
        return self.material.name.replace("{", "{{").replace("}", "}}")

    @property
    def _too_high(self) -> str:
        limit = self.material.p_max / 1e6
        return f"the pressure is {{p:g}} MPa, but {self._label} is known only up to {limit:g} MPa"

    @property
    def _grid(self) -> Grid:
        if self.symmetric:
            return Grid.radial(self.shape, self.cells, self.spacing)
        return Grid(np.linspace(-1, 1, self.cells + 1))

    @property
    def _volume(self) -> Any:
        return self.area * self.radius / DIMENSIONS[self.shape]

    # What follows is all that a second dimension, or a belt, changes.

    @property
    def _count(self) -> tuple[int, ...]:
        """The shape of the array of separate pieces."""
        return ()

    @property
    def _layout(self) -> tuple[int, ...]:
        """The shape of the array of lines of cells."""
        return self._count

    @property
    def _pressure(self) -> Any:
        return self.pressure

    @property
    def _enthalpy_given(self) -> Any:
        return self.material.enthalpy(self.T_start)

    @property
    def _port_area(self) -> Any:
        return self.area if self.symmetric else self.area[..., None] / 2

    @property
    def _heat_in(self) -> Any:
        return fz.sum(self.port.Q_flow)

    @property
    def _core(self) -> Any:
        return self.T[..., 0] if self.symmetric else middle(self.T, self.cells)

    def _mean(self, values: Any) -> Any:
        return fz.sum(values * compact(self._grid.shares), axis=-1)
