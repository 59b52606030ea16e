"""Small models that have tripped other simulators, each with others of its kind."""

import itertools
import re

import numpy as np
import pytest
import sympy
from pytest import approx

import frazil as fz
from frazil.library import fluid, signals, thermal

pytestmark = pytest.mark.usefixtures("own_kernels")


def block(equations, **members):
    """A one-off block from a function that lists its statements."""
    return type("Trap", (fz.Block,), {**members, "equations": equations})()


def wired(**blocks):
    """A system of the blocks in a chain."""
    system = fz.System()
    system.chain(*(system.add(name, each) for name, each in blocks.items()))
    return system


def count(condition, counter):
    return fz.when(condition, {counter: fz.pre(counter) + 1})


def refusal(system, **run):
    with pytest.raises(fz.ModelError) as caught:
        fz.simulate(system, stop=1, **run)
    return str(caught.value)


class Ball(fz.Block):
    h = fz.variable(start=1.0)
    v = fz.variable(start=0.0)

    def equations(self):
        yield fz.Eq(fz.der(self.h), self.v)
        yield fz.Eq(fz.der(self.v), -9.81)
        yield fz.when(self.h < 0, {self.v: -0.7 * fz.pre(self.v)})


class Thermostat(fz.Block):
    """Moves at 1 K/s between 0 and 1."""

    T = fz.variable(start=0.25)
    on = fz.discrete(start=1)
    switches = fz.discrete(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.T), 2 * self.on - 1)
        yield fz.when(self.T > 1, {self.on: 0})
        yield fz.when(self.T < 0, {self.on: 1})
        yield count(self.on < 0.5, self.switches)


def test_01_sliding_mode_stops_and_names_its_condition():
    members = {"x": fz.variable(start=1.0), "drift": fz.parameter(default=0.5)}
    slide = block(lambda s: [fz.Eq(fz.der(s.x), s.drift - sympy.sign(s.x))], **members)
    model = fz.compile(wired(slider=slide))
    with pytest.raises(fz.SimulationError, match=r"slider.*\bx\b.*chatters") as caught:
        model.simulate(stop=5)
    assert caught.value.result.time[-1] == approx(2, abs=0.02)

    # Without drift, sign(0) = 0 makes rest a solution, and a run may land on it exactly.
    try:
        result = model.simulate(stop=5, parameters={"slider.drift": 0})
    except fz.SimulationError as error:
        assert "chatters" in str(error)
        result = error.result
    assert result["slider.x"] == approx(np.maximum(1 - result.time, 0), abs=1e-9)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_01_ball_never_falls_through_the_floor(rtol):
    with pytest.raises(fz.SimulationError, match=r"ball.*\bh\b.*chatters") as caught:
        fz.simulate(wired(ball=Ball()), stop=5, rtol=rtol)
    at_rest = np.sqrt(2 / 9.81) * 1.7 / 0.3
    assert caught.value.result.time[-1] == approx(at_rest, abs=0.05)
    assert caught.value.result["ball.h"].min() > -1e-6


def test_02_output_grid_changes_no_result():
    model = fz.compile(Thermostat())
    coarse = model.simulate(stop=200, times=[0, 200])
    fine = model.simulate(stop=200, times=np.linspace(0, 200, 5001))
    assert coarse["switches"][-1] == fine["switches"][-1] == 100
    assert coarse["T"][-1] == approx(0.25, abs=1e-6)
    assert coarse["T"][-1] == approx(fine["T"][-1], abs=1e-9)


def test_03_conditions_crossing_together_all_fire():
    def equations(s):
        yield fz.Eq(fz.der(s.x), [1, 1, 3])
        yield count(s.x > [0.3, 0.3, 0.9], s.each)
        yield count(s.x[0] > 0.3, s.again)
        yield count(fz.time >= 0.3, s.timed)

    members = {"each": fz.discrete(shape=3), "again": fz.discrete(), "timed": fz.discrete()}
    result = fz.simulate(block(equations, x=fz.variable(shape=3), **members), stop=1)
    assert [*result["each"][-1], result["again"][-1], result["timed"][-1]] == [1] * 5


