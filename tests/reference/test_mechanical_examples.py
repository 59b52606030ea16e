"""Constrained mechanisms, which need index reduction, in a domain defined here."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import frazil as fz
from frazil.library import signals


class Flange(fz.Port):
    phi = fz.potential()
    tau = fz.flow()


class Fixed(fz.Block):
    port = Flange()

    def equations(self):
        yield fz.Eq(self.port.phi, 0)


class Torque(fz.Block):
    u = fz.Input()
    port_b = Flange()

    def equations(self):
        yield fz.Eq(self.port_b.tau, -self.u)


class Shaft(fz.Block):
    port_a = Flange()
    port_b = Flange()


class Inertia(Shaft):
    J = fz.parameter()
    phi = fz.variable()
    w = fz.variable()

    def equations(self):
        yield fz.Eq(self.phi, self.port_a.phi)
        yield fz.Eq(self.phi, self.port_b.phi)
        yield fz.Eq(self.w, fz.der(self.phi))
        yield fz.Eq(self.J * fz.der(self.w), self.port_a.tau + self.port_b.tau)


class Gear(Shaft):
    ratio = fz.parameter()

    def equations(self):
        yield fz.Eq(self.port_a.phi, self.ratio * self.port_b.phi)
        yield fz.Eq(0, self.ratio * self.port_a.tau + self.port_b.tau)


class SpringDamper(Shaft):
    c = fz.parameter(default=0)
    d = fz.parameter(default=0)
    phi_rel = fz.variable()
    w_rel = fz.variable()

    def equations(self):
        yield fz.Eq(self.phi_rel, self.port_b.phi - self.port_a.phi)
        yield fz.Eq(self.w_rel, fz.der(self.phi_rel))
        yield fz.Eq(self.port_b.tau, self.c * self.phi_rel + self.d * self.w_rel)
        yield fz.Eq(self.port_a.tau, -self.port_b.tau)


def test_first(msl_error):
    system = fz.System()
    system.chain(
        system.add("sine", signals.Sine(amplitude=10, period=0.2)),
        system.add("torque", Torque()),
        system.add("inertia1", Inertia(J=0.1)),
        system.add("gear", Gear(ratio=10)),
        middle := system.add("inertia2", Inertia(J=2)),
        system.add("spring", SpringDamper(c=1e4)),
        system.add("inertia3", Inertia(J=2)),
    )
    system.chain(middle, system.add("damper", SpringDamper(d=10)), system.add("fixed", Fixed()))
    assert msl_error(system, "First") < 1e-3


class Pendulum(fz.Block):
    x = fz.variable(start=1.0, fixed=True)
    y = fz.variable(start=0.0)
    vx = fz.variable(start=0.0)
    vy = fz.variable(start=0.0)
    tension = fz.variable()

    def equations(self):
        yield fz.Eq(fz.der(self.x), self.vx)
        yield fz.Eq(fz.der(self.y), self.vy)
        yield fz.Eq(fz.der(self.vx), -self.tension * self.x)
        yield fz.Eq(fz.der(self.vy), -self.tension * self.y - 9.81)
        yield fz.Eq(self.x**2 + self.y**2, 1)


class LoosePendulum(Pendulum):
    x = fz.variable(start=1.0)


@pytest.mark.parametrize("pendulum", [Pendulum(), LoosePendulum()], ids=["fixed", "loose"])
def test_cartesian_pendulum_matches_the_angle_form(pendulum, record_property):
    result = fz.simulate(pendulum, stop=10, rtol=1e-8)

    def rates(_, y):
        return y[1], -9.81 * np.sin(y[0])

    angle = solve_ivp(rates, (0, 10), [np.pi / 2, 0], "DOP853", result.time, rtol=1e-12, atol=1e-12)
    error = np.hypot(result["x"] - np.sin(angle.y[0]), result["y"] + np.cos(angle.y[0])).max()
    record_property("error", float(error))
    assert error < 1e-4
    assert np.hypot(result["x"], result["y"]) == pytest.approx(1, abs=1e-7)


class Brake(fz.Block):
    """Dry friction against the ground, with its modes: -1 backward, 0 stuck and 1 forward."""

    limit = fz.parameter()
    port = Flange()
    w = fz.variable()
    s = fz.variable(doc="Holding torque while stuck, else the acceleration")
    mode = fz.discrete(start=1)

    def equations(self):
        stuck = sympy.Eq(self.mode, 0)
        yield fz.Eq(self.w, fz.der(self.port.phi))
        yield fz.Eq(fz.der(self.w), sympy.Piecewise((0, stuck), (self.s, True)))
        torque = sympy.Piecewise((self.s, stuck), (self.mode * self.limit, True))
        yield fz.Eq(self.port.tau, torque)
        yield fz.when(self.mode * self.w < 0, {self.mode: 0, self.w: 0})
        yield fz.when(stuck & (self.s > self.limit), {self.mode: 1})
        yield fz.when(stuck & (self.s < -self.limit), {self.mode: -1})


def test_dry_friction_takes_the_same_off_each_swing_and_then_sticks():
    system = fz.System()
    system.chain(
        system.add("fixed", Fixed()),
        system.add("spring", SpringDamper(c=1)),
        system.add("inertia", Inertia(J=1)),
        system.add("brake", Brake(limit=1)),
    )
    times = np.pi * np.arange(7)
    result = fz.simulate(system, stop=times[-1], times=times, start={"inertia.phi": -8.5})
    assert result["inertia.phi"] == pytest.approx(
        [-8.5, 6.5, -4.5, 2.5, -0.5, -0.5, -0.5], abs=1e-4
    )
