"""The display case in closed loop, with the cascade proposed in Christensen (2009), section 6."""

from typing import Any

import frazil.blocks as fz
from frazil.library import control, signals, thermal
from frazil.library._values import choice
from frazil.library.control._setpoint import Setpoint
from frazil.models._display_case import display_case

_PASSED_ON = (
    *("load", "goods_mass", "air_mass", "wall_mass", "cp_goods", "cp_wall", "G_goods", "G_wall"),
    *("G_evaporator", "M_max", "m_flow_max", "T_start", "T_wall_start", "fill_start"),
    *("T_air", "T_goods", "T_wall", "T_evap", "M_ref", "superheat", "duty"),
)


def controlled_display_case(
    *,
    controller: str = "adaptive",
    setpoint: fz.Value = "5.5 degC",
    seed: int = 0,
    noise: fz.Value = "0.117 K",
    period: fz.Value = "3 s",
    **case: Any,
) -> fz.System:
    """A display case whose valve holds the air at a set point, from noisy sampled temperatures.

    `controller` is "adaptive", "pi" or "thermostat". The adaptive cascade knows the valve and the
    evaporator, and nothing of the air, the goods or the load: it spends its first 12 minutes
    finding out. Other keywords go to `display_case`.
    """
    choice(controller, _CONTROLLERS, "controller")
    if "opening" in case:
        raise fz.ModelError("The controller sets opening. For a fixed one, use display_case.")
    loop = fz.System("controlled_display_case")
    plant = loop.add("case", display_case(noise=None, period=None, **case))
    sensors = loop.add("sensors", signals.Sensor(shape=2, noise=noise, period=period, seed=seed))
    loop.connect(plant.T_air, sensors.u[0])
    loop.connect(plant.T_wall, sensors.u[1])

    outer, inner = _CONTROLLERS[controller](loop, period, seed, case)
    wanted = loop.add("wanted", Setpoint(u=setpoint))
    loop.connect(wanted.y, outer.setpoint)
    loop.connect(sensors.y[0], outer.u)
    loop.connect(inner.y, plant.opening)

    loop.expose("setpoint", wanted.u)
    loop.expose("opening", inner.y)
    loop.expose("T_measured", sensors.y[0])
    loop.expose("noise", sensors.noise)
    cascade = "estimator" in loop
    loop.expose("seed", sensors.seed, *([outer.seed] if cascade else []))
    sampled = [] if controller == "thermostat" else [inner.period]
    loop.expose("period", sensors.period, *sampled)
    sides = [plant, loop["estimator"]] if cascade else [plant]
    for name in ("p_suction", "p_liquid"):
        loop.expose(name, *(getattr(side, name) for side in sides))
    for name in _PASSED_ON:
        loop.expose(name, getattr(plant, name))
    return loop


def _thermostat(loop: fz.System, *_: Any) -> tuple[Any, Any]:
    relay = loop.add("controller", control.Hysteresis(band="1 K"))
    return relay, relay


def _pi(loop: fz.System, period: fz.Value, *_: Any) -> tuple[Any, Any]:
    block = control.SampledPID(
        K="0.4 1/K", Ti="400 s", action="direct", bias=0.6102, y_min=0, y_max=1, period=period
    )
    pi = loop.add("controller", block)
    return pi, pi


def _cascade(loop: fz.System, period: fz.Value, seed: int, case: Any) -> tuple[Any, Any]:
    """A self-tuner asks for a cooling duty, and a PI moves the valve until the estimate agrees."""
    tuner = loop.add(
        "controller",
        control.SelfTuningLQG(
            period="30 s", weight=1e-7, forgetting=0.998, y_min="0 W", y_max="4500 W", seed=seed
        ),
    )
    valve = loop.add(
        "valve_loop",
        control.SampledPID(K="1e-4 1/W", Ti="4 s", bias=0.6102, y_min=0, y_max=1, period=period),
    )
    estimator = loop.add("estimator", _duty_estimator(case))
    loop.connect(loop["sensors"].y[1], estimator.T_wall)
    loop.connect(valve.y, estimator.opening)
    loop.connect(estimator.duty, valve.u, tuner.applied)
    loop.connect(tuner.y, valve.setpoint)
    loop.expose("duty_wanted", tuner.y)
    loop.expose("duty_estimate", estimator.duty)
    return tuner, valve


def _duty_estimator(case: Any) -> fz.System:
    """A copy of the valve and the evaporator, which the measured wall temperature drives."""
    copy = display_case(**case)
    for name in ("goods", "goods_film", "air", "shop", "sensor", "wall_film", "wall"):
        copy.remove(name)
    wall = copy.add("wall", thermal.TemperatureSource())
    copy.connect(wall.port, copy["evaporator"].port)
    copy.expose("T_wall", wall.T)
    return copy


_CONTROLLERS: dict[str, Any] = {"adaptive": _cascade, "pi": _pi, "thermostat": _thermostat}
