"""Traces kinks with fixed places back to the one variable that they follow from.

A cell's temperature is a polyline in its enthalpy, and its conductivity one in its temperature. All
their kinks are then fixed values of the enthalpy, which is all that the engine has to follow.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from frazil.compiler.codegen.polylines import IDENTITY, Tracer, merged


class Landmarks:
    """Each variable is a known polyline of its source, which is at first the variable itself."""

    def __init__(self, size: int) -> None:
        self._source, self._lines = np.arange(size, dtype=np.int32), [IDENTITY]
        self._line_of, self._list_of = np.zeros((2, size), np.int32)
        self._lists, self._is_field = [IDENTITY.corners], np.ones(size, bool)

    def define(self, outputs: np.ndarray, formula: Any, inputs: np.ndarray) -> None:
        """Notes that the outputs are this formula of the inputs, if that is a polyline."""
        sources = self._source[inputs]
        for rows, trace in self._tracers(inputs):
            if line := trace(formula):
                self._line_of[outputs[rows]] = len(self._lines)
                self._source[outputs[rows]] = sources[rows]
                self._lines.append(line)

    def take(self, kinks: list[Any], inputs: np.ndarray, is_field: bool) -> list[Any]:
        """Marks those of these functions of the inputs that are polylines, and returns them."""
        lines = {}
        for rows, trace in self._tracers(inputs):
            if lines := {node: line for node in kinks if (line := trace(node))}:
                sources = self._source[inputs[rows]]
                self._mark(sources, merged(*(line.corners for line in lines.values())))
                self._is_field[sources] &= is_field
        return list(lines)

    def _tracers(self, inputs: np.ndarray) -> list[tuple[np.ndarray, Tracer]]:
        numbers = self._line_of[inputs]
        return [(numbers == each, Tracer(self._lines[each])) for each in np.unique(numbers)]

    def _mark(self, sources: np.ndarray, corners: np.ndarray) -> None:
        earlier = self._list_of[sources]
        for each in np.unique(earlier):
            self._list_of[sources[earlier == each]] = len(self._lists)
            self._lists.append(merged(self._lists[each], corners))

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each list of landmarks, its variables, and whether all their kinks are in fields."""
        for each in np.unique(self._list_of[self._list_of > 0]):
            variables = np.flatnonzero(self._list_of == each)
            yield self._lists[each], variables, self._is_field[variables]
