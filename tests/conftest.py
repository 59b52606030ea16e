import gc
import shutil
import sys
from pathlib import Path

import pytest

from frazil.compiler.codegen.kernels import KernelLibrary
from frazil.compiler.flattening import hierarchy
from frazil.compiler.flattening.trace import structure_of, trace

_compile_kernels = KernelLibrary.addresses
_traces = {}
# Not the tests of the compiler, or of whether a plant that is built again is known for the same.
_SHARING_TRACES = "api", "library", "models", "runtime/studies", "test_docs.py"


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


def _shared_trace(block, path):
    if not type(block).__module__.startswith("frazil.library."):
        return trace(block, path)
    if (key := structure_of(block)) not in _traces:
        _traces[key] = trace(block, path), block  # the key may hold the ids of the block's options
    return _traces[key][0]


@pytest.fixture(autouse=True)
def shared_traces(request):
    """Library blocks of one structure share their traced equations, as they do within a model."""
    tests = Path(__file__).parent
    with pytest.MonkeyPatch.context() as patch:
        if any(request.path.is_relative_to(tests / each) for each in _SHARING_TRACES):
            patch.setattr(hierarchy, "trace", _shared_trace)
        yield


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
