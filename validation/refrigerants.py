"""Prints the largest error of each built-in refrigerant against CoolProp, between the table's rows.

With --write, makes their table anew instead. Needs `pip install frazil[coolprop]`.
"""

import sys
from pathlib import Path

import CoolProp
import numpy as np
from CoolProp.CoolProp import PropsSI

from frazil.library import refrigerants
from frazil.library.refrigerants._coolprop import COLUMNS, MAX_PRESSURE_RATIO, tabulate

TABLE = Path(__file__).parents[1] / "library" / "refrigerants" / "saturation.csv"
NAMES = ("R717", "R744", "R134a", "R290", "R404A")


def write_tables() -> None:
    lines = [
        f"# frazil saturation table, version 1. SI units. From CoolProp {CoolProp.__version__}, "
        "by validation/refrigerants.py --write.",
        ",".join(["fluid", *COLUMNS]),
    ]
    for name in NAMES:
        lines += [",".join([name, *(f"{x:.7g}" for x in row)]) for row in tabulate(name)]
    TABLE.write_text("\n".join(lines) + "\n")


def print_errors() -> None:
    print("| fluid | range, degC | pressure | latent heat | densities | isentropic work |")
    print("|---|---|---|---|---|---|")
    for name in NAMES:
        fluid = refrigerants.named(name)
        low, high = fluid.T_dew(fluid.p_range[0]), fluid.T_bubble(fluid.p_range[1])
        T = np.linspace(low, high, 400)
        p_l, p_v, h_l, h_v, rho_l, rho_v = (
            PropsSI(key, "T", T, "Q", quality, name) for key in "PHD" for quality in (0, 1)
        )
        p_l, p_v = np.clip(p_l, *fluid.p_range), np.clip(p_v, *fluid.p_range)
        pairs = np.array([(a, b) for a in p_v[::13] for b in p_v[::13]])
        ratio = pairs[:, 1] / pairs[:, 0]
        p_in, p_out = pairs[(ratio > 1) & (ratio <= MAX_PRESSURE_RATIO)].T
        h_in, s = (PropsSI(key, "P", p_in, "Q", 1, name) for key in "HS")
        work = PropsSI("H", "P", p_out, "S", s, name) - h_in
        ratios = [
            [fluid.p_bubble(T) / p_l, fluid.p_dew(T) / p_v],
            (fluid.h_vapour(p_v) - fluid.h_liquid(p_l)) / (h_v - h_l),
            [fluid.density_liquid(p_l) / rho_l, fluid.density_vapour(p_v) / rho_v],
            (fluid.isentropic_work(p_in, p_out) / work)[np.isfinite(work)],
        ]
        errors = " | ".join(f"{100 * np.abs(np.array(each) - 1).max():.2f} %" for each in ratios)
        print(f"| {name} | {low - 273.15:.1f} to {high - 273.15:.1f} | {errors} |")


if __name__ == "__main__":
    if "--write" in sys.argv:
        write_tables()
    else:
        print_errors()
