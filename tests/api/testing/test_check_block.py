"""What check_block must let pass, what it must own up to, and ports that users write."""

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil.library import air, control, fluid, product, refrigerants, refrigeration, thermal
from frazil.testing import Bench, check_block


def passing(block, *streams):
    a, b = block.inlet, block.outlet
    yield fz.Eq(a.m_flow + b.m_flow, 0)
    for name in streams:
        yield fz.Eq(getattr(a, name), fz.in_stream(getattr(b, name)))
        yield fz.Eq(getattr(b, name), fz.in_stream(getattr(a, name)))


class Line(fz.Block):
    inlet = fluid.FluidPort()
    outlet = fluid.FluidPort()


class Column(Line):
    """Its inertia carries the flow against the pressure for a while."""

    m_flow = fz.variable("kg/s", start=1.0)

    def equations(self):
        yield from passing(self, "h")
        yield fz.Eq(self.m_flow, self.inlet.m_flow)
        yield fz.Eq(1e3 * fz.der(self.m_flow), self.inlet.p - self.outlet.p - 1e3 * self.m_flow)


class ReliefValve(Line):
    def equations(self):
        yield from passing(self, "h")
        dp = self.inlet.p - self.outlet.p
        yield fz.Eq(self.inlet.m_flow, 0.01 * sympy.sqrt(sympy.Max(dp - 2e4, 0)))
        yield fz.require(dp > -1e3, "It is mounted backwards.")


class Heater(Line):
    """Still water cannot take its heat."""

    def equations(self):
        yield from passing(self)
        yield fz.Eq(self.inlet.p, self.outlet.p)
        rise = 500 / sympy.Max(abs(self.inlet.m_flow), 1e-6)
        yield fz.Eq(self.outlet.h, fz.in_stream(self.inlet.h) + rise)
        yield fz.Eq(self.inlet.h, fz.in_stream(self.outlet.h) + rise)

    def supplied(self):
        return {"energy": 500}


class HeatPump(fz.Block):
    COP = fz.parameter("1", default=5.0)
    cold = thermal.HeatPort()
    hot = thermal.HeatPort()

    def equations(self):
        yield fz.Eq(self.hot.Q_flow, -1e4 * self.COP)
        yield fz.Eq(self.cold.Q_flow, 1e4 * (self.COP - 1))

    def supplied(self):
        return {"energy": 1e4}


class Exchanger(fz.Block):
    """Two stirred cells, of water and of oil. Its ports name neither."""

    G = fz.parameter("W/K", default=400.0)
    water_in = fluid.FluidPort()
    water_out = fluid.FluidPort()
    oil_in = fluid.FluidPort()
    oil_out = fluid.FluidPort()
    t = fz.variable(shape=2)

    def equations(self):
        Q_flow = self.G * (self.t[0] - self.t[1])
        sides = (self.water_in, self.water_out, 4184, -1), (self.oil_in, self.oil_out, 1950, 1)
        for (a, b, cp, sign), t in zip(sides, self.t, strict=True):
            yield from (fz.Eq(a.m_flow, -b.m_flow), fz.Eq(a.p, b.p))
            yield from (fz.Eq(a.h, cp * t), fz.Eq(b.h, cp * t))
            gain = sum(sympy.Max(p.m_flow, 1e-9) * (fz.in_stream(p.h) - p.h) for p in (a, b))
            yield fz.Eq(gain + sign * Q_flow, 0)


class Weather(fz.Block):
    port = thermal.HeatPort()

    def equations(self):
        yield fz.Eq(self.port.T, 280 + 5 * sympy.sin(fz.time / 1e4))


class Pin(fz.Port):
    v = fz.potential("V")
    i = fz.flow("A")

    def carried(self):
        return {"energy": self.v * self.i}


class Peltier(fz.Block):
    resistance = fz.parameter("ohm", default=0.01)
    p = Pin()
    n = Pin()
    cold = thermal.HeatPort()
    hot = thermal.HeatPort()

    def equations(self):
        i, joule = self.p.i, self.resistance * self.p.i**2 / 2
        yield fz.Eq(self.n.i, -i)
        yield fz.Eq(self.p.v - self.n.v, self.resistance * i + 0.01 * (self.hot.T - self.cold.T))
        yield fz.Eq(self.cold.Q_flow, 0.01 * self.cold.T * i - joule)
        yield fz.Eq(self.hot.Q_flow, -0.01 * self.hot.T * i - joule)


class Winding(fz.Block):
    """Its current starts as a ramp, which a solver follows in steps too long for a meter."""

    p = Pin()
    n = Pin()

    def equations(self):
        yield fz.Eq(self.p.i + self.n.i, 0)
        yield fz.Eq(2 * fz.der(self.p.i), self.p.v - self.n.v)

    def stored(self):
        return {"energy": self.p.i**2}


def dry_cell():
    cell = fz.System("cell")
    room = cell.add("room", air.Room(volume=60))
    coil = cell.add("coil", air.Coil(area=40, h=25, V_flow_rated=1, dp_rated=60))
    cell.chain(
        room, coil, cell.add("fan", air.Fan(dp_max=120, V_flow_max=1.4, power_rated=0)), room
    )
    cell.expose("cold", coil.port)
    return cell


def controlled_bath(wall):
    inner = fz.System("bath")
    water = inner.add("water", thermal.HeatCapacitor(C=4e3))
    heater = inner.add("heater", thermal.HeatSource())
    inner.connect(water.port, heater.port)
    inner.chain(water.T, inner.add("pi", control.PI(K=20, Ti=100, setpoint=300)), heater.Q_flow)
    inner.expose("port", water.port)
    outer = fz.System("insulated")
    outer.chain(outer.add("wall", wall), outer.add("bath", inner))
    outer.expose("outside", outer["wall"].port_a)
    return outer


