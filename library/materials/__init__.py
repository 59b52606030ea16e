"""Thermal properties of foods and other products."""

from frazil.library.materials._catalogue import NAMES, named
from frazil.library.materials._composition import from_composition
from frazil.library.materials._ideal import Aqueous, PhaseChange, Solid
from frazil.library.materials._material import Material
from frazil.library.materials._tabulated import Tabulated

__all__ = [
    "NAMES",
    "Aqueous",
    "Material",
    "PhaseChange",
    "Solid",
    "Tabulated",
    "from_composition",
    "named",
]
