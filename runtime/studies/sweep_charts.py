"""The figures of `sweep` and `monte_carlo`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from frazil.blocks.display_units import shown
from frazil.runtime.results import plotting
from frazil.runtime.results.presentation import Scalar

MAX_PANELS = 8
_MAX_LINES, _MAX_CAUSES = 10, 4


def _axis(scalar: Scalar) -> tuple[str, np.ndarray]:
    values, unit = shown(scalar.values, scalar.unit)
    return plotting.label(scalar.name, unit), values


def _grid(rows: int, columns: int, width: float, **sharing: Any) -> tuple[Any, Any]:
    return plotting.panels(rows, columns, (width, 1.2 + 2.0 * rows), **sharing)


def curves(varied: Sequence[Scalar], outputs: Sequence[Scalar]) -> Any:
    """A failed case leaves a gap in its line. With too many lines to tell apart, only dots."""
    (x_label, x), *others = map(_axis, varied)
    settings = np.column_stack([np.zeros(len(x)), *(values for _, values in others)])
    levels, line_of = np.unique(settings, axis=0, return_inverse=True)
    figure, axes = _grid(len(outputs[:MAX_PANELS]), 1, 8, sharex=True)
    for panel, (label, y) in zip(axes[:, 0], map(_axis, outputs), strict=False):
        panel.set_ylabel(label)
        if len(levels) > _MAX_LINES:
            dots = panel.scatter(x, y, c=others[0][1], s=12)
            figure.colorbar(dots, ax=panel, label=others[0][0])
            continue
        for line, level in enumerate(levels[:, 1:]):
            cases = np.flatnonzero(line_of.ravel() == line)
            cases = cases[np.argsort(x[cases], kind="stable")]
            panel.plot(x[cases], y[cases], ".-", label=", ".join(f"{each:.4g}" for each in level))
    if others and len(levels) <= _MAX_LINES:
        title = ",\n".join(label for label, _ in others)
        axes[0, 0].legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[-1, 0].set_xlabel(x_label)
    return figure


def scatter(varied: Sequence[Scalar], outputs: Sequence[Scalar]) -> Any:
    causes = [_axis(each) for each in varied[:_MAX_CAUSES]]
    columns = 1 + len(causes)
    figure, axes = _grid(
        len(outputs[:MAX_PANELS]), columns, 1 + 2.6 * columns, sharex="col", sharey="row"
    )
    for (first, *rest), (label, y) in zip(axes, map(_axis, outputs), strict=False):
        finite = y[np.isfinite(y)]
        is_spread = len(finite) and np.ptp(finite) > 1e-12 * np.abs(finite).max()
        bins = min(40, int(len(finite) ** 0.5) + 1) if is_spread else 1
        first.hist(finite, bins, orientation="horizontal")
        first.set_ylabel(label)
        for panel, (_, x) in zip(rest, causes, strict=True):
            panel.plot(x, y, ".", markersize=3, alpha=0.6, rasterized=len(x) > 5000)
    for panel, label in zip(axes[-1], ["cases", *(label for label, _ in causes)], strict=True):
        panel.set_xlabel(label)
    return figure
