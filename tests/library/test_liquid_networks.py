"""Random networks of liquid lines run, conserve mass, and make up no temperature."""

import numpy as np
import pytest
from seeding import EXAMPLES

import frazil as fz
from frazil.library import fluid

COLD, HOT = 280.0, 350.0


def decades(random, low, high):
    return float(10 ** random.uniform(low, high))


def schedule(random):
    """Goes between shut and open, with jumps and ramps."""
    times = np.sort(random.choice(np.arange(0.0, 100, 10), 5))
    times[1:] += 1e-3 * (times[1:] == times[:-1]) * np.arange(1, 5)
    return fz.Series(times, random.choice([0, 0, 1, 0.3], 5), hold=bool(random.random() < 0.4))


def line(random, kind):
    flow, drop, T = decades(random, -2, 1.5), decades(random, 3, 5.5), random.uniform(COLD, HOT)
    if kind == "valve":
        shape = str(random.choice(["linear", "equal_percentage"]))
        return fluid.Valve(m_flow_rated=flow, dp_rated=drop, characteristic=shape)
    if kind == "pump":
        return fluid.Pump(m_flow_max=flow, dp_max=drop, curvature=random.choice([0.5, 1]))
    volume, cells = decades(random, -4, -1), int(random.integers(1, 4))
    return fluid.Pipe(m_flow_rated=flow, dp_rated=drop, volume=volume, cells=cells, T_start=T)


def network(seed):
    """A tree that reaches every junction, and some lines more. Returns its ports by junction."""
    random, plant = np.random.default_rng(seed), fz.System()
    count, inputs = int(random.integers(2, 6)), {}
    ends = [(i, int(random.integers(i))) for i in range(1, count)]
    ends += [random.choice(count, 2, replace=False) for _ in range(random.integers(1, 4))]
    ports = [{} for _ in range(count)]
    for i, pair in enumerate(ends):
        kind, (a, b) = random.choice(["valve", "valve", "pump", "pipe"]), random.permutation(pair)
        part = last = plant.add(name := f"{kind}{i}", line(random, kind))
        ports[a][f"{name}.inlet"] = part.inlet
        if kind != "pipe":
            plant.expose(f"u{i}", part.opening if kind == "valve" else part.speed)
            inputs[f"u{i}"] = schedule(random)
        if random.random() < 0.2:
            tank = fluid.Volume(volume=decades(random, -3, 0), T_start=random.uniform(COLD, HOT))
            plant.connect(part.outlet, (last := plant.add(name := f"tank{i}", tank)).inlet)
        ports[b][f"{name}.outlet"] = last.outlet
    for i in random.choice(count, random.integers(1, 3), replace=False):
        pressure = float(random.choice([1e5, 1e5, 3e5]))
        source = plant.add(f"source{i}", fluid.Boundary(p=pressure, T=random.uniform(COLD, HOT)))
        ports[i][f"source{i}.port"] = source.port
    for junction in ports:
        if len(junction) > 1:
            plant.connect(*junction.values())
    return plant, inputs, ports


@pytest.mark.parametrize("seed", range(6 * EXAMPLES))
def test_a_random_network_runs_and_stays_between_its_sources(seed):
    plant, inputs, ports = network(seed)
    result = fz.simulate(plant, 100, inputs=inputs, rtol=[1e-7, 1e-4][seed % 2])
    water = fluid.named("water")
    for junction in ports:
        flows = np.array([result[f"{port}.m_flow"] for port in junction])
        assert (abs(flows.sum(0)) <= 1e-9 * abs(flows).sum(0) + 1e-18).all()
        for port in junction:
            T = water.temperature(result[f"{port}.h"])
            assert COLD - 0.5 < T.min() <= T.max() < HOT + 0.5, port


@pytest.mark.parametrize("size", [1, 1000, 10_000])
@pytest.mark.parametrize("opening", [0, 1])
def test_a_nearly_sealed_loop_without_a_volume_has_the_temperature_of_its_feed(size, opening):
    plant = fz.System()
    pump = plant.add("pump", fluid.Pump(dp_max=2e5, m_flow_max=5 * size))
    load = plant.add("load", fluid.Valve(m_flow_rated=3 * size, opening=opening))
    feed = plant.add("feed", fluid.Valve(m_flow_rated=0.1, opening=0))
    plant.connect(plant.add("main", fluid.Boundary(p=3e5, T=HOT)).port, feed.inlet)
    plant.connect(feed.outlet, load.outlet, pump.inlet)
    plant.connect(pump.outlet, load.inlet)
    plant.expose("speed", pump.speed)
    speed = fz.Series([0, 3, 6, 10], [0, 1, 0, 1e-3])
    result = fz.simulate(plant, 10, inputs={"speed": speed}, rtol=1e-3)
    T = fluid.named("water").temperature(result["pump.outlet.h"])
    # Round an open load the feed is 1e-10 of the flow, so each rounding is 2e-6 of the enthalpy.
    assert pytest.approx(HOT, rel=1e-5 if opening else 1e-6) == T
