"""Units: reading what users give into SI, and showing SI in the unit that they ask for."""

from __future__ import annotations

import datetime
import functools
import math
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.errors import ModelError, warn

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
ANY_DIFFERENCE = "delta"
LIQUID_NITROGEN = 77.0  # K; a colder bare number was most likely meant as Celsius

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
_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan\b|[-+]?inf\b)\s*(.*)", re.S
)


class Unit(NamedTuple):
    """SI = scale * value + offset."""

    scale: float
    offset: float
    dimension: Dimension
    is_difference: bool
    is_angular: bool


class Measured(float):
    """An SI number that remembers the unit it was given in, for fields that take any unit."""

    unit: str


@functools.cache
def _registry() -> Any:
    import pint

    try:
        registry: Any = pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # an unwritable or half-written cache costs time, nothing else
        registry = pint.UnitRegistry()
    registry.define("delta_K = kelvin")
    registry.define("TR = ton_of_refrigeration")
    registry.define("cfm = foot ** 3 / minute")
    return registry


@functools.cache
def parse_unit(text: str) -> Unit:
    """Read a unit such as `W/(m2 K)`, `degC` or `delta_K`."""
    return everyday_unit(text) or any_unit(text)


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


def any_unit(text: str) -> Unit:
    if re.search(r"\btons?\b", text):
        raise ModelError(f"{text!r} is ambiguous. Write 'tonne', 'short_ton' or, for power, 'TR'.")
    # Data sheets write W/m2K and kJ/kg K, and mean that both factors divide.
    spelled = re.sub(r"/(m[23²³]?|kg)[ ·.]?(K|°C|degC)$", r"/(\1 K)", text.strip())
    spelled = re.sub(r"^(deg|°) ([CF])$", r"deg\2", spelled)
    spelled = re.sub(r"(?<=[A-Za-z])(-?\d)(?![\w.])", r"**\1", spelled)
    spelled = "1" + spelled if spelled.startswith("/") else spelled
    registry = _registry()
    try:
        if re.search(r"(\*\*|\^)[\s(\d.]*(\*\*|\^)", spelled):
            raise ValueError("a tower of powers")
        unit = registry.parse_units("" if spelled in ("1", "-") else spelled)
        zero = registry.Quantity(0.0, unit).to_base_units()
        scale = (registry.Quantity(1.0, unit) - registry.Quantity(0.0, unit)).to_base_units()
        ten = registry.Quantity(10.0, unit).to_base_units()
        if not math.isclose(ten.magnitude, zero.magnitude + 10 * scale.magnitude):
            raise ValueError("a logarithmic unit, such as dB")
        if set(unit.dimensionality) - set(BASE_UNITS):
            raise ValueError("not an SI dimension")
    except Exception as error:  # pint's parser raises half a dozen unrelated types
        raise ModelError(
            f"{text!r} is not a known unit. Write units like 'degC', 'kW', 'min' or 'W/(m2 K)'."
        ) from error
    return Unit(
        float(scale.magnitude),
        float(zero.magnitude),
        tuple(unit.dimensionality.get(base, 0) for base in BASE_UNITS),
        "delta_" in str(unit),
        "radian" in str(zero.units),
    )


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


def si_unit(text: str) -> str:
    """The SI unit that a value given in `text` is held in."""
    unit = parse_unit(text)
    return "delta_K" if is_difference(text) else dimension_text(unit.dimension)


def is_difference(text: str | None) -> bool:
    """Whether a unit is that of a temperature difference."""
    if text is None or text == ANY_DIFFERENCE:
        return text is not None
    return "delta_" in text and parse_unit(text).dimension == TEMPERATURE


def difference_unit(unit: str | None) -> str:
    """The unit of a difference between two values in `unit`."""
    return "delta_K" if unit == "K" else unit or ANY_DIFFERENCE


def declared_unit(text: str | None, name: str) -> Unit | None:
    """The unit of a declaration, which must be SI because every number in a model is."""
    if text is None or text == ANY_DIFFERENCE:
        return None
    try:
        unit = parse_unit(text)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    if unit.offset or not math.isclose(unit.scale, 1):
        raise ModelError(
            f"{name} is declared in {text!r}, but equations work in SI. Declare it in "
            f"{si_unit(text)!r}; values can still be given and read in {text!r}."
        )
    return unit


