"""The polynomials of the display case's thesis."""

from __future__ import annotations

from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._functions import symbolic
from frazil.library.refrigerants._refrigerant import _BAR, Refrigerant


class ChristensenFits(Refrigerant):
    """R134a by eq. 70, 72 and 74 of Christensen (2009). The liquid has no sensible heat."""

    _H_LIQUID = 177e3  # near the true value at 1.5 bar; only differences from it matter

    @property
    def p_range(self) -> tuple[float, float]:
        return 0.8 * _BAR, 2.3 * _BAR

    @property
    def _real(self) -> Refrigerant:
        """The tabulated fluid, for what the thesis does not fit."""
        return Refrigerant("R134a", self._table)

    def _T_range(self) -> tuple[float, float]:
        return self.T_dew(self.p_range[0]), self.T_dew(self.p_range[1])

    def T_dew(self, p: Any) -> Any:
        bar = self._in_bar(p)
        return (-4.3544 * bar + 29.2240) * bar - 51.2005 + ZERO_CELSIUS

    def p_dew(self, T: Any) -> Any:
        discriminant = 29.2240**2 - 4 * 4.3544 * (self._kelvin(T) - ZERO_CELSIUS + 51.2005)
        if not symbolic(T) and np.any(discriminant < 0):
            raise fz.ModelError(f"{self.name} has no pressure for {T}. Use R134a.")
        return _BAR * (29.2240 - discriminant**0.5) / (2 * 4.3544)

    T_bubble = T_dew
    p_bubble = p_dew

    def h_liquid(self, p: Any) -> Any:
        return self._H_LIQUID

    def h_vapour(self, p: Any) -> Any:
        return self._H_LIQUID + self.latent_heat(p)

    def latent_heat(self, p: Any) -> Any:
        bar = self._in_bar(p)
        return ((0.0217 * bar - 0.1704) * bar + 2.2988) * 1e5

    def density_liquid(self, p: Any) -> Any:
        return self._real.density_liquid(p)

    def density_vapour(self, p: Any) -> Any:
        return 4.6073 * self._in_bar(p) + 0.3798

    def p_of_vapour(self, density: Any) -> Any:
        bar = (self._positive(density, "kg/m3", "density") - 0.3798) / 4.6073
        return _BAR * self._in_bar(_BAR * bar)

    def isentropic_work(self, p_in: Any, p_out: Any) -> Any:
        return self._real.isentropic_work(p_in, p_out)
