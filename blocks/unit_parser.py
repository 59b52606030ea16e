"""Reads the text of a unit as a scale, an offset and a dimension."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import platformdirs

from frazil.blocks.errors import ModelError
from frazil.blocks.spelling import in_pint_terms, tidied

BASE_UNITS = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[temperature]": "K",
    "[current]": "A",
    "[substance]": "mol",
    "[luminosity]": "cd",
}
Dimension = tuple[float, ...]
DIMENSIONLESS: Dimension = (0, 0, 0, 0, 0, 0, 0)
TIME: Dimension = (0, 0, 1, 0, 0, 0, 0)
TEMPERATURE: Dimension = (0, 0, 0, 1, 0, 0, 0)
PRESSURE: Dimension = (1, -1, -2, 0, 0, 0, 0)
ATMOSPHERE = 101325.0  # Pa, the zero of a gauge
LONGEST_UNIT = 200  # characters

# What may follow the unit of a pressure, and the zero that it then counts from.
_DATUMS = {"g|gauge|ü": ATMOSPHERE, r"a|abs\.?|absolute": 0.0, r"d|diff\.?": 0.0}
_NAMED = {
    (1, 2, -2, 0, 0, 0, 0): "J",
    (1, 2, -3, 0, 0, 0, 0): "W",
    (1, 1, -2, 0, 0, 0, 0): "N",
    (1, -1, -2, 0, 0, 0, 0): "Pa",
    (1, 2, -3, 0, -1, 0, 0): "V",
    (1, 2, -3, 0, -2, 0, 0): "ohm",
    (1, 2, -2, -1, 0, 0, 0): "J/K",
    (1, 2, -3, -1, 0, 0, 0): "W/K",
    (0, 2, -2, 0, 0, 0, 0): "J/kg",
    (0, 2, -3, 0, 0, 0, 0): "W/kg",
    (1, 0, -3, 0, 0, 0, 0): "W/m2",
}
_SI = {symbol: dimension for dimension, symbol in _NAMED.items()} | {
    symbol: tuple(int(each == symbol) for each in BASE_UNITS.values())
    for symbol in ("1", *BASE_UNITS.values())
}
_MULTIPLES = {
    "min": (60, "s"),
    "h": (3600, "s"),
    "kW": (1e3, "W"),
    "kJ": (1e3, "J"),
    "bar": (1e5, "Pa"),
}
_EVERYDAY = {symbol: (1.0, dimension) for symbol, dimension in _SI.items()} | {
    symbol: (float(size), _SI[base]) for symbol, (size, base) in _MULTIPLES.items()
}


class Unit(NamedTuple):
    """SI = scale * value + offset."""

    scale: float
    offset: float
    dimension: Dimension
    is_difference: bool
    is_angular: bool


@functools.cache
def parse_unit(text: str) -> Unit:
    """Read a unit such as `W/(m2 K)`, `psig` or `delta_K`, or any whose name is spelt out."""
    return everyday_unit(text) or any_unit(text)


@functools.cache
def trade_unit(text: str) -> Unit:
    """Read a unit of the vocabulary alone. In a file, `rod` or `bag` is a remark, not a measure."""
    return everyday_unit(text) or any_unit(text, lambda word: False)


def everyday_unit(text: str) -> Unit | None:
    """Units of the form `a b2/(c d)` in a few symbols, which spares most programs pint's import."""
    if text in ("degC", "delta_K"):
        return Unit(1.0, 273.15 * (text == "degC"), TEMPERATURE, text == "delta_K", False)
    if not (sides := re.fullmatch(r"([\w ]+)(?:/(\w+)|/\(([\w ]+)\))?", text)):
        return None
    scale, dimension = 1.0, DIMENSIONLESS
    for sign, side in (1, sides[1]), (-1, sides[2] or sides[3] or ""):
        for word in side.split():
            factor = re.fullmatch(r"(\D+|1)([2-4]?)", word)
            if not factor or factor[1] not in _EVERYDAY or (factor[1] == "1" and factor[2]):
                return None
            (size, own), power = _EVERYDAY[factor[1]], sign * int(factor[2] or 1)
            scale *= size**power
            dimension = tuple(a + power * b for a, b in zip(dimension, own, strict=True))
    return Unit(scale, 0.0, dimension, False, False)


