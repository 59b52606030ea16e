"""Liquids of constant density and specific heat."""

from typing import Any

import attrs

from frazil.library._constants import ZERO_CELSIUS
from frazil.library._values import choice, quantity, si


@attrs.frozen(kw_only=True)
class Medium:
    """A liquid of constant density and specific heat. A run warns if it goes below `T_freeze`."""

    density: Any = quantity("kg/m3", above=0)
    cp: Any = quantity("J/(kg K)", above=0)
    T_freeze: Any = quantity("K", "0 K")
    name: str = "liquid"

    def enthalpy(self, T: Any) -> Any:
        """Specific enthalpy in J/kg, which is zero at 0 degC."""
        return self.cp * (si(T, "K", "T") - ZERO_CELSIUS)

    def temperature(self, enthalpy: Any) -> Any:
        """The temperature at a specific enthalpy."""
        return ZERO_CELSIUS + si(enthalpy, "J/kg", "enthalpy") / self.cp


# From CoolProp 8.1: water at 20 degC, the glycols at -10 degC and the salt brine at -20 degC.
# The number in a name is the mass percentage in water.
_MEDIA = {
    medium.name: medium
    for medium in (
        Medium(name="water", density=998.2, cp=4184, T_freeze=273.15),
        Medium(name="ethylene_glycol_40", density=1063.8, cp=3390, T_freeze=249.3),
        Medium(name="propylene_glycol_40", density=1046.4, cp=3609, T_freeze=252.6),
        Medium(name="calcium_chloride_25", density=1243.6, cp=2803, T_freeze=244.1),
    )
}
NAMES = tuple(_MEDIA)


@attrs.frozen(kw_only=True)
class _Shifted(Medium):
    """A liquid whose enthalpy is zero at another temperature."""

    T_zero: float

    def enthalpy(self, T: Any) -> Any:
        return super().enthalpy(T) + self.cp * (ZERO_CELSIUS - self.T_zero)

    def temperature(self, enthalpy: Any) -> Any:
        return super().temperature(enthalpy) + self.T_zero - ZERO_CELSIUS


# What a block that names no medium may have in mind: from water to oil in steps of 2 %, and water
# on other scales.
LIKELY = (
    _MEDIA["water"],
    *(Medium(density=1300, cp=4400 / 1.02**i) for i in range(60)),
    *(_Shifted(density=1300, cp=4400 / 1.02**i, T_zero=0) for i in range(60)),
    *(_Shifted(density=1300, cp=4184, T_zero=T) for T in (293.15, 298.15)),
)


def named(name: str | Medium) -> Medium:
    """The medium that one of `NAMES` stands for. A medium passes as it is."""
    return name if isinstance(name, Medium) else _MEDIA[choice(name, NAMES, "medium")]
