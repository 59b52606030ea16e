"""From `--input` and its companions to the series that drive a run."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

import attrs

import frazil as fz
from frazil._cli.assignments import assignments, values
from frazil.blocks.errors import suggestion, warn


@attrs.frozen
class Column:
    """Where an input's values are, and how to take them."""

    file: Path
    name: str
    unit: str | None
    hold: bool
    flag: str


def find_columns(
    inputs: list[str] | None,
    units: list[str] | None,
    holds: list[str] | None,
    flag: str = "--input",
) -> dict[str, Column]:
    """The column for each input. Without `:COLUMN` it is the one with the input's name."""
    sources, unit_of = assignments(inputs, flag), assignments(units, f"{flag}-unit")
    for companion, names in (f"{flag}-unit", unit_of), ("--hold", holds or ()):
        for name in names:
            if name not in sources:
                raise fz.ModelError(
                    f"{companion} {name} has no {flag}. {suggestion(name, sources)}"
                )
    columns = {}
    for name, text in sources.items():
        file, column = _split(name, text, flag)
        columns[name] = Column(file, column or name, unit_of.get(name), name in (holds or ()), flag)
    return columns


def _split(name: str, text: str, flag: str) -> tuple[Path, str]:
    """Paths and column names may both hold colons, so the file is the part that exists."""
    for end in [*(i for i, letter in enumerate(text) if letter == ":"), len(text)]:
        if (file := Path(text[:end]).expanduser()).is_file():
            return file, text[end + 1 :]
    constant = f", or for a constant --set {name}=VALUE" if flag == "--input" else ""
    raise fz.DataError(
        f"There is no file {text.rpartition(':')[0] or text}. "
        f"Write {flag} {name}=FILE:COLUMN{constant}."
    )


def read_options(texts: list[str] | None) -> dict[str, Any]:
    """The keywords for `read_table` that `--read` gives."""
    options = values(texts, "--read")
    known = list(inspect.signature(fz.read_table).parameters)[1:]
    for name in options:
        if name not in known:
            raise fz.DataError(f"--read has no keyword {name!r}. {suggestion(name, known)}")
    return options


def read_series(
    model: Any, columns: dict[str, Column], options: dict[str, Any]
) -> dict[str, fz.Series]:
    """A series for each input or measured variable that has a column."""
    for name, column in columns.items():
        if column.flag == "--input" and name not in model.inputs:
            raise fz.ModelError(f"There is no input {name!r}. {suggestion(name, model.inputs)}")
    series, tables = {}, {}
    for name, column in columns.items():
        try:
            if column.file not in tables:
                tables[column.file] = fz.read_table(column.file, **options)
            series[name] = tables[column.file].series(column.name, column.unit, column.hold)
        except fz.DataError as error:
            if "=" not in str(error):
                raise
            raise fz.DataError(
                f"{error}\nOn the command line a column's unit is {column.flag}-unit {name}=UNIT, "
                "and a keyword of read_table is --read KEYWORD=VALUE."
            ) from None
        if series[name].unit is None and (unit := model.unit(name)) not in (None, "1"):
            warn(
                f"{column.file.name} gives no unit for {column.name!r}, so it is taken as {unit}. "
                f"To say otherwise: {column.flag}-unit {name}=UNIT."
            )
    starts = {file.name: table.start for file, table in tables.items() if table.start}
    if len(set(starts.values())) > 1:
        warn(
            "The logs begin at different times, but each counts from its own first row: "
            + ", ".join(f"{name} from {start}" for name, start in starts.items())
        )
    return series
