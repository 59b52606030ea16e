"""Component modelling of freezing and refrigeration plants.

The public names are those here and in `frazil.library`, `frazil.models` and `frazil.testing`.
They load on first use, so that the command line starts at once.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from frazil._public import *  # noqa: F403
else:
    from frazil._lazy_imports import public_name as __getattr__  # noqa: F401
    from frazil._lazy_imports import public_names as __dir__  # noqa: F401
