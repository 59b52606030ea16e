"""What the rows above the data say: names, units, and which names mean time."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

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
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|-|1|ts|rn|(yy|dd|mm|hh).*|.*[°%º℃℉].*|deg(rees?)? ?[cfk]?|celsius|kelvin|"
    r"fahrenheit|percent|delta_\w+|rpm|ppm|rh|psi[ag]?|m?bar[ag]?|dbm?|volts?|amps?|watts?|[cf]|"
    r"([kmμuchg]?(m|g|s|a|k|w|j|v|n|l|t|pa|hz|wh|va|ohm|mol|min|h)\^?-?\d?([ /*·.()]+|$))+"
)
_TRAILING_UNIT = re.compile(
    r"(.*?\S)(?:\s+\[([^\[\]]*)\]|\[(?![\d, ]+\])([^\[\]]*)\]|\s*\(((?:[^()]|\([^()]*\))*)\)"
    r"|[\s,_/]*(?:\bin )?([°º] ?[CF]|[℃℉])|[\s,_/]+(%|deg ?[CF]))",
    re.S,
)
_UNIT_IN_NAME = re.compile(r"(?i:temp).*[ _]([CFcf])$|[ _](kWh?|[hkM]Pa|mbar|m[AV]|mm|psi)$")
_SPELLINGS = (
    (r"(?i)(deg(rees?)?\.?[ _]?|Â?[°˚o*] ?)?(c|celsius)", "degC"),
    (r"(?i)(deg(rees?)?\.?[ _]?|Â?[°˚o*] ?)?(f|fahrenheit)", "degF"),
    (r"(?i)(deg ?|°)?(k|kelvin)", "K"),
    (r"(?i)% ?r\.?[hf]\.?|r\.?[hf]\.? ?%", "%"),
    (r"(?i)bar ?(a|\(a\))?", "bar"),
    (r"(?i)psia", "psi"),
)


class Heading(NamedTuple):
    name: str
    unit: str | None
    text: str  # as the file has it


def folded(name: str) -> str:
    """A name without the differences that people overlook."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _words(name: str) -> str:
    return re.sub(r"[^\w:]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).strip()


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(folded(unit).rstrip("."))


def time_scale(heading: Heading) -> float | None:
    """The seconds in a time column's unit, which may be part of its name as in `time_min`."""
    if heading.unit:
        scales = (_SECONDS.get(word) for word in (folded(heading.unit), *heading.unit.split()))
        return next(filter(None, scales), None)
    return next(filter(None, map(_SECONDS.get, _words(heading.name).split()[::-1])), None)


def names_time(heading: Heading) -> int:
    """2 if a heading is nothing but a word for time, 1 if it may be one, else 0."""
    words = _words(heading.name)
    if heading.name == "T" and time_scale(heading) is None:
        return 0
    rest = [word for word in _TIME_WORDS.sub("", words).split() if word not in ("in", "t")]
    if words and all(word in _SECONDS for word in rest) and (len(words) > 1 or words in "ts"):
        return 1 if len(rest) == len(words.split()) else 2
    return int(bool(_TIME_WORDS.search(words) or seconds_in(heading.unit or "")))


def names_date(heading: Heading) -> bool:
    return re.search(rf"\b({_DATE_WORDS})\b", _words(heading.name)) is not None


def is_unit_row(cells: list[str]) -> bool:
    filled = [folded(cell) for cell in cells if cell]
    units = sum(
        bool(_UNIT.fullmatch(cell.replace("delta ", "delta_")[:24]) or cell in _SECONDS)
        for cell in filled
    )
    return units > 0 and units >= len(filled) / 2


def usual_spelling(unit: str) -> str:
    """A logger's unit as frazil spells it. In a log, C and F are degrees."""
    unit = unicodedata.normalize("NFKC", unit)
    return next((own for form, own in _SPELLINGS if re.fullmatch(form, unit)), unit)


def heading(text: str, unit: str = "") -> Heading:
    text = re.sub(r"^'(?='*[-=+@\t\r])", "", text)  # the guard against spreadsheet formulas
    plain = text.translate(str.maketrans("（）［］", "()[]"))
    if (unit := re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit).strip()) not in ("", "-"):
        return Heading(text, unit, text)
    if logger := re.fullmatch(r"([^,]+), ([^,()]+?) \(LGR S/N.*\)", plain):
        return Heading(logger[1], logger[2], text)
    if match := _TRAILING_UNIT.fullmatch(plain):
        return Heading(match[1], match[match.lastindex or 2].strip() or None, text)
    suffix = _UNIT_IN_NAME.search(plain)
    return Heading(text, suffix[suffix.lastindex or 1] if suffix else None, text)


def headings(names: list[str], units: list[str], groups: list[str]) -> list[Heading]:
    """One heading for each cell of `names`, made distinct by its group, unit or count."""
    found = [
        heading(name or (group if any(names) else ""), unit)
        for name, unit, group in zip(names, units, groups, strict=True)
    ]
    spans = [next(filter(None, groups[k::-1]), "") for k in range(len(groups))]
    spellings = (
        [f"{span} {each.name}".strip() for span, each in zip(spans, found, strict=True)],
        [each.text for each in found],
        [f"{each.name} [{each.unit}]" if each.unit else each.name for each in found],
    )
    distinct = [each.name or str(k) for k, each in enumerate(found)]
    for name, count in Counter(each.name for each in found if each.name).items():
        if count > 1:
            twins = [k for k, each in enumerate(found) if each.name == name]
            options = ([spelling[k] for k in twins] for spelling in spellings)
            counted = [f"{name} #{k + 1}" for k in range(count)]
            chosen = next((each for each in options if len(set(each)) == count), counted)
            for k, own in zip(twins, chosen, strict=True):
                distinct[k] = own
    return [each._replace(name=name) for each, name in zip(found, distinct, strict=True)]
