"""A table of measurements, and its columns as series."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from frazil._tables.headers import Heading, folded, heading, usual_spelling
from frazil.blocks.errors import DataError, ModelError, listing, suggestion, warn
from frazil.blocks.series import Series
from frazil.blocks.units import TEMPERATURE, parse_unit

_FAULT_CODES = (-999, -999.9, -9999, -9999.9, -99999, 9999, 99999, -32768, 32767, 65535, 9.9e37)
_NAMES_A_SENSOR = re.compile(
    r"(tag|sensor|device|channel|point|entity|variable|parameter|probe|item|signal)"
    r" ?(name|id|index)?|name|mac|location|field|measurement"
)


def position(headings: Sequence[Heading], key: str | int) -> int:
    """The column that a name, a whole header or a position from 0 stands for."""
    if isinstance(key, int | np.integer):
        if not -len(headings) <= key < len(headings):
            raise DataError(f"there is no column {key}: the {len(headings)} count from 0.")
        return int(key) % len(headings)
    for same in str, folded:
        for spelling in lambda h: h.name, lambda h: h.text, lambda h: heading(h.text).name:
            found = [k for k, each in enumerate(headings) if same(spelling(each)) == same(str(key))]
            if len(found) == 1:
                return found[0]
            if found:
                names = listing(repr(headings[k].name) for k in found)
                raise DataError(f"{key!r} heads {len(found)} columns. Choose among {names}.")
    raise DataError(f"there is no column {key!r}. {suggestion(key, (h.name for h in headings))}")


class Table:
    """The columns of a file, oldest row first. `fz.read_table` makes one.

    `time` is in seconds, from the oldest row where the file has dates or clock times. `start` is
    that row's date and time, if the file tells it. `names` lists the columns, without units.
    """

    def __init__(
        self,
        source: str,
        time: np.ndarray,
        start: datetime.datetime | None,
        headings: Sequence[Heading],
        read: Callable[[int], tuple[np.ndarray, Heading]],
    ) -> None:
        self.time, self.start, self.names = time, start, [each.name for each in headings]
        self._source, self._headings, self._read = source, headings, read
        self._columns: dict[int, tuple[np.ndarray, Heading]] = {}

    def __getitem__(self, name: str | int) -> np.ndarray:
        """A column's values as written, NaN where there is none. `T` gathers `T[0]`, `T[1]`..."""
        return self._column(name)[0].copy()

    def unit(self, name: str | int) -> str | None:
        """The unit that the file gives for a column, as written."""
        return self._column(name)[1].unit

    def series(self, name: str | int, unit: str | None = None, hold: bool = False) -> Series:
        """A column in SI, without the rows that lack a value. `unit` is what it was logged in."""
        values, own = self._column(name)
        subject = f"{self._source}, column {own.name!r}"
        if values.dtype == object:
            raise DataError(
                f"{subject} holds text, such as {max(values, key=bool)!r}, not numbers."
            )
        self._check_one_sensor()
        present = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
        if not present.any():
            raise DataError(f"{subject} has no values.")
        values = values[present]
        self._check_quality(present)
        for code in _FAULT_CODES:
            others = abs(values[values != code])
            if 0 < others.size < values.size and others.max() < abs(code) / 3:
                raise DataError(
                    f"{subject} holds {code:g}, far from its other values, as loggers write for a "
                    f"fault. Give missing=[{code:g}] to read_table, or if the value is real, use "
                    "fz.Series(table.time, table[name], unit=...)."
                )
        try:
            return Series(self.time[present], values, hold, _unit(own, unit, subject))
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

    def _column(self, name: str | int) -> tuple[np.ndarray, Heading]:
        if elements := self._elements(name):
            shape = tuple(np.max(list(elements), axis=0) - np.min(list(elements), axis=0) + 1)
            if np.prod(shape) == len(elements):
                columns = [self._column(elements[index]) for index in sorted(elements)]
                values = np.stack([each for each, _ in columns], axis=1).reshape(-1, *shape)
                return values, columns[0][1]._replace(name=str(name))
        try:
            k = position(self._headings, name)
        except DataError as error:
            raise DataError(f"{self._source}: {error}") from None
        if k not in self._columns:
            try:
                self._columns[k] = self._read(k)
            except DataError as error:
                raise DataError(f"{self._source}, column {self.names[k]!r}: {error}") from None
        return self._columns[k]

    def _elements(self, name: str | int) -> dict[tuple[int, ...], int]:
        """The columns of an array by index, if they agree in unit and dimensions."""
        if not isinstance(name, str) or name in self.names:
            return {}
        element = re.compile(re.escape(name) + r"\[(\d+(?:, ?\d+)*)\]")
        matches = ((k, element.fullmatch(own)) for k, own in enumerate(self.names))
        found = {tuple(map(int, match[1].split(","))): k for k, match in matches if match}
        alike = len({(len(index), self._headings[k].unit) for index, k in found.items()}) == 1
        return found if alike else {}

    def _check_one_sensor(self) -> None:
        """Historians list all tags under one column of values, which is no series."""
        for k, name in enumerate(self.names):
            if _NAMES_A_SENSOR.fullmatch(folded(name)) and (tags := self[k]).dtype == object:
                distinct = [each for each in dict.fromkeys(tags) if each]
                if 1 < len(distinct) <= len(tags) / 2:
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
    written = usual_spelling(own.unit) if own.unit else None
    try:
        parsed = parse_unit(written) if written else None
    except ModelError:
        parsed = None
    # "Temperature (min)" is not in minutes.
    is_temperature = re.search(r"\btemp(eratur[ae]?)?\b", folded(own.name)) and "[" not in own.text
    if parsed and is_temperature and not parsed.dimension[TEMPERATURE.index(1)]:
        parsed = None
    if given is None:
        if written and parsed is None:
            raise DataError(
                f"{subject}: {own.unit!r} is not a known unit for it. Give unit=, such as "
                "'degC' or 'bar', or unit='1' to take the numbers as they are."
            )
        return written
    wanted = parse_unit(given)
    alike = parsed and parsed.dimension == wanted.dimension and any(wanted.dimension)
    if (
        parsed
        and alike
        and not wanted.is_difference
        and not np.allclose(parsed[:2], wanted[:2], atol=0)
    ):
        message = f"{subject} is in {own.unit} by its header, but is read as {given}."
        warn(message)
    return given
