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

_MINUTES = re.compile(r":\d\d(:\d\d)?")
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
    if rival in time or min(columns) < 0 or max(columns) >= len(layout.headings):
        return False
    if any(_kind(layout, a) != _kind(layout, b) for a, b in zip(columns, time, strict=True)):
        return False
    one, other = layout.headings[rival], layout.headings[chosen]
    differences = {*words_of(one.text).split()} ^ {*words_of(other.text).split()}
    if is_of_an_event(heading(one.text)) or differences & _OTHER_CLOCK:
        return False
    is_stamp = _kind(layout, rival) != "n"
    if not (is_stamp or (_is_namesake(one, other) and _runs_one_way(body.columns[rival]))):
        return False
    cells = [cell for row in layout.sample if (cell := row.cell(rival))]
    if is_stamp and len(set(cells)) <= len(cells) / 2:  # when the log was started
        return False
    readings = [k for k, own in enumerate(layout.kinds) if own == "n" and k not in (rival, chosen)]
    names, labels = [_parts(each) for each in layout.headings], (_label(one), _label(other))
    if all(label and any(label <= names[k] for k in readings) for label in labels):
        return True  # as in `A Time`, `A Value`, `B Time`, `B Value`
    if not any(min(rival, chosen) < k < max(rival, chosen) for k in readings):
        return False
    if all(each.isdigit() or len(each) == 1 for each in labels[0] ^ labels[1]):
        return True  # as in `Time1`, `a`, `Time2`, `b`
    # The same time in another zone or form has the same minutes.
    pairs = ((_MINUTES.search(row.cell(k)) for k in (rival, chosen)) for row in layout.sample)
    differs = any(
        a and b and not (a[0].startswith(b[0]) or b[0].startswith(a[0])) for a, b in pairs
    )
    return max(readings) > rival and differs


def _is_namesake(one: Heading, other: Heading) -> bool:
    """Whether two names differ only in their labels. t is a time, and T a temperature."""
    stems = [_parts(each) - _label(each) for each in (one, other)]
    return stems[0] == stems[1] != set() and (len(one.name) > 3 or one.name[0] == other.name[0])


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
