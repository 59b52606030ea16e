"""Results and sweeps as tables: CSV, a DataFrame or HTML."""

from __future__ import annotations

import csv
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.display_units import shown
from frazil.blocks.errors import ModelError
from frazil.blocks.units import from_si
from frazil.compiler.flattening.balance import element_name
from frazil.runtime.results.files import FilePath, write_atomically

_MOST_ROWS = 24


class Scalar(NamedTuple):
    """One number for each instant or case."""

    name: str
    unit: str | None
    values: np.ndarray


def scalars(
    source: Any, names: Iterable[str] | None, units: Mapping[str, str] | None = None
) -> list[Scalar]:
    """The named variables of a result or sweep, or all, with a column for each element."""
    units = units or {}
    if not isinstance(units, Mapping):
        raise ModelError(f"units takes a dict from names to units, not {units!r}.")
    for name in units:
        source.unit(name)  # refuses a misspelt name
    found = []
    for name in source.names if names is None else [names] if isinstance(names, str) else names:
        values = source.get(name, units.get(name))
        shape, unit = values.shape[1:], units.get(name) or source.unit(name)
        for i, column in enumerate(values.reshape(len(values), math.prod(shape)).T):
            found.append(Scalar(element_name(name, shape, i), unit, column))
    return found


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def text_cell(text: str) -> str:
    """Text for CSV, marked as such where a spreadsheet would run it as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_rows(path: FilePath, headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with write_atomically(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(text_cell, headings))
        writer.writerows(rows)


def write_csv(
    result: Any, path: FilePath, names: Iterable[str] | None, units: Mapping[str, str] | None
) -> None:
    columns = scalars(result, names, units)
    clock = (units or {}).get("time", "s")
    columns.insert(0, Scalar("time", clock, from_si(result.time, "s", clock, "time")))
    rows = (row.tolist() for row in np.column_stack([each.values for each in columns]))
    write_rows(path, (with_unit(name, unit) for name, unit, _ in columns), rows)


def dataframe(columns: Sequence[Scalar], index_name: str, index: Any) -> Any:
    import pandas

    data = {name: values for name, _, values in columns}
    frame = pandas.DataFrame(data, index=pandas.Index(index, name=index_name))
    frame.attrs["units"] = {name: unit for name, unit, _ in columns}
    return frame


def html_table(subject: Any, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A table for notebooks, under the subject's repr."""
    body = "".join(
        f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
        for tag, cells in [("th", headings), *(("td", row) for row in rows)]
    )
    return f"<table><caption>{html.escape(repr(subject)[1:-1])}</caption>{body}</table>"


def html_summary(result: Any) -> str:
    rows = []
    for name in result.outputs[:_MOST_ROWS] if len(result.time) else ():
        values, unit = shown(result[name], result.unit(name))
        numbers = values[0].mean(), values[-1].mean(), values.min(), values.max()
        label = f"{name} (mean)" if values.ndim > 1 else name
        rows.append((label, unit, *(f"{number:.5g}" for number in numbers)))
    if rows and (more := len(result.outputs) - len(rows)):
        rows.append((f"and {more} more", *[""] * 5))
    return html_table(result, ("", "unit", "first", "last", "least", "most"), rows)
