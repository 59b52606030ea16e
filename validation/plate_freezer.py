"""Prints the plate freezer's validation table. With --figures, also draws docs/images/."""

import sys
from pathlib import Path

import numpy as np
from scipy import optimize, special

import frazil as fz
from frazil import models
from frazil.library import materials, signals

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# Seconds until the core is below 271.5 K and 255.15 K, from separate scripts.
REFERENCES = {
    ("enthalpy", 25): (6014, 6498),
    ("enthalpy", 201): (5988, 6482),
    ("published", 25): (3828, 5156),
}


def core_times(scheme: str, cells: int) -> list[float]:
    model = fz.compile(models.plate_freezer(scheme=scheme, cells=cells))
    return [
        model.simulate(stop=8000, until={"T_core": T}, outputs=["T_core"]).time[-1]
        for T in (271.5, 255.15)
    ]


def neumann_front(time: float) -> float:
    """The exact depth of a sharp front in a half space of the fish."""
    frozen, unfrozen = 1.8 / (950 * 2200), 0.5 / (950 * 3800)
    ratio = np.sqrt(frozen / unfrozen)

    def balance(x):
        drawn = 2200 * (272 - 235) * np.exp(-(x**2)) / special.erf(x)
        brought = 3800 * (283 - 272) / ratio / special.erfcx(ratio * x)
        return drawn - brought - 280e3 * np.sqrt(np.pi) * x

    return 2 * optimize.brentq(balance, 0.01, 2) * np.sqrt(frozen * time)


def simulated_front(time: float) -> float:
    plant = models.plate_freezer(cells=400, material=materials.named("fish", band=0.05))
    return 0.05 * fz.simulate(plant, stop=time, outputs=["ice_fraction"])["ice_fraction"][-1]


def bottom_difference(scheme: str = "enthalpy") -> float:
    """The largest difference in K between the bottom of a 9 x 5 block and a line of 9 cells."""
    line, block = (
        fz.simulate(models.plate_freezer(cells=9, rows=rows, scheme=scheme), stop=8000, rtol=1e-9)
        for rows in (None, 5)
    )
    return np.abs(block["T"][:, -1] - line["T"]).max()


def energy_gap(**keywords) -> float:
    """The fall in the block's enthalpy over the heat that the plates and air took, less one."""
    plant = models.plate_freezer(**keywords)
    sinks = [name for name in ("plates", "air") if name in plant]
    for name in sinks:
        plant.connect(plant[name].port.Q_flow, plant.add(f"{name}_heat", signals.Integrator()).u)
    result = fz.simulate(plant, stop=8000)
    return result["heat_removed"][-1] / sum(result[f"{name}_heat.y"][-1] for name in sinks) - 1


def print_table() -> None:
    print("| quantity | frazil | reference | difference |\n|---|---|---|---|")
    for (scheme, cells), references in REFERENCES.items():
        times = core_times(scheme, cells)
        for T, found, reference in zip((271.5, 255.15), times, references, strict=True):
            print(
                f"| core below {T} K, {scheme} scheme, {cells} cells | {found:.0f} s "
                f"| {reference} s, computed | {100 * (found / reference - 1):+.2f} % |"
            )
    found, exact = simulated_front(1000), neumann_front(1000)
    print(
        f"| front after 1000 s, 400 cells, band 0.05 K | {1e3 * found:.2f} mm "
        f"| {1e3 * exact:.2f} mm, Neumann's exact solution | {100 * (found / exact - 1):+.2f} % |"
    )
    print(
        f"| bottom row of 9 x 5 cells | | 9 cells in one dimension | {bottom_difference():.0e} K |"
    )
    for title, keywords in {
        "25 cells": {},
        "9 x 5 cells": {"cells": 9, "rows": 5},
        "published scheme": {"scheme": "published"},
    }.items():
        gap = energy_gap(**keywords)
        print(f"| fall in enthalpy, {title} | | heat through the ports | {gap:.1e} relative |")


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    curves, section = figure.subplots(1, 2, width_ratios=(3, 1))
    for scheme, style in ("enthalpy", "-"), ("published", "--"):
        result = fz.simulate(models.plate_freezer(scheme=scheme), stop=8000)
        for cell, place, colour in (12, "core", "C3"), (6, "26 mm deep", "C0"):
            T = result.get("T", unit="degC")[:, cell]
            curves.plot(result.time / 60, T, style, color=colour, label=f"{place}, {scheme} scheme")
    curves.set(xlabel="time [min]", ylabel="temperature [°C]")
    curves.grid(alpha=0.3)
    curves.legend(fontsize="small")
    block = fz.simulate(models.plate_freezer(rows=30, height=0.15), stop="1 h", times=[3600])
    image = section.imshow(
        block.get("T", unit="degC")[-1], extent=(0, 100, 0, 150), cmap="coolwarm"
    )
    section.set(title="low block after 1 h", xlabel="across [mm]", ylabel="height [mm]")
    figure.colorbar(image, label="temperature [°C]")
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / "plate-freezer.png", dpi=100)
    diagram = fz.diagram(models.plate_freezer(rows=5))
    diagram.render(str(IMAGES / "plate-freezer"), format="svg", cleanup=True)


if __name__ == "__main__":
    print_table()
    if "--figures" in sys.argv:
        draw()
