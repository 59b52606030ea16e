"""A run as one HTML file that needs no network."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from frazil.blocks.errors import SimulationError
from frazil.runtime.model import compile
from frazil.runtime.results.result import Result


def report(
    system: Any,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    names: Iterable[str] | None = None,
    **keywords: Any,
) -> Result:
    """Run a system, block or model with the keywords of `simulate`, and write an HTML report.

    It holds the outputs, or the variables in `names`, with their plots, and the diagram, balances,
    parameters and solver statistics. A run that fails is reported up to the failure, and raises.
    """
    from frazil._pictures.report.destinations import check_writable
    from frazil._pictures.report.page import Run, write_report

    check_writable([path])
    model = compile(system)
    shown = None if names is None else [names] if isinstance(names, str) else list(names)
    for name in shown or ():
        model.unit(name)  # refuses a misspelt name before the run
    try:
        result = model.simulate(**keywords)
    except (SimulationError, KeyboardInterrupt) as error:
        partial = getattr(error, "result", None)
        if partial is not None and len(partial.time):
            write_report(Run(model, keywords, partial, error), path, title, shown)
        raise
    write_report(Run(model, keywords, result, None), path, title, shown)
    return result
