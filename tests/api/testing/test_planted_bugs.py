"""Bugs are planted one at a time in sound blocks. Each names the law that its physics breaks."""

import inspect
import textwrap

import pytest
import sympy

import frazil as fz
from frazil.library import air, fluid, refrigerants, refrigeration, thermal
from frazil.testing import Bench, check_block

MASS, WATER, ENERGY = (f"does not conserve {each}" for each in ("mass", "water", "energy"))
ENTROPY = "breaks the second law"
FINITE = "no finite solution when a flow stops or reverses"
NONE = None  # wrong, but a block could be built that behaves so


def root(x):
    return x / (x**2 + 1e-4) ** 0.25


class Wall(fz.Block):
    """Two layers, each behind a film; the outer one also radiates."""

    a = thermal.HeatPort()
    b = thermal.HeatPort()
    T = fz.variable("K", shape=2, start=350.0)

    def equations(self):
        a, b, T = self.a, self.b, self.T
        across = 30 * (T[0] - T[1])
        yield fz.Eq(a.Q_flow, 20 * (a.T - T[0]))
        yield fz.Eq(b.Q_flow, 5e-8 * (b.T**4 - T[1] ** 4))
        yield fz.Eq(4e3 * fz.der(T[0]), a.Q_flow - across)
        yield fz.Eq(9e3 * fz.der(T[1]), b.Q_flow + across)

    def stored(self):
        return {"energy": 4e3 * self.T[0] + 9e3 * self.T[1]}


class Film(fz.Block):
    """Free convection. It declares nothing."""

    a = thermal.HeatPort()
    b = thermal.HeatPort()

    def equations(self):
        dT = self.a.T - self.b.T
        yield fz.Eq(self.a.Q_flow, 3 * dT * abs(dT) ** 0.25)
        yield fz.Eq(self.b.Q_flow, -self.a.Q_flow)


class Cooler(fz.Block):
    """A dry coil with a pressure drop. It lists only its energy."""

    inlet = air.AirPort()
    outlet = air.AirPort()
    wall = thermal.HeatPort()

    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        effectiveness = 1 - sympy.exp(-0.8 / (abs(m) + 1e-9))
        rises = []
        for source, sink in (a, b), (b, a):
            h, x = fz.in_stream(source.h), fz.in_stream(source.x)
            rises.append(1000 * effectiveness * (self.wall.T - air.temperature(h, x)))
            yield fz.Eq(sink.h, h + rises[-1])
            yield fz.Eq(sink.x, x)
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(m, 0.1 * root(a.p - b.p))
        yield fz.Eq(self.wall.Q_flow, sympy.Max(m, 0) * rises[0] + sympy.Max(-m, 0) * rises[1])

    def stored(self):
        return {"energy": 0}


class Fan(fz.Block):
    inlet = air.AirPort()
    outlet = air.AirPort()
    power = fz.variable("W")

    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(b.p - a.p, 500 - 80 * m * abs(m) - 5 * m)
        yield fz.Eq(self.power, sympy.Max(m * (b.p - a.p), 0) / 1.293 / 0.6)
        warming = self.power / (abs(m) + 1e-9)
        for source, sink in (a, b), (b, a):
            yield fz.Eq(sink.h, fz.in_stream(source.h) + warming)
            yield fz.Eq(sink.x, fz.in_stream(source.x))

    def supplied(self):
        return {"energy": self.power}


class Plenum(fz.Block):
    """Ten kilograms of well-mixed air."""

    inlet = air.AirPort()
    outlet = air.AirPort()
    h = fz.variable("J/kg", start=1e4)
    x = fz.variable("1", start=2e-3)

    def equations(self):
        a, b = self.inlet, self.outlet
        yield fz.Eq(a.m_flow + b.m_flow, 0)
        yield fz.Eq(a.p, b.p)
        for port in a, b:
            yield fz.Eq(port.h, self.h)
            yield fz.Eq(port.x, self.x)
        water = a.m_flow * fz.actual_stream(a.x) + b.m_flow * fz.actual_stream(b.x)
        yield fz.Eq(10 * fz.der(self.x), water)
        yield fz.Eq(10 * fz.der(self.h), a.carried()["energy"] + b.carried()["energy"])

    def stored(self):
        return {"water": 10 * self.x, "energy": 10 * self.h}


