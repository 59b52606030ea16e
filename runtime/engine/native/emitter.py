"""Writes one function in LLVM's text form: values, branches, memory and the checks of indices."""

from __future__ import annotations

import ctypes
import itertools
import struct
from typing import Any, NamedTuple

import numpy as np

from frazil.runtime.engine.native.language import Array

FAULT = "frazil_fault"
_SCALARS = {int: "i64", float: "double", bool: "i1", None: "void"}
_ELEMENTS = {np.float64: "double", np.int32: "i32", np.int64: "i64"}
ARRAY = "{ptr, i64}"
# Each kind of memory is declared apart from the others, so that loads can leave loops.
_MEMORY = ("double", "i32", "i64", *(f"field {each}" for each in ("double", "i64", "ptr", ARRAY)))
_CONVERSIONS = {
    (int, float): "sitofp {} to double",
    (bool, float): "uitofp {} to double",
    (bool, int): "zext {} to i64",
    (int, bool): "icmp ne {}, 0",
}


class Fault(ctypes.Structure):
    """Where a checked build leaves its first wrong index. Every function then returns at once."""

    _fields_ = (("place", ctypes.c_char_p), ("index", ctypes.c_int64), ("length", ctypes.c_int64))


class Row(NamedTuple):
    """The kind of one row of a table."""

    table: Array


def type_of(kind: Any) -> str:
    return ARRAY if isinstance(kind, Array) else _SCALARS.get(kind, "ptr")


class Value(NamedTuple):
    """`owner` is the module that alone may change what the value points to, if there is one."""

    text: str
    kind: Any
    owner: str | None = None

    def __str__(self) -> str:
        return f"{type_of(self.kind)} {self.text}"


class Place(NamedTuple):
    pointer: str
    kind: Any
    stored_as: str
    memory: str | None = None  # None for a local variable
    owner: str | None = None


def constant(value: Any) -> Value:
    if isinstance(value, float):
        return Value(f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}", float)
    return Value(str(int(value)), int)


def preamble() -> list[str]:
    parts = [f"@{FAULT} = global {{ptr, i64, i64}} zeroinitializer", '!0 = !{!"memory"}']
    parts += ["!40 = distinct !{!40, !41}", '!41 = !{!"llvm.loop.vectorize.width", i32 1}']
    for i, name in enumerate(_MEMORY):
        parts.append(f'!{20 + i} = !{{!"{name}", !0, i64 0}}')
        parts.append(f"!{1 + i} = !{{!{20 + i}, !{20 + i}, i64 0}}")
    return parts


