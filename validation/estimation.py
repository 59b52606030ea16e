"""Prints the tables of docs/estimation.md. Or name some: linear, freezer, vessel, film."""

import sys

import numpy as np
from scipy import linalg, stats

import frazil as fz
from frazil import models
from frazil.library.estimation import ExtendedKalmanFilter, KalmanFilter

SEEDS = range(10)
LEVELS = 271.5, 255.15  # the core has frozen; the core is at -18 degC


def print_linear() -> None:
    A, C = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1, 0], [1, 1]])
    Q, R = np.array([[0.02, 0.01], [0.01, 0.05]]), np.array([[0.3, 0.1], [0.1, 0.2]])
    kalman, count, means = KalmanFilter(A=A, C=C, Q=Q, R=R, P_start=1, period=1), 2000, []
    for seed in range(100):
        random = np.random.default_rng(seed)
        x = [random.normal(size=2)]
        for w in random.multivariate_normal([0, 0], Q, count - 1):
            x.append(A @ x[-1] + w)
        readings = x @ C.T + random.multivariate_normal([0, 0], R, count)
        found = kalman.run(np.arange(count), readings)
        means.append(found.nis.mean())
    P = linalg.solve_discrete_are(A.T, C.T, Q, R)
    gap = np.abs(found.gain[-1] - P @ C.T @ np.linalg.inv(C @ P @ C.T + R)).max()
    print(f"Gain less the Riccati equation's: {gap:.0e}")
    low, high = np.array(stats.chi2.interval(0.95, 2 * count)) / count
    print(f"Runs in the 95 % interval: {sum(low < mean < high for mean in means)} of {len(means)}")
    low, high = np.array(stats.chi2.interval(0.95, 2 * count * len(means))) / (count * len(means))
    print(f"Mean nis of all: {np.mean(means):.4f}, 95 % interval {low:.4f} to {high:.4f}\n")


def freezing_errors(model: "fz.Model", **parameters: float) -> np.ndarray:
    """By how many percent the estimated core passes each level later than the true one."""
    names = "T_core", "T_core_estimate"
    stepper, times = model.stepper(parameters=parameters), np.arange(0, 12_000, 20.0)
    rows = []
    for time in times:
        stepper.advance(time)
        rows.append([stepper[name] for name in names])
        if max(rows[-1]) < min(LEVELS):
            break

    def passing(T: np.ndarray, level: float) -> float:
        i = np.argmax(level > T)
        return np.interp(level, T[[i, i - 1]], times[[i, i - 1]]) if i else np.nan

    true, estimate = np.transpose(rows)
    return np.array([100 * (passing(estimate, T) / passing(true, T) - 1) for T in LEVELS])


def spread(values: np.ndarray, form: str) -> str:
    mean = format(values.mean(), form)
    return mean if len(values) == 1 else f"{mean} ({values.min():{form}} to {values.max():{form}})"


def print_freezer() -> None:
    observers = {
        name: fz.compile(models.observed_plate_freezer(observer=name))
        for name in ("exact", "poster", "adaptive")
    }
    print("| observer | below 271.5 K, % | below 255.15 K, % |\n|---|---|---|")
    for name, model in observers.items():
        cases = {f"`{name}`": [{"seed": seed} for seed in SEEDS]}
        if name != "adaptive":
            cases[f"`{name}`, no feedback"] = [{"feedback": 0}]
        for label, runs in cases.items():
            errors = np.array([freezing_errors(model, **run) for run in runs])
            print(f"| {label} | {' | '.join(spread(e, '+.1f') for e in errors.T)} |", flush=True)

    print("\n| plant | `poster`, no feedback | `poster` | `adaptive` |\n|---|---|---|---|")
    for name, value in ("k_factor", 0.7), ("k_factor", 1.5), ("T_plate", 228), ("T_plate", 245):
        runs = ("poster", 0), ("poster", 1), ("adaptive", 1)
        errors = [freezing_errors(observers[o], feedback=f, **{name: value}) for o, f in runs]
        cells = " | ".join(f"{frozen:+.1f}, {cold:+.1f}" for frozen, cold in errors)
        print(f"| `{name}={value}` | {cells} |", flush=True)
    print()


def vessel_errors(model: "fz.Model", **parameters: float) -> list[float]:
    """The RMS error at half and at three quarters of the radius, and the largest at either."""
    places = "T_half", "T_three_quarters"
    result = model.simulate(times=np.arange(0, 30_001, 60.0), parameters=parameters)
    errors = np.array([result[f"{place}_estimate"] - result[place] for place in places])
    return [*np.sqrt((errors**2).mean(axis=1)), np.abs(errors).max()]


def print_vessel() -> None:
    print(
        "| case | cells | RMS at R/2, K | RMS at 3R/4, K | largest, K | RMS without feedback, K |"
    )
    print("|---|---|---|---|---|---|")
    cases = {
        "as above": {},
        "`start_error=-5`": {"start_error": -5},
        "`h=50`": {"h": 50},
        '`scheme="published"`': {"scheme": "published"},
    }
    for label, keywords in cases.items():
        for cells in 10, 20:
            model = fz.compile(models.observed_hp_vessel(cells=cells, **keywords))
            runs = [vessel_errors(model, seed=seed) for seed in (SEEDS if not keywords else [0])]
            worst = " | ".join(f"{each:.2f}" for each in np.max(runs, axis=0))
            half, three_quarters, _ = vessel_errors(model, feedback=0)
            print(f"| {label} | {cells} | {worst} | {half:.2f}, {three_quarters:.2f} |", flush=True)


def print_film() -> None:
    """The extended filter on the readings of a vessel whose film coefficient it does not know."""
    log = fz.simulate(models.observed_hp_vessel(h=50), times=np.arange(0, 30_001, 60.0))
    print()
    for cells in 10, 20:
        found = ExtendedKalmanFilter(
            model=models.hp_vessel(cells=cells, spacing="volume"),
            inputs=["pressure"],
            measured=["T[0]", "T[-1]"],
            outputs=["T", "h"],
            estimated=["h"],
            limits={"h": (5, 500)},
            P_start=[4e7, 50**2],
            Q=[400, 0],
            R=1,
            period=60,
        ).run(log.time, log["sensors.y"], inputs=log["pressure"])
        edges = np.sqrt(np.linspace(0, 1, cells + 1))
        centres = (edges[1:] + edges[:-1]) / 2
        estimates = np.array([np.interp([0.5, 0.75], centres, T) for T in found["T"]])
        errors = estimates - np.c_[log["T_half"], log["T_three_quarters"]]
        rms = np.sqrt((errors**2).mean(axis=0)).round(2)
        print(f"{cells} cells, h estimated: {found['h'][-1]:.1f} W/(m2 K), RMS {rms} K")


if __name__ == "__main__":
    tables = {
        "linear": print_linear,
        "freezer": print_freezer,
        "vessel": print_vessel,
        "film": print_film,
    }
    for table in sys.argv[1:] or tables:
        tables[table]()
