"""The class of frazil's figures. Only a plot imports this, since matplotlib is slow to load."""

from __future__ import annotations

import sys
from typing import Any

import matplotlib.figure
from matplotlib import pyplot


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook shows once.

    At the end of a cell Jupyter shows the cell's value, and then all of pyplot's open figures. One
    that has been shown already closes between the two, so it is pyplot's for the whole cell.
    """

    def _repr_mimebundle_(self, **_: Any) -> None:
        """Told of each display. The picture itself is left to matplotlib's own formatters."""
        inline = sys.modules.get("matplotlib_inline.backend_inline")
        shell = inline and inline.get_ipython()
        if not (inline and shell and inline.InlineBackend.instance().close_figures):
            return
        after_cell, manager = shell.events.callbacks["post_execute"], self.canvas.manager

        def close() -> None:
            after_cell.remove(close)
            if self.canvas.manager is manager:  # else it has been handed to pyplot anew
                pyplot.close(self)

        if inline.flush_figures in after_cell:
            after_cell.insert(0, close)
