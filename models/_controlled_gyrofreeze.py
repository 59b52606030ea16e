"""The Gyrofreeze under control of its belt speed, after Adamsson (Lund 1985), section 4.2."""

import math
from typing import Any

import frazil.blocks as fz
from frazil.library import control, signals
from frazil.library.control._setpoint import Setpoint
from frazil.models._gyrofreeze import gyrofreeze

_INPUTS = ("T_evap", "cover", "T_in", "w_frost", "base_load", "fan_speed", "thickness")
_OUTPUTS = ("T_exit", "T_air_supply", "T_air_return", "duty", "throughput", "shifts")


def controlled_gyrofreeze(
    *,
    setpoint: fz.Value = "-18 degC",
    K: fz.Value = "20 s/K",
    Ti: fz.Value = "700 s",
    feedforward: fz.Value = "0 s/K",
    selector: bool = False,
    engage: fz.Value = "1 h",
    hold_time_start: fz.Value = "20 min",
    hold_time_min: fz.Value = "5 min",
    hold_time_max: fz.Value = "60 min",
    **freezer: Any,
) -> fz.System:
    """A spiral freezer whose hold time is set at each shift, from the exit temperature.

    The belt runs at `hold_time_start` until the time `engage`, to let the start-up pass. `Ti=None`
    leaves P control. `feedforward` is the hold time added per kelvin by which each of the two air
    temperatures has risen since `engage`. The selector doubles the error while the product is over
    0.5 K too warm. Other keywords go to `gyrofreeze`.
    """
    if "hold_time" in freezer:
        raise fz.ModelError("The controller sets hold_time. Give hold_time_start instead.")
    loop = fz.System("controlled_gyrofreeze")
    plant = loop.add("freezer", gyrofreeze(**freezer))
    wanted = loop.add("wanted", Setpoint(u=setpoint))
    switch = loop.add("switch", signals.Step(at=engage))
    forward = loop.add("forward", control.Feedforward(n=2, K=feedforward, at=engage))
    guard = loop.add("selector", control.GainSelector(threshold="0.5 K", factor=1 + bool(selector)))
    pi = loop.add(
        "controller",
        control.TriggeredPID(
            K=K,
            Ti=math.inf if Ti is None else Ti,
            action="direct",
            bias=hold_time_start,
            y_min=hold_time_min,
            y_max=hold_time_max,
        ),
    )
    loop.chain(plant.T_exit, guard, pi, plant.hold_time)
    loop.connect(wanted.y, guard.setpoint, pi.setpoint)
    loop.connect(plant.shifts, pi.trigger)
    loop.connect(switch.y, pi.enabled)
    # Each shift jolts the air, so the readings are all taken at the same moment, just before one.
    readings = loop.add("reading", [control.Hold(), control.Hold()])
    for i, sensor in enumerate((plant.T_supply_sensor, plant.T_return_sensor)):
        loop.chain(sensor, readings[i], forward.u[i])
        loop.connect(plant.shifts, readings[i].trigger)
    loop.connect(forward.y, pi.feedforward)

    loop.expose("setpoint", wanted.u)
    loop.expose("engage", switch.at, forward.at)
    for name, member in {
        "K": pi.K,
        "Ti": pi.Ti,
        "feedforward": forward.K,
        "hold_time_start": pi.bias,
        "hold_time_min": pi.y_min,
        "hold_time_max": pi.y_max,
        "hold_time": pi.y,
    }.items():
        loop.expose(name, member)
    for name in _INPUTS + _OUTPUTS:
        loop.expose(name, getattr(plant, name))
    return loop
