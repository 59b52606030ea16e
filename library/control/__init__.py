"""Controllers, signal conditioning, identification and controller design."""

from frazil.library.control._nonlinear import (
    DeadBand,
    GainSelector,
    Hysteresis,
    Limiter,
    RateLimit,
    Selector,
)
from frazil.library.control._pid import PI, PID, P, SampledPID, TriggeredPID

__all__ = [
    "PI",
    "PID",
    "DeadBand",
    "GainSelector",
    "Hysteresis",
    "Limiter",
    "P",
    "RateLimit",
    "SampledPID",
    "Selector",
    "TriggeredPID",
]
