"""Keeps linear algebra on one thread while a filter works.

A filter's matrices are small, and it alternates between NumPy's and SciPy's copies of BLAS. Their
idle threads spin, which on a busy machine makes it several times slower.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

# The limit is the whole process's, so the first filter in sets it and the last one out lifts it.
_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # the controller sees only libraries that are loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