def test_04_threshold_that_moves_with_the_stage():
    def equations(s):
        yield fz.Eq(fz.der(s.x), 1)
        yield count(s.x > s.stage + 1, s.stage)
        yield fz.when(s.stage > 1.5, {s.limit: 0})
        yield fz.when(s.x > s.limit, {s.tripped: fz.time})

    members = {"stage": fz.discrete(), "limit": fz.discrete(start=99), "tripped": fz.discrete()}
    result = fz.simulate(block(equations, x=fz.variable(), **members), stop=5.5)
    assert result["stage"][-1] == 5
    assert result["tripped"][-1] == approx(2, abs=1e-6)


def test_05_crossing_on_a_boundary_fires_once():
    def equations(s):
        yield fz.Eq(fz.der(s.x), 1)
        yield count(fz.sample(0.1), s.ticks)
        for i, ramp in enumerate(
            [s.x, fz.time, fz.Series([0, 0.5, 1, 2], [0, 0.5, 1, 3])(fz.time)]
        ):
            yield count(ramp > s.level, s.fired[2 * i])
            yield count(ramp >= s.level, s.fired[2 * i + 1])

    members = {"level": fz.parameter(default=1), "ticks": fz.discrete()}
    model = fz.compile(block(equations, x=fz.variable(), fired=fz.discrete(shape=6), **members))
    for level in 0.3, 0.5, 0.7, 1:
        result = model.simulate(stop=2, parameters={"level": level})
        assert result["fired"][-1].tolist() == [1] * 6


def test_06_thermostat_that_starts_beyond_its_threshold():
    result = fz.simulate(Thermostat(), stop=1, times=[0, 1], start={"T": 5})
    assert result["on"].tolist() == [0, 0]
    assert result["T"] == approx([5, 4])


def test_07_clock_does_not_drift():
    def equations(s):
        yield count(fz.sample(s.period), s.ticks)
        yield fz.when(fz.sample(s.period), {s.last: fz.time})

    members = {"period": fz.parameter(default=0.1), "ticks": fz.discrete(), "last": fz.discrete()}
    model = fz.compile(block(equations, **members))
    result = model.simulate(stop=1000, times=[0, 0.3, 0.7, 1000])
    assert result["ticks"].tolist() == [1, 4, 8, 10_001]
    assert result["last"][-1] == approx(1000, abs=1e-12)
    assert model.simulate(stop=0.3)["ticks"][-1] == 4  # though 3 * 0.1 > 0.3
    assert model.simulate(stop=100, parameters={"period": 1 / 3})["ticks"][-1] == 301


@pytest.mark.parametrize("order", [1, -1])
def test_08_clocks_coincide_and_run_in_dataflow_order(order):
    def equations(s):
        return [
            fz.when(fz.sample(0.1), {s.slow: s.fast}),
            count(fz.sample(0.05), s.fast),
            fz.when(fz.sample(0.3), {s.slowest: s.slow}),
        ][::order]

    clocks = block(equations, fast=fz.discrete(), slow=fz.discrete(), slowest=fz.discrete())
    ticks = np.arange(301)
    result = fz.simulate(clocks, stop=90, times=ticks * 0.3)
    assert result["slowest"].tolist() == result["slow"].tolist() == (6 * ticks + 1).tolist()


def test_09_nesting_adds_no_delay():
    nested = flat = signals.Sensor(period=0.1)
    for _ in range(5):
        outer = fz.System()
        inner = outer.add("inner", nested)
        outer.expose("u", inner.u)
        outer.expose("y", inner.y)
        nested = outer
    results = [
        fz.simulate(
            wired(step=signals.Step(at=0.5), path=path, again=flat, area=signals.Integrator()),
            stop=1,
        )
        for path in (flat, nested)
    ]
    assert results[1]["area.y"][-1] == approx(0.5)
    assert results[1]["area.y"] == approx(results[0]["area.y"], abs=1e-12)


class Body(fz.Block):
    T_start = fz.parameter("K")
    port = thermal.HeatPort()
    T = fz.variable("K", start="T_start", fixed=True)

    def equations(self):
        yield fz.Eq(self.T, self.port.T)
        yield fz.Eq(fz.der(self.T), self.port.Q_flow * 1.0 / 1000)


