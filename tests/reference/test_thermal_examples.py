"""Examples of Modelica.Thermal, from library blocks."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import frazil as fz
from frazil.library import fluid, signals, thermal

AMBIENT = 293.15
UNIT_LIQUID = fluid.Medium(name="unit liquid", density=1, cp=1)
PIPE = {"medium": UNIT_LIQUID, "volume": 0.1, "m_flow_rated": 1, "dp_rated": 1, "exponent": 1}


def add_ambients(system, suffix=""):
    ambient = fluid.Boundary(medium=UNIT_LIQUID, p=0, T=AMBIENT)
    return system.add(f"ambient1{suffix}", ambient), system.add(f"ambient2{suffix}", ambient)


def add_heated_pipe(system, Q_flow, suffix="", T_start=AMBIENT):
    pipe = system.add(f"pipe{suffix}", fluid.HeatedPipe(G=1, **PIPE))
    body = system.add(f"heatCapacitor{suffix}", thermal.HeatCapacitor(C=0.1, T_start=T_start))
    heater = system.add(f"heater{suffix}", thermal.HeatSource(Q_flow=Q_flow))
    system.connect(heater.port, body.port, pipe.port)
    return pipe


def cooling_line(Q_flow, flow, T_start=AMBIENT):
    system = fz.System()
    supply, drain = add_ambients(system)
    pump = system.add("pump", fluid.IdealPump(medium=UNIT_LIQUID))
    system.chain(supply, pump, add_heated_pipe(system, Q_flow, T_start=T_start), drain)
    system.connect(system.add("flow", flow).y, pump.m_flow)
    return system


def double_ramp(first, second, third):
    system = fz.System()
    early = system.add("early", signals.Ramp(before=first, after=second, at=0.2, duration=0.2))
    late = system.add("late", signals.Ramp(after=third - second, at=0.6, duration=0.2))
    total = system.add("total", signals.Sum())
    system.connect(early.y, total.u1)
    system.connect(late.y, total.u2)
    system.expose("y", total.y)
    return system


def test_two_masses(msl_error):
    system = fz.System()
    system.chain(
        system.add("mass1", thermal.HeatCapacitor(C=15, T_start=373.15)),
        system.add("conduction", thermal.Conductor(G=10)),
        system.add("mass2", thermal.HeatCapacitor(C=15, T_start=273.15)),
    )
    assert msl_error(system, "TwoMasses") < 1e-3


def test_simple_cooling(msl_error):
    assert msl_error(cooling_line(10, signals.Constant(value=1)), "SimpleCooling") < 1e-3


def test_pump_drop_out(msl_error):
    assert msl_error(cooling_line(10, double_ramp(1, 0, 1)), "PumpDropOut") < 1e-3


def test_one_mass(msl_error):
    assert msl_error(cooling_line(0, double_ramp(0, 1, -1), 313.15), "OneMass") < 1e-3


def test_parallel_cooling(msl_error):
    system = fz.System()
    supply, drain = add_ambients(system)
    pump = system.add("pump", fluid.IdealPump(medium=UNIT_LIQUID, m_flow=1))
    pipe3 = system.add("pipe3", fluid.Pipe(**PIPE))
    system.chain(supply, pump, add_heated_pipe(system, 5, "1"), pipe3, drain)
    system.chain(pump, add_heated_pipe(system, 10, "2"), pipe3)
    assert msl_error(system, "ParallelCooling") < 1e-3


class Shaft(fz.Block):
    w = fz.Input()
    phi = fz.variable(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.phi), self.w)


def test_pump_and_valve(msl_error):
    system = fz.System()
    supply, drain = add_ambients(system)
    pump = system.add("pump", fluid.Pump(medium=UNIT_LIQUID, dp_max=2, m_flow_max=2, curvature=0))
    valve = system.add(
        "valve",
        fluid.Valve(
            medium=UNIT_LIQUID,
            m_flow_rated=1,
            dp_rated=0.1,
            characteristic="equal_percentage",
            rangeability=100,
        ),
    )
    speed = system.add("speedRamp", signals.Ramp(before=0.5, after=1, at=0.4, duration=0.1))
    stroke = system.add("valveRamp", signals.Ramp(before=0.5, after=1, at=0.9, duration=0.1))
    system.chain(supply, pump, valve, add_heated_pipe(system, 10), drain)
    system.connect(speed.y, pump.speed, system.add("speed", Shaft()).w)
    system.connect(stroke.y, valve.opening)
    assert msl_error(system, "PumpAndValve") < 1e-3


def test_indirect_cooling_through_a_closed_loop():
    """After FluidHeatFlow's IndirectCooling, against its balances written out by hand."""
    system = fz.System()
    supply, drain = add_ambients(system)
    pump = fluid.IdealPump(medium=UNIT_LIQUID, m_flow=1)
    outer = system.add("outer", fluid.HeatedPipe(G=4, **PIPE))
    inner = system.add("inner", fluid.HeatedPipe(G=4, **PIPE))
    system.connect(outer.port, inner.port)
    system.chain(supply, system.add("outer_pump", pump), outer, drain)
    circulator = system.add("inner_pump", pump)
    system.chain(circulator, add_heated_pipe(system, 10), inner, circulator)
    vessel = system.add("vessel", fluid.Boundary(medium=UNIT_LIQUID, p=0))
    system.connect(vessel.port, circulator.inlet)
    result = fz.simulate(system, stop=1.5)

    def rates(_, rise):
        body, pipe, inner, outer = rise
        wall, passed = body - pipe, 2 * (inner - outer)
        return 10 * np.array(
            [10 - wall, wall + inner - pipe, pipe - inner - passed, passed - outer]
        )

    exact = solve_ivp(rates, (0, 1.5), np.zeros(4), t_eval=result.time, rtol=1e-10, atol=1e-12).y
    for name, rise in zip(["heatCapacitor", "pipe", "inner", "outer"], exact, strict=True):
        assert result[f"{name}.T"].ravel() - AMBIENT == pytest.approx(rise, abs=1e-3)