class Tube(fz.Block):
    """Water in three cells of 5 kg, along a wall."""

    medium = fz.option(default="water", converter=fluid.named)
    inlet = fluid.FluidPort(medium="medium")
    outlet = fluid.FluidPort(medium="medium")
    wall = thermal.HeatPort()
    h = fz.variable("J/kg", shape=3, start=1.2e5, nominal=1e5)
    H_flow = fz.variable("W", shape=4)

    def equations(self):
        a, b, h, H = self.inlet, self.outlet, self.h, self.H_flow
        ahead, back = sympy.Max(a.m_flow, 0), sympy.Min(a.m_flow, 0)
        heat = 200 * (self.wall.T - self.medium.temperature(h))
        yield fz.Eq(b.m_flow, -a.m_flow)
        yield fz.Eq(a.p - b.p, 2e3 * a.m_flow)
        yield fz.Eq(H[0], ahead * fz.in_stream(a.h) + back * h[0])
        yield fz.Eq(H[1:-1], ahead * h[:-1] + back * h[1:])
        yield fz.Eq(H[-1], ahead * h[-1] + back * fz.in_stream(b.h))
        yield fz.Eq(5 * fz.der(h), H[:-1] - H[1:] + heat)
        yield fz.Eq(self.wall.Q_flow, heat.sum())
        yield fz.Eq(a.h, h[0])
        yield fz.Eq(b.h, h[-1])

    def stored(self):
        return {"mass": 15, "energy": 5 * self.h}


class Jacket(fz.Block):
    """Glycol along a wall, with no store. Its ports name no medium."""

    inlet = fluid.FluidPort()
    outlet = fluid.FluidPort()
    wall = thermal.HeatPort()
    opening = fz.Input("1", default=1.0, at_least=0, at_most=1)

    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        share = 0.3 / (abs(m) + 0.3)
        for source, sink in (a, b), (b, a):
            h = fz.in_stream(source.h)
            yield fz.Eq(sink.h, h + share * (3500 * (self.wall.T - 273.15) - h))
        yield fz.Eq(m + b.m_flow, 0)
        yield fz.Eq(m, 0.02 * self.opening * root(a.p - b.p))
        yield fz.Eq(self.wall.Q_flow, -m * (fz.actual_stream(a.h) - fz.actual_stream(b.h)))


class Pump(fz.Block):
    inlet = fluid.FluidPort()
    outlet = fluid.FluidPort()
    power = fz.variable("W")

    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(b.p - a.p, 2e5 - 3e4 * m)
        yield fz.Eq(self.power, sympy.Max(m * (b.p - a.p), 0) / 998 / 0.6)
        yield fz.Eq(b.h, fz.in_stream(a.h))
        yield fz.Eq(a.h, fz.in_stream(b.h))

    def supplied(self):
        return {"work": self.power}


class _Line(fz.Block):
    refrigerant = fz.option(default="R717", converter=refrigerants.named)
    inlet = refrigeration.RefrigerantPort(medium="refrigerant")
    outlet = refrigeration.RefrigerantPort(medium="refrigerant")


class Capillary(_Line):
    def equations(self):
        a, b = self.inlet, self.outlet
        yield fz.Eq(a.m_flow, 1e-4 * root(a.p - b.p))
        yield fz.Eq(a.m_flow + b.m_flow, 0)
        yield fz.Eq(b.h, fz.in_stream(a.h))
        yield fz.Eq(a.h, fz.in_stream(b.h))


class Compressor(_Line):
    work = fz.variable("J/kg")

    def equations(self):
        a, b, vapour = self.inlet, self.outlet, self.refrigerant
        yield fz.Eq(a.m_flow, 0.02 * vapour.density_vapour(a.p))
        yield fz.Eq(b.m_flow, -a.m_flow)
        yield fz.Eq(self.work, sympy.Max(vapour.isentropic_work(a.p, b.p), 0) / 0.7)
        yield fz.Eq(b.h, fz.in_stream(a.h) + self.work)
        yield fz.Eq(a.h, vapour.h_vapour(a.p))

    def supplied(self):
        return {"energy": self.inlet.m_flow * self.work}