@pytest.mark.parametrize(
    "make", [Body, lambda T_start: thermal.HeatCapacitor(C=1, T_start=T_start)]
)
def test_10_joined_capacities_with_different_starts_are_refused(make):
    message = refusal(wired(fish=make(T_start=300), tray=make(T_start=250)))
    assert "fish.T" in message and "tray.T" in message
    agreeing = wired(fish=make(T_start=300), tray=make(T_start=300))
    assert fz.simulate(agreeing, stop=1)["tray.T"][-1] == approx(300)
    message = refusal(agreeing, parameters={"tray.T_start": 250})
    assert "fish.T" in message and "tray.T" in message


@pytest.mark.parametrize(
    ("link", "start"), [(lambda x: x, 3), (lambda x: -x, -3), (lambda x: 2 * x + 1, 1)]
)
def test_11_fixed_start_survives_elimination(link, start):
    decay = block(
        lambda s: [fz.Eq(fz.der(s.x), -s.x), fz.Eq(s.y, link(s.x))],
        x=fz.variable(),
        y=fz.variable(start=3, fixed=True),
    )
    result = fz.simulate(decay, stop=1)
    assert result["y"][0] == approx(3)
    assert result["x"][-1] == approx(start / np.e, rel=1e-5)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("fixed", "start"), [(True, 3), (False, 2)])
def test_12_fixed_beats_set_beats_default(order, fixed, start):
    members = [("x", fz.variable()), ("given", fz.variable(start=2))]
    members += [("other", fz.variable(start=3, fixed=True) if fixed else fz.variable())]
    aliases = block(
        lambda s: [fz.Eq(fz.der(s.x), 0), fz.Eq(s.given, s.x), fz.Eq(s.other, s.x)][::order],
        **dict(members[::order]),
    )
    assert fz.simulate(aliases, stop=1)["x"][0] == start


def test_12_set_start_beats_default_across_a_nonlinear_link():
    def equations(s):
        return [fz.Eq(fz.der(s.H), s.q), fz.Eq(s.H, s.T**3), fz.Eq(fz.der(s.T), 1 - s.q)]

    joined = block(equations, H=fz.variable(), T=fz.variable(start=1), q=fz.variable())
    assert fz.simulate(joined, stop=8)["T"][[0, -1]] == approx([1, 2], rel=1e-5)


def test_13_unconnected_input_is_named():
    assert "total.u" in refusal(wired(total=signals.Integrator()))
    assert "line.total.u" in refusal(wired(line=wired(total=signals.Integrator())))
    partly = wired(total=signals.Integrator(shape=2))
    partly.connect(partly.add("one", signals.Constant(value=1)).y, partly["total"].u[0])
    assert "total.u[1]" in refusal(partly)


PIPE = fluid.Pipe(volume="1 L", m_flow_rated=1, dp_rated="1 bar")
PUMP = fluid.Pump(dp_max="2 bar", m_flow_max=2)


@pytest.mark.parametrize("pump", [PUMP, fluid.IdealPump(m_flow=1)])
def test_14_closed_loop_without_a_pressure_reference(pump):
    loop = wired(pump=pump, pipe=PIPE)
    loop.chain(loop["pipe"], loop["pump"])
    message = refusal(loop)
    assert "pump" in message and "pipe" in message and "boundary" in message.lower()


@pytest.mark.parametrize("T", [280, 300])
def test_14_two_temperature_sources_joined(T):
    message = refusal(
        wired(room=thermal.TemperatureSource(T=300), brine=thermal.TemperatureSource(T=T))
    )
    assert "room" in message and "brine" in message and "between" in message


@pytest.mark.parametrize("dynamic", [True, False])
def test_15_pass_through_in_a_feedback_loop(dynamic):
    plant = signals.Integrator() if dynamic else signals.Gain(k=3)
    loop = wired(plant=plant, wire=signals.Sensor(), gain=signals.Gain(k=1))
    error = loop.add("error", signals.Sum(u1=1, k2=-1))
    loop.connect(loop["gain"].y, error.u2)
    loop.connect(error.y, loop["plant"].u)
    expected = 1 - 1 / np.e if dynamic else 0.75
    assert fz.simulate(loop, stop=1)["plant.y"][-1] == approx(expected, rel=1e-5)


