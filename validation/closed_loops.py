"""Prints the tables of docs/control.md. With --figures, also draws docs/images/."""

import math
import sys
from pathlib import Path

import attrs
import numpy as np

import frazil as fz
from frazil import models
from frazil.library import control

IMAGES = Path(__file__).parents[1] / "docs" / "images"
HOUR, SETPOINT, SEEDS = 3600, 278.65, range(1, 11)
# K, Ti, feedforward, and the peak and final error from a separate script of the same equations.
GYROFREEZE = {
    "none": (0, math.inf, 0, 1.51, -1.51),
    "P, 20 s/K": (20, math.inf, 0, 1.01, -0.86),
    "PI, 20 s/K, Ti 700 s": (20, 700, 0, 0.76, 0),
    "PI, 40 s/K, Ti 1000 s": (40, 1000, 0, 0.54, 0),
    "feedforward, 20 s/K": (0, math.inf, 20, 0.17, -0.17),
    "feedforward, 25 s/K": (0, math.inf, 25, 0.17, 0.17),
    "PI, 20 s/K, Ti 700 s, feedforward 22.5 s/K": (20, 700, 22.5, 0.10, 0),
}


def table(head: list[str], rows: list[list]) -> None:
    for row in head, ["---"] * len(head), *rows:
        print("|", " | ".join(f"{x:.3f}" if isinstance(x, float) else x for x in row), "|")
    print()


def gyrofreeze() -> None:
    model = fz.compile(models.controlled_gyrofreeze(engage="2 h"))
    rest = model.simulate(stop=2 * HOUR - 1, inputs={"T_evap": "-39 degC"})["T_exit"][-1]

    def step(to: float, parameters: dict, after_shift: float = -1) -> tuple[np.ndarray, float]:
        T_evap = fz.Series([0, 2.5 * HOUR + after_shift], [234.15, 273.15 + to], hold=True)
        result = model.simulate(
            times=np.arange(2.5 * HOUR, 7 * HOUR, 30),
            parameters=parameters,
            inputs={"T_evap": T_evap, "setpoint": rest},
        )
        return result["T_exit"] - rest, result["hold_time"][-1]

    rows = []
    for name, (K, Ti, feedforward, peak, final) in GYROFREEZE.items():
        gains = {"K": K, "Ti": Ti, "feedforward": feedforward}
        (error, hold), (late, _) = step(-40, gains), step(-40, gains, after_shift=1)
        figures = abs(error).max(), peak, error[-1], final, abs(late).max()
        rows.append([name, *(f"{round(x, 2) + 0.0:.2f}" for x in figures), f"{hold:.1f}"])
    head = ["control", "peak, K", "reference", "final, K", "reference"]
    table([*head, "peak if just after a shift, K", "hold time, s"], rows)
    plain, selected = (step(-37, {"selector.factor": factor})[0].max() for factor in (1, 2))
    print(f"Warm peak: {plain:.2f} K, and with the selector {selected:.2f} K.\n")


def minimum_variance() -> None:
    plant = control.ARMAX(A=[1, -1.7, 0.7], B=[1, 0.5], C=[1, -0.9, 0.2], variance=0.25)
    rows = []
    for delay, least in (1, 0.25), (3, 0.25 * (1 + 0.8**2 + 0.86**2)):
        model, loop = attrs.evolve(plant, delay=delay), fz.System()
        law = control.PolynomialController(law=control.minimum_variance(model), setpoint=0)
        process = loop.add("plant", control.ARMAXPlant(model=model, seed=1))
        loop.chain(process, loop.add("law", law), process)
        y = fz.simulate(loop, times=np.arange(20_000))["plant.y"]
        rows.append([str(delay), y[100:].var(), least])
    table(["delay", "variance of y", "theory"], rows)


def thesis() -> None:
    rows = []
    for design in 1, 2, 3:
        row: list = [str(design)]
        for patched in False, True:
            model = fz.compile(models.minimum_variance_display_case(design=design, patched=patched))
            runs = [_thesis_run(model, seed) for seed in SEEDS]
            held = [run for run in runs if run is not None]
            row.append(f"{len(runs) - len(held)} of {len(runs)}")
        rows.append([*row, *np.median(held, axis=0)[:2], f"{np.median(held, axis=0)[2]:.0f}"])
    head = ["design", "runs lost as identified", "runs lost when patched"]
    table([*head, "mean error, K", "deviation, K", "deviation of duty, W"], rows)


