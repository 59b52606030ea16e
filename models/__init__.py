"""Plants, wired from library blocks."""

from frazil.models._chiller import chiller
from frazil.models._controlled_display_case import controlled_display_case
from frazil.models._controlled_gyrofreeze import controlled_gyrofreeze
from frazil.models._design_cycles import co2_booster, refrigeration_cycle
from frazil.models._display_case import display_case
from frazil.models._gyrofreeze import gyrofreeze
from frazil.models._hp_vessel import hp_vessel
from frazil.models._minimum_variance_display_case import minimum_variance_display_case
from frazil.models._observed_hp_vessel import observed_hp_vessel
from frazil.models._observed_plate_freezer import observed_plate_freezer
from frazil.models._plate_freezer import plate_freezer

__all__ = [
    "chiller",
    "co2_booster",
    "controlled_display_case",
    "controlled_gyrofreeze",
    "display_case",
    "gyrofreeze",
    "hp_vessel",
    "minimum_variance_display_case",
    "observed_hp_vessel",
    "observed_plate_freezer",
    "plate_freezer",
    "refrigeration_cycle",
]
