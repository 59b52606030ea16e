"""`Result.plot` written to a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from frazil.runtime.results.plotting import without_pyplot

_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0,
    "font.size": 9,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "frazil",  # the same run gives the same file
}


def save_plot(result: Any, names: Sequence[str], file: Any, format: str) -> None:
    """Write the plot of a result, sweep or study to a path or an open file."""
    from matplotlib import rc_context

    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if format == "svg" else None
    # A notebook's backend that started in here would lose its settings on the way out.
    with rc_context(_STYLE), without_pyplot():
        result.plot(*names).savefig(file, format=format, dpi=150, metadata=metadata)
