"""Circuits after the Modelica Standard Library's examples, in a domain defined here."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import frazil as fz
from frazil.library import signals, thermal


class Pin(fz.Port):
    v = fz.potential("V")
    i = fz.flow("A")


class Ground(fz.Block):
    p = Pin()

    def equations(self):
        yield fz.Eq(self.p.v, 0)


class OnePort(fz.Block):
    p = Pin()
    n = Pin()
    v = fz.variable("V")
    i = fz.variable("A")

    def equations(self):
        yield fz.Eq(self.v, self.p.v - self.n.v)
        yield fz.Eq(self.p.i + self.n.i, 0)
        yield fz.Eq(self.i, self.p.i)
        yield from self.law()


class Source(OnePort):
    u = fz.Input("V")

    def law(self):
        yield fz.Eq(self.v, self.u)


class Resistor(OnePort):
    R = fz.parameter("ohm")

    def law(self):
        yield fz.Eq(self.v, self.R * self.i)


class Capacitor(OnePort):
    C = fz.parameter("F")

    def law(self):
        yield fz.Eq(self.i, self.C * fz.der(self.v))


class Inductor(OnePort):
    L = fz.parameter("H")

    def law(self):
        yield fz.Eq(self.v, self.L * fz.der(self.i))


class Switch(OnePort):
    closed = fz.Input()

    def law(self):
        yield fz.Eq(self.v, sympy.Piecewise((1e-5, self.closed > 0.5), (1e5, True)) * self.i)


class HeatingResistor(OnePort):
    port = thermal.HeatPort()

    def law(self):
        yield fz.Eq(self.v, 10 * (1 + (self.port.T - 293.15) / 255) * self.i)
        yield fz.Eq(self.port.Q_flow, -self.v * self.i)


class ChuaDiode(OnePort):
    def law(self):
        v, inner, outer = self.v, -0.757576, -0.409091
        current = sympy.Piecewise(
            (outer * (v + 1) - inner, v < -1), (outer * (v - 1) + inner, v > 1), (inner * v, True)
        )
        yield fz.Eq(self.i, current)


class IdealDiode(OnePort):
    """A curve with a corner, followed by the parameter s: current when on, voltage when off."""

    s = fz.variable()

    def law(self):
        off = self.s < 0
        yield fz.Eq(self.v, self.s * sympy.Piecewise((1, off), (1e-5, True)))
        yield fz.Eq(self.i, self.s * sympy.Piecewise((1e-5, off), (1, True)))


class OnOffController(fz.Block):
    reference = fz.Input("K")
    u = fz.Input("K")
    y = fz.Output(start=0)

    def equations(self):
        yield fz.when(self.u < self.reference - 1, {self.y: 1})
        yield fz.when(self.u >= self.reference + 1, {self.y: 0})


def circuit(**netlist):
    """A system from name=(block, node, node). Node 0 is the ground."""
    system = fz.System("circuit")
    nodes = {0: [system.add("ground", Ground()).p]}
    for name, (block, plus, minus) in netlist.items():
        part = system.add(name, block)
        nodes.setdefault(plus, []).append(part.p)
        nodes.setdefault(minus, []).append(part.n)
    for pins in nodes.values():
        system.connect(*pins)
    return system


def test_controlled_temperature(msl_error, msl_table):
    system = circuit(
        source=(Source(u=10), 1, 0), switch=(Switch(), 1, 2), heater=(HeatingResistor(), 2, 0)
    )
    body = system.add("heatCapacitor", thermal.HeatCapacitor(C=1, T_start=293.15))
    leak = system.add("leak", thermal.Conductor(G=0.1))
    ramp = system.add("ramp", signals.Ramp(before="25 degC", after="50 degC", at=2, duration=6))
    controller = system.add("onOffController", OnOffController())
    system.chain(
        system["heater"].port, leak, system.add("room", thermal.TemperatureSource(T=293.15))
    )
    system.connect(body.port, leak.port_a)
    system.connect(body.T, controller.u)
    system.connect(ramp.y, controller.reference)
    system.connect(controller.y, system["switch"].closed)
    assert msl_error(system, "ControlledTemperature", skip=["onOffController.y"]) < 1e-3

    table = msl_table("ControlledTemperature")
    published = table["time"][1:][np.diff(table["onOffController.y"]) != 0]
    exact = switching_times()
    assert published == pytest.approx(exact, abs=2e-3)  # the reference switches up to 1.3 ms early
    times = np.union1d(np.linspace(0, 10, 101), [exact - 5e-4, exact + 5e-4])
    closed = fz.simulate(system, stop=10, times=times)["onOffController.y"]
    assert closed.tolist() == ((np.searchsorted(exact, times) + 1) % 2).tolist()


def switching_times():
    def rate(_, rise, closed):
        R = 10 * (1 + rise / 255)
        return R * (10 / (R + (1e-5 if closed else 1e5))) ** 2 - 0.1 * rise

    def gap(t, rise, closed):
        return rise[0] - np.interp(t, [2, 8], [5, 30]) - (1 if closed else -1)

    gap.terminal = True
    times, rise = [0], [0]
    while times[-1] < 10:
        closed = len(times) % 2
        leg = solve_ivp(
            rate, (times[-1], 10), rise, events=gap, args=[closed], rtol=1e-11, atol=1e-12
        )
        times, rise = [*times, leg.t[-1]], leg.y[:, -1]
    return np.array(times[1:-1])


def test_chua_circuit():
    system = circuit(
        L=(Inductor(L=18), 1, 2),
        Ro=(Resistor(R=12.5e-3), 2, 0),
        G=(Resistor(R=1 / 0.565), 1, 3),
        C1=(Capacitor(C=10), 3, 0),
        C2=(Capacitor(C=100), 1, 0),
        Nr=(ChuaDiode(), 3, 0),
    )
    result = fz.simulate(system, stop=2000, start={"C1.v": 4}, rtol=1e-10)

    def rates(_, y):
        v1, v2, i = y
        diode = -0.409091 * v1 + (0.409091 - 0.757576) * np.clip(v1, -1, 1)
        return (0.565 * (v2 - v1) - diode) / 10, (0.565 * (v1 - v2) - i) / 100, (v2 - i / 80) / 18

    exact = solve_ivp(rates, (0, 2000), [4, 0, 0], "LSODA", result.time, rtol=1e-12, atol=1e-13).y
    assert result["C1.v"] == pytest.approx(exact[0], abs=1e-4)


def test_cauer_filter_with_two_capacitor_loops():
    l1, l2, c1, c3, c5 = 1.304, 0.8586, 1.072, 1.682, 0.7262
    c2, c4 = 1 / (1.704992**2 * l1), 1 / (1.179945**2 * l2)
    system = circuit(
        V=(Source(), 1, 0),
        R1=(Resistor(R=1), 1, 2),
        C1=(Capacitor(C=c1), 2, 0),
        C2=(Capacitor(C=c2), 2, 3),
        L1=(Inductor(L=l1), 2, 3),
        C3=(Capacitor(C=c3), 3, 0),
        C4=(Capacitor(C=c4), 3, 4),
        L2=(Inductor(L=l2), 3, 4),
        C5=(Capacitor(C=c5), 4, 0),
        R2=(Resistor(R=1), 4, 0),
    )
    system.connect(system.add("step", signals.Step(at=1)).y, system["V"].u)
    result = fz.simulate(system, stop=60, times=np.arange(1, 61))

    # Nodal analysis, M x' = K (x - final), for three node voltages and two inductor currents.
    M = np.diag([c1 + c2, c2 + c3 + c4, c4 + c5, l1, l2])
    M[0, 1] = M[1, 0] = -c2
    M[1, 2] = M[2, 1] = -c4
    K = [[-1, 0, 0, -1, 0], [0, 0, 0, 1, -1], [0, 0, -1, 0, 1], [1, -1, 0, 0, 0], [0, 1, -1, 0, 0]]
    exact = [0.5 - 0.5 * expm(np.linalg.solve(M, K) * t)[2].sum() for t in result.time - 1]
    assert result["C5.v"] == pytest.approx(exact, abs=2e-5)


R, C, L = Resistor(R=1), Capacitor(C=1), Inductor(L=1)


@pytest.mark.parametrize(
    ("ends", "inner", "current"),
    [(R, C, np.exp(-0.25) / 2), (L, C, np.sin(0.5)), (L, R, 2 - 2 * np.exp(-0.25))],
    ids=["capacitor loop", "both", "inductor cut"],
)
def test_parallel_parts_that_touch_no_ground(ends, inner, current):
    system = circuit(
        V=(Source(u=1), 1, 0), a=(ends, 1, 2), b=(inner, 2, 3), c=(inner, 3, 2), d=(ends, 3, 0)
    )
    assert fz.simulate(system, stop=1)["a.i"][-1] == pytest.approx(current, rel=1e-5)


def test_resistor_mesh_is_at_half_voltage_across_its_middle():
    n = 20
    across = {f"a{node}": (R, node, node - 1) for node in range(n * n) if node % n}
    down = {f"d{node}": (R, node, node - n) for node in range(n, n * n)}
    result = fz.simulate(
        circuit(V=(Source(u=1), n * n - 1, 0), **across, **down), stop=1, times=[1]
    )
    assert [result[f"a{k * (n - 1)}.p.v"][0] for k in range(1, n)] == pytest.approx([0.5] * (n - 1))


def test_bridge_rectifier_with_ideal_diodes():
    system = circuit(
        V=(Source(), 1, 2),
        R=(Resistor(R=0.5), 1, 3),
        D1=(IdealDiode(), 3, 4),
        D2=(IdealDiode(), 2, 4),
        D3=(IdealDiode(), 0, 3),
        D4=(IdealDiode(), 0, 2),
        C=(Capacitor(C=2e-3), 4, 0),
        load=(Resistor(R=20), 4, 0),
    )
    system.connect(system.add("mains", signals.Sine(amplitude=10, period=0.02)).y, system["V"].u)
    result = fz.simulate(system, stop=0.06)

    def rate(t, v):
        return (np.maximum(abs(10 * np.sin(100 * np.pi * t)) - v, 0) / 0.5 - v / 20) / 2e-3

    exact = solve_ivp(rate, (0, 0.06), [0], "LSODA", result.time, rtol=1e-9, max_step=2e-4).y[0]
    assert result["C.v"] == pytest.approx(exact, abs=2e-3)  # the diodes leak 1e-5 S
