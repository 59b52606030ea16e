"""No step passes over a kink, a pulse or a narrow peak, however the model writes it."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special
from seeding import seeded
from sympy import Abs, Max, Min, Piecewise, exp, sin, sqrt, tanh

import frazil as fz

t = fz.time


def block(equations, **members):
    return type("Model", (fz.Block,), {**members, "equations": equations})()


def clip(u):
    return Min(1, Max(0, u))


def smooth_abs(u):
    return sqrt(u**2 + 1e-6)


# Pulses of unit area about u = 0, as the terms of a sum. Each term may become a variable.
PULSES = {
    "tent": lambda u: [Max(0, 1 - Abs(u))],
    "ramps": lambda u: [Max(0, u + 1), -2 * Max(0, u), Max(0, u - 1)],
    "clips": lambda u: [clip(u + 1), -clip(u)],
    "table": lambda u: [fz.interpolate(u, [-1, 0, 1], [0, 1, 0])],
    "pieces": lambda u: [Piecewise((0, u < -1), (1 + u, u < 0), (1 - u, u < 1), (0, True))],
    "box": lambda u: [Piecewise((0.5, Abs(u) < 1), (0, True))],
    "quiet box": lambda u: [fz.no_event(Piecewise((0.5, (u > -1) & (u < 1)), (0, True)))],
    "window": lambda u: [Piecewise((0.5, (u + 1) * (1 - u) > 0), (0, True))],
    "parabola": lambda u: [0.75 * Max(0, (1 - u) * (1 + u))],
    "overlap": lambda u: [0.75 * Max(0, 1 - u) * Max(0, 1 + u)],
    "bell": lambda u: [exp(-(u**2)) / np.sqrt(np.pi)],
    "cusp": lambda u: [exp(-Abs(u)) / 2],
    "sech": lambda u: [0.5 / sympy.cosh(u) ** 2],
    "two tanh": lambda u: [tanh(u + 1) / 4, -tanh(u - 1) / 4],
    "logistic": lambda u: [1 / (1 + exp(-u - 0.5)), -1 / (1 + exp(-u + 0.5))],
    "rational": lambda u: [np.sqrt(2) / np.pi / (1 + u**4)],
    "rounded": lambda u: [smooth_abs(u + 1) / 2, -smooth_abs(u), smooth_abs(u - 1) / 2],
}
WAYS = ("inline", "helpers", "blocks", "reciprocal", "loop")
CANCELLING = {"ramps", "rounded"}  # far from the pulse their terms are large, and round off


def pulse(shape, way, drive, scale, rate):
    """A plant with x' = rate(x, pulse of (drive(x) - at) / width). `q` is x times the scale."""
    count = len(PULSES[shape](t))

    def terms(s):
        return PULSES[shape]((drive(s.q / scale) - s.at) / s.width)

    def equations(s):
        height = sum(terms(s)) if way == "inline" else s.part.sum()
        if way in ("helpers", "reciprocal", "loop"):
            yield fz.Eq(s.u * s.width + s.at, drive(s.q / scale))
            yield fz.Eq(s.part, PULSES[shape](s.u))
        if way == "reciprocal":
            yield fz.Eq(1 / s.seen, 1 / (1 + height))
        if way == "loop":
            yield fz.Eq(s.seen + s.seen**3, 1 + height + (1 + height) ** 3)
        height = s.seen - 1 if way in ("reciprocal", "loop") else height
        yield fz.Eq(fz.der(s.q), [scale * each for each in rate(s.q / scale, height / s.width)])

    def place():
        return {"at": fz.parameter(default=1.0), "width": fz.parameter(default=1.0)}

    # Where terms cancel, their rounding times 1e9 would keep the steps short for want of a nominal.
    is_noisy = scale > 1 and (shape in CANCELLING or way in ("reciprocal", "loop"))
    members = {"q": fz.variable(shape=2, start=0.0, nominal=scale if is_noisy else None), **place()}
    if way == "blocks":
        members["part"] = fz.Input(shape=count)
    elif way != "inline":
        members |= {"u": fz.variable(), "part": fz.variable(shape=count)}
    if way in ("reciprocal", "loop"):
        members["seen"] = fz.variable(start=1.0)
    plant = fz.System()
    parts = [body := plant.add("body", block(equations, **members))]
    for i in range(count if way == "blocks" else 0):
        term = block(
            lambda s, i=i: [fz.Eq(s.y, terms(s)[i])], q=fz.Input(shape=2), y=fz.Output(), **place()
        )
        parts.append(plant.add(f"term{i}", term))
        plant.connect(body.q, parts[-1].q)
        plant.connect(parts[-1].y, body.part[i])
    plant.expose("at", *(each.at for each in parts))
    plant.expose("width", *(each.width for each in parts))
    return fz.compile(plant)


