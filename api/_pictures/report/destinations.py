"""Finding out before a long run that its output could not be kept."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from frazil.blocks.errors import DataError
from frazil.runtime.results.files import is_stream, refusing_to_write, require_writable


def check_suffix(flag: str, path: Path | None, suffixes: Collection[str]) -> None:
    if path is not None and path.suffix.lower() not in suffixes:
        named = ", ".join(filter(None, suffixes))
        raise DataError(f"{flag} {path}: the name must end in one of {named}.")


def check_writable(outputs: Iterable[Any], sources: Iterable[Path | None] = ()) -> None:
    """Refuse paths that cannot be written, or that would overwrite a source or each other."""
    taken = {_identity(path): "it is an input of this command" for path in sources if path}
    for path in filter(None, outputs):
        with refusing_to_write(path):
            require_writable(path)
            if not os.path.exists(path):
                tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
            if reason := taken.get(_identity(path)):
                raise OSError(reason)
        if not is_stream(path):
            taken[_identity(path)] = "another output has the same name"


def _identity(path: Path) -> object:
    """The same for every name of a file, hard links too."""
    if os.path.exists(path) and (found := os.stat(path)).st_ino:
        return found.st_dev, found.st_ino
    return os.path.realpath(path)
