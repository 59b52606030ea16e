"""The modelling language. Users reach these names through `frazil`."""

from frazil.blocks.block import Block, Equations
from frazil.blocks.declarations import (
    Input,
    Output,
    Parameter,
    Value,
    discrete,
    flow,
    option,
    parameter,
    potential,
    size,
    stream,
    variable,
)
from frazil.blocks.errors import DataError, FrazilError, FrazilWarning, ModelError, SimulationError
from frazil.blocks.operators import (
    actual_stream,
    delay,
    der,
    evaluate,
    in_stream,
    interpolate,
    no_event,
    noise,
    pre,
    sample,
    sum,
    time,
)
from frazil.blocks.port import Port
from frazil.blocks.series import Series
from frazil.blocks.statements import Eq, call, require, stop_when, warn_unless, when
from frazil.blocks.system import System

__all__ = [
    "Block",
    "DataError",
    "Eq",
    "Equations",
    "FrazilError",
    "FrazilWarning",
    "Input",
    "ModelError",
    "Output",
    "Parameter",
    "Port",
    "Series",
    "SimulationError",
    "System",
    "Value",
    "actual_stream",
    "call",
    "delay",
    "der",
    "discrete",
    "evaluate",
    "flow",
    "in_stream",
    "interpolate",
    "no_event",
    "noise",
    "option",
    "parameter",
    "potential",
    "pre",
    "require",
    "sample",
    "size",
    "stop_when",
    "stream",
    "sum",
    "time",
    "variable",
    "warn_unless",
    "when",
]
