"""A table of measurements, and its columns as series."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator

import numpy as np

from frazil._tables.columns import Column, Columns
from frazil._tables.headers import Heading, position
from frazil._tables.marks import check_one_sensor, check_quality
from frazil._tables.units import known_unit, usual_spelling
from frazil.blocks.errors import DataError, ModelError, listing, warn
from frazil.blocks.series import Series, logged_from
from frazil.blocks.unit_parser import parse_unit, trade_unit


class Table:
    """The columns of a file, oldest row first. `fz.read_table` makes one.

    `time` is in seconds, from the oldest row where the file has dates or clock times. `start` is
    that row's date and time, if the file tells it. `names` lists the columns, without units.
    """

    def __init__(
        self, source: str, time: np.ndarray, start: datetime.datetime | None, columns: Columns
    ) -> None:
        self.time, self.start, self.names = time, start, [each.name for each in columns.headings]
        self._source, self._columns, self._headings = source, columns, columns.headings
        self._read: dict[int, Column] = {}

    def __getitem__(self, name: str | int) -> np.ndarray:
        """A column's values as written, NaN where there is none. `T` gathers `T[0]`, `T[1]`..."""
        column = self._column(name)
        if caution := column.heading.caution:
            warn(f"{self._source}, column {column.heading.name!r} {caution}")
        return column.values.copy()

    def unit(self, name: str | int) -> str | None:
        """The unit that the file gives for a column, as written."""
        return self._columns.with_unit(self._column(name)).unit

    def series(self, name: str | int, unit: str | None = None, hold: bool = False) -> Series:
        """A column in SI, without the rows that lack a value. `unit` is what it was logged in."""
        column = self._column(name)
        values, own = column.values, self._columns.with_unit(column)
        subject = f"{self._source}, column {own.name!r}"
        if values.dtype == object:
            raise DataError(
                f"{subject} holds text, such as {max(values.flat, key=bool)!r}, not numbers."
            )
        present = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        if not present.any():
            raise DataError(f"{subject} has no values.")
        self._check_rows(column, present, subject)
        if codes := self._columns.doubtful_codes(column, unit or own.unit):
            raise DataError(
                f"{subject} holds {listing(f'{code:g}' for code in codes)}, as loggers "
                "write for a fault. Give read_table "
                f"missing={ {own.name: codes} }, or if it is real, missing={ {own.name: []} }."
            )
        if own.caution:
            warn(f"{subject} {own.caution}")
        try:
            with np.errstate(over="ignore"):
                series = Series(
                    self.time[present], values[present], hold, _unit(own, unit, subject)
                )
                return logged_from(self.start, series)
        except ModelError as error:
            raise DataError(f"{subject}: {error}") from None

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: str) -> bool:
        try:
            return bool(self._elements(name)) or position(self._headings, name) >= 0
        except DataError:
            return False

    def __repr__(self) -> str:
        span = f"{len(self)} rows over {self.time[-1] - self.time[0]:g} s"
        return f"<Table {self._source}: {span}; {listing(self.names, 12)}>"

    def _column(self, name: str | int) -> Column:
        if elements := self._elements(name):
            shape = [max(axis) - min(axis) + 1 for axis in zip(*elements, strict=True)]
            if math.prod(shape) == len(elements):
                columns = [self._column(elements[index]) for index in sorted(elements)]
                values = np.stack([each.values for each in columns], axis=1).reshape(-1, *shape)
                heading = columns[0].heading._replace(name=str(name))
                return columns[0]._replace(values=values, heading=heading)
        try:
            k = position(self._headings, name)
        except DataError as error:
            raise DataError(f"{self._source}: {error}") from None
        if k not in self._read:
            subject = f"{self._source}, column {self.names[k]!r}"
            try:
                self._read[k] = self._columns.read(k)
            except DataError as error:
                raise DataError(f"{subject}: {error}") from None
            if note := self._read[k].note:
                warn(f"{subject} {note}")
        return self._read[k]

    def _elements(self, name: str | int) -> dict[tuple[int, ...], int]:
        """The columns of an array by index, if they agree in unit and dimensions."""
        if not isinstance(name, str) or name in self.names:
            return {}
        element = re.compile(re.escape(name) + r"\[(\d{1,9}(?:, ?\d{1,9}){0,9})\]")
        matches = ((k, element.fullmatch(own)) for k, own in enumerate(self.names))
        found = {tuple(map(int, match[1].split(","))): k for k, match in matches if match}
        alike = len({(len(index), self._headings[k].unit) for index, k in found.items()}) == 1
        return found if alike else {}

    def _check_rows(self, column: Column, rows: np.ndarray, subject: str) -> None:
        """Refuse rows of several sensors, or of bad quality, unless the user has chosen them."""
        body, settled = self._columns.body, {column.place, *self._columns.chosen}
        try:
            check_one_sensor(body, self.time, rows, settled)
            is_time = column.place in self._columns.time
            if caution := not is_time and check_quality(body, column.place, rows, settled):
                warn(f"{subject} {caution}")
        except DataError as error:
            raise DataError(f"{subject} {error}") from None


def _unit(own: Heading, given: str | None, subject: str) -> str | None:
    """The unit to read a column in: the user's, or else the file's."""
    if own.shown_as_percent and given in (None, "%"):
        return "1"
    stated = known_unit(own.unit) if own.unit and not own.unit_is_remark else None
    if given is None:
        if own.unit and stated is None:
            raise DataError(
                f"{subject}: {own.unit!r} is not a known unit for it. {_why_not(own.unit)}Give the "
                "unit that it was logged in with unit=, or unit='1' if the numbers need no "
                "converting."
            )
        if own.unit_doubt:
            warn(f"{subject} {own.unit_doubt}. Give the unit that it was logged in with unit=.")
        return usual_spelling(own.unit) if own.unit else None
    wanted = parse_unit(given)
    if stated and not (own.unit_doubt or given == "1" or wanted.is_difference):
        differs = not np.allclose(stated[:2], wanted[:2], atol=0)
        if stated.dimension == wanted.dimension and differs:
            warn(f"{subject} is in {own.unit} by its header, but is read as {given}.")
    return given


def _why_not(unit: str) -> str:
    try:
        trade_unit(usual_spelling(unit))
    except ModelError as error:
        return "" if error.__cause__ else f"{error} "  # it is known, and known to be ambiguous
    return "By the names of the columns it may be a label. "
