import pytest

import frazil as fz


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fz.read_table(path, **hints)

    return read
