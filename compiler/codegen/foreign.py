"""Precautions around foreign code, which cannot pass on an exception and may not check malloc."""

from __future__ import annotations

import contextlib
import functools
import itertools
import mmap
import operator
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

HEADROOM = 40 * 2**20  # bytes for a library's small allocations
_SIGNALS = tuple(map(int, signal.valid_signals()))


def require_memory(size: int, purpose: str) -> None:
    """Raises unless this many bytes are free, for a library that would crash without them."""
    try:
        # Neither is touched. What malloc has idle serves the second, but cannot hold machine code.
        mmap.mmap(-1, HEADROOM, access=mmap.ACCESS_COPY).close()
        np.empty(size + HEADROOM, np.uint8)
    except (MemoryError, OSError):
        raise MemoryError(
            f"There is too little memory left to {purpose}, which takes up to "
            f"{(size + HEADROOM) / 2**20:,.0f} MiB. Use fewer cells or workers, or raise the limit."
        ) from None


@contextlib.contextmanager
def holding_interrupts() -> Iterator[list[BaseException]]:
    """What a signal's handler raises meanwhile, as for Ctrl-C, is listed and raised at the end.

    Python prints and drops an exception in a ctypes callback, a finalizer or a hook of `fork`.
    """
    held: list[BaseException] = []
    usual: dict[int, Any] = {}
    holder: int | None = os.getpid()

    def hold(number: int, frame: Any) -> None:
        try:
            usual[number](number, frame)
        except BaseException as error:
            if holder != os.getpid():
                raise
            held.append(error.with_traceback(None))  # which would keep foreign objects alive

    try:
        if threading.current_thread() is threading.main_thread():  # no other runs handlers
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    usual[number] = handler
                    signal.signal(number, hold)
        yield held
    finally:
        try:
            for number, handler in usual.items():
                if signal.getsignal(number) is hold:
                    signal.signal(number, handler)
        finally:
            holder = None
        if held:
            raise held[0]


class Owner:
    """Frees what it was given, last first, when it dies.

    That runs no bytecode, so a Ctrl-C cannot land in it and be dropped.
    """

    __del__ = property(operator.attrgetter("_free_all"))

    def __new__(cls) -> Owner:
        owner = super().__new__(cls)
        owner._frees = []
        owner._free_all = functools.partial(list, itertools.starmap(operator.call, owner._frees))
        return owner

    _frees: list[tuple[Any, Any]]
    _free_all: Callable[[], Any]

    def add(self, free: Callable[[Any], Any], pointer: Any) -> None:
        """`free` must be a C function."""
        self._frees.insert(0, (free, pointer))
