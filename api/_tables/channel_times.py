"""Tables in which each channel has a column of times to itself."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np

from frazil._tables.body import Body
from frazil._tables.headers import Heading, heading, names_time, time_scale, words_of
from frazil._tables.layout import Layout
from frazil._tables.rows import kind
from frazil._tables.stamps import stamp_kind
from frazil._tables.time_columns import is_of_an_event

_OTHER_CLOCK = {"utc", "gmt", "local", "gps", "server", "solar", "start", "end", "stop"}


def with_cautions(body: Body, time: Sequence[int]) -> Body:
    """Mark the columns that go with other times than those in the columns `time`."""
    headings = list(body.layout.headings)
    clocks = []
    for by in range(-time[-1], len(headings) - time[-1]):
        # A date may be each channel's own, or one for all.
        options = [k + by for k in time], [*time[:-1], time[-1] + by]
        clocks += [each for each in options if not by or _is_rival(body, each, time)][:1]
    if len(clocks) < 2:
        return body
    for k, own in enumerate(headings):
        clock = _clock_of(k, clocks, headings)
        if k not in clock and _differs(body, clock, time, k):
            names = [headings[each].name for each in clock]
            wanted = names[0] if len(names) == 1 else names
            caution = f"seems to go with other times. For those give time={wanted!r}."
            headings[k] = own._replace(caution=caution)
    return attrs.evolve(body, layout=body.layout._replace(headings=headings))


def _parts(column: Heading) -> set[str]:
    return set(re.findall(r"\d+|[^\W\d]+", words_of(heading(column.text).name)))


def _label(column: Heading) -> set[str]:
    """What tells one channel's time from another's: `T1` in `T1 Time`, and 2 in `t2`."""
    parts = _parts(column)
    words = {each for each in parts if names_time(Heading(each, None, each)) == 2}
    return parts - (words - {"t"} or {"t", "x"})


def _kind(layout: Layout, column: int) -> str:
    cell = next(filter(None, (row.cell(column) for row in layout.sample)), "")
    return "clock" if stamp_kind(cell) == "clock" else kind(cell)


def _is_rival(body: Body, columns: Sequence[int], time: Sequence[int]) -> bool:
    """Whether columns are of the same make as the time, and not some other time of the record."""
    layout, rival, chosen = body.layout, columns[-1], time[-1]
    kinds = layout.kinds.ljust(len(layout.headings))
    if rival in time or min(columns) < 0 or max(columns) >= len(layout.headings):
        return False
    if any(_kind(layout, a) != _kind(layout, b) for a, b in zip(columns, time, strict=True)):
        return False
    one, other = layout.headings[rival], layout.headings[chosen]
    labels, names = (_label(one), _label(other)), (_parts(one), _parts(other))
    if is_of_an_event(heading(one.text)) or (labels[0] ^ labels[1]) & _OTHER_CLOCK:
        return False
    readings = [
        _parts(each)
        for k, each in enumerate(layout.headings)
        if kinds[k] == "n" and k not in (rival, chosen)
    ]
    is_between = "n" in kinds[min(rival, chosen) + 1 : max(rival, chosen)]
    is_shared = all(label and any(label <= each for each in readings) for label in labels)
    is_counted = all(each.isdigit() or len(each) == 1 for each in labels[0] ^ labels[1])
    if kinds[rival] == "s":
        cells = [row.cell(rival) for row in layout.sample if row.cell(rival)]
        has_readings = "n" in kinds[rival:] or (kinds[0] == "n" and is_counted)
        return len(set(cells)) > len(cells) / 2 and (is_shared or (is_between and has_readings))
    is_time = bool(names[0] - labels[0]) and names[0] - labels[0] == names[1] - labels[1]
    # t is a time, and T a temperature.
    same_case = len(one.name) > 3 or one.name[:1] == other.name[:1]
    is_alike = is_time and same_case and (is_shared or (is_counted and is_between))
    return is_alike and _runs_one_way(body.columns[rival])


def _runs_one_way(cells: np.ndarray) -> bool:
    if cells.dtype == object:
        return True
    steps = np.diff(cells[cells == cells])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _clock_of(column: int, clocks: list[list[int]], headings: Sequence[Heading]) -> list[int]:
    """The times that share a column's label, or else those that it stands beside."""
    labels = [_label(headings[each[-1]]) for each in clocks]
    named = [k for k, each in enumerate(labels) if each and each <= _parts(headings[column])]
    if own := [each for each in clocks if column in each]:
        return own[0]
    if len(named) == 1 and all(labels):
        return clocks[named[0]]
    if clocks[0][0] > 0 and not any(each.text for each in headings[clocks[-1][-1] + 1 :]):
        return next((each for each in clocks if each[-1] > column), clocks[-1])
    return next((each for each in clocks[::-1] if each[-1] < column), clocks[0])


def _differs(body: Body, clock: Sequence[int], time: Sequence[int], column: int) -> bool:
    one, other = (time_scale(body.layout.headings[each[-1]]) for each in (clock, time))
    if one and other and one != other:
        return True
    filled = body.columns[column] == body.columns[column]
    pairs = ((body.columns[a], body.columns[b]) for a, b in zip(clock, time, strict=True) if a != b)
    return any(((a != b) & (a == a) & filled).any() for a, b in pairs)
