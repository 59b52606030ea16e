"""What a block's `equations` may yield. Each statement remembers the line that wrote it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal

import attrs

from frazil.blocks.errors import Line, ModelError, calling_line
from frazil.blocks.expressions import Ref, as_condition, as_number
from frazil.blocks.tracing import note


class _Noted:
    __slots__ = ()

    def __attrs_post_init__(self) -> None:
        note(self)


@attrs.frozen(eq=False)
class Eq(_Noted):
    """The equation `lhs = rhs`, for scalars or whole arrays."""

    lhs: Any = attrs.field(converter=as_number)
    rhs: Any = attrs.field(converter=as_number)
    line: Line = attrs.field(factory=calling_line, init=False, repr=False)

    def __str__(self) -> str:
        return f"{self.lhs} = {self.rhs}"


@attrs.frozen(eq=False)
class Differentiation(_Noted):
    """A call of `fz.der`. Its `rate` shows no jump of the expression, so a run watches for one."""

    expression: Any
    rate: Any
    line: Line = attrs.field(factory=calling_line, init=False)


@attrs.frozen(eq=False)
class Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@attrs.frozen(eq=False)
class When(_Noted):
    condition: Any
    assignments: tuple[tuple[tuple[Ref, ...], Any], ...]
    line: Line
    is_patient: bool = False

    def __str__(self) -> str:
        targets = ", ".join(str(each) for targets, _ in self.assignments for each in targets)
        return f"when {self.condition}: assign {targets}"


@attrs.frozen(eq=False)
class Assertion(_Noted):
    """Acts as soon as `condition` fails."""

    condition: Any
    action: Literal["fail", "warn", "stop"]
    message: str
    shown: Mapping[str, Any]
    line: Line


Statement = Eq | When | Assertion


def when(condition: Any, assignments: Mapping[Any, Any]) -> When:
    """Assign new values to variables at each instant when `condition` turns true."""
    return When(as_condition(condition), _pairs(assignments), calling_line())


def patient_when(condition: Any, assignments: Mapping[Any, Any]) -> When:
    """A `when` that, if another has set it off, waits until no ordinary one is left to fire."""
    return When(as_condition(condition), _pairs(assignments), calling_line(), is_patient=True)


def _pairs(assignments: Mapping[Any, Any]) -> tuple[tuple[tuple[Ref, ...], Any], ...]:
    if not isinstance(assignments, Mapping):
        raise ModelError("when takes a condition and a dict, like {self.x: fz.pre(self.x) + 1}.")
    pairs = []
    for key, value in assignments.items():
        targets = key if isinstance(key, tuple) else (key,)
        for target in targets:
            if not (
                isinstance(target, Ref)
                and target.layer == "value"
                and target.source.kind in ("variable", "discrete", "output", "potential", "flow")
            ):
                raise ModelError(f"when can assign only a variable or an output, not {target}.")
        if isinstance(value, Call):
            pairs.append((targets, value))
        elif len(targets) == 1:
            pairs.append((targets, as_number(value)))
        else:
            raise ModelError("Only fz.call can assign several variables at once.")
    return tuple(pairs)


def call(function: Callable[..., Any], *arguments: Any) -> Call:
    """In a `when`: the result of a plain Python function of the arguments' numeric values.

    The function returns one array for each variable assigned. It must keep nothing between calls,
    so that a run can be saved: pass `fz.pre` of what it needs to remember.
    """
    return Call(function, tuple(map(as_number, arguments)))


def _assertion(condition: Any, action: Any, message: str, shown: dict[str, Any]) -> Assertion:
    values = {name: as_number(value) for name, value in shown.items()}
    try:
        if shown:
            message.format(**dict.fromkeys(shown, 0.0))
    except (KeyError, IndexError, ValueError, AttributeError) as error:
        raise ModelError(f"The message {message!r} does not fit its values: {error!r}.") from None
    return Assertion(condition, action, message, values, calling_line())


def require(condition: Any, message: str, /, **values: Any) -> Assertion:
    """Fail the run when `condition` stops holding. `values` fill `{name:g}` in the message."""
    return _assertion(as_condition(condition), "fail", message, values)


def warn_unless(condition: Any, message: str, /, **values: Any) -> Assertion:
    """Warn, once in a run, when `condition` stops holding."""
    return _assertion(as_condition(condition), "warn", message, values)


def stop_when(condition: Any, message: str = "its stop condition holds", /) -> Assertion:
    """End the run, without error, as soon as `condition` holds."""
    return _assertion(1 - as_condition(condition), "stop", message, {})
