"""Materials whose properties are constant in each phase."""

from __future__ import annotations

from typing import Any

import attrs
import sympy

import frazil.blocks as fz
from frazil.library._constants import ATMOSPHERE, ZERO_CELSIUS
from frazil.library._functions import least, most, share, step
from frazil.library._values import quantity, si
from frazil.library.materials._material import T_DATUM, Material

# Bridgman's melting line and the latent heat along it, with p in MPa.
_MELTING_LINE = -0.072192, -0.000155
_LATENT_HEAT = 333980.0, -213.64, -0.42022
_TRACE = 1e-4  # a share of ice or water worth about 0.01 K, and well above a solver's error


@attrs.frozen(kw_only=True)
class Solid(Material):
    """A solid with constant properties and no change of phase."""

    density: Any = quantity("kg/m3", above=0)
    cp: Any = quantity("J/(kg K)", above=0)
    k: Any = quantity("W/(m K)", above=0)
    name: str = "solid"

    def enthalpy(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return self.cp * (si(T, "K", "T") - T_DATUM)

    def temperature(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        return T_DATUM + si(enthalpy, "J/kg", "enthalpy") / self.cp

    def conductivity(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return self.k + 0 * si(T, "K", "T")

    def kirchhoff(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        return self.k * (si(T, "K", "T") - T_DATUM)

    def ice_fraction(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        return 0 * si(enthalpy, "J/kg", "enthalpy")


@attrs.frozen(kw_only=True)
class PhaseChange(Material):
    """A material that gives up its latent heat evenly over a band centred on `T_freeze`.

    `band` is the whole width, and may be zero. Across it the specific heat is the mean of the two
    phases' and the conductivity is linear.
    """

    density: Any = quantity("kg/m3", above=0)
    cp_frozen: Any = quantity("J/(kg K)", above=0)
    cp_unfrozen: Any = quantity("J/(kg K)", above=0)
    k_frozen: Any = quantity("W/(m K)", above=0)
    k_unfrozen: Any = quantity("W/(m K)", above=0)
    latent_heat: Any = quantity("J/kg", above=0)
    T_freeze: Any = quantity("K", above=0)
    band: Any = quantity("delta_K", 0.0, at_least=0)
    name: str = "phase-change material"

    def melting_point(self, p: Any = ATMOSPHERE) -> Any:
        """The middle of the freezing band."""
        self._megapascals(p)
        return self.T_freeze

    def _latent_heat(self, p: Any) -> Any:
        return self.latent_heat

    def _megapascals(self, p: Any) -> Any:
        return si(p, "Pa", f"The pressure of {self.name}", at_least=0, at_most=self.p_max) / 1e6

    def _band(self, p: Any) -> tuple[Any, Any, Any]:
        """The temperature and enthalpy at which melting begins, and the heat that it takes."""
        T = self.melting_point(p) - self.band / 2
        sensible = (self.cp_frozen + self.cp_unfrozen) / 2 * self.band
        return T, self.cp_frozen * (T - T_DATUM), self._latent_heat(p) + sensible

    def _melted(self, above: Any) -> Any:
        return share(above / self.band) if self.band else step(above)

    def enthalpy(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        T_solid, solid, melting = self._band(p)
        above = si(T, "K", "T") - T_solid
        sensible = self.cp_frozen * least(above, 0) + self.cp_unfrozen * most(above - self.band, 0)
        return solid + melting * self._melted(above) + sensible

    def temperature(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        T_solid, solid, melting = self._band(p)
        heat = si(enthalpy, "J/kg", "enthalpy") - solid
        # One line through the band, bent at each of its ends.
        slope = self.band / melting
        frozen = (1 / self.cp_frozen - slope) * least(heat, 0)
        unfrozen = (1 / self.cp_unfrozen - slope) * most(heat - melting, 0)
        return T_solid + slope * heat + frozen + unfrozen

    def conductivity(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        melted = self._melted(si(T, "K", "T") - self._band(p)[0])
        return self.k_frozen + (self.k_unfrozen - self.k_frozen) * melted

    def kirchhoff(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        above = si(T, "K", "T") - self._band(p)[0]
        melted = most(above - self.band, 0)
        if self.band:
            melted += least(most(above, 0), self.band) ** 2 / (2 * self.band)
        return self.k_frozen * above + (self.k_unfrozen - self.k_frozen) * melted

    def ice_fraction(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        _, solid, melting = self._band(p)
        return 1 - share((si(enthalpy, "J/kg", "enthalpy") - solid) / melting)

    def _enthalpy_keeping_ice(self, enthalpy: Any, p_before: Any, p_after: Any) -> Any:
        """After a pressure step that moves temperatures as little as keeping the ice allows.

        The rule jumps where the first drop or crystal appears, and cells creep up to just that
        point. So a trace counts as none, or the solver's error would decide.
        """
        T, ice = self.temperature(enthalpy, p_before), self.ice_fraction(enthalpy, p_before)
        T_solid, solid, melting = self._band(p_after)
        sensible = sympy.Piecewise(
            (self.cp_frozen * least(T - T_solid, 0), ice >= 1 - _TRACE),
            (self.cp_unfrozen * most(T - T_solid - self.band, 0), ice <= _TRACE),
            (0, True),
            evaluate=False,
        )
        return solid + (1 - ice) * melting + fz.no_event(sensible)


@attrs.frozen(kw_only=True)
class Aqueous(PhaseChange):
    """A watery material whose melting point and latent heat fall with pressure, as ice Ih's do.

    The defaults are water's. `T_freeze` and `latent_heat` are the values at zero pressure. The
    enthalpy of the ice does not depend on pressure, and the work of compression is left out.
    """

    density: Any = quantity("kg/m3", 1000.0, above=0)
    cp_frozen: Any = quantity("J/(kg K)", 2100.0, above=0)
    cp_unfrozen: Any = quantity("J/(kg K)", 4180.0, above=0)
    k_frozen: Any = quantity("W/(m K)", 2.2, above=0)
    k_unfrozen: Any = quantity("W/(m K)", 0.58, above=0)
    latent_heat: Any = quantity("J/kg", _LATENT_HEAT[0], above=0)
    T_freeze: Any = quantity("K", ZERO_CELSIUS, above=0)
    name: str = "water"
    p_max = 208.6e6  # Ice Ih ends here.

    def melting_point(self, p: Any = ATMOSPHERE) -> Any:
        p, (b, c) = self._megapascals(p), _MELTING_LINE
        return self.T_freeze + b * p + c * p**2

    def _latent_heat(self, p: Any) -> Any:
        p, (a, b, c) = self._megapascals(p), _LATENT_HEAT
        return self.latent_heat / a * (a + b * p + c * p**2)
