"""The few operations that every equation is reduced to, beside sums, products and powers.

sympy's Piecewise, Min, Max and relations try to simplify themselves each time that they are
rebuilt, which costs milliseconds. These nodes do not, and a condition is just a number, 0 or 1.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from frazil.blocks.errors import ModelError

SMOOTH_FUNCTIONS = frozenset(
    {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "exp", "log", "erf", "erfc"}
    | {"sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}
)
# Longer lists of branches or arguments are halved, since every pass recurses over an expression.
LONGEST_CHAIN = 24
HIGH_POWER = 8  # beyond which the powers of single factors may overflow where the whole does not
_EXTREME = sympy.Float(1e100)  # a coefficient that only the expansion of a high power makes
_NEARLY_ZERO = 1e-100  # below any quantity, yet a root's third derivative there does not overflow


class Primitive(sympy.Expr):
    """An operation that sympy leaves alone."""

    is_commutative = True
    is_real = True
    is_number = False

    def __new__(cls, *args: Any) -> Any:
        return sympy.Expr.__new__(cls, *map(sympy.sympify, args))


class Select(Primitive):
    """(condition, value if it holds, value if not)"""

    def __new__(cls, condition: Any, yes: Any, no: Any) -> Any:
        if condition.is_Number or yes == no:
            return sympy.sympify(no if condition.is_zero else yes)
        return super().__new__(cls, condition, yes, no)


class Comparison(Primitive):
    """1 where the relation between two values holds, otherwise 0."""

    def _sympystr(self, printer: Any) -> str:
        a, b = map(printer.doprint, self.args)
        return f"({a} {self.sign} {b})"


class Above(Comparison):
    sign = ">"


class AtLeast(Comparison):
    sign = ">="


class Equal(Comparison):
    sign = "=="


class Larger(Primitive):
    """max(a, b)"""


class Smaller(Primitive):
    """min(a, b)"""


class Magnitude(Primitive):
    """|a|"""


class Floor(Primitive):
    """The largest whole number not above a."""


class Rescue(Primitive):
    """a, or b where a is NaN."""


class NoEvent(Primitive):
    """Marks an expression whose conditions are evaluated as they stand and raise no event."""


class Whole(NoEvent):
    """A product that sympy must not take apart. Its conditions do raise events."""

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"


class Normal(Primitive):
    """The standard normal number at (seed, position) of a reproducible sequence."""


class Knots(sympy.AtomicExpr):
    """The points of a piecewise linear curve."""

    is_commutative = True
    __slots__ = ("digest", "x", "y")

    def __new__(cls, x: np.ndarray, y: np.ndarray) -> Any:
        self = sympy.AtomicExpr.__new__(cls)
        self.x, self.y = x, y
        self.digest = hashlib.sha1(x.tobytes() + y.tobytes(), usedforsecurity=False).hexdigest()
        return self

    def __getnewargs__(self) -> tuple:
        return self.x, self.y

    def _hashable_content(self) -> tuple:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"<{len(self.x)} points>"


class Lookup(Primitive):
    """(a, knots): the curve at a, level beyond its ends."""


class Slope(Primitive):
    """(a, knots): the slope of the curve at a."""


def rebuild(node: Any, args: list[Any]) -> Any:
    """The node with other arguments, or the node itself where they are the same."""
    same = all(new is old for new, old in zip(args, node.args, strict=True))
    return node if same else node.func(*args)


def power(base: Any, exponent: Any) -> Any:
    return sympy.Pow(Whole(base) if base.is_Mul and _is_high(exponent) else base, exponent)


def _is_high(exponent: Any) -> bool:
    return bool(exponent.is_Number and exponent.is_finite and abs(exponent) > HIGH_POWER)


def _regrouped(product: Any) -> Any:
    """Takes an extreme coefficient back into the high power that sympy has drawn it from."""
    number, factors = product.as_coeff_mul(rational=False)
    powers = [each for each in factors if each.is_Pow and _is_high(each.exp)]
    if not (powers and number.is_finite) or 1 / _EXTREME < abs(number) < _EXTREME:
        return product
    exponent = max((each.exp for each in powers), key=abs)
    powers = [each for each in powers if abs(each.exp) == abs(exponent)]
    bases = (each.base ** (1 if each.exp == exponent else -1) for each in powers)
    scale = sympy.Float((abs(number).evalf(30) ** (1 / exponent)).evalf(30), 17)
    whole = power(sympy.Mul(scale, *bases), exponent)
    return sympy.Mul(sympy.sign(number), whole, *(f for f in factors if f not in powers))


def _representable(number: Any) -> Any:
    """A fraction of huge whole numbers becomes a float, if there is one."""
    if not (number.is_Rational and max(abs(number.p), number.q).bit_length() > 1000):
        return number
    if not 0 < abs(float(rounded := number.evalf(17))) < np.inf:
        raise ModelError(
            f"The expression contains {rounded:.3e}, which is beyond the range of numbers. "
            "Scale what is raised to a power first, as in (x / 5000)**100."
        )
    return rounded


def reduce_to_primitives(expression: Any) -> Any:
    """Rewrite sympy's conditions and kinks as primitives, and refuse what cannot be computed."""

    @functools.cache
    def visit(node: Any) -> Any:
        if node is sympy.true or node is sympy.false:
            return sympy.Integer(bool(node))
        if node.is_Atom:
            if node in (sympy.I, sympy.zoo, sympy.nan):
                raise ModelError(f"The expression contains {node}, which is not a real number.")
            return _representable(node)
        if node.is_Mul and node.args[0].is_Number:
            node = _regrouped(node)
        if isinstance(node, sympy.Piecewise):
            pieces = list(node.args)
            while pieces[-1].cond is sympy.true and isinstance(pieces[-1].expr, sympy.Piecewise):
                pieces += pieces.pop().expr.args
            return _first_of([(visit(condition), visit(branch)) for branch, condition in pieces])
        return _reduce(node, [visit(arg) for arg in node.args])

    return visit(expression)


