"""What a file format says of a table. The general reader works out whatever is left open."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frazil._tables.headers import Heading
from frazil._tables.rows import Row, first_lines, first_rows

PERCENT = "shown in %"  # the format of a cell that holds 0.5 and shows 50%
_TITLES = 20  # lines that someone may have put above an export
_ROWS = 20  # that a format needs to see
_LONGEST_START = 2000  # characters of a line that are searched


class Clock(NamedTuple):
    """Times that a format has worked out itself."""

    times: (
        np.ndarray
    )  # in seconds unless scaled, for each line of the text, NaN where it has no data
    start: datetime.datetime | None = None  # the date at zero seconds
    scale: float | None = None  # for plain numbers, which keep their zero: the seconds in one
    doubt: str = ""  # to be told, unless the user has said what the time is


class Source(NamedTuple):
    """One table as UTF-8 text, whose lines have the numbers that they have in the file."""

    text: bytes
    delimiter: str | None = None
    decimal: str | None = None
    headings: Sequence[Heading] = ()
    first_line: int = 1  # of data, if there are headings
    time: tuple[int, ...] = ()  # the columns that hold the record's own time
    clock: Clock | None = None  # what these columns mean, if they are neither stamps nor seconds
    typical_year: bool = False  # its months follow each other, whatever years they are from
    aside: bool = False  # read only if asked for by name, or if the file holds nothing else
    remarks: Mapping[int, str] = {}  # comments that the text lacks, by line
    note: str = ""  # a liberty that the format has taken
    # Of a workbook alone: for a column, the units that its cells show, each with its lines.
    shown: Mapping[int, Mapping[str, Sequence[int]]] | None = None
    file: Path | None = None  # where the rest is, if the text is only the start of a large file

    def find(self, pattern: str, count: int = _TITLES) -> tuple[str, list[Row]]:
        """The delimiter, and the rows from the first among `count` lines that starts as `pattern`.

        In the pattern, ¦ stands for a delimiter with any quotation marks around it.
        """
        start = '[ "]*+' + pattern.replace("¦", r'[ "]*+[,;\t][ "]*+')
        starts = re.compile(start, re.I).match
        first, lines = first_lines(self.text, count)
        for number, line in enumerate(lines, first):
            if starts(line, 0, _LONGEST_START):
                unquoted = re.sub(r'"[^"]*"', "", line)
                marks = [mark for mark in self.delimiter or "\t;," if mark in unquoted]
                if marks:
                    return marks[0], first_rows(self.text, marks[0], _ROWS, number)
        return "", []
