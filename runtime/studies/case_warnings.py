"""Gives each case its own warnings, also where threads run cases side by side.

Python's warning filters belong to the whole process, so they are changed once for all threads.
"""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from frazil.blocks.errors import FrazilWarning

_LOCK, _THREAD = threading.Lock(), threading.local()
_LISTENERS: list[None] = []
_UNDO = contextlib.ExitStack()


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """While any thread is inside, `collecting` works."""
    with _LOCK:
        if not _LISTENERS:
            _UNDO.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", FrazilWarning)
            usual = warnings.showwarning

            def show(message: Any, category: type[Warning], *more: Any, **named: Any) -> None:
                heard = getattr(_THREAD, "heard", None)
                if heard is None or not issubclass(category, FrazilWarning):
                    usual(message, category, *more, **named)
                elif str(message) not in heard:
                    heard.append(str(message))

            warnings.showwarning = show
        _LISTENERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _LISTENERS.pop()
            if not _LISTENERS:
                _UNDO.close()


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Yields the list that this thread's warnings go to."""
    outer, _THREAD.heard = getattr(_THREAD, "heard", None), []
    try:
        yield _THREAD.heard
    finally:
        _THREAD.heard = outer
