"""`Result.plot` written to a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from frazil.runtime.results.plotting import courses

_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0,
    "font.size": 9,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "frazil",  # the same run gives the same file
}


def save_plot(result: Any, names: Sequence[str], file: Any, format: str) -> None:
    """Write the plot to a path or an open file.

    This avoids pyplot: were it to start inside `rc_context`, a notebook would lose its settings.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if format == "svg" else None
    with rc_context(_STYLE):
        figure = courses(result, names or result.outputs, Figure)
        figure.savefig(file, format=format, dpi=150, metadata=metadata)
