import pkgutil
import subprocess
import sys

import pytest

from frazil import library


def test_the_library_lists_its_public_modules():
    found = {each.name for each in pkgutil.iter_modules(library.__path__)}
    assert {name for name in found if not name.startswith("_")} == set(library.__all__)
    with pytest.raises(AttributeError, match="thermel"):
        _ = library.thermel


def test_a_module_loads_on_first_use_and_alone():
    code = (
        "import sys; from frazil import library; library.thermal.Conductor; "
        "print(*sorted(name for name in sys.modules if name.startswith('frazil.library.')))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if "._" not in name] == ["frazil.library.thermal"]
