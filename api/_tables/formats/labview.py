"""LabVIEW's .lvm: segments of rows, each under the units and the spacing of its channels."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from frazil._tables.headers import Heading, distinct, heading, padded, seconds_in
from frazil._tables.rows import split_rows
from frazil._tables.source import Clock, Source
from frazil._tables.units import is_unit
from frazil.blocks.errors import DataError

_X = "X_Value"
_START = 2000  # bytes in which a file says what it is
_LARGEST = 1e30  # of a time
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

    def x_of(self, channel: int) -> int:
        return channel - 1 if self.names[channel - 1] == _X else 0

    @property
    def channels(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if k and name not in (_X, "Comment", "")]


def tables(source: Source, wanted: str | None) -> dict[str, Source]:
    if not re.search(rb'(?m)^"?LabVIEW Measurement', source.text[:_START]):
        return {}
    stated = re.search(rb'\n"?Separator"?([\t,;])', source.text[:_START])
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


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:  # saved again by a spreadsheet
        return split_rows([line], delimiter)[0].cells
    return [cell.strip() for cell in line.split(delimiter)]


def _segments(lines: list[str], delimiter: str) -> list[_Segment]:
    segments: list[_Segment] = []
    settings: dict[str, list[str]] = {}
    in_rows = in_special = False
    for k, written in enumerate(lines):
        line = written.lstrip('"')
        if in_special or line.startswith("***Start_Special"):
            in_special = not line.startswith("***End_Special")
        elif line.startswith(_X):
            segments.append(_Segment(_cells(written, delimiter), settings, []))
            settings, in_rows = dict(settings), True
        elif re.match(r"(?!NaN|Inf)[A-Za-z*]", line):
            label, *cells = _cells(written, delimiter)
            settings[label] = cells
            in_rows = False
        elif line.strip(f' "{delimiter}') and segments:
            if not in_rows:
                raise DataError(f"line {k + 1} has values, but no row of names after its header.")
            segments[-1].lines.append(k)
    return segments


def _tables(
    segments: list[_Segment], lines: list[str], delimiter: str
) -> Iterator[tuple[str, Source]]:
    """A table for each set of channels that share their times, under the name of the first."""
    first, numbers = segments[0], [k for segment in segments for k in segment.lines]
    rows = [
        [padded(_cells(lines[k], delimiter), len(first.names)) for k in each.lines]
        for each in segments
    ]
    has_x = any(row[0] for each in rows for row in each)
    kept = [""] * (numbers[-1] + 2)
    for k in numbers:
        kept[k] = lines[k]
    text = "\n".join(kept).encode()
    headings = distinct([_heading(first, k) for k in range(len(first.names))])
    for x, channels in _groups(segments, rows, has_x):
        k, name = channels[0], headings[channels[0]].name
        if (dimension := first.setting("X_Dimension", k)) not in ("", "Time"):
            raise DataError(f"its channel {name!r} is a function of {dimension}, not of time.")
        own = list(headings)
        for other in set(first.channels) - set(channels):
            own[other] = own[other]._replace(caution="has other times. Choose its own sheet=.")
        times = np.full(len(kept), np.nan)
        times[numbers] = x
        is_default = not has_x and first.setting("Samples", k) == "1" and (np.diff(x) == 1).all()
        scale = seconds_in(first.setting("X_Unit_Label", k)) or 1.0
        clock = Clock(times, None, scale, _NO_SPACING if is_default else "")
        marks = first.setting("Decimal_Separator", 1) or first.setting("Delta_X", k)
        decimal = "," if "," in marks else "." if "." in marks else None
        yield name, Source(text, delimiter, decimal, own, numbers[0] + 1, (first.x_of(k),), clock)


def _groups(
    segments: list[_Segment], rows: list[list[list[str]]], has_x: bool
) -> list[tuple[np.ndarray, list[int]]]:
    """Each set of times, with its channels. One with gaps goes with any set that has its times."""
    groups: list[tuple[np.ndarray, list[int]]] = []
    first = segments[0]
    read: dict[int, np.ndarray] = {}
    for k in sorted(first.channels, key=lambda k: not rows[0][0][k]):
        column = first.x_of(k)
        # A shared column of times is that of the channel beside it, and of any as fast.
        spacings = {first.setting("Delta_X", each) for each in (k, column + 1)}
        is_counted = not has_x or (len(spacings) > 1 and first.setting("Samples", k) not in "01")
        if is_counted or column not in read:
            pairs = zip(segments, rows, strict=True)
            xs = [_counted(*each, k) if is_counted else _written(*each, k) for each in pairs]
            read[-1 if is_counted else column] = _joined(segments, xs, k)
        x = read[-1 if is_counted else column]
        alike = [channels for own, channels in groups if (np.isnan(x) | (x == own)).all()]
        if alike:
            alike[0].append(k)
        else:
            groups.append((x, [k]))
    return groups


def _heading(segment: _Segment, column: int) -> Heading:
    name = re.sub(r"\\([0-7][0-9A-F])", lambda code: chr(int(code[1], 16)), segment.names[column])
    general = heading(name)
    label = segment.setting("Y_Unit_Label", column) if column in segment.channels else ""
    # A signal that a program has scaled keeps the label of its voltage.
    if not label or (label == "Volts" and is_unit(general.unit or "")):
        return general
    doubt = "is taken to be in grams, but LabVIEW's g is also 9.80665 m/s2" if label == "g" else ""
    return general._replace(unit=label, unit_doubt=doubt)


def _number(cell: str, line: int) -> float:
    with contextlib.suppress(ValueError):
        if not abs(number := float(cell.replace(",", ".") or "nan")) > _LARGEST:
            return number
    raise DataError(f"line {line + 1} has {cell!r}, which is not a time.")


def _written(segment: _Segment, rows: list[list[str]], channel: int) -> np.ndarray:
    """A channel's times from its column of them, NaN where it has none."""
    column = segment.x_of(channel)
    for row, line in zip(rows, segment.lines, strict=True):
        if row[channel] and not row[column]:
            raise DataError(f"line {line + 1} has a value but no {_X}.")
    return np.array([_number(row[column], k) for row, k in zip(rows, segment.lines, strict=True)])


def _counted(segment: _Segment, rows: list[list[str]], channel: int) -> np.ndarray:
    """A channel's times from its start and its spacing, NaN where it has no value."""
    filled, line = np.array([bool(row[channel]) for row in rows]), segment.lines[0]
    if not filled.any():
        return np.full(len(rows), np.nan)
    start, step = (_number(segment.setting(key, channel), line) for key in ("X0", "Delta_X"))
    if not (abs(start) < _LARGEST and 0 < step < _LARGEST):
        raise DataError(f"the rows from line {line + 1} have no times, nor an X0 and a Delta_X.")
    if len({segment.setting("Samples", k) for k in segment.channels} - {"0"}) > 1:
        # Channels with fewer samples than others are padded with empty cells.
        return np.where(filled, start + step * (np.cumsum(filled) - 1), np.nan)
    return start + step * np.arange(len(rows))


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
        start = datetime.datetime.fromisoformat(stamp.replace("/", "-").replace(",", "."))
        return start.replace(tzinfo=None)
    except ValueError:
        raise DataError(
            f"its times start again on line {segment.lines[0] + 1} or later, with no date and time "
            "to place them by. Choose one segment with lines=(first, last)."
        ) from None
