"""The types of native code, and the records that it shares with Python.

A function marked `@native` may use ints, floats, arrays, rows, records, `if`, `while`, `for` over
a range or an array, other native functions, numeric module constants, and the builtins that
`translator` lists. Only the module that declares a record may change it.
"""

from __future__ import annotations

import ctypes
import functools
import linecache
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar, get_origin

import numpy as np

# The checked build tests every index, and that Python too leaves each record to its owner.
IS_CHECKED = os.environ.get("FRAZIL_CHECKED", "0") not in ("", "0")
T = TypeVar("T")


class Array(NamedTuple):
    """The kind of an array. With `columns` its items are rows, whose entries go by those names."""

    dtype: Any
    columns: tuple[str, ...] = ()
    is_shared: bool = False


Floats = Annotated[np.ndarray, Array(np.float64)]
Ints = Annotated[np.ndarray, Array(np.int32)]
# The model's variables, which belong to no one module.
Values = Annotated[np.ndarray, Array(np.float64, is_shared=True)]

if TYPE_CHECKING:

    class Rows(np.ndarray, Generic[T]):
        def __iter__(self) -> Iterator[T]: ...  # type: ignore[override]
        def __getitem__(self, key: Any) -> Any: ...

    WideRows = Rows
else:

    class Rows(Generic[T]):
        """A table whose columns the class T declares: all floats, or else 32-bit integers."""

    class WideRows(Generic[T]):
        """A table of 64-bit integers, which can hold addresses."""


def kind_of(annotation: Any) -> Any:
    """An `Array`, a record class, int, float or None."""
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if get_origin(annotation) not in (Rows, WideRows):
        return annotation
    columns = annotation.__args__[0].__annotations__
    whole = np.int32 if get_origin(annotation) is Rows else np.int64
    return Array(np.float64 if {*columns.values()} == {"float"} else whole, tuple(columns))


def kinds_of(owner: Any) -> dict[str, Any]:
    """The kinds of a record's fields, or of a function's arguments and result."""
    texts = owner.__annotations__.items()
    return {name: _kind_named(text, sys.modules[owner.__module__]) for name, text in texts}


@functools.cache
def _kind_named(text: str, module: Any) -> Any:
    return kind_of(eval(text, vars(module)))


def source_lines(function: Any) -> list[str]:
    """Those of its file, as they were when first asked for."""
    if not hasattr(function, "source_lines"):
        linecache.checkcache(file := function.__code__.co_filename)
        function.source_lines = linecache.getlines(file, function.__globals__)
    return function.source_lines


class Field:
    """A number or an address in one word of a record, or an array's address and length in two."""

    def __init__(self, name: str, place: int, kind: Any) -> None:
        self.name, self.place, self.kind = name, place, kind

    def __get__(self, record: Any, owner: Any = None) -> Any:
        if self.kind is int:
            return record._words[self.place]
        return record._floats[self.place] if self.kind is float else record._kept[self.name]

    def __set__(self, record: Record, value: Any) -> None:
        if IS_CHECKED:
            writer = sys._getframe(1).f_globals["__name__"]
            if writer not in (__name__, type(record).__module__):
                raise AttributeError(f"{writer} may not change {type(record).__name__}.{self.name}")
        kind, words = self.kind, record._words
        if kind is int:
            words[self.place] = value
        elif kind is float:
            record._floats[self.place] = value
        elif isinstance(kind, Array):
            array = np.ascontiguousarray(value, kind.dtype)
            start, length = array.ctypes.data, array.size // (len(kind.columns) or 1)
            # With no call between these, a Ctrl-C cannot leave the address of a freed array.
            words[self.place], words[self.place + 1], record._kept[self.name] = start, length, array
        else:
            words[self.place], record._kept[self.name] = value.address, value


class Record:
    """Fields that native code reads in place. A record keeps what it points to alive."""

    fields: ClassVar[dict[str, Field]]
    word_count: ClassVar[int]

    def __init_subclass__(cls) -> None:
        cls.fields, cls.word_count = {}, 0
        for name, kind in kinds_of(cls).items():
            cls.fields[name] = Field(name, cls.word_count, kind)
            setattr(cls, name, cls.fields[name])
            cls.word_count += 2 if isinstance(kind, Array) else 1

    def __init__(self, **values: Any) -> None:
        self._words = (ctypes.c_int64 * self.word_count)()
        self._floats = (ctypes.c_double * self.word_count).from_buffer(self._words)
        self._kept: dict[str, Any] = {}
        self.address = ctypes.addressof(self._words)
        self._fill(**values)

    def _fill(self, **values: Any) -> None:
        for name, value in values.items():
            self.fields[name].__set__(self, value)


def call(address: int, *arguments: Any) -> int:
    """Calls the C function at an address, which returns a C int."""
    raise TypeError("this exists only inside native functions")


def _intrinsic(*_: Any) -> Any:
    return call(0)


# As `call`, for a C function that returns a pointer.
call_for_address = _intrinsic
# An array's address, and the array of a given length at an address.
address_of = floats_at = ints_at = _intrinsic
