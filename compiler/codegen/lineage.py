"""In: sorted rows. Out: which variables belong together, and which state each one acts back on."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from frazil.compiler import graphs
from frazil.compiler.hooks import Switch
from frazil.compiler.structure.sorting import Sorted


class Lineage:
    """Of the chosen rows, among the variables that move between events."""

    def __init__(self, order: Sorted, chosen: np.ndarray, moving: np.ndarray) -> None:
        rows, inputs = graphs.entries(order.families)
        outputs, self._size = order.unknown[rows], len(moving)
        kept = chosen[rows] & (inputs != outputs)
        self._reads = outputs[kept], inputs[kept]
        outputs, inputs = (each[moving[self._reads[1]]] for each in self._reads)
        self._sole_input = self._sole(outputs, inputs)
        self._sole_reader = self._sole(inputs, outputs)

    def _sole(self, ends: np.ndarray, others: np.ndarray) -> np.ndarray:
        """For each variable, the other end of its only edge, or else itself."""
        sole = np.arange(self._size, dtype=np.int32)
        alone = np.bincount(ends, minlength=self._size)[ends] == 1
        sole[ends[alone]] = others[alone]
        return sole

    def clans(self, gates: np.ndarray) -> np.ndarray:
        """Labels the sets that helper variables tie together, and gates to all that read them."""
        own, (outputs, inputs) = np.arange(self._size), self._reads
        is_gated = np.isin(inputs, gates)
        ends = np.r_[self._sole_input, self._sole_reader, outputs[is_gated]]
        return graphs.components(np.r_[own, own, inputs[is_gated]], ends, self._size)

    def drivers(
        self,
        sources: np.ndarray,
        outputs: np.ndarray,
        states: np.ndarray,
        rates: np.ndarray,
        switches: Switch,
    ) -> np.ndarray:
        """For each function of a source that goes into an output: a state's number, or -1.

        The state moves the function, and its rate depends on it. It is the one that the source
        follows from alone, or else the one whose rate alone the output goes into.
        """
        ends = (
            np.r_[self._reads[0], states, switches.flag],
            np.r_[self._reads[1], rates, switches.gap],
        )
        _, cycles = csgraph.connected_components(
            graphs.graph(*ends, (self._size,) * 2), connection="strong"
        )
        above = graphs.inverse(states, self._size)[_roots(self._sole_input)[sources]]
        below = graphs.inverse(rates, self._size)[_roots(self._sole_reader, rates)[outputs]]
        of_state = np.append(cycles[states], -1)
        below[of_state[below] != cycles[outputs]] = -1
        return np.where(of_state[above] == cycles[outputs], above, below)


def _roots(parents: np.ndarray, stops: np.ndarray | None = None) -> np.ndarray:
    """Where each chain ends, by doubling the stride. A closed chain ends anywhere on itself."""
    parents = parents.copy()
    if stops is not None:
        parents[stops] = stops
    for _ in range(len(parents).bit_length()):
        if np.array_equal(further := parents[parents], parents):
            break
        parents = further
    return parents
