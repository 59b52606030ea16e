"""Prints the display case's validation table. With --figures, also draws its page's figures."""

import sys
from pathlib import Path

from scipy.optimize import brentq

import frazil as fz
from frazil import models
from frazil.testing import balance

# Computed by a separate script from the thesis's equations, at 1.5 bar and 5.5 degC.
REFERENCE = [
    ("T_evap", "degC", -17.16),
    ("T_wall", "degC", -0.5),
    ("M_ref", "kg", 0.06002),
    ("opening", "1", 0.6102),
    ("superheat", "K", 10.15),
]
SHUT_A_WHILE = {"opening": fz.Series([0, 600, 900, 2100], [0.6102, 0, 1, 0.6102], hold=True)}


def print_table(model) -> None:
    def point(opening):
        return fz.steady_state(model, inputs={"opening": opening})

    found = point(brentq(lambda opening: point(opening)["T_air"] - 278.65, 0.6, 0.7))
    print("| at 5.5 degC | computed reference | frazil | difference |\n|---|---|---|---|")
    for name, unit, reference in REFERENCE:
        value = found.get(name, unit=unit)
        label = f"`{name}`" + ("" if unit == "1" else f", {unit}")
        print(f"| {label} | {reference} | {value:.5g} | {100 * abs(value / reference - 1):.3f} % |")
    gap = balance(model, stop="1 h", inputs=SHUT_A_WHILE).worst
    print(f"\nLargest relative gap in any balance of mass or energy: {gap:.0e}")


def draw(model) -> None:
    from matplotlib.figure import Figure

    images = Path(__file__).parents[1] / "docs" / "images"
    images.mkdir(exist_ok=True)
    fz.diagram(model.system).render(str(images / "display-case"), format="svg", cleanup=True)
    result = model.simulate(stop="1 h", times=range(0, 3601, 3), inputs=SHUT_A_WHILE)
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    minutes = result.time / 60
    top.plot(minutes, result.get("T_measured", unit="degC"), color="0.75", label="T_measured")
    for name in "T_air", "T_goods", "T_wall":
        top.plot(minutes, result.get(name, unit="degC"), label=name)
    bottom.plot(minutes, result["opening"], label="opening")
    bottom.plot(minutes, result["M_ref"], label="M_ref, kg")
    top.set_ylabel("degC")
    bottom.set_xlabel("time, min")
    for axes in top, bottom:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(images / "display-case-run.png", dpi=100)


if __name__ == "__main__":
    case = fz.compile(models.display_case())
    print_table(case)
    if "--figures" in sys.argv:
        draw(case)
