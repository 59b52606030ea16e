"""Component modelling of freezing and refrigeration plants.

The public names are those here and in `frazil.library`, `frazil.models` and `frazil.testing`.
They load on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from frazil._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name in ("blocks", "compiler", "runtime", "library", "models", "testing"):
            return importlib.import_module(f"frazil.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("frazil._public")
            if name == "__all__" or name in public.__all__:
                globals()[name] = getattr(public, name)
                return globals()[name]
            from frazil._signposts import advice, missing

            raise missing(__name__, name, advice(name))
        raise AttributeError(f"module 'frazil' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "library", "models", "testing"]
