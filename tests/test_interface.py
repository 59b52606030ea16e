"""The programs that fix the public names run as they are written."""

import re
import shutil

import numpy as np
import pytest


def test_the_interface_programs_run(shared, dot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(shared / "logs" / "ruuvi_freezer.csv", "logger.csv")
    text, seen = (shared / "design" / "interface.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, seen)
    seen["test_conductor_carries_heat_downhill"]()
    seen["test_conductor_is_well_formed"]()
    fz = seen["fz"]
    assert fz.simulate(seen["Ball"](), stop=1)["ticks"][-1] == 11
    wave = fz.simulate(seen["Wave"](), stop=1)
    assert wave["y"] == pytest.approx(np.sin(2 * np.pi * wave.time))
    assert fz.simulate(seen["Rod"](), times=[0])["T"].shape == (1, 10)
    assert seen["point"]["T_air"] - seen["point"]["T_wall"] == pytest.approx(3000 / 500)