def test_16_foreign_ports_are_refused_at_connect():
    wall = thermal.Conductor(G=1)
    here, there = wired(wall=wall, spare=wall), wired(wall=wall)
    with pytest.raises(fz.ModelError, match="never added"):
        here.connect(here["wall"].port_a, wall.port_b)
    with pytest.raises(fz.ModelError, match="another system"):
        here.connect(here["wall"].port_a, there["wall"].port_b)
    gone = here["spare"].port_b
    here.remove("spare")
    with pytest.raises(fz.ModelError, match="no part 'spare'"):
        here.connect(here["wall"].port_a, gone)


def test_17_three_branches_meet_at_zero_flow():
    tee = fz.System()
    ends = []
    for name, T in ("a", 280), ("b", 300), ("c", 350):
        tank = tee.add(f"tank_{name}", fluid.Boundary(T=T))
        valve = tee.add(name, fluid.Valve(m_flow_rated=1))
        tee.chain(tank, valve)
        ends.append(valve.outlet)
    tee.connect(*ends)
    tee.expose("p", tee["tank_a"].p)
    pressure = fz.Series([0, 1, 2, 3, 4, 5], 101325 + np.array([0, 0, 1e4, 0, 0, -1e4]))
    result = fz.simulate(tee, stop=5, inputs={"p": pressure})
    mixed = {name: fluid.named("water").temperature(result[f"{name}.inlet.h"]) for name in "abc"}
    assert all(T.min() > 280 - 1e-6 and T.max() < 350 + 1e-6 for T in mixed.values())
    assert result["a.m_flow"][0] == approx(0, abs=1e-9)
    assert mixed["b"][200] == approx(280, abs=0.01)
    assert mixed["a"][-1] == approx(325, abs=0.01)


def test_18_square_root_law_through_zero_flow():
    valve = fluid.Valve(m_flow_rated=1)
    tank = fluid.Volume(volume="10 L")
    line = wired(a=fluid.Boundary(T=300), one=valve, tank=tank, two=valve, b=fluid.Boundary(p=2e5))
    swing = line.add("swing", signals.Sine(mean="2 bar", amplitude="1 bar", period=10))
    line.connect(swing.y, line["a"].p)
    result = fz.simulate(line, stop=30)
    drop = np.sin(2 * np.pi * result.time / 10) / 2
    root, outside = np.sign(drop) * np.sqrt(np.abs(drop)), np.abs(drop) > 0.01
    assert result["one.m_flow"][outside] == approx(root[outside], rel=3e-3)
    assert result["one.m_flow"][::250] == approx(0, abs=1e-9)
    assert result.statistics["steps"] < 3000


def test_18_plain_square_root_law_from_rest():
    def equations(s):
        yield fz.Eq(s.m * abs(s.m), sympy.sin(fz.time) - s.p)
        yield fz.Eq(s.m, sympy.sign(s.p) * sympy.sqrt(abs(s.p)))

    result = fz.simulate(block(equations, m=fz.variable(), p=fz.variable()), stop=10)
    assert result["p"] == approx(np.sin(result.time) / 2, abs=1e-5)


def test_18_valve_network_at_rest_starts_from_a_poor_guess():
    ring = wired(vessel=fluid.Boundary(p="4 bar"))
    sizes = [(0.551, 0.29), (0.2, 1), (0.039, 1), (5.078, 0.64), (0.206, 0)]
    valves = ring.add("valve", [fluid.Valve(m_flow_rated=m, opening=y) for m, y in sizes])
    ring.chain(ring["vessel"], valves[0], valves[2], valves[3], ring["vessel"])
    ring.chain(valves[0], valves[1], valves[4].outlet)
    ring.chain(ring["vessel"], valves[4])
    assert fz.simulate(ring, stop=1)["valve[2].outlet.p"] == approx(4e5)


