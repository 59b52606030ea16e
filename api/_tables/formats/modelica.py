"""The tables of a Modelica table file, each as space-separated text."""

from __future__ import annotations

import re

from frazil._tables.rows import LONGEST_REMARK, SPACES
from frazil._tables.source import Source
from frazil.blocks.errors import DataError, suggestion

_DECLARATION = re.compile(
    rb"^[ \t]*(?:double|float)\s+(\w+)\s*\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)", re.M
)


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    text = source.text
    if not (re.match(rb"\s*#1", text) and _DECLARATION.search(text)):
        return {}
    lines = enumerate(text.decode().split("\n"), 1)
    comments = {
        number: line.partition("#")[2][:LONGEST_REMARK] for number, line in lines if "#" in line
    }
    text = re.sub(rb"#.*", b"", text)
    declarations = list(_DECLARATION.finditer(text))
    ends = [each.start() for each in declarations[1:]] + [len(text)]
    found = {}
    for declaration, end in zip(declarations, ends, strict=True):
        name, rows, columns = declaration[1].decode(), int(declaration[2]), int(declaration[3])
        if wanted not in (None, name):
            continue
        body = text[declaration.end() : end].translate(bytes.maketrans(b",;\t", b"   "))
        if (count := len(body.split())) != rows * columns:
            raise DataError(
                f"its table {name} declares {rows} rows of {columns} numbers, but holds {count} "
                "numbers. The file is cut short, or the declaration needs correcting."
            )
        first = text.count(b"\n", 0, declaration.end()) + 1
        # The comments just above a declaration, and beside it, are about its table.
        above = text[: declaration.start()].rstrip().count(b"\n") + 1
        remarks = {line: each for line, each in comments.items() if above < line <= first + 1}
        found[name] = Source(b"\n" * (first - 1) + body, SPACES, remarks=remarks)
    if not found:
        names = [each[1].decode() for each in declarations]
        raise DataError(f"it has no table {wanted!r}. {suggestion(wanted, names)}")
    return found
