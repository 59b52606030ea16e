"""The Modelica models, compiled by pymoca and run by CasADi."""

import casadi
import numpy as np
from pymoca import parser
from pymoca.backends.casadi import generator

from benchmarks import problems
from benchmarks.engines import modelica, with_casadi


def warm_up():
    _compile(modelica.DECAY, "Decay")
    with_casadi.warm_up()


def _compile(text, name):
    """The model and its residual, with the parameters' values put in."""
    # The parser's cache on disk would hide the cost of a model that has just been written.
    model = generator.generate(parser.parse(text, bypass_cache=True), name)
    values = [
        casadi.veccat(*(each.value for each in kind))
        for kind in (model.constants, model.parameters)
    ]
    x, rates, z = (
        casadi.veccat(*(each.symbol for each in kind))
        for kind in (model.states, model.der_states, model.alg_states)
    )
    residual = model.dae_residual_function
    return model, x, rates, z, residual(0, x, rates, z, casadi.MX(0, 1), *values)


def rod(cells, k, stop, *, method):
    _, x, rates, _, residual = _compile(modelica.rod(cells, k), "Rod")
    # Each residual is a derivative less its value.
    ode = {"x": x, "ode": -casadi.substitute(residual, rates, casadi.MX.zeros(cells))}
    integrator = with_casadi.cvodes(ode, [stop], method, 1.0)
    start = np.full(cells, problems.ROD_START)
    return lambda rtol: integrator(rtol)(x0=start)["xf"].full().ravel()


def chain(pairs, stop):
    model, x, rates, z, residual = _compile(modelica.chain(pairs), "Chain")
    first = [each.symbol.name() for each in model.states].index("mass0.T")

    def solve(rtol):
        dae = {"x": x, "z": casadi.vertcat(rates, z), "ode": rates, "alg": residual}
        options = {"reltol": rtol, "abstol": rtol, "expand": True, "linear_solver": "csparse"}
        integrator = casadi.integrator("run", "idas", dae, 0, stop, options)
        return integrator(x0=problems.ROD_START)["xf"].full()[first]

    return solve
