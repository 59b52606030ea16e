"""A single-stage cycle solved again and again at new condensing temperatures, against TESPy."""

import itertools
from importlib.util import find_spec
from statistics import median

import numpy as np

from benchmarks.processes import in_fresh_process, timed
from benchmarks.report import Finding, seconds, speedup, under

_T_COND = (303.15 + np.arange(40) / 2).tolist()


def _frazil():
    import frazil as fz

    model = fz.compile(fz.models.refrigeration_cycle(refrigerant="R290"))
    return lambda T_cond: fz.steady_state(model, parameters={"T_cond": T_cond})["power"]


def _tespy():
    """Each solve starts from the last solution."""
    from tespy.components import Compressor, CycleCloser, SimpleHeatExchanger, Valve
    from tespy.connections import Connection
    from tespy.networks import Network

    closer, compressor = CycleCloser("closer"), Compressor("compressor", eta_s=0.7)
    evaporator = SimpleHeatExchanger("evaporator", Q=1e4, pr=1)
    ring = closer, evaporator, compressor, SimpleHeatExchanger("condenser", pr=1), Valve("valve")
    pipes = [Connection(a, "out1", b, "in1") for a, b in itertools.pairwise((*ring, closer))]
    network = Network(iterinfo=False)
    network.add_conns(*pipes)
    pipes[1].set_attr(fluid={"R290": 1}, T_dew=263.15, td_dew=5)

    def power(T_cond):
        pipes[3].set_attr(T_dew=T_cond, td_bubble=3)
        network.solve("design")
        return compressor.P.val

    return power


def _side_by_side():
    """The seconds of one solve with each."""
    solvers = _frazil(), _tespy()
    for solve in solvers:
        solve(300.0)
    (ours, powers), (theirs, others) = (timed(list, map(solve, _T_COND)) for solve in solvers)
    if not np.allclose(powers, others, rtol=1e-3):
        raise RuntimeError("frazil and TESPy find different powers.")
    return ours / len(_T_COND), theirs / len(_T_COND)


def _year():
    import frazil as fz

    model, hours = fz.compile(fz.models.co2_booster()), 3600.0 * np.arange(8760)
    day, year = (np.cos(2 * np.pi * hours / (days * 86400)) for days in (1, 365))
    weather = {"T_gas_cooler": fz.Series(hours, 293 - 5 * day - 10 * year)}
    model.simulate(times=[0])
    return timed(model.simulate, times=hours, inputs=weather)[0]


def design_point(options):
    work = "single-stage cycle: repeated design point"
    if find_spec("tespy"):
        trials = [in_fresh_process(_side_by_side) for _ in range(options.rounds)]
        yield speedup(work, "TESPy", *map(median, zip(*trials, strict=True)), 10)
    else:
        yield Finding(work, "TESPy", "", "not installed")
    took = median(in_fresh_process(_year) for _ in range(options.rounds))
    yield under("CO2 booster, a year of hourly weather: warm solve", took, 1, seconds)
