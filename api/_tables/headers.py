"""What the rows above the data say: names, units, and which names mean time."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.errors import DataError, listing, suggestion

_SECONDS = {
    spelling: seconds
    for spellings, seconds in (
        ("ns nanoseconds", 1e-9),
        ("us μs usec micros microseconds", 1e-6),
        ("ms msec msecs millis millisecond milliseconds millitm", 1e-3),
        ("s sec secs second seconds sek sekunden sekunder seg segundos secondes", 1.0),
        ("min mins minute minutes minuten minuter minutter minutos mm:ss m:s min:sec", 60.0),
        ("h hr hrs hour hours std stunden timmar timer horas heures hh:mm h:mm h:m", 3600.0),
        ("d day days tage dagar dager jours dias", 86400.0),
    )
    for spelling in spellings.split()
}
_DATE_WORDS = r"date|datum|dato|fecha|datetime|日期|日付|日時|дата"
_TIME_WORDS = re.compile(
    rf"\b({_DATE_WORDS}|time|times|timestamp|stamp|ts|epoch|unix|unixtime|utc|elapsed|runtime|"
    r"uptime|clock|x value|created at|zeit|uhrzeit|zeitstempel|messzeit|tid|tidpunkt|tidspunkt|"
    r"tijd|temps|heure|tiempo|hora|tempo|aika|czas|čas|idő|zaman|время|时间|時間|時刻|시간)\b"
)
_TRAILING_UNIT = re.compile(
    r"(.*?\S)(?:\s+\[([^\[\]]*)\]|\[(?![\d, ]+\])([^\[\]]*)\]|\s*\(((?:[^()]|\([^()]*\))*)\)"
    r"|[\s,_/]*(?:\bin )?([°º] ?[CF]|[℃℉])|[\s,_/]+(%|deg ?[CF]))",
    re.S,
)
_TEMPERATURE_IN_NAME = re.compile(r"(?i:temp).*[ _.]([CFcf])$")
_STATISTICS = ("min", "max", "mean", "avg")
_LONGEST_HEADING = 500  # characters; beyond that a cell is prose, and is not searched for a unit
# Each column that is used is weighed against the names of all the others.
_remembered = functools.lru_cache(maxsize=2**14)


class Heading(NamedTuple):
    name: str
    unit: str | None
    text: str  # as the file has it
    aliases: tuple[str, ...] = ()
    is_fault: Callable[[np.ndarray], np.ndarray] | None = None  # the format's codes for no reading
    unit_doubt: str = ""  # why its unit, or its lack of one, may be wrong
    unit_is_remark: bool = False  # as in `T (in)`
    caution: str = ""  # why its series may be wrong
    shown_as_percent: bool = False  # a workbook's fractions


@_remembered
def folded(name: str) -> str:
    """A name without the differences that people overlook."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@_remembered
def words_of(name: str) -> str:
    return re.sub(r"[^\w:]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).strip()


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(folded(unit).rstrip("."))


def time_scale(heading: Heading) -> float | None:
    """The seconds in a time column's unit, which may be part of its name as in `time_min`."""
    if heading.unit:
        scales = (_SECONDS.get(word) for word in (folded(heading.unit), *heading.unit.split()))
        return next(filter(None, scales), None)
    return next(filter(None, map(_SECONDS.get, words_of(heading.name).split()[::-1])), None)


def names_time(heading: Heading) -> int:
    """2 if a heading is nothing but a word for time, 1 if it may be one, else 0."""
    words = words_of(heading.name)
    if heading.name == "T" and time_scale(heading) is None:
        return 0
    rest = [word for word in _TIME_WORDS.sub("", words).split() if word not in ("in", "t")]
    if words and all(word in _SECONDS for word in rest) and (len(words) > 1 or words in "ts"):
        return 1 if len(rest) == len(words.split()) else 2
    return int(bool(_TIME_WORDS.search(words) or seconds_in(heading.unit or "")))


def names_date(heading: Heading) -> bool:
    return re.search(rf"\b({_DATE_WORDS})\b", words_of(heading.name)) is not None


def date_order(heading: Heading) -> str | None:
    """The order that a heading such as `Date (MM/DD/YYYY)` states."""
    stated = re.search(
        r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])", f"{heading.text} {heading.unit}".lower()
    )
    return "".join(stated.groups()).upper() if stated else None


