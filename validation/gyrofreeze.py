"""Prints the Gyrofreeze's validation tables. With --figures, also draws docs/images/."""

import runpy
import sys
from pathlib import Path

import numpy as np

import frazil as fz
from frazil import models
from frazil.library import materials

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
# Exit and return air in degC and duty in kW, from a separate script.
STEADY = {
    "none": ({}, -18.80, -28.13, 75.3),
    "hold time 19 min": ({"hold_time": "19 min"}, -16.39, -27.99, 76.3),
    "T_evap -38 degC": ({"T_evap": "-38 degC"}, -15.71, -26.45, 73.2),
    "w_frost 0.2 m/s": ({"w_frost": 0.2}, -15.69, -27.84, 73.2),
    "cover 0.64": ({"cover": 0.64}, -14.70, -27.12, 77.6),
    "inlet 5 degC": ({"T_in": "5 degC"}, -16.22, -27.86, 77.3),
}
# Frigoscandia's sheets for the 118-405: mm, degC in, minutes, cover, kg/h and kW.
SHEET = [
    ("patty", 6.5, 0, 12, 0.58, 790, 79),
    ("patty", 9.5, 0, 18, 0.58, 780, 78),
    ("patty", 13, 0, 23, 0.58, 805, 80),
    ("raw ball", 43, 5, 28, 0.38, 980, 98),
    ("raw ball", 25, 0, 13, 0.38, 1100, 100),
    ("fried ball", 24, 60, 16, 0.60, 1100, 139),
    ("fried ball", 33, 60, 22, 0.60, 1200, 149),
]


def settled(model, **parameters) -> dict[str, float]:
    result = model.simulate(times=[0, 4 * 3600], parameters=parameters, rtol=1e-6)
    return {name: result[name][-1] for name in model.outputs}


def print_steady(model) -> None:
    print("| change | exit, degC | return air, degC | duty, kW |\n|---|---|---|---|")
    for title, (change, T_exit, T_return, duty) in STEADY.items():
        end = settled(model, **change)
        print(
            f"| {title} | {end['T_exit'] - 273.15:.2f} / {T_exit:.2f} "
            f"| {end['T_air_return'] - 273.15:.2f} / {T_return:.2f} "
            f"| {end['duty'] / 1e3:.1f} / {duty} |"
        )


def print_sheet(slabs) -> None:
    spheres = fz.compile(models.gyrofreeze(shape="sphere"))
    print("\n| product | inlet, degC | hold, min | cover | kg/h | kW | exit, degC |")
    print("|---|---|---|---|---|---|---|")
    for name, mm, t_in, minutes, cover, kg_per_h, kW in SHEET:
        case = {"thickness": mm / 1e3, "T_in": t_in + 273.15, "hold_time": 60 * minutes}
        end = settled(slabs if name == "patty" else spheres, cover=cover, **case)
        flow, duty = 3600 * end["throughput"], end["duty"] / 1e3
        print(
            f"| {name} {mm} mm | {t_in} | {minutes} | {cover:.2f} "
            f"| {flow:.0f} / {kg_per_h} ({100 * (flow / kg_per_h - 1):+.1f} %) "
            f"| {duty:.1f} / {kW} ({100 * (duty / kW - 1):+.1f} %) | {end['T_exit'] - 273.15:.1f} |"
        )


def inlet_step(model, times) -> np.ndarray:
    """The exit temperature at `times` after the inlet has stepped from 0 to 5 degC."""
    T_in = fz.Series([0, 7200], [273.15, 278.15], hold=True)
    return model.simulate(times=7200 + np.array(times), inputs={"T_in": T_in}, rtol=1e-6)["T_exit"]


def print_checks(model) -> None:
    print("\n| check | result |\n|---|---|")
    end, beef = settled(model), materials.named("beef")
    heat = end["throughput"] * (beef.enthalpy(273.15) - beef.enthalpy(end["T_exit"]))
    print(
        f"| duty over product heat plus base load, less 1 | {end['duty'] / (heat + 23e3) - 1:.0e} |"
    )
    start, before, after, final = inlet_step(model, [0, 1199, 1201, 4800])
    early, late = (100 * (each - start) / (final - start) for each in (before, after))
    print(
        "| share of an inlet step at the exit, 1 s before and after one hold time "
        f"| {early:.1f} %, {late:.1f} % |"
    )
    for stations, layers in (10, 20), (40, 5), (40, 20):
        fine = settled(fz.compile(models.gyrofreeze(stations=stations, layers=layers)))
        print(
            f"| exit with {stations} stations and {layers} layers "
            f"| {fine['T_exit'] - 273.15:.2f} degC |"
        )


def draw(model) -> None:
    from matplotlib.figure import Figure

    IMAGES.mkdir(exist_ok=True)
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    times = np.arange(-600, 3000, 5)
    for label, name, values in (
        ("inlet from 0 to 5 °C", "T_in", [273.15, 278.15]),
        ("evaporation from -40 to -38 °C", "T_evap", [233.15, 235.15]),
        ("cover from 0.58 to 0.64", "cover", [0.58, 0.64]),
    ):
        step = {name: fz.Series([0, 7200], values, hold=True)}
        result = model.simulate(times=7200 + times, inputs=step, rtol=1e-6)
        axes.plot(times / 60, result.get("T_exit", unit="degC"), label=label)
    axes.set(xlabel="time after the step [min]", ylabel="exit temperature [°C]")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    figure.savefig(IMAGES / "gyrofreeze.png", dpi=100)

    tunnel = runpy.run_path(str(ROOT / "examples" / "blast_tunnel.py"))["build"]()
    result = fz.simulate(tunnel, stop="4 h")
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = (["T_core", "T_air"], "degC"), (["weight_loss", "frost"], "kg"), (["air_flow"], "m3/s")
    for axes, (names, unit) in zip(figure.subplots(1, 3), panels, strict=True):
        for name in names:
            axes.plot(result.time / 3600, result.get(name, unit=unit), label=name)
        axes.set(xlabel="time [h]", ylabel=unit)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.savefig(IMAGES / "blast-tunnel.png", dpi=100)
    diagram = fz.diagram(models.gyrofreeze())
    diagram.render(str(IMAGES / "gyrofreeze"), format="svg", cleanup=True)


if __name__ == "__main__":
    freezer = fz.compile(models.gyrofreeze())
    print_steady(freezer)
    print_sheet(freezer)
    print_checks(freezer)
    if "--figures" in sys.argv:
        draw(freezer)
