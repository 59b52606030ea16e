"""`Result.plot` written to a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0,
    "font.size": 9,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "frazil",  # the same run gives the same file
}


def save_plot(result: Any, names: Sequence[str], file: Any, format: str) -> None:
    """Write the plot to a path or an open file, and leave no figure open."""
    from matplotlib import pyplot

    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if format == "svg" else None
    with pyplot.rc_context(_STYLE), pyplot.ioff():
        figure = result.plot(*names)
        try:
            figure.savefig(file, format=format, dpi=150, metadata=metadata)
        finally:
            pyplot.close(figure)