@_remembered
def heading(text: str, unit: str = "") -> Heading:
    text = re.sub(r"^'(?='*[-=+@\t\r])", "", text)  # the guard against spreadsheet formulas
    plain = text.translate(str.maketrans("（）［］", "()[]"))
    if (unit := re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit).strip()) not in ("", "-"):
        return Heading(text, unit, text)
    if len(plain) > _LONGEST_HEADING:
        return Heading(text, None, text)
    if match := _TRAILING_UNIT.fullmatch(plain):
        return Heading(match[1], match[match.lastindex or 2].strip() or None, text)
    suffix = _TEMPERATURE_IN_NAME.search(plain)
    # What stands before a bracket finds the column too.
    stem = re.match(r"(.+?) ?[(\[].*[)\]] *[- ]", plain)
    return Heading(text, suffix[1] if suffix else None, text, (stem[1],) if stem else ())


def headings(
    names: list[str], units: Sequence[str] = (), groups: Sequence[str] = ()
) -> list[Heading]:
    """One heading for each cell of `names`, with the cells below and above it."""
    units, groups = (padded(row, len(names)) for row in (units, groups))
    found = [
        heading(name or (group if any(names) else ""), unit)
        for name, unit, group in zip(names, units, groups, strict=True)
    ]
    # Beside `p (max)`, or in a row with max, min is not minutes.
    is_statistic = [(each.unit or "").lower() in _STATISTICS for each in found]
    others = [each for each in compress(found, is_statistic) if str(each.unit).lower() != "min"]
    names = [each.name for each in others]
    return [
        own._replace(unit=None, aliases=(f"{each.name} {each.unit}",))
        if statistic
        and (each.name in names or (unit and others and not names_time(each._replace(unit=None))))
        else own
        for each, own, statistic, unit in zip(
            found, distinct(found, groups), is_statistic, units, strict=True
        )
    ]


def padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]


def distinct(found: list[Heading], groups: Sequence[str] = ()) -> list[Heading]:
    """Headings that share a name, told apart by their group, unit or count."""
    spans = padded(groups, len(found))
    for k in range(1, len(spans)):
        spans[k] = spans[k] or spans[k - 1]
    spellings = (
        [f"{span} {each.name}".strip() for span, each in zip(spans, found, strict=True)],
        [each.text for each in found],
        [f"{each.name} [{each.unit}]" if each.unit else each.name for each in found],
    )
    names = [each.name or str(k) for k, each in enumerate(found)]
    for name, count in Counter(each.name for each in found if each.name).items():
        if count > 1:
            twins = [k for k, each in enumerate(found) if each.name == name]
            options = ([spelling[k] for k in twins] for spelling in spellings)
            counted = [f"{name} #{k + 1}" for k in range(count)]
            chosen = next((each for each in options if len(set(each)) == count), counted)
            for k, own in zip(twins, chosen, strict=True):
                names[k] = own
    return [each._replace(name=name) for each, name in zip(found, names, strict=True)]


_OWN = (lambda h: [h.name], lambda h: [h.text], lambda h: [heading(h.text).name])
_LOOKUPS: list[tuple[Any, Any]] = [
    *product((str, folded), _OWN),
    *product((str, folded), [lambda h: filter(None, h.aliases)]),
]


def position(headings: Sequence[Heading], key: str | int) -> int:
    """The column that a name, a whole header or a position from 0 stands for."""
    if isinstance(key, int | np.integer):
        if not -len(headings) <= key < len(headings):
            raise DataError(f"there is no column {key}: the {len(headings)} count from 0.")
        return int(key) % len(headings)
    key = str(key)
    for same, spellings in _LOOKUPS:
        found = [k for k, each in enumerate(headings) if same(key) in map(same, spellings(each))]
        if len(found) == 1:
            return found[0]
        if found:
            names = listing(repr(headings[k].name) for k in found)
            raise DataError(f"{key!r} heads {len(found)} columns. Choose among {names}.")
    raise DataError(f"there is no column {key!r}. {suggestion(key, (h.name for h in headings))}")
