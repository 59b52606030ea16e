import csv
import multiprocessing
import os
import runpy
import shutil
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import frazil as fz
from frazil._cli import main
from frazil.library import thermal
from frazil.runtime.studies import spreading

FIXTURES = Path(__file__).parents[2] / "fixtures"
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def build(loss=1):
    """A box that cools from 300 K to 250 K with the time constant 100 / G."""

    class Guard(fz.Block):  # local, so that Dask must send the class itself
        T = fz.Input("K")
        y = fz.Output(shape=2)

        def equations(self):
            yield fz.Eq(self.y, loss * self.T * np.array([1, 2]))
            yield fz.warn_unless(self.T > 250.5, "=nearly there")
            yield fz.require(self.T < 399, "too hot")

    plant = fz.System("box")
    box = plant.add("box", thermal.HeatCapacitor(C=100, T_start=300))
    wall = plant.add("wall", thermal.Conductor(G=10))
    air = plant.add("air", thermal.TemperatureSource(T=250))
    guard = plant.add("guard", Guard())
    plant.chain(box, wall, air)
    plant.connect(box.T, guard.T)
    plant.expose("T_air", air.T)
    plant.expose("T", box.T)
    plant.expose("y", guard.y)
    return plant


@pytest.fixture(scope="module")
def model():
    return fz.compile(build())


@pytest.fixture(params=["threads", pytest.param("forks", marks=needs_fork)])
def either_way(request, monkeypatch):
    monkeypatch.setattr(spreading, "can_fork", lambda: request.param == "forks")


def assert_identical(a, b):
    assert a.names == b.names
    assert all(a[name].tobytes() == b[name].tobytes() for name in a)
    assert (a.status, a.messages, a.warnings) == (b.status, b.messages, b.warnings)


def test_a_grid_gives_every_combination_and_the_exact_solution(model):
    table = fz.sweep(
        model,
        {"wall.G": [5, 10, 20], "T_air": ["-10 degC", "0 degC"], "T": [300]},
        stop=10,
        outputs=["T", "y", "max(T)", "min(T)", "mean(T)"],
        measures={"drop": lambda result: result["T"][0] - result["T"][-1]},
    )
    G, air = table["wall.G"], table["T_air"]
    assert G.tolist() == [5, 5, 10, 10, 20, 20]
    assert table.get("T_air", unit="degC") == pytest.approx([-10, 0] * 3)
    end = air + (300 - air) * np.exp(-G / 10)
    assert table["T"] == pytest.approx(end) and table["min(T)"] == pytest.approx(end)
    assert table["max(T)"] == pytest.approx(table["start(T)"])
    assert table["mean(T)"] == pytest.approx(air + (300 - end) * 10 / G)
    assert table["y[1]"] == pytest.approx(2 * end) and table["drop"] == pytest.approx(
        300 - end, 1e-4
    )


def test_a_very_low_temperature_with_its_unit_is_not_queried(model):
    table = fz.sweep(model, {"T_air": ["4 K"]}, stop=0.1, workers=1)
    assert table["T_air"].tolist() == [4] and table.warnings == [[]]


def test_until_gives_the_time_and_names_the_cases_that_never_arrive(model):
    cases = [{"wall.G": 1}, {"wall.G": 10}, {"wall.G": 20}]
    with pytest.warns(fz.FrazilWarning, match="1 of 3 cases ran to the stop time"):
        table = fz.sweep(model, cases, stop=20, until={"T": 275})
    assert table.status == ["done", "stopped", "stopped"]
    assert table["time"] == pytest.approx([20, 10 * np.log(2), 5 * np.log(2)], rel=1e-5)


GRID = {"wall.G": np.linspace(-1, 60, 40), "T": np.linspace(280, 400, 25)}


def thousand(model, **keywords):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        table = fz.sweep(model, GRID, stop=10, **keywords)
    heard = [str(each.message) for each in heard if each.category is fz.FrazilWarning]
    assert len(heard) == 2 and heard[0].startswith("64 of 1000 cases failed")
    return table


@pytest.fixture(scope="module")
def serial(model):
    return thousand(model, workers=1)


