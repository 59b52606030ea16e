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
            raise AttributeError(f"module 'frazil.library' has no attribute {name!r}")
        return importlib.import_module(f"frazil.library.{name}")

    def __dir__() -> list[str]:
        return __all__
