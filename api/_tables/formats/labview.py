"""LabVIEW's .lvm: segments of rows, each under the units and the spacing of its channels."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from frazil._tables.headers import Heading, distinct, heading, padded, seconds_in
from frazil._tables.source import Clock, Source
from frazil.blocks.errors import DataError

_X = "X_Value"
_NO_SPACING = (
    "it has no times, and Delta_X is LabVIEW's default of 1 s. Give the time between its rows, "
    "such as time_unit='10 s'."
)


class _Segment(NamedTuple):
    names: list[str]
    settings: dict[str, list[str]]  # without its label, a setting's cell k is that of column k + 1
    lines: list[int]  # counted from 0

    def setting(self, key: str, column: int) -> str:
        return padded(self.settings.get(key, []), column)[column - 1]

    @property
    def channels(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if k and name not in (_X, "Comment", "")]


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    if not re.match(rb"\s*LabVIEW Measurement", source.text):
        return {}
    stated = re.search(rb"\nSeparator([\t,;])", source.text[:2000])
    delimiter = source.delimiter or (stated[1].decode() if stated else "\t")
    lines = source.text.decode().split("\n")
    kinds: dict[tuple, list[_Segment]] = {}
    for segment in _segments(lines, delimiter):
        units = tuple(segment.setting("Y_Unit_Label", k) for k in segment.channels)
        if segment.lines and segment.channels:
            kinds.setdefault((tuple(segment.names), units), []).append(segment)
    if not kinds:
        raise DataError(f"it has no rows of data under a row of names that starts with {_X}.")
    found = {}
    for segments in kinds.values():
        for title, table in _tables(segments, lines, delimiter):
            title = f"{title} from line {segments[0].lines[0] + 1}" if len(kinds) > 1 else title
            found[title] = table._replace(shown=source.shown)
    return found if len(found) > 1 else {"": found.popitem()[1]}


def _segments(lines: list[str], delimiter: str) -> list[_Segment]:
    segments: list[_Segment] = []
    settings: dict[str, list[str]] = {}
    in_rows = in_special = False
    for k, line in enumerate(lines):
        if in_special or line.startswith("***Start_Special"):
            in_special = not line.startswith("***End_Special")
        elif line.startswith(_X + delimiter):
            segments.append(
                _Segment([each.strip() for each in line.split(delimiter)], settings, [])
            )
            settings, in_rows = dict(settings), True
        elif re.match(r"(?!NaN|Inf)[A-Za-z*]", line):
            label, *cells = line.split(delimiter)
            settings[label] = [cell.strip() for cell in cells]
            in_rows = False
        elif line.strip(f" {delimiter}") and segments:
            if not in_rows:
                raise DataError(f"line {k + 1} has values, but no row of names after its header.")
            segments[-1].lines.append(k)
    return segments


def _tables(
    segments: list[_Segment], lines: list[str], delimiter: str
) -> Iterator[tuple[str, Source]]:
    """A table for each set of channels that share their times, under the name of the first."""
    first = segments[0]
    numbers = [k for segment in segments for k in segment.lines]
    cells = [
        [padded(lines[k].split(delimiter), len(first.names)) for k in each.lines]
        for each in segments
    ]
    headings = distinct([_heading(first, k) for k in range(len(first.names))])
    has_x = any(row[0].strip() for rows in cells for row in rows)
    groups: dict[bytes, tuple[np.ndarray, list[int]]] = {}
    for k in first.channels:
        if not groups or not has_x or first.names[k - 1] == _X:
            x = _joined(
                segments, [_x(*each, k, has_x) for each in zip(segments, cells, strict=True)], k
            )
        # A channel without values, or with fewer, goes with any whose times it has.
        alike = (key for key, (own, _) in groups.items() if (np.isnan(x) | (x == own)).all())
        groups.setdefault(next(alike, x.tobytes()), (x, []))[1].append(k)
    kept = [""] * (numbers[-1] + 2)
    for k in numbers:
        kept[k] = lines[k]
    text = "\n".join(kept).encode()
    point = first.settings.get("Decimal_Separator", [""])[0]
    for x, channels in groups.values():
        k, name = channels[0], headings[channels[0]].name
        others = [j for j in first.channels if j not in channels]
        if (dimension := first.setting("X_Dimension", k)) not in ("", "Time"):
            raise DataError(f"its channel {name!r} is a function of {dimension}, not of time.")
        seconds = np.full(len(kept), np.nan)
        seconds[numbers] = x
        is_default = not has_x and first.setting("Samples", k) == "1" and (np.diff(x) == 1).all()
        scale = seconds_in(first.setting("X_Unit_Label", k)) or 1.0
        own = [
            each._replace(caution="has times of its own. For those choose its sheet=.")
            if j in others
            else each
            for j, each in enumerate(headings)
        ]
        clock = Clock(seconds, None, scale, _NO_SPACING if is_default else "")
        decimal = (
            point if point in (".", ",") else "," if "," in first.setting("Delta_X", k) else "."
        )
        x_column = k - 1 if first.names[k - 1] == _X else 0
        yield name, Source(text, delimiter, decimal, own, numbers[0] + 1, (x_column,), clock)


def _heading(segment: _Segment, column: int) -> Heading:
    name = re.sub(r"\\([0-7][0-9A-F])", lambda code: chr(int(code[1], 16)), segment.names[column])
    general = heading(name)
    unit = segment.setting("Y_Unit_Label", column) if column in segment.channels else ""
    doubt = "is taken to be in grams, but LabVIEW's g is also 9.80665 m/s2" if unit == "g" else ""
    return general._replace(unit=unit or general.unit, unit_doubt=doubt)


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.replace(",", ".")) if cell.strip() else np.nan
    except ValueError:
        raise DataError(
            f"line {line + 1} has {cell!r} for a time, which is not a number."
        ) from None


def _x(segment: _Segment, rows: list[list[str]], channel: int, has_x: bool) -> np.ndarray:
    """A channel's times in a segment, NaN where it has none."""
    if has_x:
        column = channel - 1 if segment.names[channel - 1] == _X else 0
        return np.array(
            [_number(row[column], k) for row, k in zip(rows, segment.lines, strict=True)]
        )
    start, step = (
        _number(segment.setting(key, channel), segment.lines[0]) for key in ("X0", "Delta_X")
    )
    filled = np.array([bool(row[channel].strip()) for row in rows])
    if filled.any() and not (abs(start) < 1e30 and 0 < step < 1e30):
        raise DataError(
            f"the rows from line {segment.lines[0] + 1} have no times, nor an X0 and a Delta_X."
        )
    count = (
        np.cumsum(filled) - 1
        if segment.setting("Samples", channel) != segment.setting("Samples", segment.channels[0])
        else np.arange(len(rows))
    )
    return (
        np.where(filled | (channel == segment.channels[0]), start + step * count, np.nan)
        if filled.any()
        else np.full(len(rows), np.nan)
    )


def _joined(segments: list[_Segment], xs: list[np.ndarray], channel: int) -> np.ndarray:
    """Segments that each start their times again are placed by their own date and time."""
    timed = [x[~np.isnan(x)] for x in xs if not np.isnan(x).all()]
    if all(after[0] > before[-1] for before, after in pairwise(timed)):
        return np.concatenate(xs)
    starts = [_start(segment, channel) for segment in segments]
    shifted = [
        x - np.fmin.reduce(x) + timed[0][0] + (start - starts[0]).total_seconds()
        for x, start in zip(xs, starts, strict=True)
    ]
    return np.concatenate(shifted)


def _start(segment: _Segment, channel: int) -> datetime.datetime:
    stamp = f"{segment.setting('Date', channel)} {segment.setting('Time', channel)}"
    try:
        return datetime.datetime.fromisoformat(stamp.replace("/", "-").replace(",", "."))
    except ValueError:
        raise DataError(
            f"its times start again on line {segment.lines[0] + 1} or later, with no date and time "
            "to place them by. Choose one segment with lines=(first, last)."
        ) from None