@pytest.mark.parametrize("leakage", [0, 1e-6])
def test_19_stopped_pump_and_shut_valve(leakage):
    valve = fluid.Valve(m_flow_rated=1, leakage=leakage)
    line = wired(a=fluid.Boundary(T=300), pump=PUMP, valve=valve, pipe=PIPE, b=fluid.Boundary())
    line.expose("speed", line["pump"].speed)
    line.expose("opening", line["valve"].opening)
    model = fz.compile(line)
    for hold, first in itertools.product([True, False], [0, 1]):
        inputs = {
            "speed": fz.Series(range(6), [first, 1, 1, 0, 0, 1], hold),
            "opening": fz.Series(range(6), [first, 0, 1, 1, 0, 1], hold),
        }
        result = model.simulate(stop=5, times=range(6), inputs=inputs)
        flow = np.sqrt(2 / 2.5) * np.array([first, 0, 1, 0, 0, 1])
        assert result["pipe.m_flow"] == approx(flow, abs=1e-4)
        assert 293.15 < result["pipe.T_outlet"][-1] < 300


class Advection(fz.Block):
    n = fz.size()
    c = fz.variable(shape="n")

    def equations(self):
        yield fz.Eq(fz.der(self.c[0]), self.n * (1 - self.c[0]))
        yield fz.Eq(fz.der(self.c[1:]), self.n * (self.c[:-1] - self.c[1:]))


def ladder(n):
    pairs = (
        {f"wall{i}": thermal.Conductor(G=i + 1), f"body{i}": thermal.HeatCapacitor(C=i + 1)}
        for i in range(n)
    )
    return wired(
        source=thermal.TemperatureSource(T=300),
        **{name: part for pair in pairs for name, part in pair.items()},
    )


@pytest.mark.parametrize(
    ("make", "sizes"), [(lambda n: Advection(n=n), (500, 50_000)), (ladder, (5, 500))]
)
def test_20_generated_code_does_not_grow_with_the_model(make, sizes):
    small, large = (fz.compile(make(n)) for n in sizes)
    assert (len(small.states), len(large.states)) == sizes
    kernels = [int(re.search(r"kernels (\d+)", repr(model))[1]) for model in (small, large)]
    assert 0 < kernels[1] <= kernels[0]


def test_21_overridden_parameter_is_used_everywhere():
    def equations(s):
        yield fz.Eq(fz.der(s.x), s.double)
        yield fz.Eq(s.late, sympy.Piecewise((1, fz.time > s.a), (0, True)))
        yield fz.when(s.x > 3 * s.a, {s.crossed: fz.time})
        yield count(fz.sample(s.a), s.ticks)
        yield fz.Eq(s.past, fz.delay(s.x, s.a))

    model = fz.compile(
        block(
            equations,
            a=fz.parameter(default=1),
            double=fz.parameter(default=lambda s: 2 * s.a),
            x=fz.variable(start="a"),
            late=fz.variable(),
            past=fz.variable(),
            crossed=fz.discrete(start=lambda s: -s.double),
            ticks=fz.discrete(),
        )
    )
    for a in 1, 4, 1:
        result = model.simulate(stop=8, times=[0, 2, 8], parameters={"a": a})
        assert result["x"] == approx(a + 2 * a * result.time)
        assert result["late"].tolist() == [0, a < 2, 1]
        assert result["crossed"] == approx([-2 * a, 1, 1])
        assert result["ticks"][-1] == 8 / a + 1
        assert result["past"][-1] == approx(a + 2 * a * (8 - a))


@pytest.mark.parametrize("hold", [True, False])
def test_22_short_pulse_after_a_day_of_rest(hold):
    pulse = fz.Series([0, 86400, 86405, 86410], [0, 0, 1, 0], hold)
    from_table = wired(table=signals.Table(series=pulse), area=signals.Integrator())
    assert fz.simulate(from_table, stop="2 d", times=[172800])["area.y"] == approx(5, rel=1e-5)
    from_input = fz.simulate(signals.Integrator(), stop="2 d", times=[172800], inputs={"u": pulse})
    assert from_input["y"] == approx(5, rel=1e-5)


