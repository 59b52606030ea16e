"""Writing files so that a failure never damages what was there, and telling their encoding."""

from __future__ import annotations

import codecs
import contextlib
import errno
import os
import re
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from frazil.blocks.errors import DataError
from frazil.compiler.codegen.foreign import holding_interrupts

FilePath = str | os.PathLike[str]
_MOST_LINKS = 40  # that Linux follows in one path
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    for zeros, letters, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return encoding
    return None


@contextlib.contextmanager
def write_atomically(path: FilePath) -> Iterator[Path]:
    """Yield a draft with the same suffix, whose contents go to `path` if all goes well."""
    with refusing_to_write(path), contextlib.ExitStack() as stack:
        require_writable(path)
        target, streams = Path(os.path.realpath(path)), is_stream(path)
        draft = target.with_name(f".{uuid.uuid4().hex[:12]}{Path(path).suffix[:8]}")
        stack.callback(_discard, draft)
        if not streams and _make_stand_in(draft, target):
            yield draft
            _replace(target, draft)
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="frazil-"))
            yield (draft := Path(folder, draft.name))
            (_send if streams else _overwrite)(path, draft)


def append(path: FilePath, content: bytes) -> None:
    """Add to a file that must still be there."""
    with refusing_to_write(path):
        require_writable(path)
        with open(path, "ab", opener=_existing) as file:
            file.write(content)


@contextlib.contextmanager
def refusing_to_write(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot write {path}: {reason}.") from error


def require_writable(path: FilePath) -> None:
    """Raises an OSError that says why not."""
    if _descriptor(path):
        os.stat(path)  # it is open already, whoever may open it now
        return
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        if not (folder := Path(os.path.realpath(path)).parent).is_dir():
            raise OSError(f"there is no folder {folder}") from None
        return
    except ValueError as error:
        raise OSError(error) from None
    if stat.S_ISDIR(mode):
        raise OSError("it is a folder")
    if not (mode & 0o222 and os.access(path, os.W_OK)):  # root too means it to be kept
        raise OSError("it is read-only")


def is_stream(path: FilePath) -> bool:
    """Whether it is a device, a pipe or an open descriptor, which is added to and not replaced."""
    return bool(_descriptor(path)) or (os.path.exists(path) and not os.path.isfile(path))


def _descriptor(path: FilePath) -> re.Match[str] | None:
    """The process and number, if a path such as /dev/stdout leads to those."""
    with contextlib.suppress(OSError, ValueError):  # at the first that is no link
        for _ in range(_MOST_LINKS):
            folder, name = os.path.split(path)
            folder = os.path.realpath(folder)
            if found := _DESCRIPTOR.fullmatch(os.path.join(folder, name)):
                return found
            path = os.path.join(folder, os.readlink(path))
    return None


def _existing(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_CREAT)


def _make_stand_in(draft: Path, target: Path) -> bool:
    """Returns False if a new file could not take the target's place unnoticed."""
    if not target.exists():
        return True
    if (old := target.stat()).st_nlink > 1:
        return False
    try:
        draft.touch(0o600, exist_ok=False)
        if ((new := draft.stat()).st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(target, draft)  # with its access lists
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EINVAL):
            return False
        raise
    return True


def _replace(target: Path, draft: Path) -> None:
    with open(draft, "ab") as written:
        os.fsync(written.fileno())
    try:
        os.replace(draft, target)
    except OSError as error:
        if error.errno != errno.EBUSY:  # as for one file mounted into a container
            raise
        _overwrite(target, draft)


def _discard(draft: Path) -> None:
    with contextlib.suppress(OSError):  # on a read-only disk, also one that is not there
        draft.unlink()


def _overwrite(path: FilePath, draft: Path) -> None:
    """In place. If that fails, the old contents are put back."""

    def fill(source: IO[bytes]) -> None:
        source.seek(0)
        with open(path, "r+b") as file:
            shutil.copyfileobj(source, file)
            file.truncate()
            os.fsync(file.fileno())

    with holding_interrupts(), open(draft, "rb") as new, tempfile.TemporaryFile() as old:
        with open(path, "rb") as file:
            shutil.copyfileobj(file, old)
        old.flush()
        try:
            fill(new)
        except BaseException:
            fill(old)
            raise


def _send(path: FilePath, draft: Path) -> None:
    """Through our own descriptor where it is one, so that what is printed next comes after."""
    for printed in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(OSError, ValueError):
            printed.flush()
    found = _descriptor(path)
    if found and found[1] in (None, str(os.getpid())):
        number = os.dup(int(found[2]))
    else:
        number = os.open(path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
    with open(number, "wb") as stream, open(draft, "rb") as content:
        shutil.copyfileobj(content, stream)