# What the pulse is a function of, the rate of x[0], and the rate of the first at the value `at`.
DRIVES = {
    "time": (lambda x: t, lambda x: 0, lambda at: 1),
    "distance": (lambda x: x[0], lambda x: 1, lambda at: 1),
    "decay": (lambda x: x[0], lambda x: (2000 - x[0]) / 1000, lambda at: 2 - at / 1000),
    "input": (lambda x: fz.Series([0, 1000], [0, 2000])(t), lambda x: 0, lambda at: 2),
    "delay": (lambda x: fz.delay(2 * t, 100), lambda x: 0, lambda at: 2),
}


@seeded(25)
@given(
    st.sampled_from(list(PULSES)),
    st.sampled_from(WAYS),
    st.sampled_from(list(DRIVES)),
    st.sampled_from([1, 1e9, 1e-9]),
    st.integers(0, 10**6),
)
def test_a_pulse_keeps_its_area_however_it_is_written(shape, way, driven, scale, seed):
    drive, motion, speed = DRIVES[driven]
    model = pulse(shape, way, drive, scale, lambda x, height: [motion(x), height])
    chance = np.random.default_rng(seed)
    for rtol in 1e-3, 1e-5, 1e-7, 1e-9:
        at, width = (
            chance.uniform(200, 900),
            10 ** chance.uniform(-1 if shape in CANCELLING else -4, 0),
        )
        result = model.simulate(times=[1000], parameters={"at": at, "width": width}, rtol=rtol)
        area = result["body.q"][0, 1] / scale * speed(at)
        assert area == pytest.approx(1, abs=max(200 * rtol, 1e-4)), (at, width, rtol)


@seeded(25)
@given(
    st.sampled_from(list(PULSES)),
    st.sampled_from(WAYS),
    st.sampled_from([1, 1e9, 1e-9]),
    st.integers(0, 10**6),
)
def test_a_peak_in_the_specific_heat_keeps_its_latent_heat(shape, way, scale, seed):
    """x is a temperature that rises by 1 K/s, but for a latent heat that is worth 80 K."""
    model = pulse(shape, way, lambda x: x[0], scale, lambda x, height: [1 / (1 + 80 * height), 0])
    chance = np.random.default_rng(seed)
    for rtol in 1e-2, 1e-4, 1e-7:
        at, width = chance.uniform(260, 280), 10 ** chance.uniform(-3, -0.5)
        result = model.simulate(
            times=[150],
            parameters={"at": at, "width": width},
            start={"body.q": [230 * scale, 0]},
            rtol=rtol,
        )
        T = result["body.q"][0, 0] / scale
        assert pytest.approx(300, abs=min(max(1e4 * rtol, 0.02), 4)) == T, (at, width, rtol)


def area_under(rate, stop, more=lambda s: [], rtol=None, **members):
    def equations(s):
        return [fz.Eq(fz.der(s.q), rate(s)), *more(s)]

    result = fz.simulate(block(equations, q=fz.variable(start=0.0), **members), stop, rtol=rtol)
    return result["q"][-1], result.statistics


