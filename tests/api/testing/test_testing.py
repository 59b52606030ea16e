import math

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import frazil as fz
from frazil.library import fluid, thermal
from frazil.testing import Bench, assert_trajectory, balance, check_block


class Wall(fz.Block):
    """A conductor that loses a share of the heat that flows one way, or the other."""

    G = fz.parameter("W/K", default=10.0)
    forward_loss = fz.parameter("1", default=0.0)
    backward_loss = fz.parameter("1", default=0.0)
    port_a = thermal.HeatPort()
    port_b = thermal.HeatPort()

    def equations(self):
        Q = self.port_a.Q_flow
        lost = self.forward_loss * sympy.Max(Q, 0) + self.backward_loss * sympy.Max(-Q, 0)
        yield fz.Eq(Q, self.G * (self.port_a.T - self.port_b.T))
        yield fz.Eq(Q + self.port_b.Q_flow, lost)

    def stored(self):
        return {"energy": 0}


class UndeclaredWall(Wall):
    def stored(self):
        return {}


class Hose(fz.Block):
    drip = fz.parameter("1", default=0.0)
    cooling = fz.parameter("J/kg", default=0.0)
    inlet = fluid.FluidPort()
    outlet = fluid.FluidPort()

    def equations(self):
        yield fz.Eq(self.inlet.m_flow, 1e-4 * (self.inlet.p - self.outlet.p))
        yield fz.Eq(self.outlet.m_flow, (self.drip - 1) * self.inlet.m_flow)
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h) - self.cooling)
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h))

    def stored(self):
        return {"mass": 0, "energy": 0}


class Bodies(fz.Block):
    C = fz.parameter("J/K", default=100.0)
    claimed = fz.parameter("1", default=1.0)
    port = thermal.HeatPort(shape=3)
    T = fz.variable("K", shape=3, start=300.0)

    def equations(self):
        yield fz.Eq(self.T, self.port.T)
        yield fz.Eq(self.C * fz.der(self.T), self.port.Q_flow)

    def stored(self):
        return {"energy": self.claimed * self.C * self.T}


class Batch(Bodies):
    counted = fz.parameter("1", default=1.0)
    loaded = fz.discrete("J", start=0.0)

    def equations(self):
        yield from super().equations()
        brought = self.counted * self.C * (310 - fz.pre(self.T[2]))
        shift = {self.T[0]: 310, self.T[1:]: fz.pre(self.T[:-1])}
        yield fz.when(fz.sample(70), shift | {self.loaded: fz.pre(self.loaded) + brought})

    def stored(self):
        return {"energy": self.C * self.T.sum() - self.loaded}


def test_conductor_carries_heat_downhill():
    bench = Bench(thermal.Conductor(G=10)).hold("port_a", T=300).hold("port_b", T=290)
    assert bench.steady()["port_a.Q_flow"] == pytest.approx(100)


def test_a_bench_holds_inputs_and_series():
    bench = Bench(thermal.Convection(area=2)).hold("h", fz.Series([0, 10], [0, 5]))
    bench.hold("port_a", T="10 degC").hold("port_b.T", fz.Series([0, 10], [10, 0], unit="degC"))
    assert_trajectory(bench.simulate(stop=10), "Q_flow", lambda t: t**2)


def test_a_held_flow_is_into_the_block_and_fills_an_array_port():
    result = Bench(Bodies()).hold("port", Q_flow=[1, 2, -3]).simulate(stop=100)
    assert_allclose(result["T"][-1], [301, 302, 297])
    ramp = Bench(Bodies()).hold("port", Q_flow=fz.Series([0, 100], [0, 2])).simulate(stop=100)
    assert_allclose(ramp["T"][-1], 301, atol=1e-3)


def test_a_free_heat_port_is_insulated_unless_heat_must_leave():
    assert Bench(Wall()).hold("port_a", T=310).steady()["port_b.T"] == pytest.approx(310)
    assert Bench(Wall()).hold("port_a", Q_flow=50).steady()["port_a.T"] == pytest.approx(298.15)


def test_a_free_fluid_port_is_open():
    point = Bench(Hose(cooling=10)).hold("inlet", m_flow=2, h="5 kJ/kg").steady()
    assert point["inlet.p"] == pytest.approx(101325 + 2e4)
    assert point["outlet.h"] == pytest.approx(4990)


def cooled_body():
    system = fz.System("body")
    film = system.add("film", thermal.Convection(area=1))
    system.chain(film, system.add("mass", thermal.HeatCapacitor(C=100, T_start=300)))
    system.expose("port", film.port_a)
    system.expose("h", film.h)
    return system


