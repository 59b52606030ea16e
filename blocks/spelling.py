"""Turns a unit as data sheets and instruments write it into an expression that pint reads."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from frazil.blocks.vocabulary import WORDS, meaning

_DEGREES = r"(?:°|(?<![^\W\d_])deg(?:rees?|s|\.)?|^grad)[ _]?"

# Applied in turn, whatever the case of the letters.
_IDIOMS = [
    (rf"{_DEGREES}c(?:elsius|entigrade)?(?![a-z])|^[o*']c$", "degC"),
    (rf"{_DEGREES}f(?:ahrenheit)?(?![a-z])|^[o*']f$", "degF"),
    (rf"{_DEGREES}k(?:elvin)?(?![a-z])", "K"),
    (r"°r(?![a-z])", "degR"),
    (r"(?<=[a-z\d])(?<!delta)(?=deg[CFR]\b)", " "),
    (r"^(?:% ?(?:r\.? ?[hf]\.?|hr|vol\.?|wt\.?)|(?:r\.?[hf]\.?|vol\.?|wt\.?)[ -]?%)$", "%"),
    (r'^"', "in "),
    (r"^(mm|cm|m|in|ft)(?:ch|ches|\.)? ?(?:of )?(?:(h2o|hg)|(w)\.? ?([cgs])\.?)$", r"\1\2\3\4"),
    (r"^in (?!lb|oz|[/*^])", ""),
    (r"^([mk]?[va]|volts|amps) (?:ac|dc|rms)$", r"\1"),
    (r"^(?:r|u|tr)/min$", "rpm"),
    (r"^kg/cm\^?2$", "kgf/cm2"),
    (r"^lbs?/(?:in\^?2|sq ?in)$", "psi"),
    (r"^(?:(ft|in)[-. ·]lbs?|lbs?[-. ·](ft|in))$", r"lbf \1\2"),
    (r" per ", "/"),
    (r"\b(?:sq\.?|square) (\w+)|(\w+) squared\b", r"\1\2^2"),
    (r"\b(?:cu\.?|cubic) (\w+)|(\w+) cubed\b", r"\1\2^3"),
]
_PER_DEGREE = r"\b((?:c?m|ft|in)\^?[23]?|k?g|lbm?|hr?|k?mol)[ *]?([CF])\b"


def tidied(text: str) -> str:
    """The same unit in plain characters, with the trade's idioms in one spelling."""
    text = re.sub(r"[º˚]", "°", " ".join(text.split()))
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–⋅∙×", "--··*"))
    for idiom, plain in _IDIOMS:
        text = re.sub(idiom, plain, text, flags=re.I)
    return text


def in_pint_terms(text: str, is_name: Callable[[str], bool]) -> str:
    """Translates tidied text. `is_name` says which further words stand for themselves.

    Raises a LookupError at the first word that is not known.
    """
    if text in ("", "1", "-"):
        return ""
    if stray := re.search(r"[^\w %‰°*/^().·-]", text):
        raise LookupError(stray[0])
    # Wm-2 and ms-1 are products, of which only the last factor is raised.
    text = re.sub(r"\b(?:(W|N|J|k?g)(m)|(m)(s))(?=\^?-\d)", r"\1\3 \2\4", text)
    text = re.sub(r"(?<=[\w)]) ?[-.·] ?(?=[^\W\d]|\()", " ", text)
    text = re.sub(r"(?<=[^\W\d])(?=-\d)|(?<=\))(?=-?\d)", "^", text)
    first, *divisors = text.split("/")

    def translated(part: str, divides: bool) -> str:
        words = re.sub(r"(?:[^\W\d]|[%‰°])\w*", lambda w: _factors(w[0], divides, is_name), part)
        return re.sub(r"(?<=[\d)]) ?(?=\()", " * ", words)

    parts = [translated(_grouped(each), True) for each in divisors]
    return "/".join([translated(first, False).strip() or "1", *parts])


def _grouped(divisor: str) -> str:
    """Data sheets write kJ/kg K and Btu/lb F, and mean that both factors divide."""
    divisor = re.sub(_PER_DEGREE, r"\1 deg\2", divisor)
    is_product = re.fullmatch(r" ?[^ *()]+( [^ *()]+)+ ?", divisor)
    return f"({divisor})" if is_product else divisor


def _factors(word: str, divides: bool, is_name: Callable[[str], bool]) -> str:
    if divides and (glued := re.fullmatch(r"(m|k?g|k?mol)K", word)):
        return f"({WORDS[glued[1]]} * kelvin)"
    if known := meaning(word):
        return f"({known})"
    if is_name(word):
        return f"({word})"
    # A power, and perhaps another factor run on: m2, m2K. But m3h stands for m3/h.
    powered = re.fullmatch(r"(\D+)([1-9])(\D*)", word)
    if not powered or not (divides or powered[3] in ("", "K")):
        raise LookupError(word)
    rest = f" * {_factors(powered[3], divides, is_name)}" if powered[3] else ""
    return f"({_factors(powered[1], False, is_name)} ** {powered[2]}{rest})"
