import math
from pathlib import Path

import numpy as np
import pytest

import frazil as fz

PLANT = """
import frazil as fz


class build(fz.Block):
    tau = fz.parameter("s", default=1000.0, above=0)
    T_air = fz.Input("K", default=253.15)
    T = fz.Output("K", start=293.15)

    def equations(self):
        yield fz.Eq(fz.der(self.T), (self.T_air - self.T) / self.tau)
"""
PLAN = "optimal-control lag.py --vary T_air=-40degC:20degC --track T_air=20degC --intervals 4"


@pytest.fixture
def frazil(write_plant, invoke):
    write_plant("lag.py", PLANT)
    return invoke


def test_solve(frazil):
    code, out, _ = frazil("solve lag.py --vary tau=1min:2h --target T=0degC --stop 1h --plot")
    assert (code, Path("lag.png").exists()) == (0, True)
    assert f"tau = {60 / math.log(2):.2f}" in out
    assert "after 11.552 min" in frazil("solve lag.py --target T=0degC")[1]
    code, out, _ = frazil("solve lag.py --target T=-30degC")
    assert code == 1 and "does not reach" in out


def test_fit_to_a_log_with_a_gap(frazil):
    rows = [f"{t},-10,{-10 + 30 * math.exp(-t / 300):.4f}" for t in range(0, 1000, 50)]
    rows[3] = "150,-10,"
    Path("log.csv").write_text("\n".join(["time,air [degC],probe", *rows]))
    line = "fit lag.py --vary tau --input T_air=log.csv:air --data T=log.csv:probe"
    code, out, _ = frazil(f"{line} --data-unit T=degC --plot fit.svg")
    assert code == 0 and "over 19 readings" in out and "residual" in Path("fit.svg").read_text()
    assert float(out.splitlines()[1].split()[1]) == pytest.approx(300, rel=1e-4)


def test_logs_that_begin_at_different_times(frazil):
    for name, minute in ("a", 0), ("b", 20):
        rows = [f"2024-03-01 10:{minute + i:02}:00,{20 - i}" for i in range(5)]
        Path(f"{name}.csv").write_text("\n".join(["time,T [degC]", *rows]))
    _, _, err = frazil("fit lag.py --vary tau --input T_air=a.csv:T --data T=b.csv")
    assert "b.csv from 2024-03-01 10:20:00" in err


def test_a_plan_drives_a_run_to_its_constraint(frazil):
    code, out, _ = frazil(
        f"{PLAN} --stop 1h --terminal T=:0degC --rate-limit T_air=0.4K/min -o u.csv"
    )
    assert code == 0 and out.startswith("Optimal")
    assert np.abs(np.diff(fz.read_table("u.csv")["T_air"])).max() == pytest.approx(6, rel=1e-4)
    frazil("run lag.py --input T_air=u.csv --hold T_air --out run.csv")
    assert fz.read_table("run.csv")["T"][-1] == pytest.approx(273.15, abs=0.01)


def test_an_infeasible_plan_is_not_written(frazil):
    code, out, _ = frazil(f"{PLAN} --stop 1min --terminal T=:0degC -o u.csv")
    assert code == 1 and not Path("u.csv").exists()
    assert out.startswith("Infeasible") and "at most 0 degC" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve lag.py --target T=0degC --vary tau=10:30min", "unit at both ends"),
        ("solve lag.py --target T=0degC --vary tau=10", "takes a range"),
        ("solve lag.py --target T=0degC --vary tau", "tau=LOW:HIGH"),
        ("fit lag.py --vary tau --data T=none.csv:T", "Write --data T=FILE:COLUMN."),
        (f"{PLAN} --plot none/plan.png", "no folder"),
    ],
)
def test_mistakes(frazil, line, message):
    code, _, err = frazil(line)
    assert code == 1 and message in err
