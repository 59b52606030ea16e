"""Finding out before a long run that its output could not be kept."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from frazil.blocks.errors import DataError


def check_suffix(flag: str, path: Path | None, suffixes: Collection[str]) -> None:
    if path is not None and path.suffix.lower() not in suffixes:
        named = ", ".join(filter(None, suffixes))
        raise DataError(f"{flag} {path}: the name must end in one of {named}.")


def check_writable(outputs: Iterable[Any], sources: Iterable[Path | None] = ()) -> None:
    """Refuse paths that cannot be written, or that would overwrite a source or each other."""
    taken = {os.path.realpath(path): "it is an input of this command" for path in sources if path}
    for path in map(Path, filter(None, outputs)):
        real = os.path.realpath(path)
        if reason := taken.get(real) or _obstacle(path, Path(real).parent):
            raise DataError(f"Cannot write {path}: {reason}.")
        taken[real] = "another output has the same name"


def _obstacle(path: Path, folder: Path) -> str | None:
    try:
        if path.is_dir():
            return "it is a folder"
        if path.exists() and not os.access(path, os.W_OK):
            return "it is read-only"
        if path.exists() and not path.is_file():  # a pipe or device is written in place
            return None
        if not folder.is_dir():
            return f"there is no folder {folder}"
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return error.strerror or str(error)
    return None
