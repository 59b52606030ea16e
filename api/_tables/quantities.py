"""What a column's name says that it measures, and so whether a bracket can be its unit."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from frazil._tables.headers import Heading, heading, words_of
from frazil._tables.units import is_unit, known_unit
from frazil.blocks.unit_parser import TEMPERATURE, TIME, Dimension

IS_TEMPERATURE = re.compile(r"(?<![a-z])temp(eratur[ae]?|\.)?(?![a-z])", re.I)
# The words for a quantity, and a unit of each dimension that it is logged in.
_QUANTITIES = {
    r"temp|temperatur(e|a|en)?|dew ?point|[wd][er][ty] ?bulb": "K",
    r"pressure|press|\w*druck|pression": "Pa m",
    r"power|leistung": "W",
    r"energy|energie": "J",
    r"current|strom": "A m/s",
    r"voltage|volt|spannung": "V",
    r"batt|battery": "V A W K",
    r"flow|flow ?rate|durchfluss": "kg/s m3/s m3 W K",  # as against the return
    r"humidity|rh|feuchte": "1",
    r"speed|velocity": "m/s 1/s",
    r"level": "m m3",
    r"depth|height|length|distance|thickness|rain|rainfall": "m",
    r"mass|weight": "kg N",
    r"volume": "m3",
    r"time|duration|runtime|period|interval|delay": "s",
}
_SYMBOLS = {
    r"T(c?\d+|C\d+|[_ ].+|in|out|amb|air|evap|cond|min|max|avg)?": "K",
    r".+[ _]T\d*": "K",
    r"[pP](\d*|_.+)": "Pa W",
    r"Q(\d*|_.+)": "W J m3/s",
}
_IS_ACCELERATION = re.compile(r"accel|vibra|shock|\bacc\b|^a_?[xyz]$", re.I)
# Units that as often mean inlet, least, high pressure, a phase, a side, gauge...
_WORDS = re.compile(r"in|min|at|hp|rt|st|sec", re.I)
_LETTERS = re.compile(r"(?!V)[A-Z]|[adg]")  # any quantity may be logged in volts
_OPPOSITES = ({"in", "out"}, {"hp", "lp"})
_LETTER_SETS = ({"N", "S"}, {"L", "H"}, {"A", "C"})  # of which each is a unit too


def _dimensions(units: str) -> list[Dimension]:
    return [unit.dimension for unit in map(known_unit, units.split()) if unit]


def spelt_out(text: str) -> list[Dimension]:
    """The dimensions of the quantity that a text ends in: `Pressure 2`, but not `Power supply`."""
    words = re.sub(r"( ?\d| [a-z]| in| out)+$", "", words_of(text[-100:]))
    ends = (units for name, units in _QUANTITIES.items() if re.search(rf"\b({name})s?$", words))
    return _dimensions(next(ends, "K" if IS_TEMPERATURE.search(text) else ""))


def measured(name: str) -> list[Dimension]:
    """The dimensions that a column of this name may have, the usual one first. Empty if any."""
    symbols = (units for symbol, units in _SYMBOLS.items() if re.fullmatch(symbol, name))
    return spelt_out(name) or _dimensions(next(symbols, ""))


def stem(column: Heading) -> str:
    """The name as the file has it, without a unit."""
    return heading(column.text).name


def contradicts(column: Heading, written: str) -> bool:
    """Whether the name rules a unit out: `T (min)` is not in minutes."""
    name, unit = stem(column), known_unit(written)
    if unit is None or (written == "g" and _IS_ACCELERATION.search(name)):
        return unit is not None
    may_be_remark = bool(_WORDS.fullmatch(written))
    if "[" not in column.text:  # square brackets are kept for units
        if IS_TEMPERATURE.search(name) and spelt_out(name) == [TEMPERATURE]:
            return not unit.dimension[TEMPERATURE.index(1)]
        may_be_remark |= bool(_LETTERS.fullmatch(written))
        may_be_remark |= unit.dimension == TIME and bool(spelt_out(name))
    allowed = measured(name) if may_be_remark and any(unit.dimension) else []
    return bool(allowed) and unit.dimension not in allowed


def is_one_of_labels(own: str, others: Collection[str]) -> bool:
    """Whether a unit is a label like those of its namesakes: C beside A and B."""
    if len(own) > 1 and not _WORDS.fullmatch(own):
        return False
    alike = {each for each in others if each.isalpha() and (len(each) == 1) == (len(own) == 1)}
    alike = {each for each in alike if len(each) <= 3 and each != own}
    return own.isalpha() and ({own, *alike} in _LETTER_SETS or not all(map(is_unit, alike)))


def is_remark(column: Heading, columns: Sequence[Heading]) -> bool:
    """Whether what stands in the place of a column's unit may well be something else."""
    written, name = column.unit or "", stem(column)
    if contradicts(column, written) or re.fullmatch(r"[A-Z]\d", written):  # L2 is a phase
        return True
    if len(written) > 3:
        return False
    others = [each for each in columns if each.unit]
    if is_one_of_labels(written, [each.unit or "" for each in others if stem(each) == name]):
        return True
    brackets = {(each.unit or "").lower() for each in others}
    return not measured(name) and any(
        written.lower() in pair and pair <= brackets for pair in _OPPOSITES
    )
