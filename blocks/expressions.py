"""Array-valued sympy expressions.

A slice of a variable is one symbol that carries a table of element numbers, so an expression is
as small for a million cells as for one.
"""

from __future__ import annotations

import datetime
import hashlib
import itertools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np
import sympy

from frazil.blocks.errors import ModelError
from frazil.blocks.primitives import Above, power, reduce_to_primitives
from frazil.blocks.tracing import shortener, written_by_user
from frazil.blocks.units import element_kind, refuse_masked, to_si

Shape = tuple[int, ...]
Layer = Literal["value", "der", "pre", "held"]
_NUMERIC = (int, float, sympy.Expr)
_OPERATOR_METHODS = ("__add__", "__sub__", "__mul__", "__truediv__", "__pow__", "__mod__")


@attrs.define(eq=False)
class Source:
    """What a symbol stands for: a declared array, or one that an operator brought about.

    `kind` is a declaration's kind, or time, constant, sum, stack, defined, part, clock, series,
    delay or inflow, in which case `definition` holds the operator's arguments.
    """

    name: str
    kind: str
    shape: Shape = ()
    unit: str | None = None
    definition: Any = None
    given_unit: str | None = None  # where none is declared: the unit that its value came in
    inflow: Source | None = None
    flow: Source | None = None
    serial: int = attrs.field(factory=itertools.count().__next__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def whole(self) -> Ref:
        return Ref(self, np.arange(self.size, dtype=np.int32).reshape(self.shape))


class _PastTheEnd(ModelError, IndexError):
    """Also ends a loop over an array. With `__iter__`, sympy would take one for a list."""


def _called_by_algebra() -> bool:
    """Whether an operator was reached from symbolic algorithms, which need ordinary terms."""
    frame: Any = sys._getframe(2)
    while (module := frame.f_globals.get("__name__", "")) == "sympy.core.decorators" or (
        module.startswith("sympy.") and frame.f_code.co_name in _OPERATOR_METHODS
    ):
        frame = frame.f_back
    return module.startswith(("sympy.", "frazil.blocks.primitives", "frazil.compiler."))


def _binary(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def forward(self: Any, other: Any) -> Any:
        result = operation(as_number(self), as_number(other))
        return result if _called_by_algebra() else Formula(result)

    def reflected(self: Any, other: Any) -> Any:
        result = operation(as_number(other), as_number(self))
        return result if _called_by_algebra() else Formula(result)

    return forward, reflected


def _quotient(a: Any, b: Any) -> Any:
    return sympy.Mul(a, sympy.Pow(b, -1))


def _relation(kind: type) -> Any:
    return lambda self, other: kind(as_number(self), as_number(other))


class Arithmetic:
    """numpy's slicing, broadcasting and sums, for symbols and what is computed from them."""

    __slots__ = ()
    _op_priority = 100.0
    _iterable = False  # or sympy would take an array for a list of arguments
    __array_ufunc__ = None  # makes numpy hand `array * symbol` over to us

    __add__, __radd__ = _binary(sympy.Add)
    __sub__, __rsub__ = _binary(lambda a, b: sympy.Add(a, sympy.Mul(-1, b)))
    __mul__, __rmul__ = _binary(sympy.Mul)
    __truediv__, __rtruediv__ = _binary(_quotient)
    __pow__, __rpow__ = _binary(power)
    __mod__, __rmod__ = _binary(lambda a, b: sympy.Mod(a, b, evaluate=False))
    __floordiv__, __rfloordiv__ = _binary(lambda a, b: sympy.floor(_quotient(a, b)))
    __lt__, __le__ = _relation(sympy.Lt), _relation(sympy.Le)
    __gt__, __ge__ = _relation(sympy.Gt), _relation(sympy.Ge)

    def __eq__(self, other: object) -> bool:
        same = self is other or super().__eq__(other)
        if same is not True and isinstance(other, _NUMERIC) and written_by_user("__ne__"):
            raise ModelError(
                f"{self} == {other} compares symbols, not their values, and is not an equation. "
                "Write fz.Eq(a, b) for an equation, and sympy.Eq or sympy.Ne for a condition."
            )
        return same

    __hash__ = sympy.Basic.__hash__

    def diff(self, *symbols: Any, **options: Any) -> Any:
        in_time = any(isinstance(each, Ref) and each.source.kind == "time" for each in symbols)
        if in_time and written_by_user("diff"):
            kinds = {ref.source.kind for ref in refs_in(self)}
            if kinds - {"time", "parameter", "constant"}:
                raise ModelError(f"diff takes variables for constants. Write fz.der({self}).")
        return super().diff(*symbols, **options)  # type: ignore[misc]

    def __neg__(self) -> Any:
        result = sympy.Mul(-1, as_number(self))
        return result if _called_by_algebra() else Formula(result)

    def __abs__(self) -> Any:
        result = sympy.Abs(as_number(self))
        return result if _called_by_algebra() else Formula(result)

    def __bool__(self) -> bool:
        # sympy tests its own terms for truth, but `if self.on:` in a block is a mistake.
        if _called_by_algebra():
            return True
        raise TypeError(f"cannot determine truth value of {self}")

    def __matmul__(self, other: Any) -> Any:
        return _matrix_product(Formula(as_number(self)), Formula(as_number(other)))

    def __rmatmul__(self, other: Any) -> Any:
        return Formula(as_number(other)) @ self

    @property
    def shape(self) -> Shape:
        return shape_of(self)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self} is a scalar and has no length")
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        try:
            return rearrange(self, lambda index: index[key], f"[{key_text(key)}]")
        except IndexError as error:
            kind = _PastTheEnd if self.shape else ModelError
            raise kind(f"{self}[{key_text(key)}] does not exist: {error}.") from None

    def reshape(self, *shape: Any) -> Any:
        return rearrange(self, lambda index: index.reshape(*shape), "")

    @property
    def T(self) -> Any:
        return rearrange(self, np.transpose, ".T")

    def sum(self, axis: int | None = None, **_: None) -> Any:
        return total(self, axis)

    def mean(self, axis: int | None = None, **_: None) -> Any:
        return total(self, axis) / (math.prod(self.shape) if axis is None else self.shape[axis])


class Ref(Arithmetic, sympy.Symbol):
    """Elements of a source: `index` holds their flat numbers, in the shape of the slice."""

    __slots__ = ("index", "key", "layer", "source", "suffix")

    def __new__(cls, source: Source, index: Any, layer: Layer = "value", suffix: str = "") -> Any:
        name = source.name + suffix
        self = sympy.Symbol.__xnew__(
            cls, name if layer == "value" else f"{layer}({name})", real=True
        )
        self.source, self.index, self.layer, self.suffix = source, np.asarray(index), layer, suffix
        digest = hashlib.sha1(self.index.tobytes(), usedforsecurity=False).hexdigest()
        self.key = (source.serial, layer, self.index.shape, digest)
        return self

    def _hashable_content(self) -> tuple:
        return self.key

    def __getnewargs_ex__(self) -> tuple:
        return (self.source, self.index, self.layer, self.suffix), {}

    def in_layer(self, layer: Layer) -> Ref:
        return Ref(self.source, self.index, layer, self.suffix)


class Formula(Arithmetic, sympy.Expr):
    """A transparent wrapper that keeps the result of arithmetic sliceable."""

    is_commutative = True

    def __new__(cls, inner: Any) -> Any:
        plain = isinstance(inner, Arithmetic) or inner.is_number
        return inner if plain else sympy.Expr.__new__(cls, inner)

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_is_finite(self) -> bool:
        return True

    def _eval_derivative(self, symbol: Any) -> Any:
        return Formula(self.args[0].diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"


def key_text(key: Any) -> str:
    """An index as it was written."""
    if isinstance(key, tuple):
        return ", ".join(map(key_text, key))
    if isinstance(key, slice):
        parts = (key.start, key.stop) if key.step is None else (key.start, key.stop, key.step)
        return ":".join("" if part is None else str(part) for part in parts)
    return "..." if key is Ellipsis or np.size(key) > 6 else str(key)


def as_expression(value: Any) -> Any:
    """A number, array, list, condition or expression as plain sympy."""
    if isinstance(value, Formula):
        return value.args[0]
    if isinstance(value, sympy.Basic):
        return value
    if isinstance(value, bool | np.bool_):
        return sympy.true if value else sympy.false
    if isinstance(value, datetime.timedelta) or element_kind(value) == "m":
        return as_expression(to_si(value, "s", "A duration in an equation"))
    if isinstance(value, int | float | np.number):
        return sympy.sympify(value)
    if isinstance(value, list | tuple):
        return _stack([as_number(each) for each in value])
    if not isinstance(value, np.ndarray):
        raise ModelError(_not_an_expression(value))
    refuse_masked(value, "An array in an equation")
    if value.dtype.kind not in "fiubO":
        raise ModelError(_not_an_expression(value))
    if value.ndim == 0:
        return as_expression(value.item())
    if value.dtype == object:
        return as_expression(value.tolist())
    return Source("array", "constant", value.shape, definition=np.array(value, float)).whole()


def _not_an_expression(value: Any) -> str:
    if getattr(value, "kind", None) == "port":
        names = " or ".join(value._members)
        return f"A whole {type(value).__name__} cannot be used in an equation. Use its {names}."
    hint = " Write the number in SI, or declare an fz.parameter." if isinstance(value, str) else ""
    return f"{value!r} cannot be used in an equation: it is not a number or symbol.{hint}"


def _stack(items: list[Any]) -> Ref:
    if all(item.is_number for item in items):
        return as_expression(np.array(items, float))
    return Source("stack", "stack", (len(items), *shape_of(*items)), definition=items).whole()


def as_number(value: Any) -> Any:
    """Like `as_expression`, with a condition counting as 1 or 0."""
    expression = as_expression(value)
    if shorten := shortener.get():
        expression = shorten(expression)
    if isinstance(expression, sympy.Expr):
        return expression
    return reduce_to_primitives(expression)


def as_condition(value: Any) -> Any:
    """A condition as a number, 0 or 1. A signal holds while it is above one half."""
    if isinstance(value, bool | np.bool_):
        raise ModelError(
            f"The condition is plain {value}. `==` and `!=` compare symbols, not their values: "
            "write sympy.Eq(a, b) or sympy.Ne(a, b)."
        )
    expression = as_expression(value)
    return Above(expression, 0.5) if isinstance(expression, sympy.Expr) else as_number(expression)


def refs_in(*expressions: Any) -> list[Ref]:
    """The symbols of some expressions, in an order that is the same in every process."""
    symbols = set().union(*(expression.free_symbols for expression in expressions))
    for symbol in symbols:
        if not isinstance(symbol, Ref):
            raise ModelError(
                f"The sympy symbol {symbol} is not part of the block. Declare it with "
                "fz.variable or fz.parameter and use it through self; time is fz.time."
            )
    return sorted(symbols, key=operator.attrgetter("key"))


def shape_of(*expressions: Any) -> Shape:
    """The shape that the symbols of some expressions broadcast to."""
    refs = [s for e in expressions for s in e.free_symbols if isinstance(s, Ref)]
    try:
        return np.broadcast_shapes(*{ref.index.shape for ref in refs})
    except ValueError:
        shapes = sorted({f"{ref} has shape {ref.index.shape}" for ref in refs if ref.index.ndim})
        raise ModelError(f"The shapes do not fit together: {', '.join(shapes)}.") from None


def rearrange(value: Any, move: Callable[[np.ndarray], Any], suffix: str) -> Any:
    """Slice, transpose or reshape an expression by doing so to each array in it."""
    expression = as_number(value)
    shape = shape_of(expression)
    moved = {
        ref: Ref(
            ref.source, move(np.broadcast_to(ref.index, shape)), ref.layer, ref.suffix + suffix
        )
        for ref in refs_in(expression)
        if ref.index.ndim or not shape
    }
    return Formula(reduce_to_primitives(expression).xreplace(moved))


def total(value: Any, axis: int | None = None) -> Any:
    """The sum of an array expression, over one axis or all of them."""
    terms = reduce_to_primitives(as_number(value))
    shape = shape_of(terms)
    if not shape:
        return Formula(terms)
    if axis is not None and not -len(shape) <= axis < len(shape):
        raise ModelError(f"There is no axis {axis} to sum over in an array of shape {shape}.")
    kept = () if axis is None else tuple(np.delete(shape, axis).tolist())
    name = f"sum({terms})" if terms.is_Symbol else "sum(...)"
    return Source(name, "sum", kept, definition=(terms, axis)).whole()


def _matrix_product(left: Any, right: Any) -> Any:
    inner = right.shape[:1]
    if not (0 < len(left.shape) < 3 and 0 < len(right.shape) < 3 and left.shape[-1:] == inner):
        raise ModelError(f"The shapes {left.shape} and {right.shape} do not fit for `@`.")
    return total(left * right, -1) if len(right.shape) == 1 else total(left[..., None] * right, -2)
