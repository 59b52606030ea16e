"""Code generation. In: templates. Out: native loops over the rows of a table.

Every kernel is `kernel(values, out, table, rows)`. No name or text of the user's reaches the
generated code: slots are numbers, and numbers are written as their bits.
"""

from __future__ import annotations

import functools
import hashlib
import math
import struct
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks import primitives as p
from frazil.blocks.numeric import GOLDEN, MIX_1, MIX_2, constant_value
from frazil.blocks.splines import Patches, Spline
from frazil.compiler.codegen.jit import MachineCode
from frazil.compiler.codegen.lookups import SEGMENT, cubic
from frazil.compiler.family import slot_number

SHORT_CURVE = 6  # up to this many points, comparing with each is quicker than searching
_COMPARISONS = {p.Above: "ogt", p.AtLeast: "oge", p.Equal: "oeq"}
_INTRINSICS = ("sqrt", "fabs", "floor")
_VERTICAL = ("asin", "acos", "acosh", "atan2", "log", "exp", "sinh", "cosh")  # or overflowing


class Kernel(NamedTuple):
    """Computes an expression for each row of a table that is `width` wide.

    The value goes to the variable in slot `target`, or else to `out`. With `partials`, the
    derivatives by those slots go to `out` instead. So do the values of a tuple of expressions.
    """

    expression: Any
    width: int
    target: int | None = None
    partials: tuple[int, ...] = ()
    is_minor: bool = False  # it runs too seldom to be worth LLVM's effort


def _bits(number: float) -> str:
    return f"0x{struct.unpack('<Q', struct.pack('<d', number))[0]:016X}"


_ZERO, _ONE = _bits(0.0), _bits(1.0)


def _signed(bits: int) -> int:
    return bits - (1 << 64) if bits >> 63 else bits


@functools.lru_cache(4096)
def _may_be_vertical(node: Any) -> bool:
    """Whether a factor in the chain rule can be infinite where the node itself is finite."""
    if node.is_Pow and not (node.exp.is_Integer or (node.exp.is_Number and node.exp > 1)):
        return True
    return type(node).__name__ in _VERTICAL or any(map(_may_be_vertical, node.args))


