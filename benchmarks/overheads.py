"""The cases in which the model is too small to matter: whole processes, and repeated calls."""

import math
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from statistics import median

from benchmarks.engines import modelica
from benchmarks.processes import PROCESSOR_TIME
from benchmarks.race import FRAZIL, race
from benchmarks.report import Finding, multiple, seconds, speedup, under

_SLOW = "sympy", "networkx", "scipy.sparse"
_BASELINE = f"import {', '.join(_SLOW)}"
_HOT = 323.15 + 50 * math.exp(-4 / 3)  # K, exactly, after one second
_FRAZIL = """
import frazil as fz
from frazil.library import thermal

plant = fz.System("two_masses")
hot = plant.add("hot", thermal.HeatCapacitor(C=15, T_start="100 degC"))
cold = plant.add("cold", thermal.HeatCapacitor(C=15, T_start="0 degC"))
wall = plant.add("wall", thermal.Conductor(G=10))
plant.connect(hot.port, wall.port_a)
plant.connect(wall.port_b, cold.port)
print(fz.simulate(plant, stop=1.0)["hot.T"][-1])
"""
_RUMOCA = f"""
import rumoca

model = rumoca.Session().loads({modelica.TWO_MASSES!r}, model="TwoMasses")
print(model.simulate(1.0)["hot.T"][-1])
"""


def _clock():
    """Like that of `processes.timed`, but for processes that this one starts."""
    return sum(os.times()[2:4]) if PROCESSOR_TIME in os.environ else time.perf_counter()


def _python(*arguments, **environment):
    """The seconds that a whole process takes, and what it wrote."""
    command, start = [sys.executable, *arguments], _clock()
    run = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )
    return _clock() - start, run


def _two_masses(source, **environment):
    elapsed, run = _python("-c", source, **environment)
    if not abs(float(run.stdout) - _HOT) < 0.01:
        raise RuntimeError(f"The hot mass ends at {run.stdout.strip()} K, not at {_HOT} K.")
    return elapsed


def _with_empty_caches():
    with tempfile.TemporaryDirectory() as folder:
        return _two_masses(_FRAZIL, XDG_CACHE_HOME=folder)


def script(options):
    runs = {"frazil": lambda: _two_masses(_FRAZIL), "imports": lambda: _python("-c", _BASELINE)[0]}
    if find_spec("rumoca"):
        runs["rumoca"] = lambda: _two_masses(_RUMOCA)
    if sys.platform == "linux":  # Elsewhere the caches' folder cannot be moved in this way.
        runs["first"] = _with_empty_caches
    _two_masses(_FRAZIL)  # Fills the caches on disk.
    trials = [{name: run() for name, run in runs.items()} for _ in range(options.rounds)]
    took = {name: median(trial[name] for trial in trials) for name in runs}
    work = "two-mass script: whole process"
    yield multiple(work, f"`{_BASELINE}`", took["frazil"], took["imports"], 2)
    if "first" in took:
        title = f"{work}, first time after installing"
        yield multiple(title, "later times", took["first"], took["frazil"], None)
    if "rumoca" in took:
        yield speedup(work, "rumoca", took["frazil"], took["rumoca"])
    else:
        yield Finding(work, "rumoca", "", "not installed")


def command_line(options):
    arguments = "-m", "frazil", "--help"
    listing = _python("-X", "importtime", *arguments)[1].stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in listing}
    if "typer" not in imported:
        raise RuntimeError("Python's list of imports was not understood.")
    slow = [name for name in _SLOW if name in imported]
    took = seconds(median(_python(*arguments)[0] for _ in range(options.rounds)))
    work = f"`frazil --help`: imports of {', '.join(_SLOW)}"
    yield Finding(work, "", took, ", ".join(slow) or "none", "none", not slow)


def repeated(options):
    """The whole call is timed, which bounds the time outside the solver from above."""
    [timing] = race(options.rounds, "two masses", "two_masses", {}, [FRAZIL])
    yield timing
    work = "two masses: repeated `simulate`, solver included"
    yield under(work, timing.median("warm"), 1e-3, seconds)
