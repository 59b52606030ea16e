"""The thawing vessel watched by the switched Kalman filter of Boillereaux, Fibrianto and Flaus."""

from __future__ import annotations

import numpy as np

import frazil.blocks as fz
from frazil.blocks.series import as_series
from frazil.library import estimation, signals
from frazil.library._values import number
from frazil.library.estimation._probes import RadialProbes
from frazil.models._hp_vessel import hp_vessel

# The paper shows its steps only in a figure, so these are assumed.
_NINE_STEPS = fz.Series(
    3000.0 * np.arange(10), [0.1, 50, 100, 150, 200, 100, 200, 50, 150, 0.1], hold=True, unit="MPa"
)
# Shares of the radius: the two thermocouples, and the two places where the estimate is judged.
_RADII = 0.0, 0.98, 0.5, 0.75


def observed_hp_vessel(
    *,
    cells: int = 10,
    plant_cells: int = 100,
    pressure: fz.Series | fz.Value = None,
    T_bath: fz.Value = 276.15,
    T_start: fz.Value = 253.15,
    h: fz.Value = 100.0,
    start_error: fz.Value = 0.0,
    noise: fz.Value = 0.2,
    seed: int = 0,
    period: fz.Value = 60.0,
    feedback: float = 1.0,
    scheme: str = "enthalpy",
) -> fz.System:
    """A finely divided cylinder, and a filter of `cells` of equal volume with two thermocouples.

    They sit on the axis and 1 mm under the surface; the filter takes them for its first and last
    cell. `pressure` is a series, nine steps in 30,000 s by default, or a value, which makes it an
    input. The filter starts `start_error` too warm, and assumes 100 W/(m2 K) whatever the plant's
    `h`. `feedback=0` leaves its model uncorrected.
    """
    T_guess = number(T_start, "K", "T_start") + number(start_error, "delta_K", "start_error")
    kalman = estimation.SwitchedKalmanFilter(
        model=hp_vessel(cells=cells, spacing="volume", T_start=T_guess, scheme=scheme),
        inputs=["pressure", "T_bath"],
        measured=["T[0]", "T[-1]"],
        outputs=["ice_fraction"],
        period=period,
        P_start=np.full((cells, cells), 3.0**2),  # the start is uncertain, but uniform
        Q=1e-4,
        R=1.0,  # mostly the gap between a thermocouple and a coarse cell
    )
    loop = fz.System("observed_hp_vessel")
    plant = loop.add("vessel", hp_vessel(cells=plant_cells, T_start=T_start, h=h, scheme=scheme))
    true = loop.add("true", RadialProbes(radii=_RADII, cells=plant_cells, spacing="width"))
    sensors = loop.add("sensors", signals.Sensor(shape=2, period=period, noise=noise, seed=seed))
    observer = loop.add("observer", kalman)
    seen = loop.add("estimated", RadialProbes(radii=_RADII, cells=cells, spacing="volume"))
    loop.connect(plant.T, true.u)
    loop.chain(true.y[:2], sensors, observer.reading)
    loop.connect(observer.x, seen.u)

    if pressure is None or isinstance(pressure := as_series(pressure), fz.Series):
        steps = loop.add("steps", signals.Table(series=pressure or _NINE_STEPS))
        loop.connect(steps.y, plant.pressure, observer.u[0])
        loop.expose("pressure", steps.y)
    else:
        loop.expose("pressure", plant.pressure, observer.u[0], default=pressure)
    loop.expose("T_bath", plant.T_bath, observer.u[1], default=T_bath)
    loop.expose("feedback", observer.valid, default=feedback)
    loop.expose("period", sensors.period, observer.period)
    for name, member in {"h": plant.h, "noise": sensors.noise, "seed": sensors.seed}.items():
        loop.expose(name, member)
    for name, probe in {"T_core": 0, "T_half": 2, "T_three_quarters": 3}.items():
        loop.expose(name, true.y[probe])
        loop.expose(f"{name}_estimate", seen.y[probe])
    loop.expose("ice_fraction", plant.ice_fraction)
    loop.expose("ice_fraction_estimate", observer.y[0])
    return loop
