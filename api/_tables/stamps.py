"""Dates and clock times as text, to their numeric fields.

Cells that differ only in their digits share a pattern. Each pattern is matched once, and the
digits of all its cells are then read by position, so a million stamps take one regular expression.
"""

from __future__ import annotations

import functools
import re
import unicodedata

import numpy as np

_MONTHS = (
    *("jan ene gen", "feb fev", "mar mrz mrt", "apr avr abr", "may mai maj mei mag"),
    *("jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov"),
    "dec dez des dic",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_LAST = r"(?:(?P<year>0000)|(?P<third>00))"  # two digits may be the day as well
_DATES = (
    r"(?P<year>0000)[-/._] ?(?P<month>00?)[-/._] ?(?P<day>00?)\.?",
    rf"(?P<first>00?)(?P<day_first>\.) ?(?P<second_field>00?)\. ?{_LAST}\.?",
    rf"(?P<first>00?)[-/] ?(?P<second_field>00?)[-/]{_LAST}",
    rf"(?P<day>00?)\.?[-/ ]?{_NAME}[-/ ,]*(?P<year>0000)",
    rf"(?P<first>00?)\.?[-/ ]?{_NAME}[-/ ,]*(?P<third>00)",
    rf"{_NAME}[-/ ](?P<day>00?)(?:st|nd|rd|th)?[-/ ,]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
)
_MORNING, _AFTERNOON = r"a\.? ?m|a|dop|vorm|fm", r"p\.? ?m|p|odp|nachm|em"
_CLOCK = (
    r"(?P<hour>0{1,9})MARK(?P<minute>00?)(?:(?:MARK|')(?P<second>00?)(?:[.,:](?P<fraction>0{1,9})0*)?)?"
    rf" {{0,2}}(?P<half>(?:{_MORNING}|{_AFTERNOON})\.?)?"
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r" ?(?:(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?(?: [a-z]{3,4})?"
)
_PACKED_DATE = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_PACKED_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:\.(?P<fraction>0{1,9}))?)?"
_COLONS, _ANY_MARK = _CLOCK.replace("MARK", ":"), _CLOCK.replace("MARK", "[-:.]")
_FORMS = (
    *(
        rf"{_WEEKDAY}{date}(?:(?:t|[ ,_/@-]+|(?<=0000):|,? at ){_ANY_MARK}{_ZONE})?"
        for date in _DATES
    ),
    *(rf"{_COLONS}{_ZONE},? +{date}" for date in _DATES),
    *(rf"{date}[t _-]{_PACKED_CLOCK}{_ZONE}" for date in _DATES),
    rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_COLONS}{_ZONE} (?P<year>0000)",
    rf"{_PACKED_DATE}(?:[t _:-]?{_PACKED_CLOCK}{_ZONE})?",
    rf"{_PACKED_DATE}[t _-]{_COLONS}{_ZONE}",
    r"(?P<minute>0{1,9}):(?P<second>00)[.,](?P<fraction>0{1,9})",
    rf"(?:(?P<days>0{{1,9}})(?: ?d(?:ays?)?,? ?|\.(?=00:00:)|:(?=00:00:00:000)))?{_COLONS}{_ZONE}",
)
_ZEROS = str.maketrans("123456789", "0" * 9)
_LONGEST = 60

Fields = dict[str, np.ndarray]


def _ascii(cell: object) -> str:
    text = re.sub(r"(\d+)年(\d+)月(\d+)日", r"\1-\2-\3", str(cell))
    text = re.sub(
        r"^(\d\d)\. (\d+)\. (\d+)\.(?=.*오)", r"20\1-\2-\3", text
    )  # Korea's is year first
    text = re.sub(r"(上午|午前|오전) ?([\d:]+)", r"\2 am", text)
    text = re.sub(r"(下午|午後|오후) ?([\d:]+)", r"\2 pm", text)
    text = re.sub("上午|午前|오전", "am", re.sub("下午|午後|오후", "pm", text))
    text = unicodedata.normalize("NFKD", text.replace("−", "-"))
    return re.sub("[\u0300-\u036f]", "", text).encode("ascii", "replace").decode()


