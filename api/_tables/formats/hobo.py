"""Onset's HOBOware, HOBOconnect and HOBOlink, whose headings hold units amid serial numbers."""

from __future__ import annotations

import re

from frazil._tables.headers import Heading, distinct, heading
from frazil._tables.rows import last_mark
from frazil._tables.source import Source

_HEADER = r".*(LGR S/N|, GMT ?[-+]\d|\) c:\d|\(S-[A-Z]+ \d)|#¦Date-Time \("
_LONGEST = 200  # characters of a heading
_HEADINGS = (
    r"(?P<name>[^,]+?) ?, (?P<unit>[^,]+?) \((?:LGR S/N|LBL).*\)",  # Temp, °C (LGR S/N: 1, ...)
    r"(?P<name>.+?) \((?P<unit>[^()]+)\) (?:LGR S/N|c:\d|#\d).*",  # Temp (°C) LGR S/N: 1, #2
    r"(?P<name>.+?) \(?LGR S/N.*(?P<unit>)",  # Stopped (LGR S/N: 1)
    # Temp (S-TMB 1:2), °C, Roof
    r"(?P<name>[^,]+?) \([A-Z]+-[^()]+\), ?(?P<unit>[^,]*)(?:,(?P<label>.*))?",
    r"(?P<name>[^,]+?) ?, \(?(?P<unit>[^,()]+)\)?",  # Temp, (*C)
)


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    delimiter, rows = source.find(_HEADER)
    first = next((k for k, row in enumerate(rows) if "s" in row.kinds[:3]), 0)
    if not first or not re.match(_HEADER.replace("¦", ","), ",".join(rows[first - 1].cells)):
        return {}
    header, records = rows[first - 1], rows[first:]
    found = distinct([_heading(cell) for cell in header.cells])
    table = source._replace(
        delimiter=delimiter,
        decimal=last_mark(records),
        headings=found,
        first_line=header.line + 1,
        aside=not any("n" in row.kinds[1:] for row in records),  # a sheet of events
    )
    return {"": table}


def _heading(text: str) -> Heading:
    general = heading(text)
    if re.search(r", GMT|^Date|^Time\b", text) or len(text) > _LONGEST:
        return general
    for form in _HEADINGS:
        if match := re.fullmatch(form, text):
            label = re.search(r"LBL: (.*)\)$", text)
            labels = label[1] if label else (match.groupdict().get("label") or "").strip()
            return Heading(
                match["name"], match["unit"].strip() or None, text, (match["name"], labels)
            )
    return general
