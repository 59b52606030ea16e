"""Showing SI values to people, in the units that engineers use."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.blocks.units import ANY_DIFFERENCE, LIQUID_NITROGEN, difference_unit, from_si, si_unit

# For each SI unit, the units to show it in, each with the size in SI from which it applies.
_LADDERS: dict[str, tuple[tuple[float, str], ...]] = {
    "K": ((0, "K"), (LIQUID_NITROGEN, "degC")),  # so few kelvin are likely a difference
    "delta_K": ((0, "K"),),
    "W": ((0, "W"), (1e3, "kW"), (1e7, "MW")),
    "J": ((0, "J"), (1e3, "kJ"), (1e6, "MJ")),
    "J/kg": ((0, "J/kg"), (1e3, "kJ/kg")),
    "J/K": ((0, "J/K"), (1e4, "kJ/K")),
    "Pa": ((0, "Pa"), (1e4, "bar"), (2e7, "MPa")),
    "kg/s": ((0, "kg/h"),),
    "s": ((0, "s"), (600, "min"), (7200, "h")),
    "m": ((0, "mm"), (0.2, "m")),
}


def engineering_unit(unit: str | None, values: Any) -> str | None:
    """The unit in which to show `values`, which are in the SI unit `unit`."""
    sizes = np.abs(np.asarray(values, float))
    size = sizes[np.isfinite(sizes)].max(initial=0)
    return next(
        (shown for least, shown in _LADDERS.get(unit or "", ())[::-1] if size >= least), unit
    )


def setting_unit(declared: str | None, value: Any) -> str | None:
    """The SI unit of a field's value: the declared one, or else that in which it was given."""
    if declared not in (None, ANY_DIFFERENCE) or not hasattr(value, "unit"):
        return declared
    return difference_unit(si_unit(value.unit)) if declared else si_unit(value.unit)


def unit_label(unit: str | None) -> str:
    """A unit as it stands beside a number: empty where there is none to show."""
    return "" if unit in (None, "1", ANY_DIFFERENCE) else str(unit)


def shown(values: Any, unit: str | None, like: Any = None) -> tuple[Any, str]:
    """SI values in the engineering unit that suits `like` or themselves, and its label."""
    wanted = engineering_unit(unit, values if like is None else like)
    if wanted is not None and wanted != unit:
        values = from_si(values, unit, wanted, "value")
    return values, unit_label(wanted)


def precise_text(value: float, unit: str | None) -> str:
    """An SI value to five digits, such as `-18.003 degC`."""
    number, label = shown(value, unit)
    return f"{round(number, 4) if label == 'degC' else number:.5g} {label}".strip()


def quantity_text(values: Any, unit: str | None) -> str:
    """An SI value, or the range of several, as text such as `-18.8 degC`."""
    if not np.size(values):
        return "none"
    numbers, suffix = _texts([np.min(values), np.max(values)], unit)
    return " to ".join(dict.fromkeys(numbers)) + suffix


def list_text(values: Any, unit: str | None) -> str:
    """A few SI values, one by one."""
    numbers, suffix = _texts(values, unit)
    return ", ".join(numbers) + suffix


def _texts(values: Any, unit: str | None) -> tuple[list[str], str]:
    values, label = shown(np.asarray(values, float), unit)
    return [number_text(each, label) for each in values], label and f" {label}"


def number_text(number: float, unit: str | None = None) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    if unit == "degC":
        number = round(number, 2)  # the zero of the scale is no reason for more digits
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e7 else f"{number + 0.0:.4g}"


def option_text(value: Any) -> str:
    """A short name for any Python value, such as a material."""
    name = getattr(value, "name", None) or getattr(value, "__name__", None)
    text = name if isinstance(name, str) else str(value)
    return text if len(text) <= 40 and " at 0x" not in text else type(value).__name__