def test_22_short_pulse_written_in_time():
    def equations(s):
        pulse = sympy.Piecewise((1, (fz.time > 86400) & (fz.time < 86410)), (0, True))
        tent = sympy.Piecewise(
            (0, fz.time < 9e4),
            (fz.time - 9e4, fz.time < 90005),
            (90010 - fz.time, fz.time < 90010),
            (0, True),
        )
        yield fz.Eq(fz.der(s.area), [pulse, tent])

    result = fz.simulate(block(equations, area=fz.variable(shape=2)), stop="2 d")
    assert result["area"][-1] == approx([10, 25], rel=1e-5)


@pytest.mark.parametrize(
    ("load", "area"),
    [
        (lambda t: sympy.Max(0, -sympy.sin(2 * np.pi * t / 86400)), 2 * 86400 / np.pi),
        (lambda t: fz.interpolate(t / 3600, [0, 24, 24.01, 24.02], [0, 0, 1, 0]), 36),
        (lambda t: fz.interpolate(t % 86400, [0, 4e4, 40010, 40020], [0, 0, 1, 0]), 20),
        (lambda t: fz.delay(fz.interpolate(t, [86400, 86405, 86410], [0, 1, 0]), 3600), 5),
    ],
    ids=["half sine", "table in hours", "daily table", "delayed table"],
)
def test_22_no_load_is_stepped_over(load, area):
    total = block(lambda s: [fz.Eq(fz.der(s.x), load(fz.time))], x=fz.variable())
    assert fz.simulate(total, stop="2 d", times=[172800])["x"] == approx(area, rel=1e-4)


def test_23_held_table_at_before_and_after_its_knots():
    table = signals.Table(series=fz.Series([1, 2, 3], [10, 20, 30], hold=True))
    model = fz.compile(table)
    result = model.simulate(stop=4, times=[0, 1, 2, 2.999999, 3, 4])
    assert result["y"].tolist() == [10, 10, 20, 20, 30, 30]
    assert model.simulate(stop=3)["y"][-1] == 30


def test_24_five_degrees_of_difference_are_five_kelvin():
    members = {"band": fz.parameter("delta_K", default="5 degC"), "y": fz.Output("delta_K")}
    shift = fz.Input("delta_K", default=0)
    model = fz.compile(block(lambda s: [fz.Eq(s.y, s.band + s.shift)], shift=shift, **members))
    assert model.simulate(stop=1).get("y", unit="degC")[0] == approx(5)
    assert model.simulate(stop=1, parameters={"band": "9 degF"})["y"][0] == approx(5)
    assert model.simulate(stop=1, inputs={"shift": "2 degC"})["y"][0] == approx(7)
    swing = signals.Sine(mean="0 degC", amplitude="5 degC", period=4)
    assert fz.simulate(swing, stop=1)["y"][-1] == approx(278.15)
    logged = fz.Series([0, 1], [2, 2], unit="degC")
    assert model.simulate(stop=1, inputs={"shift": logged})["y"][0] == approx(7)
    with pytest.raises(fz.ModelError, match="mixes units"):
        fz.Series([0, 1], ["2 K", "5 degC"])


def test_24_celsius_signal_cannot_drive_a_difference():
    user = block(lambda s: [fz.Eq(s.y, s.u)], u=fz.Input("delta_K"), y=fz.Output())
    assert "difference" in refusal(wired(five=signals.Constant(value="5 degC"), user=user))


def test_25_names_are_just_names():
    names = ["E", "I", "S", "N", "O", "Q", "beta", "gamma", "lambda", "time", "t", "pi", "exp", "θ"]

    def equations(s):
        for rate, name in enumerate(names):
            yield fz.Eq(fz.der(getattr(s, name)), rate + 0 * s.re + fz.time)

    odd = block(equations, re=fz.parameter(default=1), **{name: fz.variable() for name in names})
    for system, prefix in (odd, ""), (wired(**{'a "b" {c} %s\n': odd}), 'a "b" {c} %s\n.'):
        result = fz.simulate(system, stop=2)
        assert [result[prefix + name][-1] for name in names] == approx(2 * np.arange(14) + 2)
        assert result.time[-1] == 2
