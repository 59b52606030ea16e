"""What a search may vary, and the runs in which it tries values."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from frazil.blocks.errors import FrazilWarning, ModelError
from frazil.blocks.series import Series
from frazil.blocks.units import to_si
from frazil.runtime.engine.settings import items, timed, tolerance
from frazil.runtime.model import Model
from frazil.runtime.results.result import Result
from frazil.runtime.stepper import Values


@attrs.frozen
class Unknown:
    """A parameter, constant input or start value, with the range that a search may use."""

    name: str
    unit: str | None
    is_start: bool
    low: float
    high: float


class Trials:
    """A model with the settings that all the runs of a study share."""

    def __init__(
        self, model: Model, parameters: Values, start: Values, inputs: Values, rtol: Any, atol: Any
    ) -> None:
        self.model, self.count = model, 0
        self.tolerances = {"rtol": rtol, "atol": atol}
        given = {"parameters": parameters, "start": start, "inputs": timed(inputs, "inputs")}
        self.given = {keyword: dict(items(each, keyword)) for keyword, each in given.items()}

    def settings(self, values: Mapping[Unknown, Any]) -> dict[str, Any]:
        """The `parameters`, `start` and `inputs` of a run in which the unknowns have `values`."""
        settings = {keyword: dict(each) for keyword, each in self.given.items()}
        for unknown, value in values.items():
            for each in settings.values():
                each.pop(unknown.name, None)
            keyword = "inputs" if isinstance(value, Series) else "parameters"
            settings["start" if unknown.is_start else keyword][unknown.name] = value
        return settings

    def run(self, values: Mapping[Unknown, Any], **keywords: Any) -> Result:
        self.count += 1
        return self.model.simulate(**self.settings(values), **self.tolerances, **keywords)

    def given_value(self, name: str) -> Any:
        """What the caller set `name` to, or None."""
        return next((each[name] for each in self.given.values() if name in each), None)

    def unknown(self, name: str, bounds: Any) -> Unknown:
        """`name` within `bounds`, and within the range that its block declares."""
        addresses = self.model._program.layout.resolve(name, "parameter, input or state")
        if addresses[0].numbers.ndim:
            raise ModelError(f"{name} is an array. Name each element to vary, such as {name}[0].")
        is_start = addresses[0].member.source.kind not in ("parameter", "input")
        low, high = interval(self.model, name, bounds)
        if not low < high:
            raise ModelError(f"The range of {name} is empty. Give a low and a higher value.")
        unit = self.model.unit(name)
        least, most = (0.0 if unit == "K" else -math.inf), math.inf
        for address in () if is_start else addresses:
            declared = address.member.declaration
            for word, inward in ("above", 1), ("at_least", 0), ("below", -1), ("at_most", 0):
                if (bound := getattr(declared, word)) is None:
                    continue
                limit = float(to_si(bound, declared.unit, name))
                limit += inward * 1e-12 * (abs(limit) or min(high - low, 1e-18))
                is_lower = word in ("above", "at_least")
                least, most = (max(least, limit), most) if is_lower else (least, min(most, limit))
        for bound in low, high:
            if math.isfinite(bound) and not least - 1e-9 <= bound <= most + 1e-9:
                self.model.to_si(name, bound)  # says which limit it breaks
        return Unknown(name, unit, is_start, max(low, least), min(high, most))


def differencing_rtol(rtol: Any) -> float:
    """The tolerance of a search that takes differences between runs, tight unless given."""
    return tolerance(1e-9 if rtol is None else rtol, "rtol", 1e-14)


def level(model: Model, name: str, value: Any) -> Any:
    """A value that `name` is compared with, in SI."""
    return to_si(value, model.unit(name), name)


def interval(model: Model, name: str, bounds: Any) -> tuple[Any, Any]:
    """A pair of levels in SI, in which None leaves an end open."""
    bounds = (None, None) if bounds is None else bounds
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise ModelError(f"The range of {name} is a pair (low, high), not {bounds!r}.")
    low, high = (
        open_end if each is None or _is(each, open_end) else level(model, name, each)
        for each, open_end in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    return low, high


def _is(value: Any, number: float) -> bool:
    return isinstance(value, float) and value == number


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Warnings about values that were only tried are noise. The final run gives its own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FrazilWarning)
        yield
