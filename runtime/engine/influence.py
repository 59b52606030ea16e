"""Which variable can affect which within an instant, through equations, conditions and delays."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np

from frazil.compiler import graphs
from frazil.compiler.family import TIME, joined
from frazil.compiler.hooks import Deadline, Delay, Switch
from frazil.compiler.program import Program

_GRAPHS: weakref.WeakKeyDictionary[Program, tuple[Any, Any]] = weakref.WeakKeyDictionary()


def feeding(program: Program, targets: np.ndarray) -> np.ndarray:
    """Marks some variables, and those that they depend on."""
    return _reached(_graphs(program)[1], targets)


def fed_by(program: Program, sources: np.ndarray) -> np.ndarray:
    """Marks some variables, and those that depend on them."""
    return _reached(_graphs(program)[0], sources)


def _reached(edges: Any, numbers: np.ndarray) -> np.ndarray:
    marked = np.zeros(edges.shape[0], bool)
    marked[numbers] = True
    return graphs.reachable(edges, marked)


def _graphs(program: Program) -> tuple[Any, Any]:
    if program not in _GRAPHS:
        dae, order = program.dae, program.plan.dynamic.order
        rows, variables = graphs.entries(order.families)
        switches, deadlines, delays = map(dae.columns, (Switch, Deadline, Delay))
        causes = np.r_[variables, switches.gap, deadlines.due, delays.signal]
        effects = np.r_[order.unknown[rows], switches.flag, deadlines.flag, delays.delayed]
        forward = graphs.graph(causes, effects, (len(dae.kinds),) * 2)
        _GRAPHS[program] = forward, forward.T.tocsr()
    return _GRAPHS[program]


def rates_read_time(program: Program, excused: list[np.ndarray]) -> bool:
    """Other than through an equation that holds one of the excused variables."""
    order = program.plan.dynamic.order
    rows, variables = graphs.entries(order.families)
    timed = np.setdiff1d(rows[variables == TIME], rows[np.isin(variables, joined(excused))])
    return bool(fed_by(program, order.unknown[timed])[program.plan.rates].any())
