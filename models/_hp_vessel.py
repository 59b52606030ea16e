"""The high-pressure thawing vessel of Boillereaux, Fibrianto and Flaus."""

from __future__ import annotations

import frazil.blocks as fz
from frazil.library import materials, thermal
from frazil.library._published import JumpingProduct
from frazil.library._values import choice
from frazil.library.product import Product

_SCHEMES = {"enthalpy": Product, "published": JumpingProduct}


def hp_vessel(
    *,
    pressure: fz.Value = 1e5,
    T_bath: fz.Value = 276.15,
    T_start: fz.Value = 253.15,
    radius: fz.Value = 0.05,
    h: fz.Value = 100.0,
    resistance: fz.Value = 0.0,
    material: materials.Material | str = "gelatin",
    k_factor: fz.Value = 1.0,
    cells: int = 20,
    spacing: str = "width",
    scheme: str = "enthalpy",
) -> fz.System:
    """A frozen cylinder of gelatin that thaws under pressure, in a vessel in a bath.

    The vessel is the `pressure` on the product and the coefficient `h` from the bath through its
    wall; `resistance` adds packaging. Heat is per metre of length. Cells, counted from the axis,
    have equal `spacing`: "width" or "volume". `scheme="published"` keeps the ice at a pressure
    step, as the paper does, which does not conserve energy.
    """
    kind = _SCHEMES[choice(scheme, _SCHEMES, "scheme")]
    cylinder = kind(
        material=material,
        shape="cylinder",
        radius=radius,
        cells=cells,
        spacing=spacing,
        T_start=T_start,
        k_factor=k_factor,
        pressure=pressure,
        h=h,
        resistance=resistance,
    )
    plant = fz.System("hp_vessel")
    bath = plant.add("bath", thermal.TemperatureSource(T=T_bath))
    product = plant.add("product", cylinder)
    plant.connect(bath.port, product.port)

    plant.expose("T_bath", bath.T)
    for name in (
        *("pressure", "h", "radius", "resistance", "T_start", "k_factor"),
        *("T_core", "T_surface", "ice_fraction", "heat_removed", "T", "ice"),
    ):
        plant.expose(name, getattr(product, name))
    return plant