class Boiler(_Line):
    """It boils a share of its liquid, which grows with the wall's excess temperature."""

    wall = thermal.HeatPort()

    def equations(self):
        a, b, liquid = self.inlet, self.outlet, self.refrigerant
        share = sympy.tanh(sympy.Max(self.wall.T - liquid.T_dew(b.p), 0) / 30)
        rise = share * sympy.Max(liquid.h_vapour(b.p) - fz.in_stream(a.h), 0)
        yield fz.Eq(a.p, b.p)
        yield fz.Eq(b.m_flow, -a.m_flow)
        yield fz.Eq(b.h, fz.in_stream(a.h) + rise)
        yield fz.Eq(a.h, fz.in_stream(b.h))
        yield fz.Eq(self.wall.Q_flow, sympy.Max(a.m_flow, 0) * rise)


class WetCoil(fz.Block):
    """Its pan keeps what condenses, which takes a wall far colder than usual."""

    inlet = air.AirPort()
    outlet = air.AirPort()
    wall = thermal.HeatPort()
    pan = fz.variable("kg", start=0.0)

    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        for source, sink in (a, b), (b, a):
            h, x = fz.in_stream(source.h), fz.in_stream(source.x)
            yield fz.Eq(sink.x, (x + sympy.Min(x, air.saturation_humidity(self.wall.T))) / 2)
            yield fz.Eq(sink.h, air.enthalpy((air.temperature(h, x) + self.wall.T) / 2, sink.x))
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(a.p - b.p, 50 * m)
        yield fz.Eq(self.wall.Q_flow, -a.carried()["energy"] - b.carried()["energy"])
        yield fz.Eq(fz.der(self.pan), a.carried()["water"] + b.carried()["water"])

    def stored(self):
        return {"water": self.pan}


class Circulator(Pump):
    speed = fz.Input("Hz", default=50.0, at_least=0, at_most=50)

    def equations(self):
        a, b, m, share = self.inlet, self.outlet, self.inlet.m_flow, self.speed / 50
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(b.p - a.p, 2e5 * share**2 - 3e4 * m)
        yield fz.Eq(self.power, 2e5 * share * share * sympy.Max(m, 0) / 998 / 0.8)
        yield fz.Eq(b.h, fz.in_stream(a.h))
        yield fz.Eq(a.h, fz.in_stream(b.h))


class Turbine(Pump):
    def equations(self):
        a, b, m = self.inlet, self.outlet, self.inlet.m_flow
        yield fz.Eq(b.m_flow, -m)
        yield fz.Eq(a.p - b.p, 3e3 * m)
        yield fz.Eq(self.power, -m * (a.p - b.p) / 998 * 0.7)
        yield fz.Eq(b.h, fz.in_stream(a.h))
        yield fz.Eq(a.h, fz.in_stream(b.h))


class Thermopile(fz.Block):
    """At a fixed current. Across enough of a difference it gives power."""

    a = thermal.HeatPort()
    b = thermal.HeatPort()
    power = fz.variable("W")

    def equations(self):
        a, b, joule = self.a, self.b, 0.4
        yield fz.Eq(self.power, 0.1 * (b.T - a.T) + joule)
        yield fz.Eq(a.Q_flow, 0.1 * a.T - joule / 2 + 0.6 * (a.T - b.T))
        yield fz.Eq(a.Q_flow + b.Q_flow + self.power, 0)

    def supplied(self):
        return {"energy": self.power}


class Cavity(Wall):
    """Free convection between two layers that start alike."""

    T = fz.variable("K", shape=2, start=290.0)

    def equations(self):
        a, b, T = self.a, self.b, self.T
        dT = T[0] - T[1]
        across = 8 * dT * abs(dT) ** 0.25
        yield fz.Eq(a.Q_flow, 20 * (a.T - T[0]))
        yield fz.Eq(b.Q_flow, 45 * (b.T - T[1]))
        yield fz.Eq(4e3 * fz.der(T[0]), a.Q_flow - across)
        yield fz.Eq(9e3 * fz.der(T[1]), b.Q_flow + across)


