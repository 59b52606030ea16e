"""A table of measurements, and its columns as series."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator

import numpy as np

from frazil._tables.columns import Column, Columns
from frazil._tables.headers import Heading, folded, position
from frazil._tables.units import suits, usual_spelling
from frazil.blocks.errors import DataError, ModelError, listing, warn
from frazil.blocks.series import Series, logged_from
from frazil.blocks.unit_parser import parse_unit, trade_unit

_NAMES_A_SENSOR = re.compile(
    r"(tag|sensor|device|channel|point|entity|variable|parameter|probe|item|signal)"
    r" ?(name|id|index)?|name|id|mac|location|field|measurement"
)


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
        return self._column(name).values.copy()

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
        self._check_one_sensor(present, column)
        self._check_quality(present)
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

    def _check_one_sensor(self, rows: np.ndarray, own: Column) -> None:
        """Historians list all tags under one column of values, which is no series."""
        repeats = np.flatnonzero(np.diff(self.time[rows]) == 0)
        is_shared = len(repeats) > int(rows.sum()) / 3
        for k, name in enumerate(self.names):
            is_named = bool(_NAMES_A_SENSOR.fullmatch(folded(name)))
            is_text = (is_named or is_shared) and self._columns.is_text(k)
            if sum([is_named, is_shared, is_text]) < 2 or self._columns.places[k] == own.place:
                continue
            tags = self._columns.words(k)
            in_turn = is_shared and (tags[rows][repeats] != tags[rows][repeats + 1]).all()
            distinct = [each for each in dict.fromkeys(tags) if each]
            if (in_turn or (is_named and is_text)) and 1 < len(distinct) <= len(tags) / 2:
                raise DataError(
                    f"{self._source} mixes rows of {listing(map(repr, distinct))}. Choose one "
                    f"in read_table, such as where={{{name!r}: {distinct[0]!r}}}."
                )

    def _check_quality(self, rows: np.ndarray) -> None:
        """Historians keep a number in a row that they mark as bad."""
        for k, name in enumerate(self.names):
            if folded(name) in ("status", "quality") and (marks := self[k][rows]).dtype == object:
                good = [each for each in dict.fromkeys(marks) if each.lower().startswith("good")]
                if good and any(each.lower().startswith("bad") for each in set(marks)):
                    raise DataError(
                        f"{self._source} has values whose {name} is bad. Leave them out in "
                        f"read_table with where={{{name!r}: {good[0]!r}}}."
                    )


def _unit(own: Heading, given: str | None, subject: str) -> str | None:
    if own.shown_as_percent and given in (None, "%"):
        return "1"
    written = usual_spelling(own.unit) if own.unit else None
    parsed, reason = None, ""
    try:
        parsed = trade_unit(written) if written else None
    except ModelError as error:
        reason = "" if error.__cause__ else f"{error} "  # it is known, and known to be ambiguous
    parsed = parsed if parsed and suits(own, parsed) else None
    if given is None:
        if written and parsed is None:
            raise DataError(
                f"{subject}: {own.unit!r} is not a known unit for it. {reason}Give the unit "
                "that it was logged in with unit=, or unit='1' if the numbers need no converting."
            )
        if own.unit_doubt:
            warn(f"{subject} {own.unit_doubt}. Give the unit that it was logged in with unit=.")
        return written
    wanted = parse_unit(given)
    alike = (
        parsed and parsed.dimension == wanted.dimension and (any(wanted.dimension) or given != "1")
    )
    if (
        parsed
        and alike
        and not wanted.is_difference
        and not np.allclose(parsed[:2], wanted[:2], atol=0)
    ):
        warn(f"{subject} is in {own.unit} by its header, but is read as {given}.")
    return given
