"""The operators that equations use beside sympy's own functions."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from frazil.blocks.errors import ModelError, calling_line
from frazil.blocks.expressions import (
    Formula,
    Ref,
    Source,
    as_number,
    refs_in,
    shape_of,
    total,
)
from frazil.blocks.limits import MAX_SPLINE_KNOTS
from frazil.blocks.numeric import compute
from frazil.blocks.primitives import (
    Above,
    Knots,
    Lookup,
    NoEvent,
    Normal,
    Select,
    differentiate,
    reduce_to_primitives,
)
from frazil.blocks.series import Series
from frazil.blocks.splines import Axis, Patches, Spline, level_through
from frazil.blocks.statements import Differentiation
from frazil.blocks.units import to_si

CONSTANT_KINDS = ("parameter", "constant")

time: Any = Source("time", "time", unit="s").whole()


def _plain(value: Any) -> Any:
    return reduce_to_primitives(as_number(value))


def der(expression: Any) -> Any:
    """The time derivative of any expression."""
    plain = _plain(expression)
    refs_in(plain)
    rate = _rate_of(plain)
    Differentiation(as_number(expression), rate)
    return Formula(rate)


def _rate_of(plain: Any) -> Any:
    return _plain(differentiate(plain, _rate))


def _rate(ref: Ref) -> Any:
    source = ref.source
    if source.kind in (*CONSTANT_KINDS, "discrete", "clock") or ref.layer == "pre":
        return 0
    if source.kind == "time":
        return 1
    if ref.layer == "der":
        return Source(str(ref), "defined", ref.shape, definition=ref).whole().in_layer("der")
    if source.kind == "sum":
        terms, axis = source.definition
        rates = _rate_of(terms)
        if shape_of(rates) == shape_of(terms):
            return Ref(total(rates, axis).source, ref.index, suffix=ref.suffix)
    return ref.in_layer("der")


def pre(expression: Any) -> Any:
    """The value of an expression just before the present instant."""
    plain = _plain(expression)
    before = {
        ref: ref.in_layer("pre")
        if ref.layer != "der"
        else Source(str(ref), "defined", ref.shape, definition=ref).whole().in_layer("pre")
        for ref in refs_in(plain)
        if ref.source.kind not in (*CONSTANT_KINDS, "time")
    }
    return Formula(plain.xreplace(before))


def in_stream(variable: Any) -> Any:
    """The value of a stream variable in what would flow into the block through its port."""
    if not isinstance(variable, Ref) or variable.source.inflow is None:
        raise ModelError(f"in_stream needs a stream variable of a port, not {variable}.")
    return Ref(variable.source.inflow, variable.index, variable.layer, variable.suffix)


def actual_stream(variable: Any) -> Any:
    """The value of a stream variable in what crosses the port, whichever way that flows."""
    entering = in_stream(variable)
    flow = Ref(variable.source.flow, variable.index, suffix=variable.suffix)
    return no_event(Select(Above(flow, 0), entering, variable))


def sample(period: Any, start: Any = 0) -> Any:
    """A condition that holds at `start`, `start + period`, `start + 2 period` and so on."""
    timing = _fixed_time(period, "A sample period"), _fixed_time(start, "The first sample time")
    clock = Source("sample", "clock", shape_of(*timing), definition=(*timing, calling_line()))
    return sympy.Gt(clock.whole(), 0)


def delay(expression: Any, duration: Any) -> Any:
    """The value that an expression had `duration` seconds ago; until then, its first value."""
    signal, duration = _plain(expression), _fixed_time(duration, "A delay")
    return Source(
        "delay(...)", "delay", shape_of(signal, duration), definition=(signal, duration)
    ).whole()


def _fixed_time(value: Any, subject: str) -> Any:
    plain = _plain(to_si(value, "s", subject) if isinstance(value, str) else value)
    if not _is_fixed(plain):
        raise ModelError(f"{subject} must be a number or depend on parameters alone, not {plain}.")
    return plain


def _is_fixed(expression: Any) -> bool:
    def is_fixed(source: Source) -> bool:
        parts = {"sum": slice(1), "stack": slice(None)}.get(source.kind)
        if parts is None:
            return source.kind in CONSTANT_KINDS
        return all(map(_is_fixed, source.definition[parts]))

    return all(is_fixed(ref.source) for ref in refs_in(expression))


def no_event(expression: Any) -> Any:
    """An expression whose conditions raise no events. Use it only where it is continuous."""
    return Formula(NoEvent(_plain(expression)))


def noise(seed: Any, position: Any) -> Any:
    """Number `position` of the standard normal sequence that `seed` names."""
    return Formula(Normal(_plain(seed), _plain(position)))


def interpolate(at: Any, x: Any, y: Any) -> Any:
    """The piecewise linear curve through the points (x, y), level beyond its ends."""
    x, y = (np.array(to_si(each, None, "A point of interpolate")) for each in (x, y))
    if x.ndim != 1 or x.shape != y.shape or len(x) < 2:
        raise ModelError("interpolate needs two lists of equal length, with two points or more.")
    if not (np.isfinite(x).all() and np.isfinite(y).all() and (np.diff(x) > 0).all()):
        raise ModelError("interpolate needs finite points whose x rises from each to the next.")
    if at is time:
        return Series(x, y)(time)
    if not isinstance(at, sympy.Basic):
        return np.interp(at, x, y)
    return Formula(Lookup(_plain(at), Knots(x, y)))


def interpolate2d(at_x: Any, at_y: Any, x: Any, y: Any, values: Any) -> Any:
    """The smooth surface through `values[i][j]` at (x[i], y[j]), level beyond its edges.

    It is a bicubic spline, so its slopes are continuous, and it may overshoot beside a sharp step.
    """
    x, y, values = (
        np.array(to_si(each, None, "A point of interpolate2d")) for each in (x, y, values)
    )
    if x.ndim != 1 or y.ndim != 1 or values.shape != (x.size, y.size) or min(values.shape) < 2:
        raise ModelError(
            f"interpolate2d needs a row of values for each x and a column for each y, two or more "
            f"of both. It has {x.size} x, {y.size} y and values of shape {values.shape}."
        )
    if not all(np.isfinite(each).all() for each in (x, y, values)):
        raise ModelError("interpolate2d needs finite points.")
    if (np.diff(x) <= 0).any() or (np.diff(y) <= 0).any():
        raise ModelError("interpolate2d needs x and y that rise from each point to the next.")
    if max(values.shape) > MAX_SPLINE_KNOTS:
        raise ModelError(f"interpolate2d takes up to {MAX_SPLINE_KNOTS} points along each axis.")
    return spline_at(level_through([Axis(x), Axis(y)], values), at_x, at_y)


def spline_at(patches: Patches, *point: Any) -> Any:
    """A spline's value at expressions, or at plain numbers."""
    if any(isinstance(each, sympy.Basic) for each in point):
        return Formula(Spline(*map(_plain, point), patches))
    return patches.at(*(to_si(each, None, "The point in a table") for each in point))[()]


def array(expression: Any) -> Any:
    """A list, or the result of one of sympy's functions, as an array that can be sliced."""
    return Formula(as_number(expression))


def sum(expression: Any, axis: int | None = None) -> Any:
    """The sum of an array expression, over one axis or all of them."""
    return total(expression, axis)


def evaluate(expression: Any) -> Any:
    """The float or array that an expression of plain numbers comes to."""

    def constant(ref: Ref) -> Any:
        if ref.source.kind != "constant":
            raise ModelError(f"{ref} has no value outside a simulation.")
        return ref.source.definition.ravel()[ref.index]

    value = compute(_plain(expression), constant)
    return value if np.ndim(value) else float(value)
