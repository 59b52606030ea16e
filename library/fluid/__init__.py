"""Liquid circuits, such as cooling water and secondary brine. Mass flow is positive into a block.

The liquid is incompressible, with constant properties, and friction does not warm it. Flow may
stop or reverse anywhere. A closed loop needs one `Boundary` to set its pressure, just as a real
one needs an expansion vessel.
"""

from frazil.library.fluid._exchanger import HeatExchanger
from frazil.library.fluid._fittings import IdealPump, Pump, ThreeWayValve, Valve
from frazil.library.fluid._holdups import Channel, HeatedPipe, Pipe, Volume
from frazil.library.fluid._media import NAMES, Medium, named
from frazil.library.fluid._port import Boundary, FluidPort

__all__ = [
    "NAMES",
    "Boundary",
    "Channel",
    "FluidPort",
    "HeatExchanger",
    "HeatedPipe",
    "IdealPump",
    "Medium",
    "Pipe",
    "Pump",
    "ThreeWayValve",
    "Valve",
    "Volume",
    "named",
]
