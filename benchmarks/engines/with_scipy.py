"""The problems as vectorised right-hand sides, with exact Jacobians, for SciPy's integrators.

The methods "odeint" (LSODA), "vode" and "dopri5" have their step loops in compiled code. The others
go to `solve_ivp`, which steps in Python.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import ode, odeint, solve_ivp

from benchmarks import problems as p


def warm_up():
    solve_ivp(lambda t, x: -x, (0, 1), [1.0], method="BDF")


def _integrate(rates, start, times, method, jacobian, band, **tolerances):
    """`jacobian` gives a matrix, and `band` gives its three diagonals as LSODA packs them."""
    if method == "odeint":
        options = {"Dfun": band, "ml": 1, "mu": 1, "mxstep": 10**6, "tfirst": True}
        return odeint(rates, start, times, **options, **tolerances)
    if method == "vode":
        options = {"method": "bdf", "lband": 1, "uband": 1, "nsteps": 10**6}
        solver = ode(rates, band).set_integrator(method, **options, **tolerances)
        solver.set_initial_value(start)
        return np.array([start, *(solver.integrate(time).copy() for time in times[1:])])
    implicit = {"BDF": {"jac": jacobian}, "LSODA": {"jac": band, "lband": 1, "uband": 1}}
    options = implicit.get(method, {})
    run = solve_ivp(rates, times[[0, -1]], start, method, times, **options, **tolerances)
    if not run.success:
        raise RuntimeError(run.message)
    return run.y.T


def plate(cells, rows=None, *, method):
    A, b = p.plate_conduction(cells, rows)
    diagonals = np.array([np.r_[0, A.diagonal(1)], A.diagonal(), np.r_[A.diagonal(-1), 0]])
    A = A if rows else A.toarray()
    start = np.full(len(b), p.H_FRESH)

    def rates(t, h):
        thawed = np.maximum(h, 0.0)
        melted = np.minimum(thawed, p.MELTING)
        band = melted * (p.SLOPE_BAND - p.SLOPE_FRESH + p.BEND * melted)
        return A @ (p.SLOPE_FROZEN * (h - thawed) + p.SLOPE_FRESH * thawed + band) + b

    def slope(h):
        thawed = np.where(h > p.MELTING, p.SLOPE_FRESH, p.SLOPE_BAND + 2 * p.BEND * h)
        return np.where(h < 0, p.SLOPE_FROZEN, thawed)

    def solve(rtol):
        jacobians = (lambda t, h: A * slope(h)), (lambda t, h: diagonals * slope(h))
        tolerances = {"rtol": rtol, "atol": rtol * p.H_NOMINAL}
        h = _integrate(rates, start, p.PLATE_TIMES, method, *jacobians, **tolerances)
        return p.plate_temperature(h)

    return solve


def _one_period(rates, method, **tolerances):
    """A function from a state and the held inputs to the state one sample later."""
    span, options = (0.0, p.PERIOD), {"first_step": p.PERIOD, **tolerances}
    if method == "odeint":
        return lambda x, held: odeint(rates, x, span, held, tfirst=True, **tolerances)[-1]
    if method == "dopri5":
        solver = ode(rates).set_integrator(method, **options)
        return lambda x, held: solver.set_initial_value(x).set_f_params(*held).integrate(p.PERIOD)
    return lambda x, held: solve_ivp(rates, span, x, method, args=held, **options).y[:, -1]


def display_case(hours, *, method):
    def rates(t, state, opening, load):
        goods, air, wall, charge = state.tolist()
        to_goods, to_wall = p.G_GOODS * (air - goods), p.G_WALL * (air - wall)
        duty = p.G_EVAPORATOR * charge * max(wall - p.T_EVAP, 0.0)
        return (
            to_goods / p.C_GOODS,
            (load - to_goods - to_wall) / p.C_AIR,
            (to_wall - duty) / p.C_WALL,
            opening * p.M_FLOW_MAX * max(1 - charge, 0.0) - duty / p.LATENT_HEAT,
        )

    def solve(rtol):
        advance = _one_period(rates, method, rtol=rtol, atol=rtol)
        state, integral = np.array(p.CASE_START), 0.0
        states = [state]
        for k in range(round(hours * 3600 / p.PERIOD)):
            share = p.PERIOD / p.TI if k else 0.0
            proportional = p.GAIN * (float(state[1]) - p.SETPOINT)
            integral += share * proportional
            command = p.BIAS + proportional + integral
            opening = min(max(command, 0.0), 1.0)
            integral += share / (1 + share) * (opening - command)
            state = advance(state, (opening, p.LOADS[int(k * p.PERIOD // p.SHIFT) % 2]))
            states.append(state.copy())
        return np.array(states[:: round(60 / p.PERIOD)])[:, :3]

    return solve


def rod(cells, k, stop, *, method):
    diagonals = k * np.outer([1.0, -2.0, 1.0], np.ones(cells))
    diagonals[1, -1] = -k
    A = sparse.dia_array((diagonals, [1, 0, -1]), shape=(cells, cells))
    start, times, stencil = np.full(cells, p.ROD_START), np.array([0, stop]), diagonals[:, 0]

    def rates(t, T):
        rate = np.convolve(T, stencil, "same")
        rate[0] += k * p.ROD_END
        rate[-1] += k * T[-1]
        return rate

    def solve(rtol):
        jacobians = A, lambda t, T: diagonals
        return _integrate(rates, start, times, method, *jacobians, rtol=rtol, atol=rtol)[-1]

    return solve
