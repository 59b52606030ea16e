"""Slopes at kinks, idle roots and input rates, against their values by hand and against runs."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from seeding import seeded
from sympy import Abs, Max, Min, Piecewise, sqrt

import frazil as fz
from frazil.library import fluid, thermal


def lag(outer, inner=lambda x: x, *, rest=0.0, scale=1.0, helped=False):
    """x' = u - x - outer(inner(x)) at rest, with x counted from `rest` in units of `scale`."""

    class Lag(fz.Block):
        u = fz.Input(default=0)
        x = fz.variable(start=rest, nominal=scale)
        helper = fz.variable()
        term = fz.variable()

        def equations(self):
            z = (self.x - rest) / scale
            yield fz.Eq(self.helper, inner(z))
            yield fz.Eq(self.term, outer(self.helper) if helped else 0)
            term = self.term if helped else outer(inner(z))
            yield fz.Eq(fz.der(self.x), scale * (self.u - z - term))

    return Lag()


def same(x):
    return x


SMOOTH = {
    "idle root": (sqrt, lambda x: Max(x - 1, 0), 0),
    "idle arcsine": (lambda a: sympy.acos(a), lambda x: Min(x + 2, 1), 0),
    "idle branch": (lambda a: a**0.3, lambda x: Piecewise((x, x > 1), (0, True)), 0),
    "overflow": (lambda a: 1 / (1 + sympy.exp(2000 * a)), lambda x: sympy.cos(x), 0),
    "convection": (lambda x: x * Abs(x) ** 0.25, same, 0),
    "signed power": (lambda x: sympy.sign(x) * Abs(x) ** 1.33, same, 0),
    "upwind": (lambda x: 3 * Max(x, 0) - 3 * Max(-x, 0), same, 3),
    "both halves": (lambda x: Max(x, 0) + Min(x, 0), same, 1),
    "roots that cancel": (lambda a: a * Abs(a), lambda x: sympy.sign(x) * sqrt(Abs(x)), 1),
    "a gap of one point": (lambda x: Piecewise((x, x > 0), (x, x < 0), (0, True)), same, 1),
}


@pytest.mark.parametrize("place", [{}, {"rest": 300.0, "helped": True}, {"scale": 1e-9}])
@pytest.mark.parametrize("name", SMOOTH)
def test_a_slope_that_exists_is_found_without_a_word(name, place):
    outer, inner, slope = SMOOTH[name]
    linear = fz.linearize(lag(outer, inner, **place), inputs=["u"], outputs=["x"])
    assert linear.A.item() == approx(-1 - slope, rel=1e-5)
    assert linear.B.item() == approx(place.get("scale", 1))


@pytest.mark.parametrize("place", [{}, {"rest": 1e9, "scale": 1e9, "helped": True}])
@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda x: Max(x, 0), r"der\(x\) is -1 as x falls and -2 as it rises"),
        (lambda x: sqrt(x**2 + x**4) / 2, "is -0.5 as x falls and -1.5 as it rises"),
        (lambda x: fz.interpolate(x, [-1, 0, 1], [-1, 0, 2]), "is -2 as x falls and -3 as"),
        (lambda x: sqrt(Max(x, 0)), "is -1 as x falls and infinite as it rises.*returned is -1"),
        (lambda x: x**1.5, "is undefined as x falls and -1"),
        (lambda x: Piecewise((2, x > 0), (0, True)), r"der\(x\) jumps by -2"),
    ],
)
def test_a_one_sided_slope_is_named(term, message, place):
    with pytest.warns(fz.FrazilWarning, match=message):
        fz.linearize(lag(term, **place), inputs=["u"], outputs=["x"])


def test_an_infinite_slope_is_refused_and_a_stepper_warns_of_it():
    model = fz.compile(lag(lambda x: sympy.sign(x) * sqrt(Abs(x)), helped=True))
    with pytest.raises(fz.ModelError, match="infinite as x falls and infinite as it rises"):
        fz.linearize(model, inputs=["u"], outputs=["x"])
    with pytest.warns(fz.FrazilWarning, match="infinite"):
        assert model.stepper().jacobians()[0].item() < -1e3


