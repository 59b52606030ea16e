"""The polynomials of the display case's thesis."""

from __future__ import annotations

from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._functions import share, symbolic
from frazil.library._values import si
from frazil.library.refrigerants._refrigerant import _BAR, Refrigerant


class ChristensenFits(Refrigerant):
    """R134a by eq. 70, 72 and 74 of Christensen (2009). The liquid has no sensible heat."""

    _H_LIQUID = 177e3  # near the true value at 1.5 bar; only differences from it matter

    @property
    def p_range(self) -> tuple[float, float]:
        return 0.8 * _BAR, 2.3 * _BAR

    @property
    def p_max(self) -> float:
        return self.p_range[1]

    @property
    def _real(self) -> Refrigerant:
        """The tabulated fluid, for what the thesis does not fit."""
        return Refrigerant("R134a", self._load)

    def _T_range(self) -> tuple[float, float]:
        return self.T_dew(self.p_range[0]), self.T_dew(self.p_range[1])

    def T_dew(self, p: Any) -> Any:
        bar = self._boiling(p) / _BAR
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
        bar = self._boiling(p) / _BAR
        return ((0.0217 * bar - 0.1704) * bar + 2.2988) * 1e5

    def density_liquid(self, p: Any) -> Any:
        return self._real.density_liquid(p)

    def density_vapour(self, p: Any) -> Any:
        return 4.6073 * self._boiling(p) / _BAR + 0.3798

    def p_of_vapour(self, density: Any) -> Any:
        bar = (self._positive(density, "kg/m3", "density") - 0.3798) / 4.6073
        return self._boiling(_BAR * bar)

    def isentropic_work(self, p_in: Any, p_out: Any, h_in: Any = None) -> Any:
        return self._real.isentropic_work(p_in, p_out)

    # The thesis knows the saturation line alone, so it takes any state for saturated.

    def temperature(self, p: Any, h: Any) -> Any:
        return self.T_dew(p)

    def density(self, p: Any, h: Any) -> Any:
        x = share(2 * self.quality(p, h) - 0.5)  # the nearer phase, without a jump between them
        return 1 / (x / self.density_vapour(p) + (1 - x) / self.density_liquid(p))

    def quality(self, p: Any, h: Any) -> Any:
        return share((si(h, "J/kg", "h") - self._H_LIQUID) / self.latent_heat(p))

    def state(self, density: Any, energy: Any) -> tuple[Any, Any]:
        p = self.p_of_vapour(density)
        return p, self.T_dew(p)

    def check(self, p: Any, h: Any = None, remedy: str = "") -> Any:
        return super().check(p)

    def _unknown(self, *given: Any, **named: Any) -> Any:
        raise fz.ModelError(f"{self.name} has only its saturation line. Use R134a.")

    entropy = enthalpy = internal_energy = _unknown