def test_failed_cases_are_recorded_and_the_others_kept(serial):
    G, first = serial["wall.G"], serial["start(T)"]
    bad = (G < 0) | (first > 399)
    assert list(serial.failures) == np.flatnonzero(bad).tolist()
    assert "out of range" in serial.failures[0] and "too hot" in serial.failures[999]
    end = np.where(bad, np.nan, 250 + (first - 250) * np.exp(-G / 10))
    assert serial["T"] == pytest.approx(end, abs=1e-3, nan_ok=True)
    assert [len(each) for each in serial.warnings] == (end < 250.5).tolist()


def test_local_workers_give_identical_results(model, serial, either_way):
    assert_identical(thousand(model, workers=3), serial)
    assert not multiprocessing.active_children()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            # With no dashboard the scheduler still serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_dask_gives_identical_results_also_when_a_worker_is_lost(model, serial, client):
    assert_identical(thousand(model, client=client), serial)
    before, killed = set(client.run(os.getpid).values()), []

    def kill_one(fraction):
        if fraction > 0.2 and not killed:
            killed.append(fraction)
            holder = next(each for key, each in client.who_has().items() if "model" in key)[0]
            os.kill(client.run(os.getpid, workers=[holder])[holder], 9)

    assert_identical(thousand(model, client=client, progress=kill_one), serial)
    assert killed[0] < 0.9 and before - set(client.run(os.getpid, on_error="ignore").values())


def test_a_dask_worker_compiles_once(model, client):
    def which(result):
        return hash((os.getpid(), id(result._columns.program))) % 2**40

    measures = {"process": lambda _: os.getpid(), "compiled": which}
    table = fz.sweep(model, {"wall.G": range(1, 40)}, stop=1, measures=measures, client=client)
    assert os.getpid() not in table["process"]
    assert len(set(table["compiled"])) == len(set(table["process"]))


def test_the_command_runs_a_plant_file_on_dask(client, tmp_path, capsys):
    (tmp_path / "far.py").write_text(
        "import frazil as fz\n"
        "class Fall(fz.Block):\n"
        "    g = fz.parameter(default=1.0)\n"
        "    v = fz.Output(start=0.0)\n"
        "    def equations(self):\n"
        "        yield fz.Eq(fz.der(self.v), self.g)\n"
    )
    words = ["--vary", "g=1:3:3", "--stop", "7", "--scheduler", client.scheduler.address]
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", f"{tmp_path / 'far.py'}:Fall", *words])
    assert [row.split()[2] for row in capsys.readouterr().out.splitlines()[3:]] == ["7", "14", "21"]


@needs_fork
def test_a_case_that_kills_its_process_fails_alone(model, monkeypatch):
    def deadly(result):
        return os._exit(1) if result["wall.G"][0] == 30 else 1.0

    monkeypatch.setattr(spreading, "can_fork", lambda: True)
    with pytest.warns(fz.FrazilWarning, match="1 of 60 cases failed.*worker died"):
        table = fz.sweep(model, {"wall.G": range(1, 61)}, stop=1, measures={"x": deadly}, workers=2)
    assert list(table.failures) == [29] and np.nansum(table["x"]) == 59


def test_forks_are_not_used_beside_other_threads():
    answers = []
    thread = threading.Thread(target=lambda: answers.append(spreading.can_fork()))
    thread.start()
    thread.join()
    assert answers == [False]


def interrupt(fraction):
    if fraction > 0.3:
        raise KeyboardInterrupt


def test_an_interrupted_sweep_resumes_past_a_torn_line(model, tmp_path, either_way):
    path, vary = tmp_path / "sweep.jsonl", {"wall.G": range(1, 61)}
    with pytest.raises(KeyboardInterrupt) as caught:
        fz.sweep(model, vary, stop=1, workers=2, save=path, progress=interrupt)
    assert_identical(fz.load(path), part := caught.value.result)
    done = part.status.count("done")
    assert 18 < done < 60 and part.status.count("not run") == 60 - done
    path.write_bytes(path.read_bytes()[:-20])
    assert fz.load(path).status.count("done") == done - 1
    whole = fz.sweep(model, vary, stop=1, workers=2, save=path)
    assert_identical(whole, fz.sweep(model, vary, stop=1, workers=1))
    assert_identical(fz.load(path), whole)
    assert len(path.read_bytes().splitlines()) == 61  # no case was added twice


