"""Constants that several domains share, in SI."""

ATMOSPHERE = 101_325.0
ZERO_CELSIUS = 273.15
ROOM_TEMPERATURE = 293.15
FUSION = 333.6e3  # of ice at 0 degC
