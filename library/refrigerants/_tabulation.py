"""Makes a refrigerant's tables with CoolProp."""

from __future__ import annotations

import contextlib

import numpy as np
from scipy.interpolate import CubicSpline

from frazil.library.refrigerants._chart import graded, zones
from frazil.library.refrigerants._coolprop import Fluid, State
from frazil.library.refrigerants._tables import Tables

P_LEAST, T_COLD = 5e3, 213.15  # a table reaches both, unless the fluid freezes first
P_MOST = 2.1  # times the critical pressure, which is 155 bar of CO2
ROW_STEP, NEAR_STEP = 0.1, 0.3  # in ln p; and as a share of the way to the critical pressure
NEAREST_PURE, NEAREST_BLEND = 1e-4, 0.04  # in ln p, to the critical pressure

_LIQUID = np.r_[0.3 * graded(7, 2.5)[:-1], 1 - 0.7 * graded(24, 18)[::-1]]
_BOILING, _VAPOUR = np.linspace(0, 1, 9), graded(36, 40)
_WET = np.r_[0.8 * graded(36, 5)[:-1], 1 - 0.2 * graded(10, 8)[::-1]]
_DRY = graded(22, 30)


def tabulate(name: str) -> Tables:
    fluid = Fluid(name)
    boiling = _boiling(fluid)
    arrays = {f"p.{key}": each for key, each in _by_pressure(fluid, boiling).items()}
    arrays |= {f"density.{key}": each for key, each in _by_density(fluid, boiling).items()}
    return Tables(arrays)


def _distances(nearest: float, furthest: float) -> np.ndarray:
    """Of the rows from the critical pressure, in ln p. Every property bends sharply towards it."""
    found = [nearest]
    while found[-1] < furthest:
        found.append(found[-1] + min(NEAR_STEP * found[-1], ROW_STEP))
    found = np.array(found) * np.geomspace(1, furthest / found[-1], len(found))
    return np.sort(np.r_[found, (found[-1] + found[-2]) / 2])  # a spline is least sure at its end


def _boiling(fluid: Fluid) -> State:
    """A row for each pressure, with even steps of enthalpy from the bubble to the dew point."""
    frozen = fluid.T_least + 0.2
    lowest = P_LEAST if frozen < T_COLD else 0.0
    if frozen < T_COLD < fluid.T_critical:
        lowest = min(P_LEAST, fluid.p_bubble(T_COLD))
    with contextlib.suppress(ValueError):  # a mixture's flash fails so far down
        lowest = max(lowest, fluid.p_bubble(frozen))
    while fluid.boiling(lowest, 0).density < fluid.boiling(1.1 * lowest, 0).density + 0.01:
        lowest *= 1.1  # water is densest at 4 degC, and the chart by density must not fold
    nearest = NEAREST_PURE if fluid.is_pure else NEAREST_BLEND
    rows: list[np.ndarray] = []
    for distance in _distances(nearest, np.log(fluid.p_critical / lowest))[::-1]:
        try:
            row = _across(fluid, fluid.p_critical * np.exp(-distance))
        except ValueError:
            continue  # a mixture's flash fails here and there, and most of all near the top
        liquid, vapour = row[3, [0, -1]]
        if liquid > 1.05 * vapour and not (
            rows and (liquid > rows[-1][3, 0] or vapour < rows[-1][3, -1])
        ):
            rows.append(row)
    if len(rows) < 20 or np.diff(np.log([row[0, 0] for row in rows])).max() > 4 * ROW_STEP:
        raise ValueError("it cannot compute enough of the saturation line")
    return State(*np.moveaxis(np.array(rows), 1, 0))


def _across(fluid: Fluid, p: float) -> np.ndarray:
    qualities = _BOILING if fluid.is_mixture else (0, 1)
    _, h, T, density, s = np.transpose([fluid.boiling(p, each) for each in qualities])
    even = h[0] + _BOILING * (h[-1] - h[0])
    T, volume, s = CubicSpline(h, [T, 1 / density, s], axis=1)(even)
    return np.array([np.full(len(even), p), even, T, 1 / volume, s])


def _T_hottest(fluid: Fluid) -> float:
    return max(fluid.T_critical + 150, 1.7 * fluid.T_critical if fluid.T_critical < 310 else 520)


