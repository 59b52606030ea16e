"""The properties of a food from what it is made of."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

import frazil.blocks as fz
from frazil.library._constants import FUSION, ZERO_CELSIUS
from frazil.library._values import number
from frazil.library.materials._tabulated import Tabulated

# Choi and Okos: polynomials in degC, from -40 to 150, for density, cp in kJ/(kg K) and k.
_DENSITY = {
    "water": (997.18, 3.1439e-3, -3.7574e-3),
    "ice": (916.89, -0.13071),
    "protein": (1329.9, -0.5184),
    "fat": (925.59, -0.41757),
    "carbohydrate": (1599.1, -0.31046),
    "fibre": (1311.5, -0.36589),
    "ash": (2423.8, -0.28063),
}
_CP = {
    "water": (4.1762, -9.0864e-5, 5.4731e-6),
    "ice": (2.0623, 6.0769e-3),
    "protein": (2.0082, 1.2089e-3, -1.3129e-6),
    "fat": (1.9842, 1.4733e-3, -4.8008e-6),
    "carbohydrate": (1.5488, 1.9625e-3, -5.9399e-6),
    "fibre": (1.8459, 1.8306e-3, -4.6509e-6),
    "ash": (1.0926, 1.8896e-3, -3.6817e-6),
}
_CP_SUPERCOOLED = 4.0817, -5.3062e-3, 9.9516e-4
_K = {
    "water": (0.57109, 1.7625e-3, -6.7036e-6),
    "ice": (2.2196, -6.2489e-3, 1.0154e-4),
    "protein": (0.17881, 1.1958e-3, -2.7178e-6),
    "fat": (0.18071, -2.7604e-4, -1.7749e-7),
    "carbohydrate": (0.20141, 1.3874e-3, -4.3312e-6),
    "fibre": (0.18331, 1.2497e-3, -3.1683e-6),
    "ash": (0.32962, 1.4011e-3, -2.9069e-6),
}
_COLDEST, _HOTTEST = -40.0, 150.0
_BOUND_WATER = 0.4  # kg that never freezes, per kg of protein
_SUM_TOLERANCE = 0.03  # Food tables round each figure, and measure each by its own method.
_FROZEN_POINTS, _UNFROZEN_POINTS = 32, 9


def from_composition(
    *,
    water: fz.Value,
    T_freeze: fz.Value,
    protein: fz.Value = 0.0,
    fat: fz.Value = 0.0,
    carbohydrate: fz.Value = 0.0,
    fibre: fz.Value = 0.0,
    ash: fz.Value = 0.0,
    name: str = "food",
) -> Tabulated:
    """A food from its mass fractions and initial freezing point, from -40 to 150 degC.

    Components follow Choi and Okos, and ice follows Miles. `carbohydrate` excludes `fibre`.
    Fractions that sum to within 0.03 of 1 are scaled to 1. The food holds no air, and keeps the
    density that it has at its freezing point.
    """
    given = {"water": water, "protein": protein, "fat": fat}
    given |= {"carbohydrate": carbohydrate, "fibre": fibre, "ash": ash}
    shares = {part: number(x, "1", part, at_least=0) for part, x in given.items()}
    if abs((total := sum(shares.values())) - 1) > _SUM_TOLERANCE:
        hint = ' Write a percentage as "81 %".' if total > 50 else ""
        raise fz.ModelError(f"The mass fractions of {name} sum to {total:g}, not to 1.{hint}")
    shares = {part: x / total for part, x in shares.items()}
    t_freeze = number(T_freeze, "K", "T_freeze") - ZERO_CELSIUS
    if not -30 <= round(t_freeze, 9) <= -0.01:
        raise fz.ModelError(
            f"{name} has T_freeze = {t_freeze:g} degC, but a food starts to freeze between -30 and "
            "-0.01 degC. For pure water use materials.Aqueous()."
        )

    # Ice forms as 1/t, so points in geometric progression share the error evenly.
    frozen = np.geomspace(_COLDEST, t_freeze, _FROZEN_POINTS, endpoint=False)
    t = np.r_[frozen, np.linspace(t_freeze, _HOTTEST, _UNFROZEN_POINTS)]
    ice_fraction = 1 - t_freeze / np.minimum(t, t_freeze)
    freezable = max(shares["water"] - _BOUND_WATER * shares["protein"], 0)
    ice = freezable * ice_fraction
    mass = shares | {"ice": ice, "water": shares["water"] - ice}

    volume = {part: x / polynomial.polyval(t, _DENSITY[part]) for part, x in mass.items()}
    whole = sum(volume.values(), np.zeros_like(t))
    k = sum(v * polynomial.polyval(t, _K[part]) for part, v in volume.items()) / whole
    # Each component is counted from 0 degC, so the latent heat shrinks with cold as it must.
    heats = {part: _integral(t, _CP[part]) for part in mass}
    heats["water"] = np.where(t < 0, _integral(t, _CP_SUPERCOOLED), heats["water"])
    enthalpy = 1e3 * sum(x * heats[part] for part, x in mass.items()) - FUSION * ice
    return Tabulated(
        T=t + ZERO_CELSIUS,
        enthalpy=enthalpy,
        conductivity=k,
        density=1 / whole[len(frozen)],
        ice_fraction=ice_fraction * (freezable > 0),
        name=name,
    )


def _integral(t: np.ndarray, coefficients: tuple[float, ...]) -> np.ndarray:
    return polynomial.polyval(t, polynomial.polyint(coefficients))
