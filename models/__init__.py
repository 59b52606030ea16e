"""Plants, wired from library blocks."""

from frazil.models._display_case import display_case
from frazil.models._gyrofreeze import gyrofreeze
from frazil.models._hp_vessel import hp_vessel
from frazil.models._plate_freezer import plate_freezer

__all__ = ["display_case", "gyrofreeze", "hp_vessel", "plate_freezer"]
