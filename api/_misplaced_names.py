"""What to say to someone who looks in `frazil` for a name that is elsewhere."""

import sympy

from frazil import _public, library, models, testing
from frazil.blocks.errors import suggestion
from frazil.library._finding import home_of, missing

__all__ = ["advice", "missing"]


def advice(name: str) -> str:
    if name.lower() not in map(str.lower, _public.__all__):
        if name in testing.__all__:
            return f"Write 'from frazil.testing import {name}'."
        if name in models.__all__:
            return f"Write 'from frazil import models' and use models.{name}."
        if home := home_of(name, library.__all__):
            return home
        if name in (*sympy.functions.__all__, "pi", "And", "Or", "Not", "Ne"):
            return f"Equations use sympy's: write sympy.{name}."
    return suggestion(name, _public.__all__)
