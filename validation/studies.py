"""Print the validation table of docs/studies.md, and with --figures draw its figure.

    python validation/studies.py [--figures] [TCLAB_LOG]

It takes about three minutes. The two-heater rows need the log tclab_mimo.txt of APMonitor/arduino.
"""

import itertools
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate, signal

import frazil as fz
from frazil import models
from frazil.library import product, thermal

ROOT = Path(__file__).resolve().parents[1]
_HALF = [249.0] * 3 + [250.0] * 3 + [251.0] * 3 + [252.0] * 3
T_REF = np.array([*_HALF, 253.0, *_HALF[::-1]])
REPEATS = 200


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def hold_time():
    answer = fz.solve(
        models.gyrofreeze(),
        {"hold_time": ("10 min", "30 min")},
        target={"T_exit": "-18 degC"},
        stop="2 h",
    )
    row("Gyrofreeze hold time for -18 degC", f"{answer.value:.1f} s", "1179 s, computed")


def two_heaters(log):
    found = runpy.run_path(str(ROOT / "examples" / "two_heaters.py"))["fit_log"](log)
    rms = np.sqrt(np.mean(np.square(list(found.rms.values()))))
    row("two heaters: RMS", f"{rms:.3f} K", "0.641 K, computed")
    gains = f"{found['power1.k']:.3f} and {found['power2.k']:.3f} W"
    row("two heaters: full power", gains, "1.272 and 0.661 W")
    losses = f"{found['G']:.5f} and {found['bridge.G']:.5f} W/K"
    row("two heaters: to the room and between", losses, "0.02173 and 0.00440 W/K")
    rest = f"{found['lag']:.1f} s and {found.get('room.T', 'degC'):.2f} degC"
    row("two heaters: sensor lag and room", rest, "15.4 s and 23.33 degC")


def freezing_curve():
    """A slab's model, times, and its core temperature at a film coefficient of 25 W/(m2 K)."""
    plant = fz.System("tunnel")
    slab = product.Product(material="beef", thickness="20 mm", cells=5, T_start="10 degC", h=60)
    plant.chain(plant.add("slab", slab), plant.add("air", thermal.TemperatureSource(T="-35 degC")))
    model, times = fz.compile(plant), np.arange(0, 7200, 20.0)
    curve = model.simulate(times=times, parameters={"slab.h": 25})["slab.T_core"]
    return model, times, curve


def film_coefficient():
    model, times, curve = freezing_curve()
    noise = np.random.default_rng(0)
    for label, rho in ("white noise", 0.0), ("noise with a serial correlation of 0.9", 0.9):
        fits = []
        for _ in range(REPEATS):
            shocks = noise.normal(0, 0.3 * np.sqrt(1 - rho**2), len(times) + 100)
            readings = curve + signal.lfilter([1], [1, -rho], shocks)[100:]
            fits.append(
                fz.fit(model, {"slab.h": (1, 500)}, data={"slab.T_core": (times, readings)})
            )
        ends = np.array([each.intervals["slab.h"] for each in fits])
        if not rho:
            first = f"{fits[0]['slab.h']:.3f}, within {ends[0, 0]:.3f} to {ends[0, 1]:.3f}"
            row(
                "film coefficient from a core temperature with 0.3 K of noise", first, "25 W/(m2 K)"
            )
        hits = ((ends[:, 0] < 25) & (ends[:, 1] > 25)).mean()
        row(f"its intervals that hold 25, of {REPEATS} with {label}", f"{hits:.1%}", "95%")


def plan_for(model, stop, **changes):
    problem = {
        "intervals": round(stop / 200),
        "track": {"T": T_REF, "T_plate": 255},
        "weights": {"T": 0.1, "T_plate": 0.01},
        "terminal": {"T": (T_REF - 2, T_REF)},
    }
    return fz.optimal_control(model, {"T_plate": (235, 255)}, stop=stop, **problem | changes)


