"""The cases that race frazil against other engines. Each yields timings and findings."""

import shutil
from importlib.util import find_spec

from benchmarks import problems
from benchmarks.engines import with_scipy
from benchmarks.race import FRAZIL, Entry, race
from benchmarks.report import Finding, speedup

BOUND = 0.01  # K, in every compared temperature at every recorded instant
_PHASES = {
    "warm solve": ("warm",),
    "build and compile": ("compile",),
    "build, compile and solve": ("compile", "first"),
    "import, compile and solve": ("import", "compile", "first"),
}


def _contest(options, work, problem, size, reference, rows, ours=FRAZIL):
    """`rows` are of a peer, the phases that are compared, and the target."""
    peers = list(dict.fromkeys(peer for peer, _, _ in rows if find_spec(peer.engine)))
    entries = [ours, *peers]
    timings = dict(
        zip(
            entries,
            race(options.rounds, work, problem, size, entries, reference, BOUND),
            strict=True,
        )
    )
    yield from timings.values()
    for peer, compared, target in rows:
        title = f"{work}: {compared}"
        if peer in timings:
            times = (timings[each].median(*_PHASES[compared]) for each in (ours, peer))
            yield speedup(title, peer.label, *times, target)
        else:
            yield Finding(title, peer.label, "", "not installed")


def plate(options):
    size = {"cells": 25}
    reference = with_scipy.plate(**size, method="RK45")(1e-11)
    best = Entry("SciPy, best method", "scipy", ("odeint", "vode"))
    ivp = Entry("SciPy solve_ivp", "scipy", ("LSODA", "RK23", "RK45", "BDF"))
    casadi = Entry("CasADi CVODES", "casadi", ("csparse", "qr", "lapacklu", "gmres", "adams"))
    rows = [(best, "warm solve", 15), (ivp, "warm solve", None), (casadi, "warm solve", 3)]
    if shutil.which("gcc") and not options.quick:
        rows.append((Entry("CasADi CVODES with gcc", "casadi", ("jit",)), "warm solve", None))
    rows += [(peer, "import, compile and solve", None) for peer in (best, casadi)]
    yield from _contest(options, "plate freezer, 25 cells", "plate", size, reference, rows)


def plate_2d(options):
    n = 12 if options.quick else 50
    size = {"cells": n, "rows": n}
    reference = with_scipy.plate(**size, method="RK45")(1e-10)
    rows = [
        (Entry("SciPy BDF, sparse Jacobian", "scipy", ("BDF",)), "warm solve", 6),
        (Entry("SciPy, best explicit method", "scipy", ("RK23", "RK45")), "warm solve", None),
    ]
    yield from _contest(options, f"plate freezer, {n} x {n}", "plate", size, reference, rows)


def display_case(options):
    size = {"hours": 3 if options.quick else 24}
    reference = with_scipy.display_case(**size, method="odeint")(1e-12)
    rows = [
        (Entry("SciPy, best method", "scipy", ("dopri5", "odeint")), "warm solve", 25),
        (Entry("SciPy solve_ivp", "scipy", ("RK23", "RK45")), "warm solve", None),
        (Entry("rumoca", "rumoca", ("rk-like", "bdf")), "warm solve", 8),
    ]
    work = f"display case, PI every 3 s, {size['hours']} h"
    yield from _contest(options, work, "display_case", size, reference, rows)


def chain(options):
    """The solve only shows that each engine compiled the same model, so no tolerance is sought."""
    pairs, rtol = 50 if options.quick else 1000, 1e-7
    size, reference = {"pairs": pairs, "stop": 1.0}, problems.exact_rod(pairs, 1.0, 1.0)[:1]
    rows = [
        (Entry("rumoca", "rumoca", ("rk-like",), rtol), "build and compile", 30),
        (Entry("pymoca", "pymoca", rtol=rtol), "build and compile", 30),
    ]
    work, ours = f"{pairs:,} capacitor and conductor pairs", Entry("frazil", "frazil", rtol=rtol)
    yield from _contest(options, work, "chain", size, reference, rows, ours=ours)


def _rod(cells):
    """The same rod whatever the number of cells, a tenth of its diffusion time after a step."""
    size = {"cells": cells, "k": float(cells) ** 2, "stop": 0.1}
    return f"rod, {cells:,} cells", "rod", size, problems.exact_rod(**size)


def rod(options):
    pymoca = Entry("pymoca with CasADi", "pymoca", ("csparse", "qr", "expand"))
    yield from _contest(
        options, *_rod(500 if options.quick else 10_000), [(pymoca, "build, compile and solve", 4)]
    )


def long_rod(options):
    work, problem, size, reference = _rod(2000 if options.quick else 100_000)
    entries = [FRAZIL, Entry("SciPy LSODA", "scipy", ("odeint", "LSODA"))]
    entries.append(Entry("SciPy VODE", "scipy", ("vode",)))
    ours, *theirs = race(options.rounds, work, problem, size, entries, reference, BOUND)
    yield from (ours, *theirs)
    for peer, target in zip(theirs, (1.5, None), strict=True):
        times = ours.median("compile", "first"), peer.median("warm")
        title = f"{work}: build, compile and solve"
        yield speedup(title, f"{peer.label}, solve alone", *times, target)


def gyrofreeze(options):
    work, hours = "Gyrofreeze, 2 h", 2
    [timing] = race(options.rounds, work, "gyrofreeze", {"hours": hours}, [FRAZIL])
    yield timing
    for compared in "warm solve", "import, compile and solve":
        seconds = timing.median(*_PHASES[compared])
        yield speedup(f"{work}: {compared}", "real time", seconds, hours * 3600)