class _Body:
    """Straight-line code for one row. Equal instructions are emitted once."""

    def __init__(self, module: _Module, wanted: tuple[int, ...]) -> None:
        self.module, self.wanted = module, wanted
        self.lines: list[str] = []
        self._registers: dict[str, str] = {}
        self._values: dict[Any, str] = {}
        self._slopes: dict[Any, dict[int, str]] = {}

    def emit(self, instruction: str) -> str:
        if instruction not in self._registers:
            self._registers[instruction] = f"%r{len(self._registers)}"
            self.lines.append(f"  {self._registers[instruction]} = {instruction}")
        return self._registers[instruction]

    def arithmetic(self, operation: str, a: str, b: str) -> str:
        if operation in ("fmul", "fdiv") and b == _ONE:
            return a
        return b if (operation, a) == ("fmul", _ONE) else self.emit(f"{operation} double {a}, {b}")

    def fold(self, operation: str, operands: list[str]) -> str:
        result = operands[0] if operands else _ONE
        for operand in operands[1:]:
            result = self.arithmetic(operation, result, operand)
        return result

    def select(self, test: str, yes: str, no: str) -> str:
        return self.emit(f"select i1 {test}, double {yes}, double {no}")

    def call(self, name: str, *args: str) -> str:
        name = f"llvm.{name}.f64" if name in _INTRINSICS else name
        signature = ", ".join(["double"] * len(args))
        self.module.parts[name] = f"declare double @{name}({signature}) nounwind"
        return self.emit(f"call double @{name}({', '.join(f'double {a}' for a in args)})")

    def variable(self, column: int) -> str:
        entry = self.emit(f"getelementptr i32, ptr %row, i64 {column}")
        number = self.emit(f"zext i32 {self.emit(f'load i32, ptr {entry}')} to i64")
        return self.emit(f"getelementptr double, ptr %values, i64 {number}")

    def test(self, node: Any) -> str:
        if isinstance(node, p.Comparison):
            a, b = map(self.value, node.args)
            return self.emit(f"fcmp {_COMPARISONS[type(node)]} double {a}, {b}")
        return self.emit(f"fcmp une double {self.value(node)}, {_ZERO}")

    def choice(self, node: Any) -> tuple[str, Any, Any] | None:
        """For a node that picks one of two values: the test, and the two."""
        if isinstance(node, p.Rescue):
            usual, fallback = node.args
            return self.emit(f"fcmp ord double {self.value(usual)}, {_ZERO}"), usual, fallback
        sides = p.chosen_side(node)
        if isinstance(node, p.Larger | p.Smaller) and sides:
            # A NaN on either side must come through, not be hidden by the other.
            holds, first = self.test(sides[0]), node.args[0]
            if first.is_Number:
                return holds, *sides[1:]
            is_nan = self.emit(f"fcmp uno double {self.value(first)}, {_ZERO}")
            return self.emit(f"or i1 {holds}, {is_nan}"), *sides[1:]
        return sides and (self.test(sides[0]), *sides[1:])

    def value(self, node: Any) -> str:
        if node not in self._values:
            self._values[node] = self._value(node)
        return self._values[node]

    def _value(self, node: Any) -> str:
        args = node.args
        if node.is_Symbol:
            return self.emit(f"load double, ptr {self.variable(slot_number(node))}")
        if node.is_Atom:
            return _bits(constant_value(node))
        if node.is_Add:
            return self.fold("fadd", [self.value(arg) for arg in args])
        if node.is_Mul:
            under = [a for a in args if a.is_Pow and a.exp.is_Number and a.exp.is_negative]
            divisor = self.fold("fmul", [self.power(a.base, -a.exp) for a in under])
            product = self.fold("fmul", [self.value(a) for a in args if a not in under])
            return self.arithmetic("fdiv", product, divisor)
        if node.is_Pow:
            return self.power(*args)
        if isinstance(node, p.Magnitude | p.Floor):
            return self.call("floor" if isinstance(node, p.Floor) else "fabs", self.value(args[0]))
        if isinstance(node, p.Comparison):
            return self.select(self.test(node), _ONE, _ZERO)
        if picked := self.choice(node):
            return self.select(picked[0], self.value(picked[1]), self.value(picked[2]))
        if isinstance(node, p.NoEvent):
            return self.value(args[0])
        if isinstance(node, p.Lookup | p.Slope):
            return self.curve(self.value(args[0]), args[1])[isinstance(node, p.Slope)]
        if isinstance(node, Spline):
            return self.spline([self.value(arg) for arg in args[:-1]], args[-1])
        if isinstance(node, p.Normal):
            return self.normal(*map(self.value, args))
        if type(node).__name__ not in p.SMOOTH_FUNCTIONS:
            return self.value(p.reduce_to_primitives(node))
        return self.call(type(node).__name__, *map(self.value, args))

    def power(self, base: Any, exponent: Any) -> str:
        x = self.value(base)
        quarters = 4 * float(exponent) if exponent.is_Number else math.nan
        if not (quarters.is_integer() and abs(quarters) <= 32):
            return self.call("pow", x, self.value(exponent))
        whole, rest = divmod(abs(int(quarters)), 4)
        roots = [self.call("sqrt", x)] if rest & 2 else []
        roots += [self.call("sqrt", self.call("sqrt", x))] if rest & 1 else []
        product = self.fold("fmul", [x] * whole + roots)
        return self.arithmetic("fdiv", _ONE, product) if quarters < 0 else product

    def curve(self, at: str, knots: p.Knots) -> tuple[str, str]:
        """The value and slope of a piecewise linear curve. Segment 0 lies before its start."""
        x, y = np.r_[knots.x[0], knots.x], np.r_[knots.y[0], knots.y]
        slopes = np.r_[0.0, np.diff(knots.y) / np.diff(knots.x), 0.0]
        name = self.module.constants(knots.digest, np.concatenate([x, y, slopes]))
        if len(knots.x) <= SHORT_CURVE:
            segment = "0"
            for knot in knots.x:
                past = self.emit(
                    f"zext i1 {self.emit(f'fcmp oge double {at}, {_bits(knot)}')} to i64"
                )
                segment = self.emit(f"add i64 {segment}, {past}")
        else:
            self.module.parts["segment"] = SEGMENT
            segment = self.emit(f"call i64 @segment(ptr {name}, i64 {len(x)}, double {at})")
        first = self.emit(f"getelementptr double, ptr {name}, i64 {segment}")
        left, level, slope = (
            self.emit(
                f"load double, ptr {self.emit(f'getelementptr double, ptr {first}, i64 {i}')}"
            )
            for i in range(0, 3 * len(x), len(x))
        )
        rise = self.arithmetic("fmul", slope, self.arithmetic("fsub", at, left))
        return self.arithmetic("fadd", level, rise), slope

    def spline(self, point: list[str], patches: Patches) -> str:
        """The coefficients are read where they lie, since a table can take megabytes."""
        self.module.parts |= {"segment": SEGMENT, f"cubic{len(point)}": cubic(len(point))}
        cell, offsets = "0", []
        for at, corners in zip(point, patches.corners, strict=True):
            name = self.module.constants(
                hashlib.sha1(corners, usedforsecurity=False).hexdigest(), corners
            )
            own = self.emit(f"call i64 @segment(ptr {name}, i64 {len(corners)}, double {at})")
            cell = self.emit(f"add i64 {self.emit(f'mul i64 {cell}, {len(corners)}')}, {own}")
            place = self.emit(f"getelementptr double, ptr {name}, i64 {own}")
            offsets.append(self.arithmetic("fsub", at, self.emit(f"load double, ptr {place}")))
        self.module.tables.append(patches.coefficients)
        table = self.emit(f"inttoptr i64 {patches.coefficients.ctypes.data} to ptr")
        first = self.emit(f"getelementptr [{4 ** len(point)} x double], ptr {table}, i64 {cell}")
        doubles = ", ".join(f"double {each}" for each in offsets)
        return self.emit(f"call double @cubic{len(point)}(ptr {first}, {doubles})")

    def normal(self, *numbers: str) -> str:
        def mix(bits: str) -> str:
            bits = self.emit(f"add i64 {bits}, {_signed(GOLDEN)}")
            for shift, factor in (30, MIX_1), (27, MIX_2), (31, 1):
                bits = self.emit(f"xor i64 {bits}, {self.emit(f'lshr i64 {bits}, {shift}')}")
                bits = self.emit(f"mul i64 {bits}, {_signed(factor)}")
            return bits

        def uniform(bits: str) -> str:
            whole = self.emit(f"sitofp i64 {self.emit(f'lshr i64 {bits}, 11')} to double")
            return self.arithmetic(
                "fmul", self.arithmetic("fadd", whole, _bits(0.5)), _bits(2.0**-53)
            )

        seed, position = (
            self.emit(f"bitcast double {self.arithmetic('fadd', x, _ZERO)} to i64") for x in numbers
        )
        first = mix(self.emit(f"xor i64 {mix(seed)}, {position}"))
        square = self.arithmetic("fmul", _bits(-2.0), self.call("log", uniform(first)))
        angle = self.arithmetic("fmul", _bits(2 * math.pi), uniform(mix(first)))
        return self.arithmetic("fmul", self.call("sqrt", square), self.call("cos", angle))

    def partials(self, node: Any) -> dict[int, str]:
        """The derivatives of a node by the slots that it depends on, in forward mode."""
        if node not in self._slopes:
            self._slopes[node] = self._partials(node)
        return self._slopes[node]

    def _partials(self, node: Any) -> dict[int, str]:
        args = node.args
        if node.is_Symbol:
            return {slot_number(node): _ONE} if slot_number(node) in self.wanted else {}
        if node.is_Atom or isinstance(node, p.Comparison | p.Floor | p.Normal | p.Slope):
            return {}
        if not any(self.partials(arg) for arg in args):
            return {}
        if picked := self.choice(node):
            yes, no = self.partials(picked[1]), self.partials(picked[2])
            return {
                s: self.select(picked[0], yes.get(s, _ZERO), no.get(s, _ZERO)) for s in yes | no
            }
        terms: dict[int, list[str]] = {}
        is_steep = not node.is_Add and _may_be_vertical(node)
        for i, arg in enumerate(args):
            for column, inner in self.partials(arg).items():
                outer = self.outer(node, i)
                term = self.arithmetic("fmul", outer, inner)
                if is_steep and _ONE not in (outer, inner):
                    term = self.select(self.has_zero(outer, inner), _ZERO, term)
                terms.setdefault(column, []).append(term)
        return {column: self.fold("fadd", each) for column, each in terms.items()}

    def has_zero(self, a: str, b: str) -> str:
        """An idle term has no slope, though its other factor is infinite or undefined."""
        tests = (self.emit(f"fcmp oeq double {each}, {_ZERO}") for each in (a, b))
        return self.emit(f"or i1 {', '.join(tests)}")

    def outer(self, node: Any, i: int) -> str:
        """The derivative of a node by its argument number i."""
        args = node.args
        if node.is_Add or isinstance(node, p.NoEvent):
            return _ONE
        if node.is_Mul:
            return self.fold("fmul", [self.value(arg) for arg in (*args[:i], *args[i + 1 :])])
        if node.is_Pow and i == 0:
            return self.arithmetic("fmul", self.value(args[1]), self.power(args[0], args[1] - 1))
        if node.is_Pow:
            return self.arithmetic("fmul", self.value(node), self.call("log", self.value(args[0])))
        return self.value(p.Slope(*args) if isinstance(node, p.Lookup) else node.fdiff(i + 1))


