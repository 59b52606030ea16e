import numpy as np
import pytest

import frazil as fz


@pytest.fixture
def msl_table(shared):
    """Reads a Modelica Standard Library reference result as {column: values}."""

    def read(example):
        path = shared / "reference" / "msl" / f"{example}.csv"
        header = path.read_text().splitlines()[0].replace('"', "").split(",")
        return dict(zip(header, np.loadtxt(path, delimiter=",", skiprows=1).T, strict=True))

    return read


@pytest.fixture
def msl_error(msl_table, record_property):
    """The worst error of a system against a reference result, as a share of a column's range."""

    def compare(system, example, skip=()):
        table = msl_table(example)
        times, rows = np.unique(table.pop("time"), return_index=True)
        result = fz.simulate(system, stop=times[-1], times=times)
        error = max(
            np.abs(result[name].ravel() - values[rows]).max() / np.ptp(values)
            for name, values in table.items()
            if name not in skip
        )
        record_property("error", float(error))
        return error

    return compare
