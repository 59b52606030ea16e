"""Opens what `Result.save`, `Checkpoint.save` and a sweep have stored."""

from __future__ import annotations

import os
from typing import Any

from frazil.blocks.errors import DataError
from frazil.runtime.results import archive, saved_run
from frazil.runtime.results.checkpoint import stored_checkpoint
from frazil.runtime.results.result import stored_result
from frazil.runtime.studies import journal
from frazil.runtime.studies.sweep_result import stored_sweep

_KINDS: dict[str, Any] = {"result": stored_result, "checkpoint": stored_checkpoint}
_TABLES = {"result": ("time", "variables", "parameters"), "checkpoint": saved_run.TABLES}


def load(path: str | os.PathLike[str]) -> Any:
    """A stored `Result`, `Checkpoint` or `Sweep`, from this release or any earlier one.

    It runs no code from the file. One that is truncated, damaged or too new is a `DataError`.
    """
    path = os.fspath(path)
    with archive.reading(path):
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise DataError(f"Cannot read {path}: it is a pipe or device. Copy it to a file first.")
        if journal.is_journal(path):
            return stored_sweep(*journal.read(path)[:2])
        with open(path, "rb") as file:
            first = file.read(2)
        if not first:
            raise ValueError("it is empty")
        if not b"PK".startswith(first):
            raise archive.foreign(path)
        manifest, tables = archive.read(path, _TABLES)
        return _KINDS[manifest["kind"]](path, manifest, tables)