class _Module:
    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self.tables: list[np.ndarray] = []  # whose addresses are in the code

    def constants(self, digest: str, numbers: np.ndarray) -> str:
        name = f"@curve{digest}"
        if name not in self.parts:
            items = ", ".join(f"double {_bits(each)}" for each in numbers.tolist())
            self.parts[name] = f"{name} = internal constant [{len(numbers)} x double] [{items}]"
        return name

    def add(self, name: str, kernel: Kernel) -> None:
        body = _Body(self, kernel.partials)
        if kernel.partials:
            partials = body.partials(kernel.expression)
            results = [partials.get(column, _ZERO) for column in kernel.partials]
        elif isinstance(kernel.expression, tuple):
            results = list(map(body.value, kernel.expression))
        else:
            results = [body.value(kernel.expression)]
        for i, result in enumerate(results):
            own = f"getelementptr double, ptr %result, i64 {i}"
            place = body.emit(own) if kernel.target is None else body.variable(kernel.target)
            body.lines.append(f"  store double {result}, ptr {place}")
        lines = "\n".join(body.lines)
        attributes = "nounwind noinline optnone" if kernel.is_minor else "nounwind"
        self.parts[name] = f"""
define void @{name}(ptr %values, ptr %out, ptr %table, i64 %rows) {attributes} {{
entry:
  br label %loop
loop:
  %left = phi i64 [%rows, %entry], [%fewer, %loop]
  %row = phi ptr [%table, %entry], [%next_row, %loop]
  %result = phi ptr [%out, %entry], [%next_result, %loop]
{lines}
  %next_row = getelementptr i32, ptr %row, i64 {kernel.width}
  %next_result = getelementptr double, ptr %result, i64 {len(results)}
  %fewer = sub i64 %left, 1
  %more = icmp sgt i64 %fewer, 0
  br i1 %more, label %loop, label %done
done:
  ret void
}}"""


class KernelLibrary:
    """The kernels of one model, each compiled once."""

    def __init__(self) -> None:
        self._addresses: dict[Kernel, int] = {}
        self._code: list[tuple[MachineCode, list[np.ndarray]]] = []

    def __len__(self) -> int:
        return len(self._addresses)

    def addresses(self, kernels: list[Kernel]) -> list[int]:
        if new := [each for each in dict.fromkeys(kernels) if each not in self._addresses]:
            module = _Module()
            for number, kernel in enumerate(new):
                module.add(f"kernel{number}", kernel)
            code = MachineCode("\n".join(module.parts.values()))
            self._code.append((code, module.tables))
            found = code.addresses(f"kernel{i}" for i in range(len(new)))
            self._addresses.update(zip(new, found, strict=True))
        return [self._addresses[each] for each in kernels]
