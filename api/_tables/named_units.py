"""Units within a column's name, where no bracket at its end sets them off."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

from frazil._tables.headers import Heading, names_time, seconds_in
from frazil._tables.quantities import contradicts, is_one_of_labels, measured, spelt_out
from frazil._tables.units import BRACKETED, LONGEST_UNIT, is_label, is_unit, known_unit

# Suffixes that are more often a unit than a subscript, whatever stands before them.
_LIKELY_SUFFIX = re.compile(r"[nmu]s|[VWKCFJ]|m[Aa]|pa|secs?|seconds|hrs?|hours|minutes|deg|mb|kn")


def with_named_unit(heading: Heading, columns: Sequence[Heading]) -> Heading:
    """The heading with the unit that its name ends in, or with a doubt if that may be none."""
    text = heading.text
    if quotient := _quotient(text):
        return heading._replace(unit_doubt=f"has no unit, unless its name ends in {quotient}")
    if unit := _last_word(heading):
        return heading._replace(unit=unit)
    if re.fullmatch(r"[\w/]+", text) and not is_label(text) and is_unit(text):
        return heading._replace(unit_doubt="has no unit, unless its name is one")
    return _with_suffix(heading, columns)


def _with_suffix(heading: Heading, columns: Sequence[Heading]) -> Heading:
    """Weighs a suffix that may be a subscript: `Batt_v` is in volts, but `h_v` is of vapour."""
    name, suffix = _split(heading.text)
    is_word = len(name) > 2
    written = suffix.upper() if is_word and suffix in [*"vwakcf"] else suffix
    if not name or written in ("in", "min") or not (unit := known_unit(written)):
        return heading
    namesakes = [end for start, end in (_split(each.text) for each in columns) if start == name]
    if re.search(r"\d", suffix) or is_one_of_labels(suffix, namesakes):
        return heading
    allowed = measured(name)
    is_named = spelt_out(name)[:1] == [unit.dimension] and is_word and written.lower() != "rh"
    if is_named or (suffix in ("K", "W", "J") and unit.dimension in allowed):
        return heading._replace(unit=written)
    fits = len(written) > 1 or not allowed or unit.dimension in allowed
    if fits and _LIKELY_SUFFIX.fullmatch(written):
        return heading._replace(unit_doubt=f"has no unit, unless {suffix} stands for one")
    return heading


def _split(text: str) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+)[_/]([^\W_]+)", _ending(text))
    is_ratio = parts and "_" not in parts[0] and len(parts[1]) == 1  # A/C
    return (parts[1], parts[2]) if parts and not is_ratio else ("", "")


def _ending(text: str) -> str:
    """The end of a name, without the marks of a statistic."""
    text = re.sub(r"^<(.*)>$", r"\1", text[-2 * LONGEST_UNIT :])
    return re.sub(r"(?i)[ _](avg|mean|max|min|sd|std|tot)$", "", text)


@functools.lru_cache(maxsize=4096)
def unit_within(text: str) -> str | None:
    """A unit that has more of the name behind it, as in `116 (Vdc)- Air` or `T_degC_avg`."""
    for bracket in BRACKETED.finditer(text):
        unit = (bracket[1] or bracket[2]).strip()
        # c[i].x is an element, and f(t) a function.
        is_set_off = text[bracket.start() - 1 : bracket.start()] in " " or len(unit) > 1
        if is_set_off and unit != "min" and is_unit(unit.removeprefix("-")):
            return unit
    for part in map(str.strip, re.split("[,;]", text)[1:-1]):
        if is_unit(part) and not is_label(part):
            return part
    degrees = re.search(r"([°º] ?[CF]|[℃℉]|(?<![A-Za-z])[Dd]eg ?[CF])(?![A-Za-z])", text)
    degrees = (
        degrees or re.search(r"(?i:temp)\w*?_([CF])_", text) or re.search(r"[a-z](%(?:RH)?)$", text)
    )
    return degrees[1] if degrees else None


def _quotient(text: str) -> str | None:
    """Two units that end a name, as in `flow_kg_h`. They may as well be a product."""
    ending = re.search(r"[ _]([^\W_]+)[ _](?:per[ _])?([^\W_]+)$", text[-2 * LONGEST_UNIT :])
    if not ending or (is_label(ending[1]) and ending[1] not in "lLmgWJ"):
        return None
    is_least = ending[2] == "min" and not re.fullmatch("m?[lL]|m3|k?g", ending[1])
    return (
        "/".join(ending.groups()) if all(map(is_unit, ending.groups())) and not is_least else None
    )


def _last_word(heading: Heading) -> str | None:
    """A unit at the end of a name: `Pressure mBar`, `flow_kg/h`, `I/mA`, `p in bar`."""
    text = _ending(heading.text)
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
    if is_label(word) and (mark in " _" or word == "min"):
        return None
    return None if contradicts(heading, word) else word
