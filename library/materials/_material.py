"""What the product block asks of a material."""

from __future__ import annotations

import abc
import math
from typing import Any

import attrs
import numpy as np
import sympy

import frazil.blocks as fz
from frazil.blocks.declarations import Parameter

ATMOSPHERE = 101325.0
ZERO_CELSIUS = 273.15
T_DATUM = ZERO_CELSIUS - 40


def si(value: Any, unit: str, name: str, **bounds: Any) -> Any:
    """A checked number or array in SI. An expression passes as it is."""
    if isinstance(value, sympy.Basic):
        return value
    return Parameter(unit, **{"shape": ..., **bounds}).convert(value, name)


def quantity(unit: str, default: Any = attrs.NOTHING, **bounds: float) -> Any:
    """A field of a material: one number, which may be given with its unit."""

    def convert(value: Any, field: Any) -> float:
        return si(value, unit, field.name, shape=(), **bounds)

    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def least(a: Any, b: Any) -> Any:
    symbolic = isinstance(a, sympy.Basic) or isinstance(b, sympy.Basic)
    return sympy.Min(a, b, evaluate=False) if symbolic else np.minimum(a, b)


def most(a: Any, b: Any) -> Any:
    symbolic = isinstance(a, sympy.Basic) or isinstance(b, sympy.Basic)
    return sympy.Max(a, b, evaluate=False) if symbolic else np.maximum(a, b)


def step(x: Any) -> Any:
    """1 from zero upwards, else 0."""
    return fz.no_event(x >= 0) if isinstance(x, sympy.Basic) else 1.0 * (x >= 0)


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