class Bottle(fz.Block):
    """A kilogram of water, which may freeze or boil."""

    port = thermal.HeatPort()
    h = fz.variable("J", start=4.2e5)
    T = fz.variable("K")

    def equations(self):
        ice, water = sympy.Min(self.h, 0), sympy.Max(self.h - 3.34e5, 0)
        yield fz.Eq(self.T, 273.15 + ice / 2100 + sympy.Min(water / 4184, 100))
        yield fz.Eq(self.port.Q_flow, 5 * (self.port.T - self.T))
        yield fz.Eq(fz.der(self.h), self.port.Q_flow)

    def stored(self):
        return {"energy": self.h}


BUGS = [
    (WetCoil, "fz.der(self.pan)", "-fz.der(self.pan)", WATER),
    (WetCoil, "fz.der(self.pan)", "1.01 * fz.der(self.pan)", WATER),
    (Circulator, "2e5 * share**2", "(1.6e5 * share**2 + 4e4)", ENTROPY),
    (Circulator, "share * share", "share**4", ENTROPY),
    (Turbine, "* 0.7", "/ 0.7", ENTROPY),
    (Thermopile, "self.b, 0.4", "self.b, -8", ENTROPY),
    (Cavity, "dT * abs(dT) ** 0.25", "dT**1.25", FINITE),
    (Cavity, "T[0] - T[1]", "T[0] - T[1] + 0.5", ENTROPY),
    (Bottle, "+ ice / 2100", "- ice / 2100", ENTROPY),
    (Bottle, "ice / 2100", "ice**1.01 / 2100", FINITE),
    (Bottle, "fz.der(self.h)", "fz.der(self.h) * (1 + sympy.Max(self.h - 8e5, 0) / 1e6)", ENERGY),
    (Wall, "20 * (a.T - T[0])", "20 * (T[0] - a.T)", ENTROPY),
    (Wall, "20 * (a.T - T[0])", "20 * abs(a.T - T[0])", ENTROPY),
    (Wall, "20 * (a.T - T[0])", "20 * (a.T - T[0] + 273.15)", ENTROPY),
    (Wall, "(b.T**4 - T[1] ** 4)", "(T[1] ** 4 - b.T**4)", ENTROPY),
    (Wall, "30 * (T[0] - T[1])", "30 * (T[1] - T[0])", ENTROPY),
    (Wall, "b.Q_flow + across", "b.Q_flow", ENERGY),
    (Wall, "9e3 * fz.der", "9.01e3 * fz.der", ENERGY),
    (Wall, "30 * (T[0]", "60 * (T[0]", NONE),
    (Film, "3 * dT *", "-3 * dT *", ENTROPY),
    (Film, "self.a.T - self.b.T", "self.a.T - self.b.T + 2", ENTROPY),
    (Film, "dT * abs(dT) ** 0.25", "dT**1.25", FINITE),
    (Film, "-self.a.Q_flow", "-0.9999 * self.a.Q_flow", ENERGY),
    (
        Cooler,
        "(self.wall.T - air.temperature(h, x))",
        "(air.temperature(h, x) - self.wall.T)",
        ENTROPY,
    ),
    (Cooler, "1 - sympy.exp(-0.8 / (abs(m) + 1e-9))", "0.8 / (abs(m) + 1e-9)", ENTROPY),
    (Cooler, "self.wall.T - air", "-self.wall.T - air", ENTROPY),
    (Cooler, "root(a.p - b.p)", "root(b.p - a.p)", ENTROPY),
    (Cooler, "fz.in_stream(source.x)", "fz.in_stream(a.x)", WATER),
    (Cooler, "sink.x, x)", "sink.x, 0.999 * x)", WATER),
    (Cooler, "b.m_flow, -m)", "b.m_flow, -0.9999 * m)", MASS),
    (Cooler, " + sympy.Max(-m, 0) * rises[1]", "", ENERGY),
    (Cooler, "-0.8 /", "-1.6 /", NONE),
    (Fan, "1.293 / 0.6", "1.293 * 0.6", ENTROPY),
    (Fan, "(abs(m) + 1e-9)", "abs(m)", FINITE),
    (Fan, " + warming", " - warming", ENERGY),
    (Fan, "fz.in_stream(source.h)", "fz.in_stream(sink.h)", ENERGY),
    (Fan, "500 - ", "50 - ", NONE),
    (Plenum, "fz.actual_stream(a.x)", "fz.in_stream(a.x)", WATER),
    (Plenum, "fz.actual_stream(b.x)", "b.x", WATER),
    (Plenum, "a.p, b.p)", "a.p, b.p - 20)", ENTROPY),
    (
        Tube,
        "(self.wall.T - self.medium.temperature(h))",
        "(self.medium.temperature(h) - self.wall.T)",
        ENTROPY,
    ),
    (Tube, "2e3 * a.m_flow", "-2e3 * a.m_flow", ENTROPY),
    (Tube, "ahead * h[:-1] + back * h[1:]", "ahead * h[1:] + back * h[:-1]", ENTROPY),
    (Tube, "back * fz.in_stream(b.h)", "back * fz.in_stream(a.h)", ENERGY),
    (Tube, "heat.sum()", "heat.mean()", ENERGY),
    (Jacket, "h + share *", "h - share *", ENTROPY),
    (Jacket, "0.3 / (abs(m) + 0.3)", "0.3 / (m + 0.3)", ENTROPY),
    (Jacket, "m + b.m_flow, 0", "m + b.m_flow, 1e-4 * (1 - self.opening)", MASS),
    (Pump, "sympy.Max(m * (b.p - a.p), 0) / 998 / 0.6", "0", ENTROPY),
    (Pump, "998 / 0.6", "998 * 0.6", ENTROPY),
    (Pump, "a.h, fz.in_stream(b.h)", "a.h, fz.in_stream(a.h)", ENERGY),
    (Capillary, "root(a.p - b.p)", "root(b.p - a.p)", ENTROPY),
    (Capillary, "root(a.p - b.p)", "abs(root(a.p - b.p))", ENTROPY),
    (Capillary, "root(a.p - b.p)", "(a.p - b.p) / abs(a.p - b.p) ** 0.5", FINITE),
    (Capillary, "a.m_flow + b.m_flow", "a.m_flow - b.m_flow", MASS),
    (Capillary, "b.h, fz.in_stream(a.h)", "b.h, self.refrigerant.h_liquid(b.p)", ENERGY),
    (Compressor, "0) / 0.7", "0) * 0.7", ENTROPY),
    (Compressor, "(a.p, b.p), 0)", "(b.p, a.p), 0)", ENTROPY),
    (Compressor, "fz.in_stream(a.h) + self.work", "a.h + self.work", ENERGY),
    (Compressor, "density_vapour(a.p)", "density_vapour(b.p)", NONE),
    (Boiler, "self.wall.T - liquid.T_dew(b.p)", "liquid.T_dew(b.p) - self.wall.T", ENTROPY),
    (Boiler, "sympy.Max(a.m_flow, 0) * rise", "a.m_flow * rise", ENERGY),
    (Boiler, "fz.in_stream(a.h) + rise", "fz.in_stream(a.h)", ENERGY),
]


