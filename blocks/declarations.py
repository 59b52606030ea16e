"""What a block or port declares in its class body."""

from __future__ import annotations

import enum
import math
import operator
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from frazil.blocks.errors import ModelError, suggestion
from frazil.blocks.limits import MAX_VARIABLES
from frazil.blocks.units import to_si

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pint

    Value = float | str | pint.Quantity | np.ndarray | Sequence[Any] | None
else:
    Value = Any


class _Missing(enum.Enum):
    REQUIRED = "required"


REQUIRED: Any = _Missing.REQUIRED
_BOUNDS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


class Declaration:
    """A named member of a block or port. `name` is set when the class is created."""

    kind: str
    name = ""
    doc = ""
    unit: str | None = None
    shape: Any = ()

    def __set_name__(self, owner: type, name: str) -> None:
        if self.name and self.name != name:
            raise ModelError(f"{owner.__name__}.{name} and {self.name} need a declaration each.")
        self.name = name

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"

    def shape_in(self, block: Any) -> tuple[int, ...]:
        """The shape of this member in one block."""
        if self.shape == ():
            return ()
        if self.shape is Ellipsis:
            return np.shape(getattr(block, self.name))
        where = f"{type(block).__name__}.{self.name}"
        shape = self.shape(block) if callable(self.shape) else self.shape
        lengths = []
        for entry in shape if isinstance(shape, tuple | list) else (shape,):
            length = getattr(block, entry, None) if isinstance(entry, str) else entry
            length = getattr(block, entry.name) if isinstance(entry, Declaration) else length
            if not isinstance(length, int | np.integer) or length < 0:
                raise ModelError(
                    f"The shape of {where} uses {entry!r}, which is neither a whole number nor the "
                    "name of an fz.size. For arithmetic write shape=lambda self: self.n + 1."
                )
            lengths.append(int(length))
        if math.prod(lengths) > MAX_VARIABLES:
            raise ModelError(
                f"{where} would have {math.prod(lengths):,} elements. "
                f"The limit is {MAX_VARIABLES:,} variables in a model."
            )
        return tuple(lengths)


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class Setting(Declaration):
    """A number that is given to a block from outside, with its unit and range."""

    unit: str | None = attrs.field(default=None, kw_only=False)
    default: Any = REQUIRED
    above: Any = None
    at_least: Any = None
    below: Any = None
    at_most: Any = None
    shape: Any = ()
    doc: str = ""

    if TYPE_CHECKING:

        def __get__(self, block: object, owner: object = None) -> Any: ...
        def __set__(self, block: object, value: Value) -> None: ...

    def convert(self, value: Any, name: str) -> Any:
        """The value in SI, checked against the unit and the range."""
        si = to_si(value, self.unit, name)
        scalar = isinstance(si, float)
        if not scalar and self.shape == ():
            raise ModelError(f"{name} takes one number, not an array of shape {si.shape}.")
        self.check_range(si, name)
        if not scalar:
            si.flags.writeable = False
        return si

    def check_range(self, si: Any, name: str) -> None:
        scalar = isinstance(si, float)
        # An infinite default declares that infinity means something here, such as "no limit".
        if (math.isinf(si) if scalar else np.isinf(si).any()) and not (
            isinstance(self.default, float) and math.isinf(self.default)
        ):
            raise ModelError(f"{name} is infinite. Give it a finite number.")
        for word, holds in _BOUNDS.items():
            if (bound := getattr(self, word)) is None:
                continue
            limit = to_si(bound, self.unit, name) if isinstance(bound, str) else bound
            fine = holds(si, limit)
            if not (fine if scalar else fine.all()):
                unit = "" if self.unit in (None, "1") else f" {self.unit}"
                share = scalar and not unit and limit == 1 < si <= 100
                raise ModelError(
                    f"{name} = {si if scalar else si[~fine][0]:g}{unit} is out of range: "
                    f"it must be {word.replace('_', ' ')} {limit:g}{unit}."
                    + (f' For a percentage write "{si:g} %".' if share else "")
                )


class Parameter(Setting):
    """The annotation of a field declared with `fz.parameter`."""

    kind = "parameter"


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class Input(Setting):
    """A signal into a block. Unconnected, it keeps the value given to the block, or `default`.

    With `like="u"` its value is checked against the unit of whatever drives the input u.
    """

    kind = "input"
    like: str | None = None


@attrs.define(eq=False, repr=False, slots=False)
class Option(Declaration):
    """A structural field: equations see its Python value, and changing it recompiles."""

    kind = "option"
    default: Any = REQUIRED
    choices: Collection[Any] | None = None
    converter: Callable[[Any], Any] | None = None
    doc: str = ""

    def convert(self, value: Any, name: str) -> Any:
        if self.choices is not None and value not in self.choices:
            hint = suggestion(value, map(str, self.choices))
            raise ModelError(f"{name} cannot be {value!r}. {hint}")
        return value if self.converter is None else self.converter(value)


