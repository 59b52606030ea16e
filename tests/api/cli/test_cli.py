import csv
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

import frazil as fz
from frazil._cli import main
from frazil._cli.assignments import python_value

PLANT = '''
import frazil as fz
from frazil.library import thermal


class Fuse(fz.Block):
    life = fz.parameter("s", default=1e9)
    nag = fz.option(False)

    def equations(self):
        yield fz.require(fz.time < self.life, "the fuse has blown")
        if self.nag:
            yield fz.warn_unless(self.life < 0, "the fuse is old")


def build(C="100 kJ/K", T_start="20 degC"):
    """Cools with a time constant of C / G = 1000 s."""
    plant = fz.System("box")
    box = plant.add("box", thermal.HeatCapacitor(C=C, T_start=T_start))
    wall = plant.add("wall", thermal.Conductor(G=100))
    air = plant.add("air", thermal.TemperatureSource())
    plant.add("fuse", Fuse())
    plant.chain(box, wall, air)
    plant.expose("T_air", air.T, default="-20 degC")
    plant.expose("T", box.T)
    plant.expose("duty", wall.Q_flow)
    return plant


def passing_on(**keywords):
    return build(**keywords)


def unfinished():
    plant = build()
    plant.add("heater", thermal.HeatSource())
    return plant


def typo():
    return bild()


def forgetful():
    build()
'''


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def final(self, name):
        return next(
            line.split()[1:3] for line in self.out.splitlines() if line.startswith(f"{name} ")
        )


@pytest.fixture
def frazil(write_plant, invoke):
    write_plant("box.py", PLANT)

    def command(line):
        outcome = Outcome(*invoke(line))
        assert "Traceback" not in outcome.err or "--debug" in line
        return outcome

    return command


def columns(path):
    with open(path, encoding="utf-8") as file:
        return {
            name: list(map(float, cells)) for name, *cells in zip(*csv.reader(file), strict=True)
        }


def cooled(t, tau=1000, T_air=-20):
    return 273.15 + T_air + (20 - T_air) * math.exp(-t / tau)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "frazil", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "diagram" in done.stdout
    assert "typer" in imported
    assert not imported & {"sympy", "networkx", "scipy", "numpy"}


def test_the_gyrofreeze_runs_to_its_exit_temperature(frazil):
    value, unit = frazil("run gyrofreeze --stop 1h").final("T_exit")
    assert (float(value), unit) == (pytest.approx(-18.8, abs=0.15), "degC")


def test_run_summarises_in_engineering_units_and_writes_si(frazil):
    outcome = frazil("run box.py:build --stop 1000s --interval 5min --out run.csv")
    assert outcome.final("T") == ["-5.28", "degC"]
    assert outcome.final("duty") == ["1.472", "kW"]
    table = columns("run.csv")
    assert list(table) == ["time [s]", "T [K]", "duty [W]"]
    assert table["time [s]"] == [0, 300, 600, 900, 1000]
    assert table["T [K]"] == pytest.approx(list(map(cooled, table["time [s]"])), abs=1e-3)


def test_show_picks_the_variables(frazil):
    frazil("run box.py --show wall.dT --show box.port.T --out run.csv")
    assert list(columns("run.csv")) == ["time [s]", "wall.dT [delta_K]", "box.port.T [K]"]


@pytest.mark.parametrize("function", ["build", "passing_on"])
def test_set_takes_keywords_inputs_and_paths(frazil, function):
    sets = "--set C=50kJ/K --set wall.G=25 --set T_air=0degC"
    assert frazil(f"run box.py:{function} {sets} --all --out run.csv").code == 0
    table = columns("run.csv")
    assert table["box.T [K]"][-1] == pytest.approx(cooled(7200, tau=2000, T_air=0), abs=1e-3)