def with_bug(block, old, new):
    source = textwrap.dedent(inspect.getsource(block.equations))
    assert source.count(old) == 1
    made = {}
    exec(source.replace(old, new), globals(), made)
    return type(block.__name__, (block,), made)()


@pytest.mark.parametrize("block", dict.fromkeys(bug[0] for bug in BUGS))
def test_the_block_is_sound_without_a_bug(block):
    check_block(block())


@pytest.mark.parametrize(("block", "old", "new", "law"), [bug for bug in BUGS if bug[3]])
def test_a_bug_that_breaks_a_law_is_caught(block, old, new, law):
    with pytest.raises(AssertionError, match=law):
        check_block(with_bug(block, old, new))


@pytest.mark.parametrize(("block", "old", "new"), [bug[:3] for bug in BUGS if not bug[3]])
def test_a_bug_that_breaks_no_law_needs_a_bench(block, old, new):
    check_block(with_bug(block, old, new))


def test_a_branch_that_the_bench_never_reaches_is_tried_by_setting_the_state():
    def kept_warm(block):
        return Bench(block).hold("port", T=300)

    check_block(kept_warm(Bottle()))
    with pytest.raises(AssertionError, match=r"second law.*with h set to -"):
        check_block(kept_warm(with_bug(Bottle, "+ ice / 2100", "- ice / 2100")))
    with pytest.warns(fz.FrazilWarning, match=r"not checked in all its branches.*NaN"):
        check_block(kept_warm(with_bug(Bottle, "ice / 2100", "ice**1.01 / 2100")))