def steady(*states):
    return [fz.Eq(fz.der(each), 1) for each in states]


PAIR = {"a": fz.variable(start=0.0), "b": fz.variable(start=0.0)}
BELL = np.linspace(0, 1000, 5001), np.exp(-(np.linspace(-250, 250, 5001) ** 2))


@pytest.mark.parametrize(
    ("rate", "stop", "area"),
    [
        (lambda s: t * Max(0, 1 - t), 1e9, 1 / 6),
        (lambda s: t * exp(-t), 1e9, 1),
        (lambda s: Max(0, 1 - 1e3 * Abs(t - 2e7)), 3e7, 1e-3),
        (lambda s: fz.no_event(Max(0, 1 - 1e3 * Abs(t % 1 - 0.3))), 20, 0.02),
        (
            lambda s: sympy.cos(t - 1) ** 200,
            100 * np.pi,
            100 * np.pi * math.comb(200, 100) / 2**200,
        ),
        (lambda s: 1e-3 / (t * t - 1000 * t + 250_000 + 1e-6), 1000, np.pi),
        (lambda s: sympy.atan(1e4 * (t - 500)) - sympy.atan(1e4 * (t - 500.01)), 1000, np.pi / 100),
        (lambda s: fz.delay(exp(-((50 * (t - 300)) ** 2)), 500), 1000, np.sqrt(np.pi) / 50),
        (
            lambda s: fz.interpolate(s.a, [0, 499, 500, 501, 1e3], [0, 499, 501, 501, 1e3]) - t,
            1e3,
            1,
        ),
        (lambda s: fz.interpolate(s.a, *BELL), 1000, 2 * np.sqrt(np.pi)),
        (lambda s: clip(100 * (s.a - 500)) - clip(100 * (s.b - 500.01)), 1000, 0.01),
        (lambda s: 1e6 * exp(-((1e5 * (t - 0.5)) ** 2)) * sin(1e6 * t) ** 2, 1, 5 * np.sqrt(np.pi)),
    ],
    ids=[
        *("ramp from the start", "hump at the start", "a millisecond in a year", "no event"),
        *("high power", "expanded square", "arcs", "delayed", "bump on a slope", "dense table"),
        *("two states", "wave packet"),
    ],
)
def test_a_hidden_load_is_found(rate, stop, area):
    found, _ = area_under(rate, stop, lambda s: steady(s.a, s.b), **PAIR)
    assert found == pytest.approx(area, rel=1e-4, abs=0)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, None])
def test_a_year_of_days_keeps_each_day_s_load(rtol):
    def load(s):
        return fz.interpolate(s.hour, [0, 6, 6.1, 7, 7.1, 24], [0, 0, 1, 1, 0, 0])

    def clock(s):
        return [fz.Eq(s.hour, (t / 3600) % 24)]

    found, _ = area_under(load, "365 d", clock, rtol, hour=fz.variable())
    assert found == pytest.approx(365 * 3600, rel=1e-4)
    sunshine, _ = area_under(lambda s: Max(0, sin(2 * np.pi * t / 86400)), "365 d", rtol=rtol)
    assert sunshine == pytest.approx(365 * 86400 / np.pi, rel=1e-3 if rtol else 1e-4)


@seeded(10)
@given(st.floats(0, 1), st.floats(3, 400), st.floats(1e-4, 0.5), st.sampled_from([1e-3, 1e-7]))
def test_two_waves_that_add_up_now_and_then(phase, period, height, rtol):
    def excess(t, sin=sin, most=Max):
        return most(0, sin(2 * np.pi * t) + sin(2 * np.pi * (t / period + phase)) - 2 + height)

    # There is an excess only while the daily wave is within `height` of its crest.
    reach = np.arccos(1 - height) / (2 * np.pi)
    days = np.arange(0.25, 400)[:, None] + np.linspace(-reach, reach, 1001)
    exact = np.trapezoid(excess(days, np.sin, np.maximum), days).sum()
    found, _ = area_under(lambda s: excess(t), 400, rtol=rtol)
    assert found == pytest.approx(exact, rel=2e-3, abs=1e-9)


