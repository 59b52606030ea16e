"""The plate freezer watched by an extended Kalman filter, after Backi and Gravdahl (2015)."""

from __future__ import annotations

from typing import Any

import attrs

import frazil.blocks as fz
from frazil.library import control, estimation, materials, signals
from frazil.library._values import choice, number
from frazil.library.estimation._probes import TemperatureEstimate
from frazil.library.estimation._reduced import ReducedSlab
from frazil.models._plate_freezer import plate_freezer

# Variances, of enthalpy in J/kg and temperature in K. The second pair applies once an outer cell
# has frozen. A wrong model's R stands for its own error, which dwarfs the sensors' noise.
_WRONG_MODEL = {"Q": 1e6, "R": 1e4, "Q_switched": 1e2, "R_switched": 4.0}
_TUNINGS: dict[str, dict[str, Any]] = {
    "exact": {"Q": 1e2, "R": 1.0, "R_switched": 0.2**2, "P_start": 11400.0**2},
    "poster": _WRONG_MODEL | {"P_start": 11400.0**2},
    "adaptive": _WRONG_MODEL
    | {"P_start": [11400.0**2, 1.0], "Q": [1e6, 1e-4], "Q_switched": [1e2, 1e-4]}
    | {"estimated": ["k_factor"], "limits": {"k_factor": (0.2, 5.0)}},
}


def observed_plate_freezer(
    *,
    observer: str = "exact",
    T_plate: fz.Value = 235.0,
    T_air: fz.Value = 278.0,
    T_start: fz.Value = 283.0,
    k_factor: fz.Value = 1.0,
    start_error: fz.Value = 3.0,
    noise: fz.Value = 0.2,
    seed: int = 0,
    period: fz.Value = 20.0,
    feedback: float = 1.0,
    cells: int = 9,
    rows: int = 5,
) -> fz.System:
    """A block of fish whose core is estimated from the cells that touch the two plates.

    The observer starts `start_error` too warm. "exact" has the plant's model. "poster" drops the
    term in the squared gradient, and doubles the diffusivity and the freezing band. "adaptive" has
    that model too, but estimates its conductivity. No observer is told of the plant's `k_factor`.
    `feedback=0` leaves the observer's model uncorrected.
    """
    choice(observer, _TUNINGS, "observer")
    T_guess = number(T_start, "K", "T_start") + number(start_error, "delta_K", "start_error")
    model = plate_freezer(cells=cells, rows=rows, T_start=T_guess)
    if observer != "exact":
        wrong = attrs.asdict(model.graph.nodes["product"]["block"], recurse=False)
        wrong.update(material=materials.named("fish", band=2.0), k_factor=2.0)
        model.replace("product", ReducedSlab(**wrong))
    kalman = estimation.ExtendedKalmanFilter(
        model=model,
        inputs=["T_plate", "T_air"],
        measured=[f"T[{row}, {side}]" for side in (0, -1) for row in range(rows)],
        outputs=["T_core", "k_factor"],
        period=period,
        **_TUNINGS[observer],
    )
    loop = fz.System("observed_plate_freezer")
    plant = loop.add(
        "freezer", plate_freezer(cells=cells, rows=rows, T_start=T_start, k_factor=k_factor)
    )
    sensors = loop.add(
        "sensors", signals.Sensor(shape=2 * rows, period=period, noise=noise, seed=seed)
    )
    # Turns on as the bottom outer cell falls below 271 K, and off only if it thaws again.
    frozen = loop.add("frozen", control.Hysteresis(setpoint=273.0, band=4.0, y_low=1, y_high=0))
    watcher = loop.add("observer", kalman)
    core = loop.add("core", TemperatureEstimate())
    loop.connect(plant.T[:, 0], sensors.u[:rows])
    loop.connect(plant.T[:, -1], sensors.u[rows:])
    loop.connect(sensors.y, watcher.reading)
    loop.chain(sensors.y[rows - 1], frozen, watcher.switch)
    loop.connect(watcher.y[0], core.u)
    loop.connect(watcher.y_std[0], core.u_std)

    loop.expose("T_plate", plant.T_plate, watcher.u[0], default=T_plate)
    loop.expose("T_air", plant.T_air, watcher.u[1], default=T_air)
    loop.expose("feedback", watcher.valid, default=feedback)
    loop.expose("period", sensors.period, watcher.period)
    for name, member in {
        "k_factor": plant.k_factor,
        "noise": sensors.noise,
        "seed": sensors.seed,
        "T_core": plant.T_core,
        "T_core_estimate": core.y,
        "T_core_std": core.y_std,
        "k_factor_estimate": watcher.y[1],
    }.items():
        loop.expose(name, member)
    return loop
