"""The vertical plate freezer of Backi and Gravdahl."""

from __future__ import annotations

from typing import Any

import frazil.blocks as fz
from frazil.library import materials, thermal
from frazil.library._published import DifferenceSlab, DifferenceSlab2D
from frazil.library._values import choice, si
from frazil.library.product import Product, Product2D


def plate_freezer(
    *,
    T_plate: fz.Value = 235.0,
    T_start: fz.Value = 283.0,
    thickness: fz.Value = 0.1,
    area: fz.Value = 2.0,
    resistance: fz.Value = 0.0,
    material: materials.Material | str = "fish",
    k_factor: fz.Value = 1.0,
    cells: int = 25,
    rows: int | None = None,
    height: fz.Value = 0.5,
    T_air: fz.Value = 278.0,
    top_resistance: fz.Value = 0.0,
    scheme: str = "enthalpy",
) -> fz.System:
    """A block of fish that freezes between two cold plates.

    `cells` run from plate to plate, `area` is that of both faces, and `resistance` is that of the
    contact and packaging. With `rows` the block also has a `height`, air on top and an insulated
    bottom, where `T_core` is taken. `scheme="published"` gives the paper's difference scheme, which
    does not conserve energy.
    """
    choice(scheme, ("enthalpy", "published"), "scheme")
    upright = rows is not None
    block: dict[str, Any] = {"thickness": thickness, "area": area, "cells": cells}
    block |= {"T_start": T_start, "k_factor": k_factor}
    if upright:
        block |= {"rows": rows, "height": height}
    shown = ["thickness", "area", "T_start", "k_factor", *(["height"] if upright else [])]
    shown += ["T_core", "T_equalised", "ice_fraction", "heat_removed", "duty", "T"]

    plant = fz.System("plate_freezer")
    plates = plant.add("plates", thermal.TemperatureSource(T=T_plate))
    product: Any
    if scheme == "published":
        contact = si([resistance, top_resistance], "m2 K/W", "resistance")
        if materials.named(material) != materials.named("fish") or contact.any():
            raise fz.ModelError(
                "The published scheme is fitted to the paper's fish in perfect contact. "
                "Leave out material and the resistances, or use scheme='enthalpy'."
            )
        product = plant.add("product", (DifferenceSlab2D if upright else DifferenceSlab)(**block))
    else:
        block |= {"material": material, "resistance": resistance, "symmetric": False}
        if upright:
            product = plant.add("product", Product2D(**block, end_resistance=top_resistance))
            plant.expose("top_resistance", product.end_resistance)
        else:
            product = plant.add("product", Product(**block))
        shown.append("resistance")
    plant.connect(plates.port, product.port)
    plant.expose("T_plate", plates.T)
    if upright:
        air = plant.add("air", thermal.TemperatureSource(T=T_air))
        plant.connect(air.port, product.ends)
        plant.expose("T_air", air.T)
    for name in shown:
        plant.expose(name, getattr(product, name))
    return plant