def test_a_tank_that_has_run_dry_is_on_its_kink():
    class Tank(fz.Block):
        level = fz.variable(start=4)

        def equations(self):
            yield fz.Eq(fz.der(self.level), -sqrt(Max(self.level, 0)))

    with pytest.warns(fz.FrazilWarning, match="0 as level falls and infinite"):
        fz.linearize(Tank(), inputs=[], outputs=["level"])


def test_a_quadratic_loss_at_rest_has_a_slope_one_way_only():
    class Pipe(fz.Block):
        dp = fz.Input(default=0)
        other = fz.Input(default=1)
        m = fz.variable()
        y = fz.Output()

        def equations(self):
            yield fz.Eq(self.m * Abs(self.m), self.dp)
            yield fz.Eq(self.y, self.m + 2 * self.other)

    model = fz.compile(Pipe())
    assert fz.linearize(model, inputs=["other"], outputs=["y"]).D.item() == approx(2)
    with pytest.raises(fz.ModelError, match="slope of y is infinite as dp falls"):
        fz.linearize(model, inputs=["dp"], outputs=["y"])


def test_a_kink_in_a_meter_or_a_when_is_of_no_concern():
    class Metered(fz.Block):
        x = fz.variable(start=0)
        used = fz.variable()
        count = fz.discrete()

        def equations(self):
            yield fz.Eq(fz.der(self.x), -self.x)
            yield fz.Eq(fz.der(self.used), Abs(self.x))
            yield fz.when(self.x > 0, {self.count: fz.pre(self.count) + 1})

    assert fz.linearize(Metered(), inputs=[], outputs=["x", "count"]).A.tolist() == [[-1]]


def test_flow_through_zero_has_one_slope_only_between_even_steps():
    def plant(T_cold):
        line = fz.System()
        pump = line.add("pump", fluid.IdealPump())
        tank = line.add("tank", fluid.Volume(volume=2, T_start=320))
        ends = line.add("hot", fluid.Boundary(T=340)), line.add("cold", fluid.Boundary(T=T_cold))
        line.chain(ends[0], pump, tank, ends[1])
        line.expose("m", pump.m_flow, default=0)
        return fz.linearize(line, inputs=["m"], outputs=["tank.T"])

    linear = plant(300)
    assert (linear.C @ linear.B).item() == approx(20 / 2000, rel=0.01)
    with pytest.warns(fz.FrazilWarning, match="as m falls"):
        plant(310)


def test_a_long_row_of_kinks_is_examined_in_a_few_groups():
    class Row(fz.Block):
        T = fz.variable(shape=400, start=300)

        def equations(self):
            d = self.T[:-1] - self.T[1:]
            yield fz.Eq(fz.der(self.T[0]), 300 - self.T[0])
            yield fz.Eq(fz.der(self.T[1:]), Max(d, 0) - Max(-d, 0) + d * Abs(d) ** 0.25)

    A = fz.linearize(Row(), inputs=[], outputs=["T"]).A
    assert np.abs(A - np.eye(400, k=-1) + np.eye(400)).max() < 1e-5


def test_the_rate_of_an_idle_root_is_zero():
    class Weir(fz.Block):
        x = fz.variable(start=0)
        y = fz.Output()
        z = fz.variable()
        w = fz.Output()

        def equations(self):
            yield fz.Eq(fz.der(self.x), 1)
            yield fz.Eq(
                self.y, fz.der(self.x * Abs(self.x) ** 0.25 + sympy.acos(Min(self.x + 1, 1)))
            )
            yield fz.Eq(self.z, self.x + sqrt(Max(self.x - 2, 0)))
            yield fz.Eq(self.w, fz.der(self.z))

    result = fz.simulate(Weir(), times=[0, 1])
    assert result["y"] == approx([0, 1.25])
    assert result["w"] == approx([1, 1])


def gain(linear, s):
    return linear.C @ np.linalg.solve(s * np.eye(len(linear.A)) - linear.A, linear.B) + linear.D


class Lead(fz.Block):
    u = fz.Input(default=1, shape=2)
    y = fz.variable(start=0)
    rate = fz.Output()

    def equations(self):
        yield fz.Eq(4 * fz.der(self.y) + self.y, fz.der(self.u[1] ** 2) + self.u[0] + self.u[1])
        yield fz.Eq(self.rate, fz.der(self.y))


