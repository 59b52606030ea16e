"""A refrigerant's two charts, and the file that holds them.

The chart by pressure has zones of liquid, boiling and vapour along the enthalpy. Above the critical
pressure the zones keep the ends that they had there. The chart by density has zones of two phases
and of one along the internal energy, so that a volume's pressure needs no iteration.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from frazil.blocks.splines import Axis
from frazil.library.refrigerants._chart import Chart

VERSION = 1
HELD = {"p": ("T", "pv", "s"), "density": ("T", "pv")}  # pv is the pressure over the density


class Tables:
    """For each chart `c` the arrays are `c.rows`, `c.joints`, `c.columns`, `c.edges` and `HELD`."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays

    @functools.cached_property
    def by_pressure(self) -> Chart:
        return self._chart("p")

    @functools.cached_property
    def by_density(self) -> Chart:
        return self._chart("density")

    @property
    def saturated_rows(self) -> int:
        rows = self.by_pressure.rows
        return rows.joints[0] + 1 if rows.joints else len(rows.knots)

    def checked(self) -> Tables:
        """Raises a ValueError now, and not on first use, if a table is not sound."""
        self.by_pressure, self.by_density  # noqa: B018
        return self

    def _chart(self, name: str) -> Chart:
        rows, joints, columns, edges = (
            self._arrays[f"{name}.{part}"] for part in ("rows", "joints", "columns", "edges")
        )
        values = {each: self._arrays[f"{name}.{each}"].astype(float) for each in HELD[name]}
        sizes = {each.shape for each in values.values()} | {(len(edges), len(columns))}
        is_finite = all(np.isfinite(each).all() for each in (edges, *values.values()))
        if sizes != {(len(rows), len(columns))} or not is_finite or not (np.diff(rows) > 0).all():
            raise ValueError("its table is not sound")
        return Chart(Axis(rows, tuple(joints.tolist())), columns, edges, values)

    def write(self, file: IO[bytes]) -> None:
        arrays: dict[str, Any] = {"version": VERSION, **self._arrays}
        np.savez_compressed(file, **arrays)

    @classmethod
    def read(cls, file: IO[bytes]) -> Tables:
        with np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        if arrays.pop("version") != VERSION:
            raise ValueError("its table is from another version of frazil")
        return cls(arrays)

    def __reduce__(self) -> tuple:
        return Tables, (self._arrays,)
