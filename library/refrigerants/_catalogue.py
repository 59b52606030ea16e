"""Refrigerants by name."""

from __future__ import annotations

import csv
import functools
from importlib import resources
from typing import Any

import numpy as np

import frazil.blocks as fz
from frazil.blocks.errors import suggestion
from frazil.library.refrigerants._coolprop import COLUMNS, tabulate
from frazil.library.refrigerants._fits import ChristensenFits
from frazil.library.refrigerants._refrigerant import Refrigerant

_FORMAT = "# frazil saturation table, version 1"


def _from_rows(name: str, rows: Any) -> Refrigerant:
    return Refrigerant(name, dict(zip(COLUMNS, np.array(rows, float).T, strict=True)))


def _read_tables() -> dict[str, Refrigerant]:
    lines = (resources.files(__package__) / "saturation.csv").read_text("utf-8").splitlines()
    if not lines[0].startswith(_FORMAT):
        raise fz.DataError("saturation.csv is from another version of frazil. Reinstall it.")
    rows: dict[str, list[list[str]]] = {}
    for name, *row in csv.reader(lines[2:]):
        rows.setdefault(name, []).append(row)
    return {name: _from_rows(name, table) for name, table in rows.items()}


_SHIPPED = _read_tables()
_SHIPPED["R134a_fits"] = ChristensenFits("R134a_fits", _SHIPPED["R134a"]._table)
NAMES = tuple(_SHIPPED)
_ALIASES = {"ammonia": "R717", "nh3": "R717", "co2": "R744", "propane": "R290"}
_ALIASES |= {name.lower(): name for name in NAMES}


def named(name: str | Refrigerant) -> Refrigerant:
    """One of `NAMES` or, with CoolProp installed, any of its fluids. A fluid passes as it is."""
    if isinstance(name, Refrigerant):
        return name
    if not isinstance(name, str):
        raise fz.ModelError(f"A refrigerant is given by its name, such as 'R717', not {name!r}.")
    shipped = _ALIASES.get(name.lower().replace("-", ""))
    return _SHIPPED[shipped] if shipped else _from_coolprop(name)


@functools.cache
def _from_coolprop(name: str) -> Refrigerant:
    try:
        return _from_rows(name, tabulate(name))
    except ImportError:
        reason = "other fluids need CoolProp (pip install 'frazil[coolprop]')"
    except ValueError as error:
        reason = f"CoolProp gives no table for it ({error})"
    raise fz.ModelError(
        f"The refrigerant {name!r} is not built in, and {reason}. {suggestion(name, _SHIPPED)}"
    )