def _by_pressure(fluid: Fluid, boiling: State) -> dict[str, np.ndarray]:
    coldest = fluid.at(boiling.T[0, 0] - 3, boiling.density[0, 0]).u
    hottest = fluid.at(_T_hottest(fluid), 1e-3).h

    def march(known: State, p: float, enthalpies: np.ndarray) -> list[State]:
        return [known := fluid.near(known, p, h) for h in enthalpies]

    def row(middle: list[State]) -> list[State]:
        first, last, p = middle[0], middle[-1], middle[0].p
        liquid = march(first, p, (coldest + _LIQUID * (first.h - coldest))[-2::-1])
        return [*liquid[::-1], *middle, *march(last, p, last.h + _VAPOUR[1:] * (hottest - last.h))]

    middles = [
        [State(*each) for each in across] for across in np.moveaxis(np.array(boiling), 0, -1)
    ]
    joints = [len(middles) - 1] if fluid.is_pure else []
    if fluid.is_pure:
        furthest = np.log(min(P_MOST, fluid.p_most / fluid.p_critical))
        for p in fluid.p_critical * np.exp(_distances(10 * NEAREST_PURE, max(furthest, 0.01))):
            middles.append([fluid.near(each, p, each.h)._replace(p=p) for each in middles[-1]])
    grid = State(*np.moveaxis(np.array([row(middle) for middle in middles]), -1, 0))
    columns, rows = zones(_LIQUID, _BOILING, _VAPOUR), np.array([each[0].p for each in middles])
    values = {"T": grid.T, "pv": rows[:, None] / grid.density, "s": grid.s}
    return _packed(rows, joints, columns, grid.h[:, np.searchsorted(columns, range(4))], values)


def _by_density(fluid: Fluid, boiling: State) -> dict[str, np.ndarray]:
    """The rows: thin vapour, the dew line, the top of the dome, the bubble line, dense liquid."""
    dew, bubble, p = boiling.density[:, -1], boiling.density[:, 0], boiling.p[:, 0]
    thin = dew[0] * np.r_[1e-3, np.arange(1, 6) / 6]
    gap = np.linspace(dew[-1], bubble[-1], 5 if fluid.is_pure else 13)[1:-1]
    dense = bubble[0] * (1 + np.arange(1, 6) / 100)
    rows = np.r_[thin, dew, gap, bubble[::-1], dense]
    tops = np.r_[
        [0] * len(thin), range(len(p)), [len(p) - 1] * len(gap), range(len(p))[::-1], [0] * 5
    ]
    across = [
        CubicSpline(1 / d, [u, T], axis=1)
        for d, u, T in zip(boiling.density, boiling.u, boiling.T, strict=True)
    ]
    edges, found = [], []
    for density, top in zip(rows, tops.astype(int), strict=True):
        if not dew[0] <= density <= bubble[0]:  # the edge is the coldest isotherm
            edge = fluid.at(boiling.T[0, -1 if density < dew[0] else 0], density)
            u, T, pressure = np.array([[edge.u], [edge.T], [edge.p]])
        else:
            (u, T), pressure = (
                np.transpose([each(1 / density) for each in across[: top + 1]]),
                p[: top + 1],
            )
        wet = np.repeat([T, pressure], len(_WET), axis=1)
        if len(u) > 1:
            wet = CubicSpline(u, [T, np.log(pressure)], axis=1)(u[0] + _WET * (u[-1] - u[0]))
            wet[1] = np.exp(wet[1])
        rise, dry = _isochore(fluid, density, T[-1], u[-1], density / gap.mean())
        edges.append([u[0] - 0.1, u[-1], u[-1] + rise])  # the first zone must have some width
        found.append(np.hstack([wet, wet[:, -1:] + dry[:, 1:]]))
    T, pressure = np.moveaxis(np.array(found), 1, 0)
    joints = np.cumsum([len(thin), len(p) - 1, len(gap) + 1, len(p) - 1])
    return _packed(
        rows, joints, zones(_WET, _DRY), np.array(edges), {"T": T, "pv": pressure / rows[:, None]}
    )


def _isochore(
    fluid: Fluid, density: float, T: float, energy: float, reduced: float
) -> tuple[float, np.ndarray]:
    """In one phase from T on: the range of energy, and the rise of T and p at each column."""
    span = 40 + (_T_hottest(fluid) - T) / (1 + reduced**4)  # a liquid's pressure soars
    line = State(*np.transpose([fluid.at(each, density) for each in T + span * graded(40, 200)]))
    # Under the top of the dome the edge is two phases, whose energy is not that of one.
    u = line.u - (energy if fluid.is_pure else line.u[0])
    rises = CubicSpline(u, [line.T - T, line.p - line.p[0]], axis=1)
    return u[-1], rises(_DRY * u[-1])


def _packed(
    rows: np.ndarray, joints: object, columns: np.ndarray, edges: np.ndarray, values: dict
) -> dict[str, np.ndarray]:
    arrays = {"rows": rows, "joints": np.array(joints, int), "columns": columns, "edges": edges}
    return arrays | {name: each.astype(np.float32) for name, each in values.items()}
