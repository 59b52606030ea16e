"""The plate freezer as a scalar expression graph, for CasADi's CVODES."""

import functools

import casadi
import numpy as np

from benchmarks import problems as p

# The other methods are the names of direct linear solvers.
_OPTIONS = {
    "gmres": {"newton_scheme": "gmres"},
    "adams": {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional"},
    "expand": {"linear_solver": "csparse", "expand": True},
    "jit": {
        "linear_solver": "csparse",
        "jit": True,
        "compiler": "shell",
        "jit_options": {"flags": ["-O2"]},
    },
}


def warm_up():
    x = casadi.SX.sym("x")
    for plugin in "csparse", "qr":
        cvodes({"x": x, "ode": -x}, [1.0], plugin, 1.0)(1e-6)(x0=1)


def cvodes(ode, times, method, nominal):
    """Tolerances are fixed when an integrator is made, so one is kept for each."""
    options = _OPTIONS.get(method, {"linear_solver": method}) | {"max_num_steps": 10**6}

    @functools.cache
    def integrator(rtol):
        tolerances = {"reltol": rtol, "abstol": rtol * nominal}
        return casadi.integrator("run", "cvodes", ode, 0, times, options | tolerances)

    return integrator


def plate(cells, *, method):
    h = casadi.SX.sym("h", cells)
    thawed = casadi.fmax(h, 0)
    melted = casadi.fmin(thawed, p.MELTING)
    band = melted * (p.SLOPE_BAND - p.SLOPE_FRESH + p.BEND * melted)
    kirchhoff = p.SLOPE_FROZEN * (h - thawed) + p.SLOPE_FRESH * thawed + band
    # The plates lie half a cell from the outer centres.
    first, last = 2 * (kirchhoff[0] - p.KIRCHHOFF_PLATE), 2 * (p.KIRCHHOFF_PLATE - kirchhoff[-1])
    steps = casadi.vertcat(first, casadi.diff(kirchhoff), last)
    rates = casadi.diff(steps) * ((cells / p.THICKNESS) ** 2 / p.DENSITY)
    integrator = cvodes({"x": h, "ode": rates}, p.PLATE_TIMES, method, p.H_NOMINAL)
    start = casadi.DM(np.full(cells, p.H_FRESH))
    return lambda rtol: p.plate_temperature(integrator(rtol)(x0=start)["xf"].full().T)