def test_until_ends_at_the_crossing_from_a_given_start(frazil):
    frazil("run box.py --start box.T=60degC --until T=0degC --out run.csv")
    assert columns("run.csv")["time [s]"][-1] == pytest.approx(1000 * math.log(4), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("-1e3", -1e3), ("19min", "19min"), ("1,5", "1,5"), ("2in", "2in"), ("None", None),
     ("false", False), ("[1, 2]", [1, 2]), ("[1K, 2]", ["1K", 2]), ("exit()", "exit()")],
)  # fmt: skip
def test_values_are_read_and_never_run(text, value):
    assert python_value(text) == value


def test_a_log_drives_an_input_and_sets_the_stop(frazil):
    Path("a:b.csv" if os.name == "posix" else "log.csv").write_text("t,air: in\n0,0\n500,10\n")
    log = next(Path().glob("*.csv")).name
    with pytest.raises(SystemExit):
        main(["run", "box.py", "--input", f"T_air={log}:air: in", "--input-unit", "T_air=degC",
              "--hold", "T_air", "--out", "run.csv"])  # fmt: skip
    table = columns("run.csv")
    assert table["time [s]"][-1] == 500
    assert table["T [K]"][-1] == pytest.approx(cooled(500, T_air=0), abs=1e-3)


def test_a_log_without_a_unit_or_too_short_is_warned_of(frazil):
    Path("log.csv").write_text("t,T_air\n0,5\n500,6\n")
    outcome = frazil("run box.py --input T_air=log.csv --stop 600")
    assert outcome.code == 0
    assert "taken as K" in outcome.err
    assert "covers 0 s to 500 s" in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run gyrofreez", "Did you mean 'gyrofreeze'?"),
        ("run gyrofreeze --set hold_tim=1", "Did you mean 'hold_time'?"),
        ("run box.py --set wal.G=1", "Did you mean 'wall.G'?"),
        ("run box.py --set wall.G=-1", "at least 0"),
        ("run box.py --set C=3kg", "wrong unit"),
        ("run box.py --set C=nan", "NaN"),
        ("run box.py --set T_start=-40", '"-40 degC"'),
        ("run box.py --set C", "NAME=VALUE"),
        ("run box.py --set C=1 --set C=2", "twice"),
        ("run box.py --stop 2kg", "--stop"),
        ("run box.py --interval 0", "--interval"),
        ("run box.py --interval 1ns", "The limit is"),
        ("run box.py --show box.t", "Did you mean 'box.T'?"),
        ("run box.py --input T_air=gone.csv:T", "no file gone.csv"),
        ("run box.py --input T_ar=box.py:T", "Did you mean 'T_air'?"),
        ("run box.py --input T_air=box.py:T --set T_air=280", "both --set and --input"),
        ("run box.py --input T_air=box.py:T --read dateorder=DMY", "Did you mean 'date_order'?"),
        ("run box.py --input-unit T_air=degC", "has no --input"),
        ("run box.py --out run.xlsx", "must end in"),
        ("run gone.py:build", "no file gone.py"),
        ("run box.py:buld", "Did you mean 'build'?"),
        ("run box.py:typo", "box.py:41: NameError"),
        ("run box.py:forgetful", "gives nothing"),
        ("check box.py:unfinished", "heater.Q_flow"),
        ("list Conducter", "Did you mean 'Conductor'?"),
    ],
)
def test_mistakes_are_named(frazil, line, message):
    outcome = frazil(line)
    assert outcome.code == 1
    assert message in outcome.err


def test_debug_adds_the_traceback(frazil):
    assert "Traceback" in frazil("run box.py:typo --debug").err


@pytest.mark.parametrize(
    "option",
    ["--out gone/run.csv", "--report gone/run.html", "--plot folder.png", "--out log.csv"],
)
def test_an_unwritable_output_is_found_before_compiling(frazil, monkeypatch, option):
    Path("folder.png").mkdir()
    Path("log.csv").write_text("t,T_air\n0,280\n1,280\n")
    monkeypatch.setattr(fz, "compile", None)
    outcome = frazil(f"run box.py --input T_air=log.csv {option}")
    assert (outcome.code, "Cannot write" in outcome.err) == (1, True)


