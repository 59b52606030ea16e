"""Native functions and the records that they work on.

A function marked `@native` may use ints, floats, arrays, records, `if`, `while`, `for` over a
range, other native functions, numeric module constants, and the builtins that `translator` lists.
Nothing checks an index. Calling it from Python runs the machine code, without the GIL.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import importlib
import os
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, TypeVar

import llvmlite
import numpy as np
import platformdirs

from frazil.compiler.codegen import jit

Floats: TypeAlias = np.ndarray
Ints: TypeAlias = np.ndarray
Words: TypeAlias = np.ndarray
ARRAYS = {"Floats": np.float64, "Ints": np.int32, "Words": np.int64}
F = TypeVar("F", bound=Callable[..., Any])

FUNCTIONS: dict[str, Callable[..., Any]] = {}
RECORDS: dict[str, type[Record]] = {}


class Record:
    """Fields of eight bytes each, shared with native code. It keeps what it points to alive."""

    fields: ClassVar[dict[str, tuple[int, str]]]
    address: int

    def __init_subclass__(cls) -> None:
        cls.fields = {name: (i, kind) for i, (name, kind) in enumerate(cls.__annotations__.items())}
        RECORDS[cls.__name__] = cls

    def __init__(self, **values: Any) -> None:
        words = (ctypes.c_int64 * len(self.fields))()
        floats = (ctypes.c_double * len(self.fields)).from_buffer(words)
        vars(self).update(_words=words, _floats=floats, address=ctypes.addressof(words))
        self.update(**values)

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in self.fields:
            raise AttributeError(name)
        place, kind = self.fields[name]
        return self._floats[place] if kind == "float" else self._words[place]

    def __setattr__(self, name: str, value: Any) -> None:
        place, kind = self.fields[name]
        if kind == "float":
            self._floats[place] = value
        elif kind == "int":
            self._words[place] = value
        elif kind in ARRAYS:
            array = vars(self)[name] = np.ascontiguousarray(value, ARRAYS[kind])
            self._words[place] = array.ctypes.data
        else:
            vars(self)[name] = value
            self._words[place] = value.address


def native(function: F) -> F:
    FUNCTIONS[function.__name__] = function

    @functools.wraps(function)
    def compiled(*args: Any) -> Any:
        return _entry(function.__name__)(*map(_argument, args))

    return compiled  # type: ignore[return-value]


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    return value.address if isinstance(value, Record) else value


def entry_point(function: Callable[..., Any]) -> int:
    """The address of a native function, for use as a callback."""
    return _machine_code().address(function.__name__)


@functools.cache
def _entry(name: str) -> Any:
    types: dict[str, Any] = {"float": ctypes.c_double, "None": None}
    *arguments, result = (
        types.get(k, ctypes.c_int64) for k in FUNCTIONS[name].__annotations__.values()
    )
    return ctypes.CFUNCTYPE(result, *arguments)(_machine_code().address(name))


_LOADED: list[jit.MachineCode] = []  # every copy stays, since racing threads may each load one


@functools.cache
def _machine_code() -> jit.MachineCode:
    """Optimising the loop takes about a second, so its object code is kept between processes."""
    folder = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    key = hashlib.sha256(sources + repr((llvmlite.__version__, jit.host())).encode()).hexdigest()
    path = platformdirs.user_cache_path("frazil") / f"loop-{key[:24]}.bin"
    stored = b""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
    code = stored[32:]
    if hashlib.sha256(code).digest() != stored[:32]:
        from frazil.runtime.engine.native.translator import translate

        for module in pkgutil.iter_modules([str(folder)]):
            importlib.import_module(f"{__package__}.{module.name}")
        code = jit.optimised_object(translate(FUNCTIONS, RECORDS))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
    _LOADED.append(jit.MachineCode(compiled=code))
    return _LOADED[-1]


def _intrinsic(*_: Any) -> Any:
    raise TypeError("this exists only inside native functions")


# The C function at an address, returning a C int or a pointer; and casts to and from addresses.
call: Callable[..., int] = _intrinsic
call_for_address: Callable[..., int] = _intrinsic
address_of: Callable[[Any], int] = _intrinsic
floats_at: Callable[[int], Floats] = _intrinsic
ints_at: Callable[[int], Ints] = _intrinsic