@pytest.mark.parametrize(
    "saved_again",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    ],
)
def test_a_sweep_saved_by_an_editor_opens_and_resumes(model, tmp_path, saved_again):
    path, vary = tmp_path / "sweep.jsonl", {"wall.G": [1, 2, 3]}
    whole = fz.sweep(model, vary, stop=1, workers=1, save=path)
    text = path.read_text()
    path.write_bytes(saved_again("".join(text.splitlines(keepends=True)[:-1])))
    assert fz.load(path).status == ["done", "done", "not run"]
    assert_identical(fz.sweep(model, vary, stop=1, workers=1, save=path), whole)
    assert path.read_text() == text


def test_a_sweep_writes_chosen_columns_as_a_result_does(model, tmp_path):
    table = fz.sweep(model, {"wall.G": [1, 2]}, stop=1, workers=1)
    table.to_csv(tmp_path / "cases.csv", ["T"], {"T": "degC"})
    heading, first, _ = (tmp_path / "cases.csv").read_text().splitlines()
    assert heading == "case,T [degC],status,message"
    assert float(first.split(",")[1]) == pytest.approx(table["T"][0] - 273.15)
    assert list(table.to_dataframe(["T"])) == ["T", "status", "message"]


def test_a_sweep_of_format_1_opens_and_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "sweep_1.jsonl", tmp_path)
    assert fz.load(path).status == ["done", "failed", "not run", "not run"]
    plant = runpy.run_path(str(FIXTURES / "format_1.py"))["build"]()
    with pytest.warns(fz.FrazilWarning, match="1 of 4 cases failed"):
        table = fz.sweep(plant, {"wall.G": [10, -1, 20, 30]}, stop=4, inputs={"u": 0}, save=path)
    exact = 250 + 50 * np.exp(-0.04 * np.array([10, np.nan, 20, 30]))
    assert table["T"] == pytest.approx(exact, nan_ok=True)


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"stop": 2}, "stop was 1 and is 2 here"),
        ({"vary": {"wall.G": [1, 3]}}, "in its case 1, wall.G is 2, not 3"),
        ({"vary": {"wall.G": [1]}}, "it has 2 cases, not 1"),
        ({"vary": {"box.C": [1, 2]}}, "it varies wall.G, not box.C"),
        ({"outputs": ["T"]}, "it keeps T, y, not T"),
        ({"inputs": {"T_air": fz.Series([0, 1], [250, 251])}}, "T_air was not given"),
        ({"system": build(loss=1.01)}, "now gives other numbers"),
    ],
)
def test_the_output_of_a_different_sweep_is_refused(model, tmp_path, change, reason):
    path = tmp_path / "sweep.jsonl"
    keywords = {"system": model, "vary": {"wall.G": [1, 2]}, "stop": 1, "save": path, "workers": 1}
    fz.sweep(**keywords)
    before = path.read_bytes()
    with pytest.raises(fz.DataError, match=f"sweep.jsonl belongs to a different sweep: .*{reason}"):
        fz.sweep(**keywords | change)
    assert path.read_bytes() == before


def test_a_damaged_or_foreign_output_is_refused(model, tmp_path):
    path = tmp_path / "sweep.jsonl"
    keywords = {"vary": {"wall.G": [1, 2]}, "stop": 1, "save": path, "workers": 1}
    fz.sweep(model, **keywords)
    whole = path.read_bytes()
    for content, reason in {
        whole.replace(b'"values":[29', b'"values":[28', 1): "is damaged at line 2",
        whole[:100]: "is truncated or damaged",
        b"my notes": "exists, and is not a saved sweep",
    }.items():
        path.write_bytes(content)
        with pytest.raises(fz.DataError, match=f"sweep.jsonl {reason}"):
            fz.sweep(model, **keywords)
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"vary": {"wall.g": [1]}}, "Did you mean 'wall.G'"),
        ({"vary": {"wall.G": 1}}, "needs a list"),
        ({"vary": {"wall.G": []}}, "is empty"),
        ({"vary": {"wall.G": ["1 kg"]}}, "wrong unit"),
        ({"vary": {"T_air": [-20]}}, "-20 degC"),
        ({"vary": {"guard.T": [1]}}, "an output drives it"),
        ({"vary": {"wall.Q_flow": [1]}}, "would have no effect"),
        ({"vary": {"T_air": [250], "air.T": [260]}}, "set the same value"),
        ({"vary": [{"wall.G": 1}, {"box.C": 1}]}, "Only one of the cases"),
        ({"vary": {"wall.G": range(10**9)}}, "The limit is"),
        ({"parameters": {"wall.G": 2}}, "also has a fixed value"),
        ({"parameters": {"box.C": -1}}, "out of range"),
        ({"outputs": ["max(t)"]}, "Did you mean 'T'"),
        ({"stop": None}, "how long"),
        ({"workers": 0}, "at least 1"),
        ({"client": "here"}, "takes a dask"),
    ],
)
def test_a_mistake_is_refused_before_any_run(model, change, reason):
    with pytest.raises(fz.ModelError, match=reason):
        fz.sweep(model, **{"vary": {"wall.G": [1]}, "stop": 1} | change)


