"""Fit a board with two heaters and two sensors to a log.

The script fits simulated readings with noise. `fit_log` does the same for a TCLab board's log.
"""

import numpy as np

import frazil as fz
from frazil.library import signals, thermal

BOUNDS = {
    "power1.k": (0.1, 10),
    "power2.k": (0.1, 10),
    "G": (1e-3, 1),
    "bridge.G": (0, 1),
    "lag": (1, 100),
    "room.T": ("10 degC", "35 degC"),
}


def build():
    """Two capacities that lose heat to the room and to each other. A heater signal is 0 to 1."""
    board = fz.System("two_heaters")
    room = board.add("room", thermal.TemperatureSource(T="20 degC"))
    bodies, losses, sensors = [], [], []
    for i in 1, 2:
        power = board.add(f"power{i}", signals.Gain(k="1 W"))
        heater = board.add(f"heater{i}", thermal.HeatSource())
        bodies.append(board.add(f"body{i}", thermal.HeatCapacitor(C=4)))
        losses.append(board.add(f"loss{i}", thermal.Conductor(G=0.05)))
        sensors.append(board.add(f"sensor{i}", signals.Sensor(lag=10)))
        board.connect(power.y, heater.Q_flow)
        board.connect(heater.port, bodies[-1].port)
        board.chain(bodies[-1], losses[-1], room)
        board.connect(bodies[-1].T, sensors[-1].u)
        board.expose(f"u{i}", power.u, default=0)
        board.expose(f"T{i}", sensors[-1].y)
    board.chain(bodies[0], board.add("bridge", thermal.Conductor(G=0.01)), bodies[1])
    board.expose("G", *(each.G for each in losses))
    board.expose("lag", *(each.lag for each in sensors))
    return board


def fit_log(path):
    log = fz.read_table(path)
    data = {f"T{i}": log.series(f"Temperature {i}") for i in (1, 2)}
    return fz.fit(
        build(),
        BOUNDS,
        data=data,
        inputs={f"u{i}": log.series(f"Heater {i}", hold=True) for i in (1, 2)},
        start={f"body{i}.T": data[f"T{i}"].values[0] for i in (1, 2)},
    )


def fit_simulated():
    model, times = fz.compile(build()), np.arange(600.0)
    heaters = {
        "u1": fz.Series([10, 250], [1, 0.2], hold=True),
        "u2": fz.Series([0, 150, 400], [0, 0.8, 0.1], hold=True),
    }
    truth = {"power1.k": 1.3, "power2.k": 0.7, "G": 0.02, "bridge.G": 0.005, "lag": 15}
    run = model.simulate(times=times, inputs=heaters, parameters=truth)
    noise = np.random.default_rng(1)
    data = {name: (times, noise.normal(run[name], 0.2)) for name in ("T1", "T2")}
    return fz.fit(model, BOUNDS, data=data, inputs=heaters)


if __name__ == "__main__":
    print(fit_simulated())
