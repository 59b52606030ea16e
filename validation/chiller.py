"""Prints the chiller's COP against sums for pure counterflow, and what a day of cycling keeps."""

import numpy as np

import frazil as fz
from frazil import models
from frazil.testing import balance

CASES = {  # a fluid, inputs, and the COP by CoolProp 8.1 with 40 slices in each phase
    "base": ("R290", {}, 3.08043),
    "half speed": ("R290", {"speed": 0.5}, 3.8522),
    "water at 45 degC": ("R290", {"T_water": "45 degC"}, 2.14645),
    "glycol at -10 degC": ("R290", {"T_glycol": "-10 degC"}, 2.59156),
    "half the glycol": ("R290", {"m_flow_glycol": 0.4}, 2.97561),
    "R717": ("R717", {}, 3.04337),
    "R134a": ("R134a", {}, 3.52392),
}


def print_table() -> None:
    print("| case | counterflow | 10 cells | 40 cells |\n|---|---|---|---|")
    for title, (fluid, inputs, exact) in CASES.items():
        plants = (models.chiller(refrigerant=fluid, cells=cells) for cells in (10, 40))
        found = (fz.simulate(each, times=["1 h"], inputs=inputs)["COP"][0] for each in plants)
        errors = " | ".join(f"{100 * (each / exact - 1):+.1f} %" for each in found)
        print(f"| {title} | {exact:.3f} | {errors} |")


def print_day() -> None:
    model = fz.compile(models.chiller())
    inputs = {"speed": fz.Series(600 * np.arange(144), [1, 0] * 72, hold=True)}
    charge = model.simulate(stop="24 h", inputs=inputs)["charge"]
    gap = balance(model, stop="24 h", inputs=inputs)["energy"].relative_gap
    print(
        "\nOver 24 h of ten minutes on and ten off, the charge changes by "
        f"{np.ptp(charge) / charge[0]:.0e} and the energy closes to {gap:.0e}."
    )


if __name__ == "__main__":
    print_table()
    print_day()