def _month(name: str) -> int | None:
    return next((k for k, own in enumerate(_MONTHS, 1) if name.startswith((*own.split(),))), None)


@functools.lru_cache(maxsize=4096)
def _match(pattern: str) -> re.Match[str] | None:
    if "0" in pattern and len(pattern) <= _LONGEST:
        for form in _FORMS:
            match = re.fullmatch(rf"[\s'\[]*{form}[\s'\]]*", pattern)
            if match and ("name" not in match.re.groupindex or _month(match["name"])):
                return match
    return None


def stamp_kind(cell: str) -> str | None:
    """Whether a cell looks like a "date", a "clock" or a whole "stamp"."""
    match = _match((cell if cell.isascii() else _ascii(cell)).lower().translate(_ZEROS))
    if match is None:
        return None
    has_date = not match.re.groupindex.keys().isdisjoint({"day", "first"})
    return "clock" if not has_date else "stamp" if match["minute"] else "date"


def read_fields(cells: np.ndarray) -> tuple[Fields, np.ndarray]:
    """The fields of each cell by name, -1 where it lacks one, and which cells are stamps at all.

    `fraction` is in nanoseconds, and `offset` in minutes from UTC plus a day.
    """
    try:
        text = cells.astype("S")
    except UnicodeError:
        text = np.array([_ascii(cell) for cell in cells], "S")
    text = text.astype(f"S{min(-(-text.itemsize // 8) * 8, _LONGEST + 4)}")
    digits = text.view(np.uint8).reshape(len(text), -1)
    patterns = np.frombuffer(text.tobytes().translate(_PATTERN), text.dtype)
    fields: Fields = {}
    known = np.zeros(len(cells), bool)
    for rows in _groups(patterns):
        if match := _match(patterns[rows][0].decode()):
            known[rows] = True
            for name, value in _values(match, digits[rows]).items():
                if name not in fields:
                    fields[name] = np.full(len(cells), -1)
                fields[name][rows] = value
    return fields, known


_PATTERN = bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"0" * 9))


def _groups(patterns: np.ndarray) -> list[np.ndarray | slice]:
    import pandas as pd

    words = patterns.view(np.uint64).reshape(len(patterns), -1)
    codes = None
    for word in words.T:
        if (word != word[0]).any():
            own, distinct = pd.factorize(word)
            codes = own if codes is None else pd.factorize(codes * len(distinct) + own)[0]
    if codes is None:
        return [slice(None)]
    return list(np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]))


def _values(match: re.Match[str], digits: np.ndarray) -> dict[str, np.ndarray | int]:
    found = {name: text for name, text in match.groupdict().items() if text}
    values: dict = {}
    for name, text in found.items():
        if text[0] == "0":
            value = np.zeros(len(digits), np.int64)
            for position in range(*match.span(name)):
                value *= 10
                value += digits[:, position] & 15
            values[name] = value
    if "name" in found and "first" in found:
        values |= {"second_field": _month(found["name"]), "month_named": 1, "day_first": 1}
    elif "name" in found:
        values["month"] = _month(found["name"])
    elif "day_first" in found:
        values["day_first"] = 1
    if len(found.get("year", "")) == 2:
        values["year"] = full_year(values["year"])
    if "fraction" in found:
        values["fraction"] *= 10 ** (9 - len(found["fraction"]))
    if "half" in found:
        hour = values["hour"]
        afternoon = re.match(_AFTERNOON, found["half"]) is not None
        values["hour"] = np.where(hour > 12, hour if afternoon else 99, hour % 12 + 12 * afternoon)
        values["half"] = 1
    if "sign" in found:
        minutes = values.pop("offset_hour") * 60 + values.pop("offset_minute", 0)
        values["offset"] = 1440 + (minutes if found["sign"] == "+" else -minutes)
    elif "zone" in found:
        values["offset"] = 1440 + 60 * _ZONE_HOURS[found["zone"]]
    return values


def full_year(year: np.ndarray) -> np.ndarray:
    return year + np.where(year < 69, 2000, 1900)
