"""Writing files so that a failure never damages what was there."""

from __future__ import annotations

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from frazil.blocks.errors import DataError

FilePath = str | os.PathLike[str]


@contextlib.contextmanager
def write_atomically(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if all goes well."""
    given = Path(path)
    target = Path(os.path.realpath(given))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}{given.suffix}")
    try:
        if given.exists() and not given.is_file():  # a pipe or device must not be replaced
            yield given
            return
        try:
            yield draft
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error