def split_quantity(value: Any, name: str) -> tuple[Any, str | None]:
    """A user's value as its magnitude and the unit that it carries, if any."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.replace("−", "-"))
        if not match or re.match(r"[,.]|(?!1\s*/)\d", match[2]):
            raise ModelError(f"{name} = {value!r} is not a number with a unit, like '2.5 min'.")
        return float(match[1]), match[2].strip() or None
    if isinstance(value, datetime.timedelta):
        return value.total_seconds(), "s"
    if hasattr(type(value), "magnitude") and hasattr(value, "units"):
        return value.magnitude, format(value.units, "D") or "1"
    return value, None


def to_si(value: Any, unit: str | None, name: str) -> Any:
    """A number, text, pint quantity or array of these as a float or array in `unit`."""
    if isinstance(value, list | tuple) and not all(type(each) in (int, float) for each in value):
        return _as_numbers([to_si(each, unit, name) for each in value], name)
    if isinstance(value, Measured) and unit is None:
        return value
    magnitude, given = split_quantity(value, name)
    si = _as_numbers(magnitude, name)
    if given is not None:
        si = convert_to_si(si, given, unit, f"{name} = {value!r}")
    if math.isnan(si) if isinstance(si, float) else np.isnan(si).any():
        raise ModelError(f"{name} is NaN. Give it a number.")
    if unit in ("K", "kelvin") and (si if isinstance(si, float) else si.min(initial=0)) < 0:
        hint = f'For Celsius write "{np.min(si):g} degC". ' if given is None else ""
        raise ModelError(
            f"{name} = {np.min(si):g} K is below absolute zero. {hint}"
            "A temperature difference is declared with the unit 'delta_K'."
        )
    is_cold = unit in ("K", "kelvin") and np.size(si) and np.max(si) < LIQUID_NITROGEN
    if is_cold and (given or isinstance(value, Measured)) and isinstance(si, float):
        si = Measured(si)  # so that it is not doubted when it is passed on
        si.unit = "K"
    elif is_cold and given is None:
        number = f"{np.max(si):g}"
        warn(
            f"{name} = {number} is taken as kelvin, which is colder than liquid nitrogen. "
            f'Write "{number} degC", or "{number} K" if that is meant.'
        )
    if given is not None and unit in (None, ANY_DIFFERENCE) and isinstance(si, float):
        si = Measured(si)
        si.unit = given if unit is None else si_unit(given)
    return si


def check_against(value: Any, unit: str, name: str) -> None:
    """Check the value of a field that takes any unit, once the unit that it stands for is known."""
    given = getattr(value, "unit", None)
    if given is None:
        to_si(value, unit, name)
    elif _compatible(given, unit, name).offset != parse_unit(given).offset:
        raise ModelError(f"{name} is a temperature difference. Give it in K, not in {given}.")


def _as_numbers(magnitude: Any, name: str) -> Any:
    if isinstance(magnitude, float | int | numbers.Real):
        return float(magnitude)
    try:
        array = np.asarray(magnitude)
        if magnitude is None or array.dtype.kind not in "fiubO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        what, hint = repr(magnitude), "Give a number in SI, or text like '20 degC'."
        if callable(magnitude):
            what = f"a {type(magnitude).__name__}"
            hint = (
                "For a value that changes, expose the input and give simulate an fz.Series in "
                "inputs=, or connect it to a block such as signals.Table."
            )
        elif type(magnitude).__name__ == "Terminal":
            hint = "To drive an input with a signal, use connect."
        raise ModelError(f"{name} = {what} is not a number. {hint}") from None
    return array if array.ndim else float(array)


def _compatible(given: str, unit: str | None, subject: str) -> Unit:
    try:
        source = parse_unit(given)
    except ModelError as error:
        raise ModelError(f"{subject}: {error}") from None
    target = declared_unit(unit, subject)
    if target is not None and source.dimension != target.dimension:
        hint = f" Write 'deg{given}' for degrees." if given in ("C", "F") else ""
        raise ModelError(f"{subject} has the wrong unit: {given} does not convert to {unit}.{hint}")
    if target is not None and source.is_angular != target.is_angular and source.dimension[2]:
        raise ModelError(f"{subject}: {given} and {unit} may differ by 2 pi. Use {unit}.")
    return source._replace(offset=0.0) if is_difference(unit) else source


def convert_to_si(magnitude: Any, given: str, unit: str | None, subject: str) -> Any:
    """Numbers in the unit `given` as SI, checked against the declared `unit`."""
    source = _compatible(given, unit, subject)
    if unit in ("K", "kelvin") and is_difference(given):
        raise ModelError(f"{subject} is a temperature difference, but a temperature is needed.")
    return magnitude * source.scale + source.offset


def from_si(values: Any, unit: str | None, wanted: str, name: str) -> Any:
    """SI values of a variable declared in `unit`, shown in the unit `wanted`."""
    target = _compatible(wanted, unit, f"{name} in {wanted!r}")
    return (values - target.offset) / target.scale
