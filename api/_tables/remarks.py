"""The units that the lines above and below a table state."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from frazil._tables.headers import Heading, folded, seconds_in
from frazil._tables.quantities import spelt_out
from frazil._tables.units import (
    BRACKETED,
    UNIT_LABEL,
    UNIT_WORD,
    bracketed,
    is_label,
    is_unit,
    known_unit,
)

_DECLARATION = re.compile(
    rf"(.*?)(?:(?<![^\W_])(?:{UNIT_WORD}|scale)|einheit|(?-i:Units?))(?: of (\w+)| ?\d+)?"
    r"(?: *[:=,;\t]|(?-i: is | are ))(.+)",
    re.I,
)
_PROSE = ("in", "min", "at", "a", "of")  # though each is a unit too
_SYSTEMS = ("english", "imperial", "ip", "i-p", "us", "us customary")
_DEGREES = r"[°º] ?[CF]\b|[℃℉]|\b[Dd]eg\w*\.? ?[CF]\w*|(?i:fahrenheit|celsius)"
_WORD = r"[^\s\d,;:=()\[\]][^\s,;:=()\[\]]*"


class Statement(NamedTuple):
    unit: str
    subject: str = ""  # the words that it is said of, as in `Temperature unit: F`
    is_declared: bool = False
    is_in_passing: bool = False  # as in `Alarm: 40 °F`, which speaks only for temperatures


@functools.lru_cache(maxsize=1024)
def statements(remark: str) -> list[Statement]:
    """Every unit in a line, the most plainly stated first."""
    found = [*_declared(remark)]
    has_value = re.search(r"[:=\t)\]] *[-+]?\.?\d", remark) is not None
    label, *cells = (each.strip(" #") for each in re.split(r":(?!\\)|[=,;\t]", remark))
    for unit in (*bracketed(remark), label, *cells):
        if is_unit(unit) and not re.search(r"^\d| in ", unit):
            if not is_label(unit):  # though Pascal may be the operator
                found.append(Statement(unit, label, False, has_value or _is_name(unit)))
            elif unit in ("C", "F", "%"):
                found.append(Statement(unit, label, False, True))
    for word in re.finditer(rf"({_DEGREES})|{_WORD}", remark):
        unit, before = word[0].rstrip("."), remark[: word.start()].rstrip(" \t:=([")
        if not (own := known_unit(unit) if is_unit(unit) else None):
            continue
        is_of_a_number = has_value or before[-1:].isdigit()
        before, is_labelled = re.subn(rf"(?i)[ _]?\b({UNIT_WORD})$", "", before)
        if own.dimension in spelt_out(before)[:1] and unit not in _PROSE:
            found.append(Statement(unit, before, False, is_of_a_number))
        elif not is_label(unit) or (is_labelled and unit in "CF"):
            found.append(Statement(unit, "", False, is_of_a_number or not (word[1] or is_labelled)))
    return found


def _is_name(word: str) -> bool:
    return word.isalpha() and word.istitle() and len(word) > 2


def _declared(remark: str) -> Iterator[Statement]:
    if declared := _DECLARATION.match(remark):
        subject = (declared[2] or declared[1]).strip("#%/ _")
        for cell in re.split(r"[:=,;\t]| and ", declared[3]):
            unit = cell.strip(" .\"'").removeprefix("[").removesuffix("]")
            is_machine = unit == "A" and subject and not spelt_out(subject)  # Condensing unit: A
            if (is_unit(unit) and not is_machine) or unit.lower() in _SYSTEMS:
                yield Statement(unit, subject, True)
    for match in re.finditer(rf"(?:^|(?<=[,;\t]))([^,;\t]*?) in ({_DEGREES}|{_WORD})", remark):
        subject = re.sub(r"( (are|is|given|logged|measured|values))+$", "", match[1].strip("#%/ "))
        unit = match[2].rstrip(".")
        if is_unit(unit) and (not is_label(unit) or spelt_out(subject)):
            yield Statement(unit, subject, True)


def unit_in_remarks(heading: Heading, remarks: Mapping[int, str]) -> str | None:
    """The unit behind the column's name in a line such as `T in °C` or `Temperature unit: F`."""
    start = heading.text[:4].lower()  # which Temp shares with Temperature
    if not start or not any(start in remark.lower() for remark in remarks.values()):
        return None
    if legend := legend_unit(heading.text, remarks):
        return legend
    name = re.escape(heading.text)
    if re.match(r"temp(eratur[ae]?)?\b", folded(heading.text)):
        name = rf"{name}|(?i:temp(?:eratur[ae]?|\.)?)"
    elif len(heading.text) > 2:
        name = f"(?i:{name})"
    statement = re.compile(
        rf"(?<![\w/])(?:{name})(?P<link>(?: (?i:units?|scale))?\s*[:=\t][\s:=]*| in | ?(?=[(\[]))"
        r"(?P<unit>[^\t,;]+)"
    )
    for line, remark in remarks.items():
        label, _, below = re.sub(r"\s*[:=\t]+\s*", ":", remarks.get(line + 1, "")).partition(":")
        if re.fullmatch(name, remark) and UNIT_LABEL.fullmatch(label) and is_unit(below):
            return below
        for found in statement.finditer(remark):
            unit, link = found["unit"].strip().rstrip("."), found["link"]
            if bracket := BRACKETED.match(unit):
                unit = (bracket[1] or bracket[2]).strip()
            elif is_label(unit) and unit != "%" and not re.search("[a-z]", link):
                continue  # `Sensor: K` names a thermocouple, and `Level, min, max` no minutes
            if is_unit(unit) or seconds_in(unit):
                return unit
    return None


def legend_unit(symbol: str, remarks: Mapping[int, str]) -> str | None:
    """The unit that ends a line such as `T2m: air temperature (degree Celsius)`."""
    for remark in remarks.values():
        if re.match(rf"[#%/ ]*{re.escape(symbol)} ?[:=]", remark):
            units = bracketed(remark.partition(symbol)[2])
            if units and is_unit(units[-1]):
                return units[-1]
    return None