def test_a_bench_takes_a_system_and_leaves_it_unchanged():
    system = cooled_body()
    result = Bench(system).hold("port", T=280).hold("h", 10).simulate(stop=30)
    assert_trajectory(result, "mass.T", lambda t: 280 + 20 * math.exp(-t / 10))
    assert result["port.Q_flow"][0] == pytest.approx(-200)
    assert list(system) == ["film", "mass"]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda bench: bench.hold("port_c", T=1), "Did you mean 'port_"),
        (lambda bench: bench.hold("port_a", 300), r"hold\('port_a', T=...\)"),
        (lambda bench: bench.hold("port_a", T=300, Q_flow=1), "both T and Q_flow"),
        (lambda bench: bench.hold("port_a", T=-40), "-40 degC"),
        (lambda bench: bench.hold("port_a", T=[280, 290]), "shape"),
        (lambda bench: bench.steady(), r"needs its input h: hold\('h'"),
        (lambda bench: Bench(Wall), r"Call it: Wall\(...\)"),
    ],
)
def test_a_bench_explains_mistakes(use, message):
    with pytest.raises(fz.ModelError, match=message):
        use(Bench(thermal.Convection(area=1)))


@pytest.mark.parametrize("block", [UndeclaredWall(), Hose(), Bodies(C=1e9), Batch(), cooled_body()])
def test_sound_blocks_pass(block):
    check_block(block)


class WrongUnit(fz.Block):
    C = fz.parameter("J", default=1.0)
    port = thermal.HeatPort()

    def equations(self):
        yield fz.Eq(self.C * fz.der(self.port.T), self.port.Q_flow)


class Unfinished(Wall):
    dT = fz.variable("delta_K")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Wall(forward_loss=1e-4), "Wall does not conserve energy: it leaks .* J .* 0.01 %"),
        (Wall(backward_loss=0.01), "leaks"),
        (UndeclaredWall(forward_loss=0.1), "leaks.*no state"),
        (Hose(drip=0.001), "does not conserve mass: it leaks .* kg"),
        (Hose(cooling=10), "does not conserve energy"),
        (Bodies(claimed=1.01), "creates"),
        (Bodies(C=1e9, claimed=0.99), " 1 % of what moved"),
        (Batch(counted=0.9), "what an event adds"),
        (Wall(G=0, forward_loss=0.5), "Cannot tell whether Wall conserves energy"),
        (Bench(Wall(forward_loss=0.5)).hold("port_a", T=300).hold("port_b", T=300), "Cannot tell"),
        (WrongUnit(), r"WrongUnit.*\bW\b.*test_testing.py"),
        (Unfinished(), "2 equations for 3 unknowns: nothing determines Unfinished.dT"),
    ],
)
def test_faulty_blocks_fail(block, message):
    with pytest.raises(AssertionError, match=message):
        check_block(block)


def chiller(wall):
    plant = fz.System("chiller")
    inner = plant.add("inner", cooled_body())
    plant.chain(plant.add("air", thermal.TemperatureSource(T=280)), plant.add("wall", wall), inner)
    plant.expose("h", inner.h, default=10)
    return plant


def test_a_balance_gives_exact_amounts_whatever_the_output_times():
    books = balance(chiller(Wall()), times=[40], parameters={"inner.mass.C": 200})
    energy, removed = books["energy"], 200 * 20 * (1 - math.exp(-1))
    assert [energy.change, energy.supplied] == pytest.approx([-removed, -removed], rel=1e-5)
    assert energy.blocks["inner.mass"].carried == pytest.approx(-removed, rel=1e-5)
    assert books.worst < 1e-6
    assert "whole plant" in str(books)


def test_a_balance_finds_the_block_that_leaks():
    energy = balance(chiller(Wall(backward_loss=0.25)), stop=1000)["energy"]
    assert [energy.gap, energy.blocks["wall"].gap] == pytest.approx([-400, -400], rel=1e-5)
    assert energy.relative_gap == pytest.approx(0.2, rel=1e-5)
    assert energy.blocks["inner.film"].relative_gap < 1e-6


def test_a_balance_names_the_blocks_that_it_cannot_check():
    books = balance(chiller(UndeclaredWall(backward_loss=0.25)), stop=1000)
    assert books["energy"].undeclared == ("wall",)
    assert "lack of stored(): wall" in str(books)


def test_a_balance_closes_across_events():
    books = balance(Bench(Batch()).hold("port", Q_flow=-5), stop=1000)
    assert books["energy"].change == pytest.approx(-15000)
    assert books.worst < 1e-6


def test_a_failed_trajectory_says_where():
    result = Bench(Bodies()).hold("port", Q_flow=[0, 1, 0]).simulate(times=[0, 10, 50, 100])
    assert_trajectory(result, "T", 300, atol="1.1 K")
    message = r"T\[1\] is off by 1 K at 100 s, where 0.2 K is allowed. 2 of 4 .* first at 50 s"
    with pytest.raises(AssertionError, match=message):
        assert_trajectory(result, "T", "26.85 degC", atol="0.2 degC")
    with pytest.raises(fz.ModelError, match="not finite"):
        assert_trajectory(result, "T[0]", lambda t: np.nan)
    with pytest.raises(fz.ModelError, match="spans 0 to 10 s"):
        assert_trajectory(result, "T[0]", fz.Series([0, 10], [300, 300]))
