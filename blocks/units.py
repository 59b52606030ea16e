"""Units: reading what users give into SI, and showing SI in the unit that they ask for."""

from __future__ import annotations

import datetime
import math
import numbers
import re
from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError, warn
from frazil.blocks.unit_parser import PRESSURE, TEMPERATURE, Unit, dimension_text, parse_unit

ANY_DIFFERENCE = "delta"
LIQUID_NITROGEN = 77.0  # K; a colder bare number was most likely meant as Celsius

# Pa declares pressures and their differences alike, so only a name tells them apart.
_NAMES_A_DROP = re.compile(
    r"^(the spread|sigma|atol)\b|(?<![a-z])(dp|delta_?p|drop|rise|loss)(?![a-z])\w*( |\[|$)", re.I
)
_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan\b|[-+]?inf\b)\s*(.*)", re.S
)


class Measured(float):
    """An SI number that remembers the unit it was given in, for fields that take any unit."""

    unit: str


def si_unit(text: str) -> str:
    """The SI unit that a value given in `text` is held in."""
    unit = parse_unit(text)
    return "delta_K" if is_difference(text) else dimension_text(unit.dimension)


def is_difference(text: str | None) -> bool:
    """Whether a unit is that of a temperature difference."""
    if text is None or text == ANY_DIFFERENCE:
        return text is not None
    unit = parse_unit(text) if re.search("(?i)delta|δ", text) else None
    return unit is not None and unit.dimension == TEMPERATURE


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


def element_kind(value: Any) -> str:
    """numpy's letter for what an array, or a column of pandas, holds. Empty for anything else."""
    return (
        getattr(getattr(value, "dtype", None), "kind", "") if hasattr(type(value), "dtype") else ""
    )


def split_quantity(value: Any, name: str) -> tuple[Any, str | None]:
    """A user's value as its magnitude and the unit that it carries, if any."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.replace("−", "-"))
        if not match or re.match(r"[,.]|(?!1\s*/)\d", match[2]):
            raise ModelError(f"{name} = {value!r} is not a number with a unit, like '2.5 min'.")
        return float(match[1]), match[2].strip() or None
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1), "s"
    if element_kind(value) == "m":
        return _seconds(value, name), "s"
    if hasattr(type(value), "magnitude") and hasattr(value, "units"):
        return value.magnitude, format(value.units, "D") or "1"
    return value, None


def _seconds(durations: Any, name: str) -> Any:
    refuse_masked(durations, name)
    durations = np.asarray(durations)
    if np.datetime_data(durations.dtype)[0] in ("generic", "M", "Y"):
        raise ModelError(f"{name} is a {durations.dtype}, which has no fixed length in seconds.")
    return durations / np.timedelta64(1, "s")


def refuse_masked(values: Any, name: str) -> None:
    """What lies under a mask is no number to compute with."""
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        raise ModelError(f"{name} has masked elements. Leave them out, or fill them in.")


def to_si(value: Any, unit: str | None, name: str) -> Any:
    """A number, text, pint quantity or array of these as a float or array in `unit`."""
    if element_kind(value) == "O" and not hasattr(value, "magnitude"):
        value = value.tolist()  # each element may carry a unit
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
    refuse_masked(magnitude, name)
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
        elif isinstance(magnitude, datetime.date) or element_kind(magnitude) == "M":
            what, hint = "a date", "Subtract the date at which the run starts."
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
    if source.offset and source.dimension == PRESSURE and _NAMES_A_DROP.search(subject):
        raise ModelError(
            f"{subject} is a pressure difference, and {given} counts from the atmosphere. "
            "Use the plain unit, such as psi or bar."
        )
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
