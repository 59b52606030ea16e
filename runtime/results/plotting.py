"""A result as a figure, and the panels and labels that every figure shares."""

from __future__ import annotations

import contextlib
import pkgutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from frazil.blocks.display_units import shown
from frazil.compiler.flattening.layout import Layout
from frazil.runtime.results.presentation import Scalar, scalars, with_unit

MAX_CURVES = 8  # of one array
_MOST_NAMES = 24
_is_detached = ContextVar("is_detached", default=False)


@contextlib.contextmanager
def without_pyplot() -> Iterator[None]:
    """Figures made inside are only for saving: they start no backend, and need no closing."""
    token = _is_detached.set(True)
    try:
        yield
    finally:
        _is_detached.reset(token)


def panels(rows: int, columns: int, size: tuple[float, float], **keywords: Any) -> tuple[Any, Any]:
    """A figure and its two-dimensional array of axes."""
    from matplotlib import pyplot

    from frazil.runtime.results.figure import Figure

    if _is_detached.get():
        figure: Any = Figure(size, layout="constrained")
    else:
        figure = pyplot.figure(FigureClass=Figure, figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **keywords)
    for panel in axes.flat:
        panel.grid(alpha=0.3)
        panel.ticklabel_format(useOffset=False)
    return figure, axes


def label(name: str, unit: str = "") -> str:
    """Text that matplotlib neither reads as mathematics nor hides from the legend."""
    text = with_unit(name, unit.replace("degC", "°C"))
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def ph_chart(layout: Layout, read: Callable[[str], Any], when: str = "") -> Any:
    """The runtime knows no refrigerant, so it hands over by name."""
    return pkgutil.resolve_name("frazil._pictures.ph_chart:figure")(layout, read, when)


def courses(result: Any, names: Iterable[str]) -> Any:
    """The named variables against time, with a panel for each unit."""
    by_unit: dict[str | None, list[Scalar]] = defaultdict(list)
    for name in list(names)[:_MOST_NAMES]:
        curves = scalars(result, name)
        picks = np.unique(np.linspace(0, len(curves) - 1, min(len(curves), MAX_CURVES)).round())
        by_unit[result.unit(name)] += [curves[int(i)] for i in picks]
    span = result.time[-1] if len(result.time) else 0
    clock, tick = ("h", 3600) if span > 7200 else ("min", 60) if span > 300 else ("s", 1)
    count = max(len(by_unit), 1)
    figure, axes = panels(count, 1, (8, 1.2 + 2.0 * count), sharex=True)
    for panel, (unit, curves) in zip(axes[:, 0], by_unit.items(), strict=False):
        lines, unit = shown(np.array([each.values for each in curves]), unit)
        for curve, values in zip(curves, lines, strict=True):
            panel.plot(result.time / tick, values, label=label(curve.name), linewidth=1.4)
        panel.set_ylabel(unit.replace("degC", "°C"))
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    axes[-1, 0].set_xlabel(label("time", clock))
    return figure
