"""Properties of refrigerants, for equations and for plain numbers alike."""

from frazil.library.refrigerants._catalogue import NAMES, named
from frazil.library.refrigerants._refrigerant import Refrigerant

__all__ = ["NAMES", "Refrigerant", "named"]
