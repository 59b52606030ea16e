"""A text file's bytes, in whatever encoding, as UTF-8 with plain line ends."""

from __future__ import annotations

import re

from frazil.blocks.errors import DataError
from frazil.runtime.results.files import marked_encoding

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "in the HDF5 format",
    b"MATLAB 5": "saved by MATLAB",
    b"TDSm": "LabVIEW's TDMS",
    b'"TOB': "a Campbell logger's card file",
    b"PAR1": "in the Parquet format",
}
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]|[^\0]\0{1,15}(?=[^\0])")
_NOISE = 0.005  # the share of stray bytes that a text from a serial line may have
_SAMPLE = 2**16  # bytes
# Western text has a stray accent here and there; other scripts have whole words of them.
_FOREIGN = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[\udc81\udc83\udc8d\udc8f\udc90\udc9d]")


def plain_text(raw: bytes, encoding: str | None) -> bytes:
    """UTF-8 with no byte-order mark or padding, whose lines end in a line feed."""
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise DataError(f"it is a binary file, {kind}. Export its data as CSV or xlsx.")
    encoding = encoding or marked_encoding(raw)
    sample = raw[:_SAMPLE]
    if encoding:
        sample = _decode(sample, encoding, "replace").encode(errors="replace")
    if _is_binary(sample):
        raise DataError("it is a binary file, not a text file. Export its data as CSV or xlsx.")
    if encoding or not raw.isascii():
        text = _decode(raw, encoding) if encoding else _decode_unmarked(raw)
        raw = text.replace("\ufeff", "").encode(errors="replace")
    if b"\r" in raw:
        raw = raw.translate(None, b"\r") if b"\r\r\n" in raw[:10_000] else raw
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.replace(b"\0", b"").removesuffix(b"\x1a")


def _is_binary(sample: bytes) -> bool:
    """Long runs of zeros do not count: they are what a power cut leaves in a text."""
    strays = len(_CONTROLS.findall(sample))
    allowed = max(_NOISE * len(sample), min(3, len(sample) / 10))
    return strays > allowed or (bool(sample) and not sample.strip(b"\0"))


def _decode(raw: bytes, encoding: str, errors: str = "strict") -> str:
    try:
        return raw.decode(encoding, errors)
    except (LookupError, TypeError):
        raise DataError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except ValueError as error:
        raise DataError(f"it is not {encoding} text ({error}). Give its encoding=.") from None


def _decode_unmarked(raw: bytes) -> str:
    """UTF-8, with any bytes that are not read as the Western Windows code page."""
    try:
        return raw.decode()
    except UnicodeError:
        text = raw.decode(errors="surrogateescape")
    if foreign := _FOREIGN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise DataError(
            f"line {line} is neither UTF-8 nor Western text, and the file does not say what it is. "
            "Give its code page, such as encoding='cp1251', 'gbk', 'cp932' or 'cp1252'."
        )
    return re.sub("[\udc80-\udcff]", lambda c: bytes([ord(c[0]) & 255]).decode("cp1252"), text)
