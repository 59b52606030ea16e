"""Which of a file's words are units, in the vocabulary's terms."""

from __future__ import annotations

import functools
import re

from frazil.blocks.errors import ModelError
from frazil.blocks.unit_parser import Unit, trade_unit
from frazil.blocks.vocabulary import meaning

UNIT_WORD = r"units?|uom|einheit(?:en)?|enhet|unités?|unidad|単位"
UNIT_LABEL = re.compile(rf"\W*(eng\w*\.? ?)?({UNIT_WORD})\W*", re.I)
LONGEST_UNIT = 40  # characters of a unit
# In a log C and F are degrees, and so they are behind a degree sign that a code page has garbled.
_DEGREES = re.compile(r"(?:Â?[°º] ?|ï¿½|[\ufffd?¡ø§^~`´∞░])?([CFcf])°?")
BRACKETED = re.compile(r"\[([^\[\]]{1,40})\]|\(((?:[^()]|\([^()]{0,20}\)){1,40})\)")
# Units that as words of a name more often mean least, inlet, high pressure, water content...
_NAME_WORDS = re.compile(
    r"min|in|at|hp|rh|rt|ps|pa|gr|st|ha|cc|mb|mi|kn|kp|tf|gf|sr|cd|cp|dm|pf|ma|da|[nmudk]s|[mnu]c|"
    r"cal|deg|rev|var|vac|amp|sec|therm|(count|second|minute|hour|day|week|month|year)s?|yr|hr|"
    r"foot|toe|ton|[a-z]+\d|(?-i:of|[A-Z]\d?/[A-Z]\d?)",
    re.I,
)


def usual_spelling(unit: str) -> str:
    if degrees := _DEGREES.fullmatch(unit):
        return f"deg{degrees[1].upper()}"
    # A quantity with its own unit behind it, as in Humidity (RH(%)).
    nested = re.fullmatch(r"[A-Za-z]+ ?[(\[](%|°[CF])[)\]]", unit)
    return nested[1] if nested else unit


@functools.lru_cache(maxsize=4096)
def known_unit(unit: str) -> Unit | None:
    try:
        return trade_unit(usual_spelling(unit))
    except ModelError:
        return None


@functools.lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether an engineer would take this for a unit, be it one that is refused as ambiguous."""
    if len(text) > LONGEST_UNIT or not re.search(r"[^\W\d_]|[%℃℉]", text):
        return False
    try:
        for word in re.findall(r"\w+", text):
            meaning(word)
    except ModelError:
        return len(text.split()) == 1
    return known_unit(text) is not None


def is_label(word: str) -> bool:
    """Whether a word of a name may well be no unit, as in Pump A, Oil PS and Probe T2."""
    if word in ("Pa", "mA", "m2", "m3"):
        return False
    is_short = len(word) == 1 or (len(word) == 2 and word.isupper() and word.isalpha())
    return is_short or _NAME_WORDS.fullmatch(word) is not None


def bracketed(text: str) -> list[str]:
    return [(each[1] or each[2]).strip() for each in BRACKETED.finditer(text)]
