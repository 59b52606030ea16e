"""Numbers as people write them: decimal commas, thousands marks, units and words for no value."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import compress

import numpy as np

from frazil.blocks.errors import DataError

MISSING = frozenset(
    spelling
    for word in (
        *("", "-", "--", "---", "----", "--.-", "-.-", "–", "—", "?", ".", "*", "***", "\\N"),
        *("NaN", "-nan", "NA", "N/A", "n.a.", "<NA>", "NaT", "Null", "None", "Nil", "Missing"),
        *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#NV", "1.#QNAN"),
        *("Bad", "Bad Input", "No Data", "NoData", "I/O Timeout", "Comm Fail", "Calc Failed"),
        *("Pt Created", "Intf Shut", "Shutdown", "Scan Off", "Not Connect", "NC", "Invalid"),
        *("Err", "Error", "Unknown", "Unavailable", "Undefined", "Over Range", "Under Range"),
    )
    for spelling in (word, word.lower(), word.upper())
)
# Among numbers these are no readings either, though a column of words may hold them.
_OUT_OF_RANGE = re.compile(
    r"[-+]?(over|under)(load|flow|range)?|[-+]?o\.?l|ovld|burn ?out|err\.|[-+*#]{3,}|[-+]?1\.#\w+"
    r"|-?nan\(\w+\)|[-+]nan|[-+]?∞|e[0-3]",
    re.I,
)
_MOSTLY = 0.8  # of its cells are words in a column of text; fewer are slips among numbers
_SWITCHES = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.I)
_NUMBER = re.compile(
    r"(?P<sign>[-+(])? ?(?P<digits>\d+(?:[ ']\d{3}|[.,]\d+)*[.,]?|[.,]\d+)"
    r"(?:[ed](?P<power>[-+]?\d+))?(?P<after>[-)])? ?(?P<unit>(?:[^\W\d]|[%°])[\w%°/ ]{0,9})?",
    re.I,
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?"),
}


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = cell.replace("−", "-").replace("–", "-").replace("’", "'")
    return cell.strip().removeprefix("=").strip("'\" ")


def _match(cell: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(_tidy(cell))
    if not match or (match["sign"] == "(") != (match["after"] == ")"):
        return None
    return match if any(form.fullmatch(match["digits"]) for form in _WRITTEN.values()) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number and nothing more."""
    match = _match(cell)
    return bool(match and not match["unit"] and not re.search(r"\d \d", cell))


def is_reading(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return _match(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that cells prove. 1,234 and 1.234 prove nothing."""
    marks = set()
    for match in filter(None, map(_match, cells)):
        fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(match["digits"])]
        if len(fitting) == 1:
            marks.add(fitting[0])
        elif match["power"] and _EITHER.fullmatch(match["digits"]):
            marks.add(match["digits"][-4])
    return marks


def _is_fault(text: str, units: Collection[str], missing: Collection[str]) -> bool:
    """A meter writes its unit behind `OL` or `---` as it does behind a reading."""
    if len(units) == 1 and (bare := _tidy(text).removesuffix(*units).strip()) != _tidy(text):
        return bool(_OUT_OF_RANGE.fullmatch(bare)) or bare.lower() in MISSING or bare in missing
    return _OUT_OF_RANGE.fullmatch(text) is not None


def read_numbers(
    cells: np.ndarray, lines: np.ndarray, decimal: str | None, missing: Collection[str]
) -> tuple[np.ndarray, str | None]:
    """A column of text as floats and the unit typed beside them, or as text if it is words.

    `decimal` is the file's mark, if it is known. It decides where the column itself does not.
    """
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    texts = [str(each).strip() for each in distinct]
    absent = np.array([text in missing or text.lower() in MISSING for text in texts] + [True])
    texts.append("")  # which the code of an empty cell, -1, picks
    if all(text.lower() in _SWITCHES for text in compress(texts, ~absent)):
        return np.array([_SWITCHES.get(text.lower(), np.nan) for text in texts])[codes], None
    matches = [_match(text) for text in texts]
    typed = {match["unit"] for match in matches if match and match["unit"]}
    absent |= [_is_fault(text, typed, missing) for text in texts]
    is_word = ~absent & [
        not (a or _INFINITE.fullmatch(b)) for a, b in zip(matches, texts, strict=True)
    ]
    if is_word[codes].sum() > (~absent[codes]).sum() * _MOSTLY:
        words = np.array([unicodedata.normalize("NFC", text) for text in texts], object)
        return words[codes], None

    def where(k: int) -> str:
        return f"line {lines[np.argmax(codes == k)]} has {texts[k]!r}"

    marks = decimal_marks(compress(texts, ~absent))
    mark = marks.pop() if len(marks) == 1 else decimal
    values = np.full(len(texts), np.nan)
    units: dict[str | None, int] = {}
    for k in np.flatnonzero(~absent).tolist():
        if (match := matches[k]) is None:
            if not _INFINITE.fullmatch(texts[k]):
                raise DataError(
                    f"{where(k)}, which is not a number. Correct it, or give "
                    f"missing=[{texts[k]!r}] if it stands for no reading."
                )
            values[k] = -np.inf if texts[k][0] == "-" else np.inf
            continue
        if mark is None and _EITHER.fullmatch(match["digits"]):
            raise DataError(
                f"{where(k)}, whose mark may stand for decimals or for thousands. "
                "Give the file's decimal mark, decimal=',' or decimal='.'."
            )
        if not _WRITTEN[mark or "."].fullmatch(match["digits"]):
            raise DataError(f"{where(k)}, but other rows have another decimal mark. Correct it.")
        digits = re.sub(rf"[^\d{mark or '.'}]", "", match["digits"]).replace(",", ".")
        negative = match["sign"] == "-" or match["after"]
        values[k] = float(f"{'-' if negative else ''}{digits}e{match['power'] or 0}")
        units.setdefault(match["unit"], k)
    if len(units) > 1:
        one, other, *_ = units.values()
        raise DataError(f"{where(one)} and {where(other)}. Write all rows in one unit.")
    return values[codes], next(iter(units), None)


def numbers_among(words: Iterable[str]) -> list[float]:
    """Those of the user's words for no reading that are numbers."""
    plain = (word.replace(",", ".") for word in words)
    return [
        float(each)
        for each in plain
        if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)", each)
    ]
