import sys
from pathlib import Path

import pytest

from frazil._cli import main


@pytest.fixture
def write_plant(tmp_path, monkeypatch):
    """Writes a plant's file in an empty working folder, and forgets its module afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    files = []

    def write(name, source):
        files.append(Path(name))
        files[-1].write_text(source)

    yield write
    for file in files:
        sys.modules.pop(file.stem, None)


@pytest.fixture
def invoke(capsys):
    """Runs the command line, and returns its exit code, output and errors."""

    def command(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        return exit.value.code, *capsys.readouterr()

    return command
