"""Refrigerants by name: those that are built in, and any other that CoolProp knows."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import io
from importlib import resources
from pathlib import Path

import platformdirs

import frazil.blocks as fz
from frazil.blocks.errors import suggestion
from frazil.library.refrigerants._fits import ChristensenFits
from frazil.library.refrigerants._refrigerant import Refrigerant
from frazil.library.refrigerants._tables import VERSION, Tables

TABULATED = (
    *("R717", "R744", "R134a", "R290", "R404A", "R600a"),
    *("R1234yf", "R32", "R410A", "R448A", "R449A", "R513A"),
)
NAMES = (*TABULATED, "R134a_fits")


@functools.cache
def _built_in(name: str) -> Tables:
    with (resources.files(__package__) / "tables" / f"{name}.npz").open("rb") as file:
        return Tables.read(file)


_SHIPPED = {name: Refrigerant(name, functools.partial(_built_in, name)) for name in TABULATED}
_SHIPPED["R134a_fits"] = ChristensenFits("R134a_fits", functools.partial(_built_in, "R134a"))
_ALIASES = {"ammonia": "R717", "nh3": "R717", "co2": "R744", "propane": "R290"}
_ALIASES |= {"isobutane": "R600a"} | {name.lower(): name for name in NAMES}


def named(name: str | Refrigerant) -> Refrigerant:
    """One of `NAMES` or, with CoolProp installed, any of its fluids. A fluid passes as it is."""
    if isinstance(name, Refrigerant):
        return name
    if not isinstance(name, str):
        raise fz.ModelError(f"A refrigerant is given by its name, such as 'R717', not {name!r}.")
    shipped = _ALIASES.get(name.lower().replace("-", "").removesuffix(".mix"))
    return _SHIPPED[shipped] if shipped else _from_coolprop(name)


@functools.cache
def _from_coolprop(name: str) -> Refrigerant:
    try:
        # It carries its tables, so that a worker without CoolProp can take it.
        return Refrigerant(name, functools.partial(_as_given, _cached(name)))
    except ImportError:
        reason = "other fluids need CoolProp (pip install 'frazil[coolprop]')"
    except (ValueError, RuntimeError, ArithmeticError) as error:
        reason = f"CoolProp gives no table for it ({error})"
    raise fz.ModelError(
        f"The refrigerant {name!r} is not built in, and {reason}. {suggestion(name, _SHIPPED)}"
    )


def _as_given(tables: Tables) -> Tables:
    return tables


def _cached(name: str) -> Tables:
    """The cache only saves seconds, so nothing that goes wrong with it is an error."""
    from frazil.runtime.results.files import write_atomically

    path = None
    with contextlib.suppress(Exception):
        key = hashlib.sha256(f"{VERSION} {name}".encode()).hexdigest()[:24]
        path = _cache_folder() / f"refrigerant-{key}.npz"
        return Tables.read(io.BytesIO(path.read_bytes())).checked()
    from frazil.library.refrigerants._tabulation import tabulate

    tables = tabulate(name).checked()
    with contextlib.suppress(OSError, fz.DataError):
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with write_atomically(path) as draft, draft.open("wb") as file:
                tables.write(file)
    return tables


def _cache_folder() -> Path:
    if not (folder := platformdirs.user_cache_path("frazil")).is_absolute():
        raise OSError("there is no home folder")
    return folder
