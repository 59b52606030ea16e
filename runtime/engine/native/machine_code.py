"""Builds the native functions into machine code, keeps that between processes, and calls it."""

from __future__ import annotations

import ctypes
import functools
import importlib
import pkgutil
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from frazil.compiler.codegen import jit
from frazil.runtime.engine.native.cache import cached
from frazil.runtime.engine.native.emitter import FAULT, Fault
from frazil.runtime.engine.native.fingerprint import fingerprint
from frazil.runtime.engine.native.language import IS_CHECKED, Array, Record, kinds_of, source_lines
from frazil.runtime.engine.native.translator import symbol_of, translate

F = TypeVar("F", bound=Callable[..., Any])

# Native code counts here each allocation that fails, and every call then under way raises.
SHORTAGES = np.zeros(1, np.int32)
_MODULES = [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)])]
_LOCK = threading.Lock()


class Library:
    """Loaded native functions. In a checked build, a wrong index is an IndexError."""

    def __init__(self, code: bytes, is_checked: bool) -> None:
        self._code, self._is_checked = jit.MachineCode(compiled=code), is_checked
        self._address = functools.cache(self._code.address)

    def address(self, function: Callable[..., Any]) -> int:
        return self._address(symbol_of(function))

    def entry(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function as Python calls it. It runs without the GIL."""
        *kinds, result = kinds_of(function).values()
        types: dict[Any, Any] = {float: ctypes.c_double, None: None}
        words = (k for kind in kinds for k in ([int, int] if isinstance(kind, Array) else [kind]))
        signature = (types.get(kind, ctypes.c_int64) for kind in (result, *words))
        compiled = ctypes.CFUNCTYPE(*signature)(self.address(function))
        shortages = SHORTAGES.data

        def enter(*args: Any) -> Any:
            passed: list[Any] = []
            for each in args:
                if isinstance(each, np.ndarray):
                    passed += each.ctypes.data, len(each)
                else:
                    passed.append(each.address if isinstance(each, Record) else each)
            before = shortages[0]
            returned = compiled(*passed)
            if shortages[0] != before:
                raise MemoryError(
                    "There is too little memory left to factor the model's matrix. "
                    "Use fewer cells or workers, or raise the limit."
                )
            if self._is_checked:
                self._raise_fault()
            return returned

        return enter

    def _raise_fault(self) -> None:
        fault = Fault.from_address(self._address(FAULT))
        if fault.place:
            place, fault.place = fault.place.decode(), None
            raise IndexError(f"{place}: index {fault.index} is outside an array of {fault.length}.")


def build(functions: Iterable[Callable[..., Any]], is_checked: bool) -> bytes:
    """The object code of these functions, and of those that they call."""
    return jit.optimised_object(translate(functions, is_checked))


def native(function: F) -> F:
    """Marks a function of this package for translation. Calling it runs the machine code."""
    source_lines(function)  # now, before an upgrade can change them
    entry = functools.cache(lambda: engine().entry(function))

    @functools.wraps(function)
    def compiled(*args: Any) -> Any:
        return entry()(*args)

    compiled.is_native = True  # type: ignore[attr-defined]
    return compiled  # type: ignore[return-value]


def _native_functions() -> list[Callable[..., Any]]:
    modules = (importlib.import_module(f"{__package__}.{name}") for name in _MODULES)
    members = (each for module in modules for each in vars(module).values())
    return list(dict.fromkeys(each for each in members if getattr(each, "is_native", False)))


def engine() -> Library:
    """The run loop, which is built once however many threads ask."""
    with _LOCK:
        return _engine()


@functools.cache
def _engine() -> Library:
    """Optimising the loop takes seconds, so its object code is kept between processes."""
    functions = _native_functions()
    code = cached(fingerprint(functions), lambda: build(functions, IS_CHECKED))
    return Library(code, IS_CHECKED)
