"""Builds the native functions into machine code, keeps that between processes, and calls it."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import importlib
import os
import pkgutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numpy as np
import platformdirs

from frazil.compiler import family, hooks
from frazil.compiler.codegen import features, jit, schedule, steepness
from frazil.runtime.engine.native.emitter import FAULT, Fault
from frazil.runtime.engine.native.language import IS_CHECKED, Array, Record, kinds_of
from frazil.runtime.engine.native.translator import symbol_of, translate

F = TypeVar("F", bound=Callable[..., Any])


_LAYOUTS = family, hooks, features, schedule, steepness, jit  # outside this package, but built in


class Library:
    """Loaded native functions. In a checked build, a wrong index is an IndexError."""

    def __init__(self, code: bytes, is_checked: bool) -> None:
        self._code, self._is_checked = jit.MachineCode(compiled=code), is_checked

    def address(self, function: Callable[..., Any]) -> int:
        return self._code.address(symbol_of(function))

    def entry(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function as Python calls it. It runs without the GIL."""
        *kinds, result = kinds_of(function).values()
        types: dict[Any, Any] = {float: ctypes.c_double, None: None}
        words = (k for kind in kinds for k in ([int, int] if isinstance(kind, Array) else [kind]))
        signature = (types.get(kind, ctypes.c_int64) for kind in (result, *words))
        compiled = ctypes.CFUNCTYPE(*signature)(self.address(function))

        def enter(*args: Any) -> Any:
            passed: list[Any] = []
            for each in args:
                if isinstance(each, np.ndarray):
                    passed += each.ctypes.data, len(each)
                else:
                    passed.append(each.address if isinstance(each, Record) else each)
            returned = compiled(*passed)
            if self._is_checked:
                self._raise_fault()
            return returned

        return enter

    def _raise_fault(self) -> None:
        fault = Fault.from_address(self._code.address(FAULT))
        if fault.place:
            place, fault.place = fault.place.decode(), None
            raise IndexError(f"{place}: index {fault.index} is outside an array of {fault.length}.")


def build(functions: Iterable[Callable[..., Any]], is_checked: bool) -> bytes:
    """The object code of these functions, and of those that they call."""
    return jit.optimised_object(translate(functions, is_checked))


def native(function: F) -> F:
    """Marks a function of this package for translation. Calling it runs the machine code."""
    entry = functools.cache(lambda: engine().entry(function))

    @functools.wraps(function)
    def compiled(*args: Any) -> Any:
        return entry()(*args)

    compiled.is_native = True  # type: ignore[attr-defined]
    return compiled  # type: ignore[return-value]


def _native_functions(folder: Path) -> list[Callable[..., Any]]:
    names = (f"{__package__}.{module.name}" for module in pkgutil.iter_modules([str(folder)]))
    members = (each for name in names for each in vars(importlib.import_module(name)).values())
    return [each for each in members if getattr(each, "is_native", False)]


_LOADED: list[Library] = []  # every copy stays, since racing threads may each load one


@functools.cache
def engine() -> Library:
    """Optimising the loop takes about a second, so its object code is kept between processes."""
    folder = Path(__file__).parent
    shared = (Path(each.__file__ or "") for each in _LAYOUTS)
    sources = b"".join(path.read_bytes() for path in (*sorted(folder.glob("*.py")), *shared))
    settings = repr((llvmlite.__version__, jit.host(), IS_CHECKED)).encode()
    key = hashlib.sha256(sources + settings).hexdigest()
    path = platformdirs.user_cache_path("frazil") / f"loop-{key[:24]}.bin"
    stored = b""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
    code = stored[32:]
    if hashlib.sha256(code).digest() != stored[:32]:
        code = build(_native_functions(folder), IS_CHECKED)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
    _LOADED.append(Library(code, IS_CHECKED))
    return _LOADED[-1]
