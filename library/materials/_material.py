"""What the product block asks of a material."""

from __future__ import annotations

import abc
import math
from typing import Any

from frazil.library._constants import ATMOSPHERE, ZERO_CELSIUS

T_DATUM = ZERO_CELSIUS - 40


class Material(abc.ABC):
    """Thermal properties. Each method takes numbers, arrays or the expressions of a block.

    Enthalpy is in J/kg, and zero at -40 degC. Density is constant, as the product's grid is.
    """

    name: str
    density: float
    p_max = 1e6  # Up to here the melting point moves by less than 0.1 K.

    @property
    def T_range(self) -> tuple[float, float]:
        """The temperatures between which the properties are known."""
        return 0.0, math.inf

    @abc.abstractmethod
    def enthalpy(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        """Specific enthalpy. At a sharp melting point, that of the melt."""

    @abc.abstractmethod
    def temperature(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        """The temperature at a specific enthalpy."""

    @abc.abstractmethod
    def conductivity(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        """Thermal conductivity, in W/(m K)."""

    @abc.abstractmethod
    def kirchhoff(self, T: Any, p: Any = ATMOSPHERE) -> Any:
        """An integral of conductivity over temperature, in W/m. Heat flows down its gradient."""

    @abc.abstractmethod
    def ice_fraction(self, enthalpy: Any, p: Any = ATMOSPHERE) -> Any:
        """The share of the freezable water that is ice, from 0 to 1."""