def test_a_failed_run_keeps_its_result(frazil):
    outcome = frazil("run box.py --set fuse.life=250 --interval 100 --out run.csv --report r.html")
    assert (outcome.code, "the fuse has blown" in outcome.err) == (1, True)
    assert columns("run.csv")["T [K]"][:3] == pytest.approx(list(map(cooled, [0, 100, 200])))
    assert "the fuse has blown" in Path("r.html").read_text(encoding="utf-8")


ENDLESS = """
import pathlib
import frazil as fz


class Endless(fz.Block):
    y = fz.Output()

    def equations(self):
        yield fz.when(fz.sample(1.0), {self.y: fz.call(self.step, fz.time)})

    def step(self, t):
        if t == 10:
            pathlib.Path("running").touch()
        return t
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_keeps_the_result(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    command = [sys.executable, "-m", "frazil", "run", "endless.py:Endless", "--stop", "1e9"]
    with subprocess.Popen(
        [*command, "--out", "run.csv"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not (tmp_path / "running").exists():
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert columns(tmp_path / "run.csv")["time [s]"][0] == 0


def test_a_failed_write_leaves_the_old_file_and_writes_the_others(frazil, monkeypatch):
    def full_disk(figure, file, **_):
        Path(file).write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    Path("run.png").write_text("old")
    outcome = frazil("run box.py --plot run.png --out run.csv")
    assert (outcome.code, "No space left" in outcome.err) == (1, True)
    assert Path("run.png").read_text() == "old"
    assert {path.name for path in Path().iterdir() if path.is_file()} == {
        "box.py",
        "run.csv",
        "run.png",
    }


def test_plot_without_a_name_is_named_after_the_plant(frazil):
    assert frazil("run box.py --plot --stop 1h").code == 0
    assert Path("box.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_run_shows_a_progress_bar_in_a_terminal(frazil, monkeypatch):
    monkeypatch.setattr("frazil._cli.terminal._PATIENCE", -1)
    Path("steps.py").write_text(ENDLESS)
    assert "%" not in frazil("run steps.py:Endless --stop 20").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "%" in frazil("run steps.py:Endless --stop 20").err


def test_check_reports_size_states_and_warnings(frazil):
    outcome = frazil("check box.py --set fuse.nag=true")
    assert outcome.code == 0
    assert all(each in outcome.out for each in ("states 1", "loops 0", "box.T", "with 1 warning"))
    assert "the fuse is old" in outcome.err


def test_diagram_draws_what_does_not_compile_with_its_settings(frazil, monkeypatch):
    monkeypatch.setenv("PATH", "")
    line = "diagram box.py:unfinished --parameters --set wall.G=7 --set T_air=3degC"
    assert frazil(f"{line} --out box.dot").code == 0
    assert all(each in Path("box.dot").read_text() for each in ("heater", "7 W/K", "3 degC"))
    assert "install graphviz" in frazil(line).err


def test_diagram_shows_values_at_a_time(frazil, dot):
    assert frazil("diagram box.py --time 1000s").code == 0
    assert "5.28 degC" in Path("box.svg").read_text(encoding="utf-8")


def test_list_names_everything_and_details_one(frazil):
    everything = frazil("list").out
    assert all(
        each in everything for each in ("gyrofreeze", "hold_time", "thermal.Conductor", "cod")
    )
    assert frazil("list Conductor").final("G") == ["parameter", "W/K"]
    assert "thermal.Radiation" in frazil("list thermal").out


def test_the_library_page_is_current(frazil):
    page = (Path(__file__).parents[3] / "docs" / "library.md").read_text(encoding="utf-8")
    outcome = frazil("list --markdown")
    assert outcome.code == 0
    is_current = outcome.out == page
    assert is_current, "Run: frazil list --markdown > docs/library.md"


def test_list_finds_a_word_in_descriptions(frazil):
    assert "control.Hysteresis" in frazil("list thermostat").out


def test_a_file_named_without_its_ending_is_pointed_out(frazil):
    assert "write box.py" in frazil("run box").err
