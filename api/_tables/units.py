"""The unit of a column, wherever the file states it, in the vocabulary's terms."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping

from frazil._tables.headers import Heading, folded, names_time, seconds_in
from frazil.blocks.errors import ModelError
from frazil.blocks.unit_parser import TEMPERATURE, TIME, Unit, trade_unit
from frazil.blocks.vocabulary import meaning

UNIT_LABEL = re.compile(r"\W*(eng\w*\.? ?)?(units?|uom|einheit|enhet|unités?|unidad|単位)\W*", re.I)
_LONGEST = 40  # characters of a unit
# In a log C and F are degrees, and so they are behind a degree sign that a code page has garbled.
_DEGREES = re.compile(r"(?:Â?[°º] ?|ï¿½|[\ufffd?¡ø§])?([CFcf])°?")
_BRACKETED = re.compile(r"\[([^\[\]]{1,40})\]|\(((?:[^()]|\([^()]{0,20}\)){1,40})\)")
_IS_TEMPERATURE = re.compile(r"(?<![a-z])temp(eratur[ae]?|\.)?(?![a-z])", re.I)
_IS_NO_DURATION = re.compile(r"(pressure|power|humidity|flow|voltage|current|speed|level)$", re.I)
_MAY_END_IN_DEGREES = re.compile(r"(?:T[\da-z_]*|[A-Za-z]+T)_([CF])")  # or in cold, or in fluid
_IS_ACCELERATION = re.compile(r"accel|vibra|shock|\bacc\b|^a_?[xyz]$", re.I)
# Units that as words of a name more often mean least, inlet, high pressure, water content...
_NAME_WORDS = re.compile(
    r"min|in|at|hp|rh|rt|ps|pa|gr|st|ha|cc|mb|mi|kn|kp|tf|gf|sr|cd|cp|dm|pf|ma|da|[nmudk]s|[mnu]c|"
    r"cal|deg|rev|var|vac|amp|sec|therm|(count|second|minute|hour|day|week|month|year)s?|yr|hr|"
    r"foot|toe|ton|[a-z]+\d|(?-i:[A-Z]\d?/[A-Z]\d?)",
    re.I,
)


def usual_spelling(unit: str) -> str:
    if degrees := _DEGREES.fullmatch(unit):
        return f"deg{degrees[1].upper()}"
    # A quantity with its own unit behind it, as in Humidity (RH(%)).
    nested = re.fullmatch(r"[A-Za-z]+ ?[(\[](%|°[CF])[)\]]", unit)
    return nested[1] if nested else unit


def _parsed(unit: str) -> Unit | None:
    try:
        return trade_unit(usual_spelling(unit))
    except ModelError:
        return None


@functools.lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether an engineer would take this for a unit, be it one that is refused as ambiguous."""
    if len(text) > _LONGEST or not re.search(r"[^\W\d_]|[%℃℉]", text):
        return False
    try:
        for word in re.findall(r"\w+", text):
            meaning(word)
    except ModelError:
        return len(text.split()) == 1
    return _parsed(text) is not None


def suits(heading: Heading, unit: Unit) -> bool:
    """Whether a unit may be the column's own: `Temperature (min)` is not in minutes."""
    if heading.unit == "g" and _IS_ACCELERATION.search(heading.name):
        return False
    if "[" in heading.text:
        return True
    if _IS_TEMPERATURE.search(heading.name):
        return bool(unit.dimension[TEMPERATURE.index(1)])
    return not (
        unit.dimension == TIME and _IS_NO_DURATION.search(heading.name.split("(")[0].strip())
    )


def with_stated_unit(heading: Heading, remarks: Mapping[int, str], alone: bool) -> Heading:
    """The heading with a unit from within its name or from the lines around the table.

    `alone` says that the table has no other column of readings. A unit that may or may not be
    this column's is put down as a doubt.
    """
    if heading.unit:
        # In G(h) the bracket is part of a symbol, if a legend goes on to give that a unit.
        if legend := f"({heading.unit})" in heading.text and _legend(heading.text, remarks):
            return heading._replace(unit=legend)
        if heading.unit == "min" or not is_unit(heading.unit):
            return heading._replace(unit=_within(heading.name) or heading.unit)
        named = _parsed(in_name := _within(heading.text) or heading.unit)
        if (
            named
            and (parsed := _parsed(heading.unit))
            and named[:3] != parsed[:3]
            and heading.unit not in heading.text
        ):
            return heading._replace(unit_doubt=f"is read as {heading.unit}, but named as {in_name}")
        return heading
    if unit := _within(heading.text) or unit_in_remarks(heading, remarks):
        return heading._replace(unit=unit)
    if quotient := _quotient(heading.text):
        return heading._replace(unit_doubt=f"has no unit, unless its name ends in {quotient}")
    if unit := _last_word(heading):
        return heading._replace(unit=unit)
    if (
        re.fullmatch(r"[\w/]+", heading.text)
        and not _is_label(heading.text)
        and is_unit(heading.text)
    ):
        return heading._replace(unit_doubt="has no unit, unless its name is one")
    if letter := _MAY_END_IN_DEGREES.fullmatch(heading.text):
        return heading._replace(unit_doubt=f"has no unit, unless {letter[1]} stands for degrees")
    return _with_unit_of_all(heading, remarks, alone)