def _thesis_run(model: "fz.Model", seed: int) -> list[float] | None:
    """The second hour's figures, or None if the air strays 5 K."""
    stepper = model.stepper(parameters={"seed": seed})
    samples = []
    for time in range(3, 2 * HOUR, 3):
        stepper.advance(time)
        samples.append([stepper["T_air"] - SETPOINT, stepper["duty"]])
        if abs(samples[-1][0]) > 5:
            return None
    error, duty = np.array(samples[HOUR // 3 :]).T
    return [error.mean(), error.std(), duty.std()]


def disturbed(model: "fz.Model", seed: int) -> list["fz.Result"]:
    """Six quiet hours, and three more from there with a lower load or with the goods doubled."""
    stepper = model.stepper(parameters={"seed": seed})
    runs = [stepper.simulate(times=np.arange(0, 6 * HOUR + 1, 3))]
    checkpoint, later = stepper.save(), np.arange(6 * HOUR, 9 * HOUR, 3)
    stepper.set(inputs={"load": 1800})
    runs.append(stepper.simulate(times=later))
    stepper.restore(checkpoint)
    stepper.set(inputs={"load": 3000}, parameters={"goods_mass": 400, "G_goods": 600})
    stepper.set(states={"T_goods": stepper["T_goods"] + 2.5})
    return [*runs, stepper.simulate(times=later)]


def scores(runs: list["fz.Result"]) -> dict[str, float]:
    error, opening = runs[0]["T_air"] - SETPOINT, runs[0]["opening"][HOUR // 3 :]
    figures = {
        "largest error in the first hour, K": abs(error[: HOUR // 3]).max(),
        "hours 1 to 6: mean error, K": abs(error[HOUR // 3 :].mean()),
        "standard deviation, K": error[HOUR // 3 :].std(),
        "valve travel, strokes an hour": abs(np.diff(opening)).sum() / 5,
    }
    for name, run in zip(("load step", "doubled goods"), runs[1:], strict=True):
        error = run["T_air"] - SETPOINT
        outside = np.flatnonzero(abs(error) > 0.3)
        figures[f"{name}: peak error, K"] = abs(error).max()
        figures[f"{name}: minutes until within 0.3 K"] = max(outside, default=0) / 20
        figures[f"{name}: RMS error after an hour, K"] = np.sqrt(np.mean(error[HOUR // 3 :] ** 2))
    figures["opening beyond 0..1"] = max(abs(run["opening"] - 0.5).max() - 0.5 for run in runs)
    figures["opening beyond 0..1"] = max(figures["opening beyond 0..1"], 0.0)
    return figures


def display_case() -> None:
    worst, examples = [], {}
    for name in "adaptive", "pi", "thermostat":
        model = fz.compile(models.controlled_display_case(controller=name))
        runs = [disturbed(model, seed) for seed in SEEDS]
        each = [scores(run) for run in runs]
        worst.append({key: max(figures[key] for figures in each) for key in each[0]})
        examples[name] = runs[0]
    rows = [[key, *(f"{figures[key]:.3g}" for figures in worst)] for key in worst[0]]
    table(["worst of ten seeds", *examples], rows)
    if "--figures" in sys.argv:
        draw(examples)


def draw(examples: dict[str, list["fz.Result"]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots(3, sharex=True, sharey=True)
    for axis, (name, runs) in zip(axes, examples.items(), strict=True):
        for run in runs[:2]:
            axis.plot(run.time / HOUR, run.get("T_air", unit="degC"), color="C0", linewidth=0.8)
        axis.set_title(name, loc="left")
        axis.set_ylabel("air, degC")
    axes[-1].set_xlabel("hours")
    figure.savefig(IMAGES / "display-case-control.png", dpi=80)


if __name__ == "__main__":
    studies = gyrofreeze, minimum_variance, thesis, display_case
    chosen = [study for study in studies if study.__name__ in sys.argv]
    for study in chosen or studies:
        study()
