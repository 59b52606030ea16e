"""The short way through a large file of nothing but numbers, which pandas reads on all cores."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from frazil._tables.body import Body, check_unnamed, precision, words
from frazil._tables.layout import Layout
from frazil._tables.rows import SAMPLE_LINES, SPACES, offset, split_rows
from frazil.blocks.errors import DataError

LARGE = 2**22  # bytes; below that the long way takes no time to speak of
_START, _END = 2**20, 2**14  # bytes that are looked at


class NotPlain(DataError):
    """The file has to be read the long way."""


def start_of(path: Path) -> bytes:
    """The lines of a large file that its layout is judged from."""
    try:
        if not path.is_file() or path.stat().st_size < LARGE:
            raise NotPlain
        with path.open("rb") as file:
            start = file.read(_START)
    except OSError:
        raise NotPlain from None
    end = offset(start, SAMPLE_LINES + 1)
    if end == len(start) or b"\0" in start[:end] or b"\r" in start[:end].replace(b"\r\n", b""):
        raise NotPlain
    return start[:end]


def read_body(
    path: Path, start: bytes, layout: Layout, missing: Mapping[int | None, Sequence[str]]
) -> Body:
    """Anything but numbers and gaps, anywhere in the file, is left to the long way."""
    import pandas as pd

    if set(layout.kinds) - {"n", " "} or layout.decimal in (None, layout.delimiter):
        raise NotPlain
    if any(line.count(b'"') % 2 for line in start.split(b"\n", layout.first_line)[:-1]):
        raise NotPlain  # pandas would skip a cell of two lines as one
    check_unnamed(layout)
    try:
        size = _whole_size(path, layout)
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                path.absolute(),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                decimal=layout.decimal,
                names=range(len(layout.headings)),
                skiprows=layout.first_line - 1,
                header=None,
                index_col=False,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=words(missing),
                compression=None,
                **precision(start),
            )
        has_grown = path.stat().st_size != size
    except (OSError, ValueError, OverflowError, pd.errors.ParserWarning, pd.errors.DtypeWarning):
        raise NotPlain from None
    columns = [frame[k].to_numpy() for k in frame]
    if has_grown or any(column.dtype.kind not in "if" for column in columns):
        raise NotPlain
    # Between spaces a gap moves the cells after it, and zeros from a power cut empty the first.
    edge = columns[-1 if layout.delimiter == SPACES else layout.lead]
    if edge.dtype.kind == "f" and np.isnan(edge.sum()):
        raise NotPlain
    lines = np.arange(layout.first_line, layout.first_line + len(frame), dtype=np.int32)
    return Body(layout, columns, lines, missing)


def _whole_size(path: Path, layout: Layout) -> int:
    """The size of a file whose last line is a whole row."""
    with path.open("rb") as file:
        size = file.seek(-_END, 2) + _END
        last = file.read(_END).decode().splitlines()[-1]
    if len(split_rows([last], layout.delimiter)[0].cells) < len(layout.sample[0].cells):
        raise NotPlain
    return size
