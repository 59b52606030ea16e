"""Prints the vessel's validation table. With --figures, also draws docs/images/."""

import sys
from pathlib import Path

import numpy as np

import frazil as fz
from frazil import models
from frazil.library import signals

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# Seconds until the last ice melts, by pressure in MPa, from a separate script with 100 cells.
REFERENCES = {0.1: 153_000, 100: 38_830, 200: 18_600}
NINE_STEPS = fz.Series(
    3000.0 * np.arange(10),
    1e6 * np.array([0.1, 50, 100, 150, 200, 100, 200, 50, 150, 0.1]),
    hold=True,
)


def thaw_times(cells: int) -> dict[float, float]:
    model = fz.compile(models.hp_vessel(cells=cells))
    return {
        p: model.simulate(
            stop="3 d",
            inputs={"pressure": 1e6 * p},
            until={"ice_fraction": 1e-9},
            outputs=["T_core"],
        ).time[-1]
        for p in REFERENCES
    }


def metered(pressure: fz.Series, **keywords) -> "fz.Result":
    """A run in which `meter.y` is the heat that the bath has taken."""
    plant = models.hp_vessel(**keywords)
    plant.connect(plant["bath"].port.Q_flow, plant.add("meter", signals.Integrator()).u)
    return fz.simulate(plant, stop=30_000, inputs={"pressure": pressure})


def energy_gap(result: "fz.Result") -> float:
    """The largest gap between stored and delivered heat, over all the heat delivered."""
    stored = result["product.mass"] * result["product.mean_enthalpy"]
    return np.abs(stored - stored[0] + result["meter.y"]).max() / abs(result["meter.y"][-1])


def print_table() -> None:
    print("| quantity | frazil | reference | difference |\n|---|---|---|---|")
    for cells in 20, 100:
        times = thaw_times(cells)
        for p, reference in REFERENCES.items():
            print(
                f"| thaw time at {p} MPa, {cells} cells | {times[p]:,.0f} s "
                f"| {reference:,} s, computed | {100 * (times[p] / reference - 1):+.2f} % |"
            )
    for scheme in "enthalpy", "published":
        gap = energy_gap(metered(NINE_STEPS, scheme=scheme))
        print(
            f"| rise in enthalpy over nine steps, {scheme} scheme | | heat from the bath "
            f"| {gap:.1e} relative |"
        )
    print(f"\n200 MPa over 0.1 MPa: {times[200] / times[0.1]:.2f}")


def draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    pressure, temperature, ice = figure.subplots(3, sharex=True, height_ratios=(1, 2, 1.5))
    for scheme, style in ("enthalpy", "-"), ("published", "--"):
        result = metered(NINE_STEPS, scheme=scheme)
        hours = result.time / 3600
        for name, place, colour in ("T_core", "core", "C0"), ("T_surface", "surface", "C3"):
            T = result.get(name, unit="degC")
            temperature.plot(hours, T, style, color=colour, label=f"{place}, {scheme}")
        ice.plot(hours, result["ice_fraction"], style, color="C0", label=f"{scheme} scheme")
    pressure.plot(hours, result["pressure"] / 1e6, color="k")
    pressure.set(ylabel="pressure [MPa]")
    temperature.set(ylabel="temperature [°C]")
    ice.set(ylabel="ice fraction", xlabel="time [h]")
    for axes in temperature, ice:
        axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
        axes.grid(alpha=0.3)
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / "hp-vessel.png", dpi=100)
    diagram = fz.diagram(models.hp_vessel())
    diagram.render(str(IMAGES / "hp-vessel"), format="svg", cleanup=True)


if __name__ == "__main__":
    print_table()
    if "--figures" in sys.argv:
        draw()