def test_the_rate_of_an_input_is_carried_or_refused():
    model = fz.compile(Lead())
    linear = fz.linearize(model, inputs=["u"], outputs=["y"])
    assert gain(linear, 2j)[0] == approx([1 / (8j + 1), (4j + 1) / (8j + 1)])
    with pytest.raises(fz.ModelError, match=r"rate follows the time derivative of u\[1\]"):
        fz.linearize(model, inputs=["u"], outputs=["rate"])
    with pytest.warns(fz.FrazilWarning, match=r"how fast u\[1\] changes"):
        model.stepper().jacobians(["u"], ["y"])


def test_a_rate_that_the_equations_do_not_hold_is_named():
    class Notch(fz.Block):
        u = fz.Input(default=0)
        y = fz.variable()

        def equations(self):
            yield fz.Eq(fz.der(fz.der(self.y - self.u)) + fz.der(self.y) + self.y, self.u)

    with pytest.warns(fz.FrazilWarning, match=r"how fast der\(u\) changes"):
        fz.linearize(Notch(), inputs=["u"], outputs=["y"])
    plant = fz.System()
    wall = plant.add("wall", thermal.TemperatureSource(T=300))
    plant.connect(wall.port, plant.add("skin", thermal.HeatCapacitor(C=5, T_start=300)).port)
    with pytest.warns(fz.FrazilWarning, match=r"how fast wall\.T changes"):
        fz.linearize(plant, inputs=["wall.T"], outputs=["wall.port.Q_flow"])


# Each is zero at zero and has a slope there.
TERMS = [
    same,
    sympy.tanh,
    lambda x: x * Abs(x) ** 0.5,
    lambda x: Max(x, 0) - Max(-x, 0),
    lambda x: sqrt(Max(x - 1, 0)),
    lambda x: Min(x, 0.5),
    lambda x: Piecewise((sympy.sin(x), x > 0), (x + x**2, True)),
    lambda x: Abs(x + 1) - 1,
]
terms = st.tuples(
    st.integers(0, 2),
    st.sampled_from(TERMS),
    st.integers(0, 3),
    st.sampled_from([-0.5, -0.25, 0.125, 0.5]),
    st.booleans(),
)


@seeded(12)
@given(
    st.lists(terms, min_size=1, max_size=4),
    st.lists(st.sampled_from([1e-9, 1.0, 1e9]), min_size=3, max_size=3),
    st.sampled_from([0.0, 3.0]),
    st.sampled_from([0.0, 0.5]),
)
def test_the_linear_model_agrees_with_differences_of_runs(couplings, scales, offset, lead):
    from scipy.linalg import expm

    scales = np.array(scales)

    class Random(fz.Block):
        u = fz.Input(default=0)
        x = fz.variable(shape=3, start=offset * scales, nominal=scales)
        helper = fz.variable(shape=len(couplings))

        def equations(self):
            z = [*(self.x[i] / scales[i] - offset for i in range(3)), self.u]
            rates = [self.u + lead * fz.der(self.u) - 3 * z[0], z[0] - 3 * z[1], z[1] - 3 * z[2]]
            for k, (row, term, column, weight, helped) in enumerate(couplings):
                yield fz.Eq(self.helper[k], 2 * z[column])
                rates[row] += weight * term(self.helper[k] / 2 if helped else z[column])
            for i in range(3):
                yield fz.Eq(fz.der(self.x[i]), scales[i] * rates[i])

    model, slope = fz.compile(Random()), 1e-6
    linear = fz.linearize(model, inputs=["u"], outputs=["x"])
    ramped = np.zeros((5, 5))
    ramped[:3, :3], ramped[:3, 3:4], ramped[3, 4] = linear.A, linear.B, 1
    balance = np.r_[scales, 1, 1]
    end = expm(ramped * balance / balance[:, None])[:, 4] * balance
    expected = (linear.C @ end[:3] + linear.D[:, 0]) / scales
    for sign in 1, -1:
        ramp = fz.Series([0, 2], [0, 2 * sign * slope])
        x = model.simulate(times=[1], inputs={"u": ramp}, rtol=1e-12)["x"][0]
        assert sign * (x / scales - offset) / slope == approx(expected, abs=2e-3)
