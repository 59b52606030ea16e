"""From `--stop` and `--interval` to the times of a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.blocks.declarations import Parameter
from frazil.blocks.errors import ModelError, warn

_DEFAULT_STOP = 7200.0
_MOST_ROWS = 20_000_000


def _duration(text: str, flag: str) -> float:
    """A positive, finite time in seconds."""
    return Parameter("s", above=0).convert(text, flag)


def instants(
    stop: str | None, interval: str | None, series: dict[str, Any], begin: float = 0.0
) -> dict[str, Any]:
    """`stop` or `times` for a run from `begin`. Warns of a log that does not cover it."""
    log_ends = {name: each.times[-1] for name, each in series.items() if each.times[-1] > begin}
    end = (
        _duration(stop, "--stop") if stop else min(log_ends.values(), default=begin + _DEFAULT_STOP)
    )
    if end <= begin:
        raise ModelError(
            f"The stored run is at {begin:g} s already. --stop counts from the start of the "
            "first stage, so it must be later."
        )
    for name, each in series.items():
        if each.times[0] > begin or each.times[-1] < end:
            warn(
                f"The log of {name} covers {each.times[0]:g} s to {each.times[-1]:g} s of a run "
                f"of {end:g} s. Outside it, the nearest value applies."
            )
    if interval is None:
        return {"stop": end}
    step = _duration(interval, "--interval")
    count = (end - begin) / step
    if count > _MOST_ROWS:
        raise ModelError(
            f"--interval {interval} gives {count:.3g} rows. The limit is {_MOST_ROWS:,}."
        )
    return {"times": np.append(begin + step * np.arange(np.ceil(count * (1 - 1e-12))), end)}