@pytest.mark.parametrize("rtol", [1e-3, None])
def test_freezing_begins_on_the_top_of_the_peak(rtol):
    def equations(s):
        cp = 3000 + 3e8 / np.sqrt(np.pi) * exp(-((1000 * (s.T - 272)) ** 2))
        yield fz.Eq(cp * fz.der(s.T), -1000)

    result = fz.simulate(block(equations, T=fz.variable(start=272)), 300, rtol=rtol)
    assert result["T"][-1] == pytest.approx(222, abs=0.3 if rtol else 0.01)


def test_the_top_of_a_throw_grazes_a_ceiling():
    def flight(s):
        return [fz.Eq(fz.der(s.a), 2 + s.b), fz.Eq(fz.der(s.b), -2)]

    found, _ = area_under(lambda s: Max(0, s.a - 0.9999), 3, flight, rtol=1e-10, **PAIR)
    assert found == pytest.approx(4 / 3 * 1e-6, rel=1e-3)


def test_a_hump_between_two_resets_counts_from_when_it_is_switched_on():
    def cycle(s):
        return [*steady(s.a), fz.when(fz.sample(1), {s.a: 0}), fz.when(t >= 50, {s.on: 1})]

    def hump(s):
        return Max(0, s.on * s.a * (1 - s.a) - 0.16)

    found, _ = area_under(hump, 60, cycle, a=PAIR["a"], on=fz.discrete())
    assert found == pytest.approx(10 * 0.6**3 / 6, rel=1e-4)


def test_a_peak_that_only_a_loop_describes():
    def loop(s):
        return [fz.Eq(s.y + s.y**3 + s.y * (100 * (t - 500)) ** 4, 1)]

    def root(u):
        return optimize.brentq(lambda y: y + y**3 + y * u**4 - 1, 0, 1)

    exact = integrate.quad(root, -np.inf, np.inf)[0] / 100
    assert area_under(lambda s: s.y, 1000, loop, y=fz.variable())[0] == pytest.approx(exact, 1e-4)


def test_no_leap_passes_over_a_bell():
    found, _ = area_under(lambda s: fz.delay(exp(-((50 * (t - 300)) ** 2)), 500), 1000)
    assert found == pytest.approx(np.sqrt(np.pi) / 50, rel=1e-5)


def test_a_fast_sensor_passes_a_pulse_on():
    def lag(s):
        return [fz.Eq(1e-6 * fz.der(s.a), Max(0, 1 - 100 * Abs(t - 500)) - s.a)]

    assert area_under(lambda s: s.a, 1000, lag, a=PAIR["a"])[0] == pytest.approx(0.01, rel=1e-5)


def test_each_cell_of_a_field_meets_its_own_pulse():
    def equations(s):
        yield from steady(s.x, s.y)
        yield fz.Eq(s.entered, Max(0, s.x - 500))
        yield fz.Eq(s.left, Max(0, s.end - s.y))
        yield fz.Eq(fz.der(s.q), 6e6 * s.entered * s.left)
        yield fz.Eq(fz.der(s.twin), 3e6 * s.entered * s.left)

    members = {name: fz.variable(shape=50) for name in ("entered", "left", "q", "twin")}
    members |= {name: fz.variable(shape=50, start=1.7 * np.arange(50)) for name in "xy"}
    result = fz.simulate(block(equations, end=fz.parameter(default=500.01), **members), 1000)
    assert result["q"][-1] == pytest.approx(np.ones(50), rel=1e-4)


