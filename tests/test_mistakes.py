"""The mistakes that docs/troubleshooting.md lists, and what frazil says about each."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import fluid, signals, thermal

MISTAKES = {}
HERE = "test_mistakes.py:"
BODY = thermal.HeatCapacitor(C=1000, T_start="20 degC")
WALL = thermal.Conductor(G=10)


def says(*phrases, error=fz.ModelError):
    def register(mistake):
        MISTAKES[mistake.__name__] = mistake, error, phrases

    return register


def wired(**blocks):
    system = fz.System("plant")
    system.chain(*(system.add(name, each) for name, each in blocks.items()))
    return system


def run(**blocks):
    return fz.simulate(wired(**blocks), stop=10)


@says("below absolute zero", '"-40 degC"', HERE)
def celsius_as_a_bare_number():
    thermal.HeatCapacitor(C=1, T_start=-40)


@says("Conductor.G", "kW does not convert to W/K", HERE)
def value_in_the_wrong_unit():
    thermal.Conductor(G="2 kW")


@says("wall.G = -5 W/K", "at least 0")
def value_out_of_range():
    fz.simulate(wired(fish=BODY, wall=WALL), stop=1, parameters={"wall.G": -5})


@says("'wal.G'", "Did you mean 'wall.G'?")
def misspelt_parameter():
    fz.simulate(wired(fish=BODY, wall=WALL), stop=1, parameters={"wal.G": 5})


@says("'fish.t'", "Did you mean 'fish.T'?")
def misspelt_variable():
    run(fish=BODY, wall=WALL)["fish.t"]


@says("never added", "system.add(", HERE)
def block_used_in_place_of_its_part():
    plant = wired(fish=BODY)
    plant.connect(plant["fish"].port, WALL.port_a)


@says("fish.port", "tank.port", "HeatPort", "FluidPort", HERE)
def ports_of_different_domains():
    wired(fish=BODY, tank=fluid.Boundary())


@says("one.y drives it already", HERE)
def two_outputs_on_one_input():
    plant = wired(one=signals.Step(), total=signals.Integrator())
    plant.connect(plant.add("two", signals.Step()).y, plant["total"].u)


@says("load.y", "room.T", "in W", "in K")
def signal_of_the_wrong_kind():
    plant = wired(room=thermal.TemperatureSource(), wall=WALL, fish=BODY)
    plant.connect(plant.add("load", signals.Constant(value="2 kW")).y, plant["room"].T)
    fz.compile(plant)


@says("heater.Q_flow", "onnect")
def input_left_unconnected():
    run(heater=thermal.HeatSource(), fish=BODY)


@says("fish.T", "tray.T", "293.15", "250")
def joined_bodies_with_different_starts():
    run(fish=BODY, tray=thermal.HeatCapacitor(C=1, T_start=250))


@says("room", "brine", "between")
def two_sources_on_one_node():
    run(room=thermal.TemperatureSource(T=290), brine=thermal.TemperatureSource(T=250))


@says("pump", "pipe", "boundary")
def closed_loop_without_a_pressure():
    pipe = fluid.Pipe(volume=1, m_flow_rated=1, dp_rated=1e4)
    plant = wired(pump=fluid.Pump(dp_max=1e5, m_flow_max=2), pipe=pipe)
    plant.chain(plant["pipe"], plant["pump"])
    fz.simulate(plant, stop=1)


@says("heater", "wall")
def heat_with_nowhere_to_go():
    run(heater=thermal.HeatSource(Q_flow=100), wall=WALL)


class Coil(fz.Block):
    C = fz.parameter("J/K", default=1000)
    port = thermal.HeatPort()
    T_wall = fz.variable("K", start=250)


@says("coil has 1 equation for 2 unknowns", HERE)
def missing_equation():
    class Unfinished(Coil):
        def equations(self):
            yield fz.Eq(self.C * fz.der(self.T_wall), self.port.Q_flow)

    run(fish=BODY, wall=WALL, coil=Unfinished())


@says("coil has 3 equations for 2 unknowns", HERE)
def extra_equation():
    class Overdone(Coil):
        def equations(self):
            yield fz.Eq(self.C * fz.der(self.T_wall), self.port.Q_flow)
            yield fz.Eq(self.T_wall, self.port.T)
            yield fz.Eq(self.T_wall, 250)

    run(fish=BODY, wall=WALL, coil=Overdone())


@says("coil", "K/s", "W", HERE)
def units_that_do_not_balance():
    class Massless(Coil):
        def equations(self):
            yield fz.Eq(fz.der(self.T_wall), self.port.Q_flow)
            yield fz.Eq(self.T_wall, self.port.T)

    run(coil=Massless())


def tank(*statements):
    class Tank(fz.Block):
        level = fz.variable(start=1.0)
        flow = fz.variable()

        def equations(self):
            for statement in statements:
                yield statement(self)

    return run(tank=Tank())


def draining(self):
    return fz.Eq(fz.der(self.level), -0.5)


@says("Piecewise", HERE)
def python_if_on_a_variable():
    tank(draining, lambda self: fz.Eq(self.flow, 1 if self.level > 0 else 0))


@says("sympy.exp", HERE)
def numpy_function_on_a_variable():
    tank(draining, lambda self: fz.Eq(self.flow, np.exp(self.level)))


@says("fz.Eq", HERE)
def double_equals_for_an_equation():
    tank(draining, lambda self: self.flow == self.level)


@says("tank", "sqrt", "level", HERE, error=fz.SimulationError)
def root_of_a_negative_number():
    tank(draining, lambda self: fz.Eq(self.flow, sympy.sqrt(self.level)))


@says("tank", "singular", HERE, error=fz.FrazilError)
def the_same_equation_twice():
    tank(
        lambda self: fz.Eq(self.level + self.flow, 1),
        lambda self: fz.Eq(2 * self.level + 2 * self.flow, 2),
    )


@says("tank", "level", "chatter", "hysteresis", HERE, error=fz.SimulationError)
def switch_without_hysteresis():
    tank(
        lambda self: fz.Eq(fz.der(self.level), self.flow - 0.5),
        lambda self: fz.Eq(self.flow, sympy.Piecewise((1, self.level < 0.5), (0, True))),
    )


@says("10,000,000,000", "limit")
def absurd_size():
    fluid.Pipe(cells=10**10, volume=1, m_flow_rated=1, dp_rated=1)


@pytest.fixture(scope="module")
def documented():
    page = Path(__file__).parents[1] / "docs" / "troubleshooting.md"
    return re.findall(r"^\| `(.+?)` \|", page.read_text(encoding="utf-8"), re.MULTILINE)


@pytest.mark.parametrize("name", MISTAKES)
def test_message(name, documented):
    mistake, error, phrases = MISTAKES[name]
    with pytest.raises(error) as caught:
        mistake()
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == [], caught.value
    assert any(words in str(caught.value) for words in documented)
