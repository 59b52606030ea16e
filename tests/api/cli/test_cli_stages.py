"""Staged runs, sweeps and Monte Carlo on the command line."""

import csv
import math
from pathlib import Path

import pytest

import frazil as fz

PLANT = """
import frazil as fz
from frazil.library import thermal


def build(C=1000, T_air=250):
    plant = fz.System("box")
    box = plant.add("box", thermal.HeatCapacitor(C=C, T_start=300))
    wall = plant.add("wall", thermal.Conductor(G=10))
    air = plant.add("air", thermal.TemperatureSource())
    plant.chain(box, wall, air)
    plant.expose("T_air", air.T, default=T_air)
    plant.expose("T", box.T)
    return plant
"""


@pytest.fixture
def frazil(write_plant, invoke):
    write_plant("staged.py", PLANT)

    def command(name, words, code=0):
        exit_code, out, err = invoke(f"{name} staged.py {words}")
        assert exit_code == code, err
        return out + err

    return command


def test_each_stage_keeps_the_settings_before_it(frazil):
    frazil("run", "--set C=2000 --set wall.G=20 --stop 100 --save a.fz")
    frazil("run", "--resume a.fz --set wall.G=40 --stop 150 --save a.fz")
    frazil("run", "--resume a.fz --set C=1000 --stop 175 --interval 10 --out end.fz")
    result = fz.load("end.fz")
    assert result.time.tolist() == [150, 160, 170, 175]
    assert result["T"][-1] == pytest.approx(250 + 50 * math.exp(-3))


def test_a_log_goes_on_until_a_constant_replaces_it(frazil):
    Path("log.csv").write_text("time,T_air [K]\n0,200\n1000,300\n")
    frazil("run", "--input T_air=log.csv --stop 100 --save a.fz")
    frazil("run", "--resume a.fz --stop 200 --all --out on.fz")
    frazil("run", "--resume a.fz --stop 200 --all --set T_air=250 --out off.fz")
    assert fz.load("on.fz")["T_air"][-1] == pytest.approx(220)
    assert set(fz.load("off.fz")["T_air"]) == {250}


def test_what_cannot_be_resumed_is_explained(frazil):
    frazil("run", "--stop 100 --save a.fz --out result.fz")
    assert "at 100 s already" in frazil("run", "--resume a.fz --stop 50", 1)
    assert "result.fz holds a Result" in frazil("run", "--resume result.fz", 1)
    assert "Cannot write a.fz" in frazil("run", "--resume a.fz --out a.fz", 1)
    Path("a.fz").write_bytes(Path("a.fz").read_bytes()[:-9])
    assert "a.fz is truncated" in frazil("run", "--resume a.fz", 1)


def test_sweep_writes_its_cases_and_resumes(frazil):
    words = "--vary wall.G=[10,-1] --vary T_air=-23.15degC:-3.15degC:3 --stop 100 --save s.jsonl"
    assert "3 of 6 cases failed" in frazil("sweep", f"{words} --out s.csv --plot s.png")
    with open("s.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["T [K]"]) for row in rows[:3]] == pytest.approx(
        [air + (300 - air) / math.e for air in (250, 260, 270)]
    )
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    assert "6 cases, 3 done, 3 failed" in frazil("sweep", words)
    assert "different sweep: box.C was 1000 and is 5" in frazil("sweep", f"{words} --set C=5", 1)


@pytest.mark.parametrize("values", ["1,5", "1:5", "1:5:1", "10:20W/K:3", "[1,2W/K]"])
def test_doubtful_values_are_refused(frazil, values):
    assert "Error: --vary wall.G=" in frazil("sweep", f"--vary wall.G={values}", 1)


def test_monte_carlo_prints_the_spread(frazil):
    printed = frazil("monte-carlo", "--vary T_air=normal(-20degC,2K) --runs 200 --stop 1h")
    _, unit, mean, std, *_ = printed.splitlines()[-1].split()
    assert unit == "degC"
    assert (float(mean), float(std)) == pytest.approx((-20, 2), abs=0.4)
