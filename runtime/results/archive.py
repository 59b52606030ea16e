"""The container of stored runs: a zip file of one JSON manifest and raw arrays.

docs/formats.md defines it. Whatever a release has written, every later one must read.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from frazil.blocks.errors import DataError
from frazil.compiler.codegen.foreign import holding_interrupts
from frazil.runtime.results.files import FilePath, write_atomically
from frazil.runtime.results.schema import MOST_AXES, check, is_count, require

VERSION = 1
_MANIFEST = "frazil.json"
_FLOAT = np.dtype("<f8")
# A file may unpack to this many bytes, and so many times its own size. As written, even a table of
# zeros shrinks less than 230 times.
_FREE_BYTES, _MOST_EXPANSION = 64 * 2**20, 300

Arrays = dict[str, np.ndarray]


def heading(kind: str) -> dict[str, Any]:
    """What every stored file begins with."""
    try:
        release = metadata.version("frazil")
    except metadata.PackageNotFoundError:
        release = "unknown"
    return {"format": "frazil", "version": VERSION, "kind": kind, "release": release}


def check_heading(path: FilePath, head: Any) -> None:
    if not isinstance(head, dict) or head.get("format") != "frazil":
        raise foreign(path)
    check(head, {"version": lambda number: is_count(number) and number > 0}, "its heading")
    if head["version"] > VERSION:
        raise DataError(
            f"{path} has format version {head['version']}, from frazil {head.get('release')}, and "
            f"this release reads up to version {VERSION}. Upgrade frazil to open it."
        )
    check(head, {"kind": str}, "its heading")


def foreign(path: FilePath) -> DataError:
    return DataError(
        f"{path} is not a result, checkpoint or sweep that frazil saved. "
        "For CSV and other tables use fz.read_table."
    )


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turns whatever goes wrong in reading a stored file into a DataError that names it."""
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except MemoryError:
        raise DataError(f"Cannot read {path}: it does not fit into the memory left.") from None
    except (
        *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError),
        *(LookupError, ValueError, TypeError, AttributeError, OverflowError),
    ) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error


def write(path: FilePath, kind: str, facts: Mapping[str, Any], tables: Mapping[str, Any]) -> None:
    """Store JSON facts and tables of named arrays. Each array is asked for once, in turn."""
    shapes: dict[str, dict[str, Any]] = {table: {} for table in tables}
    with (
        write_atomically(path) as draft,
        holding_interrupts() as held,  # zipfile would answer one with an error of its own
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for table, arrays in tables.items():
            with archive.open(f"{table}.f8", "w", force_zip64=True) as member:
                for name in itertools.takewhile(lambda _: not held, arrays):
                    array = np.asarray(arrays[name], _FLOAT)
                    shapes[table][name] = array.shape
                    member.write(array.tobytes())
        index = {table: list(each.items()) for table, each in shapes.items()}
        manifest = {**heading(kind), **facts, "tables": index}
        archive.writestr(_MANIFEST, json.dumps(manifest, default=lambda each: each.tolist()))


def read(
    path: FilePath, tables: Mapping[str, Iterable[str]]
) -> tuple[dict[str, Any], dict[str, Arrays]]:
    """The manifest, and the tables that its kind has. Call it within `reading`."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if _MANIFEST not in names and not any(name.endswith(".f8") for name in names):
            raise foreign(path)
        size = sum(each.file_size for each in archive.infolist())
        most = _FREE_BYTES + _MOST_EXPANSION * os.path.getsize(path)
        require(size <= most, f"it would unpack to {size:,} bytes")
        manifest = json.loads(_member(archive, _MANIFEST))
        check_heading(path, manifest)
        if manifest["kind"] not in tables:
            raise DataError(f"{path} holds a {manifest['kind']}. Upgrade frazil to open it.")
        form = {table: [(str, [is_count])] for table in tables[manifest["kind"]]}
        check(manifest, {"tables": form}, "its manifest")
        return manifest, {
            table: _cut(_member(archive, f"{table}.f8"), manifest["tables"][table])
            for table in form
        }


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its stated size, which only these two methods keep to as they unpack."""
    about = archive.getinfo(name)
    methods = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
    require(about.compress_type in methods, f"{name} is packed by another method than deflate")
    with archive.open(about) as member:
        return member.read(about.file_size + 1)  # asking for more has the checksum tested


def _cut(data: bytes, index: list[tuple[str, list[int]]]) -> Arrays:
    numbers, arrays, used = np.frombuffer(data, _FLOAT), {}, 0
    for name, shape in index:
        require(name not in arrays, f"it has {name} twice")
        size = math.prod(shape[:MOST_AXES])
        require(used + size <= len(numbers), "a table does not fit its index")
        arrays[name] = numbers[used : used + size].reshape(shape)
        used += size
    require(used == len(numbers), "a table does not fit its index")
    return arrays
