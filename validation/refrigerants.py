"""Prints the largest error of each built-in refrigerant against CoolProp, at random states.

With --write, makes their tables anew instead. Needs `pip install frazil[coolprop]`.
"""

import contextlib
import sys
import warnings
from pathlib import Path

import numpy as np

from frazil.library import refrigerants
from frazil.library.refrigerants._catalogue import TABULATED
from frazil.library.refrigerants._coolprop import Fluid, State
from frazil.library.refrigerants._tabulation import tabulate

TABLES = Path(__file__).parents[1] / "library" / "refrigerants" / "tables"


def write_tables(names) -> None:
    for name in names:
        with open(TABLES / f"{name}.npz", "wb") as file:
            tabulate(name).write(file)


def random_states(name, count, near_critical=False):
    """States from CoolProp's flash in two phases, and from its equation of state in one."""
    table, fluid, generator = refrigerants.named(name), Fluid(name), np.random.default_rng(0)
    (low, top), states = table.p_range, []
    while len(states) < count:
        p = np.exp(generator.uniform(np.log(low), np.log(table.p_max)))
        p = top * generator.uniform(0.95, 1.05) if near_critical else p
        zone, share = generator.integers(3), generator.uniform() ** generator.choice([1, 3])
        reach = 0.1 if near_critical else 1
        with contextlib.suppress(ValueError):
            if zone == 1 and p < top:
                states.append(fluid.boiling(p, generator.choice([share, 1 - share])))
            elif zone != 1:
                edge = fluid.boiling(min(p, top), zone // 2)
                end = table._h_range(p)[zone // 2]
                states.append(fluid.near(edge, p, edge.h + reach * share * (end - edge.h)))
    return State(*np.transpose(states))


def errors(name, states):
    """Of T, density and entropy from (p, h), and of T and p in a volume; in mK and per cent."""
    table, (p, h, T, density, s) = refrigerants.named(name), states
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at the very edges
        p_volume, T_volume = table.state(density, states.u)
        # A liquid's pressure soars with its density, so the density that it stands for is judged.
        by_volume = np.minimum(abs(p_volume / p - 1), abs(table.density(p_volume, h) / density - 1))
        return (
            1e3 * abs(table.temperature(p, h) - T).max(),
            100 * abs(table.density(p, h) / density - 1).max(),
            100 * abs(table.entropy(p, h) - s).max() / np.median(s),
            1e3 * abs(T_volume - T).max(),
            100 * by_volume.max(),
        )


def print_errors(names) -> None:
    headings = "fluid", "boils, degC", "up to, bar", "kB", "T, mK", "density, %", "entropy, %"
    print(f"| {' | '.join(headings)} | a volume's T, mK | its p, % |\n{'|---' * 9}|")
    for name in names:
        table, path = refrigerants.named(name), TABLES / f"{name}.npz"
        states = random_states(name, 3000)
        if table.p_max > table.p_range[1]:
            states = State(*np.hstack([states, random_states(name, 1000, near_critical=True)]))
        low, high = np.array(table._T_range()) - 273.15
        cells = [name, f"{low:.0f} to {high:.0f}", f"{table.p_max / 1e5:.0f}"]
        cells.append(f"{path.stat().st_size / 1e3:.0f}" if path.exists() else "")
        print(f"| {' | '.join([*cells, *(f'{each:.2g}' for each in errors(name, states))])} |")


if __name__ == "__main__":
    chosen = [each for each in sys.argv[1:] if each != "--write"] or TABULATED
    (write_tables if "--write" in sys.argv else print_errors)(chosen)