@attrs.define(eq=False, repr=False, slots=False)
class Size(Declaration):
    kind = "size"
    default: Any = REQUIRED
    at_least: int = 1
    doc: str = ""

    def convert(self, value: Any, name: str) -> int:
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, int | np.integer):
            raise ModelError(f"{name} = {value!r} must be a whole number.")
        if not self.at_least <= value <= MAX_VARIABLES:
            raise ModelError(
                f"{name} = {value:,} is out of range: it must be at least {self.at_least}, "
                f"and the limit is {MAX_VARIABLES:,}."
            )
        return int(value)


@attrs.define(eq=False, repr=False, slots=False)
class Variable(Declaration):
    kind: str
    unit: str | None = None
    start: Any = None
    fixed: Any = False
    nominal: Any = None
    shape: Any = ()
    doc: str = ""


class Watch(Variable):
    """A state that only a warning reads. It starts at 0, as it does where a checkpoint lacks it."""


class Output(Variable):
    """A signal out of a block. With `like="u"` it has the unit of whatever drives the input u."""

    def __init__(
        self,
        unit: str | None = None,
        *,
        start: Any = None,
        fixed: Any = False,
        nominal: Any = None,
        shape: Any = (),
        like: str | None = None,
        doc: str = "",
    ) -> None:
        super().__init__("output", unit, start, fixed, nominal, shape, doc)
        self.like = like

    if TYPE_CHECKING:

        def __get__(self, block: object, owner: object = None) -> Any: ...


def parameter(
    unit: str | None = None,
    *,
    default: Any = REQUIRED,
    above: Any = None,
    at_least: Any = None,
    below: Any = None,
    at_most: Any = None,
    shape: Any = (),
    doc: str = "",
) -> Any:
    """A number that stays constant in a run and can be changed without recompiling.

    `default` may be a function of the block, such as `lambda self: 2 * self.R`, or None for an
    optional parameter. With `shape=...` the value sets the shape.
    """
    return Parameter(
        unit,
        default=default,
        above=above,
        at_least=at_least,
        below=below,
        at_most=at_most,
        shape=shape,
        doc=doc,
    )


def size(default: int = REQUIRED, *, at_least: int = 1, doc: str = "") -> Any:
    """A whole number that shapes arrays. Changing it recompiles."""
    return Size(default, at_least, doc)


def option(
    default: Any = REQUIRED,
    *,
    choices: Collection[Any] | None = None,
    converter: Callable[[Any], Any] | None = None,
    doc: str = "",
) -> Any:
    """Any Python value that decides which equations there are, such as a material."""
    return Option(default, choices, converter, doc)


def variable(
    unit: str | None = None,
    *,
    start: Any = None,
    fixed: Any = False,
    nominal: Any = None,
    shape: Any = (),
    doc: str = "",
) -> Any:
    """An unknown of the block.

    `start` is a value, the name of a parameter, or a function of the block. `nominal` is the
    variable's typical size, which scales tolerances.
    """
    return Variable("variable", unit, start, fixed, nominal, shape, doc)


def watch(*, doc: str) -> Any:
    """A share, from 0 to 1, that a block remembers only so as to warn of what lasts."""
    return Watch("variable", "1", nominal=1, doc=doc)


def discrete(unit: str | None = None, *, start: Any = None, shape: Any = (), doc: str = "") -> Any:
    """A variable that changes only at events."""
    return Variable("discrete", unit, start, shape=shape, doc=doc)


def potential(
    unit: str | None = None, *, start: Any = None, nominal: Any = None, doc: str = ""
) -> Any:
    """A port variable that is equal in all ports that are joined."""
    return Variable("potential", unit, start, nominal=nominal, doc=doc)


def flow(unit: str | None = None, *, start: Any = None, nominal: Any = None, doc: str = "") -> Any:
    """A port variable, positive into the block, that sums to zero over ports that are joined."""
    return Variable("flow", unit, start, nominal=nominal, doc=doc)


def stream(
    unit: str | None = None, *, start: Any = None, nominal: Any = None, doc: str = ""
) -> Any:
    """A port variable that the flow carries: its value in what leaves the block, or would."""
    return Variable("stream", unit, start, nominal=nominal, doc=doc)


def collect(owner: type) -> dict[str, Declaration]:
    """The declarations of a class, inherited ones first."""
    names = dict.fromkeys(name for base in reversed(owner.__mro__) for name in vars(base))
    members = {name: getattr(owner, name, None) for name in names if not name.startswith("__")}
    return {name: each for name, each in members.items() if isinstance(each, Declaration)}
