"""Run the benchmarks and print their results as Markdown."""

import argparse
import importlib
import os
import sys
import time
import traceback
from pathlib import Path

from benchmarks import report
from benchmarks.processes import PROCESSOR_TIME

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
# Each case is a function of that name in its module. It takes the options, and yields records.
MODULES = {
    "peers": ["plate", "plate_2d", "display_case", "chain", "rod", "long_rod", "gyrofreeze"],
    "compiling": ["compile_ratios"],
    "scaling": ["cells", "blocks", "duration", "memory"],
    "overheads": ["script", "command_line", "repeated"],
    "design_points": ["design_point"],
    "circuits": ["chiller"],
    "sweep": ["sweep"],
    "tables": ["tables"],
}
CASES = {case: module for module, cases in MODULES.items() for case in cases}


def main():
    options = _options()
    if options.processor_time:
        os.environ[PROCESSOR_TIME] = "1"
    # Every engine gets one thread for its linear algebra.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    records, failed = [], []
    for name in options.cases or CASES:
        start = time.perf_counter()
        try:
            case = getattr(importlib.import_module(f"benchmarks.{CASES[name]}"), name)
            records += case(options)
        except Exception:  # The other cases' minutes of measuring are still worth having.
            traceback.print_exc()
            records.append(report.Finding(name, "", "", "failed to run", met=False))
            failed.append(name)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    text = report.markdown(records, options.rounds)
    print(text)
    if failed:
        sys.exit(f"Failed to run: {', '.join(failed)}.")
    if options.write:
        report.paste(text, PAGE)


def _options():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default, all")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    parser.add_argument("--rounds", type=int, default=3, help="processes behind each median")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the suite out")
    parser.add_argument(
        "--processor-time",
        action="store_true",
        help="steadier than the wall clock on a busy machine",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}. The cases are {', '.join(CASES)}.")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1.")
    if options.write and (options.cases or options.quick):
        parser.error("the page holds one whole run, so --write takes neither cases nor --quick.")
    return options


if __name__ == "__main__":
    main()
