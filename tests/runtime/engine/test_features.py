"""No step passes over a kink, a pulse or a narrow peak, however the model writes it."""

import os

import numpy as np
import pytest
import sympy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sympy import Abs, Max, Min, Piecewise, exp, sqrt, tanh

import frazil as fz

t = fz.time
EXAMPLES = int(os.environ.get("FRAZIL_EXAMPLES", "1"))


def seeded(count):
    return settings(
        max_examples=count * EXAMPLES,
        phases=[Phase.generate],
        derandomize=True,
        deadline=None,
        database=None,
    )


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

    members = {"q": fz.variable(shape=2, start=0.0), **place()}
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
