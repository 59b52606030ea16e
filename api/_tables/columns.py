"""A column's readings and its unit, worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from frazil._tables import faults
from frazil._tables.body import Body
from frazil._tables.column_units import Setting, with_unit
from frazil._tables.headers import Heading, folded
from frazil._tables.numbers import decimal_marks, numbers_among
from frazil._tables.source import PERCENT
from frazil._tables.units import UNIT_LABEL, is_unit, usual_spelling
from frazil.blocks.errors import DataError, listing

_VALUES = ("value", "reading", "data", "state", "mean", "wert", "messwert")
_SHAPES = 400  # cells that are looked at for their decimal mark


class Column(NamedTuple):
    values: np.ndarray  # floats, or text if it is words
    heading: Heading
    place: int  # in the body
    note: str = ""  # a liberty taken


@attrs.frozen(eq=False)
class Columns:
    body: Body
    time: Sequence[int]
    shown: Mapping[int, Mapping[str, Sequence[int]]]  # as in a Source
    decimal: str | None  # as the user gave it
    chosen: Collection[int]  # the columns that the user has picked rows by
    places: range = attrs.field()

    @places.default
    def _without_margins(self) -> range:
        """Leaves out the nameless, empty columns that delimiters at the ends of rows make."""
        layout, columns = self.body.layout, self.body.columns
        used = [
            k for k, each in enumerate(columns) if layout.headings[k].text or (each == each).any()
        ]
        return range(used[0] if layout.header_rows and used else 0, max(used, default=0) + 1)

    @property
    def headings(self) -> list[Heading]:
        return [self.body.layout.headings[k] for k in self.places]

    def read(self, position: int) -> Column:
        place = self.places[position]
        values, unit = self.body.numbers(place)
        heading = self.body.layout.headings[place]
        heading = heading._replace(unit=unit or heading.unit or self._unit_beside(place))
        if values.dtype == object or place in self.time:
            return Column(values, heading, place)
        column = Column(values, self._as_shown(heading, place, values), place, self._defies(place))
        return column if self._has_no_codes(place) else self._without_codes(column)

    def with_unit(self, column: Column) -> Heading:
        layout = self.body.layout
        readings = [
            k
            for k, each in enumerate(layout.kinds)
            if each == "n" and k > layout.lead and k not in self.time
        ]
        if column.values.dtype == object or column.heading.shown_as_percent:
            return column.heading
        if column.place in self.time:
            own = with_unit(column.heading, Setting((), {}))
            return own._replace(unit_doubt="", unit_is_remark=False)
        own = with_unit(
            column.heading, Setting(layout.headings, layout.remarks, readings == [column.place])
        )
        is_switch = own.unit_doubt and not own.unit and set(np.unique(column.values)) == {0, 1}
        return own._replace(unit_doubt="") if is_switch else own

    def doubtful_codes(self, column: Column, unit: str | None) -> list[float]:
        if column.place in self.time or self._has_no_codes(column.place):
            return []
        return faults.doubtful_codes(column.values, usual_spelling(unit or ""))

    def _has_no_codes(self, place: int) -> bool:
        return self.body.missing.get(place) == []

    def _without_codes(self, column: Column) -> Column:
        values, note = column.values, column.note
        if named := numbers_among(self.body.missing_in(column.place)):
            values = np.where(np.isin(values, named), np.nan, values)
        if column.heading.is_fault:
            values = np.where(column.heading.is_fault(values), np.nan, values)
        if faults.has_room_for_codes(values):
            values = np.where(faults.is_overload(values), np.nan, values)
            if codes := faults.evident_codes(values):
                coded, name = np.isin(values, codes), column.heading.name
                values = np.where(coded, np.nan, values)
                note += (
                    f"has {listing(f'{code:g}' for code in codes)}, first on line "
                    f"{self.body.lines[np.argmax(coded)]}, which is taken as a logger's code for "
                    f"no reading. Confirm that with missing={ {name: codes} }, or if it is real, "
                    f"give missing={ {name: []} }."
                )
        return column._replace(values=values, note=note)

    def _defies(self, place: int) -> str:
        """A note if a column's own numbers rule out the decimal mark that the user gave."""
        cells = self.body.columns[place]
        if self.decimal is None or cells.dtype != object:
            return ""
        marks = decimal_marks(map(str, cells[:: len(cells) // _SHAPES + 1]))
        if len(marks) != 1 or self.decimal in marks:
            return ""
        return f"is read with {marks.pop()!r}, as decimal={self.decimal!r} does not fit it. "

    def _as_shown(self, heading: Heading, place: int, values: np.ndarray) -> Heading:
        """The heading with the unit that a workbook shows in the cells."""
        shown = {
            unit: rows
            for unit, lines in self.shown.get(place, {}).items()
            if (rows := np.isin(self.body.lines, lines)).any()
            and (unit == PERCENT or is_unit(unit))
        }
        if not shown:
            return heading
        (unit, rows), *others = shown.items()
        plain = ~rows & (abs(values) > 0)
        if (others or (unit == PERCENT and heading.unit)) and plain.any():
            one, other = (self.body.lines[np.argmax(each)] for each in (rows, plain))
            raise DataError(
                f"the cells of lines {one} and {other} have formats that show different units. "
                "Give all its cells one format."
            )
        if unit == PERCENT:
            return heading._replace(unit="1", shown_as_percent=True)
        return heading._replace(unit=unit)

    def _unit_beside(self, place: int) -> str | None:
        """The unit of a column of values that a column of units goes with."""
        headings = self.body.layout.headings
        names = [folded(each.text) for each in headings]
        anywhere = range(len(names)) if names[place] in _VALUES else ()
        for k in (place + 1, place - 1, *anywhere):
            if 0 <= k < len(names) and self._holds_units(k, names[place]):
                if names[place] not in _VALUES and (k < place or "value" in names):
                    continue
                units = {str(each).strip() for each in set(self.body.columns[k]) if each == each}
                if len(units) > 1:
                    raise DataError(
                        f"its rows are in {listing(sorted(units))}. Choose among them with "
                        f"where={{{headings[k].name!r}: {min(units)!r}}}."
                    )
                return min(units, default=None)
        return None

    def _holds_units(self, place: int, neighbour: str) -> bool:
        """By its name, such as `Unit` or `Ch1_Unit`, or having none, by what it holds."""
        name, cells = folded(self.body.layout.headings[place].text), self.body.columns[place]
        if cells.dtype != object:
            return False  # Unit 2 is a machine
        first = next((str(each).strip() for each in cells if each == each), "")
        if UNIT_LABEL.fullmatch(name.removeprefix(neighbour)):
            return not first.isdigit()
        is_named = name == "measurement" or any(map(UNIT_LABEL.fullmatch, name.split()))
        return (is_named or not name) and is_unit(first)
