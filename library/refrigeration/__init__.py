"""The parts of a vapour compression plant. Refrigerant flows from `inlet` to `outlet`."""

from frazil.library.refrigeration._channel import Channel, Pipe
from frazil.library.refrigeration._charge import fill
from frazil.library.refrigeration._compressor_map import CompressorMap
from frazil.library.refrigeration._compressors import Compressor, CompressorRack
from frazil.library.refrigeration._design import (
    DesignCompressor,
    DesignCondenser,
    DesignEvaporator,
    DesignGasCooler,
)
from frazil.library.refrigeration._design_stages import (
    COPMeter,
    DesignCooler,
    DesignFlashTank,
    DesignSuctionExchanger,
)
from frazil.library.refrigeration._evaporators import Evaporator, FloodedEvaporator
from frazil.library.refrigeration._exchangers import (
    air_cooled_exchanger,
    evaporative_condenser,
    plate_exchanger,
    suction_line_exchanger,
)
from frazil.library.refrigeration._machines import Pump
from frazil.library.refrigeration._map_compressor import MapCompressor
from frazil.library.refrigeration._meter import EnergyMeter
from frazil.library.refrigeration._port import Boundary, FlowSource, RefrigerantPort
from frazil.library.refrigeration._receiver import Receiver
from frazil.library.refrigeration._valves import (
    CheckValve,
    ExpansionValve,
    FeedValve,
    PressureRegulator,
    SolenoidValve,
    ThermostaticValve,
    Valve,
)
from frazil.library.refrigeration._vessels import Condenser, Separator, SuctionManifold

__all__ = [
    "Boundary",
    "COPMeter",
    "Channel",
    "CheckValve",
    "Compressor",
    "CompressorMap",
    "CompressorRack",
    "Condenser",
    "DesignCompressor",
    "DesignCondenser",
    "DesignCooler",
    "DesignEvaporator",
    "DesignFlashTank",
    "DesignGasCooler",
    "DesignSuctionExchanger",
    "EnergyMeter",
    "Evaporator",
    "ExpansionValve",
    "FeedValve",
    "FloodedEvaporator",
    "FlowSource",
    "MapCompressor",
    "Pipe",
    "PressureRegulator",
    "Pump",
    "Receiver",
    "RefrigerantPort",
    "Separator",
    "SolenoidValve",
    "SuctionManifold",
    "ThermostaticValve",
    "Valve",
    "air_cooled_exchanger",
    "evaporative_condenser",
    "fill",
    "plate_exchanger",
    "suction_line_exchanger",
]
