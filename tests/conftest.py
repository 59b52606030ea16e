import gc
import shutil
import sys
from pathlib import Path

import pytest

from frazil.compiler.codegen.kernels import KernelLibrary

_compile_kernels = KernelLibrary.addresses


def pytest_collection_finish():
    """Spares the collector its walks over every imported module and collected test."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def shared_kernels():
    """Compiles each kernel once for all tests. Its code depends on nothing but the kernel."""
    everything = KernelLibrary()

    def addresses(library, kernels):
        found = _compile_kernels(everything, kernels)
        library._addresses.update(zip(kernels, found, strict=True))
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(KernelLibrary, "addresses", addresses)
        yield


@pytest.fixture
def own_kernels(monkeypatch):
    """Each model compiles and frees its own machine code, as it does outside the tests."""
    monkeypatch.setattr(KernelLibrary, "addresses", _compile_kernels)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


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
