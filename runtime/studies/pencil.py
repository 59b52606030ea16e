"""dx/dt = A x, kept as sparse equations, because A itself may be dense and too large to form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from frazil.compiler import graphs
from frazil.runtime.engine.tangent import Tangent, factored


class Pencil(NamedTuple):
    """`by_unknown @ v + by_state @ x = 0`, where the elements `rates` of v are dx/dt."""

    by_unknown: Any
    by_state: Any
    rates: np.ndarray

    def dense(self) -> np.ndarray:
        """A."""
        return -factored(self.by_unknown).solve(self.by_state.toarray())[self.rates]

    def implicit_euler(self, step: float) -> Callable[[np.ndarray], np.ndarray]:
        """What solves (1 / step - A) x = r for x. Raises a RuntimeError if that is singular."""
        count = len(self.rates)
        spread = graphs.graph(np.arange(count), self.rates, (count, self.by_unknown.shape[1]))
        factors = linalg.splu(sparse.csc_array(self.by_unknown + step * self.by_state @ spread))
        by_rate = self.by_unknown[:, self.rates]
        return lambda right: step * factors.solve(by_rate @ right)[self.rates]


def pencil_of(tangent: Tangent, moving: np.ndarray) -> Pencil:
    """For the states that `moving` marks, with the others held."""
    plan, matrix = tangent.driver.program.plan, tangent.matrix
    rates = graphs.inverse(tangent.unknown, len(tangent.values))[plan.rates[moving]]
    return Pencil(tangent.square, matrix[:, plan.states[moving]], rates)