def published_rates(t, y, u):
    """The paper's equations 8, 9, 11 and 12 and its cost, with nothing of frazil in them."""
    T, pi = y[:-1], np.pi
    lower, upper, nodes = T / 271.5 - 1, T / 272.5 - 1, np.r_[u, T, u]
    melted = np.arctan(50000 * pi * upper)
    k = 7e-8 + 2.737e-7 * (pi / 2 - np.arctan(20000 * pi * lower)) + 4.35e-8 * melted
    c = -1.374e5 + 8.938e4 * (np.arctan(50000 * pi * lower) + pi / 2) - 8.888e4 * melted
    k_T = -166 * pi / (272 * (1 + (400 * pi * (T / 272 - 1)) ** 2)) / (950 * c)
    forward = np.r_[T[0] - u, np.diff(nodes)[2:]]
    cost = 0.1 * np.sum((T - T_REF) ** 2) + 0.01 * (u - 255) ** 2
    return np.append((k_T * forward**2 + k * np.diff(nodes, 2)) / 0.004**2, cost)


def by_scipy(series, stop):
    y = np.append(np.full(25, 283.0), 0)
    for span, u in zip(itertools.pairwise([*series.times, stop]), series.values, strict=True):
        run = integrate.solve_ivp(published_rates, span, y, "LSODA", args=(u,), rtol=1e-11)
        y = run.y[:, -1]
    return y[-1], y[:-1]


def afresh(model, series, stop):
    run = model.simulate(times=np.arange(stop + 1.0), inputs={"T_plate": series}, rtol=1e-11)
    cost = 0.1 * ((run["T"] - T_REF) ** 2).sum(axis=1) + 0.01 * (run["T_plate"] - 255) ** 2
    return np.trapezoid(cost, run.time), run["T"][-1]


def verdict(cost, T):
    miss = max(np.max(T - T_REF), np.max(T_REF - 2 - T), 0)
    return f"cost {cost / 1e6:.4f}e6, constraints missed by {miss:.4f} K"


def published_scheme():
    model = fz.compile(models.plate_freezer(scheme="published"))
    coldest = fz.Series([0], [235], hold=True)
    cost = afresh(model, coldest, 6000)[0]
    row("published scheme, 235 K throughout", f"cost {cost / 1e6:.4f}e6", "4.022e6, computed")
    plan = plan_for(model, 6000)
    series = plan.inputs["T_plate"]
    rise = series.times[np.argmax(series.values > 235.01)]
    row("its optimum leaves 235 K at", f"{rise:.0f} s", "about 4000 s, published")
    row("that input, run afresh", verdict(*afresh(model, series, 6000)), "3.739e6, computed")
    row("that input, run by SciPy's LSODA", verdict(*by_scipy(series, 6000)), "")
    row(
        "without terminal constraints",
        f"cost {plan_for(model, 6000, terminal={}).cost / 1e6:.4f}e6",
        "",
    )
    noise = np.random.default_rng(0)
    guesses = [fz.Series(series.times, noise.uniform(235, 255, 30), hold=True) for _ in range(3)]
    costs = [plan_for(model, 6000, inputs={"T_plate": each}).cost / 1e6 for each in guesses]
    row("from three random first guesses", f"cost {min(costs):.4f}e6 to {max(costs):.4f}e6", "")
    gentle = plan_for(model, 6000, rate_limit={"T_plate": "0.5 K/min"})
    slow = gentle.inputs["T_plate"]
    rates = [np.abs(np.diff(each.values)).max() / 200 * 60 for each in (slow, series)]
    row("limited to 0.5 K/min, run afresh", verdict(*afresh(model, slow, 6000)), "")
    row("its fastest change", f"{rates[0]:.3f} K/min", f"{rates[1]:.3f} K/min without the limit")
    return plan


def enthalpy_scheme():
    model = fz.compile(models.plate_freezer())
    with warnings.catch_warnings(action="ignore", category=fz.FrazilWarning):
        short = plan_for(model, 6000)
    worst, miss = next(iter(short.violations.items()))
    failures = f"{len(short.violations)} nodes fail, {worst} by {miss:.1f} K"
    row("enthalpy scheme, 6000 s", f"{short.status}: {failures}", "infeasible, computed")
    plan = plan_for(model, 7000)
    checked = verdict(*afresh(model, plan.inputs["T_plate"], 7000))
    row("enthalpy scheme, 7000 s, run afresh", f"{plan.status}: {checked}", "feasible, computed")


if __name__ == "__main__":
    row("quantity", "frazil", "reference")
    print("|---|---|---|")
    hold_time()
    for path in [each for each in sys.argv[1:] if each != "--figures"]:
        two_heaters(path)
    film_coefficient()
    optimum = published_scheme()
    enthalpy_scheme()
    if "--figures" in sys.argv:
        optimum.plot().savefig(ROOT / "docs" / "images" / "optimal-control.png", dpi=80)