def test_a_narrow_peak_sets_off_a_when_and_ends_a_run():
    def equations(s):
        yield fz.Eq(s.y, exp(-((1e3 * (t - 500)) ** 2)))
        yield fz.Eq(s.z, exp(-((1e3 * (t - 700)) ** 2)))
        yield fz.when(s.y > np.exp(-1), {s.seen: t})

    model = block(equations, y=fz.variable(), z=fz.variable(), seen=fz.discrete())
    result = fz.simulate(model, 1000, until={"z": np.exp(-4)})
    assert (result["seen"][-1], result.time[-1]) == pytest.approx((499.999, 699.998), abs=1e-9)


W, D = 2 * np.pi * 1e6, 5e4
RINGING = W**2 / (W**2 + D**2)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        (lambda s: W * exp(-D * t) * sin(W * t), RINGING),
        (lambda s: W * s.fading * s.wave, RINGING),
        (lambda s: W * exp(-D * t) * Max(0, s.wave), RINGING / (1 - np.exp(-D * np.pi / W))),
        (
            lambda s: W * s.fading * (s.wave + sin(W * t / 10) / 10),
            RINGING + 1 / (1 + (10 * D / W) ** 2),
        ),
        (lambda s: Piecewise((W * s.wave, t < 10.5e-6), (0, True)), 2),
    ],
    ids=["inline", "state", "rectified", "two waves", "switched off"],
)
def test_forcing_that_has_died_away_costs_next_to_nothing(rate, area):
    def more(s):
        return [fz.Eq(s.wave, sin(W * t)), fz.Eq(fz.der(s.fading), -D * s.fading)]

    found, work = area_under(rate, 1000, more, wave=fz.variable(), fading=fz.variable(start=1.0))
    assert found == pytest.approx(area, rel=3e-4)
    assert work["evaluations"] < 200_000  # for a billion periods


@pytest.mark.parametrize(("rtol", "error"), [(None, 0.05), (1e-3, 1)])
def test_a_slab_freezes_alike_by_specific_heat_and_by_enthalpy(rtol, error):
    def conduction(x, factor, T):
        T = fz.array(T)
        gains = 235 - 2 * T[0] + T[1], T[:-2] - 2 * T[1:-1] + T[2:], T[-2] - T[-1]
        for cells, gain in zip((0, slice(1, -1), -1), gains, strict=True):
            yield fz.Eq(factor[cells] * fz.der(x[cells]), 120 * gain)

    def by_heat(s):
        cp = 3000 + 2.5e6 / np.sqrt(np.pi) * exp(-((10 * (s.T - 272)) ** 2))
        return conduction(s.T, fz.array(cp), s.T)

    def enthalpy(T):
        return 3000 * T + 1.25e5 * special.erf(10 * (T - 272))

    def by_enthalpy(s):
        grid = np.r_[200, np.linspace(271.4, 272.6, 601), 400]
        yield fz.Eq(s.T, fz.interpolate(s.h, enthalpy(grid), grid))
        yield from conduction(s.h, np.ones(20), s.T)

    T, h = fz.variable("K", shape=20, start=293), fz.variable(shape=20, start=enthalpy(293))
    exact = fz.simulate(block(by_enthalpy, T=T, h=h), 20_000, rtol=1e-9)["T"]
    assert fz.simulate(block(by_heat, T=T), 20_000, rtol=rtol)["T"] == pytest.approx(
        exact, abs=error
    )


@pytest.mark.filterwarnings("ignore:SUNDIALS cannot be used")
def test_scipy_s_steps_are_surveyed_too(monkeypatch):
    monkeypatch.setenv("FRAZIL_SUNDIALS", "none")
    model = pulse(
        "tent", "helpers", lambda x: x[0], 1, lambda x, height: [1 / (1 + 80 * height), height]
    )
    result = model.simulate(150, parameters={"at": 272, "width": 0.01}, start={"body.q": [230, 0]})
    assert result["body.q"][-1] == pytest.approx([300, 1 + 80 * 2 / 3 / 0.01], rel=1e-4)
