"""Logged data on its way into a filter, and the estimates that come out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import suggestion
from frazil.blocks.units import from_si
from frazil.library.estimation._layout import Layout


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Estimates:
    """A filter's run over a log. Every array has a row for each time, and is in SI.

    The names are those of the filter's ports, and `P` is the covariance of `x`. The innovation of
    a missing reading is NaN. `estimates[name]` is one of the `outputs` of a filter with a model.
    """

    time: np.ndarray
    x: np.ndarray
    P: np.ndarray
    y: np.ndarray
    y_std: np.ndarray
    innovation: np.ndarray
    gain: np.ndarray
    nis: np.ndarray
    _outputs: Mapping[str, tuple[np.ndarray, str | None]]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._outputs:
            hint = suggestion(name, self._outputs)
            raise fz.ModelError(f"{name!r} is not among the filter's outputs. {hint}")
        return self.y[:, self._outputs[name][0]]

    def get(self, name: str, unit: str | None = None) -> np.ndarray:
        """An output, in SI or in `unit`."""
        values = self[name]
        return values if unit is None else from_si(values, self._outputs[name][1], unit, name)

    def __repr__(self) -> str:
        return f"<Estimates of {self.x.shape[1]} states at {len(self.time)} times>"


def read_log(
    log: Any, readings: Any, inputs: Any, switch: Any, layout: Layout
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Times, readings, inputs and the switch as checked arrays in SI, a row for each time."""
    is_table = hasattr(log, "time") and hasattr(log, "series")
    time = _numbers(log.time if is_table else log, "The log's times")
    if time.ndim != 1 or not len(time) or not np.isfinite(time).all():
        raise fz.DataError("The log's times must be a list of finite numbers, one or more.")
    if (falls := np.flatnonzero(np.diff(time) < 0)).size:
        earlier, later = time[falls[0] : falls[0] + 2]
        raise fz.DataError(f"The log's times must not fall, but {later:g} follows {earlier:g}.")

    def rows(given: Any, width: int, what: str, *, constant: bool) -> np.ndarray:
        if isinstance(given, str):
            given = [given]
        if isinstance(given, list | tuple) and given and all(isinstance(n, str) for n in given):
            given = dict.fromkeys(given)
        if isinstance(given, Mapping):
            if not is_table:
                raise fz.DataError(f"{what} names columns, so pass a table in place of the times.")
            given = np.column_stack([_column(log, name, unit) for name, unit in given.items()])
        values = _numbers(given, what)
        if constant and values.shape in ((), (width,)):
            values = np.broadcast_to(values, (len(time), width))
        elif width == 1 and values.ndim == 1:
            values = values[:, None]
        if values.shape != (len(time), width):
            raise fz.DataError(
                f"{what} has shape {values.shape}, but the filter needs {(len(time), width)}: "
                "a row for each time and a column for each signal."
            )
        if (infinite := np.isinf(values).any(axis=1)).any():
            raise fz.DataError(
                f"{what} is infinite at {time[infinite][0]:g} s. Mark a missing value with NaN."
            )
        return _held(values, what) if constant else values

    if inputs is None and layout.u:
        raise fz.DataError("The filter's model has inputs, so give their values as inputs=.")
    return (
        time,
        rows(readings, sum(layout.reading), "readings", constant=False),
        rows(0 if inputs is None else inputs, sum(layout.u), "inputs", constant=True),
        rows(switch, 1, "switch", constant=True)[:, 0],
    )


def _column(table: Any, name: str, unit: str | None) -> np.ndarray:
    """A column in SI with its gaps, after the table's own checks of units and fault codes."""
    series, values = table.series(name, unit=unit), np.array(table[name], float)
    present = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values[present], values[~present] = series.values, np.nan
    return values.reshape(len(values), -1)


def _numbers(values: Any, what: str) -> np.ndarray:
    if hasattr(values, "to_base_units"):
        values = values.to_base_units().magnitude
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError
        return np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        raise fz.DataError(
            f"{what} must be numbers in SI, with NaN where one is missing."
        ) from None


def _held(values: np.ndarray, what: str) -> np.ndarray:
    """Each gap filled with the last value before it."""
    missing = np.isnan(values)
    if missing[0].any():
        raise fz.DataError(f"{what} is missing in the first row, so there is no value to hold.")
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))[:, None]))
    return np.take_along_axis(values, last, axis=0)
