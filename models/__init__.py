"""Plants, wired from library blocks."""

from frazil.models._display_case import display_case

__all__ = ["display_case"]