class LossyJoint(fz.Block):
    """A node between two ports, which loses heat to a cold that is not modelled."""

    a = thermal.HeatPort()
    b = thermal.HeatPort()
    T = fz.variable("K")

    def equations(self):
        for port in self.a, self.b:
            yield fz.Eq(port.Q_flow, 50 * (port.T - self.T))
        yield fz.Eq(self.a.Q_flow + self.b.Q_flow, 2 * (self.T - 100))

    def supplied(self):
        return {"energy": 2 * (100 - self.T)}


SOUND = {
    "heat lost": LossyJoint(),
    "inertia": Column(),
    "opens late": ReliefValve(),
    "rounded off at no flow": Heater(),
    "fixed COP": HeatPump(),
    "two unnamed liquids": Exchanger(),
    "undeclared boundary": Weather(),
    "work by a port": Peltier(),
    "empty quadratic store": Winding(),
    "dry closed loop": dry_cell(),
    "nested and controlled": controlled_bath(thermal.Conductor(G=5)),
    "dry by choice": Bench(air.Resistance(dp_rated=9, V_flow_rated=1))
    .hold("inlet", x=0)
    .hold("outlet", x=0),
    "fine grid": product.Product(material="cod", thickness=0.02, cells=200),
    "isentropic": refrigeration.Compressor(refrigerant="R744", swept_volume=0.3, efficiency=1),
    "blend": refrigeration.Condenser(refrigerant="R448A", volume=1, T_start=300, G=1e5),
}


@pytest.mark.parametrize("name", SOUND)
def test_no_false_alarm(name):
    check_block(SOUND[name])


class Uphill(thermal.Conductor):
    def equations(self):
        *others, _ = super().equations()
        yield from [*others, fz.Eq(self.Q_flow, -self.G * self.dT)]


class Lopsided(fluid.Pipe):
    """It conserves energy, but its first face passes 1 % too much."""

    def _heat_to_cells(self):
        return 0.01 * self.H_flow[1] * np.array([-1, 1, 0])


PULSE = fz.Series([0, 20, 30, 40], [300, 300, 310, 300])


class Damper(fz.Block):
    """When it is shut, the law as written is 0 / 0."""

    inlet = air.AirPort()
    outlet = air.AirPort()
    opening = fz.Input("1", default=1.0, at_least=0, at_most=1)

    def equations(self):
        yield from passing(self, "h", "x")
        yield fz.Eq(self.inlet.p - self.outlet.p, 50 * self.inlet.m_flow / self.opening)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (controlled_bath(Uphill(G=5)), r"wall breaks the second law.* W/K .* port_a at T = "),
        (Bench(Uphill(G=5)).hold("port_a", T=300).hold("port_b", T=PULSE), "second law"),
        (Exchanger(G=-50), "(?s)second law.*No likely medium"),
        (Peltier(resistance=-0.01), "second law"),
        (Bench(HeatPump()).hold("cold", T=250).hold("hot", T=350), "destroys 17.1 W/K"),
        (Lopsided(volume=0.01, cells=3, m_flow_rated=1, dp_rated=1e4), "one warms by"),
        (Damper(), "no finite solution.* opening = 0"),
    ],
)
def test_a_fault_is_named_with_its_conditions(block, message):
    with pytest.raises(AssertionError, match=message):
        check_block(block)


class GasPort(fz.Port):
    p = fz.potential("Pa")
    m_flow = fz.flow("kg/s")
    T = fz.stream("K")

    def carried(self):
        return {"mass": self.m_flow, "energy": self.m_flow * 1040 * fz.actual_stream(self.T)}


class NitrogenPort(GasPort):
    def carried_entropy(self, medium):
        return self.m_flow * (1040 * np.log(self.T) - 297 * np.log(self.p))


def nozzle(port, conductance):
    class Nozzle(fz.Block):
        inlet = port()
        outlet = port()

        def equations(self):
            yield from passing(self, "T")
            yield fz.Eq(self.inlet.m_flow, conductance * (self.inlet.p - self.outlet.p))

    return Nozzle()


def test_a_port_of_ones_own_takes_part_once_it_says_its_entropy():
    check_block(nozzle(NitrogenPort, 1e-4))
    with pytest.raises(AssertionError, match="second law"):
        check_block(nozzle(NitrogenPort, -1e-4))
    check_block(nozzle(GasPort, 1e-4))  # throttling suits any fluid
    with pytest.warns(fz.FrazilWarning, match="second law was not checked.*carried_entropy"):
        check_block(nozzle(GasPort, -1e-4))


def test_a_closed_plant_at_rest_is_not_passed_in_silence():
    plant = fz.System("still")
    parts = (plant.add(name, thermal.HeatCapacitor(C=1, T_start=280)) for name in "ab")
    plant.chain(next(parts), plant.add("wall", Uphill(G=1)), next(parts))
    with pytest.warns(fz.FrazilWarning, match="Cannot tell whether still conserves energy"):
        check_block(plant)


def entropy(port, medium, **values):
    numeric = object.__new__(port)
    vars(numeric).update({name: np.array(each, float) for name, each in values.items()})
    return numeric.carried_entropy(medium)


def test_a_port_carries_the_entropy_of_ammonia():
    # Saturated at -20 and 30 degC, from the liquid at 0 degC, by CoolProp 8.1.
    ammonia = refrigerants.named("R717")
    p = ammonia.p_dew([273.15, 253.15, 303.15])
    h = ammonia.h_liquid(p) + [0, 1, 1] * ammonia.latent_heat(p)
    s = entropy(refrigeration.RefrigerantPort, ammonia, p=p, m_flow=1, h=h)
    assert s[1:] - s[0] == pytest.approx([4903, 4263], rel=2e-3)
