"""What an editor sees: the manual and the examples are clean, and slips are flagged."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("pyright", reason="pyright comes with the dev extra")

ROOT = Path(__file__).parents[1]
SLIPS = """
import frazil as fz
from frazil.library import thermal

plant = fz.System()
wall = plant.add("wall", thermal.Conductor(G=1))
cells = plant.add("cell", [thermal.HeatCapacitor(C=1)] * 2)
film = plant.insert("film", thermal.Convection(area=1), at=wall.port_a)
plant.connect(wall.port_b, cells[0].port)
plant.connect(wall.port_c, cells[0].port)  # slip
plant.connect(wall.port_b, cells[1].prot)  # slip
plant.expose("T", film.port_a.Temp)  # slip
plant.connect(wall, cells[0].port)  # slip
thermal.Conductor(g=1, G=1)  # slip
"""


def code_of(page):
    """A page's Python blocks as one script, with each on its own lines."""
    pieces = re.split(r"(?<=^```python\n)(.*?)(?=^```)", page.read_text("utf-8"), flags=re.S | re.M)
    return "".join(text if i % 2 else "\n" * text.count("\n") for i, text in enumerate(pieces))


def test_pyright_flags_slips_and_nothing_in_the_manual(tmp_path):
    for page in ROOT / "README.md", *(ROOT / "docs").rglob("*.md"):
        (tmp_path / f"page_{page.stem}.py").write_text(code_of(page), "utf-8")
    for script in (ROOT / "examples").glob("*.py"):
        (tmp_path / script.name).write_bytes(script.read_bytes())
    (tmp_path / "slips.py").write_text(SLIPS)
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    errors = {
        (Path(each["file"]).name, each["range"]["start"]["line"]): each["message"]
        for each in json.loads(done.stdout)["generalDiagnostics"]
        if each["severity"] == "error"
    }
    slips = [("slips.py", i) for i, line in enumerate(SLIPS.splitlines()) if "# slip" in line]
    assert [place for place in slips if place not in errors] == []
    assert {place: text for place, text in errors.items() if place not in slips} == {}
