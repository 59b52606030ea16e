"""Keeps object code between processes, where there is a cache folder that can be written.

An entry begins with a digest of its key and code. So it needs no draft: one that is half written,
or damaged later, is built again.
"""

from __future__ import annotations

import contextlib
import hashlib
import time
from collections.abc import Callable
from pathlib import Path

import platformdirs

MOST_ENTRIES = 16  # of a few hundred kB each, for several environments and processors
LONGEST_IDLE = 30 * 86400.0  # seconds
_DIGEST_SIZE = hashlib.sha256().digest_size


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    if (folder := _folder()) is None:
        return build()
    path = folder / f"loop-{key[:24]}.bin"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored == _entry(key, code := stored[_DIGEST_SIZE:]):
            with contextlib.suppress(OSError):
                path.touch()
            return code
    code = build()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        _prune(folder)
        _store(path, _entry(key, code))
    return code


def _folder() -> Path | None:
    """Without a home folder, the look-up fails or leaves its `~` in place."""
    try:
        folder = platformdirs.user_cache_path("frazil")
    except (RuntimeError, KeyError, OSError):
        return None
    return folder if folder.is_absolute() else None


def _entry(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest() + code


def _store(path: Path, entry: bytes) -> None:
    path.unlink(missing_ok=True)
    try:
        path.write_bytes(entry)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _prune(folder: Path) -> None:
    """Makes room for one more. Other processes may be doing the same."""
    last_used = {}
    for path in folder.glob("loop-*"):
        with contextlib.suppress(OSError):
            last_used[path] = path.stat().st_mtime if path.suffix == ".bin" else 0.0
    for rank, path in enumerate(sorted(last_used, key=last_used.__getitem__, reverse=True), 1):
        if rank >= MOST_ENTRIES or last_used[path] < time.time() - LONGEST_IDLE:
            with contextlib.suppress(OSError):
                path.unlink()
