"""Finite volumes across a slab, cylinder or sphere, in lengths of its radius."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

DIMENSIONS = {"slab": 1, "cylinder": 2, "sphere": 3}
SPACINGS = ("width", "volume")


class Grid:
    """Cells between `edges`, in a body whose volume grows as the power `dimensions` of length."""

    def __init__(self, edges: np.ndarray, dimensions: int = 1) -> None:
        self.centres = (edges[1:] + edges[:-1]) / 2
        self.skin = float(edges[-1] - self.centres[-1])
        volumes = np.diff(edges**dimensions) / dimensions
        self.shares = volumes / volumes.sum()
        areas = edges ** (dimensions - 1)
        conductances = areas[1:-1] / np.diff(self.centres)
        self._inward = np.r_[areas[0], conductances] / volumes
        self._outward = np.r_[conductances, areas[-1]] / volumes

    @classmethod
    def radial(cls, shape: str, cells: int, spacing: str) -> Grid:
        """From the centre, at 0, to the surface, at 1."""
        dimensions = DIMENSIONS[shape]
        power = 1 / dimensions if spacing == "volume" else 1
        return cls(np.linspace(0, 1, cells + 1) ** power, dimensions)

    def laplacian(self, u: Any, first: Any, last: Any) -> Iterator[tuple[slice, Any]]:
        """Each run of like cells along the last axis of `u`, and the Laplacian of `u` in it.

        `first` and `last` are the outward gradients at the two ends.
        """
        n = len(self.centres)
        cuts = sorted({0, 1, n - 1, n})
        for start, stop in itertools.pairwise(cuts):
            run = slice(start, stop)
            before = u[..., start - 1 : stop - 1] - u[..., run] if start else first
            after = u[..., start + 1 : stop + 1] - u[..., run] if stop < n else last
            yield run, compact(self._inward[run]) * before + compact(self._outward[run]) * after


def compact(values: np.ndarray) -> Any:
    """One number in place of an array of equal ones, which saves a look-up in every cell."""
    return float(values.mean()) if np.allclose(values, values[0], rtol=1e-9, atol=0) else values


def middle(values: Any, n: int) -> Any:
    """The value half way along the last axis, which has n cells."""
    if n % 2:
        return values[..., n // 2]
    return (values[..., n // 2 - 1] + values[..., n // 2]) / 2
