"""What must hold of a stored checkpoint before any of it reaches native code."""

from __future__ import annotations

from typing import Any

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.units import to_si
from frazil.compiler.flattening.layout import join
from frazil.runtime.engine.native.delays import SAMPLES
from frazil.runtime.engine.settings import Settings, check_series_shape
from frazil.runtime.results import identity
from frazil.runtime.results.archive import Arrays
from frazil.runtime.results.schema import Each, check, is_count, is_time, require

# Of the time: how far pieces of history may lie apart, where the run stepped over a bad point.
GAP = 1e-3
_FACTS = {
    "model": str,
    "time": is_time,
    "structure": identity.FORM,
    "memory": [str],
    "holds": Each(bool),
    "reported": [(str, str, [is_count])],
    "doubts": [str],
    "command": dict,
}
_COMMAND = {
    "set": Each(lambda text: isinstance(text, str) and text.strip()),
    "rtol": lambda rtol: rtol is None or (isinstance(rtol, float) and 0 < rtol < 1),
}


def check_checkpoint(facts: dict[str, Any], tables: dict[str, Arrays]) -> None:
    """As far as it can be judged without its model. Raises a ValueError."""
    check(facts, _FACTS, "its manifest")
    if facts["command"]:
        check(facts["command"], _COMMAND, "its command")
    variables, nominals = tables["variables"], tables["nominals"]
    _require_alike(tables["built"], _shapes(tables["settings"]), "built")
    plain = {name: each for name, each in variables.items() if not name.startswith("der(")}
    _require_alike(nominals, _shapes(plain), "nominals")
    for name, values in variables.items():
        base = variables.get(name[4:-1]) if name not in plain else values
        require(base is not None and base.shape == values.shape, f"{name} fits no variable")
    for name in facts["memory"]:
        require(name in variables, f"it has no value for {name}")
    for name, sizes in nominals.items():
        require(((sizes > 0) & (sizes < np.inf)).all(), f"{name} has no proper nominal size")
    names = {f"{part}:{name}" for name in facts["holds"] for part in ("times", "values")}
    require(names == tables["series"].keys(), "its series are not those that it lists")
    if tables["delays"]:
        _check_history(tables["delays"], facts["time"])


def _shapes(arrays: Arrays) -> dict[str, tuple[int, ...]]:
    return {name: each.shape for name, each in arrays.items()}


def _require_alike(arrays: Arrays, shapes: dict[str, Any], table: str) -> None:
    for name, _ in sorted(_shapes(arrays).items() ^ shapes.items()):
        raise ValueError(f"{name} is missing, misshapen or out of place in its table {table}")


def _check_history(delays: Arrays, time: float) -> None:
    peaks = {name[6:]: each for name, each in delays.items() if name.startswith("peaks:")}
    count = max(np.size(delays.get("spans", ())) // 2, 1)
    shapes: dict[str, Any] = {"spans": (count, 2)}
    for name, each in peaks.items():
        shapes[f"peaks:{name}"], shapes[f"jumps:{name}"] = each.shape, (*each.shape, 2)
        shapes[f"samples:{name}"] = count, *each.shape, SAMPLES
    _require_alike(delays, shapes, "delays")
    require(np.isfinite(delays["spans"]).all(), "its history has a time that is not finite")
    begins, ends = delays["spans"].T
    with np.errstate(over="ignore"):
        gaps = np.abs(np.r_[begins[1:], time] - ends)
    require(
        (begins <= ends).all() and (begins[:-1] <= begins[1:]).all() and gaps.max() <= GAP * time,
        f"its history does not lead up to its time, {time:g} s",
    )
    for name, each in peaks.items():
        passed, coming = np.moveaxis(delays[f"jumps:{name}"], -1, 0)
        is_past = (passed <= time) & ((coming <= time) | (coming == np.inf))
        require((is_past & (passed <= coming)).all(), f"the jumps of {name} are out of order")
        sizes = np.abs(delays[f"samples:{name}"]).max(axis=(0, -1))
        require(np.isfinite([sizes, each]).all(), f"the history of {name} is not finite")
        require((sizes <= each).all(), f"the history of {name} exceeds its own peak")


def check_settings(settings: Settings) -> None:
    """Holds stored values and series to their declarations. Raises a ModelError."""
    program, built, touched = settings.program, settings.program.flat.given, set()
    is_new = (settings.given != built) & ~(np.isnan(settings.given) & np.isnan(built))
    for group, member, numbers in program.layout.members("parameter", "input"):
        if is_input := member.source.kind == "input":
            numbers = program.flat.holders[numbers]
        changes = (numbers >= 0) & is_new[numbers]
        for row in np.flatnonzero(changes.any(axis=1)):
            touched.add(owner := group.owners[row])
            name = join(program.layout.instances[owner].path, member.source.name)
            values = settings.given[numbers[row, changes[row]]]
            # NaN leaves a value to its series, or to a default that follows from others.
            if np.isnan(values).any() and not is_input and member.start is None:
                raise ModelError(f"{name} has no value.")
            _check_si(member.declaration, values[~np.isnan(values)], name)
    for instance in touched:
        settings.check_block(instance)
    for name, series in settings.series.items():
        for address in program.layout.resolve(name):
            check_series_shape(address, series, name)
            _check_si(address.member.declaration, series.values, name)


def _check_si(declaration: Any, values: np.ndarray, name: str) -> None:
    if values.min(initial=0) < 0:
        to_si(values, declaration.unit, name)  # refuses a temperature below absolute zero
    declaration.check_range(values, name)
