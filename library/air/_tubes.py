"""The air side of an exchanger whose other side is a row of cells."""

from collections.abc import Mapping
from typing import Any

import sympy

import frazil.blocks as fz
from frazil.library._constants import FUSION, ZERO_CELSIUS
from frazil.library.air._coils import _Finned
from frazil.library.air._port import CP, entering, enthalpy, humidity, temperature
from frazil.library.thermal import HeatPort


class TubeBank(_Finned):
    """Tubes in cross flow. Each cell of `port` meets an equal share of the air as it enters.

    Dry tubes take no water from the air. With `wet`, sprayed water covers them at their own
    temperature, and the air approaches saturation there, as in Merkel's theory of an evaporative
    condenser. The water is made up from outside, at 0 degC.
    """

    cells: int = fz.size(default=10, doc="Number of cells")
    wet: bool = fz.option(default=False, choices=(False, True), doc="Sprayed with water")
    port = HeatPort(shape="cells", doc="The tubes")
    evaporation = fz.Output("kg/s", nominal=1e-3, doc="Water taken up by the air")

    def equations(self) -> fz.Equations:
        yield from super().equations()
        yield from self._treat(self._mixed)
        yield fz.Eq(self.dp, self._clean_drop())
        yield fz.Eq(self.evaporation, self._gain("x"))
        heat = 0
        for end, flow in (self.inlet, self.m_flow), (self.outlet, -self.m_flow):
            h, x = entering(end)
            h_cells, x_cells = self._cells(h, x)
            heat += sympy.Max(flow, 0) / self.cells * (h_cells - h - FUSION * (x_cells - x))
        yield fz.Eq(self.port.Q_flow, heat)
        if self.wet:
            yield fz.warn_unless(self.port.T > ZERO_CELSIUS, "The spray water would freeze.")

    def _mixed(self, h: Any, x: Any) -> tuple[Any, Any]:
        h_cells, x_cells = self._cells(h, x)
        return fz.sum(h_cells) / self.cells, fz.sum(x_cells) / self.cells if self.wet else x

    def _cells(self, h: Any, x: Any) -> tuple[Any, Any]:
        """The enthalpy and humidity of the air that leaves each cell."""
        effectiveness = self._effectiveness(self._film() * self.area / CP)
        x_cells = x + effectiveness * (humidity(self.port.T, 1.0) - x) if self.wet else x
        return enthalpy(self._cooled(temperature(h, x), self.port.T), x_cells), x_cells

    def supplied(self) -> Mapping[str, Any]:
        return {"mass": 0, "water": self.evaporation, "energy": FUSION * self.evaporation}
