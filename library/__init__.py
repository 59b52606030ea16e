"""Reusable blocks and materials, by domain. Each module loads on first use."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = [
    "air",
    "control",
    "conveyor",
    "estimation",
    "fluid",
    "freezing_time",
    "materials",
    "product",
    "refrigerants",
    "refrigeration",
    "signals",
    "thermal",
]

if TYPE_CHECKING:
    from frazil.library import (
        air,
        control,
        conveyor,
        estimation,
        fluid,
        freezing_time,
        materials,
        product,
        refrigerants,
        refrigeration,
        signals,
        thermal,
    )
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            if name[:1].isupper():
                from frazil.library._finding import home_of, missing

                modules = f"Its modules are {', '.join(__all__)}."
                raise missing(__name__, name, home_of(name, __all__) or modules)
            raise AttributeError(f"module 'frazil.library' has no attribute {name!r}")
        return importlib.import_module(f"frazil.library.{name}")

    def __dir__() -> list[str]:
        return __all__
