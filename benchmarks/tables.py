"""The case that times `fz.read_table` against pandas on logs of a million rows.

pandas is told each file's delimiter, decimal mark and date format, and converts the stamps too.
"""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import frazil as fz
from benchmarks.processes import timed
from benchmarks.report import multiple, speedup

LIMIT = 1.3  # times pandas' time, for a log of plain numbers
LOGS = {
    "seconds": (None, {}),
    "ISO stamps with offset": ("%Y-%m-%dT%H:%M:%S%z", {}),
    "semicolons, decimal commas, day first": ("%d.%m.%Y %H:%M:%S", {"sep": ";", "decimal": ","}),
}


def write(path, rows, stamp, dialect):
    seconds = np.arange(rows)
    values = np.random.default_rng(1).normal(-20, 5, (rows, 4)).round(2)
    frame = pd.DataFrame(values, columns=[f"T{k} [degC]" for k in range(4)])
    stamps = pd.to_datetime(seconds, unit="s", origin="2024-06-01", utc=True)
    frame.insert(0, "time", stamps.strftime(stamp) if stamp else seconds)
    frame.to_csv(path, index=False, **dialect)


def with_pandas(path, stamp, dialect):
    frame = pd.read_csv(path, **dialect)
    if stamp:
        stamps = pd.to_datetime(frame["time"], format=stamp)
        frame["time"] = (stamps - stamps[0]).dt.total_seconds()
    return frame["time"].to_numpy(), frame["T3 [degC]"].to_numpy()


def with_frazil(path):
    table = fz.read_table(path)
    return table.time, table["T3"]


def tables(options):
    rows = 10_000 if options.quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, form in LOGS.items():
            write(path, 2000, *form)
            with_frazil(path)  # so that imports are not counted
            write(path, rows, *form)
            trials = []
            for _ in range(options.rounds * (1 if form[0] else 5)):
                ours, columns = timed(with_frazil, path)
                theirs, expected = timed(with_pandas, path, *form)
                np.testing.assert_array_equal(columns, expected)
                trials.append((ours, theirs))
            times = map(median, zip(*trials, strict=True))
            work = f"log of {rows:,} rows, {name}: read"
            if form[0]:
                yield speedup(work, "pandas", *times)
            else:
                yield multiple(work, "pandas", *times, None if options.quick else LIMIT)
