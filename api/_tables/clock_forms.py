"""What a header such as `Time (hhmm)` or `time (mm:ss)` says of the times below it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from frazil._tables.headers import Heading

_FORM = re.compile(r"(?<![a-z:.])(?:hh?([.,]?)mm(\1ss)?|mm([.,]?)ss)(?![a-z:])")
_WITH_COLONS = re.compile(r"(?<![a-z:])(?:(h+|hr|hours?):m|(?:m+|min):s)")


class PackedForm(NamedTuple):
    """A clock without colons."""

    fields: str  # "hm", "hms" or "ms"
    is_dotted: bool

    def fits(self, cell: str) -> bool:
        return self.with_colons(cell) != cell

    def with_colons(self, cell: str) -> str:
        """Spreadsheets drop the zeros at the ends of a number, so 930 is 09:30 and 9.3 too."""
        if not (match := re.fullmatch(r"(\d{1,6})(?:[.,](\d*))?(?:[.,](\d\d))?", cell.strip())):
            return cell
        whole, rest, width = match[1], (match[2] or "") + (match[3] or ""), 2 * len(self.fields) - 2
        if self.is_dotted:
            whole, rest = whole + rest[:width].ljust(width, "0"), rest[width:]
        elif match[3]:
            return cell
        if self.fields == "hm" and rest.strip("0"):
            return cell
        digits = whole.zfill(width + 2)
        clock = ":".join([digits[:-width], *re.findall("..", digits[-width:])])
        return f"{clock}:00" if self.fields == "hm" else f"{clock}.{rest or 0}"


def _statement(heading: Heading) -> str:
    return f"{heading.text} {heading.unit or ''}".lower()


def packed_form(heading: Heading) -> PackedForm | None:
    if not (form := _FORM.search(_statement(heading))):
        return None
    fields = "ms" if form[0][0] == "m" else "hms" if form[2] else "hm"
    return PackedForm(fields, bool(form[1] or form[3]))


def as_clocks(cells: np.ndarray, heading: Heading) -> np.ndarray:
    """A column of text, with colons put in where the header says that they belong."""
    import pandas as pd

    if not (form := packed_form(heading)):
        return cells
    codes, distinct = pd.factorize(cells)
    return np.array([*(form.with_colons(str(each)) for each in distinct), np.nan], object)[codes]


def leading_unit(heading: Heading) -> float | None:
    """The seconds in the first field, by a header such as `hh:mm` or `min:s`."""
    form = _WITH_COLONS.search(_statement(heading))
    return None if form is None else 3600.0 if form[1] else 60.0
