"""The problems in frazil, from its library and public names alone."""

import runpy
from pathlib import Path

import numpy as np

import frazil as fz
from benchmarks import problems
from frazil import models
from frazil.library import thermal


class Decay(fz.Block):
    tau = fz.parameter("s", default="1 min")
    x = fz.variable("m", start=1.0)

    def equations(self):
        yield fz.Eq(self.tau * fz.der(self.x), -self.x)


class Rod(fz.Block):
    n = fz.size(default=10)
    k = fz.parameter("1/s", default=1.0)
    T = fz.variable("K", shape="n", start=300.0)

    def equations(self):
        T = self.T
        yield fz.Eq(fz.der(T[0]), self.k * (400 - 2 * T[0] + T[1]))
        yield fz.Eq(fz.der(T[1:-1]), self.k * (T[:-2] - 2 * T[1:-1] + T[2:]))
        yield fz.Eq(fz.der(T[-1]), self.k * (T[-2] - T[-1]))


def warm_up():
    fz.simulate(Decay(), stop="1 min")


def plate(cells, rows=None):
    model, times = fz.compile(models.plate_freezer(cells=cells, rows=rows)), problems.PLATE_TIMES

    def solve(rtol):
        return model.simulate(times=times, rtol=rtol, outputs=["T"])["T"].reshape(len(times), -1)

    return solve


def display_case(hours):
    model = fz.compile(models.controlled_display_case(controller="pi", noise=None))
    changes = np.arange(0, hours * 3600 + problems.SHIFT, problems.SHIFT)
    inputs = {"load": fz.Series(changes, np.resize(problems.LOADS, len(changes)), hold=True)}
    times = problems.case_times(hours)
    names = ["T_goods", "T_air", "T_wall"]

    def solve(rtol):
        result = model.simulate(times=times, inputs=inputs, rtol=rtol, outputs=names)
        return np.column_stack([result[name] for name in names])

    return solve


def rod(cells, k, stop):
    model = fz.compile(Rod(n=cells, k=k))
    return lambda rtol: model.simulate(times=[stop], rtol=rtol)["T"][-1]


def chain_system(pairs):
    system = fz.System("chain")
    port = system.add("source", thermal.TemperatureSource(T=problems.ROD_END)).port
    for i in range(pairs):
        wall = system.add(f"wall{i}", thermal.Conductor(G=1))
        mass = system.add(f"mass{i}", thermal.HeatCapacitor(C=1, T_start=problems.ROD_START))
        system.connect(port, wall.port_a)
        system.connect(wall.port_b, mass.port)
        port = mass.port
    return system


def chain(pairs, stop):
    """Gives the temperature of the first capacitor."""
    model = fz.compile(chain_system(pairs))
    return lambda rtol: model.simulate(times=[stop], rtol=rtol, outputs=["mass0.T"])["mass0.T"]


def two_masses_system():
    system = fz.System("two_masses")
    hot = system.add("hot", thermal.HeatCapacitor(C=15, T_start="100 degC"))
    cold = system.add("cold", thermal.HeatCapacitor(C=15, T_start="0 degC"))
    system.chain(hot, system.add("wall", thermal.Conductor(G=10)), cold)
    return system


def two_masses():
    model = fz.compile(two_masses_system())
    return lambda rtol: model.simulate(stop=1.0, rtol=rtol)["hot.T"]


def supermarket_system(cases):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "supermarket.py"))
    return example["build"](cases=cases)


def gyrofreeze(hours):
    model = fz.compile(models.gyrofreeze())
    return lambda rtol: model.simulate(stop=hours * 3600, rtol=rtol)["T_exit"]
