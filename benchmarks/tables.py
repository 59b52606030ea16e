"""Time `fz.read_table` against pandas on logs of a million rows.

pandas is told each file's delimiter, decimal mark and date format, and converts the stamps too.
Each figure is the least processor time of three readings.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import frazil as fz

ROWS = 1_000_000
LOGS = {
    "seconds": (None, {}),
    "ISO stamps with offset": ("%Y-%m-%dT%H:%M:%S%z", {}),
    "semicolons, decimal commas, day first": ("%d.%m.%Y %H:%M:%S", {"sep": ";", "decimal": ","}),
}


def write(path, stamp, dialect):
    seconds = np.arange(ROWS)
    values = np.random.default_rng(1).normal(-20, 5, (ROWS, 4)).round(2)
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


def timed(read, *arguments):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        columns = read(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), columns


def main():
    print("| log | frazil | pandas | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, form in LOGS.items():
            write(path, *form)
            ours, columns = timed(with_frazil, path)
            theirs, expected = timed(with_pandas, path, *form)
            np.testing.assert_array_equal(columns, expected)
            print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
