"""Temperatures read off a plant and its observer, in a form in which they can be compared."""

from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._grid import SPACINGS, Grid


class RadialProbes(fz.Block):
    """Interpolates linearly between the centres of a cylinder's cells, and is level beyond them."""

    radii: Any = fz.option(converter=tuple, doc="Where the probes are, as shares of the radius")
    cells: int = fz.size(doc="Cells from the axis to the surface")
    spacing: str = fz.option(choices=SPACINGS, doc="What all cells have the same of")
    u: fz.Input = fz.Input("K", shape="cells", doc="Temperature of each cell")
    y = fz.Output("K", shape=lambda self: len(self.radii), doc="Temperature at each probe")

    def equations(self) -> fz.Equations:
        centres = Grid.radial("cylinder", self.cells, self.spacing).centres
        for probe, place in enumerate(np.interp(self.radii, centres, np.arange(self.cells))):
            inner, outer = int(np.floor(place)), int(np.ceil(place))
            rise = self.u[outer] - self.u[inner]
            yield fz.Eq(self.y[probe], self.u[inner] + float(place - inner) * rise)


class TemperatureEstimate(fz.Block):
    """Gives a filter's output, which has no unit, that of a temperature."""

    u: fz.Input = fz.Input(doc="Estimate")
    u_std: fz.Input = fz.Input(doc="Its standard deviation")
    y = fz.Output("K", doc="Estimated temperature")
    y_std = fz.Output("delta_K", doc="Standard deviation of the estimated temperature")

    def equations(self) -> fz.Equations:
        yield fz.Eq(self.y, self.u)
        yield fz.Eq(self.y_std, self.u_std)
