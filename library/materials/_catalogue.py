"""Materials by name."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import frazil.blocks as fz
from frazil.library._constants import ZERO_CELSIUS
from frazil.library._values import choice
from frazil.library.materials._composition import from_composition
from frazil.library.materials._ideal import Aqueous, PhaseChange
from frazil.library.materials._material import Material
from frazil.library.materials._tabulated import Tabulated

# Initial freezing point in degC, then per cent of water, protein, fat, ash, carbohydrate with
# fibre, and fibre. A number is the USDA item; the rest are from ASHRAE's tables.
_FOODS: dict[str, tuple[float | None, tuple[float, ...]]] = {
    "apple": (-1.1, (83.93, 0.19, 0.36, 0.26, 15.25, 2.7)),
    "beef_carcass": (-1.7, (58.21, 17.48, 22.55, 0.82, 0, 0)),
    "beef_sirloin": (-1.7, (71.70, 21.24, 4.40, 1.08, 0, 0)),
    "broccoli": (-0.6, (90.69, 2.98, 0.35, 0.92, 5.24, 3.0)),
    "carrot": (-1.4, (87.79, 1.03, 0.19, 0.87, 10.14, 3.0)),
    "chicken": (-2.8, (65.99, 18.60, 15.06, 0.79, 0, 0)),  # 05006
    # The -2.2 degC that is tabulated for lean fish contradicts FAO's measured enthalpy.
    "cod": (-1.0, (81.22, 17.81, 0.67, 1.16, 0, 0)),  # 15015
    "egg": (-0.6, (76.15, 12.56, 9.51, 1.06, 0.72, 0)),  # 01123
    "haddock": (-1.0, (83.38, 16.32, 0.45, 1.28, 0, 0)),  # 15033
    "ice_cream": (-5.6, (61.00, 3.50, 11.00, 0.90, 23.60, 0.7)),  # 19095
    "lamb": (-1.9, (73.42, 20.29, 5.25, 1.06, 0, 0)),
    "mackerel": (-2.2, (63.55, 18.60, 13.89, 1.35, 0, 0)),  # 15046
    "peas": (-0.6, (78.86, 5.42, 0.40, 0.87, 14.46, 5.1)),  # 11304
    "pork": (-2.2, (72.63, 19.55, 7.14, 1.02, 0, 0)),
    "potato": (-0.6, (79.34, 2.02, 0.09, 1.08, 17.47, 2.2)),  # 11352
    "salmon": (-2.2, (75.52, 20.50, 4.40, 1.52, 0, 0)),  # 15083
    "shrimp": (-2.2, (83.01, 13.61, 1.01, 1.86, 0.91, 0)),  # 15149
    "strawberry": (-0.8, (90.95, 0.67, 0.30, 0.40, 7.68, 2.0)),  # 09316
    "sweet_corn": (-0.6, (75.96, 3.22, 1.18, 0.62, 19.02, 2.7)),
    "tuna": (-2.2, (68.09, 23.33, 4.90, 1.18, 0, 0)),  # 15117
    "turkey": (-2.8, (70.40, 20.42, 8.02, 0.88, 0, 0)),
    "white_bread": (None, (36.34, 9.15, 3.19, 2.26, 49.06, 2.7)),  # 18069
}


def _food(name: str, T_freeze: fz.Value) -> Tabulated:
    t_freeze, percent = _FOODS[name]
    if T_freeze is None:
        if t_freeze is None:
            raise fz.ModelError(
                f"Sources disagree on the freezing point of {name}, from -8 to -2 degC. "
                f'Give your own: materials.named({name!r}, T_freeze="-5 degC").'
            )
        T_freeze = t_freeze + ZERO_CELSIUS
    water, protein, fat, ash, carbohydrate, fibre = np.array(percent) / sum(percent[:-1])
    return from_composition(
        water=water,
        protein=protein,
        fat=fat,
        carbohydrate=carbohydrate - fibre,
        fibre=fibre,
        ash=ash,
        T_freeze=T_freeze,
        name=name,
    )


def _beef() -> Tabulated:
    """The beef patty of Adamsson (1985), whose specific heat peaks between -10 and 0 degC."""
    # Chords between these points stay within 0.01 K of the curve.
    t = np.linspace(-10, 0, 25)
    rise = 1970 * (t + 10) + 1330 / 0.42 * np.expm1(0.42 * (t + 10))
    return _patty("beef", t, rise)


def _measured_beef() -> Tabulated:
    """The same patty from the six measured enthalpies that Adamsson fitted."""
    t, enthalpy = np.array([(-20, 0), (-10, 33), (-5, 63), (-3, 88), (-1, 205), (0, 261)]).T
    return _patty("measured_beef", t, 1e3 * enthalpy)


def _patty(name: str, t: np.ndarray, enthalpy: np.ndarray) -> Tabulated:
    cp, coldest, hottest = 3300, -80, 100
    below, above = enthalpy[0] + cp * (coldest - t[0]), enthalpy[-1] + cp * (hottest - t[-1])
    t = np.r_[coldest, t, hottest]
    return Tabulated(
        T=t + ZERO_CELSIUS,
        enthalpy=np.r_[below, enthalpy, above],
        conductivity=np.interp(t, [-5, 0], [1.45, 0.5]),
        density=980,
        name=name,
    )


_PUBLISHED: dict[str, Material] = {
    "beef": _beef(),
    "measured_beef": _measured_beef(),
    # Backi and Gravdahl (2013).
    "fish": PhaseChange(
        density=950,
        cp_frozen=2200,
        cp_unfrozen=3800,
        k_frozen=1.8,
        k_unfrozen=0.5,
        latent_heat=280e3,
        T_freeze=272,
        band=1.0,
        name="fish",
    ),
    # Boillereaux, Fibrianto and Flaus list no properties, so their gel is taken to be water.
    "gelatin": Aqueous(name="gelatin"),
}
NAMES = (*_PUBLISHED, *_FOODS)


def named(name: str | Material, *, T_freeze: fz.Value = None, band: fz.Value = None) -> Material:
    """The material that one of `NAMES` stands for. A material passes as it is.

    `T_freeze` replaces the freezing point, and `band` the whole width of the freezing range, in a
    material that has one.
    """
    if isinstance(name, Material):
        material = name
    elif choice(name, NAMES, "material") in _PUBLISHED:
        material = _PUBLISHED[name]
    else:
        material, T_freeze = _food(name, T_freeze), None
    changes: dict[str, Any] = {"T_freeze": T_freeze, "band": band}
    changes = {keyword: value for keyword, value in changes.items() if value is not None}
    if not changes:
        return material
    if not isinstance(material, PhaseChange):
        raise fz.ModelError(f"{material.name} has no {' or '.join(changes)} to change.")
    return attrs.evolve(material, **changes)
