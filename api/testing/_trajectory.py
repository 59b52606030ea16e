"""Comparing a simulated variable with what it should be."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.series import Series, as_series, counted_from
from frazil.blocks.units import difference_unit, to_si
from frazil.compiler.hooks import SAME_TIME

_ROWS_SHOWN = 5


def assert_trajectory(
    result: Any, name: str, expected: Any, *, atol: Any = None, rtol: float | None = None
) -> None:
    """Fail unless `result[name]` follows `expected` at every output time.

    `expected` is a function of time, an `fz.Series`, another result, an array or a constant.
    The error allowed is `atol` plus `rtol` times the largest expected size; with neither given,
    `rtol` is 1e-5. As in a run, times within 1e-12 of their size are one instant.
    """
    __tracebackhide__ = True
    time, actual, unit = result.time, result[name], result.unit(name)
    if not actual.size:
        raise AssertionError(f"{name} has no values to compare.")
    expected = counted_from(getattr(result, "_date", None), as_series(expected))
    wanted = _expected(expected, name, time, actual.shape, unit)
    rtol = rtol if rtol is not None else 1e-5 if atol is None else 0.0
    allowed = to_si(atol or 0.0, difference_unit(unit), "atol") + rtol * abs(wanted).max()
    if callable(expected) and not isinstance(expected, Series):
        wanted = _after_jumps(expected, time, wanted, actual, allowed)
    error = np.nan_to_num(abs(actual - wanted), nan=np.inf, posinf=np.inf).reshape(len(time), -1)
    wrong = np.flatnonzero(~(error.max(axis=1) <= allowed))
    if not wrong.size:
        return
    row, element = np.unravel_index(np.argmax(error), error.shape)
    index = tuple(map(int, np.unravel_index(element, actual.shape[1:]))) if actual.ndim > 1 else ()
    label = name + (str(list(index)) if index else "")
    shown = "" if unit in (None, "1") else f" {unit.removeprefix('delta_')}"
    lines = [
        f"{label} is off by {error.max():.3g}{shown} at {time[row]:g} s, "
        f"where {allowed:.3g}{shown} is allowed. "
        f"{len(wrong)} of {len(time)} instants fail, the first at {time[wrong[0]]:g} s.",
        f"{'time':>12}{'simulated':>16}{'expected':>16}{'difference':>13}",
    ]
    for k in sorted({int(row), *wrong[np.linspace(0, len(wrong) - 1, _ROWS_SHOWN).astype(int)]}):
        ours, theirs = actual[k, *index], wanted[k, *index]
        mark = "  worst" if k == row else ""
        lines.append(f"{time[k]:12.6g}{ours:16.8g}{theirs:16.8g}{ours - theirs:13.3g}{mark}")
    raise AssertionError("\n".join(lines))


def _expected(
    expected: Any, name: str, time: np.ndarray, shape: tuple[int, ...], unit: str | None
) -> np.ndarray:
    if isinstance(expected, Series):
        time, (first, last) = _on_knots(time, expected.times), expected.times[[0, -1]]
        if not expected.hold and (time[0] < first or time[-1] > last):
            raise ModelError(
                f"The expected {name} spans {first:g} to {last:g} s, but the result spans "
                f"{time[0]:g} to {time[-1]:g} s. Simulate with times= that it covers."
            )
    if hasattr(expected, "time"):
        if len(expected.time) != len(time) or not np.allclose(expected.time, time, SAME_TIME, 0):
            raise ModelError("The two results have different times. Give both the same times=.")
        values = expected[name]
    elif callable(expected):
        values = np.array([expected(instant) for instant in time.tolist()], float)
    else:
        values = to_si(expected, unit, f"The expected {name}")
    if np.ndim(values) and np.shape(values) != shape:
        raise ModelError(f"{name} has shape {shape}, but what is expected has {np.shape(values)}.")
    if not np.isfinite(values).all():
        raise ModelError(f"The expected {name} is not finite.")
    return np.broadcast_to(values, shape)


def _on_knots(time: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Each time, moved to the last knot of its instant if that has any."""
    last = knots[np.maximum(np.searchsorted(knots, time * (1 + SAME_TIME), side="right") - 1, 0)]
    return np.where(np.isclose(last, time, SAME_TIME, 0), last, time)


def _after_jumps(
    function: Any, time: np.ndarray, wanted: np.ndarray, actual: np.ndarray, allowed: float
) -> np.ndarray:
    """A row holds the values after its instant, and the function may jump late within that."""
    wanted = wanted.copy()
    for k in np.flatnonzero(abs(actual - wanted).reshape(len(time), -1).max(axis=1) > allowed):
        with contextlib.suppress(ValueError, TypeError, LookupError):  # it may end at this time
            later = np.array(function(float(time[k]) * (1 + SAME_TIME)), float)
            wanted[k] = np.where(abs(actual[k] - later) <= allowed, later, wanted[k])
    return wanted
