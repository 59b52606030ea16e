"""Prints the compile time of a supermarket of 200 display cases over that of 2."""

import runpy
import subprocess
import sys
import time
from pathlib import Path

REPEATS = 3


def compile_time(cases: int) -> float:
    import frazil as fz
    from frazil.library import thermal

    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "supermarket.py"))
    shop = example["build"](cases=cases)
    fz.compile(thermal.HeatCapacitor(C=1))  # so that imports are not counted
    start = time.process_time()
    fz.compile(shop)
    return time.process_time() - start


def best_time(cases: int) -> float:
    """Each run has a process of its own, so that none finds the caches of another."""
    command = [sys.executable, __file__, str(cases)]
    return min(float(subprocess.check_output(command)) for _ in range(REPEATS))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(compile_time(int(sys.argv[1])))
    else:
        few, many = best_time(2), best_time(200)
        print(f"2 cases: {few:.2f} s, 200 cases: {many:.2f} s of processor time")
        print(f"ratio: {many / few:.2f} (target: at most 3)")