def _is_spelt_out(word: str) -> bool:
    """Whether a word is one of pint's names, and not a symbol or a guess at a prefix."""
    return (
        any(
            word.startswith(prefix)
            and (len(word) - len(prefix) > 3 or word == prefix + name or "_" in word)
            for prefix, name, _ in _registry().parse_unit_name(word)
        )
        or word == "dimensionless"
    )


def any_unit(text: str, is_name: Callable[[str], bool] = _is_spelt_out) -> Unit:
    if len(text) > LONGEST_UNIT:
        raise ModelError(f"{text[:LONGEST_UNIT]!r}... is not a known unit.")
    for datum, offset in _DATUMS.items():
        if marked := re.fullmatch(rf"(.+?)[ _]?(?:{datum}|\((?:{datum})\))", text.strip(), re.I):
            with contextlib.suppress(ModelError):
                if (unit := _linear_unit(marked[1], is_name)).dimension == PRESSURE:
                    return unit._replace(offset=offset)
    return _linear_unit(text, is_name)


def _linear_unit(text: str, is_name: Callable[[str], bool]) -> Unit:
    registry = _registry()
    try:
        spelled = in_pint_terms(tidied(text), is_name)
        if re.search(r"(\*\*|\^)[\s(\d.)/*-]*(\*\*|\^)|(?<![\w.])\d{3}", spelled):
            raise ValueError("a power that would take for ever")
        unit = registry.parse_units(spelled)
        zero = registry.Quantity(0.0, unit).to_base_units()
        scale = (registry.Quantity(1.0, unit) - registry.Quantity(0.0, unit)).to_base_units()
        ten = registry.Quantity(10.0, unit).to_base_units()
        if not math.isclose(ten.magnitude, zero.magnitude + 10 * scale.magnitude):
            raise ValueError("a logarithmic unit, such as dB")
        if set(unit.dimensionality) - set(BASE_UNITS) or not 0 < scale.magnitude < math.inf:
            raise ValueError("not a multiple of an SI unit")
    except ModelError:
        raise
    except Exception as error:  # pint's parser raises half a dozen unrelated types
        raise ModelError(
            f"{text!r} is not a known unit. Write units like 'degC', 'kW', 'min' or 'W/(m2 K)', "
            "and spell a rare one out."
        ) from error
    return Unit(
        float(scale.magnitude),
        float(zero.magnitude),
        tuple(unit.dimensionality.get(base, 0) for base in BASE_UNITS),
        "delta_" in str(unit),
        "radian" in str(zero.units),
    )


@functools.cache
def _registry() -> Any:
    import pint

    try:
        folder = platformdirs.user_cache_path("pint", appauthor=False)
        registry: Any = pint.UnitRegistry(cache_folder=folder if folder.is_absolute() else None)
    except Exception:  # a missing, unwritable or half-written cache costs time, nothing else
        registry = pint.UnitRegistry()
    registry.define("delta_K = kelvin")
    return registry


def dimension_text(dimension: Dimension) -> str:
    """The SI unit of a dimension, as an engineer would write it."""
    if dimension in _NAMED:
        return _NAMED[dimension]  # type: ignore[index]

    def side(sign: int) -> list[str]:
        pairs = zip(BASE_UNITS.values(), dimension, strict=True)
        return [u if p == sign else f"{u}{abs(p):g}" for u, p in pairs if p * sign > 0]

    over, under = " ".join(side(1)) or "1", side(-1)
    if not under:
        return over
    return f"{over}/{under[0]}" if len(under) == 1 else f"{over}/({' '.join(under)})"
