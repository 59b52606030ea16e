"""A result as CSV, a DataFrame, a figure or HTML."""

from __future__ import annotations

import csv
import html
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from frazil.blocks.display_units import engineering_unit
from frazil.blocks.errors import FrazilError, ModelError
from frazil.blocks.units import from_si
from frazil.compiler.balance import element_name
from frazil.runtime.files import write_atomically

MAX_CURVES = 8  # of one array
MAX_PLOTTED = 24


def _scalars(
    result: Any, names: Iterable[str] | None, units: Mapping[str, str]
) -> Iterator[tuple[str, str | None, np.ndarray]]:
    for name in result.names if names is None else [names] if isinstance(names, str) else names:
        values = result.get(name, units.get(name))
        shape, unit = values.shape[1:], units.get(name) or result.unit(name)
        for i, column in enumerate(values.reshape(len(values), int(np.prod(shape))).T):
            yield element_name(name, shape, i), unit, column


def header_cell(name: str, unit: str | None) -> str:
    """`name [unit]`, marked as text where a spreadsheet would run it as a formula."""
    text = f"{name} [{unit}]" if unit else name
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_csv(
    result: Any, path: str | os.PathLike[str], names: Iterable[str] | None, units: Mapping[str, str]
) -> None:
    if not isinstance(units, Mapping):
        raise ModelError(f"units takes a dict from names to units, not {units!r}.")
    for name in units.keys() - {"time"}:
        result.unit(name)
    clock = units.get("time", "s")
    columns: list[tuple[str, Any, Any]] = [
        ("time", clock, from_si(result.time, "s", clock, "time"))
    ]
    columns += _scalars(result, names, units)
    with write_atomically(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header_cell(name, unit) for name, unit, _ in columns)
        writer.writerows(row.tolist() for row in np.column_stack([each[2] for each in columns]))


def dataframe(result: Any, names: Iterable[str] | None) -> Any:
    try:
        import pandas
    except ImportError:
        raise FrazilError("to_dataframe needs pandas: pip install pandas") from None
    columns = list(_scalars(result, names, {}))
    index = pandas.Index(result.time, name="time")
    frame = pandas.DataFrame({name: values for name, _, values in columns}, index=index)
    frame.attrs["units"] = {name: unit for name, unit, _ in columns}
    return frame


def _plain(text: str) -> str:
    """Keeps matplotlib from reading a name as mathematics, or hiding it from the legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def figure(result: Any, names: Iterable[str]) -> Any:
    from matplotlib import pyplot

    panels: dict[str | None, list[tuple[str, np.ndarray]]] = defaultdict(list)
    for name in list(names)[:MAX_PLOTTED]:
        curves = list(_scalars(result, [name], {}))
        picks = np.unique(np.linspace(0, len(curves) - 1, min(len(curves), MAX_CURVES)).round())
        panels[result.unit(name)] += [(curves[int(i)][0], curves[int(i)][2]) for i in picks]
    span = result.time[-1] if len(result.time) else 0
    clock, tick = ("h", 3600) if span > 7200 else ("min", 60) if span > 300 else ("s", 1)
    count = max(len(panels), 1)
    drawing, axes = pyplot.subplots(
        count, sharex=True, squeeze=False, figsize=(8, 1.2 + 2.0 * count), layout="constrained"
    )
    for plot, (unit, lines) in zip(axes[:, 0], panels.items(), strict=False):
        shown = unit and engineering_unit(unit, np.concatenate([values for _, values in lines]))
        for label, values in lines:
            values = from_si(values, unit, shown, label) if shown else values
            plot.plot(result.time / tick, values, label=_plain(label), linewidth=1.4)
        plot.set_ylabel({"degC": "°C", "1": "", None: ""}.get(shown, shown))
        plot.ticklabel_format(axis="y", useOffset=False)
        plot.grid(alpha=0.3)
        plot.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    axes[-1, 0].set_xlabel(f"time [{clock}]")
    return drawing


def html_summary(result: Any) -> str:
    rows = [("th", "", "unit", "first", "last", "least", "most")]
    for name in result.outputs[:MAX_PLOTTED] if len(result.time) else ():
        unit = result.unit(name) and engineering_unit(result.unit(name), result[name])
        values = result.get(name, unit or None)
        numbers = values[0].mean(), values[-1].mean(), values.min(), values.max()
        label = f"{name} (mean)" if values.ndim > 1 else name
        rows.append(("td", label, unit or "", *(f"{number:.5g}" for number in numbers)))  # type: ignore
    body = "".join(
        f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
        for tag, *cells in rows
    )
    return f"<table><caption>{html.escape(repr(result)[1:-1])}</caption>{body}</table>"
