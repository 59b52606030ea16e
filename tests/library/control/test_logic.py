"""Schedules, timers and sequences, against plain Python that goes from second to second."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

import frazil as fz
from frazil.library import control, signals
from frazil.testing import balance

SECONDS = np.arange(60)


def switching(generator):
    return np.cumsum([generator.random() < 0.4 for _ in SECONDS]) % 2


def test_a_tariff_is_exact_on_every_hour_of_a_year():
    day = fz.Series(["0 h", "7 h", "19 h"], [0.12, 0.25, 0.13], hold=True)
    hours = np.arange(8761)
    result = fz.simulate(signals.Schedule(series=day, period="24 h"), times=3600 * hours)
    assert (result["y"] == np.select([hours % 24 < 7, hours % 24 < 19], [0.12, 0.25], 0.13)).all()


@pytest.mark.parametrize("shift", [0, 0.3, -0.9, 3])
def test_a_schedule_is_a_ring_wherever_it_begins(shift):
    series = fz.Series(np.array([0.1, 0.2]) + shift, [1, 2], hold=True, unit="degC")
    k = np.arange(300)
    result = fz.simulate(signals.Schedule(series=series, period=0.3), times=0.1 * k)
    assert result.get("y", unit="degC") == pytest.approx(np.array([2, 1, 2])[k % 3])


@pytest.mark.parametrize(
    ("times", "values", "lap"),
    [
        ([1, 2], [0, 3], [1, 0, 3, 2]),
        ([0, 4], [0, 4], [0, 1, 2, 3]),
        ([0, 2, 2], [0, 2, 8], [0, 1, 8, 4]),
    ],
)
def test_a_schedule_of_lines_closes_and_resumes(times, values, lap):
    model = fz.compile(signals.Schedule(series=fz.Series(times, values), period=4))
    assert model.simulate(times=np.arange(12))["y"] == pytest.approx(lap * 3)
    stepper = model.stepper()
    stepper.advance(401.5)
    assert model.stepper(resume=stepper.save()).simulate(times=404 + np.arange(4))[
        "y"
    ] == pytest.approx(lap)


def test_a_schedule_refuses_what_does_not_fit():
    with pytest.raises(fz.ModelError, match="longer than its period"):
        signals.Schedule(series=fz.Series(["0 h", "7 h"], [0, 1]), period=24)
    with pytest.raises(fz.ModelError, match="too short"):
        fz.simulate(signals.Schedule(series=fz.Series([0, 1e-12], [0, 1]), period=2e-12), stop=1e6)


@pytest.fixture(scope="module")
def timer():
    return fz.compile(control.Timer())


@seeded(30)
@given(st.randoms(use_true_random=False), st.integers(0, 5), st.integers(0, 5))
def test_a_timer_keeps_its_least_times(timer, generator, min_on, min_off):
    demand, on, free_at, expected = switching(generator), 0, 0, []
    for t in SECONDS:
        if demand[t] != on and t >= free_at:
            on, free_at = demand[t], t + (min_on if demand[t] else min_off)
        expected.append(on)
    result = timer.simulate(
        times=SECONDS,
        parameters={"min_on": min_on, "min_off": min_off},
        inputs={"u": fz.Series(SECONDS, demand, hold=True)},
    )
    assert result["y"].tolist() == expected


class Drawn(control.Sequence):
    """Each row is a duration, the steps that a and b lead to, a time-out and its step."""

    rows = fz.option()
    a, b = fz.Input(), fz.Input()
    level = fz.Output(start=-1)
    s1 = fz.Output()

    def steps(self):
        for i, (duration, on_a, on_b, timeout, late) in enumerate(self.rows):
            until = {f"s{on_a}": self.a, f"s{on_b}": self.b < 0.5}
            more = {"level": 10 * i} if i else {}
            yield self.step(
                f"s{i}",
                duration=duration,
                until=until,
                timeout=timeout,
                on_timeout=f"s{late}",
                **more,
            )


@seeded(15)
@given(st.integers(0, 10**6))
def test_a_sequence_takes_every_transition_that_shares_an_instant(seed):
    generator, rows = random.Random(seed), []
    for i in range(4):  # only a step that takes time may lead back
        duration = generator.choice([None, 0, 2]) if i < 2 else generator.choice([1, 3])
        onward = range(4) if duration else range(i + 1, 4)
        ways = generator.sample(onward, 2)
        rows.append((duration, *ways, generator.randint(1, 4), generator.randrange(4)))
    a, b = switching(generator), switching(generator)
    active, entered, timeouts, expected = 0, 0, 0, []
    for t in SECONDS:
        while True:
            duration, on_a, on_b, timeout, late = rows[active]
            if t >= entered + (duration or 0) and (a[t] or not b[t]):
                active = on_a if a[t] else on_b
            elif t >= entered + timeout:
                active, timeouts = late, timeouts + 1
            else:
                break
            entered = t
        expected.append([active, t - entered, timeouts, 10 * active or -1, active == 1])
    inputs = {"a": fz.Series(SECONDS, a, hold=True), "b": fz.Series(SECONDS, b, hold=True)}
    result = fz.simulate(Drawn(rows=tuple(rows)), times=SECONDS, inputs=inputs)
    found = [result[name] for name in ("active", "elapsed", "timeouts", "level", "s1")]
    assert np.transpose(found) == pytest.approx(np.array(expected, float), abs=1e-9)


def sequence(write):
    class Written(control.Sequence):
        x = fz.Input(default=1)
        T = fz.Output("K")

        def steps(self):
            return write(self)

    return Written()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda s: [], "yields self.step"),
        (lambda s: [s.step("a", T=1), s.step("a", T=1)], "Several steps"),
        (lambda s: [s.step("fill", duration=1, then="fil")], "Did you mean 'fill'"),
        (lambda s: [s.step("a", time_out=1)], "Did you mean 'timeout'"),
        (lambda s: [s.step("a", T=300), s.step("b")], "b does not set T"),
        (lambda s: [s.step("a", T=-30)], "-30 degC"),
        (lambda s: [s.step("a", duration="3 kg", T=300)], "wrong unit"),
        (lambda s: [s.step("a", then="a")], "never ends"),
        (lambda s: [s.step("x")], "not an output"),
    ],
)
def test_a_wrong_step_is_named(write, message):
    with pytest.raises(fz.ModelError, match=message):
        fz.compile(sequence(write))


def test_a_last_step_may_last_for_ever():
    result = fz.simulate(sequence(lambda s: [s.step("a", T=280 + s.elapsed / 2)]), stop=10)
    assert (result["T"][-1], result["cycles"][-1]) == (285, 0)


def test_steps_that_go_round_in_no_time_fail_the_run():
    racing = sequence(lambda s: [s.step(name, until=s.x, T=300) for name in "ab"])
    with pytest.raises(fz.SimulationError):
        fz.simulate(racing, stop=1)


def test_the_plate_freezer_turns_out_like_batches():
    example = Path(__file__).parents[3] / "examples" / "batch_plate_freezer.py"
    plant = runpy.run_path(str(example))["build"]()
    result = fz.simulate(plant, times=np.arange(0, 30000, 5))
    step, core = result["cycle.active"], result.get("T_core", unit="degC")
    changes = np.flatnonzero(np.diff(step)) + 1
    assert step[changes[:12]].tolist() == [1, 2, 3, 0] * 3
    lasted = np.diff(result.time[changes[:12]], prepend=0).reshape(3, 4)
    assert lasted[:, [0, 3]] == pytest.approx(np.tile([600, 300], (3, 1)), abs=5)
    assert lasted[2] == pytest.approx(lasted[1], abs=5)
    assert core[changes[1:12:4]] == pytest.approx(-18, abs=0.2)
    assert core[changes[3:12:4]] == pytest.approx(9.85, abs=1e-3)
    assert result["cycle.timeouts"][-1] == 0
    assert balance(plant, stop="3 h").worst < 1e-6


class Filling(control.Sequence):
    level = fz.Input()
    reset, fill = fz.Output(), fz.Output()

    def steps(self):
        yield self.step("reset", duration=0)
        yield self.step("fill", until=self.level > 2)
        yield self.step("hold", duration=1)


class Tank(fz.Block):
    u, reset = fz.Input(), fz.Input()
    y = fz.Output(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.y), self.u)
        yield fz.when(self.reset, {self.y: 0})


@pytest.mark.parametrize("relays", range(4))
def test_the_plant_answers_a_step_of_no_duration_before_the_next_is_judged(relays):
    plant = fz.System()
    steps, tank = plant.add("steps", Filling()), plant.add("tank", Tank())
    plant.chain(steps.fill, tank, steps.level)
    plant.chain(steps.reset, *plant.add("relay", [control.Timer()] * relays), tank.reset)
    assert fz.simulate(plant, stop=29.5)["steps.cycles"][-1] == 9


def test_a_step_that_leads_to_itself_still_times_out_and_true_is_else():
    def write(s):
        yield s.step("a", until={"a": s.x}, timeout=3, T=300)
        yield s.step("b", until={"a": s.x < 0, "c": True}, T=310)
        yield s.step("c", T=320)

    assert fz.simulate(sequence(write), times=[2.9, 3])["T"].tolist() == [300, 320]