def test_the_table_as_csv_frame_and_plot(serial, tmp_path):
    from matplotlib import pyplot

    serial.to_csv(tmp_path / "cases.csv", units={"T": "degC"})
    with open(tmp_path / "cases.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[30]["T [degC]"]) == pytest.approx(serial["T"][30] - 273.15)
    assert (rows[999]["T [degC]"], rows[999]["status"]) == ("", "failed")
    frame = serial.to_dataframe()
    assert frame["y[1]"][30] == serial["y"][30, 1] and frame.attrs["units"]["T"] == "K"
    figure = serial.plot("T")
    dots = figure.axes[0].collections[0].get_offsets()
    assert tuple(dots[30]) == pytest.approx((serial["wall.G"][30], serial["T"][30] - 273.15))
    pyplot.close(figure)


@pytest.mark.parametrize(
    "given, law",
    [
        ("normal(-10 degC, 2 degC)", scipy.stats.norm(263.15, 2)),
        ("lognormal(260 K, 1.01)", scipy.stats.lognorm(np.log(1.01), scale=260)),
        ("uniform(-10degC, 0degC)", scipy.stats.uniform(263.15, 10)),
        ("triangular(260, 262, 270)", scipy.stats.triang(0.2, 260, 10)),
        ("integers(260, 263)", scipy.stats.randint(260, 264)),
    ],
)
def test_distributions_are_scipys(model, given, law):
    ours, theirs = (
        fz.monte_carlo(model, {"T_air": each}, runs=20, stop=1, workers=1) for each in (given, law)
    )
    assert ours["T_air"] == pytest.approx(theirs["T_air"], rel=1e-12)


def test_monte_carlo_finds_the_spread_and_repeats(model):
    from matplotlib import pyplot

    vary = {"T_air": "normal(260, 3)", "T": "normal(300, 4)"}
    table = fz.monte_carlo(model, vary, runs=400, seed=1, stop=10)
    share = np.exp(-1)
    law = scipy.stats.norm(260 + 40 * share, np.hypot(3 * (1 - share), 4 * share))
    assert scipy.stats.kstest(table["T"], law.cdf).pvalue > 0.01
    assert abs(np.corrcoef(table["T_air"], table["start(T)"])[0, 1]) < 0.15
    summary = table.summary("T")
    assert summary["std"] == pytest.approx(law.std(), rel=0.1) and summary["count"] == 400
    assert summary["95%"] == pytest.approx(law.ppf(0.95), abs=0.6)
    fewer, other = (fz.monte_carlo(model, {"T": vary["T"]}, runs=5, seed=s, stop=1) for s in (1, 2))
    assert fewer["start(T)"].tolist() == table["start(T)"][:5].tolist()
    assert not set(other["start(T)"]) & set(table["start(T)"])
    figure = table.plot("T")
    assert sum(bar.get_width() for bar in figure.axes[0].patches) == 400
    pyplot.close(figure)
    for text in "normal(260)", "gauss(1, 2)", "uniform(270, 260)", "normal(260, -1)", [1, 2]:
        with pytest.raises(fz.ModelError, match="T_air = "):
            fz.monte_carlo(model, {"T_air": text}, runs=2, stop=1)