def _first_of(pieces: list[tuple[Any, Any]]) -> Any:
    """The value of the first piece whose condition holds, or else NaN."""
    if len(pieces) > LONGEST_CHAIN:
        early, late = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        is_early = _folded(Larger, [condition for condition, _ in early])
        return Select(
            is_early, _first_of([*early[:-1], (sympy.S.One, early[-1][1])]), _first_of(late)
        )
    value = sympy.nan
    for condition, branch in reversed(pieces):
        value = Select(condition, branch, value)
    return value


def _folded(pair: Callable[[Any, Any], Any], args: list[Any]) -> Any:
    if len(args) > LONGEST_CHAIN:
        return pair(_folded(pair, args[: len(args) // 2]), _folded(pair, args[len(args) // 2 :]))
    return functools.reduce(pair, args)


def _reduce(node: Any, args: list[Any]) -> Any:
    name, a = type(node).__name__, args[0]
    if node.is_Pow and a is not node.base:
        return power(*args)
    if isinstance(node, sympy.Add | sympy.Mul | sympy.Pow | Primitive):
        return rebuild(node, args)
    if isinstance(node, Relational):
        kind = {"=": Equal, "!": Equal}.get(
            node.rel_op[0], AtLeast if "=" in node.rel_op else Above
        )
        holds = kind(*(args[::-1] if "<" in node.rel_op else args))
        return 1 - holds if node.rel_op == "!=" else holds
    if name in SMOOTH_FUNCTIONS and not isinstance(node, sympy.core.function.AppliedUndef):
        return rebuild(node, args)
    rules: dict[str, Callable[[], Any]] = {
        "Formula": lambda: a,
        "Max": lambda: _folded(Larger, args),
        "Min": lambda: _folded(Smaller, args),
        "Or": lambda: _folded(Larger, args),
        "And": lambda: _folded(Smaller, args),
        "Xor": lambda: _folded(lambda p, q: Magnitude(p - q), args),
        "Not": lambda: 1 - a,
        "ITE": lambda: Select(*args),
        "Abs": lambda: Magnitude(a),
        "sign": lambda: Above(a, 0) - Above(0, a),
        "Heaviside": lambda: Select(Above(a, 0), 1, Select(Above(0, a), 0, args[-1])),
        "floor": lambda: Floor(a),
        "ceiling": lambda: -Floor(-a),
        "frac": lambda: a - Floor(a),
        "Mod": lambda: a - args[1] * Floor(a / args[1]),
        "cot": lambda: sympy.cos(a) / sympy.sin(a),
        "sec": lambda: 1 / sympy.cos(a),
        "csc": lambda: 1 / sympy.sin(a),
        "coth": lambda: 1 / sympy.tanh(a),
        "re": lambda: a,
        "im": lambda: sympy.S.Zero,
    }
    if name not in rules:
        hint = (
            "Write a time derivative as fz.der(x)."
            if name == "Derivative"
            else ("Use the elementary functions, Abs, Min, Max, Piecewise or fz.interpolate.")
        )
        raise ModelError(f"{name} cannot be used in an equation. {hint}")
    return rules[name]()


def chosen_side(node: Any) -> tuple[Any, Any, Any] | None:
    """For a node that picks one of two values: the condition and the two values."""
    a = node.args[0] if node.args else None
    if isinstance(node, Select):
        return node.args
    if isinstance(node, Larger):
        return AtLeast(*node.args), *node.args
    if isinstance(node, Smaller):
        return AtLeast(*node.args[::-1]), *node.args
    if isinstance(node, Magnitude):
        return AtLeast(a, 0), a, sympy.Mul(-1, a)
    return None


def differentiate(expression: Any, of_symbol: Callable[[Any], Any]) -> Any:
    """The chain rule over primitives, given the derivative of each symbol."""
    zero = sympy.S.Zero

    @functools.cache
    def visit(node: Any) -> Any:
        args = node.args
        if node.is_Symbol:
            return sympy.sympify(of_symbol(node))
        if node.is_Atom or isinstance(node, Comparison | Floor | Normal | Slope):
            return zero
        if node.is_Add:
            return sympy.Add(*map(visit, args))
        if node.is_Mul:
            terms = (sympy.Mul(visit(a), *args[:i], *args[i + 1 :]) for i, a in enumerate(args))
            return sympy.Add(*terms)
        if node.is_Pow:
            base, n = args
            inner = visit(base)
            if not n.is_Number or 0 < n < 1:
                base = _off_zero(base)
            change = n * base ** (n - 1) * inner
            return change if visit(n) == 0 else change + node * sympy.log(base) * visit(n)
        if sides := chosen_side(node):
            return Select(sides[0], visit(sides[1]), visit(sides[2]))
        if isinstance(node, Lookup):
            return Slope(*args) * visit(args[0])
        if isinstance(node, NoEvent | Rescue):
            changes = [visit(arg) for arg in args]
            return node.func(*changes) if any(change != 0 for change in changes) else zero
        return sympy.Add(*(_outer(node, i) * visit(arg) for i, arg in enumerate(args)))

    return visit(expression)


def _off_zero(base: Any) -> Any:
    """Keeps the slope of a root finite, so that a root which stays at zero has a rate of zero."""
    if base.is_number:
        return base
    return Select(NoEvent(Equal(base, 0)), sympy.Float(_NEARLY_ZERO), base)


def _outer(function: Any, i: int) -> Any:
    """The slope of a function by its argument number i. That of asin, say, holds a root."""
    slope = function.fdiff(i + 1)
    roots = (each for each in slope.atoms(sympy.Pow) if each.exp == -sympy.S.Half)
    return slope.xreplace({each: _off_zero(each.base) ** each.exp for each in roots})
