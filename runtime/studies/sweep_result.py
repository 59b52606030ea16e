"""The table of cases that a sweep or a Monte Carlo study gives back."""

from __future__ import annotations

import collections
import csv
import html
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.units import from_si
from frazil.compiler.balance import element_name
from frazil.runtime.files import write_atomically
from frazil.runtime.presentation import header_cell
from frazil.runtime.result import Table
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
        nothing = [math.nan] * sum(sizes)
        parts = np.split(
            np.array([row.values or nothing for row in rows]), np.cumsum(sizes), axis=1
        )
        arrays = dict(zip(self.varied, cases.T, strict=True))
        for (name, _, shape), part in zip(plan["outputs"], parts, strict=False):
            arrays[name] = part.reshape(len(rows), *shape)
        units = {name: unit for name, unit, *_ in (*plan["varied"], *plan["outputs"])}
        self._model = plan["model"]
        self._table = Table("The sweep", arrays, units, self.outputs, {})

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

    def _scalars(
        self, names: Iterable[str], units: Mapping[str, str] | None = None
    ) -> list[sweep_charts.Scalar]:
        units, scalars = units or {}, []
        for name in names:
            values = self.get(name, units.get(name))
            for i, column in enumerate(values.reshape(len(self), -1).T):
                label = element_name(name, values.shape[1:], i)
                scalars.append(sweep_charts.Scalar(label, units.get(name, self.unit(name)), column))
        return scalars

    def _notes(self) -> list[str]:
        pairs = zip(self.messages, self.warnings, strict=True)
        return [" ".join(filter(None, [message, *heard])) for message, heard in pairs]

    def to_csv(self, path: str | os.PathLike[str], units: Mapping[str, str] | None = None) -> None:
        """Write a row for each case, in SI except where `units` gives another unit for a name."""
        for name in units or ():
            self.unit(name)
        scalars = self._scalars(self.names, units)
        headers = [header_cell(name, unit) for name, unit, _ in scalars]
        numbers = np.column_stack([each.values for each in scalars])
        with (
            write_atomically(path) as draft,
            open(draft, "w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["case", *headers, "status", "message"])
            for case, note in enumerate(self._notes()):
                cells = ("" if math.isnan(each) else each for each in numbers[case].tolist())
                writer.writerow([case, *cells, self.status[case], header_cell(note, None)])

    def to_dataframe(self) -> Any:
        """A pandas DataFrame in SI, indexed by case, with the units in `.attrs["units"]`."""
        import pandas

        scalars = self._scalars(self.names)
        frame = pandas.DataFrame({name: values for name, _, values in scalars})
        for name, texts in ("status", self.status), ("message", self._notes()):
            frame.insert(len(frame.columns), name, texts, allow_duplicates=True)
        frame.index.name = "case"
        frame.attrs["units"] = {name: unit for name, unit, _ in scalars}
        return frame

    def plot(self, *names: str) -> Any:
        """A matplotlib figure of outputs against the first varied name, a line for the others."""
        return sweep_charts.curves(self._scalars(self.varied), self._scalars(names or self.outputs))

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {word}" for word, n in collections.Counter(self.status).items())
        return f"<{type(self).__name__} of {self._model}: {len(self)} cases, {counts}>"

    def _cells(self, most: int) -> list[list[str]]:
        """The headings and the first rows, as text in engineering units."""
        columns = [["case", *map(str, range(min(most, len(self))))]]
        for scalar in self._scalars(self.names)[: len(self.varied) + sweep_charts.MAX_PANELS]:
            label, values = sweep_charts.in_engineering_units(scalar)
            columns.append([label, *("" if math.isnan(v) else f"{v:.5g}" for v in values[:most])])
        return [list(row) for row in zip(*columns, ["status", *self.status[:most]], strict=True)]

    def _repr_html_(self) -> str:
        body = "".join(
            f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
            for tag, row in zip(
                ["th", *["td"] * _SHOWN_ROWS], self._cells(_SHOWN_ROWS), strict=False
            )
        )
        return f"<table><caption>{html.escape(repr(self)[1:-1])}</caption>{body}</table>"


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
            self._scalars(self.varied), self._scalars(names or self.outputs)
        )


def stored_sweep(plan: Mapping[str, Any], outcomes: Mapping[int, Outcome]) -> Sweep:
    return (MonteCarlo if plan["method"] == MonteCarlo._method else Sweep)(plan, outcomes)