def _with_unit_of_all(heading: Heading, remarks: Mapping[int, str], alone: bool) -> Heading:
    """Weighs the units in lines that name no column, such as `Unit: °F`."""
    is_temperature = _IS_TEMPERATURE.search(heading.text)
    for line, remark in remarks.items():
        label, *rest = re.split(r"\s*[:=,;\t][\s:=]*", remark.strip())
        stated = [each for each in rest if is_unit(each)] if UNIT_LABEL.fullmatch(label) else []
        if len(stated) == 1 and (alone or (is_temperature and _is_degrees(stated[0]))):
            return heading._replace(unit=stated[0])
        degrees = re.search(r"[°º] ?[CF]\b|[℃℉]|\bdeg\w* ?[CF]", remark)
        named = not heading.text and any(map(is_unit, _brackets(remark)))
        if stated or named or (degrees and (is_temperature or not heading.text)):
            quoted = " ".join(remark.split())[:80]
            return heading._replace(
                unit_doubt=f"has no unit of its own, but line {line} has {quoted!r}"
            )
    return heading


def _is_degrees(unit: str) -> bool:
    return (parsed := _parsed(unit)) is not None and parsed.dimension == TEMPERATURE


def _brackets(text: str) -> Iterator[str]:
    return ((each[1] or each[2]).strip() for each in _BRACKETED.finditer(text))


def _within(text: str) -> str | None:
    """A unit that has more of the name behind it, as in `116 (Vdc)- Air` or `T_degC_avg`."""
    for bracket in _BRACKETED.finditer(text):
        unit = (bracket[1] or bracket[2]).strip()
        # c[i].x is an element, and f(t) a function.
        is_set_off = text[bracket.start() - 1 : bracket.start()] in " " or len(unit) > 1
        if is_set_off and unit != "min" and is_unit(unit.removeprefix("-")):
            return unit
    for part in map(str.strip, re.split("[,;]", text)[1:-1]):
        if is_unit(part) and not _is_label(part):
            return part
    degrees = re.search(r"([°º] ?[CF]|[℃℉]|(?<![A-Za-z])[Dd]eg ?[CF])(?![A-Za-z])", text)
    degrees = (
        degrees or re.search(r"(?i:temp)\w*?_([CF])_", text) or re.search(r"[a-z](%(?:RH)?)$", text)
    )
    return degrees[1] if degrees else None


def _quotient(text: str) -> str | None:
    """Two units that end a name, as in `flow_kg_h`. They may as well be a product."""
    ending = re.search(r"[ _]([^\W_]+)[ _](?:per[ _])?([^\W_]+)$", text[-2 * _LONGEST :])
    if not ending or (_is_label(ending[1]) and ending[1] not in "lLmgWJ"):
        return None
    is_least = ending[2] == "min" and not re.fullmatch("m?[lL]|m3|k?g", ending[1])
    return (
        "/".join(ending.groups()) if all(map(is_unit, ending.groups())) and not is_least else None
    )


def _last_word(heading: Heading) -> str | None:
    """A unit at the end of a name: `Pressure mBar`, `flow_kg/h`, `I/mA`, `p in bar`."""
    text = re.sub(r"(?i)[ _](avg|mean|max|min|sd|std|tot)$", "", heading.text[-2 * _LONGEST :])
    if re.fullmatch(r"([A-Z][A-Za-z\d]*\.)+[A-Za-z]+", text):  # R's dots for spaces
        text = text.replace(".", " ")
    ending = re.search(r"(?<=.)( in |[,;] ?| / |[ _])([^ _,;]+)$", text)
    mark, word = ending.groups() if ending else ("", text)
    if "/" in word and not (mark and is_unit(word)):
        divisors = [word[slash.end() :] for slash in re.finditer("/", word)]
        divisor = next(filter(is_unit, divisors), divisors[0])
        if mark and seconds_in(divisor):
            return word  # a rate, to be refused by name: mln/min
        # A slash sets off a unit, unless it joins two symbols as in A/C or dp/dt.
        mark, word = "/" if divisor in ("s", "K", "V", "A", "W", "m", "g") else " ", divisor
        if seconds_in(word) and not names_time(heading):
            return None  # the name is itself a rate: kg/s, starts/h
    if not mark or re.match(r"[(\[]|\d(?!/)", word) or not is_unit(word):
        return None
    if word == "K" and mark == "_" and _IS_TEMPERATURE.search(heading.text):
        return word
    if _is_label(word) and (mark in " _" or word == "min"):
        return None
    parsed = _parsed(word)
    return word if parsed is None or suits(heading, parsed) else None


def _is_label(word: str) -> bool:
    """Whether a word of a name may well be no unit, as in Pump A, Oil PS and Probe T2."""
    if word in ("Pa", "mA", "m2", "m3"):
        return False
    is_short = len(word) == 1 or (len(word) == 2 and word.isupper() and word.isalpha())
    return is_short or _NAME_WORDS.fullmatch(word) is not None


def unit_in_remarks(heading: Heading, remarks: Mapping[int, str]) -> str | None:
    """The unit behind the column's name in a line such as `T in °C` or `Temperature unit: F`."""
    if not heading.text:
        return None
    if legend := _legend(heading.text, remarks):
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
            if bracket := _BRACKETED.match(unit):
                unit = (bracket[1] or bracket[2]).strip()
            elif _is_label(unit) and unit != "%" and not re.search("[a-z]", link):
                continue  # `Sensor: K` names a thermocouple, and `Level, min, max` no minutes
            if is_unit(unit) or seconds_in(unit):
                return unit
    return None


def _legend(symbol: str, remarks: Mapping[int, str]) -> str | None:
    """The unit that ends a line such as `T2m: air temperature (degree Celsius)`."""
    for remark in remarks.values():
        if re.match(rf"[#%/ ]*{re.escape(symbol)} ?[:=]", remark):
            units = list(_brackets(remark.partition(symbol)[2]))
            if units and is_unit(units[-1]):
                return units[-1]
    return None
