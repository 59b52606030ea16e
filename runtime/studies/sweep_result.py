"""The table of cases that a sweep or a Monte Carlo study gives back."""

from __future__ import annotations

import collections
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from frazil.blocks.display_units import shown
from frazil.blocks.errors import ModelError
from frazil.blocks.units import from_si
from frazil.runtime.results import presentation
from frazil.runtime.results.presentation import scalars, with_unit
from frazil.runtime.results.result import Detached
from frazil.runtime.studies import sweep_charts
from frazil.runtime.studies.cases import FAILED, NOT_RUN, Outcome

_SHOWN_ROWS = 20


class Sweep:
    """A row for each case. `sweep[name]` is a column in SI, with NaN where a case has no answer.

    `varied` and `outputs` list the columns. For each case, `status` is "done", "stopped" (by
    `until` or the model), "failed" or "not run", `messages` says why, and `warnings` lists its own.
    """

    _method = "sweep"

    def __init__(self, plan: Mapping[str, Any], outcomes: Mapping[int, Outcome]) -> None:
        cases = plan["cases"]
        rows = [outcomes.get(i) or Outcome(i, NOT_RUN, [], "", []) for i in range(len(cases))]
        self.status = [row.status for row in rows]
        self.messages = [row.message for row in rows]
        self.warnings = [row.warnings for row in rows]
        self.varied: list[str] = [name for name, _ in plan["varied"]]
        self.outputs: list[str] = [name for name, _, _ in plan["outputs"]]
        sizes = [math.prod(shape) for _, _, shape in plan["outputs"]]
        table = np.broadcast_to(math.nan, (len(rows), sum(sizes)))
        if answered := [row for row in rows if row.values]:
            table = table.copy()
            table[[row.case for row in answered]] = [row.values for row in answered]
        parts = np.split(table, np.cumsum(sizes), axis=1)
        arrays = dict(zip(self.varied, cases.T, strict=True))
        for (name, _, shape), part in zip(plan["outputs"], parts, strict=False):
            arrays[name] = part.reshape(len(rows), *shape)
        units = {name: unit for name, unit, *_ in (*plan["varied"], *plan["outputs"])}
        self._model = plan["model"]
        self._table = Detached("The sweep", arrays, units, self.outputs, {})

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._table.read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def get(self, name: str, unit: str | None = None) -> np.ndarray:
        """A column in the unit asked for, such as `"degC"`."""
        return self[name] if unit is None else from_si(self[name], self.unit(name), unit, name)

    def unit(self, name: str) -> str | None:
        """The SI unit of a column, or None if it has none declared."""
        return self._table.unit(name)

    @property
    def names(self) -> list[str]:
        """Every column."""
        return [*self.varied, *self.outputs]

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed case failed, by its number."""
        return {i: self.messages[i] for i, status in enumerate(self.status) if status == FAILED}

    def _notes(self) -> list[str]:
        pairs = zip(self.messages, self.warnings, strict=True)
        return [" ".join(filter(None, [message, *heard])) for message, heard in pairs]

    def to_csv(
        self,
        path: str | os.PathLike[str],
        names: Iterable[str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Write a row for each case, with the named columns or all, and its status and message.

        Values are SI, except where `units` gives another unit for a name.
        """
        columns = scalars(self, names, units)
        headings = (with_unit(name, unit) for name, unit, _ in columns)
        cells = (["" if math.isnan(v) else v for v in each.values.tolist()] for each in columns)
        notes = map(presentation.text_cell, self._notes())
        rows = zip(range(len(self)), *cells, self.status, notes, strict=True)
        presentation.write_rows(path, ["case", *headings, "status", "message"], rows)

    def to_dataframe(self, names: Iterable[str] | None = None) -> Any:
        """A pandas DataFrame in SI, indexed by case, with the units in `.attrs["units"]`."""
        frame = presentation.dataframe(scalars(self, names), "case", range(len(self)))
        for name, texts in ("status", self.status), ("message", self._notes()):
            frame.insert(len(frame.columns), name, texts, allow_duplicates=True)
        return frame

    def plot(self, *names: str) -> Any:
        """A matplotlib figure of outputs against the first varied name, a line for the others."""
        return sweep_charts.curves(scalars(self, self.varied), scalars(self, names or self.outputs))

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {word}" for word, n in collections.Counter(self.status).items())
        return f"<{type(self).__name__} of {self._model}: {len(self)} cases, {counts}>"

    def _repr_html_(self) -> str:
        headings, *rows = first_rows(self, _SHOWN_ROWS)
        return presentation.html_table(self, headings, rows)


class MonteCarlo(Sweep):
    """A sweep over random cases. Its statistics leave out the cases that have no answer."""

    _method = "monte_carlo"

    def summary(self, name: str) -> dict[str, Any]:
        """The count, mean, std, min, 5%, 50%, 95% and max of a column, in SI."""
        values = self[name]
        values = values[~np.isnan(values.reshape(len(self), -1)).any(axis=1)]
        if not len(values):
            raise ModelError(f"No case has a value for {name}. See the failures.")
        spread = values.std(axis=0, ddof=1) if len(values) > 1 else values[0] * np.nan
        levels = np.percentile(values, [0, 5, 50, 95, 100], axis=0)
        moments = {"count": len(values), "mean": values.mean(axis=0), "std": spread}
        return moments | dict(zip(("min", "5%", "50%", "95%", "max"), levels, strict=True))

    def plot(self, *names: str) -> Any:
        """A matplotlib figure: each output's histogram, and the output against each varied name."""
        return sweep_charts.scatter(
            scalars(self, self.varied), scalars(self, names or self.outputs)
        )


def first_rows(sweep: Sweep, most: int) -> list[list[str]]:
    """The headings and the first cases, as text in engineering units."""
    columns = [["case", *map(str, range(min(most, len(sweep))))]]
    for name, unit, si in scalars(sweep, None)[: len(sweep.varied) + sweep_charts.MAX_PANELS]:
        values, label = shown(si, unit)
        cells = ("" if math.isnan(each) else f"{each:.5g}" for each in values[:most])
        columns.append([with_unit(name, label), *cells])
    return [list(row) for row in zip(*columns, ["status", *sweep.status[:most]], strict=True)]


def stored_sweep(plan: Mapping[str, Any], outcomes: Mapping[int, Outcome]) -> Sweep:
    return (MonteCarlo if plan["method"] == MonteCarlo._method else Sweep)(plan, outcomes)
