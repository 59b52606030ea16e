import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of reference files that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference files in a folder 'shared' beside the checkout")
    return folder


@pytest.fixture(scope="session")
def dot():
    if shutil.which("dot") is None:
        pytest.skip("needs Graphviz's dot program")
