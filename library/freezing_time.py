"""Closed-form estimates of freezing time, to set beside a simulation."""

from __future__ import annotations

import frazil.blocks as fz
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._grid import DIMENSIONS
from frazil.library._values import choice, number

__all__ = ["pham", "plank"]


def plank(
    *,
    thickness: fz.Value,
    h: fz.Value,
    T_ambient: fz.Value,
    T_freeze: fz.Value,
    density_frozen: fz.Value,
    k_frozen: fz.Value,
    latent_heat: fz.Value,
    resistance: fz.Value = 0.0,
    shape: str = "slab",
) -> float:
    """Plank's time, in seconds, to remove the latent heat from a body at its freezing point.

    It leaves out all sensible heat, so real freezing takes longer. `thickness` is the whole
    thickness or diameter, and `resistance` that of the packaging.
    """
    drive = _positive(T_freeze, "K", "T_freeze") - _positive(T_ambient, "K", "T_ambient")
    if drive <= 0:
        raise fz.ModelError("Nothing freezes: T_ambient must be below T_freeze.")
    density = _positive(density_frozen, "kg/m3", "density_frozen")
    heat = density * _positive(latent_heat, "J/kg", "latent_heat")
    return heat / drive * _path(thickness, h, resistance, k_frozen, shape)


def pham(
    *,
    thickness: fz.Value,
    h: fz.Value,
    T_ambient: fz.Value,
    T_start: fz.Value,
    T_end: fz.Value,
    density_unfrozen: fz.Value,
    density_frozen: fz.Value,
    cp_unfrozen: fz.Value,
    cp_frozen: fz.Value,
    k_frozen: fz.Value,
    latent_heat: fz.Value,
    resistance: fz.Value = 0.0,
    shape: str = "slab",
) -> float:
    """Pham's (1986) time, in seconds, to freeze from `T_start` until the centre is at `T_end`.

    Its mean freezing temperature is a fit for watery foods, which start to freeze near -1 degC.
    """
    start = _positive(T_start, "K", "T_start") - ZERO_CELSIUS
    end = _positive(T_end, "K", "T_end") - ZERO_CELSIUS
    ambient = _positive(T_ambient, "K", "T_ambient") - ZERO_CELSIUS
    mean = 1.8 + 0.263 * end + 0.105 * ambient
    if not ambient < end < mean <= start:
        raise fz.ModelError(
            "Pham's method needs T_ambient < T_end < the mean freezing temperature <= T_start, "
            f"but these are {ambient:g}, {end:g}, {mean:g} and {start:g} degC."
        )
    precooling = _positive(density_unfrozen, "kg/m3", "density_unfrozen") * (
        _positive(cp_unfrozen, "J/(kg K)", "cp_unfrozen") * (start - mean)
    )
    freezing = _positive(density_frozen, "kg/m3", "density_frozen") * (
        _positive(latent_heat, "J/kg", "latent_heat")
        + _positive(cp_frozen, "J/(kg K)", "cp_frozen") * (mean - end)
    )
    heat_per_kelvin = precooling / ((start + mean) / 2 - ambient) + freezing / (mean - ambient)
    return heat_per_kelvin * _path(thickness, h, resistance, k_frozen, shape)


def _path(thickness: fz.Value, h: fz.Value, resistance: fz.Value, k: fz.Value, shape: str) -> float:
    """Volume per area, times the mean resistance between the front and the surroundings."""
    dimensions = DIMENSIONS[choice(shape, DIMENSIONS, "shape")]
    radius = _positive(thickness, "m", "thickness") / 2
    film = 1 / number(h, "W/(m2 K)", "h", default=float("inf"), above=0)
    packaging = number(resistance, "m2 K/W", "resistance", at_least=0)
    frozen_layer = radius / 2 / _positive(k, "W/(m K)", "k_frozen")
    return radius / dimensions * (film + packaging + frozen_layer)


def _positive(value: fz.Value, unit: str, name: str) -> float:
    return number(value, unit, name, above=0)
