"""Plants, wired from library blocks."""

from frazil.models._display_case import display_case
from frazil.models._gyrofreeze import gyrofreeze

__all__ = ["display_case", "gyrofreeze"]