class Emitter:
    """`where` names the source line that is being translated."""

    def __init__(self, symbol: str, result: Any, is_checked: bool) -> None:
        self.symbol, self.result, self.is_checked = symbol, result, is_checked
        self.where = ""
        self.scattered = 0  # how many accesses so far were to the values or to a table's rows
        self.lines: list[str] = []
        self._allocations: list[str] = []
        self._texts: dict[str, str] = {}
        self._count = itertools.count()

    def definition(self, arguments: list[Value]) -> str:
        result = type_of(self.result)
        # A negative flag makes SUNDIALS give up too.
        failure = {int: "i64 -1", None: "void"}.get(self.result, f"{result} zeroinitializer")
        texts = (
            f'{name} = private constant [{len(text) + 1} x i8] c"{text}\\00"'
            for text, name in self._texts.items()
        )
        head = f"define {result} @{self.symbol}({', '.join(map(str, arguments))}) nounwind {{"
        end = "ret void" if self.result is None else "unreachable"
        body = *self._allocations, *self.lines, end, "abandon:", f"ret {failure}"
        return "\n".join([*texts, head, *body, "}"])

    def emit(self, instruction: str, kind: Any, owner: str | None = None) -> Value:
        register = f"%t{next(self._count)}"
        self.lines.append(f"{register} = {instruction}")
        return Value(register, kind, owner)

    def labels(self, count: int) -> list[str]:
        return [f"b{next(self._count)}" for _ in range(count)]

    def jump(self, target: str, then: str) -> None:
        self.lines += [f"br label %{target}", f"{then}:"]

    def repeat(self, head: str, then: str, is_scalar: bool) -> None:
        self.lines += [f"br label %{head}{', !llvm.loop !40' if is_scalar else ''}", f"{then}:"]

    def branch(self, test: Value, yes: str, no: str) -> None:
        self.lines += [f"br {self.convert(test, bool)}, label %{yes}, label %{no}", f"{yes}:"]

    def convert(self, value: Value, kind: Any) -> Value:
        arrays = isinstance(kind, Array) and isinstance(value.kind, Array)
        if value.kind == kind or (arrays and value.kind[:2] == kind[:2]):
            return value
        if (value.kind, kind) not in _CONVERSIONS:
            raise TypeError(f"{self.where}: {value.kind} where {kind} is needed")
        return self.emit(_CONVERSIONS[value.kind, kind].format(value), kind)

    def alike(self, a: Value, b: Value, real: bool = False) -> tuple[Value, Value]:
        kind = float if real or float in (a.kind, b.kind) else int
        return self.convert(a, kind), self.convert(b, kind)

    # Memory

    def variable(self, kind: Any, owner: str | None = None) -> Place:
        pointer = f"%v{next(self._count)}"
        self._allocations.append(f"{pointer} = alloca {type_of(kind)}")
        return Place(pointer, kind, type_of(kind), owner=owner)

    def field(self, record: Value, name: str) -> Place:
        if isinstance(record.kind, Row):
            table = record.kind.table
            return self._entry(record, table, constant(table.columns.index(name)))
        field = record.kind.fields[name]
        pointer = self.emit(f"getelementptr inbounds i64, {record}, i64 {field.place}", Row).text
        stored_as = type_of(field.kind)
        return Place(pointer, field.kind, stored_as, f"field {stored_as}", record.kind.__module__)

    def _entry(self, start: Value, array: Array, index: Value) -> Place:
        element = _ELEMENTS[array.dtype]
        pointer = self.emit(f"getelementptr inbounds {element}, {start}, {index}", Row).text
        return Place(pointer, float if element == "double" else int, element, element, start.owner)

    def start(self, array: Value) -> Value:
        return self.emit(f"extractvalue {array}, 0", Row, array.owner)

    def length(self, array: Value) -> Value:
        return self.emit(f"extractvalue {array}, 1", int)

    def array(self, pointer: str, length: Value, kind: Array, owner: str | None = None) -> Value:
        partial = self.emit(f"insertvalue {ARRAY} poison, ptr {pointer}, 0", kind)
        return self.emit(f"insertvalue {partial}, {length}, 1", kind, owner)

    def item(self, array: Value, index: Value, or_end: bool = False) -> Place:
        """The place of an element, or of a row's first entry."""
        index = self.convert(index, int)
        self.scattered += array.kind.is_shared or bool(array.kind.columns)
        if self.is_checked:
            self._check(index, self.length(array), "ule" if or_end else "ult")
        if array.kind.columns:
            index = self.emit(f"mul nsw {index}, {len(array.kind.columns)}", int)
        return self._entry(self.start(array), array.kind, index)

    def read(self, array: Value, index: Value) -> Value:
        place = self.item(array, index)
        if array.kind.columns:
            return Value(place.pointer, Row(array.kind), array.owner)
        return self.load(place)

    def tail(self, array: Value, index: Value) -> Value:
        pointer = self.item(array, index, or_end=True).pointer
        rest = self.emit(f"sub {self.length(array)}, {index.text}", int)
        return self.array(pointer, rest, array.kind, array.owner)

    def load(self, place: Place) -> Value:
        owner = None if getattr(place.kind, "is_shared", False) else place.owner
        text = f"load {place.stored_as}, ptr {place.pointer}{_tag(place)}"
        value = self.emit(text, place.kind, owner)
        return (
            self.emit(f"sext i32 {value.text} to i64", int) if place.stored_as == "i32" else value
        )

    def store(self, place: Place, value: Value) -> None:
        value = self.convert(value, place.kind)
        if place.stored_as == "i32":
            value = self.emit(f"trunc {value} to i32", int)
        self.lines.append(f"store {place.stored_as} {value.text}, ptr {place.pointer}{_tag(place)}")

    # The checked build

    def _check(self, index: Value, length: Value, relation: str) -> None:
        wrong, right = self.labels(2)
        inside = self.emit(f"icmp {relation} {index}, {length.text}", bool)
        self.lines += [f"br {inside}, label %{right}, label %{wrong}", f"{wrong}:"]
        text = self._texts.setdefault(self.where, f"@{self.symbol}.place{len(self._texts)}")
        for word, value in enumerate((f"ptr {text}", index, length)):
            self.lines.append(f"store {value}, ptr getelementptr (i64, ptr @{FAULT}, i64 {word})")
        self.jump("abandon", right)

    def leave_after_fault(self) -> None:
        """For after each call."""
        if self.is_checked:
            place = self.emit(f"load i64, ptr @{FAULT}", int)
            self.branch(self.emit(f"icmp eq {place}, 0", bool), self.labels(1)[0], "abandon")


def _tag(place: Place) -> str:
    return f", !tbaa !{1 + _MEMORY.index(place.memory)}" if place.memory else ""
