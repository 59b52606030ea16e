"""Moist air in freezers and cold rooms, at constant density and heat capacity.

Every block takes flow in either direction, or none. A closed loop needs one block that fixes its
pressure: a `Room` or a `PressureReference`.
"""

from frazil.library.air._coils import Coil, FittedCoil, FrostingCoil
from frazil.library.air._ducts import (
    Fan,
    HeatLoad,
    PressureReference,
    Resistance,
    TemperatureSensor,
)
from frazil.library.air._port import AirPort, enthalpy, saturation_humidity, temperature
from frazil.library.air._rooms import Boundary, Door, Room
from frazil.library.air._stack import MoistStack, Stack, StackResistance
from frazil.library.air._tubes import TubeBank

__all__ = [
    "AirPort",
    "Boundary",
    "Coil",
    "Door",
    "Fan",
    "FittedCoil",
    "FrostingCoil",
    "HeatLoad",
    "MoistStack",
    "PressureReference",
    "Resistance",
    "Room",
    "Stack",
    "StackResistance",
    "TemperatureSensor",
    "TubeBank",
    "enthalpy",
    "saturation_humidity",
    "temperature",
]
