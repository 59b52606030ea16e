import json
import pickle
import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sympy

import frazil as fz
from frazil import models
from frazil.library import signals, thermal
from frazil.library.estimation import ExtendedKalmanFilter
from frazil.runtime.results.resuming import Memory

FIXTURES = Path(__file__).parents[2] / "fixtures"
FORMAT_1 = runpy.run_path(str(FIXTURES / "format_1.py"))


@pytest.fixture(scope="module")
def keeper():
    return fz.compile(FORMAT_1["build"]())


@pytest.fixture
def reopened(tmp_path):
    def reopen(thing):
        thing.save(tmp_path / "run.fz")
        return fz.load(tmp_path / "run.fz")

    return reopen


def assert_exact_solution(result):
    t = result.time
    assert result["T"] == pytest.approx(250 + 50 * np.exp(-t / 10), abs=1e-3)
    assert result["keeper.x"] == pytest.approx(np.cos(t / 2), abs=1e-5)
    assert result["keeper.area"] == pytest.approx(t**2 / 2, abs=1e-4)
    assert result["keeper.echo[0]"] == pytest.approx(np.maximum(t - 2, 0) ** 2 / 2, abs=1e-4)
    late = t > 1.25
    assert result["keeper.echo[1]"][late] == pytest.approx(np.floor(t[late] - 1.25) + 1)
    assert result["keeper.ticks"].tolist() == (np.floor(t) + 1).tolist()
    assert result["keeper.alarms"].tolist() == (t > 2**0.5).tolist()
    recent = np.maximum(t[:, None] // 2 * 2 + [-4, -2, 0], 0)
    assert result["keeper.recent"] == pytest.approx(recent)


def test_a_result_of_format_1_opens_whole():
    result = fz.load(FIXTURES / "result_1.fz")
    assert result.time.tolist() == (np.arange(9) / 2).tolist()
    assert_exact_solution(result)
    assert result.get("T", unit="degC")[0] == pytest.approx(26.85)
    assert (result.outputs, result.stopped, result.statistics["rtol"]) == (["T"], None, 1e-7)
    assert result.parameters["wall.G"] == 10 and result.unit("wall.G") == "W/K"


def test_a_checkpoint_of_format_1_resumes(keeper):
    stepper = keeper.stepper(resume=fz.load(FIXTURES / "checkpoint_1.fz"))
    assert stepper.time == 4
    assert stepper["sensor.y"] == fz.load(FIXTURES / "result_1.fz")["sensor.y"][-1]
    # Warnings are errors here, and the keeper's was given before the run was stored.
    result = stepper.simulate(times=np.arange(4, 9, 0.1) + 0.01)
    assert_exact_solution(result)
    with pytest.warns(fz.FrazilWarning, match="area is large"):
        whole = keeper.simulate(times=result.time, **FORMAT_1["SETTINGS"])
    assert result["sensor.y"] == pytest.approx(whole["sensor.y"], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*area is large")
@pytest.mark.parametrize("at", [0, 0.3, 1, 1.25, 2, 2.25, 3.9999999, 5.5])
def test_no_tick_or_jump_is_lost_or_repeated_wherever_a_run_is_cut(keeper, reopened, at):
    first = keeper.stepper(**FORMAT_1["SETTINGS"])
    first.advance(at)
    second = keeper.stepper(resume=reopened(first.save()))
    assert_exact_solution(second.simulate(times=np.arange(at, 8, 0.1) + 0.003))


def test_a_stored_result_equals_the_original(keeper, reopened):
    result = keeper.simulate(stop=5, inputs={"u": 0}, until={"T": 295})
    loaded = reopened(result)
    assert loaded.names == result.names and loaded.parameters == result.parameters
    assert (loaded.stopped, loaded.statistics) == ("T reached 295", result.statistics)
    assert loaded.to_dataframe().equals(result.to_dataframe())
    assert [loaded.unit(name) for name in loaded] == [result.unit(name) for name in result]
    assert reopened(loaded).to_dataframe().equals(result.to_dataframe())


@pytest.mark.parametrize(
    "plant, at, stop",
    [(models.controlled_display_case, 781.0, 900), (models.observed_hp_vessel, 180.0, 400)],
)
def test_plants_with_noise_clocks_and_filters_resume(plant, at, stop, reopened):
    model = fz.compile(plant())
    first = model.stepper()
    first.advance(at)
    rest = model.stepper(resume=reopened(first.save())).simulate(stop)
    whole = model.simulate(times=rest.time)
    for name in model.outputs:
        assert rest[name] == pytest.approx(whole[name], rel=1e-5, abs=1e-5), name


class Pendulum(fz.Block):
    x = fz.variable(start=1.0, fixed=True)
    y = fz.variable(start=0.0)
    pull = fz.variable()

    def equations(self):
        yield fz.Eq(fz.der(fz.der(self.x)), -self.pull * self.x)
        yield fz.Eq(fz.der(fz.der(self.y)), -self.pull * self.y - 9.81)
        yield fz.Eq(self.x**2 + self.y**2, 1)


class Latches(fz.Block):
    """Each remembers in another way which side the wave last left the band by."""

    by_pre = fz.variable(start=0.0)
    by_loop = fz.variable(start=0.0)
    root = fz.variable(start=-1.0)

    def equations(self):
        wave = sympy.sin(fz.time)
        yield fz.Eq(self.by_pre, wave + fz.pre(self.by_pre) > 0.5)
        yield fz.Eq(self.by_loop, sympy.Piecewise((1, wave + self.by_loop > 0.5), (0, True)))
        yield fz.Eq(self.root**2, 2 + wave)


class Ball(fz.Block):
    h = fz.variable(start=1.0)
    v = fz.variable(start=0.0)
    bounces = fz.discrete(start=0)

    def equations(self):
        yield fz.Eq(fz.der(self.h), self.v)
        yield fz.Eq(fz.der(self.v), -9.81)
        bounce = {self.v: -0.9 * fz.pre(self.v), self.bounces: fz.pre(self.bounces) + 1}
        yield fz.when(self.h < 0, bounce)
        yield fz.stop_when(self.bounces > 0.5, "it has landed")


@pytest.mark.parametrize(
    "block, settings",
    [
        (Pendulum(), {}),
        (Latches(), {"start": {"root": 1.0}}),
        (Ball(), {}),
    ],
    ids=["changing states", "latches and roots", "stopped on an event"],
)
def test_what_is_not_stored_is_worked_out_again(block, settings, reopened):
    model = fz.compile(block)
    first = model.stepper(**settings)
    first.advance(3.2)
    second = model.stepper(resume=reopened(first.save()))
    whole, rest = first.simulate(3.5), second.simulate(3.5)
    assert rest.time[-1] == 3.5
    for name in model.variables:
        assert rest[name] == pytest.approx(whole[name], abs=1e-3), name


def box(G=10, order=("box", "wall", "air"), air=None, link=True):
    blocks = {
        "box": thermal.HeatCapacitor(C=100, T_start=300),
        "wall": thermal.Conductor(G=G),
        "air": air or thermal.TemperatureSource(T=250),
    }
    plant = fz.System("box")
    for name in order:
        plant.add(name, blocks.get(name, blocks["box"]))
    plant.connect(plant["box"].port, plant["wall"].port_a)
    plant.connect(plant["air" if link else "box"].port, plant["wall"].port_b)
    return plant


@pytest.fixture(scope="module")
def cooled():
    stepper = fz.compile(box()).stepper()
    stepper.advance(10)
    return stepper.save()


def test_a_stage_changes_parameters_and_states(cooled, reopened):
    # Another order of blocks numbers the variables otherwise, as another compiler would.
    model = fz.compile(box(order=("air", "wall", "box")))
    for checkpoint in cooled, reopened(cooled), pickle.loads(pickle.dumps(cooled)):
        stepper = model.stepper(resume=checkpoint, parameters={"wall.G": 20})
        assert stepper.simulate(20)["box.T"][-1] == pytest.approx(250 + 50 * np.exp(-3))
    stepper = model.stepper(resume=cooled, start={"box.T": 260})
    assert stepper.simulate(20)["box.T"][-1] == pytest.approx(250 + 10 * np.exp(-1))


def test_a_filter_resumes_although_its_model_is_numbered_otherwise(reopened):
    def observed(order):
        guess = box(order=order, air=thermal.HeatCapacitor(C=300, T_start=260))
        plant = box(air=thermal.HeatCapacitor(C=300, T_start=250))
        sensor = plant.add("sensor", signals.Sensor(period=1, noise=0.1))
        kalman = ExtendedKalmanFilter(
            model=guess, measured="box.T", Q=0, R=0.01, P_start=[100, 1], period=1
        )
        plant.chain(plant["box"].T, sensor, plant.add("filter", kalman).reading)
        return fz.compile(plant)

    one, other = observed(("box", "wall", "air")), observed(("air", "wall", "box"))
    first = one.stepper()
    first.advance(4.5)
    second = other.stepper(resume=reopened(first.save()))
    for stepper in first, second:
        stepper.advance(20)
    assert second["filter.x"] == pytest.approx(first["filter.x"], abs=1e-4)
    assert second["filter.x"] == pytest.approx([first["air.T"], first["box.T"]], abs=0.3)


def test_a_value_built_into_the_new_model_is_not_dropped_in_silence(cooled):
    model = fz.compile(box(G=20))
    with pytest.warns(fz.FrazilWarning, match="built with a new value for wall.G"):
        assert model.stepper(resume=cooled)["wall.G"] == 10
    assert model.stepper(resume=cooled, parameters={"wall.G": 20})["wall.G"] == 20


@pytest.mark.parametrize(
    "other, difference",
    [
        (box(order=("box", "wall", "air", "spare")), "the saved one lacks spare"),
        (box(air=thermal.HeatCapacitor(C=1)), "air was TemperatureSource and is HeatCapacitor"),
        (box(link=False), "the saved one joins air.port and wall.port_b"),
        (Ball(), "it was a system, and this is Ball"),
    ],
)
def test_a_checkpoint_of_another_model_is_refused(cooled, reopened, other, difference):
    stepper = fz.compile(other).stepper()
    with pytest.raises(fz.DataError, match=f"run.fz is of another model: .*{difference}"):
        stepper.restore(reopened(cooled))
    assert stepper.time == 0


def tank(loss=1, **more):
    def equations(self):
        yield fz.Eq(fz.der(self.level), -loss * self.level)
        if "twice" in more:
            yield fz.Eq(self.twice, 2 * self.level[0])
        if "age" in more:
            yield fz.Eq(fz.der(self.age), 1)

    fields = {"n": fz.size(default=2), "level": fz.variable(shape="n", start=1.0), **more}
    return type("Tank", (fz.Block,), {**fields, "equations": equations})


def test_a_block_may_grow_between_releases_but_not_in_memory():
    stepper = fz.compile(tank()()).stepper()
    stepper.advance(1)
    saved = stepper.save()
    grown = tank(twice=fz.variable(), lid=fz.option(True), width=fz.parameter(default=1.0))
    assert fz.compile(grown()).stepper(resume=saved)["twice"] == pytest.approx(2 / np.e)
    with pytest.raises(fz.DataError, match="no value for age"):
        fz.compile(tank(age=fz.variable())()).stepper(resume=saved)
    with pytest.raises(fz.DataError, match="n was 2 and is 3 here"):
        fz.compile(tank()(n=3)).stepper(resume=saved)
    with pytest.warns(fz.FrazilWarning, match=r"other equations.*der\(level\[0\]\)"):
        fz.compile(tank(loss=2)()).stepper(resume=saved)


def test_an_interrupted_run_is_saved_at_its_own_time(reopened):
    def interrupt(fraction):
        if fraction > 0.1:
            raise KeyboardInterrupt

    model = fz.compile(Pendulum())
    first = model.stepper()
    with pytest.raises(KeyboardInterrupt):
        first.simulate(3, progress=interrupt)
    second = model.stepper(resume=reopened(first.save()))
    assert 0 < second.time < 3
    assert second["x"] == pytest.approx(model.simulate(times=[second.time])["x"][0], abs=1e-5)


def test_a_run_is_saved_as_its_delay_is_shortened(reopened):
    class Echo(fz.Block):
        lag = fz.parameter(default=2.0)
        y = fz.variable()

        def equations(self):
            yield fz.Eq(self.y, fz.delay(fz.time**2, self.lag))

    model = fz.compile(Echo())
    first = model.stepper()
    first.advance(5)
    first.set(parameters={"lag": 1})
    assert first["y"] == model.stepper(resume=reopened(first.save()))["y"] == pytest.approx(16)


def test_a_memory_goes_by_sorted_names():
    stepper = fz.compile(Ball()).stepper()
    memory = Memory(stepper._driver, [])
    stepper.advance(0.2)
    vector = memory.read()
    assert vector == pytest.approx([0, 1 - 9.81 * 0.02, -9.81 * 0.2])
    stepper.advance(1)
    memory.write(vector, 0.2)
    stepper.advance(0.4)
    assert (stepper["bounces"], stepper["v"]) == (0, pytest.approx(-9.81 * 0.4))


@pytest.mark.parametrize("name", ["result_1.fz", "checkpoint_1.fz"])
def test_damage_is_refused_by_name_or_does_no_harm(name, tmp_path):
    def content(thing):
        thing.save(tmp_path / "again.fz")
        with zipfile.ZipFile(tmp_path / "again.fz") as archive:
            return {each: archive.read(each) for each in archive.namelist()}

    whole, path = (FIXTURES / name).read_bytes(), tmp_path / "bad.fz"
    right = content(fz.load(FIXTURES / name))
    for at in range(0, len(whole), 97):
        path.write_bytes(whole[:at])
        with pytest.raises(fz.DataError, match=r"bad\.fz is truncated or damaged"):
            fz.load(path)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x14]) + whole[at + 1 :])
        try:
            loaded = fz.load(path)
        except fz.DataError as error:
            assert "bad.fz" in str(error)
        else:
            assert content(loaded) == right


def test_other_files_are_refused_by_name(tmp_path, keeper):
    with zipfile.ZipFile(tmp_path / "new.fz", "w") as archive:
        head = {"format": "frazil", "version": 2, "release": "9.0"}
        archive.writestr("frazil.json", json.dumps(head))
    (tmp_path / "run.csv").write_text("time,T\n0,1\n")
    np.savez(tmp_path / "arrays.npz", x=[1])
    for name, reason in {
        "new.fz": "has format version 2, from frazil 9.0",
        "run.csv": "is not a result",
        "arrays.npz": "is not a result",
        "none.fz": "No such file",
    }.items():
        with pytest.raises(fz.DataError, match=f"{name}.*{reason}"):
            fz.load(tmp_path / name)
    with pytest.raises(fz.ModelError, match="Only a checkpoint"):
        keeper.stepper(resume=fz.load(FIXTURES / "result_1.fz"))


def test_a_failed_save_leaves_the_old_file(tmp_path, cooled, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "run.fz").write_text("old")
    monkeypatch.setattr(zipfile.ZipFile, "writestr", disk_full)
    with pytest.raises(fz.DataError, match="No space left"):
        cooled.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
