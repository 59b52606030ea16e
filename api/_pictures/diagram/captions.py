"""The settings and values that are written in a diagram's boxes."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from frazil._pictures.diagram.sheet import Box
from frazil.blocks.block import Block
from frazil.blocks.display_units import list_text, option_text, quantity_text, setting_unit
from frazil.blocks.errors import FrazilError, ModelError
from frazil.blocks.units import ANY_DIFFERENCE, to_si
from frazil.blocks.wiring import End, look_up
from frazil.compiler.flattening.hierarchy import dissolve
from frazil.compiler.flattening.signal_units import propagate_units

_MOST_VALUES = 6
_VALUE_KINDS = ("output", "variable", "discrete", "input")


class Captions:
    """Rows of a name and a text. `result` is a run or an operating point, read by name."""

    def __init__(self, system: Any, parameters: bool, result: Any, time: Any) -> None:
        self.system, self.parameters, self.result = system, parameters, result
        self.row: Any = ...
        self.when = ""
        if result is not None and not hasattr(result, "get"):
            raise ModelError(f"result must be what simulate returns, not {type(result).__name__}.")
        times = getattr(result, "time", None)
        if times is None or np.ndim(times) == 0:
            if time is not None:
                raise ModelError("To show the values at a time, pass the run too: result=...")
            return
        if not len(times):
            raise ModelError("The result is empty, so it has no values to show.")
        wanted = times[-1] if time is None else to_si(time, "s", "time")
        if not times[0] <= wanted <= times[-1]:
            raise ModelError(
                f"time = {wanted:g} s is outside the result, which runs from {times[0]:g} s "
                f"to {times[-1]:g} s."
            )
        # The last of equally near rows holds the values after an event.
        self.row = len(times) - 1 - np.argmin(np.abs(times[::-1] - wanted))
        self.when = f" at {quantity_text(times[self.row], 's')}"

    def settings(self, box: Box) -> list[tuple[str, str]]:
        """Parameters, options and resting inputs, as ranges where the copies differ."""
        if not self.parameters:
            return []
        is_alone = () in box.copies
        driven = {pin.name for pin in box.pins.values() if not pin.is_open and not is_alone}
        rows = []
        for name, declaration in _declarations(box.part).items():
            if declaration.kind not in ("parameter", "input", "size", "option"):
                continue
            if name in driven:
                continue
            given = {".".join((*path, name)): _setting(x, name) for path, x in box.copies.items()}
            used = {path: self._used(path, declaration.kind, given[path]) for path in given}
            paths = [path for path in used if used[path] is not None]
            if not (values := [used[path] for path in paths]):
                continue
            if declaration.kind in ("parameter", "input"):
                units = [self._unit(path, declaration.unit, given[path]) for path in paths]
                if len(values) == 1 and 1 < np.size(values[0]) <= 4:
                    rows.append((name, list_text(np.ravel(values), units[0])))
                else:
                    rows.append((name, _ranges(values, units)))
            else:
                texts = set(map(option_text, values))
                rows.append((name, texts.pop() if len(texts) == 1 else "varies"))
        return rows

    def _unit(self, path: str, declared: str | None, given: Any) -> str | None:
        """A setting's unit: as declared, as its wiring implies, or as its value was given."""
        is_open = declared in (None, ANY_DIFFERENCE)
        leaves = self._layout.find(path) if is_open and self._layout else []
        implied = self._layout.address(leaves[0]).unit if leaves else None
        return implied or setting_unit(declared, given)

    @functools.cached_property
    def _layout(self) -> Any:
        """None for a plant whose equations or units are wrong, which must still draw."""
        with contextlib.suppress(FrazilError), warnings.catch_warnings(action="ignore"):
            netlist = dissolve(self.system)
            propagate_units(netlist)
            return netlist.layout
        return None

    def _used(self, path: str, kind: str, given: Any) -> Any:
        """A run may have overridden the value that a block was given."""
        if self.result is None or kind not in ("parameter", "input"):
            return given
        try:
            value = np.asarray(self.result[path])[self.row]
        except FrazilError:
            return given
        return given if np.isnan(value).any() else value

    def values(self, box: Box) -> list[tuple[str, str]]:
        """The first few variables of a box, outputs before the rest."""
        if self.result is None:
            return []
        declarations = _declarations(box.part)
        rows = []
        for kind in _VALUE_KINDS:
            for name in (name for name, each in declarations.items() if each.kind == kind):
                text = self.value([".".join((*path, name)) for path in box.copies])
                rows += [(name, text)] if text else []
                if len(rows) == _MOST_VALUES:
                    return rows
        return rows

    def exposed(self, system: Any, name: str) -> str:
        """The value of one of the whole system's signals, or the setting of one of its inputs."""
        if self.result is not None or not self.parameters:
            return self.value([name])
        declaration = look_up(system, End("", name)).declaration
        value = _setting(system, name) if declaration.kind == "input" else None
        return (
            "" if value is None else quantity_text(value, self._unit(name, declaration.unit, value))
        )

    def value(self, names: list[str]) -> str:
        """The value, or range of values, of variables; empty if they were not recorded."""
        if self.result is None:
            return ""
        try:
            values = [np.asarray(self.result[name])[self.row] for name in names]
            return _ranges(values, [self.result.unit(name) for name in names])
        except FrazilError:
            return ""


def _ranges(values: list[Any], units: list[str | None]) -> str:
    """A range for each unit, since copies of a block may be wired to different quantities."""
    by_unit = defaultdict(list)
    for value, unit in zip(values, units, strict=True):
        by_unit[unit].append(np.ravel(value))
    return ", ".join(quantity_text(np.concatenate(each), unit) for unit, each in by_unit.items())


def _declarations(part: Any) -> dict[str, Any]:
    if isinstance(part, Block):
        return part._members
    return {name: look_up(part, End("", name)).declaration for name in part._exposed}


def _setting(part: Any, name: str) -> Any:
    if isinstance(part, Block):
        return getattr(part, name)
    (end, *_), default = part._exposed[name]
    return _setting(part._part(end.part), end.member) if default is None else default
